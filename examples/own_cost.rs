//! Matches events by a cost of our own: the hours between their times of day, which wrap at midnight.

use tamis::{Cost, CostSource, Problem, Settings, SourceError};

struct TimesOfDay {
    before: Vec<f64>,
    after: Vec<f64>,
}

impl CostSource for TimesOfDay {
    fn shape(&self) -> (usize, usize) {
        (self.before.len(), self.after.len())
    }

    fn pair(&self, row: usize, column: usize) -> Result<f64, SourceError> {
        let hours = (self.before[row] - self.after[column]).abs();
        Ok(hours.min(24.0 - hours).powi(2))
    }
}

/// Times that are most frequent round this hour.
fn times(count: u32, peak: f64) -> Vec<f64> {
    let shares = (0..count).map(|k| 2.0 * (f64::from(k) + 0.5) / f64::from(count) - 1.0);
    shares.map(|share| (peak + 12.0 * share * share.abs()).rem_euclid(24.0)).collect()
}

fn main() -> tamis::Result<()> {
    let events = TimesOfDay { before: times(600, 23.0), after: times(500, 1.0) };
    let problem = Problem::builder(Cost::custom(&events)?).rho(10.0).build()?;
    let solution = tamis::solve(&problem, &Settings::default())?;
    let mean_shift = (solution.transport_cost / solution.plan.mass()).sqrt();
    println!("{}: value {:.6}, gap {:.0e}", solution.status, solution.value, solution.gap);
    println!("matched events move by {mean_shift:.2} hours, across midnight");
    Ok(())
}
