//! The rules are safe, and their closed forms are the true maxima.

use rand::Rng;
use tamis::{Problem, Screen, Side};
use tamis_bench::{Divergence, Instance};
use tamis_duals::Projection;
use tamis_problem::Survivors;
use tamis_rules::{
    Bounds, Boxes, Cut, Ellipse, Region, Rule, Shape, Snapshot, screen, static_survivors,
};

use crate::generate::{Draw, for_all, scaled};
use crate::verify::{describe, solved};

/// A KL or L2 problem with ties, zero and negative costs, uneven weights and unequal rho.
pub fn awkward(draw: &mut Draw, divergence: Divergence) -> Instance {
    let mut instance = draw.instance();
    let (levels, lowest) = (draw.rng.random_range(0..4), [0.0, -0.3][draw.rng.random_range(0..2)]);
    for cost in &mut instance.cost {
        let steps = f64::from(3 * levels);
        *cost = lowest + if levels == 0 { *cost } else { (*cost * steps).floor() / steps };
    }
    let style = draw.rng.random_range(0..4);
    for weight in instance.a.iter_mut().chain(&mut instance.b) {
        match style {
            0 => *weight = 0.25,
            1 => *weight = weight.powi(4),
            2 if divergence == Divergence::L2 && *weight < 0.4 => *weight = 0.0,
            _ => {}
        }
    }
    instance.relaxed(divergence, draw.rho())
}

/// For each of `cases` problems at three scales, and for plans from far to exactly optimal, calls
/// `check` with a snapshot and whether each entry is tight at the optimum.
fn for_all_snapshots(cases: u32, largest: usize, check: impl Fn(&Snapshot, &[bool], &str)) {
    for_all(cases, largest, |draw| {
        for divergence in [Divergence::Kl, Divergence::L2] {
            let (mut instance, scale) =
                (awkward(draw, divergence), [1.0, 1e-9, 1e9][draw.rng.random_range(0..3)]);
            (instance.cost, instance.rho) =
                (scaled(&instance.cost, scale), instance.rho.map(|rho| rho * scale));
            let (problem, optimum) = (instance.problem().unwrap(), solved(&instance));
            let survivors = Survivors::gather(problem.cost(), |_, _, _| true).unwrap();
            let exact = survivors.masses_of(&optimum.plan);
            let tight = carriers(&problem, &survivors, &optimum, scale);
            for noise in [0.3, 1e-2, 1e-4, 1e-7, 1e-11, 0.0] {
                let mut shake = |mass: &f64| {
                    mass * (1.0 + noise * draw.rng.random_range(-1.0..1.0))
                        + 0.01 * noise * draw.rng.random::<f64>()
                };
                let masses: Vec<f64> = exact.iter().map(&mut shake).collect();
                let projections = [
                    Projection::Rescale,
                    Projection::Shift,
                    Projection::Transform,
                    Projection::default(),
                ];
                let snapshot = Snapshot::new(
                    &problem,
                    &survivors,
                    &masses,
                    projections[draw.rng.random_range(0..4)],
                );
                check(&snapshot, &tight, &format!("{}, noise {noise}", describe(&instance)));
            }
        }
    });
}

/// The entries that carry mass in this optimum, and the tied ones that may in another.
fn carriers(
    problem: &Problem,
    survivors: &Survivors,
    optimum: &tamis::Solution,
    scale: f64,
) -> Vec<bool> {
    let (z, rows) = (&optimum.potentials, problem.shape().0);
    let has_mass = |side: Side, k: usize| optimum.marginal(side)[k] > 1e-9;
    let marks = survivors.map(|at, i, j| {
        let is_tied = survivors.costs()[at] - z.u[i] - z.v[j - rows] < 1e-13 * scale;
        let may_carry = is_tied && has_mass(Side::Source, i) && has_mass(Side::Target, j - rows);
        f64::from(u8::from(may_carry || optimum.plan.get(i, j - rows) > 0.0))
    });
    marks.iter().map(|&mark| mark > 0.0).collect()
}

fn loses_a_carrier(rule: &dyn Rule, snapshot: &Snapshot, tight: &[bool]) -> bool {
    screen(rule, snapshot).iter().zip(tight).any(|(kept, tight)| *tight && !kept)
}

#[test]
fn no_rule_drops_an_entry_that_an_optimum_uses() {
    let shapes = [Shape::GapBall, Shape::GapEllipse, Shape::Sasvi, Shape::Midpoint];
    let cuts = [Cut::Whole, Cut::Dome, Cut::Cruciform, Cut::Random];
    let regions: Vec<_> =
        shapes.iter().flat_map(|&shape| cuts.map(|cut| Region::new(shape, cut))).collect();
    for_all_snapshots(1200, 9, |snapshot, tight, name| {
        let paper = Region::new(Shape::GapEllipse, Cut::Cruciform).with_paper_box();
        for region in regions.iter().chain([&paper]).filter(|rule| rule.fits(snapshot.problem)) {
            assert!(!loses_a_carrier(region, snapshot, tight), "{region:?}: {name}");
        }
        assert!(!loses_a_carrier(&Screen::Cycle, snapshot, tight), "cycle: {name}");
    });
}

#[test]
fn the_safety_check_catches_a_shrunken_radius() {
    struct Shrunken;
    impl Rule for Shrunken {
        fn name(&self) -> &str {
            "shrunken"
        }

        fn bound(&self, snapshot: &Snapshot, bounds: &mut Bounds) {
            let mut ellipse = Ellipse::midpoint(snapshot, &Boxes::of(snapshot));
            ellipse.squared_radius *= 0.5;
            Cut::Whole.bound(&ellipse, snapshot, bounds);
        }
    }
    let caught = std::cell::Cell::new(0);
    for_all_snapshots(100, 9, |snapshot, tight, _| {
        caught.set(caught.get() + usize::from(loses_a_carrier(&Shrunken, snapshot, tight)));
    });
    assert!(caught.get() > 0);
}

#[test]
fn static_rules_are_safe_and_never_store_what_they_remove() {
    let (stored, all) = (std::cell::Cell::new(0), std::cell::Cell::new(0));
    for_all(1000, 12, |draw| {
        for divergence in [Divergence::Kl, Divergence::L2] {
            let instance = awkward(draw, divergence);
            let survivors = static_survivors(&instance.problem().unwrap()).unwrap();
            for (row, column, _) in solved(&instance).plan.entries() {
                assert!(
                    survivors.as_cost().get(row, column).is_finite(),
                    "{}",
                    describe(&instance)
                );
            }
            stored.set(stored.get() + survivors.len());
            all.set(all.get() + instance.cost.len());
        }
    });
    assert!(5 * stored.get() < 4 * all.get(), "{stored:?} of {all:?}");
}

#[test]
fn at_the_optimum_only_its_own_entries_stay() {
    for divergence in [Divergence::Kl, Divergence::L2] {
        let instance = Draw::new(3, 20, 25).instance().relaxed(divergence, [1.0, 3.0]);
        let (problem, plan) = (instance.problem().unwrap(), solved(&instance).plan);
        let survivors = Survivors::gather(problem.cost(), |_, _, _| true).unwrap();
        let masses = survivors.masses_of(&plan);
        let snapshot = Snapshot::new(&problem, &survivors, &masses, Projection::default());
        for rule in Screen::ALL.iter().filter(|&rule| *rule != Screen::None && rule.fits(&problem))
        {
            let kept = screen(rule, &snapshot).iter().filter(|&&kept| kept).count();
            assert_eq!(kept, plan.nnz(), "{rule}");
        }
    }
}

/// The largest `z_i + z_j` in the ellipse under the planes of `sets`, by ternary searches over the
/// multipliers of its Lagrangian dual, with the normals written out in full.
fn numerical_maximum(
    snapshot: &Snapshot,
    ellipse: &Ellipse,
    (i, j): (usize, usize),
    sets: [&dyn Fn(usize, usize) -> bool; 2],
) -> f64 {
    let (z, h) = (&ellipse.centre, &ellipse.metric);
    let planes = sets.map(|contains| {
        let (mut normal, mut offset) = (vec![0.0; z.len()], 0.0);
        snapshot.survivors.for_each(|at, k, l| {
            let mass = if contains(k, l) { snapshot.masses[at] } else { 0.0 };
            normal[k] += mass;
            normal[l] += mass;
            offset += mass * (snapshot.survivors.costs()[at] - z[k] - z[l]);
        });
        (normal, offset)
    });
    let dual = |mu: f64, nu: f64| {
        let residual = |k: usize| {
            f64::from(u8::from(k == i || k == j)) - mu * planes[0].0[k] - nu * planes[1].0[k]
        };
        let squared: f64 = (0..z.len()).map(|k| h[k] * residual(k).powi(2)).sum();
        mu * planes[0].1 + nu * planes[1].1 + (ellipse.squared_radius * squared).sqrt()
    };
    z[i] + z[j] + least(&|mu| least(&|nu| dual(mu, nu)))
}

fn least(convex: &dyn Fn(f64) -> f64) -> f64 {
    let (mut low, mut high) = (0.0, 1e3);
    for _ in 0..70 {
        let third = (high - low) / 3.0;
        if convex(low + third) <= convex(high - third) { high -= third } else { low += third }
    }
    convex(low)
}

#[test]
fn closed_forms_agree_with_numerical_maximisation() {
    for (seed, divergence) in (0..4).zip([Divergence::Kl, Divergence::L2].into_iter().cycle()) {
        let mut draw = Draw::new(seed, 3, 3);
        let instance = draw.instance().relaxed(divergence, [1.0, 2.5]);
        let problem = instance.problem().unwrap();
        let survivors = Survivors::gather(problem.cost(), |_, _, _| true).unwrap();
        let exact = survivors.masses_of(&solved(&instance).plan);
        let masses: Vec<f64> =
            exact.iter().zip(draw.uniform(9, 0.0..0.05)).map(|(t, noise)| t + noise).collect();
        let snapshot = Snapshot::new(&problem, &survivors, &masses, Projection::default());
        let (shape, ellipse) = match divergence {
            Divergence::Kl => (Shape::GapEllipse, Ellipse::gap(&snapshot, &Boxes::of(&snapshot))),
            _ => (Shape::Sasvi, Ellipse::sasvi(&snapshot, &Boxes::of(&snapshot))),
        };
        for cut in [Cut::Whole, Cut::Dome, Cut::Cruciform, Cut::Random] {
            let bounds = Bounds::of(&Region::new(shape, cut), &snapshot);
            survivors.for_each(|at, i, j| {
                let first = |k: usize, l: usize| match cut {
                    Cut::Whole => false,
                    Cut::Cruciform => k == i || l == j,
                    Cut::Random => Cut::is_in_first_half(k, l),
                    _ => true,
                };
                let second = |k: usize, l: usize| cut != Cut::Whole && !first(k, l);
                let expected = numerical_maximum(&snapshot, &ellipse, (i, j), [&first, &second]);
                let found = bounds.values()[at];
                assert!(
                    (found - expected).abs() < 1e-5,
                    "{shape:?}, {cut:?}: {found}, not {expected}"
                );
            });
        }
    }
}
