//! The crate `tamis-rules`.

use tamis::{Error, Method, Penalty, Potentials, Problem, Result, Settings, Solver, Status};
use tamis_duals::Projection;
use tamis_problem::Survivors;
use tamis_rules::{
    Bounds, Boxes, Cut, Ellipse, Region, Rule, Screen, Shape, Snapshot, screen, static_survivors,
};

use crate::example::{KL_VALUE, L2_PLAN, L2_VALUE, check_choices, kl, l2, solved, within};

const CUTS: [Cut; 4] = [Cut::Whole, Cut::Dome, Cut::Cruciform, Cut::Random];
/// The places of the pairs that carry mass, under either penalty.
const SUPPORT: [usize; 3] = [0, 3, 5];

/// Under L2 each optimal potential is within `sqrt(2 rho G)` of the current one.
struct Cube;

impl Rule for Cube {
    fn name(&self) -> &str {
        "cube"
    }

    fn fits(&self, problem: &Problem) -> bool {
        problem.penalty() == Penalty::L2
    }

    fn bound(&self, snapshot: &Snapshot, bounds: &mut Bounds) {
        let highest = |node: usize| {
            snapshot.potentials[node] + (2.0 * snapshot.rho(node) * snapshot.safe_gap()).sqrt()
        };
        bounds.lower(|_place: usize, row: usize, column: usize| highest(row) + highest(column));
    }
}

/// Has only the required methods, and is neither `Send`, `Sync` nor `'static`.
struct Closure<'c>(&'c dyn Fn(&Snapshot, &mut Bounds));

impl Rule for Closure<'_> {
    fn name(&self) -> &str {
        "closure"
    }

    fn bound(&self, snapshot: &Snapshot, bounds: &mut Bounds) {
        self.0(snapshot, bounds);
    }
}

/// Calls `check` with a snapshot close to the optimum, and the optimal potentials by node.
fn near_the_optimum(problem: &Problem, check: impl Fn(&Snapshot, &[f64])) {
    let solution = solved(problem);
    let survivors = Survivors::gather(problem.cost(), |_, _, _| true).unwrap();
    let masses: Vec<f64> = survivors.masses_of(&solution.plan).iter().map(|t| t + 1e-4).collect();
    let Potentials { u, v } = solution.potentials;
    check(&Snapshot::new(problem, &survivors, &masses, Projection::default()), &[u, v].concat());
}

/// The rule keeps the optimum's pairs, and its bounds hold on all pairs.
fn is_safe(rule: &dyn Rule, snapshot: &Snapshot, optimal: &[f64]) {
    let (bounds, keep): (Bounds, Vec<bool>) = (Bounds::of(rule, snapshot), screen(rule, snapshot));
    let values: &[f64] = bounds.values();
    snapshot.survivors.for_each(|place, i, j| {
        assert!(values[place] >= optimal[i] + optimal[j] - 1e-3, "{}", rule.name());
    });
    assert!(SUPPORT.iter().all(|&place| keep[place]), "{}", rule.name());
}

#[test]
fn rules_have_names() {
    check_choices!(Screen {
        Auto => "auto",
        None => "none",
        Gap => "gap",
        GapCtp => "gap-ctp",
        Sasvi => "sasvi",
        SasviCtp => "sasvi-ctp",
        Ellipse => "ellipse",
        EllipseCtp => "ellipse-ctp",
        Midpoint => "midpoint",
        Cycle => "cycle",
    });
    assert_eq!(Screen::default(), Screen::Auto);
    assert_eq!(Rule::name(&Screen::GapCtp), "gap-ctp");
}

#[test]
fn each_named_rule_screens_and_keeps_the_optimum() -> Result<()> {
    let shared =
        [Screen::Auto, Screen::None, Screen::Gap, Screen::GapCtp, Screen::Midpoint, Screen::Cycle];
    for (problem, value, own) in [
        (l2(), L2_VALUE, [Screen::Sasvi, Screen::SasviCtp]),
        (kl(), KL_VALUE, [Screen::Ellipse, Screen::EllipseCtp]),
    ] {
        for rule in shared.into_iter().chain(own) {
            assert!(rule.fits(&problem));
            near_the_optimum(&problem, |snapshot, optimal| {
                is_safe(&rule, snapshot, optimal);
                // The pair (0, 1) is far from tight.
                assert!(
                    rule == Screen::Auto || screen(&rule, snapshot)[1] == (rule == Screen::None)
                );
            });
            let settings = Settings::builder().method(Method::Lbfgsb).screen(rule).tol(1e-6);
            within(tamis::solve(&problem, &settings.build()?)?.value, value, 1e-5);
        }
    }
    Ok(())
}

#[test]
fn any_shape_takes_any_cut() {
    const PAPER: Region = Region::new(Shape::GapEllipse, Cut::Cruciform).with_paper_box();
    near_the_optimum(&kl(), |snapshot, optimal| is_safe(&PAPER, snapshot, optimal));
    for (problem, own) in [(l2(), Shape::Sasvi), (kl(), Shape::GapEllipse)] {
        for shape in [Shape::GapBall, Shape::Midpoint, own] {
            for region in CUTS.map(|cut| Region::new(shape, cut)) {
                assert!(region.fits(&problem));
                near_the_optimum(&problem, |snapshot, optimal| is_safe(&region, snapshot, optimal));
            }
        }
    }
}

#[test]
fn each_ellipse_holds_the_optimum() {
    let ellipses: [(Problem, fn(&Snapshot, &Boxes) -> Ellipse); 4] = [
        (kl(), Ellipse::gap),
        (kl(), Ellipse::gap_ball),
        (l2(), Ellipse::sasvi),
        (l2(), Ellipse::midpoint),
    ];
    for (problem, make) in ellipses {
        near_the_optimum(&problem, |snapshot, optimal| {
            let boxes: tamis_duals::Boxes = Boxes::of(snapshot);
            let ellipse = make(snapshot, &boxes);
            let term = |k: usize| (optimal[k] - ellipse.centre[k]).powi(2) / ellipse.metric[k];
            assert!((0..5).map(term).sum::<f64>() <= ellipse.squared_radius + 1e-6);
            assert!(ellipse.bound(0, 3) >= optimal[0] + optimal[3] - 1e-3);
            for cut in CUTS {
                let rule = Closure(&|snapshot, bounds| cut.bound(&ellipse, snapshot, bounds));
                is_safe(&rule, snapshot, optimal);
            }
        });
    }
}

#[test]
fn the_least_bound_counts_and_nan_is_none() {
    let rule = Closure(&|_, bounds| {
        for bound in [5.0, 3.0, f64::NAN, 6.0] {
            bounds.lower(|_, _, _| bound);
        }
    });
    assert!(rule.fits(&kl()));
    near_the_optimum(&l2(), |snapshot, _| {
        assert_eq!(Bounds::of(&rule, snapshot).values(), [3.0; 6]);
        assert_eq!(screen(&rule, snapshot), [true, false, true, true, false, false]);
    });
}

#[test]
fn the_static_rules_keep_the_optimum() -> Result<()> {
    let survivors: Survivors = static_survivors(&l2())?;
    assert!(L2_PLAN.iter().all(|&(i, j, _)| survivors.as_cost().get(i, j).is_finite()));
    Ok(())
}

#[test]
fn a_solver_takes_a_rule_of_ones_own() -> Result<()> {
    near_the_optimum(&l2(), |snapshot, optimal| is_safe(&Cube, snapshot, optimal));
    let settings = Settings::builder().method(Method::Lbfgsb).tol(1e-6).build()?;
    let solution = Solver::new(&settings).rule(&Cube).solve(&l2())?;
    assert_eq!(solution.status, Status::Optimal);
    within(solution.value, L2_VALUE, 1e-5);

    let refusal = Solver::new(&settings).rule(&Cube).solve(&kl());
    assert!(matches!(refusal, Err(Error::Unfit { name, .. }) if name == "cube"));
    Ok(())
}

#[test]
fn an_unsafe_rule_cannot_make_a_wrong_plan_optimal() -> Result<()> {
    let drops_all = Closure(&|_, bounds| bounds.lower(|_, _, _| -1.0));
    let settings = Settings::builder().method(Method::Mm).tol(1e-6).build()?;
    let solution = Solver::new(&settings).rule(&drops_all).solve(&l2())?;
    assert!(solution.status != Status::Optimal || solution.value <= L2_VALUE + 1e-5);
    Ok(())
}
