//! Batches, and what is done with a plan.

use tamis::{Batch, Error, Plan, Settings};

use crate::generate::Draw;

#[test]
fn a_batch_gives_what_each_solve_gives() {
    let instances = Vec::from_iter((0..9).map(|seed| Draw::new(seed, 8, 5).instance()));
    let problems = Vec::from_iter(instances.iter().map(|instance| instance.partial(0.1).unwrap()));
    let settings = Settings::default();
    for (problem, found) in problems.iter().zip(tamis::solve_batch(&problems, &settings)) {
        assert_eq!(found.unwrap().plan, tamis::solve(problem, &settings).unwrap().plan);
    }
    let stopped = Batch::new(&settings).stop_when(&|| true).map(9, |k| Ok(&problems[k]), drop);
    assert_eq!(stopped, [None; 9]);
}

#[test]
fn push_pull_sample_and_transitions() {
    let plan = Plan::from_entries((3, 2), [(0, 0, 1.0), (0, 1, 2.0), (2, 1, 5.0)]).unwrap();
    assert_eq!(plan.push(&[[1.0, 0.0], [7.0, 7.0], [0.0, 1.0]]).unwrap(), [1.0, 0.0, 2.0, 5.0]);
    assert_eq!(plan.pull(&[[1.0], [10.0]]).unwrap(), [21.0, 0.0, 50.0]);
    assert_eq!(
        plan.sample([0.0, 0.12, 0.13, 0.38, 1.0]).unwrap(),
        [(0, 0), (0, 0), (0, 1), (2, 1), (2, 1)]
    );
    assert_eq!(
        Vec::from_iter(plan.transitions(&[1, 0, 1], &[0, 1]).unwrap().entries()),
        [(1, 0, 1.0), (1, 1, 7.0)]
    );
    assert!(matches!(plan.sample([f64::NAN]), Err(Error::Parameter { .. })));
    assert!(matches!(plan.transitions(&[0, 0], &[0, 0]), Err(Error::Shape { .. })));
    assert!(Plan::from_entries((1, 1), []).unwrap().sample([0.5]).is_err());
}
