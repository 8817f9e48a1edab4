//! The builder, the problem and its parts.

use std::ops::Range;

use tamis_problem::{
    Concave, Cost, Marginal, Penalty, Problem, ProblemBuilder, Regulariser, Result, Side,
};

use crate::example::{COSTS, INF, KL_VALUE, all_near, builder, check_choices, kl, near, solved};

#[test]
fn there_are_two_sides() {
    const BOTH: [Side; 2] = Side::BOTH;
    assert_eq!(BOTH, [Side::Source, Side::Target]);
    for side in BOTH {
        let (name, other) = match side {
            Side::Source => ("source", Side::Target),
            Side::Target => ("target", Side::Source),
        };
        assert_eq!(side.other(), other);
        assert_eq!(side.pick::<&str>("source", "target"), name);
        assert_eq!(side.to_string(), name);
    }
}

#[test]
fn penalties_and_regularisers_have_names() {
    check_choices!(Penalty { Kl => "kl", L2 => "l2", Tv => "tv" });
    check_choices!(Regulariser { L2 => "l2", Kl => "kl", Entropy => "entropy" });
    assert_eq!(Penalty::default(), Penalty::Kl);
}

#[test]
fn the_defaults_are_uniform_weights_and_kl() -> Result<()> {
    let builder: ProblemBuilder = Problem::builder(Cost::dense(&COSTS)?);
    let problem: Problem = builder.rho(4.0).build()?;
    let cost: &Cost = problem.cost();
    assert_eq!([problem.shape(), cost.shape()], [(3usize, 2usize); 2]);
    assert_eq!(problem.penalty(), Penalty::Kl);
    assert_eq!((problem.regulariser(), problem.concave()), (None, None));
    assert!(!problem.is_balanced());
    all_near(problem.marginal(Side::Source).weights(), &[1.0 / 3.0; 3]);
    all_near(problem.marginal(Side::Target).weights(), &[0.5; 2]);
    near(solved(&problem).value, KL_VALUE);
    Ok(())
}

#[test]
fn weights_come_from_any_iterator_and_keep_their_total() -> Result<()> {
    let sources = [2.0, 2.0, 2.0];
    for builder in [
        builder().source_weights(sources).target_weights(vec![3.0, 3.0]),
        builder().source_weights(&sources[..]).target_weights(&vec![3.0, 3.0]),
        builder().source_weights(sources.iter()).target_weights((0..2).map(|_| 3.0)),
    ] {
        near(solved(&builder.rho(INF).build()?).value, 18.0);
    }
    Ok(())
}

#[test]
fn a_problem_gives_others() -> Result<()> {
    let problem = kl();
    assert!(problem.with_rho(INF, INF)?.is_balanced());
    near(solved(&problem.with_rho(INF, 4.0)?).value, 2.8762807855);
    let regularised = problem.to_builder().regulariser(Regulariser::L2, 2.0).build()?;
    assert_eq!(regularised.regulariser(), Some((Regulariser::L2, 2f64)));
    assert_eq!(problem.to_builder().regulariser(Regulariser::Kl, 0.0).build()?.regulariser(), None);
    Ok(())
}

#[test]
fn nodes_are_the_sources_and_then_the_targets() -> Result<()> {
    let problem = builder().rho_per_side(2.0, INF).build()?;
    let nodes: [Range<usize>; 2] = Side::BOTH.map(|side| problem.nodes_on(side));
    assert_eq!(nodes, [0..3, 3..5]);
    let (side, index): (&Marginal, usize) = problem.node(4);
    assert_eq!((index, side.rho(), side.is_hard()), (1, INF, true));
    assert!(side.is_met_by(&[0.5, 0.5]) && !side.is_met_by(&[0.5, 0.4]));
    assert!(!problem.node(2).0.is_hard());
    Ok(())
}

#[test]
fn a_marginal_prices_its_points() -> Result<()> {
    // At a weight of 3, a rho of 2, a marginal of 1 and a potential of 1.
    let shrunk = 3.0 * (-0.5f64).exp();
    for (penalty, cap, wanted, price, dual) in [
        (Penalty::Kl, INF, shrunk, 4.0 - 2.0 * 3f64.ln(), 6.0 - 2.0 * shrunk),
        (Penalty::L2, 6.0, 2.5, 4.0, 2.75),
        (Penalty::Tv, 2.0, 3.0, 4.0, 3.0),
    ] {
        let problem = builder().target_weights([3.0, 0.0]).penalty(penalty).rho(2.0).build()?;
        let side: &Marginal = problem.marginal(Side::Target);
        assert_eq!([side.total(), side.rho()], [3f64, 2.0]);
        assert_eq!([side.can_carry(0), side.can_carry(1)], [true, penalty != Penalty::Kl]);
        near(side.cap(0), cap);
        near(side.wanted(0, 1.0), wanted);
        near(side.price(0, 1.0), price);
        near(side.dual(0, 1.0), dual);
        near(side.gap(0, 1.0, 1.0), price + 1.0 - dual);
    }
    Ok(())
}

#[test]
fn concave_costs_have_values_and_slopes() -> Result<()> {
    for (concave, value, slope) in [
        (Concave::Log { scale: 3f64 }, 3.0 * 2f64.ln(), 0.5),
        (Concave::Power { offset: 1f64, power: 0.5f64 }, 1.0, 0.25),
    ] {
        near(concave.value(3.0), value);
        near(concave.slope(3.0), slope);
        assert_eq!(builder().rho(1.0).concave(concave).build()?.concave(), Some(concave));
    }
    Ok(())
}
