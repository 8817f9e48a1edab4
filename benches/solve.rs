//! Criterion benchmarks of the public interface, on the workloads that need no data folder.
#![allow(missing_docs, reason = "criterion's macros define public functions")]

use std::path::Path;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use tamis::{Cost, DenseMatrix, Metric, Order, Problem, Settings, Solver};
use tamis_bench::workload::{Dataset, Relaxation, Weights};
use tamis_bench::{Divergence, Instance, timing};

const POINTS: usize = 1000;
const GAUSS: Dataset = Dataset::Gauss { points: POINTS, weights: Weights::Uneven };
const PLANE: Dataset = Dataset::Plane { points: POINTS, weights: Weights::Uneven };

fn generate(dataset: Dataset, relaxation: Relaxation) -> Instance {
    relaxation.apply(dataset.instance(Path::new("")).unwrap())
}

fn penalties(criterion: &mut Criterion) {
    for dataset in [GAUSS, PLANE] {
        let mut group = criterion.benchmark_group(dataset.to_string());
        let mut bench = |name: &str, instance: Instance| {
            group.bench_function(name, |bencher| bencher.iter(|| instance.solve().unwrap()));
        };
        for relaxation in Relaxation::STANDARD {
            bench(&relaxation.to_string(), generate(dataset, relaxation));
        }
        let balanced = generate(dataset, Relaxation::Balanced);
        bench("tv-0.05", balanced.clone().relaxed(Divergence::Tv, [0.05; 2]));
        bench("semi-relaxed", balanced.relaxed(Divergence::Kl, [1.0, f64::INFINITY]));
    }
}

fn cost_sources(criterion: &mut Criterion) {
    let mut rng = Pcg64::seed_from_u64(0);
    let [x, y] = [(); 2].map(|()| (0..POINTS).map(|_| rng.random()).collect::<Vec<[f64; 3]>>());
    let points = || Cost::points(&x[..], &y[..], Metric::SqEuclidean);
    let mut entries = Vec::new();
    points().unwrap().for_each(|row, column, cost| entries.push((row, column, cost)));
    let double: Vec<f64> = entries.iter().map(|entry| entry.2).collect();
    let single: Vec<f32> = double.iter().map(|&cost| cost as f32).collect();
    entries.retain(|entry| entry.2 < 0.05);

    let shape = (POINTS, POINTS);
    let sources: [(&str, &dyn Fn() -> _); 4] = [
        ("f64", &|| Cost::dense(DenseMatrix::new(&double, shape, Order::RowMajor)?)),
        ("f32", &|| Cost::dense(DenseMatrix::new(&single, shape, Order::RowMajor)?)),
        ("sparse", &|| Cost::from_entries(shape, entries.iter().copied())),
        ("points", &points),
    ];
    let mut group = criterion.benchmark_group("cost-source");
    for (name, cost) in sources {
        let problem = || Problem::builder(cost()?).rho(0.1).build();
        let solve = || tamis::solve(&problem().unwrap(), &Settings::default()).unwrap();
        group.bench_function(name, |bencher| bencher.iter(solve));
    }
}

fn warm_start(criterion: &mut Criterion) {
    let earlier = generate(PLANE, Relaxation::Kl(1.1)).solve().unwrap();
    let (instance, settings) = (generate(PLANE, Relaxation::Kl(1.0)), Settings::default());
    let solve = || Solver::new(&settings).warm_start(&earlier).solve(&instance.problem()?);
    criterion.bench_function("warm-start", |bencher| bencher.iter(|| solve().unwrap()));
}

fn passes(criterion: &mut Criterion) {
    let instance = generate(GAUSS, Relaxation::Kl(1.0));
    let mut group = criterion.benchmark_group("pass");
    group.throughput(Throughput::Elements(instance.cost.len() as u64));
    group.bench_function("sum", |bencher| bencher.iter(|| timing::pass(&instance.cost)));
    group.bench_function("validation", |bencher| bencher.iter(|| instance.problem().unwrap()));
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(20);
    targets = penalties, cost_sources, warm_start, passes
}
criterion_main!(benches);
