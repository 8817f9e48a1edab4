//! Batches, gradients, phases, and the uses of a solution.

use tamis::{
    Batch, Cost, Error, Gradients, Method, Observer, Phase, Plan, PlanGradients, Problem, Progress,
    Result, RhoSweep, Settings, Side, Solution, Solver, solve_batch,
};

use crate::example::{
    KL_VALUE, L2_MARGINALS, L2_POTENTIALS, L2_VALUE, all_near, builder, check_choices, kl, l2,
    l2_plan, l2_potentials, near, roughly, solved,
};

struct Phases(Vec<Phase>);

impl Observer for Phases {
    fn report(&mut self, progress: &Progress) {
        self.0.push(progress.phase);
    }
}

#[test]
fn the_last_report_is_the_certificate() -> Result<()> {
    check_choices!(Phase {
        Network => "network",
        Multiscale => "multiscale",
        Proximal => "proximal",
        Interior => "interior",
        Simplex => "simplex",
        Iterative => "iterative",
        Certificate => "certificate",
    });
    let (settings, mut phases) = (Settings::default(), Phases(Vec::new()));
    Solver::new(&settings).observer(&mut phases).solve(&kl())?;
    assert_eq!(phases.0.last(), Some(&Phase::Certificate));

    phases.0.clear();
    let sweep: RhoSweep = RhoSweep::observed(&l2(), &[1.0, 20.0], &settings, Some(&mut phases))?;
    near(sweep.iter().last().unwrap().1.value, L2_VALUE);
    assert!(phases.0.iter().filter(|&&phase| phase == Phase::Certificate).count() >= 2);
    near(
        RhoSweep::observed(&kl(), &[4.0], &settings, None)?.iter().next().unwrap().1.value,
        KL_VALUE,
    );
    Ok(())
}

#[test]
fn schur_names_a_method_that_solves_no_single_problem() -> Result<()> {
    check_choices!(Method { Schur => "schur" });
    let settings = Settings::builder().method(Method::Schur).build()?;
    assert!(matches!(tamis::solve(&l2(), &settings), Err(Error::Unfit { .. })));
    Ok(())
}

#[test]
fn a_batch_solves_each_problem() -> Result<()> {
    let (settings, problems) = (Settings::default(), [l2(), kl()]);
    let solutions = solve_batch(&problems, &settings).into_iter().collect::<Result<Vec<_>>>()?;
    all_near(&[solutions[0].value, solutions[1].value], &[L2_VALUE, KL_VALUE]);

    let value = |found: Result<Solution>| found.map(|solution| solution.value);
    let build = |k: usize| builder().rho([4.0, -1.0][k]).build();
    let values: Vec<Option<Result<f64>>> = Batch::new(&settings).map(2usize, build, value);
    near(values[0].clone().unwrap()?, KL_VALUE);
    assert!(matches!(values[1], Some(Err(Error::Parameter { .. }))));

    let borrow = |k: usize| Ok(&problems[k]);
    near(
        Batch::new(&settings).stop_when(&|| false).map(1, borrow, value).remove(0).unwrap()?,
        L2_VALUE,
    );
    assert_eq!(Batch::new(&settings).stop_when(&|| true).map(2, borrow, value), [None, None]);
    Ok(())
}

#[test]
fn the_gradients_of_the_value_and_of_the_plan() -> Result<()> {
    let (problem, plan, potentials) = (l2(), l2_plan(), l2_potentials());
    let gradients: Gradients = Gradients::new(&problem, &plan, &potentials)?;
    let of_weights: Vec<f64> = gradients.of_weights(Side::Target)?;
    all_near(&of_weights, &L2_POTENTIALS[3..]);

    // The first pair is a tree of its own, so its mass is (a + b) / 2 - C / (2 rho).
    let PlanGradients { costs, weights, .. } =
        gradients.through_plan(&[[1.0, 0.0], [0.0, 0.0], [0.0, 0.0]])?;
    let (costs, weights): (Vec<f64>, [Vec<f64>; 2]) = (costs, weights);
    roughly(&costs, &[-1.0 / 40.0, 0.0, 0.0]);
    roughly(&weights.concat(), &[0.5, 0.0, 0.0, 0.5, 0.0]);
    Ok(())
}

#[test]
fn a_solution_uses_its_plan() -> Result<()> {
    let solution = solved(&l2());
    roughly(&solution.push(&[[1.0]; 3])?, &L2_MARGINALS[3..]);
    roughly(&solution.pull(&[[1.0]; 2])?, &L2_MARGINALS[..3]);
    let pairs: Vec<(usize, usize)> = solution.sample([0.25, 0.5, 0.75])?;
    assert!(pairs.len() == 3 && pairs.iter().all(|pair| [(0, 0), (1, 1), (2, 1)].contains(pair)));
    let groups: Plan = solution.transitions(&[0, 0, 0], &[0, 1])?;
    roughly(&Vec::from_iter(groups.entries().map(|entry| entry.2)), &L2_MARGINALS[3..]);
    Ok(())
}

#[test]
fn a_rho_that_moves_nothing_gets_a_better_one() -> Result<()> {
    let stuck = Problem::builder(Cost::dense(&[[100.0]])?).rho(1.0).build()?;
    let rho: f64 = solved(&stuck).rho_to_move_mass(&stuck).unwrap();
    assert!(solved(&stuck.with_rho(rho, rho)?).plan.mass() > 0.1);
    assert_eq!(solved(&kl()).rho_to_move_mass(&kl()), None);
    Ok(())
}
