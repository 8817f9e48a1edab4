//! Progress reports and cancellation.

use std::path::Path;
use std::time::Duration;

use tamis::{Observer, Phase, Progress, Settings, Solution, Solver, Status};
use tamis_bench::workload::shapes::shape;
use tamis_bench::{Divergence, Instance, Term};

use crate::limits::{assert_cut_short, slow_problems};
use crate::verify::{assert_identical, describe, settings, solved};

#[derive(Default)]
struct Recorder {
    interval: Duration,
    /// How many times it lets the run go on; `None` for always.
    patience: Option<usize>,
    asked: usize,
    reports: Vec<Progress>,
}

impl Observer for Recorder {
    fn should_stop(&mut self) -> bool {
        self.asked += 1;
        self.patience.is_some_and(|patience| self.asked > patience)
    }

    fn report_interval(&self) -> Duration {
        self.interval
    }

    fn report(&mut self, progress: &Progress) {
        self.reports.push(*progress);
    }
}

impl Recorder {
    /// Solves, and checks that the last report describes the solution.
    fn watch(&mut self, instance: &Instance) -> Solution {
        let problem = instance.problem().unwrap();
        let solution = Solver::new(&settings()).observer(self).solve(&problem).unwrap();
        let last = self.reports.last().unwrap();
        assert_eq!(
            (last.iterations, last.value, last.relative_gap()),
            (solution.iterations, solution.value, solution.relative_gap())
        );
        solution
    }
}

#[test]
fn reports_bound_the_optimum_and_change_nothing() {
    for instance in slow_problems() {
        let (mut recorder, name) = (Recorder::default(), describe(&instance));
        let solution = recorder.watch(&instance);
        assert_identical(&solution, &solved(&instance));
        let (reports, slack) = (recorder.reports, 1e-12 * solution.value);
        assert!(reports.len() > 1, "{name}: no report before the last");
        assert!(
            reports.is_sorted_by(|a, b| a.iterations <= b.iterations && a.elapsed <= b.elapsed)
        );
        for report in reports {
            assert!(report.dual_value <= solution.value + slack, "{name}: {report:?}");
            assert!(report.value >= solution.value - slack, "{name}: {report:?}");
        }
    }
}

/// Each report turns the kernel into a plan, so the next sweep must compute the same kernel again.
#[test]
fn reports_on_a_dense_entropic_plan_change_nothing() {
    let points = shape("square", 500, 0, Path::new("")).unwrap().written_out();
    for rho in [1.0, f64::INFINITY] {
        let instance =
            points.clone().relaxed(Divergence::Kl, [1.0, rho]).regularised(Term::Kl, 0.1);
        let mut recorder = Recorder::default();
        let solution = recorder.watch(&instance);
        assert_eq!((solution.status, solution.plan.nnz()), (Status::Optimal, 500 * 500));
        assert!(recorder.reports.len() > 2);
        assert_identical(&solution, &instance.solve().unwrap());
    }
}

#[test]
fn the_forest_method_reports_without_a_pass_and_its_bounds_close_in() {
    let passes =
        |solution: &Solution| solution.statistics.iter().map(|record| record.passes).sum::<u64>();
    for rho in [[0.01; 2], [0.01, 100.0], [1.0, f64::INFINITY], [f64::INFINITY; 2]] {
        let instance =
            shape("square", 5000, 0, Path::new("")).unwrap().relaxed(Divergence::Kl, rho);
        let mut recorder = Recorder::default();
        let solution = recorder.watch(&instance);
        assert_eq!(passes(&solution), passes(&instance.solve().unwrap()), "{rho:?}");
        let [.., before_last, _] = recorder.reports[..] else { panic!("too few reports") };
        assert!(before_last.relative_gap() < 1e-4, "{rho:?}: {before_last:?}");
        assert!(
            recorder
                .reports
                .iter()
                .all(|report| report.dual_value <= solution.value * (1.0 + 1e-12))
        );
    }
}

#[test]
fn reports_name_the_phases_in_their_order() {
    use Phase::{Certificate, Interior, Multiscale, Proximal, Simplex};
    let instance = &slow_problems()[0];
    for (first, expected) in [
        (Proximal, &[Multiscale, Proximal, Simplex, Certificate][..]),
        (Interior, &[Multiscale, Interior, Simplex, Certificate]),
        (Simplex, &[Multiscale, Simplex, Certificate]),
    ] {
        let (mut recorder, settings) = (
            Recorder::default(),
            Settings::builder().tuning(tamis::Tuning::default().forcing(first)).build().unwrap(),
        );
        Solver::new(&settings).observer(&mut recorder).solve(&instance.problem().unwrap()).unwrap();
        let mut phases = Vec::from_iter(recorder.reports.iter().map(|report| report.phase));
        phases.dedup();
        assert_eq!(phases, expected);
    }
}

#[test]
fn the_longest_interval_gives_the_final_report_alone() {
    let mut recorder = Recorder { interval: Duration::MAX, ..Recorder::default() };
    recorder.watch(&slow_problems()[0]);
    assert_eq!(recorder.reports.len(), 1);
}

#[test]
fn cancelling_at_any_point_leaves_a_true_answer() {
    for instance in slow_problems() {
        let mut patient = Recorder::default();
        patient.watch(&instance);
        for patience in [0, patient.asked / 2, patient.asked - 1] {
            let mut recorder = Recorder { patience: Some(patience), ..Recorder::default() };
            assert_cut_short(&instance, &recorder.watch(&instance), Status::Cancelled);
        }
    }
}
