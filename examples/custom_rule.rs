//! Screens with a rule written outside tamis. It needs the crate `tamis-rules`.

use tamis::{Cost, Method, Metric, Penalty, Problem, Settings, Solver};
use tamis_rules::{Bounds, Rule, Snapshot};

/// Under L2 the dual is strongly concave, so each optimal potential is within `sqrt(2 rho G)` of
/// the current one.
struct Cube;

impl Rule for Cube {
    fn name(&self) -> &str {
        "cube"
    }

    fn fits(&self, problem: &Problem) -> bool {
        problem.penalty() == Penalty::L2
    }

    fn bound(&self, snapshot: &Snapshot, bounds: &mut Bounds) {
        let radius = |node: usize| (2.0 * snapshot.rho(node) * snapshot.safe_gap()).sqrt();
        let highest: Vec<f64> =
            snapshot.potentials.iter().enumerate().map(|(node, z)| z + radius(node)).collect();
        bounds.lower(|_, row, column| highest[row] + highest[column]);
    }
}

fn main() -> tamis::Result<()> {
    let line = |power: f64| -> Vec<[f64; 1]> {
        (0..200).map(|k| [(f64::from(k) / 200.0).powf(power)]).collect()
    };
    let cost = Cost::points(line(1.0).as_slice(), line(1.5).as_slice(), Metric::SqEuclidean)?;
    let problem = Problem::builder(cost).penalty(Penalty::L2).rho(20.0).build()?;
    let settings = Settings::builder().method(Method::Fista).tol(1e-7).build()?;
    let solution = Solver::new(&settings).rule(&Cube).solve(&problem)?;
    println!("{}: {} of 40000 entries are left", solution.status, solution.survivors);
    Ok(())
}
