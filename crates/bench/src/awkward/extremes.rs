use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

use super::{log_uniform, pick};
use crate::Instance;
use crate::check::Total;

/// The ways in which people write "never" or "always" with a finite number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Extreme {
    /// A cost of 1e9 to 1e300 between 2 to 5 classes, which most often have equal totals.
    Blocks,
    /// A point of each side at one far place, most often with the same weight.
    SharedSentinel,
    /// A far point on one side, or on each side at different places.
    UnsharedSentinel,
    /// A rho of 1e6 to 1e100, most often with equal totals.
    HugeRho,
}

impl Extreme {
    /// Every kind.
    pub const ALL: [Self; 4] =
        [Self::Blocks, Self::SharedSentinel, Self::UnsharedSentinel, Self::HugeRho];

    /// The `seed` picks the details. A problem that had a plan still has one.
    pub fn apply(self, seed: u64, instance: &mut Instance) {
        let rng = &mut Pcg64::seed_from_u64(seed.rotate_left(32) ^ 4);
        let may_reweigh = instance.entries.is_none() && instance.cost.iter().all(|c| c.is_finite());
        let is_even = may_reweigh && rng.random_ratio(3, 4);
        let far = pick(rng, &[-9999.0, 1e6, 1e9, 1e17, 1e30]);
        let (n, m) = instance.shape();
        let points = [rng.random_range(0..n), rng.random_range(0..m)];
        match self {
            Self::Blocks => {
                let classes = rng.random_range(2..6).min(n).min(m);
                let big = pick(rng, &[1e9, 1e12, 1e15, 1e20, 1e30, 1e100, 1e300]);
                // The value must stay within the range of `f64`.
                let big = f64::min(big, 1e300 / instance.a.iter().sum::<f64>());
                change_costs(
                    instance,
                    |i, j, cost| if i % classes == j % classes { cost } else { big },
                );
                if is_even {
                    even_out(instance, classes, |_, k| k % classes);
                }
            }
            Self::SharedSentinel => {
                move_away(instance, [Some((points[0], far)), Some((points[1], far))]);
                if is_even {
                    even_out(instance, 2, |side, k| usize::from(k == points[side]));
                }
            }
            Self::UnsharedSentinel => {
                let [source, target] = [Some((points[0], far)), Some((points[1], -far))];
                move_away(instance, pick(rng, &[[source, None], [None, target], [source, target]]));
            }
            Self::HugeRho => {
                if is_even {
                    even_out(instance, 1, |_, _| 0);
                }
                return make_rho_huge(rng, instance);
            }
        }
        if rng.random_ratio(1, 5) {
            make_rho_huge(rng, instance);
        }
    }
}

fn make_rho_huge(rng: &mut Pcg64, instance: &mut Instance) {
    let highest = pick(rng, &[1e30, 1e100]);
    let rho = log_uniform(rng, 1e6, highest);
    instance.rho.iter_mut().filter(|own| own.is_finite()).for_each(|own| *own = rho);
}

/// Forbidden pairs stay so.
fn change_costs(instance: &mut Instance, change: impl Fn(usize, usize, f64) -> f64) {
    if instance.clouds.is_some() {
        *instance = instance.clone().written_out();
    }
    let m = instance.b.len();
    let allowed = instance.cost.iter_mut().enumerate().filter(|(_, cost)| cost.is_finite());
    allowed.for_each(|(at, cost)| *cost = change(at / m, at % m, *cost));
    instance.entries.iter_mut().flatten().for_each(|(i, j, cost)| *cost = change(*i, *j, *cost));
}

/// Gives some source and some target a coordinate, or else the costs that this would lead to.
fn move_away(instance: &mut Instance, sentinels: [Option<(usize, f64)>; 2]) {
    if let Some(clouds) = &mut instance.clouds {
        for (points, sentinel) in
            [&mut clouds.source, &mut clouds.target].into_iter().zip(sentinels)
        {
            if let Some((k, far)) = sentinel {
                points[k * clouds.dimension..][..clouds.dimension].fill(far);
            }
        }
        return;
    }
    let place = |side: usize, k: usize| sentinels[side].filter(|own| own.0 == k).map(|own| own.1);
    change_costs(instance, |i, j, cost| match (place(0, i), place(1, j)) {
        (None, None) => cost,
        (x, y) => (x.unwrap_or(0.0) - y.unwrap_or(0.0)).powi(2),
    });
}

/// Gives the targets of each class the total of its sources, up to rounding.
fn even_out(instance: &mut Instance, classes: usize, class_of: impl Fn(usize, usize) -> usize) {
    let Instance { a, b, .. } = instance;
    for class in 0..classes {
        let total =
            Total::of((0..a.len()).filter(|&i| class_of(0, i) == class).map(|i| a[i])).get();
        let members = Vec::from_iter((0..b.len()).filter(|&j| class_of(1, j) == class));
        let own = Total::of(members.iter().map(|&j| b[j])).get();
        for &j in &members {
            b[j] = total * if own > 0.0 { b[j] / own } else { (members.len() as f64).recip() };
        }
    }
}
