//! Times another build of the `tamis` program, such as an earlier release.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use npyz::WriterBuilder;
use tamis_bench::{Instance, Term};

/// The program's own time for these clouds under squared distances. Their files go into the `folder`.
pub fn seconds(program: &Path, instance: &Instance, tolerance: f64, folder: &Path) -> Result<f64> {
    let (mut command, [source_rho, target_rho]) = (Command::new(program), instance.rho);
    command.args(["solve", "--json", "--rho", &format!("{source_rho},{target_rho}")]);
    command.args(["--penalty", instance.divergence.name(), "--tol", &tolerance.to_string()]);
    if let Some((term, reg)) = instance.term {
        let name = match term {
            Term::Quadratic => "l2",
            Term::Kl => "kl",
            Term::Entropy => "entropy",
        };
        command.args(["--reg-type", name, "--reg", &reg.to_string()]);
    }
    for (flag, path) in save(instance, folder)? {
        command.arg(format!("--{flag}")).arg(path);
    }
    let figures: serde_json::Value = serde_json::from_slice(&command.output()?.stdout)?;
    ensure!(figures["status"] == "optimal", "the baseline ended as {}", figures["status"]);
    figures["seconds"].as_f64().context("the baseline gave no time")
}

/// Writes the clouds and their weights into the `folder`. Gives each file with the flag that reads it.
pub fn save(instance: &Instance, folder: &Path) -> Result<Vec<(&'static str, PathBuf)>> {
    let (clouds, mut files) =
        (instance.clouds.as_ref().context("the baseline takes two clouds")?, Vec::new());
    for (flag, values, width) in [
        ("source", &clouds.source, clouds.dimension),
        ("target", &clouds.target, clouds.dimension),
        ("source-weights", &instance.a, 1),
        ("target-weights", &instance.b, 1),
    ] {
        let path = folder.join(format!("{flag}.npy"));
        let mut file = std::io::BufWriter::new(std::fs::File::create(&path)?);
        let options = npyz::WriteOptions::new()
            .default_dtype()
            .shape(&[values.len() / width, width].map(|size| size as u64));
        let mut writer = options.writer(&mut file).begin_nd()?;
        writer.extend(values.iter().copied())?;
        writer.finish()?;
        file.flush()?;
        files.push((flag, path));
    }
    Ok(files)
}
