//! The linear programs: TV and hard marginals on both sides.
//!
//! A tree of such nodes has no shift that balances it, so every node gets two arcs to an artificial
//! root, which take its surplus or supply its deficit. Their costs box in its potential. Under TV the
//! true box is ±rho, and a hard side has none. Starting from such a box would swamp the costs, so the
//! boxes start narrow round the current potentials, and are moved and widened until no artificial
//! arc carries mass. With [`Anchors`] they are only widened.
//!
//! The tree is strongly feasible: an arc without flow points at the root. Pivots keep that, so they
//! cannot cycle (Cunningham, 1976). Flows are recomputed from the weights only when the boxes move,
//! and each subtree that would then break the rule is hung on the root.

use tamis_duals::prove_infeasible;
use tamis_problem::kernel::Sum;
use tamis_problem::{Error, Problem, Result, Side, Supply, WEIGHT_ROUNDING};

use super::anchors::Anchors;
use super::{Rebalance, Simplex};
use crate::forest::level::Level;
use crate::forest::model::Model;
use crate::forest::start::{quantile, spacing};
use crate::forest::tuning::Tuning;
use crate::graph::{Arc, Flows, Forest, NONE, SUPPLY_ERROR, Top};
use crate::working_set::pricing::unsigned;

use crate::forest::start::TIED_BELOW;

/// Artificial flows are rounding if together they are below the first share of all the weights, and
/// each is below the second share of the weights of its own subtree.
const NEGLIGIBLE_IN_ALL: f64 = 16.0 * f64::EPSILON;
const NEGLIGIBLE_IN_SUBTREE: f64 = 1e-11;

pub(super) struct ArtificialRoot {
    node: u32,
    rows: u32,
    /// The nodes from here on are junctions, which have no true box.
    points: u32,
    tuning: Tuning,
    /// The true boxes of the two sides.
    bounds: [f64; 2],
    supplies: Vec<Supply>,
    /// Half the width of the artificial boxes.
    radius: f64,
    /// Up to this radius, the candidates are likely to hold every pair that the boxes can violate.
    local_radius: f64,
    /// Nodes drawn by weight, whose median potential is kept at 0 between two hard sides. A common
    /// offset means nothing there, and would cost precision.
    sample: Vec<u32>,
    exact: Vec<Sum>,
    has_restarted: bool,
    /// With these, the radius at which to give up.
    anchors: Option<(Anchors, f64)>,
}

/// The flows that the weights give on the present tree.
struct Fit {
    order: Vec<u32>,
    flows: Flows,
    /// The flow on artificial arcs that rounding does not explain.
    unplaced: f64,
}

impl Rebalance for ArtificialRoot {
    /// Only the potentials need it, since pivots keep the marginals.
    fn rebalance(&mut self, forest: &mut Forest, _root: u32, _cut: &mut Vec<Arc>) {
        for k in forest.subtree(self.node).skip(1) {
            let node = &forest.nodes[k as usize];
            self.exact[k as usize] = self.exact[node.parent as usize].plus(node.sign() * node.cost);
        }
        let (exact, middle) = (&self.exact, self.sample.len() / 2);
        self.sample.sort_unstable_by(|&a, &b| {
            exact[a as usize].value().total_cmp(&exact[b as usize].value())
        });
        let origin = exact[self.sample.get(middle).map_or(self.node, |&k| k) as usize];
        forest.potential.iter_mut().zip(exact).for_each(|(z, exact)| *z = exact.minus(origin));
    }

    fn period(&self) -> u64 {
        self.tuning.refresh_period
    }

    fn relax(&mut self, level: Level, simplex: &mut Simplex, is_optimal: bool) -> Result<bool> {
        let fit = self.fit(&simplex.forest, self.node);
        if fit.unplaced == 0.0 {
            return Ok(false);
        }
        if let Some((_, widest)) = self.anchors {
            let must_widen = is_optimal && self.radius < widest;
            if must_widen {
                self.radius *= self.tuning.growth.max((self.radius / self.local_radius).powf(0.25));
                self.rebuild(simplex, &fit, f64::INFINITY);
            }
            return Ok(must_widen);
        }
        // Light nodes can place their mass only with heavier ones that do not move away. Those are
        // held at potentials that are feasible on all pairs.
        let held_from = self.least_weight_to_hide(fit.unplaced);
        if held_from.is_finite() && !is_optimal {
            return Ok(false);
        }
        // The boxes must hold some potentials that are feasible on all pairs.
        let slacks =
            simplex.candidates.arcs.iter().map(|arc| arc.reduced_cost(&simplex.forest.potential));
        self.radius = (2.0 * self.radius).max(-slacks.fold(0.0, f64::min));
        if is_optimal {
            let motions = self.motions(&simplex.forest, &fit, held_from);
            let Some(reach) = self.reach(level, &simplex.forest.potential, &motions)? else {
                return Ok(self.restart_if_far_out(level, simplex, &fit));
            };
            // An arc that is tight already must come to be violated beyond the tolerance.
            let beyond = (8.0 * simplex.tolerance.absolute).max(f64::MIN_POSITIVE);
            self.radius = (2.0 * self.radius).max(reach + beyond);
        }
        if !self.radius.is_finite() {
            return Err(Error::Overflow);
        }
        self.rebuild(simplex, &fit, held_from);
        Ok(true)
    }

    fn relax_on_candidates(&mut self, simplex: &mut Simplex) -> bool {
        if !(0.0 < self.radius && self.radius < self.local_radius) {
            return false;
        }
        let fit = self.fit(&simplex.forest, self.node);
        let is_binding = self.least_weight_to_hide(fit.unplaced).is_infinite();
        if is_binding {
            self.radius *= self.tuning.growth;
            self.rebuild(simplex, &fit, f64::INFINITY);
        }
        is_binding
    }

    fn finish(&mut self, forest: &mut Forest) {
        let Fit { order, flows, .. } = self.fit(forest, self.node);
        // If no mass reaches the root, wide anchors have only added a common offset.
        if self.anchors.is_some()
            && order.iter().filter_map(|&k| flows.top(k)).all(|top| top.net == 0.0)
        {
            self.sample = drawn_by_weight(&self.supplies, self.tuning.offset_sample);
            self.rebalance(forest, self.node, &mut Vec::new());
        }
        for k in order {
            let node = &mut forest.nodes[k as usize];
            node.flow = (node.sign() * flows.net(k)).max(0.0);
        }
    }
}

impl ArtificialRoot {
    /// Keeps the arcs of the forest that can carry the weights, and hangs the pieces on the root.
    pub fn hang(level: Level, simplex: &mut Simplex) -> Self {
        let mut root =
            Self::new(level.problem, level.model, simplex.tuning.first_radius * spacing(simplex));
        if level.problem.is_balanced() {
            root.sample = drawn_by_weight(&root.supplies, root.tuning.offset_sample);
        }
        root.radius = (simplex.distance * root.radius).max(make_feasible(level, simplex));
        root.take_over(simplex)
    }

    /// The same with boxes that stay where they are, and widen from the first of the `radii` to the second.
    pub fn anchor(level: Level, simplex: &mut Simplex, radii: [f64; 2]) -> Self {
        let (mut root, cost) =
            (Self::new(level.problem, level.model, radii[0]), level.problem.cost());
        // Each point may use nearly all of the rounding that the certificate allows it.
        let looseness = 0.9 * WEIGHT_ROUNDING / SUPPLY_ERROR;
        root.supplies.iter_mut().for_each(|supply| supply.magnitude *= looseness);
        let anchors =
            Anchors::new(&simplex.forest, &root.supplies, cost.shape().0, cost.lower_bound());
        Self { anchors: Some((anchors, radii[1])), ..root }.take_over(simplex)
    }

    /// The same on a network, whose boxes grow without pricing until they could hold its longest path.
    pub fn on_network(
        problem: &Problem,
        model: &Model,
        simplex: &mut Simplex,
        spacing: f64,
    ) -> Self {
        let (arcs, potential) = (&simplex.candidates.arcs, &simplex.forest.potential);
        let longest = arcs.iter().map(|arc| arc.cost).sum::<f64>() + spacing;
        let violation = -arcs.iter().map(|arc| arc.reduced_cost(potential)).fold(0.0, f64::min);
        let mut root = Self::new(problem, model, longest);
        if problem.is_balanced() {
            root.sample = drawn_by_weight(&root.supplies, root.tuning.offset_sample);
        }
        root.local_radius =
            longest + root.bounds.into_iter().filter(|bound| bound.is_finite()).sum::<f64>();
        root.radius = (simplex.distance * spacing).max(2.0 * violation);
        root.take_over(simplex)
    }

    fn new(problem: &Problem, model: &Model, radius: f64) -> Self {
        let [source, target] = Side::BOTH.map(|side| problem.marginal(side));
        let nets = source.weights().iter().copied().chain(target.weights().iter().map(|w| -w));
        let mut supplies = Vec::from_iter(nets.map(|net| Supply { net, magnitude: net.abs() }));
        supplies.resize(model.len(), Supply::default());
        Self {
            node: supplies.len() as u32,
            rows: problem.shape().0 as u32,
            points: model.points() as u32,
            tuning: model.tuning,
            bounds: [source.bound(), target.bound()],
            radius,
            local_radius: radius,
            sample: Vec::new(),
            exact: vec![Sum::default(); supplies.len() + 1],
            supplies,
            has_restarted: false,
            anchors: None,
        }
    }

    fn take_over(mut self, simplex: &mut Simplex) -> Self {
        self.prepare(simplex);
        let fit = self.fit(&simplex.forest, NONE);
        simplex.root = self.node;
        self.rebuild(simplex, &fit, f64::INFINITY);
        self
    }

    /// Under TV, no arc above both bounds together is used, and a tree's leftover belongs at the
    /// node whose potential is nearest to its bound.
    fn prepare(&self, Simplex { forest, candidates, .. }: &mut Simplex) {
        for k in 0..self.node {
            let node = &forest.nodes[k as usize];
            if node.parent != NONE && node.cost > self.bounds[0] + self.bounds[1] {
                candidates.arcs.push(forest.arc_above(k));
                forest.cut(k);
            }
        }
        for top in forest.roots().collect::<Vec<_>>() {
            let share = |k: &u32| forest.potential[*k as usize].abs() / self.bound(*k);
            let nearest = forest.subtree(top).max_by(|a, b| share(a).total_cmp(&share(b)));
            if let Some(nearest) = nearest.filter(|k| share(k) > 0.5) {
                forest.evert(nearest);
            }
        }
    }

    fn fit(&self, forest: &Forest, root: u32) -> Fit {
        let nodes = forest.roots().flat_map(|top| forest.subtree(top));
        let order = Vec::from_iter(nodes.filter(|&k| k != root));
        let mut flows = Flows::new(forest, &order, root, &self.supplies);
        let is_artificial = |top: &Top| {
            let node = &forest.nodes[top.node as usize];
            let is_true = node.parent == root && node.cost >= self.bound(top.node);
            !(is_true && node.upward == (top.net > 0.0))
        };
        let tops = order.iter().filter_map(|&k| flows.top(k));
        let total: f64 = tops.clone().map(|top| top.magnitude).sum();
        let mut artificial = Vec::from_iter(tops.filter(is_artificial));
        let flow = |tops: &[Top]| tops.iter().map(|top| top.net.abs()).sum::<f64>();
        if self.anchors.is_none() && flow(&artificial) <= NEGLIGIBLE_IN_ALL * total {
            let is_rounding = |top: &mut Top| flows.strain(top.node) <= NEGLIGIBLE_IN_SUBTREE;
            let rounding = Vec::from_iter(artificial.extract_if(.., is_rounding));
            rounding.into_iter().for_each(|top| flows.absorb(top.node));
        }
        flows.distribute(forest, &order);
        Fit { order, flows, unplaced: flow(&artificial) }
    }

    /// The weight from which a node's rounding can hide this `flow`; infinite if none can.
    fn least_weight_to_hide(&self, flow: f64) -> f64 {
        let total: f64 = self.supplies.iter().map(|supply| supply.magnitude).sum();
        if flow <= NEGLIGIBLE_IN_ALL * total {
            2.0 * flow / NEGLIGIBLE_IN_SUBTREE
        } else {
            f64::INFINITY
        }
    }

    /// Which way each node will move with the boxes: not at all if arcs with flow join it to a node that
    /// is held, and otherwise with its parent. A top moves down if it has a deficit, and otherwise up.
    fn motions(&self, forest: &Forest, Fit { order, flows, .. }: &Fit, held_from: f64) -> Vec<i8> {
        let parent = |k: u32| forest.nodes[k as usize].parent as usize;
        let mut is_held =
            Vec::from_iter(self.supplies.iter().map(|own| own.magnitude >= held_from));
        for &k in order.iter().rev().filter(|&&k| flows.top(k).is_none() && flows.net(k) != 0.0) {
            is_held[parent(k)] |= is_held[k as usize];
        }
        let mut motions = vec![0; self.node as usize];
        for &k in order.iter().filter(|&&k| !is_held[k as usize]) {
            motions[k as usize] = match flows.top(k) {
                Some(_) if flows.net(k) < 0.0 => -1,
                Some(_) => 1,
                None => motions[parent(k)],
            };
        }
        motions
    }

    /// How far the boxes must move before another arc is tight. If none ever is, the sources that
    /// rise have too few partners: the problem is infeasible, unless only by rounding.
    fn reach(
        &self,
        Level { problem, search, .. }: Level,
        potential: &[f64],
        motions: &[i8],
    ) -> Result<Option<f64>> {
        let (rows, mut reach) = (self.rows as usize, self.bounds[0].min(self.bounds[1]));
        for lower in [-1, 0].into_iter().filter(|lower| motions[rows..].contains(lower)) {
            let column =
                |j: usize| if motions[j] == lower { -potential[j] } else { f64::NEG_INFINITY };
            let v = Vec::from_iter((rows..motions.len()).map(column));
            let highest = search.c_transform(Side::Source, &v);
            let slacks =
                (0..rows).filter(|&i| motions[i] > lower).map(|i| highest[i] - potential[i]);
            reach = slacks.fold(reach, f64::min);
        }
        if reach.is_finite() {
            return Ok(Some(reach));
        }
        let rising = Vec::from_iter((0..rows).filter(|&i| motions[i] > 0));
        prove_infeasible(problem, Side::Source, &rising).map_or(Ok(None), Err)
    }

    /// A shortfall too small to refuse still drives its potentials far out in the earlier phases,
    /// until its product with them shows in the gap. The boxes then start again round 0, once.
    fn restart_if_far_out(
        &mut self,
        level @ Level { problem, .. }: Level,
        simplex: &mut Simplex,
        fit: &Fit,
    ) -> bool {
        let furthest = simplex.forest.potential.iter().fold(0.0, |most: f64, z| most.max(z.abs()));
        let rounding = simplex.tolerance.absolute * problem.marginal(Side::Source).total();
        if fit.unplaced * furthest <= rounding || std::mem::replace(&mut self.has_restarted, true) {
            return false;
        }
        simplex.forest.potential.fill(0.0);
        make_feasible(level, simplex);
        self.radius = self.local_radius.min(simplex.potential_scale());
        self.rebuild(simplex, fit, f64::INFINITY);
        true
    }

    /// Makes a strongly feasible tree with the flows of `fit`, and centres the boxes on the
    /// potentials. Nodes from the weight `held_from` on get boxes only as wide as the tolerance.
    fn rebuild(&mut self, simplex: &mut Simplex, fit: &Fit, held_from: f64) {
        let Simplex { forest, candidates, tolerance, .. } = simplex;
        candidates.arcs.retain(|arc| arc.tail != self.node && arc.head != self.node);
        let mut basis = Vec::with_capacity(fit.order.len());
        for k in 0..self.node {
            let (node, net) = (&forest.nodes[k as usize], fit.flows.net(k));
            let is_top = fit.flows.top(k).is_some();
            let (centre, is_held) =
                (forest.potential[k as usize], self.supplies[k as usize].magnitude >= held_from);
            let radius = if is_held { tolerance.at(centre, centre) } else { self.radius };
            let [up, down] = self.arcs(k, centre, radius);
            if !is_top && (node.upward || net < 0.0) {
                basis.push(forest.arc_above(k));
                candidates.arcs.extend([up, down]);
            } else {
                let [used, other] = if is_top && net < 0.0 { [down, up] } else { [up, down] };
                basis.push(used);
                candidates.arcs.push(other);
                candidates.arcs.extend((node.parent < self.node).then(|| forest.arc_above(k)));
            }
        }
        *forest = Forest::spanning(self.node as usize + 1, basis);
        forest.evert(self.node);
        forest.root.fill(self.node);
        for (k, node) in (0..self.node).zip(&mut forest.nodes) {
            node.flow = (node.sign() * fit.flows.net(k)).max(0.0);
        }
        self.rebalance(forest, self.node, &mut candidates.arcs);
    }

    /// The arcs to and from the root that keep the potential of `k` within `radius` of `centre`.
    fn arcs(&self, k: u32, centre: f64, radius: f64) -> [Arc; 2] {
        let bound = self.bound(k);
        let [low, high] = match &self.anchors {
            Some((anchors, _)) => anchors.ends(k, radius),
            None => [centre.min(bound) - radius, centre.max(-bound) + radius],
        };
        [(k, self.node, high), (self.node, k, -low)].map(|(tail, head, cost)| Arc {
            tail,
            head,
            cost: cost.min(bound),
        })
    }

    fn bound(&self, k: u32) -> f64 {
        if k < self.points { self.bounds[usize::from(k >= self.rows)] } else { f64::INFINITY }
    }
}

fn drawn_by_weight(supplies: &[Supply], count: usize) -> Vec<u32> {
    let total: f64 = supplies.iter().map(|supply| supply.magnitude).sum();
    let (mut drawn, mut covered) = (Vec::new(), 0.5);
    for (k, supply) in (0u32..).zip(supplies) {
        covered += supply.magnitude / total * count as f64;
        drawn.resize(covered as usize, k);
    }
    drawn
}

/// Boxes round infeasible potentials would let mass circle through the root at a profit for ever.
/// Returns a radius that covers the violations that are left.
fn make_feasible(Level { problem, search, .. }: Level, simplex: &mut Simplex) -> f64 {
    // Closer than this, the ties of whole regions would have to be looked through.
    let tolerance = if search.may_tie() {
        TIED_BELOW
            * quantile(&mut Vec::from_iter(simplex.forest.potential.iter().map(|z| z.abs())), 0.5)
    } else {
        0.0
    };
    let potential = &mut simplex.forest.potential;
    let mut potentials = unsigned(problem.shape(), potential, |z| z);
    for side in Side::BOTH {
        let bound = problem.marginal(side.other()).bound();
        let partners = potentials.side_mut(side.other());
        partners.iter_mut().for_each(|z| *z = z.clamp(-bound, bound));
        let highest = search.c_transform_within(side, partners, tolerance);
        let own = potentials.side_mut(side).iter_mut();
        // Lowering a potential by the search's own error would break its ties, at a pivot for each.
        let violated = own.zip(highest).filter(|(z, highest)| **z > highest + 2.0 * tolerance);
        violated.for_each(|(z, highest)| *z = highest);
        if problem.is_balanced() {
            break;
        }
    }
    let signed = potentials.u.into_iter().chain(potentials.v.into_iter().map(|v| -v));
    potential.iter_mut().zip(signed).for_each(|(z, feasible)| *z = feasible);
    2.0 * tolerance
}
