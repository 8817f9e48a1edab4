//! Small balanced problems, which are solved on their whole matrix.

use tamis::{Cost, DenseMatrix, Order, Settings, Solver, Status};
use tamis_bench::Instance;

use crate::generate::{Draw, for_all, transposed, with_equal_totals};
use crate::verify::{assert_identical, assert_optimal, assert_truthful, settings, solved};

/// Random, tied, negative and partly huge costs, each with random and with even weights.
fn instances(draw: &mut Draw) -> Vec<Instance> {
    let (base, (n, m)) = (with_equal_totals(&draw.instance()), (draw.n, draw.m));
    let changes: [fn(f64) -> f64; 5] =
        [|c| c, |c| (3.0 * c).floor(), |c| -c, |c| if c > 0.3 { 1e9 } else { c }, |c| 1e-200 * c];
    let both = |change: fn(f64) -> f64| {
        let cost = Vec::from_iter(base.cost.iter().copied().map(change));
        let even = [n, m].map(|count| vec![1.0 / count as f64; count]);
        [[base.a.clone(), base.b.clone()], even]
            .map(|[a, b]| Instance::balanced(cost.clone(), a, b))
    };
    changes.into_iter().flat_map(both).collect()
}

#[test]
fn by_rows_by_columns_and_from_any_earlier_answer() {
    for_all(30, 140, |draw| {
        let mut earlier = None;
        for instance in instances(draw) {
            let columns = transposed(&instance).cost;
            let matrix = DenseMatrix::new(&columns, instance.shape(), Order::ColumnMajor).unwrap();
            let problem = instance.problem_on(Cost::dense(matrix).unwrap()).unwrap();
            let settings = settings();
            let solver = earlier.iter().fold(Solver::new(&settings), Solver::warm_start);
            assert_optimal(&instance, &solver.solve(&problem).unwrap());
            earlier = Some(solved(&instance));
        }
    });
}

#[test]
fn the_last_problem_on_a_thread_leaves_no_trace() {
    let [first, second] =
        [(23, 31), (70, 9)].map(|(n, m)| with_equal_totals(&Draw::new(0, n, m).instance()));
    let alone = solved(&first);
    solved(&second);
    assert_identical(&alone, &solved(&first));
}

#[test]
fn a_limit_gives_a_feasible_plan_and_its_gap() {
    let instance = with_equal_totals(&Draw::new(0, 40, 50).instance());
    for steps in [0, 7] {
        let settings = Settings::builder().max_iter(steps).build().unwrap();
        let solution = tamis::solve(&instance.problem().unwrap(), &settings).unwrap();
        assert_eq!((solution.status, solution.iterations), (Status::IterationLimit, steps));
        assert_truthful(&instance, &solution);
    }
}
