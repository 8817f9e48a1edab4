//! Labels, and the flags on text files.

use crate::{Folder, assert_close};

#[test]
fn weights_follow_their_labels_into_the_plan() {
    let folder = Folder::with(&[
        ("c.csv", ",shop,=depot\nLyon,2,9\nNice,9,3\n"),
        ("a.csv", "town;weight\nNice;0,75\nLyon;0,25\n"),
        ("b.csv", "=depot,shop\n0.75,0.25\n"),
    ]);
    let files = "--cost c.csv --source-weights a.csv --target-weights b.csv --plan p.csv";
    let (summary, _) = folder.run(&format!("solve {files} --rho inf"), 0);
    assert!(summary.contains("c.csv: 2 x 2, comma-separated, header, labels"), "{summary}");
    assert_eq!(summary.matches("matched by label").count(), 2, "{summary}");
    let expected = "source,target,mass,source_label,target_label\n\
                    0,0,0.25,Lyon,shop\n1,1,0.75,Nice,'=depot\n";
    assert_eq!(folder.read("p.csv"), expected);
}

#[test]
fn a_default_index_adds_no_columns_to_the_plan() {
    let folder = Folder::with(&[("c.csv", ",0,1\n0,2.0,9.0\n1,9.0,3.0\n")]);
    folder.solve("--cost c.csv --rho inf --plan p.csv", 0);
    assert_eq!(folder.read("p.csv"), "source,target,mass\n0,0,0.5\n1,1,0.5\n");
}

#[test]
fn coordinates_are_matched_by_name() {
    let folder = Folder::with(&[("s.csv", "x,y\n3,7\n"), ("t.csv", "y,x\n7,5\n")]);
    assert_close(&folder.solve("--source s.csv --target t.csv --rho inf", 0)["value"], 4.0);
}

#[test]
fn the_summary_says_when_the_names_of_coordinates_differ() {
    let folder = Folder::with(&[("s.csv", "x,y\n3,7\n"), ("t.csv", "u,v\n7,5\n")]);
    let (summary, _) = folder.run("solve --source s.csv --target t.csv --rho inf", 0);
    assert!(summary.contains("other names, and are matched by position"), "{summary}");
}

#[test]
fn the_flag_that_an_error_names_settles_it() {
    let folder = Folder::with(&[("s.csv", "0,1\n0.5,0.5\n"), ("t.csv", "0.5,2.5\n")]);
    let problem = "--source s.csv --target t.csv --rho inf";
    let (_, error) = folder.run(&format!("solve {problem}"), 2);
    assert!(error.contains("s.csv, line 1") && error.contains("--header source=yes"), "{error}");
    for (flags, value) in [("--header source=yes --header no", 4.0), ("--header no", 3.25)] {
        assert_close(&folder.solve(&format!("{problem} {flags}"), 0)["value"], value);
    }
}

#[test]
fn a_doubt_is_a_warning_even_with_json() {
    let folder = Folder::with(&[("c.csv", "0,1\n7,3\n")]);
    let (_, warning) = folder.run("solve --cost c.csv --rho 1 --json", 0);
    assert!(warning.starts_with("warning: c.csv") && warning.contains("--header cost=no"));
}
