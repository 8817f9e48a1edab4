//! The builder accepts settings that cannot apply, and the problem lists them.

use tamis_problem::{Cost, Penalty, Problem, ProblemBuilder, Reference, Regulariser};

fn builder() -> ProblemBuilder<'static> {
    Problem::builder(Cost::dense(&[[1.0, 4.0], [2.0, 0.0]]).unwrap())
}

#[test]
fn each_setting_that_has_no_effect_is_listed() {
    let pulled = |reg| builder().reference(Reference::Weights).regulariser(Regulariser::L2, reg);
    for (builder, expected) in [
        (builder().mass(0.5), &[][..]),
        (pulled(1.0).penalty(Penalty::L2).rho(1.0), &[]),
        (builder().mass(0.5).penalty(Penalty::Kl), &["penalty"]),
        (builder().rho(1.0).reference(Reference::Weights), &["reference"]),
        (pulled(0.0).penalty(Penalty::Tv).mass(0.5), &["penalty", "reference"]),
    ] {
        let problem = builder.build().unwrap();
        let listed = problem.ignored_settings();
        assert_eq!(listed.len(), expected.len(), "{listed:?}");
        assert!(listed.iter().zip(expected).all(|(text, word)| text.contains(word)), "{listed:?}");

        let rebuilt = problem.to_builder().build().unwrap();
        assert_eq!((rebuilt.penalty(), rebuilt.ignored_settings()), (problem.penalty(), &[][..]));
    }
}
