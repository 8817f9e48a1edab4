//! `optimal` is proven whatever the size of the numbers, and such problems are solved.

use std::time::Duration;

use rayon::prelude::*;
use tamis::{
    Cost, Descent, DescentStatus, GromovProblem, Metric, PathSettings, Penalty, Plan, Potentials,
    Problem, Regulariser, Settings, Side, Solution, Space, Status,
};
use tamis_bench::awkward::{Awkward, Extreme, Failure};
use tamis_bench::workload::large::{cells, square};
use tamis_bench::{Clouds, Divergence, Instance, Term};
use tamis_duals::certify;

use crate::generate::{Draw, FORBIDDEN, HARD, pairwise, squared_distance};
use crate::oracle::judge;
use crate::verify::solved;

/// Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(300);

fn even(cost: Vec<f64>, n: usize, m: usize) -> Instance {
    Instance::balanced(cost, vec![1.0 / n as f64; n], vec![1.0 / m as f64; m])
}

fn plane(seed: u64, count: usize) -> [Vec<[f64; 2]>; 2] {
    let mut draw = Draw::new(seed, count, count);
    [(); 2].map(|()| draw.uniform(2 * count, 0.0..1.0).as_chunks().0.to_vec())
}

#[track_caller]
fn assert_close(found: f64, expected: f64) {
    assert!((found - expected).abs() <= 2e-9 * expected.abs(), "{found:e} for {expected:e}");
}

/// It is `optimal`, the checker agrees, and the value is that of the problem that was meant.
#[track_caller]
fn assert_solves_to(instance: &Instance, expected: f64) {
    let solution = instance.solve().unwrap();
    let audit = instance.audit(&solution).unwrap();
    assert!(
        solution.status == Status::Optimal && audit.is_optimal(),
        "{}: {audit:?}",
        solution.status
    );
    assert_close(solution.value, expected);
}

/// The oracle's objection to one small awkward problem, and whether that was solved.
fn ask_the_oracle(seed: u64) -> Result<bool, String> {
    let problem = Awkward::small(seed, 8).sometimes_extreme();
    let problem = if seed % 5 == 4 { problem.partial() } else { problem };
    let solution = problem.solve(PATIENCE).map_err(|error| format!("{problem}: {error}"))?;
    let mass = problem.mass.map(|mass| {
        Side::BOTH.map(|side| solution.weights(side).iter().sum()).into_iter().fold(mass, f64::min)
    });
    let (verdict, is_optimal) =
        (judge(&problem.instance, mass, &solution), solution.status == Status::Optimal);
    let allowed = 1e-9 * verdict.value + if is_optimal { 0.0 } else { solution.gap };
    let may_be_short =
        problem.instance.entries.is_some() || problem.instance.cost.contains(&FORBIDDEN);
    let is_true = verdict.were_feasible
        && verdict.gap.max(verdict.slack) <= allowed
        && (solution.value - verdict.value).abs() <= allowed
        && verdict.marginal_error <= 1e-12 * solution.plan.mass()
        && (verdict.worst_marginal <= 1e-10 || may_be_short);
    if is_true {
        Ok(is_optimal)
    } else {
        Err(format!("{problem}: {}, {:e}, {verdict:?}", solution.status, solution.value))
    }
}

fn assert_oracle_agrees(count: u64) {
    let answers: Vec<_> = (0..count).into_par_iter().map(ask_the_oracle).collect();
    let objections = Vec::from_iter(answers.iter().filter_map(|answer| answer.clone().err()));
    assert!(objections.is_empty(), "{}", objections.join("\n"));
    let unsolved = answers.iter().filter(|answer| **answer == Ok(false)).count();
    println!("the oracle agrees on {count} problems, of which {unsolved} are not optimal");
    assert!(1000 * unsolved as u64 <= count, "{unsolved} are not optimal");
}

#[test]
fn the_oracle_agrees_on_small_awkward_problems() {
    assert_oracle_agrees(1000);
}

#[test]
#[ignore = "takes a minute"]
fn the_oracle_agrees_on_many_small_awkward_problems() {
    assert_oracle_agrees(20_000);
}

#[test]
fn the_oracle_sees_a_wrong_plan() {
    let instance = even(vec![0.0, 1.0, 1.0, 0.5], 2, 2);
    let mut solution = instance.solve().unwrap();
    solution.plan = Plan::from_entries((2, 2), [(0, 1, 0.5), (1, 0, 0.5)]).unwrap();
    solution.potentials.v = vec![1e300; 2];
    let verdict = judge(&instance, None, &solution);
    assert_eq!((verdict.value, verdict.gap, verdict.were_feasible), (1.0, 0.75, false));
}

#[test]
fn no_potentials_prove_a_wrong_plan() {
    let cost = || Cost::dense(&[[0.0, 1.0], [1.0, 0.5]]).unwrap();
    let crossed = |mass: f64| Plan::from_entries((2, 2), [(0, 1, mass), (1, 0, mass)]).unwrap();
    let mut cases = vec![(Problem::builder(cost()).mass(0.8), crossed(0.4))];
    for (&penalty, rho) in
        Penalty::ALL.iter().flat_map(|penalty| [1e15, 1e40, HARD].map(|rho| (penalty, rho)))
    {
        // The totals differ by rounding, either way.
        for last in [0.5, 0.5f64.next_up(), 0.5f64.next_down()] {
            let problem =
                Problem::builder(cost()).penalty(penalty).rho(rho).target_weights([0.5, last]);
            cases.push((problem, crossed(0.5)));
        }
    }
    for (problem, plan) in cases {
        for (&term, reg) in Regulariser::ALL.iter().flat_map(|term| [(term, 0.0), (term, 0.01)]) {
            let problem = problem.clone().regulariser(term, reg).build().unwrap();
            for size in
                [1e9, 1e15, 1e17, 1e30, 1e200, f64::MAX].into_iter().flat_map(|size| [size, -size])
            {
                for v in [[size, size], [size, 0.0], [size, -size]] {
                    let guess = Potentials { u: vec![-v[1], -v[0]], v: v.to_vec() };
                    let proof = certify(&problem, &plan, guess).unwrap();
                    assert!(!proof.proves(1e-3), "{} at {v:?}: {proof:?}", problem.describe());
                    assert!(proof.rounding_floor < 1e-13 && proof.gap > 0.5, "{proof:?}");
                }
            }
        }
    }
}

/// The plan's marginals are right to their rounding, and the potentials make all its pairs tight.
#[test]
fn a_flow_below_rounding_cannot_run_up_a_huge_cost() {
    for (flow, big) in [(1e-16, 1e30), (1e-20, 1e40), (1e-100, 1e200)] {
        let cost = [[1.0, big], [big, 1.0]];
        let problem = Problem::builder(Cost::dense(&cost).unwrap()).rho(HARD).build().unwrap();
        let plan = Plan::from_entries((2, 2), [(0, 0, 0.5), (0, 1, flow), (1, 1, 0.5)]).unwrap();
        let proof =
            certify(&problem, &plan, Potentials { u: vec![big, 1.0], v: vec![-big, 0.0] }).unwrap();
        assert!(!proof.proves(0.5) && proof.dual_value <= 1.0, "{proof:?}");
    }
}

#[test]
fn big_costs_keep_classes_apart_as_forbidden_pairs_do() {
    for (n, m) in [(30, 21), (240, 210), (900, 690)] {
        let cost = Draw::new(0, n, m).uniform(n * m, 0.0..1.0);
        let apart = |big: f64| {
            let costs = cost
                .iter()
                .enumerate()
                .map(|(at, &cost)| if at / m % 3 == at % m % 3 { cost } else { big });
            even(costs.collect(), n, m)
        };
        let expected = solved(&apart(FORBIDDEN)).value;
        for big in [1e9, 1e12, 1e15, 1e20, 1e300] {
            assert_solves_to(&apart(big), expected);
            assert_solves_to(&apart(big).relaxed(Divergence::Tv, [1e30; 2]), expected);
        }
        let mut sparse = apart(1e20);
        let entries = sparse.cost.drain(..).enumerate().map(|(at, cost)| (at / m, at % m, cost));
        sparse.entries =
            Some(entries.filter(|&(i, j, cost)| cost < 1.0 || (i + j) % 7 == 0).collect());
        assert_solves_to(&sparse, expected);
    }
}

#[test]
fn a_far_point_in_both_clouds_is_matched_with_itself() {
    for mut instance in [square(100), square(4100), cells(300)] {
        instance.b.clone_from(&instance.a);
        let Clouds { dimension, source, target, .. } = instance.clouds.clone().unwrap();
        let rest =
            Clouds::squared(dimension, source[dimension..].to_vec(), target[dimension..].to_vec());
        let expected = solved(&Instance::of_clouds(rest, [1.0 - instance.a[0]; 2])).value;
        for far in [-9999.0, 1e9, 1e30] {
            let clouds = instance.clouds.as_mut().unwrap();
            [&mut clouds.source, &mut clouds.target]
                .into_iter()
                .for_each(|points| points[..dimension].fill(far));
            assert_solves_to(&instance, expected);
        }
    }
}

/// A hard marginal's tolerance is far above its weight.
#[test]
fn a_light_far_point_pays_its_cost() {
    let instance = Instance::balanced(
        vec![1.0, 2.0, 3.0, 1.0, 1e60, 1e60],
        vec![0.5, 0.5, 1e-40],
        vec![0.5; 2],
    );
    assert_solves_to(&instance, 1e20);
}

#[test]
fn a_huge_rho_means_balanced() {
    let mut large = square(4100);
    large.b.clone_from(&large.a);
    for instance in [even(Draw::new(0, 30, 20).uniform(600, 0.0..1.0), 30, 20), large] {
        let expected = solved(&instance).value;
        for (divergence, rho) in
            [(Divergence::Tv, 1e12), (Divergence::Kl, 1e30), (Divergence::L2, 1e100)]
        {
            assert_solves_to(&instance.clone().relaxed(divergence, [rho; 2]), expected);
        }
    }
}

#[test]
fn a_huge_rho_means_balanced_under_a_regulariser() {
    for term in [Term::Quadratic, Term::Kl, Term::Entropy] {
        let instance =
            even(Draw::new(0, 30, 20).uniform(600, 0.0..1.0), 30, 20).regularised(term, 0.05);
        let expected = instance.solve().unwrap().value;
        for (divergence, rho) in Divergence::ALL
            .into_iter()
            .flat_map(|divergence| [1e12, 1e30, 1e100].map(|rho| (divergence, rho)))
        {
            assert_solves_to(&instance.clone().relaxed(divergence, [rho; 2]), expected);
        }
    }
}

/// The value is all penalty, so the tolerance alone would allow any plan of the right mass.
#[test]
fn a_huge_rho_with_unequal_totals_still_moves_mass_cheaply() {
    let mut instance = even(Draw::new(0, 30, 20).uniform(600, 0.0..1.0), 30, 20);
    instance.b.iter_mut().for_each(|weight| *weight *= 1.5);
    for divergence in [Divergence::Kl, Divergence::Tv] {
        let [modest, huge] =
            [1e7, 1e40].map(|rho| instance.clone().relaxed(divergence, [rho; 2]).solve().unwrap());
        assert_eq!(huge.status, Status::Optimal);
        assert!((huge.transport_cost / modest.transport_cost - 1.0).abs() < 1e-6, "{divergence:?}");
    }
}

fn solve_clouds<const D: usize>(
    x: &[[f64; D]],
    y: &[[f64; D]],
    metric: Metric,
    gate: f64,
) -> Solution {
    let cost = Cost::points(x, y, metric).unwrap().with_max_cost(gate).unwrap();
    tamis::solve(&Problem::builder(cost).rho(1.0).build().unwrap(), &Settings::default()).unwrap()
}

fn assert_costs_come_from_the_pair<const D: usize>(count: usize) {
    let mut draw = Draw::new(0, count, count);
    let [mut x, y] = [(); 2].map(|()| {
        let tenths = draw
            .uniform(D * count, 1.0..30.0)
            .into_iter()
            .map(|x| x.floor() / 10.0 / (D / 2) as f64);
        Vec::from_iter(tenths).as_chunks::<D>().0.to_vec()
    });
    x[0][0] = 1e17;
    let reversed = Vec::from_iter(x.iter().rev().copied());
    for metric in [Metric::SqEuclidean, Metric::Chebyshev, Metric::Wfr] {
        let cost = Cost::points(&x[..], &y[..], metric).unwrap();
        for (i, j) in (1..count).map(|i| (i, 7 * i % count)) {
            assert_eq!(
                cost.get(i, j),
                Cost::points(&[x[i]], &[y[j]], metric).unwrap().get(0, 0),
                "{metric}"
            );
        }
        let gate = (1..count)
            .map(|i| cost.get(i, 1))
            .fold(f64::MAX, f64::min)
            .max(cost.get(1, 1).min(0.3));
        let [forwards, backwards] = [&x, &reversed].map(|x| solve_clouds(x, &y, metric, gate));
        assert_eq!([forwards.status, backwards.status], [Status::Optimal; 2], "{metric}");
        assert_close(forwards.value, backwards.value);
    }
}

#[test]
fn a_cost_depends_on_its_two_points_alone() {
    assert_costs_come_from_the_pair::<2>(3);
    assert_costs_come_from_the_pair::<2>(1900);
    assert_costs_come_from_the_pair::<30>(50);
    let on_the_gate =
        solve_clouds(&[[2.9, 0.7], [0.1, 0.3]], &[[0.8, 0.9]], Metric::Chebyshev, 0.8 - 0.1);
    assert!(on_the_gate.plan.get(1, 0) > 0.0);
}

#[test]
fn a_path_under_tv_is_right_beside_an_outlier() {
    let [mut x, y] = plane(0, 40);
    x[7] = [1e7; 2];
    let instance =
        even(pairwise(&x, &y, squared_distance), 40, 40).relaxed(Divergence::Tv, [0.003; 2]);
    let settings = PathSettings::builder().penalty(Penalty::Tv).path_tol(0.0).build().unwrap();
    let path =
        tamis::regularization_path(instance.problem().unwrap().to_builder(), &settings).unwrap();
    assert_close(path.at(0.003).unwrap().value, solved(&instance).value);
    let half = tamis::solve(&instance.partial(0.5).unwrap(), &Settings::default()).unwrap();
    assert_close(path.at_mass(0.5).unwrap().transport_cost, half.value);
}

#[test]
fn gromov_does_not_cancel_round_an_outlier() {
    for (far, is_shared) in
        [1000.0, -9999.0, 1e6].into_iter().flat_map(|far| [(far, false), (far, true)])
    {
        let [mut x, mut y] = plane(0, 40);
        x[7] = [far; 2];
        y[3] = if is_shared { x[7] } else { y[3] };
        let within = [&x, &y].map(|points| pairwise(points, points, squared_distance));
        let matrices =
            within.each_ref().map(|within| Space::Distances(within.as_chunks::<40>().0.into()));
        for [first, second] in [[&x, &y].map(|points| Space::Points(points[..].into())), matrices] {
            let problem = GromovProblem::new(first, second);
            let found = Descent::default()
                .gromov(&if is_shared { problem } else { problem.mass(0.8) })
                .unwrap();
            let pairs = found
                .plan
                .entries()
                .flat_map(|one| found.plan.entries().map(move |other| (one, other)));
            let terms = pairs.map(|((i, j, t), (k, l, s))| {
                (within[0][40 * i + k] - within[1][40 * j + l]).powi(2) * t * s
            });
            assert_close(found.value, terms.sum());
            assert!(
                found.status == DescentStatus::Stationary
                    && found.gap.unwrap() <= 1e-8 * found.value,
                "{found:?}"
            );
        }
    }
}

#[test]
fn very_light_points_go_to_tight_partners() {
    let bins = Vec::from_iter((0..500).map(f64::from));
    let [a, b] = [(20.0, 5.0), (120.0, 10.0)].map(|(mean, deviation): (f64, f64)| {
        let bell = bins.iter().map(|x| (-0.5 * ((x - mean) / deviation).powi(2)).exp());
        let total: f64 = bell.clone().sum();
        bell.map(|weight| weight / total).collect()
    });
    let balanced = Instance::balanced(pairwise(&bins, &bins, |x, y| (x - y).powi(2)), a, b);
    for rho in [[HARD; 2], [1e4, HARD], [1e4; 2]] {
        let instance = balanced.clone().relaxed(Divergence::Kl, rho);
        let Solution { plan, potentials: Potentials { u, v }, .. } = solved(&instance);
        for (i, j, mass) in plan.entries() {
            let slack = instance.cost_at(i, j) - u[i] - v[j];
            assert!(slack <= 1e-6, "{mass:e} on [{i}, {j}] has a slack of {slack} at {rho:?}");
        }
    }
}

#[test]
fn each_extreme_in_awkward_problems() {
    let failure = |(seed, extreme): (u64, Extreme)| {
        let problem = Awkward::small(seed, 60).with_extreme(extreme);
        Some(format!("{problem}: {}", problem.prove(PATIENCE).err()?))
    };
    let cases = Vec::from_iter(
        Extreme::ALL.into_iter().flat_map(|extreme| (0..250).map(move |seed| (seed, extreme))),
    );
    let failures: Vec<_> = cases.into_par_iter().filter_map(failure).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

/// A plan that leaves out a point of 1e-37 is as good as any up to the last knot, but not at a rho of 1e70.
#[test]
fn an_endless_path_under_tv_ends_with_the_plan_that_leaves_out_least() {
    for seed in [811, 901_359] {
        let problem = Awkward::small(seed, 40).sometimes_extreme();
        problem.prove_path(PATIENCE).unwrap_or_else(|failure| panic!("{problem}: {failure}"));
    }
}

/// One window of the first path runs from ordinary potentials to huge ones. The two ends of the second have a quotient
/// that overflows. Either may stall, but must then say so.
#[test]
fn the_huge_end_of_a_path_hides_no_error_at_its_ordinary_end() {
    for seed in [911_587, 911_996] {
        let problem = Awkward::small(seed, 40).sometimes_extreme();
        let outcome = problem.prove_path(PATIENCE);
        assert!(!matches!(outcome, Err(Failure::Wrong(_))), "{problem}: {outcome:?}");
    }
}

/// At a huge cost, events that are 1e-13 apart differ by more than the ordinary costs' rounding.
#[test]
fn close_events_at_a_huge_cost_leave_the_potentials_feasible() {
    for seed in [913_816, 921_260, 924_385, 925_020, 929_908, 941_727] {
        let problem = Awkward::small(seed, 40).sometimes_extreme();
        let outcome = problem.prove_path(PATIENCE);
        assert!(!matches!(outcome, Err(Failure::Wrong(_))), "{problem}: {outcome:?}");
    }
}

/// These may stall where `f64` potentials cannot prove the answer, and must then say so.
#[test]
fn no_extreme_fools_partial_transport_paths_or_gromov() {
    let outcomes = |seed: u64| {
        let problem = Awkward::small(seed, 15).with_extreme(Extreme::ALL[seed as usize % 4]);
        let clouds = Awkward::small_clouds(seed, 15, true);
        [
            problem.clone().partial().prove(PATIENCE).map(drop),
            problem.prove_path(PATIENCE),
            clouds.prove_gromov(PATIENCE),
        ]
    };
    let outcomes: Vec<_> = (0..200).into_par_iter().map(outcomes).collect();
    for kind in 0..3 {
        let failures = Vec::from_iter(
            (0..).zip(&outcomes).filter_map(|(seed, own)| Some((seed, own[kind].as_ref().err()?))),
        );
        assert!(
            failures.iter().all(|failure| matches!(failure.1, Failure::Unfinished(_))),
            "{failures:?}"
        );
        assert!(failures.len() <= 10, "{failures:?}");
    }
}
