//! The crate `tamis`: its re-exports are the inner crates' own items.

use tamis::{Cost, Metric, Problem, Settings, Side, Status};

use crate::example::near;

macro_rules! same_types {
    ($inner:ident: $($name:ident $(<$life:lifetime>)?),+ $(,)?) => {
        $(let _: fn(tamis::$name $(<$life>)?) -> $inner::$name $(<$life>)? = |same| same;)+
    };
}

#[test]
fn the_re_exports_are_the_same_items() {
    same_types!(tamis_duals: Potentials);
    same_types!(tamis_rules: Screen);
    same_types!(tamis_problem: Concave, Error, Metric, Order, Penalty, Plan, Regulariser, Side);
    same_types!(tamis_problem: Cost<'static>, DenseMatrix<'static>);
    same_types!(tamis_problem: Problem<'static>, ProblemBuilder<'static>);
    same_types!(tamis_solvers: GemSchedule, Method, Progress, ScreenkhornReport, Settings);
    same_types!(tamis_solvers: SettingsBuilder, Solution, Solver<'static>, Status);
    same_types!(tamis_solvers: CurvePoint, Path, PathEngine, PathSettings, PathSettingsBuilder);
    same_types!(tamis_solvers: PathTracer<'static>, RhoSweep, Segment, Stay);

    let _: fn(tamis::Result<u8>) -> tamis_problem::Result<u8> = |same| same;
    let _: fn(tamis::Result<u8>) -> Result<u8, tamis::Error> = |same| same;
    let _: fn(Box<dyn tamis::Observer>) -> Box<dyn tamis_solvers::Observer> = |same| same;
    let _: [fn(&Problem, &Settings) -> tamis::Result<tamis::Solution>; 2] =
        [tamis::solve, tamis_solvers::solve];
    let _: [fn(tamis::ProblemBuilder, &tamis::PathSettings) -> tamis::Result<tamis::Path>; 2] =
        [tamis::regularization_path, tamis_solvers::regularization_path];
}

#[test]
fn real_numbers_widen() {
    fn inner<T: tamis_problem::Real>(value: T) -> [f64; 2] {
        [value.into(), value.into()]
    }
    fn outer<T: tamis::Real>(value: T) -> [f64; 2] {
        inner(value)
    }
    assert_eq!(outer(0.5f32), outer(0.5f64));
}

#[test]
fn the_first_example_of_the_documentation() -> tamis::Result<()> {
    let source = [[0.0, 0.0], [1.0, 0.0], [9.0, 9.0]];
    let target = [[0.0, 0.1], [1.0, 0.1]];
    let cost = Cost::points(&source, &target, Metric::SqEuclidean)?;
    let problem = Problem::builder(cost).rho(1.0).build()?;
    let solution = tamis::solve(&problem, &Settings::default())?;

    assert_eq!(solution.status, Status::Optimal);
    near(solution.marginal(Side::Source)[2], 0.0);
    // Each near pair carries sqrt(a b) exp(-C / 2 rho).
    near(solution.value, 2.0 - 4.0 * (1.0f64 / 6.0).sqrt() * (-0.005f64).exp());
    Ok(())
}
