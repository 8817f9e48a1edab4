//! Each method beside POT's, to a relative error of 1e-6. Ours includes its certificate.

use std::path::Path;

use anyhow::{Result, ensure};
use peak_alloc::PeakAlloc;
use tamis::{Method, Settings};
use tamis_bench::timing::median_seconds;
use tamis_bench::workload::{Dataset, Weights};
use tamis_bench::{Divergence, Term};

use super::{Arguments, Part};
use crate::figure::Report;
use crate::pot::{Peer, Pot, State};

const ACCURACY: f64 = 1e-6;

pub fn run(report: &mut Report, part: Part, arguments: &Arguments) -> Result<()> {
    // The last is the multiple of our time at which POT is stopped.
    let (method, peer, term, rho, regs, cap) = match part {
        Part::Newton => (Method::Newton, Peer::Lbfgsb, Term::Quadratic, 1.0, &[1.0][..], 120.0),
        _ => {
            (Method::Screenkhorn, Peer::Screenkhorn, Term::Kl, f64::INFINITY, &[1e-2][..], f64::MAX)
        }
    };
    let mut pot = (!arguments.alone).then(Pot::start).transpose()?;
    let columns = ["Data", "reg", "tamis", "Steps", "Nonzeros", "Peak memory", "POT", "Ratio"];
    report.table(&format!("{method} at rho {rho}"), &columns)?;
    let weights = Weights::Even;
    for dataset in arguments.sizes.iter().flat_map(|&points| {
        [Dataset::Gauss { points, weights }, Dataset::Plane { points, weights }]
    }) {
        let mut instance = dataset.instance(Path::new(""))?.relaxed(Divergence::Kl, [rho; 2]);
        pot.as_mut().map(|pot| pot.load(&instance)).transpose()?;
        for &reg in regs {
            instance = instance.regularised(term, reg);
            let settings = Settings::builder().method(method).tol(ACCURACY).build()?;
            let solve = || tamis::solve(&instance.problem()?, &settings);
            PeakAlloc.reset_peak_usage();
            let (held, solution) = (PeakAlloc.current_usage(), solve()?);
            let (peak, seconds) = (PeakAlloc.peak_usage() - held, median_seconds(3, solve));
            let mut optimum = solution.dual_value;
            if method != Method::Screenkhorn {
                ensure!(
                    instance.audit(&solution)?.relative_gap() <= ACCURACY,
                    "{method} failed its check on {dataset}"
                );
                optimum = solution.value;
            }
            let mut row = vec![
                dataset.to_string(),
                reg.to_string(),
                format!("{seconds:.3} s"),
                solution.iterations.to_string(),
            ];
            row.extend([solution.plan.nnz().to_string(), format!("{:.0} MB", peak as f64 / 1e6)]);
            if let Some(pot) = &mut pot {
                let theirs = pot.run(peer, &instance, optimum, Some((cap * seconds).min(1e4)))?;
                let (ours, error) =
                    (solution.marginal_errors().0, theirs.error.unwrap_or(f64::NAN));
                let bound = if theirs.state == State::Finished { "" } else { "> " };
                let errors = if method == Method::Screenkhorn {
                    format!(" (row errors {ours:.3} and {error:.3})")
                } else {
                    String::new()
                };
                row.extend([
                    format!("{bound}{:.2} s", theirs.seconds),
                    format!("{bound}{:.1}{errors}", theirs.seconds / seconds),
                ]);
            }
            report.row(&row)?;
        }
    }
    Ok(())
}
