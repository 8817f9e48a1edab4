//! The cycle rule, whose bound closes like the gap `G` and not like its square root.
//!
//! The optimal reduced costs satisfy `sum T_e rc*_e <= G`, so heavy entries are nearly tight. Take
//! a maximum spanning forest of the plan, and potentials `p` that are tight on it. Along the path
//! between a row `k` and a column `l` the optimal reduced costs add up to at most `G / t`, where `t`
//! is the path's lightest mass, so `u*_k + v*_l >= p_k + p_l - G / t`.
//!
//! A light node would spoil that. So entry `(i, j)` is bounded through any column `l` of its row and
//! any row `k` of its column, its *anchors*:
//!
//! ```text
//! u*_i + v*_j <= (C_il - v*_l) + (C_kj - u*_k) <= (C_il - p_l) + (C_kj - p_k) + G / t
//! ```

use tamis_duals::Snapshot;
use tamis_problem::kernel::greater;

use crate::Bounds;

/// Only entries with this share of their row or column may join the forest, which keeps the sort
/// short. Any forest gives a valid bound.
const LEAST_SHARE: f64 = 0.02;

const NONE: usize = usize::MAX;

pub(crate) fn bound(snapshot: &Snapshot, bounds: &mut Bounds) {
    let Snapshot { survivors, masses, marginals, potentials, .. } = snapshot;
    let (gap, costs) = (snapshot.safe_gap(), survivors.costs());
    let mut heavy = Vec::new();
    let mut looseness = vec![f64::INFINITY; survivors.nodes()];
    survivors.for_each(|at, i, j| {
        if masses[at] > LEAST_SHARE * marginals[i].min(marginals[j]) {
            heavy.push((masses[at], costs[at], i, j));
            [i, j].into_iter().for_each(|k| looseness[k] = looseness[k].min(gap / masses[at]));
        }
    });
    heavy.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
    let mut chains = Chains::new(potentials, survivors.shape().0);
    heavy.into_iter().for_each(|(mass, cost, i, j)| chains.join(i, j, cost, gap / mass));
    let (places, errors) = chains.laid_out();

    // The best anchor is nearly tight, and has a heavy entry of its own.
    let mut best = vec![(f64::INFINITY, NONE, 0.0); survivors.nodes()];
    let handicap: Vec<f64> =
        looseness.iter().zip(potentials).map(|(loose, z)| 2.0 * loose - z).collect();
    survivors.for_each(|at, i, j| {
        for (k, anchor) in [(i, j), (j, i)] {
            if costs[at] + handicap[anchor] < best[k].0 {
                best[k] = (costs[at] + handicap[anchor], anchor, costs[at]);
            }
        }
    });
    let through_anchor = |&(_, anchor, cost): &(f64, usize, f64)| match anchor {
        NONE => (f64::INFINITY, 0),
        _ => {
            let rounding = 4.0 * f64::EPSILON * cost.abs() + chains.rounding[anchor];
            (cost - chains.potentials[anchor] + rounding, places[anchor])
        }
    };
    let anchored: Vec<(f64, usize)> = best.iter().map(through_anchor).collect();
    let errors = RangeMaximum::new(errors);
    bounds.lower(|_, i, j| {
        let ((u, a), (v, b)) = (anchored[i], anchored[j]);
        u + v + errors.over(a.min(b), a.max(b))
    });
}

/// Kruskal's algorithm, with each tree kept as a chain of nodes. The largest `G / T` on the path
/// between two nodes is then the largest on the links between them.
struct Chains {
    rows: usize,
    potentials: Vec<f64>,
    /// A bound on the rounding error of each potential.
    rounding: Vec<f64>,
    /// The next node, and the `G / T` of the link to it.
    links: Vec<(usize, f64)>,
    /// The first node of each node's chain. There, the chain's last node and its length.
    first: Vec<usize>,
    ends: Vec<(usize, usize)>,
}

impl Chains {
    fn new(potentials: &[f64], rows: usize) -> Self {
        let count = potentials.len();
        Self {
            rows,
            potentials: potentials.to_vec(),
            rounding: potentials.iter().map(|z| 4.0 * f64::EPSILON * z.abs()).collect(),
            links: vec![(NONE, f64::INFINITY); count],
            first: (0..count).collect(),
            ends: (0..count).map(|k| (k, 1)).collect(),
        }
    }

    fn join(&mut self, i: usize, j: usize, cost: f64, error: f64) {
        if self.first[i] == self.first[j] {
            return;
        }
        let length = |k: usize| self.ends[self.first[k]].1;
        let (stays, moves) = if length(i) >= length(j) { (i, j) } else { (j, i) };
        let (head, appended) = (self.first[stays], self.first[moves]);
        let slack = cost - self.potentials[i] - self.potentials[j];
        let inherited = self.rounding[i] + self.rounding[j] + 2.0 * f64::EPSILON * cost.abs();
        let mut k = appended;
        while k != NONE {
            self.potentials[k] +=
                if (k < self.rows) == (moves < self.rows) { slack } else { -slack };
            self.rounding[k] += inherited + 4.0 * f64::EPSILON * self.potentials[k].abs();
            self.first[k] = head;
            k = self.links[k].0;
        }
        self.links[self.ends[head].0] = (appended, error);
        self.ends[head] = (self.ends[appended].0, self.ends[head].1 + self.ends[appended].1);
    }

    /// Each node's place with the chains laid end to end, and the link after each place.
    fn laid_out(&self) -> (Vec<usize>, Vec<f64>) {
        let (mut places, mut errors) = (vec![0; self.first.len()], Vec::new());
        for mut k in (0..self.first.len()).filter(|&k| self.first[k] == k) {
            while k != NONE {
                places[k] = errors.len();
                errors.push(self.links[k].1);
                k = self.links[k].0;
            }
        }
        (places, errors)
    }
}

/// Level `l` holds the maximum of each `2^l` values in a row.
struct RangeMaximum {
    levels: Vec<f64>,
    count: usize,
}

impl RangeMaximum {
    fn new(mut levels: Vec<f64>) -> Self {
        let count = levels.len();
        for level in 0..count.ilog2() as usize {
            for k in 0..count {
                let other = (k + (1 << level)).min(count - 1);
                levels.push(greater(levels[level * count + k], levels[level * count + other]));
            }
        }
        Self { levels, count }
    }

    /// The maximum over `start..end`, or infinity if that is empty.
    #[inline(always)]
    fn over(&self, start: usize, end: usize) -> f64 {
        let Some(level) = (end - start).checked_ilog2() else { return f64::INFINITY };
        let values = &self.levels[level as usize * self.count..];
        greater(values[start], values[end - (1 << level)])
    }
}
