//! The file of `--trace`: one row per check of the gap.

use std::io::Write;
use std::path::Path;

use tamis::Progress;
use tamis_io::{Cause, Destination, Error, Result, StagedFile};

pub fn check(path: &Path) -> Result<Destination> {
    if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv")) {
        return Err(Error::new(path, Cause::Extension { choices: ".csv" }));
    }
    Destination::check(path)
}

pub fn stage(destination: &Destination, checks: &[Progress]) -> Result<StagedFile> {
    destination.stage(|out| {
        writeln!(out, "time,primal,dual,gap,survivors,iterations,phase")?;
        checks.iter().try_for_each(|check| {
            let Progress { elapsed, iterations, value, dual_value, gap, survivors, phase, .. } =
                *check;
            let time = elapsed.as_secs_f64();
            writeln!(
                out,
                "{time:?},{value:?},{dual_value:?},{gap:?},{survivors},{iterations},{phase}"
            )
        })
    })
}
