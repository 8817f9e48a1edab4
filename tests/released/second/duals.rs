//! What the crates `tamis-duals` and `tamis-rules` gained.

use tamis::{
    Cost, Error, Method, Metric, Potentials, Problem, Regulariser, Result, Screen, Settings, Side,
};
use tamis_duals::{
    Boxes, Certificate, Entry, Quota, c_transform, certify, certify_by, for_each_violated, price,
    prove_infeasible, sums_over_partners,
};
use tamis_rules::{Cut, Strips, is_smooth};

use crate::example::{
    COSTS, INF, L2_POTENTIALS, L2_VALUE, all_near, builder, check_choices, kl, l2, l2_plan,
    l2_potentials, near, solved, within,
};

#[test]
fn passes_over_the_pairs() -> Result<()> {
    let cost = Cost::dense(&COSTS)?;
    assert_eq!(c_transform(&cost, Side::Source, &[0.0, 5.0]), vec![-1f64, -5.0, 2.0]);
    assert_eq!(c_transform(&cost, Side::Target, &[-INF; 3]), vec![INF; 2]);

    let (point, mut violated) = (Potentials { u: vec![1.5; 3], v: vec![0.0; 2] }, Vec::new());
    for_each_violated(&cost, [&point], |i: usize, j: usize, cost: f64| violated.push((i, j, cost)));
    violated.sort_by_key(|entry| entry.0);
    assert_eq!(violated, [(0, 0, 1.0), (1, 1, 0.0)]);
    let sums: Vec<f64> =
        sums_over_partners(&cost, Side::Source, &[3.0; 3], &[0.0; 2], |excess| excess.max(0.0));
    all_near(&sums, &[2.0, 4.0, 0.0]);
    Ok(())
}

#[test]
fn certificates_with_a_transform_and_at_a_fixed_mass() -> Result<()> {
    let problem = l2();
    let transform = |side: Side, partners: &[f64]| c_transform(problem.cost(), side, partners);
    let proof: Certificate = certify_by(&problem, &l2_plan(), l2_potentials(), transform)?;
    all_near(&[proof.value, proof.gap], &[L2_VALUE, 0.0]);
    assert_eq!(proof.mass_price, None::<f64>);

    let partial = builder().mass(0.75).build()?;
    let solution = solved(&partial);
    let proof = certify(&partial, &solution.plan, solution.potentials.clone())?;
    near(proof.value, 11.0 / 12.0);
    within(proof.mass_price.unwrap(), 7.0, 1e-3);
    Ok(())
}

#[test]
fn a_proof_of_infeasibility() -> Result<()> {
    let costs = [[1.0, 1.0, 1.0], [1.0, INF, INF], [1.0, INF, INF]];
    let problem = Problem::builder(Cost::dense(&costs)?).rho(INF).build()?;
    let proof: Option<Error> = prove_infeasible(&problem, Side::Source, &[1usize, 2]);
    let Some(Error::Infeasible { side: Side::Source, shortfall, .. }) = proof else {
        panic!("{proof:?} is no proof");
    };
    near(shortfall, 1.0 / 3.0);
    assert_eq!(prove_infeasible(&problem, Side::Source, &[0]), None);
    Ok(())
}

#[test]
fn boxes_hold_the_optimal_potentials() -> Result<()> {
    let problem = builder().rho(4.0).regulariser(Regulariser::L2, 2.0).build()?;
    let Potentials { u, v } = solved(&problem).potentials;
    let optimal = [u, v].concat();
    for (Boxes { lower, upper, .. }, z) in [
        (Boxes::around(&problem, &optimal, 1e-3f64), &optimal[..]),
        (Boxes::around(&l2(), &L2_POTENTIALS, 1e-3), &L2_POTENTIALS),
        (Boxes::of_quadratic(&problem, 2f64), &optimal),
        (Boxes::of_quadratic_paper(&problem, 2f64), &optimal),
    ] {
        assert!((0..5).all(|k| lower[k] - 1e-3 <= z[k] && z[k] <= upper[k] + 1e-3));
        assert!(lower.iter().chain(&upper).all(|end| end.is_finite()));
    }
    Ok(())
}

#[test]
fn working_sets_and_the_problems_that_rules_fit() -> Result<()> {
    check_choices!(Screen { WorkingSet => "working-set" });
    let settings = Settings::builder().method(Method::Cd).screen(Screen::WorkingSet).build()?;
    near(tamis::solve(&l2(), &settings)?.value, L2_VALUE);
    assert!(is_smooth(&kl()) && !is_smooth(&builder().rho(INF).build()?));
    let halves = Vec::from_iter((0..100usize).map(|k| Cut::is_in_first_half(k, 2 * k + 100)));
    assert!(halves.contains(&true) && halves.contains(&false));
    Ok(())
}

#[test]
fn strips_give_what_plain_passes_give() -> Result<()> {
    const POINTS: usize = 1024;
    assert!(Strips::new(&Cost::dense(&COSTS)?).is_none());
    let cloud = |phase: f64| {
        let point =
            |k: usize| std::array::from_fn(|axis| ((k * k + axis * k) as f64 + phase).sin());
        Vec::<[f64; 6]>::from_iter((0..POINTS).map(point))
    };
    let cost = Cost::points(&cloud(0.0)[..], &cloud(1.0)[..], Metric::SqEuclidean)?;
    // The size from which clouds have strips may change.
    let Some(mut strips) = Strips::new(&cost) else { return Ok(()) };
    let v = Vec::from_iter((0..POINTS).map(|k| (k as f64).cos()));
    all_near(&strips.c_transform(Side::Source, &v), &c_transform(&cost, Side::Source, &v));

    let (point, quota) = (Potentials { u: vec![0.0; POINTS], v }, Quota::new(1).below(0.0));
    let pairs = |entries: Vec<Entry>| {
        std::collections::BTreeSet::from_iter(entries.iter().map(|entry| (entry.row, entry.column)))
    };
    assert_eq!(pairs(strips.price(&point, quota)), pairs(price(&cost, &point, quota)));
    Ok(())
}
