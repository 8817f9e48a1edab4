//! Says in one line where a solve spent its time.

use tamis::{Solution, Statistics};

/// The phases that took a twentieth of the time or more.
pub fn main_phases<P>(solution: &Solution<P>, total: f64) -> String {
    let main = solution.statistics.iter().filter(|record| record.seconds >= 0.05 * total);
    let described = main.map(|Statistics { phase, level, seconds, steps, passes, pairs, candidates, ending, .. }| {
        format!("{phase} {level}: {seconds:.2} s, {steps} steps, {passes} passes over {:.1e} pairs, {candidates} candidates, {ending}", *pairs as f64)
    });
    Vec::from_iter(described).join("; ")
}
