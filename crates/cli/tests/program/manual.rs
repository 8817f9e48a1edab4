//! Every `tamis` command in the manual runs as written.

use std::fs;
use std::path::Path;

use crate::{Folder, cloud};

#[test]
fn the_commands_of_the_manual_run() {
    let (a, b) = (cloud(30, 0.0), cloud(20, 1.0));
    let folder = Folder::with(&[("a.csv", &a), ("b.csv", &b), ("c.csv", "0.5,4\n1,0.25\n")]);
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    fs::create_dir(folder.0.path().join("samples")).unwrap();
    for sample in ["samples/before.csv", "samples/after.csv"] {
        fs::copy(root.join(sample), folder.0.path().join(sample)).unwrap();
    }
    let pages = fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let mut count = 0;
    for page in pages.filter(|page| page.is_file()).chain([root.join("README.md")]) {
        let text = fs::read_to_string(page).unwrap();
        for line in text.lines().map(|line| line.trim_start_matches("time ")) {
            let Some(arguments) = line.strip_prefix("tamis ") else { continue };
            if arguments == "demo" || arguments.contains(" --") {
                folder.run(arguments, if arguments.contains("absent") { 2 } else { 0 });
                count += 1;
            }
        }
    }
    assert!(count >= 8, "only {count} commands were found");
}
