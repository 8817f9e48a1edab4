//! The linear programs: TV and hard marginals on both sides.
//!
//! A tree of such nodes has no shift that balances it, so every node gets two arcs to an
//! artificial root, which take its surplus or supply its deficit. Their costs box in its potential.
//! Under TV the true box is ±rho, and a hard side has none. Starting from such a box would swamp
//! the costs, so the boxes start narrow round the current potentials and are moved and widened
//! until no artificial arc carries mass.

use tamis_duals::c_transform;
use tamis_problem::{Error, Problem, Result, Side, Supply};

use super::isotonic::FLOW_NOISE;
use super::{Rebalance, Simplex};
use crate::forest::start::spacing;
use crate::forest::tuning::simplex::FIRST_RADIUS;
use crate::graph::{Arc, Forest, NONE};
use crate::working_set::pricing::unsigned;

/// Artificial flow below this share of all the weights is rounding.
const LEFTOVER: f64 = 16.0 * f64::EPSILON;

pub(crate) struct ArtificialRoot {
    node: u32,
    rows: u32,
    rho: [f64; 2],
    /// The signed weights.
    weights: Vec<f64>,
    /// Half the width of the artificial boxes.
    radius: f64,
    order: Vec<u32>,
    supplies: Vec<Supply>,
}

impl Rebalance for ArtificialRoot {
    fn rebalance(&mut self, forest: &mut Forest, _root: u32, _cut: &mut Vec<Arc>) {
        self.order.clear();
        self.order.extend(forest.subtree(self.node).skip(1));
        self.spread_potentials(forest, 0.0);
        // Between two hard sides a common offset means nothing, and only costs precision.
        if self.rho == [f64::INFINITY; 2] {
            let terms =
                self.weights.iter().zip(&forest.potential).map(|(w, z)| (w.abs() * z, w.abs()));
            let (sum, mass) = terms.fold((0.0, 0.0), |all, term| (all.0 + term.0, all.1 + term.1));
            let mean = sum / mass;
            let near =
                forest.potential.iter().filter(|&z| (z - mean).abs() < mean.abs() / 16.0).count();
            if 2 * near >= forest.len() {
                self.spread_potentials(forest, -mean);
            }
        }
        self.reset_supplies();
        for at in (0..self.order.len()).rev() {
            let k = self.order[at];
            forest.nodes[k as usize].flow = self.flow_above(forest, k);
            self.pass_up(forest, k);
        }
    }

    fn advance(
        &mut self,
        problem: &Problem,
        simplex: &mut Simplex,
        is_dual_feasible: bool,
    ) -> Result<bool> {
        let is_unfinished = self.has_artificial_flow(&simplex.forest);
        if is_unfinished {
            self.widen(problem, simplex, is_dual_feasible)?;
        }
        Ok(is_unfinished)
    }
}

impl ArtificialRoot {
    /// Keeps the arcs of `forest` that can carry the weights, and hangs the pieces on the root.
    pub fn hang(problem: &Problem, simplex: &mut Simplex) -> Self {
        let radius = FIRST_RADIUS * spacing(simplex);
        let Simplex { forest, candidates, .. } = simplex;
        make_feasible(problem, &mut forest.potential);
        root_at_bounds(problem, forest);
        let [source, target] = Side::BOTH.map(|side| problem.marginal(side));
        let demands = target.weights().iter().map(|w| -w);
        let mut root = Self {
            node: forest.len() as u32,
            rows: problem.shape().0 as u32,
            rho: [source.rho(), target.rho()],
            weights: source.weights().iter().copied().chain(demands).chain([0.0]).collect(),
            radius,
            order: forest.roots().flat_map(|root| forest.subtree(root)).collect(),
            supplies: Vec::new(),
        };
        root.reset_supplies();
        let (mut basis, mut others) =
            (Vec::with_capacity(forest.len()), std::mem::take(&mut candidates.arcs));
        for at in (0..root.order.len()).rev() {
            let k = root.order[at];
            let has_parent = forest.nodes[k as usize].parent != NONE;
            let is_affordable = forest.nodes[k as usize].cost <= root.rho[0] + root.rho[1];
            if has_parent && is_affordable && root.flow_above(forest, k) > 0.0 {
                basis.push(forest.arc_above(k));
                root.pass_up(forest, k);
            } else {
                others.extend(has_parent.then(|| forest.arc_above(k)));
                let Supply { net, magnitude } = root.supplies[k as usize];
                basis.push(root.arc(
                    k,
                    forest.potential[k as usize],
                    net >= -FLOW_NOISE * magnitude,
                ));
            }
        }
        let mut centres = std::mem::take(&mut forest.potential);
        centres.push(0.0);
        let mut forest = Forest::spanning(centres.len(), basis);
        forest.evert(root.node);
        forest.root.fill(root.node);
        forest.potential = centres;
        let (work, budget) = (simplex.work, simplex.budget);
        *simplex = Simplex::new(forest, others);
        (simplex.root, simplex.work, simplex.budget) = (root.node, work, budget);
        root.move_boxes(simplex);
        root
    }

    /// Whether mass still flows on an arc that the problem does not have.
    fn has_artificial_flow(&self, forest: &Forest) -> bool {
        let artificial =
            self.children(forest).filter(|&k| forest.nodes[k as usize].cost < self.rho(k));
        let flow: f64 = artificial.map(|k| forest.nodes[k as usize].flow).sum();
        flow > LEFTOVER * self.supplies[self.node as usize].magnitude
    }

    /// Widens the boxes and centres them on the current potentials. If the last boxes are `spent`,
    /// the new ones are at least wide enough for some surplus to reach a deficit.
    fn widen(&mut self, problem: &Problem, simplex: &mut Simplex, spent: bool) -> Result<()> {
        self.radius *= 2.0;
        if spent {
            let reach = self.least_slack_to_a_deficit(problem, &simplex.forest)?;
            self.radius = (2.0 * self.radius).max(reach).max(f64::MIN_POSITIVE);
        }
        if !self.radius.is_finite() {
            return Err(Error::Overflow);
        }
        self.move_boxes(simplex);
        Ok(())
    }

    fn spread_potentials(&self, forest: &mut Forest, at_hub: f64) {
        forest.potential[self.node as usize] = at_hub;
        for &k in &self.order {
            forest.tighten(k);
        }
    }

    fn move_boxes(&mut self, simplex: &mut Simplex) {
        let Simplex { forest, candidates, .. } = simplex;
        candidates.arcs.retain(|arc| arc.tail != self.node && arc.head != self.node);
        for k in 0..self.node {
            for upward in [true, false] {
                let arc = self.arc(k, forest.potential[k as usize], upward);
                let node = &mut forest.nodes[k as usize];
                if node.parent == self.node && node.upward == upward {
                    node.cost = arc.cost;
                } else {
                    candidates.arcs.push(arc);
                }
            }
        }
        self.rebalance(forest, self.node, &mut candidates.arcs);
    }

    /// The least reduced cost from a tree with a surplus to one with a deficit. If there is no such
    /// pair and both sides are hard, the former break Hall's condition.
    fn least_slack_to_a_deficit(&self, problem: &Problem, forest: &Forest) -> Result<f64> {
        let mut v = vec![f64::NEG_INFINITY; problem.shape().1];
        let (givers, takers): (Vec<_>, Vec<_>) =
            self.children(forest).partition(|&k| forest.nodes[k as usize].upward);
        for k in takers.iter().flat_map(|&top| forest.subtree(top)).filter(|&k| k >= self.rows) {
            v[(k - self.rows) as usize] = -forest.potential[k as usize];
        }
        let highest = c_transform(problem.cost(), Side::Source, &v);
        let rows_of = |top: u32| forest.subtree(top).filter(|&k| k < self.rows).map(|k| k as usize);
        let slacks =
            givers.iter().flat_map(|&top| rows_of(top)).map(|i| highest[i] - forest.potential[i]);
        let reach = slacks.fold(self.rho[0].min(self.rho[1]), f64::min);
        if reach.is_finite() {
            return Ok(reach);
        }
        let flow = |k: &u32| forest.nodes[*k as usize].flow;
        let worst = givers.iter().max_by(|a, b| flow(a).total_cmp(&flow(b)));
        let index = worst.and_then(|&top| rows_of(top).min()).unwrap_or(0);
        Err(Error::Infeasible {
            side: Side::Source,
            index,
            shortfall: givers.iter().map(flow).sum(),
        })
    }

    /// The arc at the upper or the lower end of the box round `centre`.
    fn arc(&self, k: u32, centre: f64, upward: bool) -> Arc {
        let rho = self.rho(k);
        let (tail, head, centre) =
            if upward { (k, self.node, centre) } else { (self.node, k, -centre) };
        Arc { tail, head, cost: (centre.max(-rho) + self.radius).min(rho) }
    }

    fn rho(&self, k: u32) -> f64 {
        self.rho[usize::from(k >= self.rows)]
    }

    fn children(&self, forest: &Forest) -> impl Iterator<Item = u32> {
        (0..self.node).filter(|&k| forest.nodes[k as usize].parent == self.node)
    }

    fn reset_supplies(&mut self) {
        self.supplies.clear();
        self.supplies.extend(self.weights.iter().map(|&net| Supply { net, magnitude: net.abs() }));
    }

    fn flow_above(&self, forest: &Forest, k: u32) -> f64 {
        let Supply { net, magnitude } = self.supplies[k as usize];
        let flow = forest.nodes[k as usize].sign() * net;
        if flow > FLOW_NOISE * magnitude { flow } else { 0.0 }
    }

    fn pass_up(&mut self, forest: &Forest, k: u32) {
        let Supply { net, magnitude } = self.supplies[k as usize];
        let parent = &mut self.supplies[forest.nodes[k as usize].parent as usize];
        parent.net += net;
        parent.magnitude += magnitude;
    }
}

/// Under TV a tree's leftover belongs at the node whose potential is nearest to ±rho.
fn root_at_bounds(problem: &Problem, forest: &mut Forest) {
    let rho = |k: u32| {
        problem
            .marginal(if (k as usize) < problem.shape().0 { Side::Source } else { Side::Target })
            .rho()
    };
    for root in forest.roots().collect::<Vec<_>>() {
        let share = |k: &u32| forest.potential[*k as usize].abs() / rho(*k);
        let nearest = forest.subtree(root).max_by(|a, b| share(a).total_cmp(&share(b)));
        if let Some(nearest) = nearest.filter(|k| share(k) > 0.5) {
            forest.evert(nearest);
        }
    }
}

/// Boxes round infeasible potentials would let mass circle through the root at a profit for ever.
fn make_feasible(problem: &Problem, potential: &mut [f64]) {
    let mut potentials = unsigned(problem.shape(), potential, |z| z);
    for side in Side::BOTH {
        let rho = problem.marginal(side.other()).rho();
        let partners = potentials.side_mut(side.other());
        partners.iter_mut().for_each(|z| *z = z.clamp(-rho, rho));
        let highest = c_transform(problem.cost(), side, partners);
        potentials
            .side_mut(side)
            .iter_mut()
            .zip(highest)
            .for_each(|(z, highest)| *z = z.min(highest));
        if problem.is_balanced() {
            break;
        }
    }
    let signed = potentials.u.into_iter().chain(potentials.v.into_iter().map(|v| -v));
    potential.iter_mut().zip(signed).for_each(|(z, feasible)| *z = feasible);
}
