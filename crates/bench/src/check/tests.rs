use super::*;
use crate::Divergence;

const DIAGONAL: [(usize, usize, f64); 2] = [(0, 0, 1.0), (1, 1, 2.0)];

fn two_by_two() -> Instance {
    Instance::balanced(vec![1.0, 5.0, f64::INFINITY, 2.0], vec![1.0, 2.0], vec![1.0, 2.0])
}

#[test]
fn only_tight_potentials_close_the_gap() {
    let gap = |u: &[f64]| audit(&two_by_two(), &DIAGONAL, u, &[0.0; 2]).unwrap().gap;
    assert_eq!([gap(&[1.0, 2.0]), gap(&[1.0, 1.5])], [0.0, 1.0]);
}

#[test]
fn each_fault_is_found() {
    let fault = |plan: &[_], u: &[f64]| audit(&two_by_two(), plan, u, &[0.0; 2]).unwrap_err();
    for entry @ (row, column, mass) in [(1, 0, 1.0), (0, 0, -1.0), (0, 2, 1.0)] {
        assert_eq!(fault(&[entry], &[0.0; 2]), Fault::Entry { row, column, mass });
    }
    let unsent = Fault::HardMarginal { side: "source", error: 2.0 };
    assert_eq!(fault(&DIAGONAL[..1], &[0.0; 2]), unsent);
    assert_eq!(fault(&DIAGONAL, &[0.0, f64::NAN]), Fault::Potentials);
    let violated = fault(&DIAGONAL, &[1.0, 2.0 + 1e-13]);
    assert!(matches!(violated, Fault::DualInfeasible { row: 1, column: 1, .. }));
}

#[test]
fn the_dual_term_is_the_minimum_over_a_grid() {
    for divergence in Divergence::ALL {
        for (z, w) in [(-1.5, 0.7), (0.3, 0.7), (3.0, 0.7), (-1.0, 0.0)] {
            let masses = (0..3000).map(|k| f64::from(k) / 1000.0);
            let terms = masses.map(|s| point::price(divergence, 2.0, s, w) + z * s);
            let excess = terms.fold(f64::INFINITY, f64::min) - point::dual(divergence, 2.0, z, w);
            assert!((-1e-15..1e-5).contains(&excess), "{divergence:?} at {z}, {w}: {excess}");
        }
    }
}

#[test]
fn kl_does_not_cancel() {
    let d = 2f64.powi(-40);
    let price = point::price(Divergence::Kl, 1.0, 1.0 + d, 1.0);
    assert!((price / (d * d / 2.0 - d * d * d / 6.0) - 1.0).abs() < 1e-15);
}
