//! First potentials, from the rough solution of a sample, which starts from a sample of its own.

use tamis_duals::least_slack;
use tamis_problem::{Law, Problem, Side};

use super::interior::{self, Interior};
use super::model::Model;
use super::{stages, start};
use crate::run::Run;

/// With this many points on both sides, a sample is solved first.
const SAMPLE_FROM: usize = 60;

/// A sample keeps one point in this many.
const SAMPLE_RATIO: usize = 3;

/// With fewer nodes than this, pivots are the faster way.
const LARGE_FROM: usize = 12_000;

/// Trees grow huge once the marginals' reach is this many of a sample's spacings.
const HEAVY_FROM: f64 = 10.0;

/// What a sample says about the whole problem.
#[derive(Default)]
pub(crate) struct Forecast {
    pub potential: Option<Vec<f64>>,
    /// Whether pivots would be slower than the interior method.
    pub is_heavy: bool,
}

pub(crate) fn is_large(model: &Model) -> bool {
    model.len() >= LARGE_FROM
}

pub(crate) fn forecast(problem: &Problem, model: &Model, run: &mut Run) -> Forecast {
    from_sample(problem, model, is_large(model), run).unwrap_or_default()
}

/// The samples of a large problem are solved by the interior method, whose potentials are smoother.
fn from_sample(
    problem: &Problem,
    model: &Model,
    is_large: bool,
    run: &mut Run,
) -> Option<Forecast> {
    let (n, m) = problem.shape();
    if n.min(m) < SAMPLE_FROM || problem.cost().may_forbid() {
        return None;
    }
    let ([rows, columns], part) =
        if is_large { model.coarsened(SAMPLE_RATIO) } else { model.sample(SAMPLE_RATIO)? };
    let sample = problem.select(&rows, &columns);
    let guess = from_sample(&sample, &part, is_large, run).and_then(|forecast| forecast.potential);
    // A sample that was cut short is still a better start than none.
    let (solved, is_heavy) = match guess {
        Some(guess) if is_large && run.may_continue().is_err() => (guess, false),
        Some(guess) if is_large => {
            let mut interior = Interior::new(&sample, &part, &guess);

            interior.descend(interior::ROUGH, run, |_, _| ()).ok();
            (interior.potential().to_vec(), part.reach() > HEAVY_FROM * interior.typical_spacing())
        }
        guess => {
            let mut engine = start::cold(&sample, &part, guess);
            stages::approach(&sample, &part, &mut engine, run, |_, _| ()).ok();
            (engine.forest.potential, false)
        }
    };
    let mut u = vec![f64::NEG_INFINITY; n];
    rows.iter().zip(&solved).for_each(|(&i, &z)| u[i as usize] = z);
    let floors = is_large.then(|| floors(problem, &solved, rows.len()));
    let potential = Some(extend(problem, model, u, floors));
    Some(Forecast { potential: potential.filter(|z| z.iter().all(|z| z.is_finite())), is_heavy })
}

/// Under KL, the lowest `u` and `v` to expect. Where a sample is thin for its rho, a c-transform can
/// give a point e^100 times its weight.
fn floors(problem: &Problem, solved: &[f64], rows: usize) -> [f64; 2] {
    Side::BOTH.map(|side| {
        let (marginal, sign) = (problem.marginal(side), side.pick(1.0, -1.0));
        let own = side.pick(&solved[..rows], &solved[rows..]);
        let lowest = own.iter().fold(f64::INFINITY, |lowest, z| lowest.min(sign * z));
        if marginal.law() == Law::Kl { lowest - 0.5 * marginal.rho() } else { f64::NEG_INFINITY }
    })
}

/// Signed potentials for all points, by c-transforms of the sample's `u`. With `floors`, each is
/// also kept in its range.
fn extend(problem: &Problem, model: &Model, u: Vec<f64>, floors: Option<[f64; 2]>) -> Vec<f64> {
    let transform = |side: Side, partners: &[f64]| {
        let mut own = least_slack(problem.cost(), side, partners);
        let ((first, sign), mut is_raised) = (side.pick((0, 1.0), (model.rows, -1.0)), false);
        if let Some(floor) = floors.map(|floors| side.pick(floors[0], floors[1])) {
            for (k, z) in (first..).zip(&mut own) {
                let highest =
                    std::mem::replace(z, sign * model.within_reach(k, sign * z.max(floor)));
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
