//! The forest at the current rho, and how an event changes it.

use tamis_problem::kernel::Sum;

use super::schur::Schur;
use crate::graph::{Arc, Forest};
use crate::path::formulas::{Line, Nodes};
use crate::path::{PathEngine, Segment};

/// One tree's share of the totals, and the scales of its rounding.
#[derive(Clone, Copy, Default)]
pub(super) struct Tree {
    /// The coefficients of the mass and of the transport cost, and the support.
    totals: [f64; 5],
    /// A `tp` below this in size is rounding, and so is a `p` below the second.
    pub flow_noise: f64,
    pub slope_noise: f64,
    /// The largest `|q|`.
    pub spread: f64,
    /// Changes whenever the tree does.
    pub version: u64,
}

#[derive(Clone)]
pub(super) struct State {
    pub nodes: Nodes,
    pub forest: Forest,
    pub lines: Vec<Line>,
    /// By root.
    pub trees: Vec<Tree>,
    pub rho: f64,
    /// The rho from which each node has had mass, and the nodes that may be about to.
    pub onsets: Vec<f64>,
    newcomers: Vec<u32>,
    totals: [Sum; 5],
    versions: u64,
    schur: Option<Schur>,
}

impl State {
    pub fn new(nodes: Nodes, arcs: Vec<Arc>, rho: f64, engine: PathEngine) -> Self {
        let count = nodes.weights.len();
        let mut state = Self {
            newcomers: arcs.iter().flat_map(|arc| [arc.tail, arc.head]).collect(),
            forest: Forest::spanning(count, arcs),
            nodes,
            lines: vec![Line::default(); count],
            trees: vec![Tree::default(); count],
            rho,
            onsets: vec![f64::INFINITY; count],
            totals: Default::default(),
            versions: 0,
            schur: (engine == PathEngine::Schur).then(Schur::default),
        };
        state.forest.roots().collect::<Vec<_>>().into_iter().for_each(|root| state.solve(root));
        state
    }

    pub fn potentials(&self) -> Vec<f64> {
        self.lines.iter().map(|line| line.potential(self.rho)).collect()
    }

    #[inline(always)]
    pub fn tree_of(&self, k: u32) -> &Tree {
        &self.trees[self.forest.root[k as usize] as usize]
    }

    /// Removes `arc` if it is in the forest, and otherwise adds it. Returns the roots that changed.
    pub fn toggle(&mut self, arc: Arc) -> Vec<u32> {
        let roots = [arc.tail, arc.head].map(|k| self.forest.root[k as usize]);
        roots.into_iter().for_each(|root| self.retire(root));
        let changed = if roots[0] == roots[1] {
            let below = if self.forest.nodes[arc.tail as usize].parent == arc.head {
                arc.tail
            } else {
                arc.head
            };
            self.forest.cut(below);
            if let Some(schur) = &mut self.schur {
                schur.cut(&self.nodes, &self.forest, arc, [roots[0], below]);
            }
            vec![roots[0], below]
        } else {
            let file =
                self.schur.as_mut().map(|schur| schur.link(&self.nodes, &self.forest, arc, roots));
            let (root, _) = self.forest.link(arc);
            if let Some((file, schur)) = file.zip(self.schur.as_mut()) {
                file(schur, root);
            }
            self.newcomers.extend([arc.tail, arc.head]);
            vec![root]
        };
        changed.iter().for_each(|&root| self.solve(root));
        changed
    }

    /// Moves on to `end`, with no event on the way.
    pub fn advance(&mut self, end: f64) -> Segment {
        let mut newcomers = std::mem::take(&mut self.newcomers);
        newcomers.retain(|&k| {
            let (Line { p, q, .. }, softness) = (self.lines[k as usize], self.nodes.softness(k));
            let is_linked = self.forest.nodes[self.forest.root[k as usize] as usize].size > 1;
            let mass = self.nodes.weights[k as usize] - softness * (p + q / end);
            let has_mass = is_linked && mass.abs() > self.tree_of(k).slope_noise;
            if has_mass {
                self.onsets[k as usize] = self.onsets[k as usize].min(self.rho);
            }
            is_linked && self.onsets[k as usize].is_infinite()
        });
        self.newcomers = newcomers;
        let [m0, m1, c0, c1, support] = self.totals.map(Sum::value);
        let start = std::mem::replace(&mut self.rho, end);
        // A plan that starts at 0 is constant at first, so any slope there is rounding.
        let (m1, c1) = if start > 0.0 { (m1, c1) } else { (0.0, 0.0) };
        Segment { start, end, support: support as u64, mass: [m0, m1], transport_cost: [c0, c1] }
    }

    fn retire(&mut self, root: u32) {
        let tree = std::mem::take(&mut self.trees[root as usize]);
        self.totals.iter_mut().zip(tree.totals).for_each(|(total, share)| total.add(-share));
    }

    fn solve(&mut self, root: u32) {
        let order: Vec<u32> = self.forest.subtree(root).collect();
        match &mut self.schur {
            Some(schur) => schur.solve(&self.nodes, &self.forest, &order, &mut self.lines),
            None => self.nodes.solve(&self.forest, &order, &mut self.lines),
        }
        let (mut weight, mut soft, mut spread) = (0.0, 0.0, 0.0f64);
        for &k in &order {
            weight += self.nodes.weights[k as usize].abs();
            soft += self.nodes.softness(k);
            spread = spread.max(self.lines[k as usize].q.abs());
        }
        let flow_noise = weight
            * if self.schur.is_some() { PathEngine::Schur } else { PathEngine::Forest }.rounding();
        let mut totals = [0.0; 5];
        for &k in &order[1..] {
            let (Line { tp, tq, .. }, cost) =
                (self.lines[k as usize], self.forest.nodes[k as usize].cost);
            let carries = tp.abs() > flow_noise || tq.abs() > 1e-12 * spread;
            let shares = [tp, tq, tp * cost, tq * cost, f64::from(u8::from(carries))];
            totals.iter_mut().zip(shares).for_each(|(total, share)| *total += share);
        }
        self.totals.iter_mut().zip(totals).for_each(|(total, share)| total.add(share));
        self.versions += 1;
        let slope_noise = flow_noise / f64::max(soft, 1.0);
        self.trees[root as usize] =
            Tree { totals, flow_noise, slope_noise, spread, version: self.versions };
    }
}
