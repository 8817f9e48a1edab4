//! The crate `tamis-duals`.

use tamis_duals::{
    Boxes, Certificate, Entry, Potentials, Projection, Quota, Snapshot, certify, least_slack,
    measure, price,
};
use tamis_problem::{Cost, Plan, Problem, Result, Side, Survivors};

use crate::example::{
    COSTS, INF, KL_VALUE, L2_MARGINALS, L2_POTENTIALS, L2_TRANSPORT_COST, L2_VALUE, all_near,
    builder, kl, l2, l2_plan, l2_potentials, near, roughly, solved,
};

#[test]
fn potentials_have_two_sides() {
    let mut potentials = Potentials::zeros((2, 1));
    let target: &mut Vec<f64> = potentials.side_mut(Side::Target);
    target[0] = 3.0;
    assert_eq!(potentials.side(Side::Source), [0f64; 2]);
    assert_eq!(potentials, Potentials::from_nodes(&[0.0, 0.0, 3.0], 2));
    let Potentials { u, v } = potentials;
    assert_eq!((u, v), (vec![0.0; 2], vec![3.0]));
}

#[test]
fn the_optimum_is_certified() -> Result<()> {
    for check in [certify, measure] {
        let proof: Certificate = check(&l2(), &l2_plan(), l2_potentials())?;
        assert!(proof.is_feasible && proof.proves(1e-9));
        near(proof.value, L2_VALUE);
        near(proof.dual_value, L2_VALUE);
        near(proof.transport_cost, L2_TRANSPORT_COST);
        all_near(&[proof.gap, proof.rounding_floor], &[0.0; 2]);
        all_near(&[proof.source_marginal, proof.target_marginal].concat(), &L2_MARGINALS);
        all_near(&[proof.potentials.u, proof.potentials.v].concat(), &L2_POTENTIALS);
    }
    Ok(())
}

#[test]
fn a_poor_plan_gets_its_true_gap() -> Result<()> {
    let (empty, guess) = (Plan::from_entries((3, 2), [])?, Potentials::zeros((3, 2)));
    let proof = certify(&l2(), &empty, guess.clone())?;
    near(proof.value, 25.0 / 3.0);
    near(proof.gap, proof.value - proof.dual_value);
    assert!(proof.dual_value <= L2_VALUE + 1e-9 && !proof.proves(1e-3));
    assert!(!certify(&builder().rho(INF).build()?, &empty, guess)?.is_feasible);
    Ok(())
}

#[test]
fn pricing_finds_the_low_reduced_costs() -> Result<()> {
    let (cost, zeros) = (Cost::dense(&COSTS)?, Potentials::zeros((3, 2)));
    let best: Vec<Entry> = price(&cost, &zeros, Quota::new(1));
    assert!(best.contains(&Entry { row: 2u32, column: 1u32, cost: 7f64 }));

    let mut quota = Quota::new(1).below(1.5);
    assert_eq!((quota.per_line, quota.below), (1usize, 1.5f64));
    quota.per_line = 2;
    let entries = price(&cost, &zeros, quota).into_iter();
    let mut found: Vec<_> =
        entries.map(|Entry { row, column, cost }| (row, column, cost)).collect();
    found.sort_by_key(|entry| entry.0);
    assert_eq!(found, [(0, 0, 1.0), (1, 1, 0.0)]);

    assert_eq!(least_slack(&cost, Side::Source, &[0.0, 5.0]), vec![-1.0, -5.0, 2.0]);
    assert_eq!(least_slack(&cost, Side::Target, &[-INF, 1.0, 8.0]), vec![1.0, -1.0]);
    Ok(())
}

#[test]
fn a_snapshot_of_the_optimum() -> Result<()> {
    let problem = l2();
    let survivors = Survivors::gather(problem.cost(), |_, _, _| true)?;
    let masses = survivors.masses_of(&l2_plan());
    let snapshot = Snapshot::new(&problem, &survivors, &masses, Projection::default());

    let given: (&Problem, &Survivors, &[f64]) =
        (snapshot.problem, snapshot.survivors, snapshot.masses);
    assert_eq!((given.0.shape(), given.1.len(), given.2), ((3, 2), 6, &masses[..]));
    assert!(!snapshot.is_kl());
    assert_eq!(snapshot.rho(4), 20f64);
    near(snapshot.value, L2_VALUE);
    all_near(&[snapshot.slack, snapshot.gap, snapshot.margin, snapshot.safe_gap()], &[0.0; 4]);
    let Potentials { u, v } = snapshot.dual_point();
    all_near(&[u, v].concat(), &L2_POTENTIALS);
    let boxes = Boxes::of(&snapshot);
    roughly(&boxes.lower, &L2_POTENTIALS);
    roughly(&boxes.upper, &L2_POTENTIALS);

    let Snapshot { marginals, potentials, wanted, node_gaps, .. } = snapshot;
    let arrays: [Vec<f64>; 4] = [marginals, potentials, wanted, node_gaps];
    all_near(&arrays.concat(), &[L2_MARGINALS, L2_POTENTIALS, L2_MARGINALS, [0.0; 5]].concat());
    Ok(())
}

#[test]
fn each_projection_gives_a_true_gap_and_boxes() -> Result<()> {
    assert_eq!(Projection::default(), Projection::ShiftThenTransform);
    let problem = kl();
    let Potentials { u, v } = solved(&problem).potentials;
    let optimal = [u, v].concat();
    let survivors = Survivors::gather(problem.cost(), |_, _, _| true)?;
    for projection in [
        Projection::Rescale,
        Projection::Shift,
        Projection::Transform,
        Projection::ShiftThenTransform,
    ] {
        let snapshot = Snapshot::new(&problem, &survivors, &[0.1; 6], projection);
        assert!(snapshot.is_kl());
        assert!(snapshot.value - snapshot.safe_gap() <= KL_VALUE);
        let z = &snapshot.potentials;
        survivors.for_each(|place, i, j| assert!(z[i] + z[j] <= survivors.costs()[place] + 1e-9));
        for Boxes { lower, upper, .. } in [Boxes::of(&snapshot), Boxes::of_paper(&snapshot)] {
            assert!((0..5).all(|k| lower[k] - 1e-3 <= optimal[k] && optimal[k] <= upper[k] + 1e-3));
        }
    }
    Ok(())
}

#[test]
fn lower_ends_limit_the_partners() {
    let (problem, boxes) = (kl(), Boxes::above(vec![0.0; 5]));
    assert_eq!(boxes.upper, vec![INF; 5]);
    all_near(&boxes.propagated(&problem, problem.cost()).upper, &[1.0, 0.0, 7.0, 1.0, 0.0]);
}
