//! Limits, interrupts and closed pipes.

use crate::{Folder, cloud};

#[test]
fn a_limit_exits_with_3_and_still_writes_the_plan() {
    let folder = Folder::with(&[("s.csv", &cloud(200, 0.0)), ("t.csv", &cloud(200, 0.5))]);
    for (flag, status) in [("--max-iter 3", "iteration_limit"), ("--time-limit 0", "time_limit")] {
        let flags = format!("--source s.csv --target t.csv --rho 1 {flag} --plan {status}.csv");
        let record = folder.solve(&flags, 3);
        assert_eq!(record["status"], status);
        assert!(record["gap"].as_f64().unwrap() > 0.0);
        assert_eq!(record["nnz"], folder.read(&format!("{status}.csv")).lines().count() - 1);
    }
}

#[test]
fn a_closed_pipe_is_not_an_error() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let folder = Folder::with(&[("c.csv", "2\n")]);
    let output = folder.command("solve --cost c.csv --rho 1").stdout(writer).output().unwrap();
    assert_eq!((output.status.code(), output.stderr.len()), (Some(0), 0));
}

#[cfg(unix)]
#[test]
fn an_interrupt_while_reading_keeps_the_earlier_plan() {
    use std::io::Write;
    use std::process::{Command, Stdio};

    let folder = Folder::with(&[("p.csv", "earlier")]);
    let mut command = folder.command("solve --cost /dev/stdin --rho 1 --plan p.csv");
    let mut child = command.stdin(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    // This is more than a pipe holds, so the program is reading by the time it returns.
    let mut stdin = child.stdin.take().unwrap();
    stdin.write_all("5,6\n".repeat(500_000).as_bytes()).unwrap();
    Command::new("sh").arg("-c").arg(format!("kill -INT {}", child.id())).status().unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(3));
    assert_eq!(folder.read("p.csv"), "earlier");
}

#[cfg(target_os = "linux")]
#[test]
fn what_does_not_fit_in_memory_is_refused() {
    let folder = Folder::with(&[("s.csv", &cloud(20_000, 0.0)), ("t.csv", &cloud(20_000, 0.5))]);
    let methods = [
        "mm --screen none",
        "lbfgsb --screen none",
        "gem-ruot --reg 1 --reg-type l2",
        "auto --reg 1 --reg-type kl --store-plan yes",
    ];
    for method in methods {
        let script = format!(
            "ulimit -v 2000000; exec \"$0\" solve --source s.csv --target t.csv --rho 1 --threads 2 --method {method}"
        );
        let mut shell = std::process::Command::new("sh");
        let output = shell
            .args(["-c", &script, env!("CARGO_BIN_EXE_tamis")])
            .current_dir(folder.0.path())
            .output()
            .unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(
            output.status.code() == Some(2) && message.contains("would fit"),
            "{method}: {message}"
        );
    }
}

#[cfg(target_os = "linux")]
#[test]
fn no_command_aborts_under_a_cap_on_its_address_space() {
    let folder = Folder::with(&[("s.csv", &cloud(30_000, 0.0)), ("t.csv", &cloud(30_000, 0.5))]);
    // A debug build is too large to be loaded under the smaller caps.
    let program_size = std::fs::metadata(env!("CARGO_BIN_EXE_tamis")).unwrap().len() / 1_000_000;
    let loadable = [40, 70, 130, 400].into_iter().filter(|&cap| cap >= program_size + 15);
    let caps = loadable.chain([15, 40, 70, 130, 400].map(|beyond| program_size + beyond));
    for command in ["solve --rho 1", "solve --mass 0.5 --metric cityblock", "path", "gromov"] {
        for megabytes in caps.clone() {
            let script = format!(
                "ulimit -v {megabytes}000; exec \"$0\" {command} --source s.csv --target t.csv --time-limit 0.2"
            );
            let mut shell = std::process::Command::new("sh");
            let output = shell
                .args(["-c", &script, env!("CARGO_BIN_EXE_tamis")])
                .current_dir(folder.0.path())
                .output()
                .unwrap();
            let message = String::from_utf8(output.stderr).unwrap();
            let is_refused = output.status.code() == Some(2) && message.contains("memory");
            assert!(
                is_refused || matches!(output.status.code(), Some(0 | 3)),
                "{script}: {message}"
            );
        }
    }
}

#[test]
#[cfg(all(target_os = "linux", target_pointer_width = "64"))]
fn every_command_works_when_no_thread_can_start() {
    let folder = Folder::with(&[("c.csv", "0.5,4\n1,0.25\n")]);
    let stack_beyond_the_address_space = (1u64 << 60).to_string();
    for arguments in ["solve --cost c.csv --rho 1", "path --cost c.csv", "demo"] {
        let mut command = folder.command(arguments);
        let output =
            command.env("RUST_MIN_STACK", &stack_beyond_the_address_space).output().unwrap();
        let stderr = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(0), "{arguments}: {stderr}");
        assert!(stderr.contains("Ctrl-C will not save"), "{arguments}: {stderr}");
    }
}
