//! Agreement with the conic solver Clarabel, whose values are good to about 1e-8.

use serde_json::Value;
use tamis_bench::{Divergence, Instance};

use crate::verify::{describe, solved};

/// The numbers of a nested array, in order.
fn numbers(value: &Value) -> Vec<f64> {
    match value {
        Value::Array(items) => items.iter().flat_map(numbers).collect(),
        _ if value == "inf" => vec![f64::INFINITY],
        _ => vec![value.as_f64().unwrap()],
    }
}

#[test]
fn every_unregularised_case_has_the_reference_value() {
    let mut cases: Vec<Value> =
        serde_json::from_str(include_str!("../data/reference.json")).unwrap();
    cases.retain(|case| case["reg_type"].is_null());
    assert_eq!(cases.len(), 81);
    for case in cases {
        let [cost, a, b, rho] = ["cost", "a", "b", "rho"].map(|key| numbers(&case[key]));
        let divergence = Divergence::ALL.into_iter().find(|d| case["penalty"] == d.name()).unwrap();
        let instance = Instance::balanced(cost, a, b).relaxed(divergence, [rho[0], rho[1]]);
        let (found, expected) = (solved(&instance).value, case["value"].as_f64().unwrap());
        let name = format!("{}, {}", case["name"], describe(&instance));
        assert!((found - expected).abs() <= 1e-7, "{name}: {found}, not {expected}");
    }
}
