//! What `--stats` reports.

use std::time::Duration;

use serde_json::{Value, json};
use tamis::Statistics;

pub fn json(record: &Statistics) -> Value {
    json!({
        "phase": record.phase.name(),
        "level": record.level,
        "seconds": record.seconds,
        "steps": record.steps,
        "passes": record.passes,
        "pairs": record.pairs,
        "candidates": record.candidates,
        "linear_steps": record.linear_steps,
        "unfinished_solves": record.unfinished_solves,
        "ending": record.ending.name(),
    })
}

/// Each share is of the `elapsed` time, which also covers checking the problem.
pub fn table(records: &[Statistics], elapsed: Duration) -> String {
    let header = "\nphase        level   seconds  share     steps  passes     pairs  candidates  linear steps  ending";
    let rows = records.iter().map(|record| {
        let Statistics { level, seconds, steps, passes, candidates, linear_steps, .. } = record;
        let (phase, ending, pairs) = (record.phase.name(), record.ending.name(), record.pairs as f64);
        let share = 100.0 * seconds / elapsed.as_secs_f64();
        let unfinished = match record.unfinished_solves {
            0 => String::new(),
            count => format!(", with {count} linear solves unfinished"),
        };
        format!("{phase:<12} {level:>5} {seconds:>9.4} {share:>5.1}% {steps:>9} {passes:>7} {pairs:>9.2e} {candidates:>11} {linear_steps:>13}  {ending}{unfinished}")
    });
    Vec::from_iter([header.to_owned()].into_iter().chain(rows)).join("\n")
}
