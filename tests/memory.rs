//! Memory beyond the caller's costs grows with n + m. The allocator counts for the whole process,
//! so this is the only test in its program.

use peak_alloc::PeakAlloc;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use tamis::{Cost, DenseMatrix, Metric, Order, Penalty, Problem, Settings, Status};

#[global_allocator]
static ALLOCATOR: PeakAlloc = PeakAlloc;

/// The most bytes held at once while building and solving the problem.
fn peak_bytes<'a>(problem: impl FnOnce() -> tamis::Result<Problem<'a>>) -> usize {
    ALLOCATOR.reset_peak_usage();
    let held = ALLOCATOR.current_usage();
    let solution = tamis::solve(&problem().unwrap(), &Settings::default()).unwrap();
    assert_eq!(solution.status, Status::Optimal);
    ALLOCATOR.peak_usage() - held
}

fn peaks(n: usize) -> [(&'static str, usize); 5] {
    let mut rng = Pcg64::seed_from_u64(0);
    let [x, y] = [(); 2].map(|()| (0..n).map(|_| rng.random()).collect::<Vec<[f64; 5]>>());
    let points = || Cost::points(&x[..], &y[..], Metric::SqEuclidean);
    let mut double = Vec::new();
    points().unwrap().for_each(|_, _, cost| double.push(cost));
    let single: Vec<f32> = double.iter().map(|&cost| cost as f32).collect();
    let dense = || Cost::dense(DenseMatrix::new(&double, (n, n), Order::RowMajor)?);
    let narrow = || Cost::dense(DenseMatrix::new(&single, (n, n), Order::ColumnMajor)?);
    let with_zeros = (0..n).map(|k| if k % 10 == 0 { 0.0 } else { 1.0 / n as f64 });
    let builder = |cost: tamis::Result<_>| Problem::builder(cost.unwrap()).rho(1.0);
    [
        ("balanced", peak_bytes(|| builder(dense()).rho(f64::INFINITY).build())),
        ("tv", peak_bytes(|| builder(dense()).penalty(Penalty::Tv).build())),
        ("zero weights", peak_bytes(|| builder(dense()).source_weights(with_zeros).build())),
        ("column-major f32", peak_bytes(|| builder(narrow()).build())),
        ("points", peak_bytes(|| builder(points()).build())),
    ]
}

#[test]
fn peak_memory_grows_with_the_points_and_not_the_pairs() {
    // Each thread has its own buffers, so their number is fixed.
    rayon::ThreadPoolBuilder::new().num_threads(2).build_global().unwrap();
    let (small, large) = (750, 3000);
    for ((name, before), (_, after)) in peaks(small).into_iter().zip(peaks(large)) {
        // 4 times the points and 16 times the pairs, with room for a vector that doubled.
        assert!(after <= 8 * before, "{name}: {before} bytes grew to {after}");
        assert!(after <= 2 * large * large, "{name}: {after} bytes is over 2 per pair");
    }
}
