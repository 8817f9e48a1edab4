//! One problem of three sources and two targets, with uniform weights, and its known answers.

use tamis::{Cost, Penalty, Plan, Potentials, Problem, ProblemBuilder, Settings, Solution, Status};

pub const INF: f64 = f64::INFINITY;
pub static COSTS: [[f64; 2]; 3] = [[1.0, 4.0], [2.0, 0.0], [9.0, 7.0]];

/// The optimum under L2 at a rho of 20, by hand. Its plan and potentials are unique.
pub const L2_VALUE: f64 = 3809.0 / 2160.0;
pub const L2_PLAN: [(usize, usize, f64); 3] =
    [(0, 0, 47.0 / 120.0), (1, 1, 71.0 / 180.0), (2, 1, 2.0 / 45.0)];
pub const L2_POTENTIALS: [f64; 5] = [-7.0 / 6.0, -11.0 / 9.0, 52.0 / 9.0, 13.0 / 6.0, 11.0 / 9.0];
pub const L2_MARGINALS: [f64; 5] =
    [47.0 / 120.0, 71.0 / 180.0, 2.0 / 45.0, 47.0 / 120.0, 79.0 / 180.0];
pub const L2_TRANSPORT_COST: f64 = 253.0 / 360.0;

/// The optimum under KL at a rho of 4. Like the other decimals here, it is from SciPy's SLSQP.
pub const KL_VALUE: f64 = 1.5793798933;

pub fn builder() -> ProblemBuilder<'static> {
    Problem::builder(Cost::dense(&COSTS).unwrap())
}

pub fn l2() -> Problem<'static> {
    builder().penalty(Penalty::L2).rho(20.0).build().unwrap()
}

pub fn kl() -> Problem<'static> {
    builder().rho(4.0).build().unwrap()
}

pub fn l2_plan() -> Plan {
    Plan::from_entries((3, 2), L2_PLAN).unwrap()
}

pub fn l2_potentials() -> Potentials {
    Potentials { u: L2_POTENTIALS[..3].to_vec(), v: L2_POTENTIALS[3..].to_vec() }
}

#[track_caller]
pub fn solved(problem: &Problem) -> Solution {
    let solution = tamis::solve(problem, &Settings::default()).unwrap();
    assert_eq!(solution.status, Status::Optimal);
    solution
}

#[track_caller]
pub fn within(found: f64, expected: f64, tolerance: f64) {
    let is_close = found == expected || (found - expected).abs() <= tolerance;
    assert!(is_close, "found {found}, expected {expected}");
}

/// For values, which the default gap fixes to nine digits.
#[track_caller]
pub fn near(found: f64, expected: f64) {
    within(found, expected, 1e-7);
}

#[track_caller]
pub fn all_near(found: &[f64], expected: &[f64]) {
    all_within(found, expected, 1e-7);
}

/// For a solver's masses and potentials, which the gap fixes only to its square root.
#[track_caller]
pub fn roughly(found: &[f64], expected: &[f64]) {
    all_within(found, expected, 1e-3);
}

#[track_caller]
fn all_within(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len(), "found {found:?}, expected {expected:?}");
    for (&found, &expected) in found.iter().zip(expected) {
        within(found, expected, tolerance);
    }
}

pub fn strings(names: &[&str]) -> Vec<String> {
    names.iter().map(|name| name.to_string()).collect()
}

/// Checks `ALL`, `name`, `Display` and `FromStr` of an enum of choices, which may gain members.
macro_rules! check_choices {
    ($choice:ident { $($variant:ident => $name:literal),+ $(,)? }) => {{
        const ALL: &[$choice] = $choice::ALL;
        let name: fn($choice) -> &'static str = $choice::name;
        $(
            assert!(ALL.contains(&$choice::$variant));
            assert_eq!(name($choice::$variant), $name);
            assert_eq!($choice::$variant.to_string(), $name);
            assert_eq!($name.parse::<$choice>(), Ok($choice::$variant));
            assert_eq!($name.to_uppercase().parse::<$choice>(), Ok($choice::$variant));
        )+
        assert!(matches!("nonsense".parse::<$choice>(), Err(tamis::Error::UnknownName { .. })));
    }};
}
pub(crate) use check_choices;
