//! `tamis gromov`.

use serde_json::Value;

use crate::{Folder, assert_close};

#[test]
fn points_of_two_dimensions_and_their_distances_give_one_match() {
    let folder = Folder::with(&[
        ("line.csv", "name,t\na,0\nb,1\nc,4\n"),
        ("plane.csv", "name,x,y\nC,2.5,4.5\nA,2.5,0.5\nB,2.5,1.5\n"),
        ("within.csv", ",c,a,b\na,16,0,1\nb,9,1,0\nc,0,16,9\n"),
        ("other.csv", ",C,A,B\nC,0,16,9\nA,16,0,1\nB,9,1,0\n"),
    ]);
    for sets in [
        "--source line.csv --target plane.csv",
        "--source line.csv --target plane.csv --metric euclidean --scale-cost max",
        "--distances --source within.csv --target other.csv",
    ] {
        let json = folder.run(&format!("gromov {sets} --json --plan p.csv"), 0).0;
        let record: Value = serde_json::from_str(&json).unwrap();
        assert_eq!(record["status"], "stationary");
        assert_close(&record["value"], 0.0);
        assert!(["a,A", "b,B", "c,C"].iter().all(|pair| folder.read("p.csv").contains(pair)));
    }
    for (flags, cause) in [
        ("--alpha 2", "alpha"),
        ("--metric cosine --distances", "no metric"),
        ("--metric wfr", "wfr does not"),
        ("--reg -1", "reg"),
        ("--distances", "one per row"),
        ("--mass 2", "at most 1"),
    ] {
        let message =
            folder.run(&format!("gromov --source line.csv --target plane.csv {flags}"), 2).1;
        assert!(message.contains(cause), "{message}");
    }
    assert!(
        folder
            .run("gromov --source line.csv --target plane.csv --time-limit 0", 3)
            .0
            .contains("time_limit")
    );
}

#[test]
fn a_large_reg_spreads_the_plan_over_all_pairs() {
    let folder = Folder::with(&[("line.csv", "0\n1\n4\n")]);
    let flags = "--source line.csv --target line.csv --scale-cost max --reg 1e9 --json";
    let record: Value = serde_json::from_str(&folder.run(&format!("gromov {flags}"), 0).0).unwrap();
    assert_eq!((&record["nnz"], &record["cost_scales"][1]), (&9.into(), &16.0.into()));
    let entropy = record["value"].as_f64().unwrap() / 1e9;
    assert!((entropy + 9f64.ln()).abs() < 1e-8, "{entropy}");
}
