//! Runs the workloads beside POT. Each case is saved as it ends, so a run can be resumed.

mod caps;
mod record;
mod report;

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use tamis_bench::Instance;
use tamis_bench::timing::Measurement;
use tamis_bench::workload::{Case, Relaxation};

use super::selection::Selection;
use crate::pot::{Outcome, Peer, Pot, State};
use crate::{folders, hardware};
use caps::Caps;
use record::{Record, Records};

/// `ot.solve` runs `mm_unbalanced` for this many iterations.
const DEFAULT_ITERATIONS: f64 = 1000.0;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    selection: Selection,

    #[command(flatten)]
    caps: Caps,

    /// The peers to run
    #[arg(long, value_delimiter = ',', default_value = "mm,lbfgsb,defaults,emd")]
    peers: Vec<Peer>,

    /// The folder for results.jsonl and report.md
    #[arg(long, value_name = "FOLDER", default_value_os_t = folders::scratch("compare"))]
    out: PathBuf,

    /// Measure the selected cases again, even if the folder has results for them
    #[arg(long)]
    again: bool,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let Arguments { selection, out, again, .. } = arguments;
    let mut cases = selection.cases()?;
    fs::create_dir_all(out).with_context(|| format!("cannot create {}", out.display()))?;
    let mut records = Records::open(out.join("results.jsonl"))?;
    cases.retain(|case| {
        let is_complete = |record: &Record| {
            let mut peers = arguments.peers_for(case.relaxation);
            record.is_sound() && peers.all(|peer| record.peers.contains_key(&peer))
        };
        *again || !records.get(case).is_some_and(is_complete)
    });

    let report_file = out.join("report.md");
    if !cases.is_empty() {
        let mut pot = Pot::start()?;
        for group in cases.chunk_by(|first, second| first.dataset == second.dataset) {
            compare_on_dataset(arguments, &mut pot, group, |record| {
                eprintln!("{}", report::progress_line(&record));
                records.add(record)?;
                Ok(fs::write(&report_file, report::markdown(&records.in_order()))?)
            })?;
        }
    }
    let records = records.in_order();
    fs::write(&report_file, report::markdown(&records))?;
    println!("{}\nThe full report is {}", report::summary(&records), report_file.display());
    ensure!(records.iter().all(|(_, record)| record.is_sound()), "an answer failed its check");
    Ok(())
}

impl Arguments {
    /// The chosen peers that solve such a problem, MM first.
    fn peers_for(&self, relaxation: Relaxation) -> impl Iterator<Item = Peer> {
        let fits = move |peer: &Peer| *peer == Peer::Emd || relaxation != Relaxation::Balanced;
        let all = [Peer::Mm, Peer::Lbfgsb, Peer::Defaults, Peer::Emd];
        all.into_iter().filter(fits).filter(|peer| self.peers.contains(peer))
    }
}

/// `cases` share a dataset, so one time of `emd` serves them all.
fn compare_on_dataset(
    arguments: &Arguments,
    pot: &mut Pot,
    cases: &[Case],
    mut save: impl FnMut(Record) -> Result<()>,
) -> Result<()> {
    let Arguments { selection, caps, .. } = arguments;
    let setup = format!("{}; {}; {caps}", hardware::describe(), pot.versions);
    let mut instance = cases[0].dataset.instance(&selection.data)?;
    pot.load(&instance)?;
    let measure = |instance: &Instance, case: Case, repeats| {
        Measurement::take(instance, repeats).with_context(|| format!("tamis failed on {case}"))
    };
    let mut emd = None;
    if arguments.peers.contains(&Peer::Emd) {
        let balanced = Case { relaxation: Relaxation::Balanced, ..cases[0] };
        emd = Some(pot.run(Peer::Emd, &instance, measure(&instance, balanced, 1)?.value, None)?);
    }
    // tamis goes first on every case, so that its times are taken just after that of `emd`.
    let mut measurements = Vec::new();
    for &case in cases {
        instance = case.relaxation.apply(instance);
        measurements.push(measure(&instance, case, selection.repeats)?);
    }
    for (case, tamis) in cases.iter().zip(measurements) {
        instance = case.relaxation.apply(instance);
        let mut peers = BTreeMap::from_iter(emd.map(|outcome| (Peer::Emd, outcome)));
        // Without a proven optimum there is nothing for a peer to come close to.
        let racers = arguments.peers_for(case.relaxation).filter(|_| tamis.is_proven());
        for peer in racers.filter(|peer| *peer != Peer::Emd) {
            let cap = caps.seconds(peer, tamis.seconds, peers.get(&Peer::Mm));
            let outcome = match estimate(peer, peers.get(&Peer::Mm)) {
                Some(seconds) if seconds > cap => Outcome::new(State::Skipped, seconds),
                _ => pot.run(peer, &instance, tamis.value, Some(cap))?,
            };
            peers.insert(peer, outcome);
        }
        save(Record { case: case.to_string(), setup: setup.clone(), tamis, peers })?;
    }
    Ok(())
}

/// The time of `ot.solve`, from the pace of MM. Stopping it at the cap would tell us no more.
fn estimate(peer: Peer, mm: Option<&Outcome>) -> Option<f64> {
    let mm = mm.filter(|mm| peer == Peer::Defaults && mm.state == State::Capped)?;
    (mm.iterations > 0).then(|| DEFAULT_ITERATIONS * mm.seconds / mm.iterations as f64)
}
