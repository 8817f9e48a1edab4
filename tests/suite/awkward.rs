//! Problems that are well posed and numerically awkward. `tamis-bench awkward` runs any number.

use std::time::Duration;

use rand::Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;
use tamis::{Error, Phase, Side};
use tamis_bench::awkward::{Awkward, Costs, Weights};
use tamis_bench::{Clouds, Distance, Divergence, Instance, Term};

use crate::generate::{Draw, FORBIDDEN, HARD, pairwise, with_equal_totals};
use crate::verify::{assert_value, solved};

/// Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(300);

#[track_caller]
fn prove_all(problems: impl ParallelIterator<Item = Awkward>) {
    let failure = |problem: Awkward| Some(format!("{problem}: {}", problem.prove(PATIENCE).err()?));
    let failures: Vec<_> = problems.filter_map(failure).collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

fn of_kind(
    count: u64,
    costs: Costs,
    weights: Weights,
    shape: (usize, usize),
) -> impl ParallelIterator<Item = Awkward> {
    (0..count).into_par_iter().map(move |seed| Awkward::of_kind(seed, costs, [weights; 2], shape))
}

#[test]
fn a_share_of_all_kinds() {
    prove_all((0..1000).into_par_iter().map(Awkward::new));
    prove_all((1000..1500).into_par_iter().map(|seed| Awkward::new(seed).sometimes_extreme()));
}

/// These have light points, sentinels or a network, against three partners.
#[test]
fn very_lopsided_problems() {
    let seeds = [12_999, 72_999, 125_999, 146_999];
    prove_all(seeds.into_par_iter().map(|seed| Awkward::new(seed).sometimes_extreme()));
}

#[test]
fn a_share_of_all_kinds_with_each_regulariser() {
    let terms = [Term::Quadratic, Term::Kl, Term::Entropy];
    let problems = (0..400)
        .into_par_iter()
        .map(|seed| Awkward::new(seed).regularised(terms[seed as usize % 3]));
    prove_all(
        problems.filter(|problem| problem.instance.a.len() * problem.instance.b.len() < 20_000),
    );
}

fn takes_its_phase(problem: &Awkward) -> bool {
    let records = problem.solve(PATIENCE).unwrap().statistics;
    let ran = |phase: Phase| records.iter().any(|record| record.phase == phase);
    problem
        .first_phase
        .is_some_and(|phase| ran(phase) && !(phase == Phase::Simplex && ran(Phase::Proximal)))
}

#[test]
fn each_phase_on_each_kind_of_costs() {
    for phase in [Phase::Network, Phase::Proximal, Phase::Interior, Phase::Simplex] {
        for costs in Costs::ALL {
            let problems = of_kind(8, costs, Weights::Counts, (70, 90));
            let problems = problems.map(|problem| Awkward { first_phase: Some(phase), ..problem });
            // Only some costs have a network, and the next test takes those.
            prove_all(problems.inspect(|problem| {
                assert!(phase == Phase::Network || takes_its_phase(problem), "{problem}")
            }));
        }
    }
}

#[test]
fn flows_on_a_grid_and_on_a_line() {
    for (costs, weights) in [
        (Costs::Grid, Weights::Counts),
        (Costs::Grid, Weights::Tails),
        (Costs::Line, Weights::Zeros),
    ] {
        let on_its_grid = |mut problem: Awkward| {
            problem.instance.clouds.as_mut()?.distance = Distance::Cityblock;
            let problem = Awkward { first_phase: Some(Phase::Network), ..problem };
            assert!(takes_its_phase(&problem), "{problem}");
            Some(problem)
        };
        prove_all(of_kind(60, costs, weights, (100, 81)).filter_map(on_its_grid));
    }
}

#[test]
fn thin_tails() {
    for costs in [Costs::Line, Costs::Itself, Costs::MostlyForbidden, Costs::LogNormal] {
        prove_all(of_kind(100, costs, Weights::Tails, (100, 100)));
    }
}

#[test]
fn very_uneven_weights_on_few_targets_do_not_cycle() {
    for costs in [Costs::Clouds, Costs::Clusters, Costs::ThreeValues] {
        prove_all(of_kind(40, costs, Weights::LogNormal, (600, 3)));
    }
}

#[test]
fn tight_clusters_do_not_stall() {
    for seed in 0..4 {
        let mut draw = Draw::new(seed, 600, 600);
        let centres = draw.uniform(6, -200.0..200.0);
        let [x, y] = [(); 2].map(|()| {
            let point = |_| {
                centres[draw.rng.random_range(0..6)]
                    + 0.01 * draw.rng.sample::<f64, _>(StandardNormal)
            };
            Vec::from_iter((0..600).map(point))
        });
        let instance = with_equal_totals(&draw.weighted(pairwise(&x, &y, |x, y| (x - y).powi(2))));
        solved(&instance);
        solved(&instance.relaxed(Divergence::L2, [1e9; 2]));
    }
}

#[test]
fn many_points_against_few_are_feasible() {
    for (n, m) in [(10_000, 10), (5, 30_000)] {
        let mut draw = Draw::new(3, n, m);
        let [source, target] = [n, m].map(|count| draw.uniform(2 * count, 0.0..1.0));
        solved(&Instance::of_clouds(Clouds::squared(2, source, target), [1.0; 2]));
    }
}

/// Between a picture and itself moved along a row, every plan without detours costs the same.
#[test]
fn pictures_under_cityblock() {
    let mut draw = Draw::new(0, 1, 1);
    let weights = Vec::from_iter(draw.uniform(900, 0.0..255.0).iter().map(|x| x.round() / 255.0));
    let grid = |by: usize| (0..900).flat_map(|k| [k / 30, k % 30 + by].map(|x| x as f64)).collect();
    let clouds =
        Clouds { dimension: 2, source: grid(0), target: grid(3), distance: Distance::Cityblock };
    let mass: f64 = weights.iter().sum();
    let instance = Instance {
        clouds: Some(clouds),
        ..Instance::balanced(Vec::new(), weights.clone(), weights)
    };
    assert_value(&instance, &solved(&instance), 3.0 * mass);
    let matrix = instance.written_out();
    assert_value(&matrix, &solved(&matrix), 3.0 * mass);
}

/// The values are those with the weights below 1e-100 set to 0.
#[test]
fn gaussian_histograms_have_their_known_values() {
    for (bins, unit, bells, rho, value) in [
        (100, 1.0, [(20.0, 2.0), (30.0, 10.0)], 0.1, 0.102_412_731_373),
        (500, 499.0, [(20.0, 5.0), (150.0, 10.0)], 0.01, 0.019_088_817_292_7),
    ] {
        let x = Vec::from_iter((0..bins).map(f64::from));
        let [a, b] = bells.map(|(mean, deviation): (f64, f64)| {
            let bell = x.iter().map(|x| (-0.5 * ((x - mean) / deviation).powi(2)).exp());
            let total: f64 = bell.clone().sum();
            bell.map(|weight| weight / total).collect()
        });
        let cost = pairwise(&x, &x, |x, y| ((x - y) / unit).powi(2));
        let instance = Instance::balanced(cost, a, b).relaxed(Divergence::Kl, [rho; 2]);
        assert_value(&instance, &solved(&instance), value);
    }
}

/// Dropping the light source would cost 1 a unit, where filling it costs 0.7.
#[test]
fn a_point_of_almost_no_weight_may_carry_all_the_mass() {
    let instance = Instance::balanced(vec![1.0, 0.0], vec![1.0, 1e-310], vec![1.0]);
    let solution = solved(&instance.relaxed(Divergence::Kl, [1e-3, HARD]));
    assert!(solution.marginal(Side::Source)[1] > 0.999);
}

#[test]
fn light_points_of_a_balanced_problem_are_matched_too() {
    let (a, b) = (vec![0.1, 0.2, 1e-30, 1e-90], vec![0.3, 1e-60]);
    let cost = vec![1.0, 5.0, 2.0, 6.0, 7.0, 8.0, 9.0, 30.0];
    let solution = solved(&Instance::balanced(cost, a.clone(), b.clone()));
    for (side, weights) in [(Side::Source, a), (Side::Target, b)] {
        for (mass, weight) in solution.marginal(side).iter().zip(weights) {
            assert!((mass / weight - 1.0).abs() < 1e-13, "{mass:e} of {weight:e}");
        }
    }
}

/// A point of weight 1e-20 or less outweighs its partners in the first two.
#[test]
fn a_negligible_shortfall_does_not_spoil_the_proof() {
    prove_all([154_418, 168_706].into_par_iter().map(Awkward::new));
    prove_all(of_kind(3000, Costs::MostlyForbidden, Weights::Tails, (18, 9)));
}

#[test]
fn a_shortfall_is_refused_unless_it_is_rounding() {
    let short_by = |shortfall: f64| {
        let cost = vec![1.0, 2.0, FORBIDDEN, 1.0];
        Instance::balanced(cost, vec![1.0 - shortfall, 1.0 + shortfall], vec![1.0; 2])
    };
    solved(&short_by(4e-16));
    let error = short_by(1e-11).solve().unwrap_err();
    let Error::Infeasible { side: Side::Source, index: 1, shortfall } = error else {
        panic!("{error}")
    };
    assert!((shortfall / 1e-11 - 1.0).abs() < 1e-4);
}

/// The first has a rounding floor near its value, and in the others light nodes lack candidates.
#[test]
fn potentials_that_are_far_out_neither_prove_nor_spoil_a_plan() {
    prove_all([4904, 13_955, 40_484].into_par_iter().map(Awkward::new));
}

/// Even weights, one hard side, and a rho at which the other responds by about its rounding.
#[test]
fn a_link_that_rounding_cuts_does_not_cycle() {
    prove_all([33_811, 155_003].into_par_iter().map(Awkward::new));
}

/// In turn: costs on two scales, a rho of 1e11, masses that change a thousandfold on the way, tied costs
/// among thin tails, and a light point that must reach into such tails.
#[test]
fn three_points_against_many_do_not_stall() {
    prove_all([120_999, 290_999, 187_999, 326_999, 149_999].into_par_iter().map(Awkward::new));
}

/// A pivot here visits a third of the points, so the interior method must leave almost none.
#[test]
fn three_points_against_many_leave_few_pivots() {
    for seed in [1999, 88_999, 117_999] {
        let problem = Awkward::new(seed);
        let iterations = problem.instance.solve().unwrap().iterations;
        assert!(iterations < 500, "{problem}: {iterations} steps");
    }
}

/// Under TV, a point of no weight must reach its bound to serve points that weigh 1e-118.
#[test]
fn a_point_of_no_weight_serves_very_light_ones() {
    prove_all([153_446].into_par_iter().map(|seed| Awkward::new(seed).sometimes_extreme()));
}

/// At a fixed mass beside huge costs, the dummies themselves trade with the ground.
#[test]
fn dummies_take_part_in_a_lowered_problem() {
    prove_all([999].into_par_iter().map(|seed| Awkward::new(seed).sometimes_extreme().partial()));
}
