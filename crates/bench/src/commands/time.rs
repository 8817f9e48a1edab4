//! Times tamis alone: one line per case.

use anyhow::{Result, ensure};
use tamis_bench::timing::Measurement;

use super::selection::Selection;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    selection: Selection,
}

pub fn run(Arguments { selection }: &Arguments) -> Result<()> {
    let cases = selection.cases()?;
    println!(
        "{:<28} {:>10} {:>10} {:>8} {:>8} {:>6} {:>8}  status",
        "case", "ms", "iterations", "passes", "gap", "nnz", "peak MB"
    );
    let (mut failures, mut times) = (0, Vec::new());
    for case in cases {
        match Measurement::take(&case.instance(&selection.data)?, selection.repeats) {
            Ok(measured) => {
                println!("{case:<28} {}", line(&measured));
                failures += usize::from(!measured.is_proven());
                times.push(measured.seconds);
            }
            Err(error) => {
                println!("{case:<28} FAILED: {error}");
                failures += 1;
            }
        }
    }
    ensure!(failures == 0, "{failures} of the answers failed the check");
    let mean_log = times.iter().map(|seconds| seconds.ln()).sum::<f64>() / times.len() as f64;
    println!("{:<28} {:>10.3}", "geometric mean", 1e3 * mean_log.exp());
    Ok(())
}

fn line(measured: &Measurement) -> String {
    let Measurement { iterations, passes, relative_gap, nnz, status, .. } = measured;
    let (milliseconds, megabytes) = (1e3 * measured.seconds, measured.peak_bytes as f64 / 1e6);
    let verdict = if measured.is_proven() { "" } else { " FAILED" };
    format!(
        "{milliseconds:>10.3} {iterations:>10} {passes:>8.1} {relative_gap:>8.1e} {nnz:>6} \
         {megabytes:>8.2}  {status}{verdict}"
    )
}
