//! Partial transport, reference measures, and what a problem says of itself.

use tamis::{Error, Penalty, Problem, Reference, Regulariser, Result, Side};
use tamis_problem::{Marginal, Survivors};

use crate::example::{
    INF, KL_VALUE, L2_MARGINALS, L2_POTENTIALS, all_near, builder, kl, l2, near, roughly, solved,
};

#[test]
fn every_new_error_can_be_built_and_shown() {
    for error in [
        Error::Reference { row: 1usize, column: 2usize, value: -1f64 },
        Error::Latitude { side: Side::Source, point: 1usize, value: 91f64 },
        Error::Memory { entries: 4u64, needed: 3u64, available: 2u64, fitting: 1u64, advice: "x" },
        Error::TooMuchMass { mass: 2f64, most: 1f64 },
        Error::MassOutsidePath { mass: 2f64, least: 0f64, most: 1f64 },
    ] {
        assert!(!error.to_string().is_empty());
    }
}

#[test]
fn a_fixed_mass() -> Result<()> {
    let problem = builder().mass(0.75f64).build()?;
    assert_eq!((problem.mass(), problem.penalty(), kl().mass()), (Some(0.75), Penalty::Tv, None));
    near(problem.marginal(Side::Source).rho(), 0.0);
    let solution = solved(&problem);
    let price: Option<f64> = solution.mass_price;
    all_near(&[solution.value, solution.plan.mass()], &[11.0 / 12.0, 0.75]);
    roughly(&[price.unwrap()], &[7.0]);
    roughly(&solution.potentials.u, &[-6.0, -7.0, 0.0]);
    assert_eq!(solved(&kl()).mass_price, None);

    // The plan is 1/3 on the pair of cost 0 and 1/6 on the pair of cost 1.
    let regularised = builder().mass(0.5).regulariser(Regulariser::L2, 1.0).build()?;
    near(solved(&regularised).value, 1.0 / 6.0 + 5.0 / 72.0);

    let too_much = builder().mass(2.0).build();
    assert!(matches!(too_much, Err(Error::TooMuchMass { mass: 2.0, most }) if most < 1.001));
    assert!(builder().mass(0.5).rho(1.0).build().is_err());
    Ok(())
}

#[test]
fn a_reference_measure() -> Result<()> {
    static PRODUCT: [[f64; 2]; 3] = [[1.0 / 6.0; 2]; 3];
    static ONES: [[f64; 2]; 3] = [[1.0; 2]; 3];
    let pulled = |term, reference| builder().rho(4.0).regulariser(term, 2.0).reference(reference);
    for (term, reference, value) in [
        (Regulariser::L2, Reference::Weights, 1.7464583706),
        (Regulariser::L2, Reference::Matrix((&PRODUCT).into()), 1.7464583706),
        (Regulariser::Kl, Reference::Weights, 2.4608384359),
        (Regulariser::Kl, Reference::Matrix((&ONES).into()), 9.2116929043),
    ] {
        near(solved(&pulled(term, reference).build()?).value, value);
    }
    assert!(pulled(Regulariser::Entropy, Reference::Weights).build().is_err());
    static NEGATIVE: [[f64; 2]; 3] = [[1.0, 1.0], [1.0, 1.0], [1.0, -1.0]];
    assert!(matches!(
        pulled(Regulariser::L2, Reference::Matrix((&NEGATIVE).into())).build(),
        Err(Error::Reference { row: 2, column: 1, value: -1.0 })
    ));

    let shifted = pulled(Regulariser::L2, Reference::Weights).build()?;
    near(shifted.cost().get(0, 0), 1.0 - 2.0 / 6.0);
    assert!(shifted.pulls_to_weights() && !kl().pulls_to_weights());
    let relative = pulled(Regulariser::Kl, Reference::Weights).build()?;
    all_near(&relative.log_reference(Side::Target), &[0.5f64.ln(); 2]);
    let entropy = builder().rho(4.0).regulariser(Regulariser::Entropy, 2.0).build()?;
    all_near(&[relative.reference_mass(), entropy.reference_mass()], &[1.0, 6.0]);
    Ok(())
}

#[test]
fn settings_that_cannot_apply_are_accepted() -> Result<()> {
    near(solved(&builder().penalty(Penalty::L2).mass(0.75).build()?).value, 11.0 / 12.0);
    near(solved(&builder().rho(4.0).reference(Reference::Weights).build()?).value, KL_VALUE);
    Ok(())
}

#[test]
fn a_problem_answers_for_its_nodes() -> Result<()> {
    let problem = l2();
    let words: String = problem.describe();
    assert_ne!(words, kl().describe());
    let weights: Vec<f64> = problem.map_nodes(|side: &Marginal, k: usize| side.weights()[k]);
    all_near(&weights, &[1.0 / 3.0, 1.0 / 3.0, 1.0 / 3.0, 0.5, 0.5]);
    all_near(&problem.suggested_potentials(&L2_MARGINALS), &L2_POTENTIALS);
    let targets = problem.marginal(Side::Target);
    near(targets.suggested_potential(0usize, L2_MARGINALS[3]), L2_POTENTIALS[3]);
    let tv = builder().penalty(Penalty::Tv).rho(2.0).build()?;
    assert_eq!([targets.bound(), tv.marginal(Side::Target).bound()], [INF, 2.0]);

    let part: Problem = problem.select(&[0u32, 2], &[1u32]);
    assert_eq!((part.shape(), part.cost().get(1, 0)), ((2, 1), 7.0));
    assert_eq!(Survivors::check_size(6usize), Ok(()));
    assert!(Survivors::check_size(usize::MAX / 1024).is_err());
    Ok(())
}
