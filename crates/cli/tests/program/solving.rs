//! Results that can be worked out by hand.

use crate::{Folder, assert_close, cloud};

#[test]
fn json_has_the_fixed_keys() {
    let record = Folder::with(&[("c.csv", "2\n")]).solve("--cost c.csv --rho 1", 0);
    let keys: Vec<_> = record.as_object().unwrap().keys().map(String::as_str).collect();
    let expected = "cost_scale dual_value gap iterations mass method nnz plan_stored relative_gap \
                    seconds status survivors transport_cost value warnings";
    assert_eq!(keys.join(" "), expected);
    assert_eq!([&record["status"], &record["method"]], ["optimal", "forest"]);
    // One pair under KL carries exp(-c / (2 rho)).
    let mass = (-1f64).exp();
    assert_close(&record["mass"], mass);
    assert_close(&record["transport_cost"], 2.0 * mass);
    assert_close(&record["value"], 2.0 - 2.0 * mass);
    assert_close(&record["dual_value"], 2.0 - 2.0 * mass);
}

#[test]
fn penalty_rho_and_weights_reach_the_solver() {
    let folder = Folder::with(&[("c.csv", "1\n"), ("a.csv", "3\n"), ("b.csv", "5\n")]);
    for (flags, mass) in [
        ("--penalty l2 --rho 1 --method forest", 3.5),
        ("--penalty TV --rho 0.25", 0.0),
        ("--rho inf,1", 3.0),
        ("--rho 1,inf", 5.0),
    ] {
        let files = "--cost c.csv --source-weights a.csv --target-weights b.csv";
        let (json, warnings) = folder.run(&format!("solve --json {files} {flags}"), 0);
        assert_close(&serde_json::from_str::<serde_json::Value>(&json).unwrap()["mass"], mass);
        assert_eq!(warnings.contains("almost no mass moves"), mass == 0.0);
    }
}

#[test]
fn each_metric_gives_its_distance() {
    let folder = Folder::with(&[("s.csv", "3,0\n"), ("t.csv", "0,4\n")]);
    for (metric, cost) in
        [("sqeuclidean", 25.0), ("euclidean", 5.0), ("cityblock", 7.0), ("cosine", 1.0)]
    {
        let flags = format!("--source s.csv --target t.csv --rho inf --metric {metric}");
        assert_close(&folder.solve(&flags, 0)["value"], cost);
    }
}

#[test]
fn the_plan_and_the_potentials_are_written() {
    let folder = Folder::with(&[("c.csv", "9,2\n3,9\n")]);
    folder.solve("--cost c.csv --rho inf --plan p.csv --potentials z.csv", 0);
    assert_eq!(folder.read("p.csv"), "source,target,mass\n0,1,0.5\n1,0,0.5\n");
    let z: Vec<f64> = folder.read("z.csv").lines().map(|line| line.parse().unwrap()).collect();
    assert_close(&(z[0] + z[3]).into(), 2.0);
    assert_close(&(z[1] + z[2]).into(), 3.0);
}

#[test]
fn the_thread_count_does_not_change_the_plan() {
    let folder = Folder::with(&[("s.csv", &cloud(700, 0.0)), ("t.csv", &cloud(700, 0.5))]);
    for threads in [1, 2] {
        let flags = format!("--threads {threads} --plan {threads}.mtx");
        folder.solve(&format!("--source s.csv --target t.csv --rho 0.1 {flags}"), 0);
    }
    assert_eq!(folder.read("1.mtx"), folder.read("2.mtx"));
}

#[test]
fn the_demo_leaves_its_outliers() {
    let (stdout, _) = Folder::with(&[]).run("demo", 0);
    assert!(stdout.contains("optimal"), "{stdout}");
    assert_eq!(stdout.matches(" 0.0% of the outliers'").count(), 2, "{stdout}");
}

#[test]
fn a_screened_method_traces_its_checks() {
    let folder =
        Folder::with(&[("x.csv", &crate::cloud(50, 0.0)), ("y.csv", &crate::cloud(40, 1.0))]);
    let problem = "--source x.csv --target y.csv --penalty l2 --rho 50";
    let answer =
        folder.solve(&format!("{problem} --method fista --screen sasvi-ctp --trace t.csv"), 0);
    let trace = folder.read("t.csv");
    let rows: Vec<Vec<&str>> = trace.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(rows[0], ["time", "primal", "dual", "gap", "survivors", "iterations", "phase"]);
    assert_eq!([rows[1][6], rows[rows.len() - 1][6]], ["iterative", "certificate"]);
    let last = rows.last().unwrap();
    assert!(
        rows.len() > 4
            && answer["method"] == "fista"
            && answer["value"] == last[1].parse::<f64>().unwrap()
    );
    assert!(
        answer["survivors"] == last[4].parse::<u64>().unwrap()
            && answer["survivors"].as_u64() < Some(500)
    );
    let (_, message) = folder.run(&format!("solve {problem} --screen ellipse"), 2);
    assert!(message.contains("sasvi, sasvi-ctp, midpoint"), "{message}");
}

#[test]
fn statistics_are_given_on_request_and_change_nothing() {
    let folder =
        Folder::with(&[("s.csv", &crate::cloud(200, 0.0)), ("t.csv", &crate::cloud(200, 0.5))]);
    let flags = "--source s.csv --target t.csv --rho 1";
    let [plain, counted] = ["", " --stats"].map(|more| folder.solve(&format!("{flags}{more}"), 0));
    assert!(plain.get("statistics").is_none() && plain["value"] == counted["value"]);
    let records = counted["statistics"].as_array().unwrap();
    assert_eq!(
        records.iter().map(|record| record["steps"].as_u64().unwrap()).sum::<u64>(),
        plain["iterations"]
    );
    assert!(records.iter().all(|record| record["phase"].is_string()
        && record["seconds"].is_f64()
        && record["passes"].is_u64()));
    assert!(folder.run(&format!("solve {flags} --stats"), 0).0.contains("\nsimplex "));
}
