//! Virtual environments of the harness's own, under `target/bench`.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::folders;

/// An environment with the packages of one `requirements-<name>.txt`.
pub struct Environment {
    interpreter: PathBuf,
}

impl Environment {
    /// Creates it with `$PYTHON`, or else `python3`, unless it is up to date.
    pub fn prepare(name: &str) -> Result<Self> {
        let folder = folders::scratch(&format!("venv-{name}"));
        let interpreter = folder.join(if cfg!(windows) { "Scripts/python" } else { "bin/python" });
        let wanted = folders::python_file(&format!("requirements-{name}.txt"));
        let installed = folder.join("requirements.txt");
        if fs::read(&installed).ok() != Some(fs::read(&wanted)?) {
            eprintln!("Installing Python packages into {}", folder.display());
            let system = std::env::var_os("PYTHON").unwrap_or_else(|| "python3".into());
            run(Command::new(system).args(["-m", "venv", "--clear"]).arg(&folder))?;
            let install = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-r"];
            run(Command::new(&interpreter).args(install).arg(&wanted))?;
            fs::copy(wanted, installed)?;
        }
        Ok(Self { interpreter })
    }

    /// The command that runs one of the harness's scripts.
    pub fn script(&self, name: &str) -> Command {
        let mut command = Command::new(&self.interpreter);
        command.arg("-B").arg(folders::python_file(name));
        command
    }
}

/// Runs `command` to its end; a failure is an error.
pub fn run(command: &mut Command) -> Result<()> {
    let status = command.status().with_context(|| format!("cannot start {command:?}"))?;
    ensure!(status.success(), "{command:?} ended with {status}");
    Ok(())
}
