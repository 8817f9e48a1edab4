//! The generated benchmark workloads, at sizes that run on the vectorised, threaded path.

use std::path::Path;

use rayon::ThreadPoolBuilder;
use tamis_bench::Instance;
use tamis_bench::timing::GAP_LIMIT;
use tamis_bench::workload::{Case, Dataset, Weights};

use crate::generate::{Draw, pairwise, regimes, squared_distance};
use crate::verify::{assert_identical, solved};

#[test]
fn gauss_and_plane_are_proven_with_no_allowance_for_rounding() {
    let cases: Vec<Case> = Case::standard().into_iter().filter(|c| c.matches("-500-")).collect();
    assert_eq!(cases.len(), 28);
    for case in cases {
        let instance = case.instance(Path::new("")).unwrap();
        let gap = instance.audit(&solved(&instance)).unwrap().relative_gap();
        assert!(gap < GAP_LIMIT, "{case}: {gap:e}");
    }
}

fn assert_independent_of_threads(instances: &[Instance]) {
    let pools = [1, 2, 3].map(|count| ThreadPoolBuilder::new().num_threads(count).build().unwrap());
    for instance in instances {
        let [one, two, three] = pools.each_ref().map(|pool| pool.install(|| solved(instance)));
        assert_identical(&one, &two);
        assert_identical(&one, &three);
    }
}

#[test]
fn the_thread_count_changes_no_bit() {
    let dataset = Dataset::Gauss { points: 1000, weights: Weights::Uneven };
    assert_independent_of_threads(&regimes(&dataset.instance(Path::new("")).unwrap(), [0.1, 50.0]));
}

#[test]
fn the_thread_count_breaks_no_tie() {
    let [source, target] = Draw::new(0, 640, 800).grid_points(16);
    let cost = pairwise(&source, &target, squared_distance);
    let instance = Instance::balanced(cost, vec![1.0; 640], vec![1.0; 800]);
    assert_independent_of_threads(&regimes(&instance, [0.05; 2]));
}
