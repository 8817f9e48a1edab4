//! A flag that cannot apply is refused, or gives a warning where a release accepted it.

use serde_json::Value;

use crate::Folder;

fn folder() -> Folder {
    Folder::with(&[("c.csv", "0.5,4\n1,0.25\n")])
}

#[test]
fn what_no_release_accepted_is_refused() {
    for (flags, expected) in [
        ("--mass 0.5 --penalty kl", "--penalty"),
        ("--rho 1 --reference weights", "--reg"),
        ("--rho 1 --reg-type l2", "--reg"),
    ] {
        let (_, stderr) = folder().run(&format!("solve --cost c.csv {flags}"), 2);
        assert!(stderr.contains(expected), "{flags}: {stderr}");
    }
}

#[test]
fn the_rest_warn_and_change_nothing() {
    let folder = folder();
    folder.run("path --cost c.csv --out saved", 0);
    let (solve, saved) = ("solve --cost c.csv --rho 1", "path --from saved --at 1");
    let gromov = "gromov --source c.csv --target c.csv";
    for (command, flags, expected) in [
        (solve, "--reg 0 --reg-type l2 --reference weights", "the reference"),
        (solve, "--budget 0.1", "--budget"),
        (solve, "--gem-schedule paper", "--gem-schedule"),
        (solve, "--header source=yes", "--header"),
        (solve, "--array source-weights=a", "--array"),
        ("path --cost c.csv --at 1", "--decimal target=comma", "--decimal"),
        (saved, "--time-limit 1", "--time-limit"),
        (saved, "--group-column kind", "--group-column"),
        (saved, "--labels yes", "--labels"),
        (gromov, "--seed 3", "--seed"),
        (gromov, "--delimiter cost=tab", "--delimiter"),
    ] {
        let [(plain, silence), (warned, stderr)] =
            [command, &format!("{command} {flags}")].map(|line| {
                let (stdout, stderr) = folder.run(&format!("{line} --json"), 0);
                (serde_json::from_str::<Value>(&stdout).unwrap(), stderr)
            });
        assert_eq!((&*silence, &plain["value"]), ("", &warned["value"]), "{flags}");
        let warning = warned["warnings"][0].as_str().unwrap_or_default();
        assert!(warning.starts_with(&format!("{expected} has no effect")), "{flags}: {warning}");
        assert_eq!(stderr, format!("warning: {warning}\n"));
    }
}

#[test]
fn flags_that_apply_and_defaults_give_no_warning() {
    let folder = folder();
    for line in [
        "solve --cost c.csv --mass 0.5",
        "solve --cost c.csv --rho inf --penalty l2 --budget 0.5 --gem-schedule moving-box",
        "solve --source c.csv --target c.csv --rho 1 --reg 1 --reg-type l2 --reference c.csv --header cost=no",
        "gromov --source c.csv --target c.csv --linear c.csv --header cost=no --restarts 1 --seed 3",
    ] {
        assert_eq!(folder.run(line, 0).1, "", "{line}");
    }
}
