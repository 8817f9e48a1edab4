use std::cell::RefCell;

use tamis_problem::context::Counter;
use tamis_problem::kernel::Sum;
use tamis_problem::{Clouds, Cost, Graph, Padded, Side, Storage};

use crate::{Entry, Potentials, Quota, Strips, dummies, graph, products, scan, tree};

/// Makes passes over all the pairs of one cost.
#[derive(Debug)]
pub struct Search<'c> {
    cost: &'c Cost<'c>,
    way: Way<'c>,
}

#[derive(Debug)]
enum Way<'c> {
    Scan,
    Tree(&'c Clouds),
    Products(&'c Clouds),
    Strips(RefCell<Strips<'c>>),
    Dijkstra(&'c Graph),
    /// The search is that of the real points.
    Dummies(&'c Padded<'c>, Box<Search<'c>>),
}

impl<'c> Search<'c> {
    /// For many passes. It may remember enough from each to skip most of the next.
    pub fn new(cost: &'c Cost<'c>) -> Self {
        Self::choose(cost, true)
    }

    /// For passes that have nothing in common.
    pub fn forgetful(cost: &'c Cost<'c>) -> Self {
        Self::choose(cost, false)
    }

    fn choose(cost: &'c Cost<'c>, may_remember: bool) -> Self {
        let way = match cost.storage() {
            Storage::Padded(padded) => {
                Way::Dummies(padded, Box::new(Self::choose(&padded.cost, may_remember)))
            }
            Storage::Graph(graph) => Way::Dijkstra(graph),
            Storage::Clouds(clouds) if tree::pays(clouds) => Way::Tree(clouds),
            Storage::Clouds(clouds) if products::pay(clouds) => {
                let strips = may_remember.then(|| Strips::new(cost)).flatten();
                strips.map_or(Way::Products(clouds), |strips| Way::Strips(RefCell::new(strips)))
            }
            _ => Way::Scan,
        };
        Self { cost, way }
    }

    /// The costs that are searched.
    pub fn cost(&self) -> &'c Cost<'c> {
        self.cost
    }

    /// The entries of low reduced cost, each once, with the best of every row and column among them.
    ///
    /// # Panics
    /// Unless the potentials have the shape of the cost.
    pub fn best_pairs(&self, potentials: &Potentials, quota: Quota) -> Vec<Entry> {
        assert_eq!(potentials.shape(), self.cost.shape(), "one potential per point");
        let entries = match &self.way {
            Way::Dummies(padded, real) => {
                return dummies::best_pairs(self.cost, padded, real, potentials, quota);
            }
            Way::Scan => scan::best_pairs(self.cost, potentials, quota),
            Way::Dijkstra(graph) => graph::best_pairs(graph, potentials, quota),
            Way::Tree(clouds) => tree::best_pairs(self.cost, clouds, potentials, quota),
            Way::Products(clouds) => products::best_pairs(clouds, potentials, quota),
            Way::Strips(strips) => strips.borrow_mut().price(potentials, quota),
        };
        Counter::Passes.add(1);
        entries
    }

    /// For each point of `side`, the least `cost - potential` over its partners: the highest
    /// potential that it can have. Partners at minus infinity are ignored, and a point with no other
    /// partner gets infinity.
    ///
    /// # Panics
    /// Unless `partners` has one potential per point of the other side.
    pub fn c_transform(&self, side: Side, partners: &[f64]) -> Vec<f64> {
        self.c_transform_within(side, partners, 0.0)
    }

    /// As [`c_transform`](Self::c_transform), with results that may be up to `tolerance` too low. That
    /// saves time if the costs [may tie](Self::may_tie).
    pub fn c_transform_within(&self, side: Side, partners: &[f64], tolerance: f64) -> Vec<f64> {
        assert_eq!(partners.len(), self.cost.points_on(side.other()), "one potential per partner");
        let least = match &self.way {
            Way::Dummies(padded, real) => {
                return dummies::transform(padded, side, partners, |own| {
                    real.c_transform_within(side, own, tolerance)
                });
            }
            Way::Scan => scan::least(self.cost, side, partners),
            Way::Tree(clouds) => tree::least(clouds, side, partners, tolerance),
            Way::Products(clouds) => products::least(clouds, side, partners),
            Way::Strips(strips) => strips.borrow_mut().least(side, partners),
            Way::Dijkstra(graph) => graph.transform(side, partners),
        };
        Counter::Passes.add(1);
        least.unwrap_or_else(|| always_feasible(self.cost, side, partners))
    }

    /// The c-transform with each difference rounded down, so that it is feasible in exact arithmetic.
    /// Except on a graph, this visits every pair.
    pub fn c_transform_rounded_down(&self, side: Side, partners: &[f64]) -> Vec<f64> {
        if self.cost.storage().unpadded().graph().is_some() {
            // Dijkstra's method rounds down, and a dummy's costs of 0 need no rounding.
            return self.c_transform(side, partners);
        }
        let least = scan::least_rounded_down(self.cost, side, partners);
        least.unwrap_or_else(|| always_feasible(self.cost, side, partners))
    }

    /// Whether whole regions can tie in this search, as they do under a distance that is not squared.
    pub fn may_tie(&self) -> bool {
        match &self.way {
            Way::Tree(clouds) => clouds.formula().may_tie(),
            Way::Dummies(_, real) => real.may_tie(),
            _ => false,
        }
    }
}

/// [`Search::best_pairs`], for one pass.
///
/// # Panics
/// Unless the potentials have the shape of the cost.
pub fn price(cost: &Cost, potentials: &Potentials, quota: Quota) -> Vec<Entry> {
    Search::forgetful(cost).best_pairs(potentials, quota)
}

/// [`Search::c_transform`], for one pass.
///
/// # Panics
/// Unless `partners` has one potential per point of the other side.
pub fn c_transform(cost: &Cost, side: Side, partners: &[f64]) -> Vec<f64> {
    Search::forgetful(cost).c_transform(side, partners)
}

/// A bound on the c-transform that takes no pass.
pub(crate) fn always_feasible(cost: &Cost, side: Side, partners: &[f64]) -> Vec<f64> {
    let highest = partners.iter().copied().fold(f64::MIN, f64::max);
    vec![Sum::from(cost.lower_bound()).plus(-highest).rounded_down(); cost.points_on(side)]
}
