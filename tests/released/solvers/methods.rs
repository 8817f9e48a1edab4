//! Every method, on each kind of problem that it is documented to solve.

use tamis::{Concave, Penalty, Problem, Regulariser, Result, Side};
use tamis_solvers::Method::{
    Auto, Cd, Fista, Forest, Gem, GemOt, GemRuot, Ipot, Lbfgsb, Mm, Newton, Screenkhorn, Sinkhorn,
};
use tamis_solvers::{GemSchedule, Method, ScreenkhornReport, Settings, Status, solve};

use crate::example::{COSTS, INF, KL_VALUE, L2_VALUE, builder, check_choices, near, within};

const KL_WITH_L2: f64 = 1.8319777964;
const BALANCED_WITH_KL: f64 = 3.5136745742;

fn problem(penalty: Penalty, rho: [f64; 2], term: Option<Regulariser>) -> Problem<'static> {
    let plain = builder().penalty(penalty).rho_per_side(rho[0], rho[1]);
    term.into_iter().fold(plain, |builder, term| builder.regulariser(term, 2.0)).build().unwrap()
}

#[track_caller]
fn reach(problem: Problem, value: f64, methods: &[Method]) {
    for &method in methods.iter().chain(&[Auto]) {
        let settings = Settings::builder().method(method).tol(1e-6).build().unwrap();
        let solution = solve(&problem, &settings).unwrap();
        assert_eq!(solution.status, Status::Optimal, "{method}");
        assert!(solution.method != Auto && (method == Auto || solution.method == method));
        within(solution.value, value, 2e-6 * value);
    }
}

#[test]
fn methods_have_names() {
    check_choices!(Method {
        Auto => "auto",
        Forest => "forest",
        Fista => "fista",
        Mm => "mm",
        Cd => "cd",
        Lbfgsb => "lbfgsb",
        Newton => "newton",
        Gem => "gem",
        GemRuot => "gem-ruot",
        GemOt => "gem-ot",
        Ipot => "ipot",
        Sinkhorn => "sinkhorn",
        Screenkhorn => "screenkhorn",
    });
    check_choices!(GemSchedule { MovingBox => "moving-box", Paper => "paper" });
    assert_eq!((Method::default(), GemSchedule::default()), (Auto, GemSchedule::MovingBox));
}

#[test]
fn without_a_regulariser() {
    reach(problem(Penalty::Kl, [4.0; 2], None), KL_VALUE, &[Forest, Mm, Lbfgsb]);
    reach(problem(Penalty::L2, [20.0; 2], None), L2_VALUE, &[Forest, Fista, Cd, Mm, Lbfgsb]);
    reach(problem(Penalty::Tv, [2.0; 2], None), 5.0 / 3.0, &[Forest]);
    reach(problem(Penalty::L2, [20.0, INF], None), 2.05, &[Forest]);
    reach(problem(Penalty::Kl, [INF; 2], None), 3.0, &[Forest, GemOt, Ipot]);
}

#[test]
fn with_a_quadratic_regulariser() {
    let term = Some(Regulariser::L2);
    reach(problem(Penalty::Kl, [4.0; 2], term), KL_WITH_L2, &[Newton, Gem, GemRuot]);
    reach(problem(Penalty::L2, [20.0; 2], term), 2.0584105262, &[Newton, Mm]);
    reach(problem(Penalty::Tv, [2.0; 2], term), 17.0 / 9.0, &[Newton]);
    reach(problem(Penalty::Kl, [INF; 2], term), 3.25, &[Newton]);
}

#[test]
fn with_an_entropic_regulariser() {
    let (kl, entropy) = (Some(Regulariser::Kl), Some(Regulariser::Entropy));
    reach(problem(Penalty::Kl, [4.0; 2], kl), 2.4608384359, &[Sinkhorn, Mm]);
    reach(problem(Penalty::Kl, [4.0; 2], entropy), 9.2116929043, &[Sinkhorn, Mm]);
    reach(problem(Penalty::L2, [20.0; 2], kl), 2.6818177297, &[Sinkhorn]);
    reach(problem(Penalty::Kl, [INF, 4.0], kl), 3.5085591343, &[Sinkhorn]);
    reach(problem(Penalty::Kl, [INF; 2], kl), BALANCED_WITH_KL, &[Sinkhorn]);
}

#[test]
fn gem_has_two_schedules() -> Result<()> {
    let problem = problem(Penalty::Kl, [4.0; 2], Some(Regulariser::L2));
    for schedule in [GemSchedule::MovingBox, GemSchedule::Paper] {
        let settings = Settings::builder().method(Gem).gem_schedule(schedule).tol(1e-6).build()?;
        within(solve(&problem, &settings)?.value, KL_WITH_L2, 1e-5);
    }
    Ok(())
}

#[test]
fn screenkhorn_reports_what_it_chose() -> Result<()> {
    let problem = problem(Penalty::Kl, [INF; 2], Some(Regulariser::Kl));
    let settings = Settings::builder().method(Screenkhorn);
    let half = solve(&problem, &settings.clone().budget(0.5).build()?)?;
    assert_eq!((half.status, half.method), (Status::Approximate, Screenkhorn));
    let ScreenkhornReport { active, log_epsilon, log_kappa, raw_mass, .. } =
        half.screenkhorn.unwrap();
    let (sources, targets): (usize, usize) = active;
    assert!(sources <= 3 && targets <= 2);
    assert!([log_epsilon, log_kappa, raw_mass].into_iter().all(f64::is_finite));
    near(half.plan.mass(), 1.0);

    let whole = solve(&problem, &settings.budget(1.0).build()?)?;
    assert_eq!(whole.screenkhorn.unwrap().active, (3, 2));
    within(whole.value, BALANCED_WITH_KL, 1e-4);
    Ok(())
}

#[test]
fn a_concave_cost_gets_a_local_answer_with_its_true_value() -> Result<()> {
    for concave in [Concave::Log { scale: 1.0 }, Concave::Power { offset: 1.0, power: 0.5 }] {
        let problem = builder().rho(4.0).concave(concave).build()?;
        let solution = solve(&problem, &Settings::default())?;
        assert_eq!(solution.status, Status::Approximate);
        let bent = solution.plan.entries().map(|(i, j, mass)| concave.value(COSTS[i][j] * mass));
        let prices = Side::BOTH.into_iter().flat_map(|side| {
            let (marginal, masses) = (problem.marginal(side), solution.marginal(side));
            masses.iter().enumerate().map(|(k, &mass)| marginal.price(k, mass))
        });
        near(solution.value, bent.chain(prices).sum());
    }
    Ok(())
}
