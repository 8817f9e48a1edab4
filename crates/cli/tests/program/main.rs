//! The `tamis` binary, run as a user runs it.

mod graph;
mod gromov;
mod ignored;
mod inputs;
mod manual;
mod path;
mod refusals;
mod smooth;
mod solving;
mod stopping;
mod tables;

use std::fs;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

/// A folder of files to run the program in.
struct Folder(TempDir);

impl Folder {
    fn with(files: &[(&str, &str)]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        files.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
        Self(folder)
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_tamis"));
        command.args(arguments.split(' ')).current_dir(self.0.path());
        command
    }

    /// Standard output and standard error, after checking the exit code.
    #[track_caller]
    fn run(&self, arguments: &str, code: i32) -> (String, String) {
        let Output { status, stdout, stderr } = self.command(arguments).output().unwrap();
        let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(status.code(), Some(code), "tamis {arguments}: {stdout}{stderr}");
        (stdout, stderr)
    }

    #[track_caller]
    fn solve(&self, arguments: &str, code: i32) -> Value {
        let (stdout, stderr) = self.run(&format!("solve --json {arguments}"), code);
        assert_eq!(stderr, "");
        serde_json::from_str(&stdout).unwrap()
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }
}

#[track_caller]
fn assert_close(found: &Value, expected: f64) {
    assert!((found.as_f64().unwrap() - expected).abs() < 1e-12, "{found} is not {expected}");
}

/// Scattered points in the plane, as CSV.
fn cloud(count: u32, phase: f64) -> String {
    let point = |k: f64| format!("{},{}\n", (k * 1.7 + phase).sin(), (k * k + phase).cos());
    (1..=count).map(f64::from).map(point).collect()
}
