//! The exact L2 path.

use tamis::{Error, Result, Side};
use tamis_solvers::{
    CurvePoint, Path, PathEngine, PathSettings, PathSettingsBuilder, PathTracer, Segment, Status,
    Stay, regularization_path,
};

use crate::example::{INF, L2_TRANSPORT_COST, L2_VALUE, all_near, builder, check_choices, near};

fn traced(settings: PathSettingsBuilder) -> Result<Path> {
    regularization_path(builder(), &settings.build()?)
}

/// Asks every question of the example's whole path. No two of its events are tied.
pub fn is_the_example(path: &Path) -> Result<()> {
    assert_eq!((path.status(), path.shape()), (Status::Optimal, (3usize, 2usize)));
    assert!(!path.is_semi_relaxed());
    assert_eq!(path.range(), (0.0, INF));
    all_near(path.weights(Side::Source), &[1.0 / 3.0; 3]);
    all_near(path.weights(Side::Target), &[0.5; 2]);
    let breakpoints: Vec<f64> = path.breakpoints();
    all_near(&breakpoints, &[1.2, 16.8, 27.6]);
    all_near(path.onsets(Side::Source), &[1.2, 0.0, 16.8]);
    all_near(path.onsets(Side::Target), &[1.2, 0.0]);
    near(path.rho_for_mass(0.75).unwrap(), 6.0);
    assert_eq!([path.rho_for_mass(1.0), path.rho_for_mass(2.0)], [Some(INF), None]);

    let solution = path.at(20.0)?;
    assert_eq!(solution.status, Status::Optimal);
    all_near(&[solution.value, solution.plan.get(2, 1)], &[L2_VALUE, 2.0 / 45.0]);
    near(path.at(INF)?.value, 3.0);

    let history: Vec<(f64, f64)> = path.history(2, 1)?;
    let (rhos, masses): (Vec<f64>, Vec<f64>) = history.into_iter().unzip();
    all_near(&rhos, &[16.8, 27.6, INF]);
    all_near(&masses[..2], &[0.0, 5.0 / 46.0]);

    let curve: Vec<CurvePoint> = path.curve();
    all_near(&curve.iter().map(|point| point.rho).collect::<Vec<_>>(), &[0., 1.2, 16.8, 27.6, INF]);
    let CurvePoint { mass, transport_cost, support, .. } = curve[2];
    all_near(&[mass, transport_cost], &[45.0 / 56.0, 65.0 / 168.0]);
    assert_eq!(support, 3u64);

    let segments: &[Segment] = path.segments();
    let Segment { start, end, support, mass, transport_cost, .. } = segments[2];
    assert_eq!((segments.len(), support), (4, 3u64));
    all_near(&[start, end], &[16.8, 27.6]);
    let lines: [[f64; 2]; 2] = [mass, transport_cost];
    all_near(&lines.concat(), &[35.0 / 36.0, -17.0 / 6.0, 85.0 / 36.0, -199.0 / 6.0]);
    near(segments[2].mass_at(20.0), 299.0 / 360.0);
    near(segments[2].transport_cost_at(20.0), L2_TRANSPORT_COST);

    let fields = |&Stay { row, column, cost, first, end, .. }| (row, column, cost, first, end);
    let stays: Vec<(u32, u32, f64, u32, u32)> = path.stays().iter().map(fields).collect();
    for (row, column, cost, first) in [(1, 1, 0.0, 0), (0, 0, 1.0, 1), (2, 1, 7.0, 2)] {
        assert!(stays.contains(&(row, column, cost, first, u32::MAX)));
    }
    Ok(())
}

#[test]
fn both_engines_give_the_same_path() -> Result<()> {
    check_choices!(PathEngine { Forest => "forest", Schur => "schur" });
    assert_eq!(PathEngine::default(), PathEngine::Forest);
    is_the_example(&regularization_path(builder(), &PathSettings::default())?)?;
    for engine in [PathEngine::Forest, PathEngine::Schur] {
        is_the_example(&traced(PathSettings::builder().engine(engine))?)?;
    }
    Ok(())
}

#[test]
fn a_semi_relaxed_path_meets_the_targets() -> Result<()> {
    let path = traced(PathSettings::builder().semi_relaxed(true))?;
    assert!(path.is_semi_relaxed());
    let solution = path.at(20.0)?;
    near(solution.value, 2.05);
    all_near(solution.marginal(Side::Target), &[0.5; 2]);
    Ok(())
}

#[test]
fn a_path_covers_only_its_range() -> Result<()> {
    let path = traced(PathSettings::builder().rho_min(10.0).rho_max(25.0))?;
    assert_eq!((path.status(), path.range()), (Status::Optimal, (10.0, 25.0)));
    all_near(&path.breakpoints(), &[10.0, 16.8]);
    near(path.at(20.0)?.value, L2_VALUE);
    assert!(matches!(path.at(30.0), Err(Error::OutsidePath { rho: 30.0, start: 10.0, end: 25.0 })));
    Ok(())
}

#[test]
fn a_tracer_may_stop_early() -> Result<()> {
    let mut tracer = PathTracer::new(builder(), &PathSettings::default())?;
    near(tracer.find(|segment: &Segment| segment.end > 20.0).unwrap().start, 16.8);
    let path: Path = tracer.into_path();
    assert_eq!(path.status(), Status::Cancelled);
    near(path.range().1, 27.6);
    near(path.at(20.0)?.value, L2_VALUE);
    Ok(())
}
