//! Experiments that look inside a run.

use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use peak_alloc::PeakAlloc;
use tamis::{Method, Observer, Progress, Screen, Settings, Solver};
use tamis_bench::timing::median;
use tamis_bench::workload::{Dataset, Weights};
use tamis_bench::{Divergence, Instance};
use tamis_duals::{Projection, Snapshot};
use tamis_problem::Survivors;
use tamis_rules::{Cut, Region, Rule, Shape, screen};

use super::{histograms, settings};
use crate::figure::{Axis, Panel, Report, Series};

/// Calls `visit(iterations, survivors, masses)` on iterates of an unscreened run, until the gap
/// is 1e-7 in the paper's scaling.
fn follow(
    instance: &Instance,
    method: Method,
    mut visit: impl FnMut(f64, &Survivors, &[f64]),
) -> Result<()> {
    let problem = instance.problem()?;
    let last = tamis::solve(&problem, &settings(instance, method, Screen::None, 1e-7)?)?.iterations;
    let survivors = Survivors::gather(problem.cost(), |_, _, _| true)?;
    for step in 0..=16 {
        let iterations = (10.0 * (last as f64 / 10.0).powf(f64::from(step) / 16.0)).round();
        let settings =
            Settings::builder().method(method).screen(Screen::None).max_iter(iterations as u64);
        let plan = tamis::solve(&problem, &settings.build()?)?.plan;
        visit(iterations, &survivors, &survivors.masses_of(&plan));
    }
    Ok(())
}

pub fn projections(report: &mut Report) -> Result<()> {
    let all = [
        ("rescale", Projection::Rescale),
        ("shift", Projection::Shift),
        ("c-transform", Projection::Transform),
        ("shift, then c-transform", Projection::ShiftThenTransform),
    ];
    let mut series: Vec<Series> =
        all.iter().map(|(name, _)| (name.to_string(), Vec::new())).collect();
    let mut ratios = vec![Vec::new(); all.len()];
    for seed in 0..10 {
        let instance = histograms(seed)?.relaxed(Divergence::L2, [100.0; 2]);
        let problem = instance.problem()?;
        follow(&instance, Method::Fista, |iterations, survivors, masses| {
            let gaps = all
                .map(|(_, projection)| Snapshot::new(&problem, survivors, masses, projection).gap);
            for ((gap, series), ratios) in gaps.iter().zip(&mut series).zip(&mut ratios) {
                series.1.extend((seed == 0).then_some((iterations, gap / 100.0)));
                ratios.push(gap / gaps[1]);
            }
        })?;
    }
    report.table(
        "The gap over that of the shift: FISTA, 10 histogram pairs, L2 at rho 100",
        &["Projection", "Median", "Worst"],
    )?;
    for ((name, _), ratios) in all.iter().zip(&ratios) {
        let (median, worst) =
            (median(ratios).unwrap_or(f64::NAN), ratios.iter().copied().fold(0.0, f64::max));
        report.row(&[name.to_string(), format!("{median:.2}"), format!("{worst:.1}")])?;
    }
    let axes = [Axis::Log("iterations"), Axis::Log("gap / rho")];
    report.plot("projections", 1, &[Panel { title: "FISTA, L2 at rho 100".into(), axes, series }])
}

pub fn shares(report: &mut Report, data: &Path) -> Result<()> {
    let digits = Dataset::Mnist { digits: [4, 7], keep_zeros: false }.instance(data)?;
    let paper = |shape, cut| Region::new(shape, cut).with_paper_box();
    let random = Region::new(Shape::Sasvi, Cut::Random);
    let kl = [
        paper(Shape::GapBall, Cut::Whole),
        paper(Shape::GapEllipse, Cut::Whole),
        paper(Shape::GapEllipse, Cut::Cruciform),
    ];
    let l2_rules: [(&str, &dyn Rule); 6] = [
        ("cycle", &Screen::Cycle),
        ("midpoint", &Screen::Midpoint),
        ("sasvi-ctp", &Screen::SasviCtp),
        ("sasvi", &Screen::Sasvi),
        ("gap", &Screen::Gap),
        ("sasvi, random planes", &random),
    ];
    let kl_rules: [(&str, &dyn Rule); 6] = [
        ("cycle", &Screen::Cycle),
        ("midpoint", &Screen::Midpoint),
        ("ellipse-ctp, paper's box", &kl[2]),
        ("ellipse, paper's box", &kl[1]),
        ("gap, paper's box", &kl[0]),
        ("ellipse", &Screen::Ellipse),
    ];
    let mut panels = Vec::new();
    for (method, divergence, rules, rhos) in [
        (Method::Fista, Divergence::L2, l2_rules, [1.0, 10.0, 100.0]),
        (Method::Mm, Divergence::Kl, kl_rules, [0.1, 1.0, 10.0]),
    ] {
        for rho in rhos {
            let instance = digits.clone().relaxed(divergence, [rho; 2]);
            let problem = instance.problem()?;
            let mut series: Vec<Series> =
                rules.iter().map(|(name, _)| (name.to_string(), Vec::new())).collect();
            follow(&instance, method, |iterations, survivors, masses| {
                let snapshot = Snapshot::new(&problem, survivors, masses, Projection::default());
                for ((_, rule), series) in rules.iter().zip(&mut series) {
                    let dropped = screen(*rule, &snapshot).iter().filter(|kept| !**kept).count();
                    series.1.push((iterations, 100.0 * dropped as f64 / survivors.len() as f64));
                }
            })?;
            let title = format!("{method}, {} at rho {rho}", divergence.name());
            panels.push(Panel {
                title,
                axes: [Axis::Log("iterations"), Axis::Linear("% screened")],
                series,
            });
        }
    }
    report.plot("shares", 3, &panels)
}

/// Each check, and the heap in use at it.
struct Checks(Vec<(Progress, usize)>);

impl Observer for Checks {
    fn report_interval(&self) -> Duration {
        Duration::ZERO
    }

    fn report(&mut self, progress: &Progress) {
        self.0.push((*progress, PeakAlloc.current_usage()));
    }
}

pub fn shrinking(report: &mut Report) -> Result<()> {
    let instance =
        Dataset::Gauss { points: 1000, weights: Weights::Even }.instance(Path::new(""))?;
    let instance = instance.relaxed(Divergence::L2, [1000.0; 2]);
    let (problem, mut checks) = (instance.problem()?, Checks(Vec::with_capacity(4096)));
    let (settings, before) =
        (Settings::builder().method(Method::Fista).build()?, PeakAlloc.current_usage());
    Solver::new(&settings).observer(&mut checks).solve(&problem)?;
    report.table(
        "FISTA on gauss-1000, L2 at rho n",
        &["From iteration", "Survivors", "kB held", "µs per iteration"],
    )?;
    // The last report comes after the solver has let go of its arrays.
    for same in checks.0[..checks.0.len() - 1].chunk_by(|a, b| a.0.survivors == b.0.survivors) {
        let pace = |pair: &[(Progress, usize)]| {
            (pair[1].0.elapsed - pair[0].0.elapsed).as_secs_f64()
                / (pair[1].0.iterations - pair[0].0.iterations) as f64
        };
        if let Some(pace) = median(&same.windows(2).map(pace).collect::<Vec<_>>()) {
            let (Progress { iterations, survivors, .. }, held) = same[0];
            report.row(&[
                iterations.to_string(),
                survivors.to_string(),
                ((held - before) / 1000).to_string(),
                format!("{:.0}", 1e6 * pace),
            ])?;
        }
    }
    Ok(())
}
