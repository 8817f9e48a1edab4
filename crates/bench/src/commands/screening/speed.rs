//! Each rule against the same solver without screening, checks included.

use std::path::Path;

use anyhow::{Result, ensure};
use tamis::{Method, Screen, Settings, Status};
use tamis_bench::timing::{median, median_seconds};
use tamis_bench::workload::{Dataset, Weights};
use tamis_bench::{Divergence, Instance};
use tamis_rules::Rule;

use super::{Arguments, settings};
use crate::figure::Report;
use crate::pot::{Peer, Pot};

pub const MAIN: [(Method, Divergence); 2] =
    [(Method::Fista, Divergence::L2), (Method::Mm, Divergence::Kl)];
pub const OTHERS: [(Method, Divergence); 3] = [
    (Method::Cd, Divergence::L2),
    (Method::Lbfgsb, Divergence::L2),
    (Method::Lbfgsb, Divergence::Kl),
];

const GAPS: [f64; 2] = [1e-5, 1e-7];

/// Tables 3 to 5 of Su et al., for the lower and the higher rho at each gap.
fn published(method: Method, divergence: Divergence, family: &str, rule: Screen) -> &'static [f64] {
    let is_l2 = divergence == Divergence::L2;
    match (method, family == "histograms", rule) {
        (Method::Fista, false, Screen::Gap) => &[1.55, 3.11, 1.01, 1.31],
        (Method::Fista, false, Screen::Sasvi) => &[1.78, 3.73, 1.02, 1.48],
        (Method::Fista, false, Screen::SasviCtp) => &[2.14, 4.51, 1.11, 1.82],
        (Method::Fista, true, Screen::Gap) => &[1.58, 3.96, 1.00, 1.63],
        (Method::Fista, true, Screen::Sasvi) => &[1.41, 2.78, 1.01, 2.19],
        (Method::Fista, true, Screen::SasviCtp) => &[1.46, 2.87, 1.02, 2.93],
        (Method::Mm, false, Screen::Gap) => &[0.97, 1.18, 0.99, 1.00],
        (Method::Mm, false, Screen::GapCtp) => &[0.97, 1.28, 1.01, 1.01],
        (Method::Mm, false, Screen::Ellipse) => &[1.23, 2.13, 1.00, 1.11],
        (Method::Mm, false, Screen::EllipseCtp) => &[1.23, 2.11, 1.00, 1.10],
        (Method::Mm, true, Screen::Gap) => &[1.02, 1.29, 0.99, 0.98],
        (Method::Mm, true, Screen::GapCtp) => &[1.00, 1.49, 1.00, 0.99],
        (Method::Mm, true, Screen::Ellipse) => &[1.75, 4.96, 0.99, 1.42],
        (Method::Mm, true, Screen::EllipseCtp) => &[1.78, 4.80, 0.99, 1.41],
        (Method::Cd, false, Screen::Gap) => &[1.55, 3.67, 0.92, 1.26],
        (Method::Cd, false, Screen::Sasvi) => &[1.78, 4.34, 0.94, 1.42],
        (Method::Cd, false, Screen::SasviCtp) => &[2.17, 5.12, 1.03, 2.09],
        (Method::Cd, true, Screen::Gap) => &[1.52, 2.83, 1.03, 1.77],
        (Method::Cd, true, Screen::Sasvi) => &[1.46, 2.56, 1.00, 2.26],
        (Method::Cd, true, Screen::SasviCtp) => &[1.50, 2.33, 0.97, 2.87],
        (Method::Lbfgsb, false, Screen::Gap) if is_l2 => &[1.65, 3.00, 1.01, 1.24],
        (Method::Lbfgsb, false, Screen::Sasvi) => &[1.92, 3.47, 1.01, 1.37],
        (Method::Lbfgsb, false, Screen::SasviCtp) => &[2.25, 4.18, 1.11, 1.66],
        (Method::Lbfgsb, true, Screen::Gap) if is_l2 => &[1.39, 2.25, 1.03, 1.88],
        (Method::Lbfgsb, true, Screen::Sasvi) => &[1.32, 2.87, 1.03, 2.18],
        (Method::Lbfgsb, true, Screen::SasviCtp) => &[1.19, 2.65, 0.97, 2.64],
        (Method::Lbfgsb, _, _) if is_l2 => &[],
        (Method::Lbfgsb, false, Screen::Gap) => &[1.01, 1.04],
        (Method::Lbfgsb, false, Screen::GapCtp) => &[0.99, 1.07],
        (Method::Lbfgsb, false, Screen::Ellipse) => &[1.08, 1.23],
        (Method::Lbfgsb, false, Screen::EllipseCtp) => &[1.09, 1.24],
        (Method::Lbfgsb, true, Screen::Gap | Screen::GapCtp) => &[1.04, 1.01],
        (Method::Lbfgsb, true, Screen::Ellipse) => &[1.75, 1.87],
        (Method::Lbfgsb, true, Screen::EllipseCtp) => &[1.81, 2.18],
        _ => &[],
    }
}

/// The time of a run whose answer has been checked. One that stalls never reaches the gap.
fn seconds(instance: &Instance, method: Method, rule: Screen, gap: f64) -> Result<f64> {
    let (settings, mut last) = (settings(instance, method, rule, gap)?, None);
    let seconds = median_seconds(1, || {
        last = Some(instance.problem().and_then(|problem| tamis::solve(&problem, &settings)))
    });
    let solution = last.expect("it ran at least once")?;
    if solution.status == Status::Stalled {
        eprintln!("{method} with {rule} stalled at a gap of {:.0e}", solution.gap);
        return Ok(f64::INFINITY);
    }
    let is_proven = instance.audit(&solution)?.gap <= 1.01 * gap * instance.rho[0];
    ensure!(
        solution.status == Status::Optimal && is_proven,
        "{method} with {rule} ended {}",
        solution.status
    );
    Ok(seconds)
}

pub fn speed_ups(
    report: &mut Report,
    arguments: &Arguments,
    solvers: &[(Method, Divergence)],
) -> Result<()> {
    let digits = |keep_zeros| {
        [[4, 7], [3, 8], [0, 1], [2, 5], [6, 9]].map(|digits| Dataset::Mnist { digits, keep_zeros })
    };
    let histograms = [0, 1, 2, 3, 4].map(|seed| Dataset::Histograms { seed });
    let families =
        [("histograms", histograms), ("mnist-ink", digits(false)), ("mnist-grid", digits(true))];
    for &(method, divergence) in solvers {
        // Under KL the blank pixels are set aside, so the grid would repeat the ink.
        let (rhos, families) = match divergence {
            Divergence::Kl => ([1.0, 10.0], &families[..2]),
            _ => ([10.0, 100.0], &families[..]),
        };
        let columns: Vec<(f64, f64)> =
            rhos.iter().flat_map(|&rho| GAPS.map(|gap| (rho, gap))).collect();
        let mut header = vec!["Data".to_owned(), "Rule".to_owned()];
        header.extend(columns.iter().map(|(rho, gap)| format!("rho {rho}, {gap:e}")));
        report.table(
            &format!("{method} on {}: median speed-up (the paper's)", divergence.name()),
            &header,
        )?;
        let mut default_ratios = [Vec::new(), Vec::new()];
        for (family, datasets) in families {
            let instances = datasets[..usize::from(arguments.pairs)]
                .iter()
                .map(|set| set.instance(&arguments.data));
            let instances = instances.collect::<Result<Vec<_>>>()?;
            let sample = instances[0].clone().relaxed(divergence, [1.0; 2]);
            let (sample, asked) = (sample.problem()?, &arguments.rules);
            let is_timed = |rule: &Screen| {
                !matches!(rule, Screen::None | Screen::WorkingSet)
                    && rule.fits(&sample)
                    && (asked.is_empty() || asked.contains(rule))
            };
            let rules: Vec<Screen> = Screen::ALL.iter().copied().filter(is_timed).collect();
            let (mut ratios, mut baselines) =
                (vec![vec![Vec::new(); 4]; rules.len()], vec![Vec::new(); 4]);
            for (column, &(rho, gap)) in columns.iter().enumerate() {
                for instance in &instances {
                    let instance = instance.clone().relaxed(divergence, [rho; 2]);
                    let baseline = seconds(&instance, method, Screen::None, gap)?;
                    baselines[column].push(1e3 * baseline);
                    for (&rule, ratios) in rules.iter().zip(&mut ratios) {
                        let ratio = baseline / seconds(&instance, method, rule, gap)?;
                        ratios[column].push(ratio);
                        default_ratios[column % 2].extend((rule == Screen::Auto).then_some(ratio));
                    }
                }
            }
            let middle = |values: &[f64]| median(values).unwrap_or(f64::NAN);
            let times = baselines.iter().map(|times| format!("{:.1} ms", middle(times)));
            report.row(
                &[family.to_string(), "none".into()].into_iter().chain(times).collect::<Vec<_>>(),
            )?;
            for (&rule, ratios) in rules.iter().zip(&ratios) {
                let theirs = |k: usize| {
                    published(method, divergence, family, rule)
                        .get(k)
                        .map_or(String::new(), |ratio| format!(" ({ratio:.2})"))
                };
                let cells = (0..4).map(|k| format!("{:.2}{}", middle(&ratios[k]), theirs(k)));
                report.row(
                    &[family.to_string(), rule.to_string()]
                        .into_iter()
                        .chain(cells)
                        .collect::<Vec<_>>(),
                )?;
            }
        }
        for (gap, ratios) in GAPS.iter().zip(&default_ratios) {
            if let Some(median) = median(ratios) {
                let worst = ratios.iter().copied().fold(f64::INFINITY, f64::min);
                report.line(format!(
                    "\n`auto` at {gap:e}: median {median:.2}, worst {worst:.2}, over {} problems.",
                    ratios.len()
                ))?;
            }
        }
    }
    Ok(())
}

pub fn peers(report: &mut Report) -> Result<()> {
    const ITERATIONS: u64 = 1000;
    let gauss = Dataset::Gauss { points: 1000, weights: Weights::Even }.instance(Path::new(""))?;
    let mut pot = Pot::start()?;
    pot.load(&gauss)?;
    report.table(
        "One MM iteration at 1000 x 1000, unscreened",
        &["Penalty", "tamis", "POT", "Ratio"],
    )?;
    for (divergence, rho) in [(Divergence::Kl, 1.0), (Divergence::L2, 1000.0)] {
        let instance = gauss.clone().relaxed(divergence, [rho; 2]);
        let settings = Settings::builder()
            .method(Method::Mm)
            .screen(Screen::None)
            .max_iter(ITERATIONS)
            .build()?;
        let problem = instance.problem()?;
        let ours = median_seconds(3, || tamis::solve(&problem, &settings)) / ITERATIONS as f64;
        let outcome = pot.run(Peer::Mm, &instance, instance.solve()?.value, Some(3.0))?;
        let theirs = outcome.seconds / outcome.iterations as f64;
        let [a, b] = [ours, theirs].map(|seconds| format!("{:.2} ms", 1e3 * seconds));
        report.row(&[divergence.name().to_owned(), a, b, format!("{:.1}", theirs / ours)])?;
    }

    report.table("The forest method, KL at rho 1", &["Data", "No rule", "midpoint", "cycle"])?;
    for dataset in [
        Dataset::Gauss { points: 1000, weights: Weights::Even },
        Dataset::Plane { points: 1000, weights: Weights::Even },
    ] {
        let instance = dataset.instance(Path::new(""))?.relaxed(Divergence::Kl, [1.0; 2]);
        let (problem, mut row) = (instance.problem()?, vec![dataset.to_string()]);
        for rule in [Screen::None, Screen::Midpoint, Screen::Cycle] {
            let settings = Settings::builder().screen(rule).build()?;
            row.push(format!(
                "{:.0} ms",
                1e3 * median_seconds(5, || tamis::solve(&problem, &settings))
            ));
        }
        report.row(&row)?;
    }
    Ok(())
}
