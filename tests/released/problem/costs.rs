//! Matrices, and the sources of costs.

use tamis_problem::{Cost, DenseMatrix, Metric, Order, Problem, Result, Side};

use crate::example::{COSTS, INF, check_choices, near, solved};

#[test]
fn a_matrix_in_either_order_and_precision() -> Result<()> {
    for order in [Order::RowMajor, Order::ColumnMajor] {
        let values: [f64; 6] = match order {
            Order::RowMajor => [1.0, 4.0, 2.0, 0.0, 9.0, 7.0],
            Order::ColumnMajor => [1.0, 2.0, 9.0, 4.0, 0.0, 7.0],
        };
        let singles = values.map(|value| value as f32);
        let owned: DenseMatrix<'static> = DenseMatrix::from_vec(values.to_vec(), (3, 2), order)?;
        for matrix in [
            owned.view(),
            DenseMatrix::from_vec::<f32>(singles.to_vec(), (3, 2), order)?,
            DenseMatrix::new::<f64>(&values, (3, 2), order)?,
            DenseMatrix::new(&singles, (3, 2), order)?,
            DenseMatrix::from(&COSTS),
            DenseMatrix::from(COSTS.as_slice()),
            DenseMatrix::from(&[[1f32, 4.0], [2.0, 0.0], [9.0, 7.0]]),
        ] {
            assert_eq!(matrix.shape(), (3usize, 2usize));
            assert_eq!([matrix.get(0, 1), matrix.get(2, 0)], [4f64, 9.0]);
            assert_eq!(Cost::dense(matrix)?.get(2, 1), 7f64);
        }
    }
    Ok(())
}

#[test]
fn a_dense_cost_describes_itself() -> Result<()> {
    let cost = Cost::dense(&COSTS)?;
    assert_eq!(cost.view().shape(), (3usize, 2usize));
    assert_eq!(Side::BOTH.map(|side| cost.points_on(side)), [3usize, 2]);
    assert_eq!(cost.entries(), 6u64);
    assert!(cost.lower_bound() <= 0f64);
    assert!(!cost.may_forbid());
    assert!(Cost::dense(&[[1.0, INF]])?.may_forbid());

    let mut seen = [[f64::NAN; 2]; 3];
    cost.for_each(|row: usize, column: usize, value: f64| seen[row][column] = value);
    assert_eq!(seen, COSTS);
    Ok(())
}

#[test]
fn an_absent_pair_is_forbidden_and_a_stored_zero_is_free() -> Result<()> {
    let cost = Cost::from_entries((2, 2), [(1, 0, 0.0), (0, 1, 6.0)])?;
    assert_eq!([cost.get(0, 0), cost.get(1, 0)], [INF, 0.0]);
    assert!(cost.may_forbid());
    near(solved(&Problem::builder(cost).rho(INF).build()?).value, 3.0);
    Ok(())
}

#[test]
fn each_metric_measures_points() -> Result<()> {
    check_choices!(Metric {
        SqEuclidean => "sqeuclidean",
        Euclidean => "euclidean",
        Cityblock => "cityblock",
        Cosine => "cosine",
    });
    assert_eq!(Metric::default(), Metric::SqEuclidean);
    for (metric, distance) in [
        (Metric::SqEuclidean, 25.0),
        (Metric::Euclidean, 5.0),
        (Metric::Cityblock, 7.0),
        (Metric::Cosine, 1.0 - 0.5f64.sqrt()),
    ] {
        // The cost outlives its points.
        let cost: Cost<'static> = {
            let (source, target) = (vec![[1.0f64, 0.0]], [[4.0f32, 4.0]]);
            Cost::points(source.as_slice(), &target, metric)?
        };
        near(cost.get(0, 0), distance);
        near(solved(&Problem::builder(cost).rho(INF).build()?).value, distance);
    }
    Ok(())
}
