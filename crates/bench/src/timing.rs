//! Times tamis on one problem, and checks what it returned.

use std::hint::black_box;
use std::time::Instant;

use anyhow::Result;
use peak_alloc::PeakAlloc;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::Instance;

/// The largest recomputed relative gap that a benchmark accepts.
pub const GAP_LIMIT: f64 = 1e-9;

/// Quick work is repeated for at least this long, to steady its median.
const LEAST_SECONDS: f64 = 0.05;

/// The figures of tamis on one problem.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub struct Measurement {
    /// The numbers of sources and targets.
    pub shape: (usize, usize),
    /// The median time of [`Instance::solve`].
    pub seconds: f64,
    /// That time over the time of one [`pass`].
    pub passes: f64,
    /// The most heap held at once beyond the instance; 0 unless [`PeakAlloc`] is the allocator.
    pub peak_bytes: usize,
    /// The status that tamis reported.
    pub status: String,
    /// The iterations that tamis reported.
    pub iterations: u64,
    /// The pairs that carry mass.
    pub nnz: usize,
    /// The objective, recomputed by the checker.
    pub value: f64,
    /// The relative gap, recomputed by the checker.
    pub relative_gap: f64,
}

impl Measurement {
    /// Solves once for the answer and the memory, then at least `repeats` times for the clock.
    /// An infeasible plan or infeasible potentials are an error.
    pub fn take(instance: &Instance, repeats: usize) -> Result<Self> {
        PeakAlloc.reset_peak_usage();
        let held = PeakAlloc.current_usage();
        let solution = instance.solve()?;
        let peak_bytes = PeakAlloc.peak_usage().saturating_sub(held);
        let audit = instance.audit(&solution)?;
        let seconds = median_seconds(repeats, || instance.solve());
        Ok(Self {
            shape: instance.shape(),
            seconds,
            passes: seconds / median_seconds(repeats, || pass(&instance.cost)),
            peak_bytes,
            status: solution.status.to_string(),
            iterations: solution.iterations,
            nnz: solution.plan.nnz(),
            value: audit.value,
            relative_gap: audit.relative_gap(),
        })
    }

    /// Whether the answer is optimal, within [`GAP_LIMIT`], and as sparse as a forest.
    pub fn is_proven(&self) -> bool {
        self.status == tamis::Status::Optimal.name()
            && self.relative_gap < GAP_LIMIT
            && self.nnz < self.shape.0 + self.shape.1
    }
}

/// Sums the costs with SIMD on all threads: the least that any exact method must do.
pub fn pass(cost: &[f64]) -> f64 {
    const LANES: usize = 32;
    let arch = pulp::Arch::new();
    let block_sum = |block: &[f64]| {
        arch.dispatch(
            #[inline(always)]
            || {
                let (groups, rest) = block.as_chunks::<LANES>();
                let mut sums = [0.0; LANES];
                for group in groups {
                    sums.iter_mut().zip(group).for_each(|(sum, cost)| *sum += cost);
                }
                sums.iter().chain(rest).sum::<f64>()
            },
        )
    };
    black_box(cost).par_chunks(1 << 17).map(block_sum).sum()
}

/// The median, or `None` if there are no values.
pub fn median(values: &[f64]) -> Option<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let upper = sorted.get(sorted.len() / 2)?;
    Some(upper.midpoint(sorted[(sorted.len() - 1) / 2]))
}

/// The median time of at least `repeats` runs of `work`.
pub fn median_seconds<T>(repeats: usize, mut work: impl FnMut() -> T) -> f64 {
    let (began, mut times) = (Instant::now(), Vec::new());
    while times.len() < repeats.max(1) || began.elapsed().as_secs_f64() < LEAST_SECONDS {
        let started = Instant::now();
        black_box(work());
        times.push(started.elapsed().as_secs_f64());
    }
    median(&times).expect("the work ran at least once")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pass_reads_every_cost() {
        assert_eq!(pass(&vec![1.0; 300_001]), 300_001.0);
    }

    #[test]
    fn medians() {
        let medians = [&[][..], &[3.0, 1.0, 2.0], &[4.0, 1.0]].map(median);
        assert_eq!(medians, [None, Some(2.0), Some(2.5)]);
    }
}
