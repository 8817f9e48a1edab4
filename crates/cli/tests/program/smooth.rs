//! Implicit plans, scaled costs, and what `--top` and `--smooth` write.

use crate::{Folder, assert_close, cloud};

const ENTROPIC: &str = "--source a.csv --target b.csv --rho 1 --reg 0.1 --reg-type kl";

fn folder() -> Folder {
    Folder::with(&[
        ("a.csv", &cloud(40, 0.0)),
        ("b.csv", &cloud(30, 1.0)),
        ("c.csv", "2,6\n12,4\n"),
    ])
}

/// Each (source, target, mass) of a plan that was written.
fn entries(folder: &Folder, name: &str) -> Vec<(usize, usize, f64)> {
    let entry = |line: &str| {
        let cells = Vec::from_iter(line.split(','));
        (cells[0].parse().unwrap(), cells[1].parse().unwrap(), cells[2].parse().unwrap())
    };
    folder.read(name).lines().skip(1).map(entry).collect()
}

#[test]
fn an_implicit_plan_has_the_figures_and_the_top_of_a_stored_one() {
    let folder = folder();
    let [stored, implicit] = ["auto", "no"].map(|store| {
        folder.solve(&format!("{ENTROPIC} --store-plan {store} --plan {store}.csv --top 2"), 0)
    });
    assert!(stored["plan_stored"] == true && implicit["plan_stored"] == false);
    for key in ["value", "mass", "transport_cost"] {
        assert!((stored[key].as_f64().unwrap() - implicit[key].as_f64().unwrap()).abs() < 1e-6);
    }
    let [stored, implicit] = ["auto.csv", "no.csv"].map(|name| entries(&folder, name));
    assert!((80..=140).contains(&stored.len()) && stored.len() == implicit.len());
    assert!(
        stored
            .iter()
            .zip(implicit)
            .all(|(a, b)| (a.0, a.1) == (b.0, b.1) && (a.2 - b.2).abs() < 1e-7)
    );
    let whole = folder.solve(&format!("{ENTROPIC} --store-plan no --plan whole.csv"), 0);
    let mass: f64 = entries(&folder, "whole.csv").iter().map(|entry| entry.2).sum();
    assert!((whole["mass"].as_f64().unwrap() - mass).abs() < 1e-9);
}

#[test]
fn smoothing_keeps_each_sources_mass() {
    let (folder, exact) = (folder(), "--source a.csv --target b.csv --rho inf");
    folder.solve(&format!("{exact} --plan plan.csv --smooth 5"), 0);
    let smoothed = entries(&folder, "plan.csv");
    for row in smoothed.chunk_by(|a, b| a.0 == b.0) {
        assert!(
            row.len() >= 3 && (row.iter().map(|entry| entry.2).sum::<f64>() - 0.025).abs() < 1e-14
        );
    }
}

#[test]
fn scaled_costs() {
    let folder = folder();
    for (scale, size) in [("mean", 6.0), ("MAX", 12.0), ("0.5", 0.5)] {
        let found = folder.solve(&format!("--cost c.csv --rho inf --scale-cost {scale}"), 0);
        assert_close(&found["cost_scale"], size);
        assert_close(&found["value"], 3.0 / size);
    }
    assert_close(&folder.solve("--cost c.csv --rho inf", 0)["cost_scale"], 1.0);
}

#[test]
fn what_cannot_be_done_is_refused() {
    for (flags, cause) in [
        ("--store-plan no", "regulariser"),
        ("--scale-cost median", "mean, max"),
        ("--scale-cost -1", "above 0"),
        ("--top 1", "--plan"),
        ("--plan p.csv --top 0", "--top"),
        ("--plan p.csv --smooth 2", "--cost"),
    ] {
        let (_, stderr) = folder().run(&format!("solve --cost c.csv --rho 1 {flags}"), 2);
        assert!(stderr.contains(cause), "{flags}: {stderr}");
    }
}
