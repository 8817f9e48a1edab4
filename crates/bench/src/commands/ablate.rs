//! Switches each heuristic of the exact solver off in turn, and reports what it earns.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use tamis::{Settings, Solution, Status, Tuning};
use tamis_bench::awkward::{Awkward, Large};
use tamis_bench::workload::shapes::{NAMES, shape};

use super::shapes::SETTINGS;
use crate::cores::on_each_core;
use crate::figure::Report;
use crate::folders;

/// A heuristic *rescues* a problem that is not proven without it in this many times as long, plus the
/// seconds of the second figure.
const RESCUE: (f64, f64) = (3.0, 0.2);

const GROUPS: [&str; 3] = ["Shapes", "Large", "Small"];

#[derive(clap::Args)]
pub struct Arguments {
    /// The changes to try. Each is a heuristic to switch off, or NAME=VALUE, or several of those with commas
    /// between [default: every heuristic]
    changes: Vec<String>,

    /// The points a side of the shapes, and the most of a large awkward problem
    #[arg(long, value_name = "N", default_value_t = 6500)]
    points: usize,

    /// How many large awkward problems to solve
    #[arg(long, value_name = "N", default_value_t = 50)]
    large: u64,

    /// How many small awkward problems to solve
    #[arg(long, value_name = "N", default_value_t = 1000)]
    small: u64,

    /// Picks the shapes' points, and is the first seed of the awkward problems
    #[arg(long, default_value_t = 0)]
    seed: u64,

    /// A problem that takes longer than this with every heuristic on is left out
    #[arg(long, value_name = "SECONDS", default_value_t = 1.5)]
    time_limit: f64,

    /// The folder with the pictures, places and spectra
    #[arg(long, value_name = "FOLDER", default_value_os_t = folders::scratch("data"))]
    data: PathBuf,

    /// The folder for the report
    #[arg(long, value_name = "FOLDER", default_value_os_t = folders::scratch("ablate"))]
    out: PathBuf,
}

enum Case {
    /// A shape, and the place of its setting.
    Shape(&'static str, usize),
    Large(u64),
    Small(u64),
}

/// What each change did to one problem.
struct Trial {
    name: String,
    group: usize,
    /// The time with the change over that without. It is `None` if the problem was not proven.
    ratios: Vec<Option<f64>>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let names = match &arguments.changes[..] {
        [] => Tuning::HEURISTICS.iter().map(|heuristic| heuristic.0.to_owned()).collect(),
        given => given.to_vec(),
    };
    let tunings = names.iter().map(|change| changed(change)).collect::<Result<Vec<_>>>()?;
    let shapes =
        NAMES.into_iter().flat_map(|name| (0..SETTINGS.len()).map(move |k| Case::Shape(name, k)));
    let seeds = |count: u64| (0..count).map(|k| arguments.seed + k);
    let cases = shapes
        .chain(seeds(arguments.large).map(Case::Large))
        .chain(seeds(arguments.small).map(Case::Small));
    let trials = Vec::from_iter(
        on_each_core(cases, |case| arguments.try_on(&case, &tunings))?.into_iter().flatten(),
    );

    let report = &mut Report::new(&arguments.out)?;
    let counts = [0, 1, 2].map(|group| trials.iter().filter(|trial| trial.group == group).count());
    let title = format!("Time with each change over time without, on {counts:?} problems");
    report.table(&title, &[&["Change"][..], &GROUPS, &["Rescues", "Worst"]].concat())?;
    for (k, name) in names.iter().enumerate() {
        let ratio = |trial: &Trial| trial.ratios[k].unwrap_or(RESCUE.0);
        let means = [0, 1, 2].map(|group| {
            let logs =
                trials.iter().filter(|trial| trial.group == group).map(|trial| ratio(trial).ln());
            format!("{:.2}", (logs.sum::<f64>() / counts[group].max(1) as f64).exp())
        });
        let rescues = trials.iter().filter(|trial| trial.ratios[k].is_none()).count();
        let badness = |trial: &Trial| trial.ratios[k].unwrap_or(f64::INFINITY);
        let notable = trials.iter().filter(|trial| trial.group < 2 || trial.ratios[k].is_none());
        let worst = notable.max_by(|a, b| badness(a).total_cmp(&badness(b)));
        let worst =
            worst.map_or(String::new(), |trial| format!("{}: {:.1}", trial.name, badness(trial)));
        report.row(&[&[name.clone()][..], &means, &[rescues.to_string(), worst]].concat())?;
    }
    Ok(())
}

fn changed(changes: &str) -> Result<Tuning> {
    changes.split(',').try_fold(Tuning::default(), |tuning, change| {
        let (name, value) = match change.split_once('=') {
            Some((name, value)) => (name, value.parse()?),
            None => *Tuning::HEURISTICS
                .iter()
                .find(|own| own.0 == change)
                .with_context(|| format!("`{change}` is no heuristic"))?,
        };
        tuning.with(name, value).with_context(|| {
            format!("unknown number `{name}`; the choices are {}", Tuning::NAMES.join(", "))
        })
    })
}

impl Arguments {
    /// There is no trial of a shape whose data is missing.
    fn try_on(&self, case: &Case, tunings: &[Tuning]) -> Option<Trial> {
        let settings = |limit, tuning| Settings::builder().time_limit(limit).tuning(tuning).build();
        let (name, group, ratios) = match *case {
            Case::Shape(name, k) => {
                let (setting, divergence, rho) = SETTINGS[k];
                let instance = shape(name, self.points, self.seed, &self.data)
                    .ok()?
                    .relaxed(divergence, [rho; 2]);
                let solve =
                    |limit, tuning| tamis::solve(&instance.problem()?, &settings(limit, tuning)?);
                (format!("{name} {setting}"), 0, self.compare(tunings, solve)?)
            }
            Case::Large(seed) => {
                let problem = Large::new(seed, self.points);
                (
                    format!("large {seed}"),
                    1,
                    self.compare(tunings, |limit, tuning| {
                        problem.solve(&settings(limit, tuning)?)
                    })?,
                )
            }
            Case::Small(seed) => {
                let problem = Awkward::new(seed).sometimes_extreme();
                (
                    format!("small {seed}"),
                    2,
                    self.compare(tunings, |limit, tuning| problem.solve_tuned(limit, tuning))?,
                )
            }
        };
        Some(Trial { name, group, ratios })
    }

    fn compare(
        &self,
        tunings: &[Tuning],
        solve: impl Fn(Duration, Tuning) -> tamis::Result<Solution>,
    ) -> Option<Vec<Option<f64>>> {
        let time = |limit: f64, tuning: Tuning| {
            let started = Instant::now();
            let solution = solve(Duration::from_secs_f64(limit), tuning).ok()?;
            let course = (solution.iterations, solution.survivors, solution.value);
            (solution.status == Status::Optimal).then(|| (started.elapsed().as_secs_f64(), course))
        };
        let (first, course) = time(self.time_limit, Tuning::default())?;
        let changed =
            Vec::from_iter(tunings.iter().map(|&tuning| time(RESCUE.0 * first + RESCUE.1, tuning)));
        // A change that takes the very same steps has done nothing, so its run is one more timing of the default.
        let same = changed.iter().flatten().filter(|run| run.1 == course).map(|run| run.0);
        let again = time(2.0 * self.time_limit, Tuning::default()).map(|run| run.0);
        let mut times = Vec::from_iter(same.chain([first]).chain(again));
        times.sort_by(f64::total_cmp);
        let usual = times[(times.len() - 1) / 2];
        Some(
            changed
                .into_iter()
                .map(|run| {
                    run.map(|(seconds, own)| if own == course { 1.0 } else { seconds / usual })
                })
                .collect(),
        )
    }
}
