//! Solutions on a grid of rho.

use tamis::{Result, Side};
use tamis_solvers::{CurvePoint, RhoSweep, Settings, Solution, Status};

use crate::example::{INF, KL_VALUE, L2_VALUE, kl, l2, near, roughly};

#[test]
fn a_sweep_answers_at_its_grid_points() -> Result<()> {
    let sweep = RhoSweep::new(&l2(), &[1.0, 6.0, 20.0], &Settings::default())?;
    let points: Vec<(f64, &Solution)> = sweep.iter().collect();
    assert!(points.iter().map(|point| point.0).eq([1.0, 6.0, 20.0]));
    assert!(points.iter().all(|point| point.1.status == Status::Optimal));
    near(sweep.at(20.0).unwrap().value, L2_VALUE);
    assert!(sweep.at(7.0).is_none());

    let curve: Vec<CurvePoint> = sweep.curve();
    let masses: Vec<f64> = curve.iter().map(|point| point.mass).collect();
    roughly(&masses, &[5.0 / 12.0, 0.75, 299.0 / 360.0]);
    assert_eq!([sweep.rho_for_mass(0.7), sweep.rho_for_mass(0.9)], [Some(6.0), None]);
    assert_eq!(sweep.onsets(Side::Source, 0.01), vec![6.0, 1.0, 20.0]);
    assert_eq!(sweep.onsets(Side::Source, 0.5), vec![6.0, 1.0, INF]);
    let (rhos, masses): (Vec<f64>, Vec<f64>) = sweep.history(0, 0).into_iter().unzip();
    assert_eq!(rhos, [1.0, 6.0, 20.0]);
    roughly(&masses, &[0.0, 1.0 / 3.0, 47.0 / 120.0]);
    Ok(())
}

#[test]
fn a_sweep_keeps_the_penalty_and_the_hard_sides() -> Result<()> {
    let (problem, settings) = (kl(), Settings::default());
    near(RhoSweep::new(&problem, &[1.0, 4.0], &settings)?.at(4.0).unwrap().value, KL_VALUE);
    let semi_relaxed = RhoSweep::new(&problem.with_rho(INF, 1.0)?, &[4.0], &settings)?;
    near(semi_relaxed.at(4.0).unwrap().value, 2.8762807855);
    Ok(())
}
