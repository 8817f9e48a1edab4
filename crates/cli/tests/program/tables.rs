//! Tables with ids, counts, days, names and margins beside their numbers.

use serde_json::Value;

use crate::{Folder, assert_close};

/// Eight points, with these columns round `x` and `y`. `%` is the row's number.
fn table(phase: f64, [before, after]: [(&str, &str); 2]) -> String {
    let row = |k: u32| {
        let (x, y) = ((f64::from(k) * 1.7 + phase).sin(), (f64::from(k * k) + phase).cos());
        format!("{}{x:.3},{y:.3}{}\n", before.1, after.1).replace('%', &(k * k).to_string())
    };
    format!("{}x,y{}\n{}", before.0, after.0, String::from_iter((1..9).map(row)))
}

fn pair(columns: [(&str, &str); 2]) -> Folder {
    Folder::with(&[("a.csv", &table(0.0, columns)), ("b.csv", &table(0.4, columns))])
}

const PAIR: &str = "--source a.csv --target b.csv --rho 1";
const NONE: (&str, &str) = ("", "");

/// The value, and all the warnings as one text.
fn answer(folder: &Folder, arguments: &str) -> (f64, String) {
    let record: Value =
        serde_json::from_str(&folder.run(&format!("solve --json {arguments}"), 0).0).unwrap();
    (
        record["value"].as_f64().unwrap(),
        Vec::from_iter(record["warnings"].as_array().unwrap().iter().map(Value::to_string))
            .concat(),
    )
}

#[test]
fn ids_and_text_are_no_coordinates_wherever_they_stand() {
    let plain = answer(&pair([NONE; 2]), PAIR);
    assert_eq!(plain.1, "");
    for name in
        ["cell_id", "CellID", "Sample Id", "barcode", "Identifiant", "Kennung", "ID_punto", "编号"]
    {
        let [first, last] = [format!("{name},"), format!(",{name}")];
        for columns in
            [[(&*first, "14%,"), NONE], [NONE, (&*last, ",14%")], [(",", "c%,"), (&*last, ",14%")]]
        {
            assert_eq!(answer(&pair(columns), PAIR), plain, "{name}");
        }
    }
    let folder = pair([("kind,tissue,", "c%,lung,"), (",cell_type", ",T cell")]);
    assert_eq!(answer(&folder, PAIR), plain);
    let summary = folder.run(&format!("solve {PAIR}"), 0).0;
    assert!(
        summary.contains("coordinates `x`, `y`") && summary.contains("ids: `tissue`, `cell_type`"),
        "{summary}"
    );
}

#[test]
fn a_column_that_looks_like_something_else_gets_a_warning_whose_advice_works() {
    let plain = answer(&pair([NONE; 2]), PAIR);
    for (name, cell, flag) in [
        ("count", "3%", "--weight-column"),
        ("Gewicht", "0.%", "--weight-column"),
        ("nCount_RNA", "%.5", "--weight-column"),
        ("z", "7%", "--weight-column"),
        ("DAY", "2", "--where"),
        ("día", "2.5", "--where"),
        ("seurat_clusters", "%", "--where"),
        ("k", "4", "--where"),
    ] {
        let folder = pair([NONE, (&format!(",{name}"), &format!(",{cell}"))]);
        let warnings = answer(&folder, PAIR).1;
        assert!(
            warnings.contains(name) && warnings.contains(flag) && warnings.contains("--columns"),
            "{name}: {warnings}"
        );
        assert_eq!(answer(&folder, &format!("{PAIR} --columns X..Y")), plain);
    }
    let doubled = pair([("id,", "%,"), (",count", ",0.25")]);
    assert_eq!(
        answer(&doubled, &format!("{PAIR} --weight-column count")),
        (2.0 * plain.0, String::new())
    );
    let far = answer(&pair([NONE; 2]), "--source a.csv --target b.csv --rho 1e-4").1;
    assert!(far.contains("almost no mass moves") && far.contains("--rho"), "{far}");
}

#[test]
fn two_days_of_one_file() {
    let [first, second] =
        [(0.0, ",0.0"), (0.4, ",1.0")].map(|(phase, day)| table(phase, [NONE, (",day", day)]));
    let folder = Folder::with(&[("all.csv", &(first + second.split_once('\n').unwrap().1))]);
    let both = "--source all.csv --target all.csv --rho 1";
    assert_eq!(
        answer(&folder, &format!("{both} --where source=day=0 --where target=day=1")),
        answer(&pair([NONE; 2]), PAIR)
    );
    for (flags, cause) in [
        ("--where day=5", "`0.0`, `1.0`"),
        ("--columns x,q", "`x`, `y`, `day`"),
        ("--where cost=day=1", "applies to none"),
    ] {
        let message = folder.run(&format!("solve {both} {flags}"), 2).1;
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn pivot_tables_tableaux_and_edge_lists() {
    let body = |[first, second, third]: [&str; 3]| {
        format!("{first},0.5,0.25,0.75\n{second},0.125,0.625,0.375\n{third},0.875,0.0625,0.5\n")
    };
    let folder = Folder::with(&[
        ("plain.csv", &format!(",p,q,r\n{}", body(["u", "v", "w"]))),
        ("named.csv", &format!("warehouse,11,25,37\n{}", body(["U", "V", "W"]))),
        ("numbered.csv", &format!("Werk,7,3,12\n{}", body(["101", "205", "310"]))),
        ("tableau.csv", ",A,B,Supply\nU,1,2,30\nV,3,4,20\nDemand,25,25,\n"),
        ("margins.csv", "from,A,B,All\nU,1,2,3\nV,3,4,7\nAll,4,6,10\n"),
        ("titled.csv", "Routes in 2026\n\nfrom,to,cost\nu,p,0.5\nu,q,4\nv,q,0.25\n"),
        ("edges.csv", "from,to,cost\n0,0,0.5\n0,1,4\n1,1,0.25\n"),
        ("names.csv", "Quelle;Ziel;km\nu;p;0,5\nu;q;4\nv;q;0,25\n"),
        ("dense.csv", "0.5,4\ninf,0.25\n"),
        ("three.csv", "name,w\nz,9\nv,0.5\nu,0.5\n"),
    ]);
    let value = |arguments: &str| answer(&folder, &format!("{arguments} --rho 1")).0;
    assert_eq!(
        [value("--cost named.csv"), value("--cost numbered.csv")],
        [value("--cost plain.csv"); 2]
    );
    for (file, cause) in
        [("tableau", "`Supply`"), ("margins", "`All`"), ("edges", "--edges"), ("names", "--edges")]
    {
        let message = folder.run(&format!("solve --cost {file}.csv --rho 1"), 2).1;
        assert!(message.contains(cause), "{message}");
    }
    assert_eq!(
        [value("--edges edges.csv"), value("--edges names.csv"), value("--edges titled.csv")],
        [value("--cost dense.csv"); 3]
    );
    assert_close(
        &value("--edges names.csv --source-weights three.csv").into(),
        value("--cost dense.csv") + 9.0,
    );
}

#[test]
fn names_that_match_in_part_or_in_another_case() {
    let folder = Folder::with(&[
        ("p.csv", "id,x,y\n1,0.1,0.1\n2,5.5,5.5\n3,9.1,9.1\n"),
        ("w.csv", "id,w\n3,30.5\n1,10.5\n4,20.5\n"),
        ("a.csv", "store,lat,lon\nOslo,60,10\n"),
        ("b.csv", "store,Lon,Latitude\nEquator,10,0\n"),
        ("odd.csv", "id,x\n-1,0.1\n+44,0.3\n\"a;=1\",0.5\n-x,0.7\n"),
    ]);
    assert!(
        folder
            .run("solve --source p.csv --target p.csv --source-weights w.csv --rho 1", 2)
            .1
            .contains("`2`")
    );
    let (value, warnings) = answer(&folder, "--source a.csv --target b.csv --rho inf");
    assert!(value == 3600.0 && warnings.contains("--metric greatcircle"), "{warnings}");
    let (value, warnings) =
        answer(&folder, "--source b.csv --target a.csv --rho inf --metric greatcircle");
    assert!((value - 6371.0088 * 60f64.to_radians()).abs() < 1e-8 && warnings.is_empty());
    folder.solve("--source odd.csv --target odd.csv --rho 1 --plan plan.csv", 0);
    let plan = folder.read("plan.csv");
    assert!(
        [",-1,-1\n", ",+44,+44\n", ",\"a;=1\"\n", ",'-x\n"]
            .iter()
            .all(|ending| plan.contains(ending)),
        "{plan}"
    );
}

#[test]
fn a_fixed_mass_and_a_path_that_holds_it() {
    let folder = pair([NONE; 2]);
    let partial = folder.solve("--source a.csv --target b.csv --mass 0.7 --max-cost 3", 0);
    let arguments = "path --source a.csv --target b.csv --max-cost 3 --penalty tv --path-tol 0 --at-mass 0.7 --json";
    let on_path: Value = serde_json::from_str(&folder.run(arguments, 0).0).unwrap();
    assert_close(&on_path["transport_cost"], partial["value"].as_f64().unwrap());
    assert_close(&partial["mass_price"], 2.0 * on_path["rho"].as_f64().unwrap());
    assert!(
        folder.run("solve --source a.csv --target b.csv --mass 1.5", 2).1.contains("at most 1.0")
    );
}
