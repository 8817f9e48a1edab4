//! Agreement with the conic solver Clarabel, whose values are good to about 1e-8.

use serde_json::Value;
use tamis::{Error, Method, Settings, Status};
use tamis_bench::{Divergence, Instance, Term};

use crate::verify::{assert_truthful, describe};

/// The numbers of a nested array, in order.
fn numbers(value: &Value) -> Vec<f64> {
    match value {
        Value::Array(items) => items.iter().flat_map(numbers).collect(),
        _ if value == "inf" => vec![f64::INFINITY],
        _ => vec![value.as_f64().unwrap()],
    }
}

fn cases() -> impl Iterator<Item = (Instance, f64)> {
    let cases: Vec<Value> = serde_json::from_str(include_str!("../data/reference.json")).unwrap();
    assert_eq!(cases.len(), 104);
    cases.into_iter().map(|case| {
        let [cost, a, b, rho] = ["cost", "a", "b", "rho"].map(|key| numbers(&case[key]));
        let divergence = Divergence::ALL.into_iter().find(|d| case["penalty"] == d.name()).unwrap();
        let instance = Instance::balanced(cost, a, b).relaxed(divergence, [rho[0], rho[1]]);
        let terms = [("l2", Term::Quadratic), ("kl", Term::Kl), ("entropy", Term::Entropy)];
        let term = terms
            .into_iter()
            .find(|(name, _)| case["reg_type"] == *name)
            .map(|(_, term)| (term, case["reg"].as_f64().unwrap()));
        (Instance { term, ..instance }, case["value"].as_f64().unwrap())
    })
}

#[test]
fn every_case_has_the_reference_value() {
    for (instance, expected) in cases() {
        let solution = instance.solve().unwrap();
        let (found, name) = (assert_truthful(&instance, &solution).value, describe(&instance));
        assert_eq!(solution.status, Status::Optimal, "{name}");
        assert!((found - expected).abs() <= 1e-7, "{name}: {found}, not {expected}");
    }
}

#[test]
fn every_method_that_fits_a_regularised_or_balanced_case_agrees() {
    for (instance, expected) in cases().filter(|case| case.0.term.is_some() || case.0.is_balanced())
    {
        for &method in Method::ALL.iter().filter(|&&method| method != Method::Screenkhorn) {
            let settings = Settings::builder().method(method).tol(1e-6).build().unwrap();
            let solution = match tamis::solve(&instance.problem().unwrap(), &settings) {
                Err(Error::Unfit { .. }) => continue,
                outcome => outcome.unwrap(),
            };
            let (found, name) = (assert_truthful(&instance, &solution).value, describe(&instance));
            assert_eq!(
                solution.status,
                Status::Optimal,
                "{method} on {name}: gap {}",
                solution.gap
            );
            assert!((found - expected).abs() <= 1e-7 + 1e-6 * expected.abs(), "{method} on {name}");
        }
    }
}
