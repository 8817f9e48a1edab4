//! nalgebra, sprs and ndarray types go in and come out.

use approx::assert_relative_eq;
use nalgebra::{DMatrix, DVector};
use nalgebra_sparse::{CooMatrix, CsrMatrix};
use ndarray::{Array2, ShapeBuilder, array, s};
use sprs::{CsMat, TriMat};
use tamis::{Cost, Metric, Plan, Problem, Settings, Side};

use crate::generate::{FORBIDDEN, HARD};

/// The 0 is a real cost, and the forbidden pair would be used if it were read as 0.
const COST: [[f64; 3]; 2] = [[0.0, 1.0, FORBIDDEN], [4.0, 2.0, 3.0]];
const A: [f64; 2] = [2.0, 4.0];
const B: [f64; 3] = [1.0, 2.0, 3.0];
const PLAN: [f64; 6] = [1.0, 1.0, 0.0, 0.0, 1.0, 3.0];

fn allowed_pairs() -> impl Iterator<Item = (usize, usize, f64)> {
    (0..6).map(|at| (at / 3, at % 3, COST[at / 3][at % 3])).filter(|entry| entry.2 < FORBIDDEN)
}

#[track_caller]
fn expected_plan(cost: tamis::Result<Cost>) -> Plan {
    let builder = Problem::builder(cost.unwrap()).source_weights(A).target_weights(B);
    let problem = builder.rho(HARD).build().unwrap();
    let plan = tamis::solve(&problem, &Settings::default()).unwrap().plan;
    let masses: Vec<f64> = (0..6).map(|at| plan.get(at / 3, at % 3)).collect();
    assert_relative_eq!(masses[..], PLAN[..], epsilon = 1e-13);
    plan
}

#[test]
fn nalgebra_dense() {
    let matrix = DMatrix::from_row_slice(2, 3, COST.as_flattened());
    expected_plan(Cost::dense(&matrix.map(|cost| cost as f32)));
    let plan = expected_plan(Cost::dense(&matrix));
    assert!((DMatrix::from(&plan) - DMatrix::from_row_slice(2, 3, &PLAN)).norm() < 1e-12);
    assert!((plan.marginal_vector(Side::Target) - DVector::from_row_slice(&B)).norm() < 1e-12);
}

#[test]
fn nalgebra_sparse() {
    let mut triplets = CooMatrix::new(2, 3);
    allowed_pairs().for_each(|(row, column, cost)| triplets.push(row, column, cost));
    expected_plan(Cost::try_from(&CsrMatrix::from(&triplets)));
    let plan = expected_plan(Cost::try_from(&triplets));
    let copy = |(row, column, &mass)| (row, column, mass);
    assert!(CooMatrix::from(&plan).triplet_iter().map(copy).eq(plan.entries()));
    let copy = |(row, column, &mass)| (row, column, mass);
    assert!(CsrMatrix::from(&plan).triplet_iter().map(copy).eq(plan.entries()));
}

#[test]
fn sprs_in_both_layouts() {
    let mut triplets = TriMat::new((2, 3));
    allowed_pairs().for_each(|(row, column, cost)| triplets.add_triplet(row, column, cost));
    let layouts: [CsMat<f64>; 2] = [triplets.to_csr(), triplets.to_csc()];
    for matrix in layouts {
        let plan = expected_plan(Cost::sparse(matrix.view()));
        assert!(plan.as_sprs().iter().map(|(&mass, (i, j))| (i, j, mass)).eq(plan.entries()));
    }
}

#[test]
fn ndarray_in_any_layout() {
    let by_columns = Array2::from_shape_fn((2, 3).f(), |(i, j)| COST[i][j]);
    expected_plan(Cost::dense(&by_columns));
    let padded = Array2::from_shape_fn((2, 6), |(i, j)| COST[1 - i][j / 2] as f32);
    expected_plan(Cost::dense(padded.slice(s![..;-1, ..;2])));
    let plan = expected_plan(Cost::dense(&ndarray::arr2(&COST)));
    assert_relative_eq!(Array2::from(&plan).as_slice().unwrap(), &PLAN[..], epsilon = 1e-13);
}

#[test]
fn points_and_weights_from_either_library() {
    let source = DMatrix::from_row_slice(2, 2, &[0.0, 1.0, 5.0, 5.0]);
    let target = array![[5.0, 7.0], [0.0, 0.0]];
    let problem = Problem::builder(Cost::points(&source, &target, Metric::Cityblock).unwrap())
        .source_weights(&DVector::from_row_slice(&[1.0, 3.0]))
        .target_weights(array![3.0, 1.0].view())
        .rho(HARD);
    let solution = tamis::solve(&problem.build().unwrap(), &Settings::default()).unwrap();
    assert_relative_eq!(solution.value, 7.0, epsilon = 1e-13);
}
