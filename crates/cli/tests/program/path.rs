//! `tamis path`.

use std::fs;

use serde_json::Value;

use crate::{Folder, assert_close, cloud};

const CLOUDS: &str = "--source x.csv --target y.csv";

fn clouds(count: u32) -> Folder {
    Folder::with(&[("x.csv", &cloud(count, 0.0)), ("y.csv", &cloud(count - 3, 1.0))])
}

fn json(folder: &Folder, arguments: &str) -> Value {
    serde_json::from_str(&folder.run(&format!("path --json {arguments}"), 0).0).unwrap()
}

#[test]
fn a_saved_path_answers_without_its_inputs() {
    for (flag, rho) in [("", "7"), (" --semi-relaxed", "7,inf")] {
        let folder = clouds(40);
        let traced = json(&folder, &format!("{CLOUDS} --out p.tamis{flag}"));
        assert!(traced["status"] == "optimal" && traced["breakpoints"].as_u64() > Some(20));
        let solved = folder.solve(&format!("{CLOUDS} --penalty l2 --rho {rho}"), 0);
        ["x.csv", "y.csv"]
            .into_iter()
            .for_each(|name| fs::remove_file(folder.0.path().join(name)).unwrap());
        let answer = json(&folder, "--from p.tamis --at 7 --plan plan.csv");
        assert_close(&answer["value"], solved["value"].as_f64().unwrap());
        assert_eq!(answer["nnz"], folder.read("plan.csv").lines().count() - 1);
        assert_close(&json(&folder, "--from p.tamis --at inf")["mass"], 1.0);
    }
}

#[test]
fn mistakes_are_refused_with_their_cause() {
    let folder = clouds(10);
    folder.run(&format!("path {CLOUDS} --rho-max 2 --out p.tamis"), 0);
    let saved = fs::read(folder.0.path().join("p.tamis")).unwrap();
    let altered = |at: usize| [&saved[..at], &[saved[at] ^ 1], &saved[at + 1..]].concat();
    for (name, bytes) in
        [("short", saved[..99].to_vec()), ("flipped", altered(99)), ("newer", altered(8))]
    {
        fs::write(folder.0.path().join(name), bytes).unwrap();
    }
    for (arguments, cause) in [
        ("--from short --at 1", "cut short"),
        ("--from flipped --at 1", "checksum"),
        ("--from newer --at 1", "version 3"),
        ("--from x.csv --at 1", "does not begin"),
        ("--from p.tamis --at 3", "from 0.0 to 2.0"),
        ("--from p.tamis --at 3", "a larger --rho-max"),
        ("--from p.tamis --out p.tamis", "would overwrite"),
        ("--from p.tamis --semi-relaxed", "cannot be used"),
        ("--cost x.csv --rho-max -1", "rho_max is -1"),
    ] {
        let (_, message) = folder.run(&format!("path {arguments}"), 2);
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn the_summary_gives_shares_of_the_weight() {
    let folder = clouds(40);
    let text = folder.run(&format!("path {CLOUDS} --rho-max 3"), 0).0;
    let lines = Vec::from_iter(text.lines().filter_map(|line| line.split_once("% of weight")));
    assert!((1..4).contains(&lines.len()), "{text}");
    for (share, rest) in lines {
        let rho = rest.rsplit(' ').next().unwrap();
        let mass = folder.solve(&format!("{CLOUDS} --penalty l2 --rho {rho}"), 0)["mass"]
            .as_f64()
            .unwrap();
        assert!((100.0 * mass - share.trim().parse::<f64>().unwrap()).abs() < 0.01, "{text}");
    }
}
