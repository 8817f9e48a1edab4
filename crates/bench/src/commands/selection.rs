use std::path::PathBuf;

use anyhow::{Result, ensure};
use tamis_bench::workload::Case;

use crate::folders;

/// Which cases to run, and how often.
#[derive(clap::Args)]
pub struct Selection {
    /// Run the cases whose name contains one of these; `*` stands for any text, as in
    /// 'gauss-1000*/kl' [default: all]
    patterns: Vec<String>,

    /// The folder with the digits and the photographs
    #[arg(long, value_name = "FOLDER", default_value_os_t = folders::scratch("data"))]
    pub data: PathBuf,

    /// Take the median of at least this many runs of tamis
    #[arg(long, value_name = "N", default_value_t = 5)]
    pub repeats: usize,
}

impl Selection {
    pub fn cases(&self) -> Result<Vec<Case>> {
        let mut cases = Case::standard();
        for pattern in &self.patterns {
            ensure!(
                cases.iter().any(|case| case.matches(pattern)),
                "no case matches `{pattern}`; names look like {}",
                cases[0]
            );
        }
        if !self.patterns.is_empty() {
            cases.retain(|case| self.patterns.iter().any(|pattern| case.matches(pattern)));
        }
        Ok(cases)
    }
}
