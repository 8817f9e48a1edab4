use std::cell::{OnceCell, RefCell};

use tamis_problem::context::{Counter, is_late};
use tamis_problem::kernel::Sum;
use tamis_problem::{Clouds, Cost, Graph, Padded, Side, Storage};

use crate::{
    Entry, Potentials, Quota, Shortlists, Sorted, Strips, Wanted, dummies, graph, known, line,
    products, scan, tree,
};

/// Makes passes over all the pairs of one cost.
#[derive(Debug)]
pub struct Search<'c> {
    cost: &'c Cost<'c>,
    way: Way<'c>,
    may_remember: bool,
    /// What the last search for the best pairs has proven, if that is kept.
    feasible: Option<RefCell<Potentials>>,
}

#[derive(Debug)]
enum Way<'c> {
    Scan,
    /// The search is by products, for the passes that the tree gives up.
    Tree(&'c Clouds, OnceCell<Box<Search<'c>>>),
    Products(&'c Clouds),
    Strips(RefCell<Strips<'c>>),
    Dijkstra(&'c Graph),
    /// The search is that of the real points.
    Dummies(&'c Padded<'c>, Box<Search<'c>>),
    /// The costs are those of the search, less one number for each source and one for each target.
    Lowered(Potentials, Box<Search<'c>>),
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
            Storage::Clouds(clouds) if tree::pays(clouds) => Way::Tree(clouds, OnceCell::new()),
            Storage::Clouds(clouds) if products::pay(clouds) => {
                return Self::by_products(cost, clouds, may_remember);
            }
            Storage::Shifted(shifted) => {
                let inner = Box::new(Self::choose(&shifted.cost, may_remember));
                let shifts = shifted.by_points().filter(|_| !inner.is_scan());
                shifts.map_or(Way::Scan, |[u, v]| Way::Lowered(Potentials { u, v }, inner))
            }
            _ => Way::Scan,
        };
        Self { cost, way, may_remember, feasible: None }
    }

    fn by_products(cost: &'c Cost<'c>, clouds: &'c Clouds, may_remember: bool) -> Self {
        let strips = may_remember.then(|| Strips::of_clouds(cost, clouds)).flatten();
        let way = strips.map_or(Way::Products(clouds), |strips| Way::Strips(RefCell::new(strips)));
        Self { cost, way, may_remember, feasible: None }
    }

    /// The search that takes over from the tree, unless the context is late.
    fn instead_of_tree(&self) -> Option<&Self> {
        let Way::Tree(clouds, products) = &self.way else { return None };
        let new = || Box::new(Self::by_products(self.cost, clouds, self.may_remember));
        (!is_late()).then(|| &**products.get_or_init(new))
    }

    /// Makes each search for the best pairs leave [feasible potentials](Self::feasible_potentials).
    #[must_use]
    pub fn keeping_bounds(self) -> Self {
        Self { feasible: Some(RefCell::new(self.feasible_potentials())), ..self }
    }

    /// Potentials that are known to be feasible on all pairs. This takes no pass.
    pub fn feasible_potentials(&self) -> Potentials {
        let (n, m) = self.cost.shape();
        let least =
            || Potentials { u: vec![self.cost.lower_bound().min(f64::MAX); n], v: vec![0.0; m] };
        self.feasible.as_ref().map_or_else(least, |feasible| feasible.borrow().clone())
    }

    /// A lower bound on the [c-transform](Self::c_transform) from those potentials. This takes no pass.
    pub fn known_transform(&self, side: Side, partners: &[f64]) -> Vec<f64> {
        known::transform(&self.feasible_potentials(), side, partners)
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
        let entries = self.find_best_pairs(potentials, quota);
        Counter::Passes.add(1);
        if let Some(kept) = self.feasible.as_ref().filter(|_| quota.per_line > 0 && !is_late()) {
            let feasible = known::made_feasible(potentials, quota, &entries);
            if feasible.u.iter().chain(&feasible.v).all(|z| z.is_finite()) {
                kept.replace(feasible);
            }
        }
        entries
    }

    pub(crate) fn find_best_pairs(&self, potentials: &Potentials, quota: Quota) -> Vec<Entry> {
        match &self.way {
            Way::Dummies(padded, real) => {
                dummies::best_pairs(self.cost, padded, real, potentials, quota)
            }
            Way::Scan => scan::best_pairs(self.cost, potentials, quota),
            Way::Dijkstra(graph) => graph::best_pairs(graph, potentials, quota),
            Way::Tree(clouds, _) => tree::best_pairs(
                self.cost,
                clouds,
                potentials,
                quota,
                products::work_in_leaves(clouds),
            )
            .or_else(|| Some(self.instead_of_tree()?.find_best_pairs(potentials, quota)))
            .unwrap_or_default(),
            Way::Products(clouds) => products::best_pairs(clouds, potentials, quota),
            Way::Strips(strips) => strips.borrow_mut().price(potentials, quota),
            Way::Lowered(shifts, inner) => {
                self.with_own_costs(inner.find_best_pairs(&raised(potentials, shifts), quota))
            }
        }
    }

    /// For each line of the [major](Cost::major) side, the pairs of least reduced cost that are `wanted`.
    ///
    /// # Panics
    /// Unless the potentials have the shape of the cost, and there is a count for each line.
    pub fn shortlists(&self, potentials: &Potentials, wanted: Wanted) -> Shortlists {
        assert_eq!(potentials.shape(), self.cost.shape(), "one potential per point");
        let found = match &self.way {
            Way::Tree(clouds, _) => {
                let most_leaves = products::work_in_leaves(clouds);
                let found = tree::shortlists(self.cost, clouds, potentials, wanted, most_leaves);
                if found.is_none()
                    && let Some(products) = self.instead_of_tree()
                {
                    return products.shortlists(potentials, wanted);
                }
                found
            }
            Way::Products(clouds) => products::shortlists(clouds, potentials, wanted, &mut []),
            Way::Strips(strips) => strips.borrow_mut().shortlists(potentials, wanted),
            Way::Lowered(shifts, inner) => {
                let found = inner.shortlists(&raised(potentials, shifts), wanted);
                return Shortlists { entries: self.with_own_costs(found.entries), ..found };
            }
            Way::Scan | Way::Dijkstra(_) | Way::Dummies(..) => {
                Some(scan::shortlists(self.cost, potentials, wanted))
            }
        };
        Counter::Passes.add(1);
        found.unwrap_or_default()
    }

    fn with_own_costs(&self, mut entries: Vec<Entry>) -> Vec<Entry> {
        for entry in &mut entries {
            entry.cost = self.cost.get(entry.row as usize, entry.column as usize);
        }
        entries
    }

    /// Whether each pass reads every pair.
    pub fn is_scan(&self) -> bool {
        matches!(self.way, Way::Scan)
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
        if let Some((sorted, clouds)) = Sorted::of(self.cost).zip(self.cost.storage().clouds())
            && let Some(least) = line::least(clouds.formula(), sorted, side, partners, tolerance)
        {
            Counter::Passes.add(1);
            return least;
        }
        let least = match &self.way {
            Way::Dummies(padded, real) => {
                return dummies::transform(padded, side, partners, |own| {
                    real.c_transform_within(side, own, tolerance)
                });
            }
            Way::Scan | Way::Lowered(..) => scan::least(self.cost, side, partners),
            Way::Tree(clouds, _) => {
                let least = tree::least(
                    clouds,
                    side,
                    partners,
                    tolerance,
                    products::work_in_leaves(clouds),
                );
                if least.is_none()
                    && let Some(products) = self.instead_of_tree()
                {
                    return products.c_transform(side, partners);
                }
                least
            }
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

    /// Whether the costs are those of clouds in so few dimensions that a tree could search them.
    pub fn has_few_dimensions(&self) -> bool {
        self.cost
            .storage()
            .unpadded()
            .clouds()
            .is_some_and(|clouds| clouds.dimension() <= tree::TREE_UP_TO)
    }

    /// Whether whole regions can tie in this search, as they do under a distance that is not squared.
    pub fn may_tie(&self) -> bool {
        match &self.way {
            Way::Tree(clouds, _) => clouds.formula().may_tie(),
            Way::Dummies(_, real) => real.may_tie(),
            _ => false,
        }
    }
}

/// At least the sum of the `potentials` and their `shifts`, with room for the rounding of a shifted cost.
fn raised(potentials: &Potentials, shifts: &Potentials) -> Potentials {
    let [u, v] = Side::BOTH.map(|side| {
        let terms = potentials.side(side).iter().zip(shifts.side(side));
        terms.map(|(z, shift)| z + shift * (1.0 + 4.0 * f64::EPSILON)).collect()
    });
    Potentials { u, v }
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

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng, rngs::SmallRng};
    use tamis_problem::{DenseMatrix, Metric, Order};

    use super::*;

    const POINTS: usize = 2000;

    /// Two clouds in 5 dimensions, and random potentials. With targets on a sphere round a small cloud,
    /// every cell of a tree has a corner that is nearer than any target.
    fn clouds(is_sphere: bool) -> (Cost<'static>, Potentials) {
        let mut rng = SmallRng::seed_from_u64(0);
        let [source, target] = [0, 1].map(|side| {
            let points = (0..POINTS).flat_map(|_| {
                let x: [f64; 5] = std::array::from_fn(|_| rng.random_range(-1.0..1.0));
                let length = x.iter().map(|x| x * x).sum::<f64>().sqrt();
                if is_sphere {
                    x.map(|x| x / [1e3, length][side])
                } else {
                    [x[0], x[1], 0.0, 0.0, 0.0]
                }
            });
            DenseMatrix::from_vec(points.collect::<Vec<_>>(), (POINTS, 5), Order::RowMajor).unwrap()
        });
        let [u, v] = [(); 2].map(|()| (0..POINTS).map(|_| rng.random_range(0.0..1e-3)).collect());
        (Cost::points(source, target, Metric::SqEuclidean).unwrap(), Potentials { u, v })
    }

    fn least_by_brute_force(cost: &Cost, row: usize, v: &[f64]) -> f64 {
        (0..POINTS).map(|column| cost.get(row, column) - v[column]).fold(f64::INFINITY, f64::min)
    }

    #[test]
    fn products_take_over_only_where_the_tree_opens_too_many_leaves() {
        for is_sphere in [false, true] {
            let (cost, Potentials { v, .. }) = clouds(is_sphere);
            let search = Search::new(&cost);
            for (row, least) in search.c_transform(Side::Source, &v).into_iter().enumerate() {
                assert_eq!(least, least_by_brute_force(&cost, row, &v));
            }
            let Way::Tree(_, products) = &search.way else { panic!("the clouds have a tree") };
            assert_eq!(products.get().is_some(), is_sphere);
        }
    }

    #[test]
    fn a_pass_leaves_potentials_that_are_feasible_and_no_lower_than_they_must_be() {
        for (is_sphere, quota) in [(false, Quota::new(2)), (true, Quota::new(1).below(-1e-4))] {
            let (cost, mut potentials) = clouds(is_sphere);
            potentials.u.iter_mut().for_each(|u| *u += if is_sphere { 0.9975 } else { 0.0 });
            let search = Search::new(&cost).keeping_bounds();
            search.best_pairs(&potentials, quota);
            let raised = Vec::from_iter(potentials.v.iter().map(|v| v + 0.5));
            for (row, bound) in
                search.known_transform(Side::Source, &raised).into_iter().enumerate()
            {
                let least = least_by_brute_force(&cost, row, &raised);
                assert!((least.min(potentials.u[row] - 0.5) - 1.1e-4..=least).contains(&bound));
            }
        }
    }
}
