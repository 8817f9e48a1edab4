//! The timing experiment of Chapel et al.: the whole path, beside POT's and as n grows.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use peak_alloc::PeakAlloc;
use tamis::{Cost, DenseMatrix, Order, PathEngine, PathSettings, Problem, Status};
use tamis_bench::timing::{GAP_LIMIT, median_seconds};
use tamis_bench::workload::{Dataset, Weights};
use tamis_bench::{Divergence, Instance};

use crate::figure::{Axis, Panel, Report};
use crate::folders;
use crate::pot::{Peer, Pot, State};

/// POT's path stops here by default. Ours goes on to infinity.
const POT_RHO: f64 = 1e4;

/// The Schur engine is cubic, so it is timed only up to this size.
const SCHUR_UP_TO: usize = 250;

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder with the digits
    #[arg(long, value_name = "FOLDER", default_value_os_t = folders::scratch("data"))]
    data: PathBuf,

    /// The folder for the report and its plot
    #[arg(long, value_name = "FOLDER", default_value_os_t = folders::scratch("path"))]
    out: PathBuf,

    /// The largest number of points a side in the plane, where events are many
    #[arg(long, value_name = "N", default_value_t = 2000)]
    plane_up_to: usize,

    /// Leave out the comparison with POT
    #[arg(long)]
    alone: bool,
}

struct Timed {
    path: tamis::Path,
    seconds: f64,
    peak_bytes: usize,
}

/// Times the whole path, and audits it on both sides of some breakpoints.
fn timed(instance: &Instance, engine: PathEngine, repeats: usize) -> Result<Timed> {
    let settings = PathSettings::builder().engine(engine).build()?;
    let trace = || {
        let cost =
            Cost::dense(DenseMatrix::new(&instance.cost, instance.shape(), Order::RowMajor)?)?;
        tamis::regularization_path(
            Problem::builder(cost).source_weights(&instance.a).target_weights(&instance.b),
            &settings,
        )
    };
    PeakAlloc.reset_peak_usage();
    let (held, mut last) = (PeakAlloc.current_usage(), None);
    let seconds = median_seconds(repeats, || last = Some(trace()));
    let (peak_bytes, path) = (PeakAlloc.peak_usage() - held, last.expect("it ran at least once")?);
    ensure!(path.status() == Status::Optimal, "the path ended {}", path.status());
    let (breakpoints, mut fixed) = (path.breakpoints(), instance.clone());
    for rho in breakpoints
        .iter()
        .step_by(breakpoints.len() / 8 + 1)
        .flat_map(|rho| [0.999_999 * rho, 1.000_001 * rho])
    {
        fixed = fixed.relaxed(Divergence::L2, [rho; 2]);
        ensure!(
            fixed.audit(&path.at(rho)?)?.relative_gap() < GAP_LIMIT,
            "the path is wrong at rho {rho}"
        );
    }
    Ok(Timed { path, seconds, peak_bytes })
}

pub fn run(Arguments { data, out, alone, plane_up_to }: &Arguments) -> Result<()> {
    let report = &mut Report::new(out)?;
    let weights = Weights::Even;
    let families: [(&str, &dyn Fn(usize) -> Dataset); 2] = [
        ("gauss", &|points| Dataset::Gauss { points, weights }),
        ("plane", &|points| Dataset::Plane { points, weights }),
    ];
    let mut series = Vec::new();
    report.table(
        "The whole path",
        &["Data", "Breakpoints", "Forest engine", "Schur engine", "Peak memory", "Saved file"],
    )?;
    let mut measure = |dataset: Dataset| -> Result<[Option<f64>; 2]> {
        let instance = dataset.instance(data)?;
        let Timed { path, seconds, peak_bytes } = timed(&instance, PathEngine::Forest, 1)?;
        let schur = (instance.a.len() <= SCHUR_UP_TO)
            .then(|| timed(&instance, PathEngine::Schur, 1))
            .transpose()?
            .map(|t| t.seconds);
        report.row(&[
            dataset.to_string(),
            path.breakpoints().len().to_string(),
            format!("{seconds:.3} s"),
            schur.map_or("-".into(), |seconds| format!("{seconds:.3} s")),
            format!("{:.1} MB", peak_bytes as f64 / 1e6),
            format!("{} kB", path.to_bytes().len() / 1000),
        ])?;
        Ok([Some(seconds), schur])
    };
    for keep_zeros in [false, true] {
        measure(Dataset::Mnist { digits: [4, 7], keep_zeros })?;
    }
    for (name, dataset) in families {
        let sizes = Vec::from_iter(
            [250, 500, 1000, 2000].into_iter().filter(|n| name != "plane" || n <= plane_up_to),
        );
        let times = sizes.iter().map(|&n| measure(dataset(n))).collect::<Result<Vec<_>>>()?;
        for (k, engine) in [PathEngine::Forest, PathEngine::Schur].iter().enumerate() {
            let points: Vec<_> = sizes
                .iter()
                .zip(&times)
                .filter_map(|(&n, times)| Some((n as f64, times[k]?)))
                .collect();
            series.extend((points.len() > 1).then(|| (format!("{name}, {engine}"), points)));
        }
    }
    for (name, points) in &series {
        let (first, last) = (points[0], points[points.len() - 1]);
        let power = (last.1 / first.1).ln() / (last.0 / first.0).ln();
        report.line(format!(
            "\n{name}: time grows as n^{power:.2} from {} to {}.",
            first.0, last.0
        ))?;
    }
    report.plot(
        "path",
        1,
        &[Panel {
            title: "The whole path".into(),
            axes: [Axis::Log("n"), Axis::Log("seconds")],
            series,
        }],
    )?;
    if *alone {
        return Ok(());
    }

    let mut pot = Pot::start()?;
    report.table("Beside POT's regularization_path", &["Data", "tamis", "POT", "Ratio"])?;
    for (_, dataset) in families {
        let instance = dataset(150).instance(Path::new(""))?.relaxed(Divergence::L2, [POT_RHO; 2]);
        let ours = timed(&instance, PathEngine::Forest, 5)?.seconds;
        pot.load(&instance)?;
        let theirs =
            pot.run(Peer::Path, &instance, instance.solve()?.value, Some(3000.0 * ours))?;
        let bound = if theirs.state == State::Finished { "" } else { "> " };
        let cells = [
            format!("{:.1} ms", 1e3 * ours),
            format!("{bound}{:.1} s", theirs.seconds),
            format!("{bound}{:.0}", theirs.seconds / ours),
        ];
        report.row(&[&[dataset(150).to_string()], &cells[..]].concat())?;
    }
    Ok(())
}
