//! Paths under KL and TV, and their saved files of format version 2.

use std::time::Duration;

use tamis::{
    Error, Method, Path, PathEngine, PathSettings, PathTracer, Penalty, Plan, Result, Segment,
    Side, Status, regularization_path,
};

use crate::example::{
    INF, L2_TRANSPORT_COST, L2_VALUE, all_near, builder, check_choices, near, within,
};

pub const KL_FILE: &[u8] = include_bytes!("version-2-kl.tamis");
const TV_FILE: &[u8] = include_bytes!("version-2-tv.tamis");

/// The optimal mass under KL up to a rho of 6, where the plan has the same two trees.
fn kl_mass(rho: f64) -> f64 {
    ((-0.5 / rho).exp() + (1.0 + (-7.0 / rho).exp()).sqrt()) / 6f64.sqrt()
}

fn is_the_kl_path(path: &Path) -> Result<()> {
    let facts: (PathEngine, Penalty, f64) = (path.engine(), path.penalty(), path.tolerance());
    assert_eq!(facts, (PathEngine::Sandwich, Penalty::Kl, 1e-3));
    assert_eq!(
        (path.status(), path.shape(), path.is_semi_relaxed()),
        (Status::Optimal, (3, 2), false)
    );
    all_near(&<[f64; 2]>::from(path.range()), &[0.1, 6.0]);
    all_near(path.weights(Side::Target), &[0.5; 2]);
    for rho in [0.1, 0.17, 0.5, 1.0, 2.3, 4.0, 6.0] {
        let (solution, optimum) = (path.at(rho)?, 2.0 * rho * (1.0 - kl_mass(rho)));
        assert!(matches!(solution.status, Status::Optimal | Status::Approximate));
        assert!(solution.dual_value <= optimum + 1e-9 && optimum <= solution.value + 1e-9);
        assert!(solution.gap <= 1e-3 * solution.value);
        within(path.plan_at(rho)?.mass(), kl_mass(rho), 0.03);
    }
    near(path.at_mass(0.7)?.plan.mass(), 0.7);
    within(kl_mass(path.rho_for_mass(0.7).unwrap()), 0.7, 0.03);
    let onsets = path.onsets(Side::Source);
    assert!(onsets[1] <= onsets[0] && onsets[0] < onsets[2]);
    assert!(path.curve().is_sorted_by(|a, b| a.mass <= b.mass + 1e-9));
    assert!(path.history(0, 0)?.last().unwrap().1 > 0.3);
    assert!(matches!(path.at(7.0), Err(Error::OutsidePath { .. })));
    Ok(())
}

fn is_the_tv_path(path: &Path) -> Result<()> {
    assert_eq!((path.engine(), path.penalty()), (PathEngine::Sandwich, Penalty::Tv));
    assert_eq!((path.status(), path.tolerance()), (Status::Optimal, 0.0));
    for (rho, value) in
        [(0.25, 1.0 / 3.0), (2.0, 5.0 / 3.0), (4.0, 17.0 / 6.0), (9.0, 3.0), (INF, 3.0)]
    {
        near(path.at(rho)?.value, value);
    }
    for kink in [0.5, 3.5, 4.5] {
        assert!(path.breakpoints().iter().any(|rho| (rho - kink).abs() < 1e-7));
    }
    let partial = path.at_mass(0.95)?;
    all_near(&[partial.plan.mass(), partial.transport_cost], &[0.95, 2.55]);
    near(path.rho_for_mass(0.95).unwrap(), 4.5);
    all_near(&[path.onsets(Side::Source)[2], path.transport_cost_at(4.0)], &[3.5, 1.5]);
    assert!(matches!(path.at_mass(2.0), Err(Error::MassOutsidePath { mass: 2.0, .. })));
    Ok(())
}

#[test]
fn version_2_opens_whole_and_saves_again() -> Result<()> {
    let checks: [fn(&Path) -> Result<()>; 2] = [is_the_kl_path, is_the_tv_path];
    for (file, check) in [KL_FILE, TV_FILE].into_iter().zip(checks) {
        assert!(file.starts_with(b"TAMISPTH\x02\0\0\0"));
        let opened = Path::from_bytes(file)?;
        for path in [Path::from_bytes(&opened.to_bytes())?, opened] {
            check(&path)?;
            assert_eq!(path.labels(Side::Source).unwrap(), ["near", "même", "far"]);
            assert_eq!(path.labels(Side::Target).unwrap(), ["p", "q"]);
        }
        assert!(matches!(
            Path::from_bytes(&file[..file.len() - 9]),
            Err(Error::DamagedPath { .. })
        ));
    }
    Ok(())
}

#[test]
fn the_same_paths_are_traced_afresh() -> Result<()> {
    let kl = PathSettings::builder().penalty(Penalty::Kl).rho_min(0.1).rho_max(6.0);
    is_the_kl_path(&regularization_path(builder(), &kl.clone().build()?)?)?;
    assert!(kl.path_tol(0.0).build().is_err());
    let tv = PathSettings::builder().penalty(Penalty::Tv).path_tol(0f64);
    is_the_tv_path(&regularization_path(builder(), &tv.build()?)?)
}

#[test]
fn the_l2_path_is_exact_unless_it_has_a_tolerance() -> Result<()> {
    check_choices!(PathEngine { Sandwich => "sandwich" });
    let schur = PathSettings::builder().engine(PathEngine::Schur).build()?;
    let exact = regularization_path(builder(), &schur)?;
    assert_eq!((exact.engine(), exact.penalty()), (PathEngine::Schur, Penalty::L2));
    assert_eq!((exact.tolerance(), exact.at(20.0)?.method), (0.0, Method::Schur));
    let plan: Plan = exact.plan_at(20f64)?;
    all_near(&[plan.mass(), exact.transport_cost_at(20f64)], &[299.0 / 360.0, L2_TRANSPORT_COST]);
    near(exact.at_mass(299f64 / 360.0)?.value, L2_VALUE);

    for settings in [
        PathSettings::builder().path_tol(1e-3),
        PathSettings::builder().engine(PathEngine::Sandwich),
    ] {
        let certified = regularization_path(builder(), &settings.rho_max(30.0).build()?)?;
        assert_eq!(certified.engine(), PathEngine::Sandwich);
        within(certified.at(20.0)?.value, L2_VALUE, 2e-3);
    }
    Ok(())
}

#[test]
fn a_path_is_cut_short() -> Result<()> {
    let hurried = PathSettings::builder().time_limit(Duration::ZERO).build()?;
    assert_eq!(regularization_path(builder(), &hurried)?.status(), Status::TimeLimit);

    let mut tracer = PathTracer::new(builder(), &PathSettings::default())?;
    let first: Option<Segment> = tracer.next_unless(&mut || false);
    assert!(first.is_some() && tracer.next_unless(&mut || true).is_none());
    assert_eq!(tracer.into_path().status(), Status::Cancelled);
    Ok(())
}
