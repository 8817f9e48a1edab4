//! Drives POT through `python/worker.py`.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, BufWriter, Lines, Write};
use std::path::PathBuf;
use std::process::{Child, ChildStdout, Stdio};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use serde_json::json;
use tamis_bench::Instance;

use crate::folders;
use crate::python::Environment;

/// A way of solving with POT, or with a Lasso solver.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize, clap::ValueEnum,
)]
#[serde(rename_all = "lowercase")]
pub enum Peer {
    /// `mm_unbalanced`, to within 1e-6 of the optimum
    Mm,
    /// `lbfgsb_unbalanced`, to within 1e-6 of the optimum
    Lbfgsb,
    /// `ot.solve` with its defaults
    Defaults,
    /// `emd` on the same costs and weights
    Emd,
    #[value(skip)]
    Path,
    #[value(skip)]
    Partial,
    #[value(skip)]
    Celer,
    #[value(skip)]
    Sklearn,
    #[value(skip)]
    Screenkhorn,
    #[value(skip)]
    LazyEmd,
}

/// How a peer's run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    Finished,
    /// Stopped by us, so its time is a lower bound.
    Capped,
    /// It could get no closer to the optimum.
    Stalled,
    /// Ended by the system, as when memory runs out.
    Killed,
    /// Not run, since it would have passed the cap. Its time is an estimate.
    Skipped,
}

#[derive(Clone, Copy, Debug, Deserialize, Serialize)]
pub struct Outcome {
    pub state: State,
    pub seconds: f64,
    pub iterations: u64,
    /// The excess of its objective over the optimum, relative; `None` without a feasible plan.
    pub error: Option<f64>,
    pub nonzeros: Option<u64>,
}

impl Outcome {
    /// An outcome of which only the time is known.
    pub fn new(state: State, seconds: f64) -> Self {
        Self { state, seconds, iterations: 0, error: None, nonzeros: None }
    }
}

pub struct Pot {
    worker: Child,
    answers: Lines<BufReader<ChildStdout>>,
    /// Where the costs and weights are handed over.
    file: PathBuf,
    pub versions: String,
}

impl Pot {
    /// Installs POT if need be, and gives it as many threads as tamis has.
    pub fn start() -> Result<Self> {
        let mut command = Environment::prepare("peers")?.script("worker.py");
        // These would keep OpenBLAS from choosing its best kernels.
        command.env_remove("OPENBLAS_CORETYPE").env_remove("OPENBLAS_L2_SIZE");
        let threads = rayon::current_num_threads().to_string();
        command.env("OPENBLAS_NUM_THREADS", &threads).env("OMP_NUM_THREADS", &threads);
        let mut worker = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let answers = BufReader::new(worker.stdout.take().expect("stdout is piped")).lines();
        let file = folders::scratch(&format!("problem-{}.f64", std::process::id()));
        let mut pot = Self { worker, answers, file, versions: String::new() };
        pot.versions = serde_json::from_str(&pot.answer()?)?;
        Ok(pot)
    }

    /// Hands over the costs and weights for the runs that follow.
    pub fn load(&mut self, instance: &Instance) -> Result<()> {
        let mut file = BufWriter::new(File::create(&self.file)?);
        let points =
            instance.clouds.iter().flat_map(|clouds| clouds.source.iter().chain(&clouds.target));
        for value in instance.a.iter().chain(&instance.b).chain(&instance.cost).chain(points) {
            file.write_all(&value.to_le_bytes())?;
        }
        // Otherwise the system would write it out while someone is being timed.
        Ok(file.into_inner()?.sync_all()?)
    }

    /// Runs `peer` on the loaded costs and weights under the penalty of `instance`, which has one
    /// rho for both sides, for at most about `cap` seconds.
    pub fn run(
        &mut self,
        peer: Peer,
        instance: &Instance,
        optimum: f64,
        cap: Option<f64>,
    ) -> Result<Outcome> {
        let request = json!({
            "peer": peer,
            "file": self.file,
            "shape": instance.shape(),
            "divergence": instance.divergence.name(),
            "rho": (!instance.is_balanced()).then_some(instance.rho[0]),
            "term": instance.term.map(|(term, _)| format!("{term:?}").to_lowercase()),
            "reg": instance.term.map_or(0.0, |(_, reg)| reg),
            "dimension": instance.clouds.as_ref().map(|clouds| clouds.dimension),
            "optimum": optimum,
            "cap": cap,
        });
        writeln!(self.worker.stdin.as_mut().expect("stdin is piped"), "{request}")?;
        Ok(serde_json::from_str(&self.answer()?)?)
    }

    fn answer(&mut self) -> Result<String> {
        Ok(self.answers.next().context("the Python worker stopped; its message is above")??)
    }
}

impl Drop for Pot {
    fn drop(&mut self) {
        // Waiting closes the worker's input, which ends it.
        self.worker.wait().ok();
        fs::remove_file(&self.file).ok();
    }
}
