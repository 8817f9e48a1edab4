//! The multiscale phase: first potentials from the rough solution of a coarser level, which starts
//! from a coarser level of its own.

use std::cell::LazyCell;

use tamis_duals::c_transform;
use tamis_problem::{Problem, Side};

use super::interior::Interior;
use super::model::{Model, can_underflow};
use super::readout::Readout;
use super::tuning::interior::COARSE_MU;
use super::tuning::multiscale::{COARSEN_FROM, DEEPEST_START};
use super::tuning::phases::LARGE_TREES_FROM;
use super::{proximal, start};
use crate::driver::Run;

/// What the coarse levels say about the whole problem.
#[derive(Default)]
pub(super) struct Coarse {
    pub potential: Option<Vec<f64>>,
    /// Whether pivots would be slower than the interior method.
    pub has_large_trees: bool,
}

pub(super) fn solve(readout: Readout, is_large: bool, run: &mut Run) -> Coarse {
    // A coarse level's figures bound nothing, so reports carry those of the empty plan.
    let proof = LazyCell::new(|| readout.certificate(readout.empty_iterate()));
    let report = |stored: u64, run: &mut Run| run.report_if_due(|| Some((proof.clone()?, stored)));
    from_coarser(readout.problem, readout.model, is_large, run, &report).unwrap_or_default()
}

/// The coarse levels of a large problem are solved by the interior method, whose potentials are smoother.
fn from_coarser(
    problem: &Problem,
    model: &Model,
    is_large: bool,
    run: &mut Run,
    report: &dyn Fn(u64, &mut Run),
) -> Option<Coarse> {
    let (n, m) = problem.shape();
    if n.max(m) < COARSEN_FROM || problem.cost().may_forbid() {
        return None;
    }
    let ([rows, columns], part) = if is_large { model.coarsened() } else { model.sample()? };
    let sample = problem.select(&rows, &columns);
    let guess =
        from_coarser(&sample, &part, is_large, run, report).and_then(|coarse| coarse.potential);
    // A sample that was cut short is still a better start than none.
    let (solved, has_large_trees) = match guess {
        Some(guess) if is_large && run.may_continue().is_err() => (guess, false),
        Some(guess) if is_large => {
            let mut interior = Interior::new(&sample, &part, &guess);
            interior
                .solve(COARSE_MU, run, |interior, run| report(interior.flows().len() as u64, run))
                .ok();
            (
                interior.potential().to_vec(),
                part.reach() > LARGE_TREES_FROM * interior.typical_spacing(),
            )
        }
        guess => {
            let mut simplex = start::cold(&sample, &part, guess);
            proximal::solve(&sample, &part, &mut simplex, run, |simplex, run| {
                report(simplex.stored_arcs(), run)
            });
            (simplex.forest.potential, false)
        }
    };
    let mut u = vec![f64::NEG_INFINITY; n];
    rows.iter().zip(&solved).for_each(|(&i, &z)| u[i as usize] = z);
    let floors = is_large.then(|| floors(problem, &solved, rows.len()));
    let potential = Some(extend(problem, model, u, floors));
    Some(Coarse {
        potential: potential.filter(|z| z.iter().all(|z| z.is_finite())),
        has_large_trees,
    })
}

/// Under KL, the lowest `u` and `v` to expect. Where a sample is thin for its rho, a c-transform can
/// give a point e^100 times its weight.
fn floors(problem: &Problem, solved: &[f64], rows: usize) -> [f64; 2] {
    Side::BOTH.map(|side| {
        let (marginal, sign) = (problem.marginal(side), side.pick(1.0, -1.0));
        let own = side.pick(&solved[..rows], &solved[rows..]);
        let lowest = own.iter().fold(f64::INFINITY, |lowest, z| lowest.min(sign * z));
        if can_underflow(marginal.divergence()) {
            lowest - DEEPEST_START * marginal.rho()
        } else {
            f64::NEG_INFINITY
        }
    })
}

/// Signed potentials for all points, by c-transforms of the sample's `u`. With `floors`, each is
/// also kept in its range.
fn extend(problem: &Problem, model: &Model, u: Vec<f64>, floors: Option<[f64; 2]>) -> Vec<f64> {
    let transform = |side: Side, partners: &[f64]| {
        let mut own = c_transform(problem.cost(), side, partners);
        let ((first, sign), mut is_raised) = (side.pick((0, 1.0), (model.rows, -1.0)), false);
        if let Some(floor) = floors.map(|floors| side.pick(floors[0], floors[1])) {
            for (k, z) in (first..).zip(&mut own) {
                let highest =
                    std::mem::replace(z, sign * model.nearest_in_domain(k, sign * z.max(floor)));
                is_raised |= *z > highest;
            }
        }
        (own, is_raised)
    };
    let v = transform(Side::Target, &u).0;
    let (u, is_raised) = transform(Side::Source, &v);
    let v = if is_raised { transform(Side::Target, &u).0 } else { v };
    u.into_iter().chain(v.into_iter().map(|v| -v)).collect()
}
