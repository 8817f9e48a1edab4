//! Conversions with sprs, nalgebra and ndarray.

use nalgebra::{DMatrix, DVector};
use nalgebra_sparse::{CooMatrix, CsrMatrix};
use ndarray::{Array2, array, s};
use sprs::{CsMat, CsMatI};
use tamis_problem::{Cost, DenseMatrix, Penalty, Problem, Result, Side};

use crate::example::{
    COSTS, INF, L2_MARGINALS, L2_PLAN, L2_VALUE, all_near, builder, l2_plan, near, solved,
};

#[track_caller]
fn is_the_example(cost: Cost) {
    let problem = Problem::builder(cost).penalty(Penalty::L2).rho(20.0).build().unwrap();
    near(solved(&problem).value, L2_VALUE);
}

#[test]
fn sprs_in_and_out() -> Result<()> {
    // The example's optimum needs only these three pairs.
    let matrix = CsMat::new((3, 2), vec![0, 1, 2, 3], vec![0, 1, 1], vec![1.0, 0.0, 7.0]);
    is_the_example(Cost::sparse(matrix.view())?);
    let by_columns: CsMatI<f32, u32, u64> =
        CsMatI::new_csc((3, 2), vec![0, 1, 3], vec![0, 1, 2], vec![1.0, 0.0, 7.0]);
    is_the_example(Cost::sparse::<f32, u32, u64>(by_columns.view())?);

    let plan = l2_plan();
    let masses: &CsMat<f64> = plan.as_sprs();
    assert!(masses.is_csr());
    assert_eq!(masses.get(2, 1), Some(&L2_PLAN[2].2));
    Ok(())
}

#[test]
fn nalgebra_in() -> Result<()> {
    let matrix = DMatrix::from_fn(3, 2, |i, j| COSTS[i][j]);
    is_the_example(Cost::dense(&matrix)?);
    is_the_example(Cost::dense(DenseMatrix::from(&matrix.map(|cost| cost as f32)))?);

    let (rows, columns) = (vec![0, 1, 2], vec![0, 1, 1]);
    let listed = CooMatrix::try_from_triplets(3, 2, rows, columns, vec![1f32, 0.0, 7.0]).unwrap();
    let cost: Result<Cost> = Cost::try_from(&listed);
    is_the_example(cost?);
    let cost: Result<Cost> = Cost::try_from(&CsrMatrix::from(&listed));
    is_the_example(cost?);

    let weights = DVector::from_element(3, 1.0 / 3.0);
    near(solved(&builder().source_weights(&weights).rho(INF).build()?).value, 3.0);
    Ok(())
}

#[test]
fn nalgebra_out() {
    let (plan, mass) = (l2_plan(), L2_PLAN[2].2);
    assert_eq!(DMatrix::<f64>::from(&plan)[(2, 1)], mass);
    assert_eq!(CsrMatrix::<f64>::from(&plan).get_entry(2, 1).unwrap().into_value(), mass);
    assert!(CooMatrix::<f64>::from(&plan).triplet_iter().any(|entry| entry == (2, 1, &mass)));
    let received: DVector<f64> = plan.marginal_vector(Side::Target);
    all_near(received.as_slice(), &L2_MARGINALS[3..]);
}

#[test]
fn ndarray_in_and_out() -> Result<()> {
    let matrix = Array2::from_shape_fn((3, 2), |(i, j)| COSTS[i][j]);
    is_the_example(Cost::dense(&matrix)?);
    is_the_example(Cost::dense(DenseMatrix::from(matrix.view()))?);
    is_the_example(Cost::dense(array![[1f32, 2.0, 9.0], [4.0, 0.0, 7.0]].t())?);
    let wide = array![[1.0, 5.0, 4.0], [2.0, 5.0, 0.0], [9.0, 5.0, 7.0]];
    is_the_example(Cost::dense(wide.slice(s![.., ..;2]))?);

    let weights = array![0.5, 0.5];
    near(solved(&builder().target_weights(weights.view()).rho(INF).build()?).value, 3.0);
    assert_eq!(Array2::<f64>::from(&l2_plan())[[2, 1]], L2_PLAN[2].2);
    Ok(())
}
