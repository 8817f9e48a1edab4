//! Tells a problem's ordinary costs from the huge numbers that stand for "never" or "always".

use tamis_problem::{Cost, Line, Marginal, scan};

/// If a number is 2 to this power times the next smaller number, it counts as huge.
const JUMP: usize = 27;

/// The fewest pairs that are looked at, where there are as many.
const LEAST_SAMPLE: usize = 64;

/// What a sample of the costs shows. The sample has a pair at every point, unless the costs are sparse.
/// On a graph it is all the edges.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct CostScale {
    /// The costs below the first jump are about this size at most.
    pub ordinary: f64,
    pub has_huge_costs: bool,
}

impl CostScale {
    /// There is none if every cost in the sample is 0 or forbidden.
    pub fn of(cost: &Cost) -> Option<Self> {
        let (mut powers, (n, m)) = ([0u64; 32], cost.shape());
        let mut include = |cost: f64| {
            let power = (cost.abs().to_bits() >> 52) as usize;
            powers[power / 64] |= u64::from(cost.is_normal()) << (power % 64);
        };
        let (is_sparse, mut buffer) = (cost.entries() < n as u64 * m as u64, Vec::new());
        let (graph, mut scattered_pairs) = (cost.storage().unpadded().graph(), Vec::new());
        let edges = graph
            .iter()
            .flat_map(|graph| (0..graph.nodes() as u32).flat_map(|node| graph.edges_from(node)));
        edges.for_each(|(_, length)| include(length));
        let samples =
            if graph.is_some() { 0 } else { n.max(m).max(LEAST_SAMPLE.min(n.saturating_mul(m))) };
        for k in 0..samples {
            let scattered = ((k as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 33) as usize;
            match is_sparse.then(|| cost.line(k % n, &mut buffer)) {
                Some(Line::Sparse(_, [])) => {}
                Some(Line::Sparse(_, costs) | Line::Dense(costs)) => {
                    include(costs[scattered % costs.len()])
                }
                None => scattered_pairs.extend(
                    [(k, scattered), (scattered, k)].map(|(i, j)| ((i % n) as u32, (j % m) as u32)),
                ),
            }
        }
        scan::pairs(cost, &scattered_pairs).into_iter().for_each(include);
        let mut found = (0..32).filter(|&word| powers[word] != 0).flat_map(|word| {
            (64 * word..64 * word + 64).filter(move |power| powers[word] >> (power % 64) & 1 == 1)
        });
        let mut top = found.next()?;
        let has_huge_costs = found.any(|power| {
            let is_jump = power - top >= JUMP;
            top = if is_jump { top } else { power };
            is_jump
        });
        let longest_path = graph.map_or(1, |graph| graph.nodes()) as f64;
        Some(Self {
            ordinary: 2.0 * longest_path * f64::from_bits((top as u64) << 52),
            has_huge_costs,
        })
    }

    /// Whether a point gives up its mass only at a finite potential far beyond the ordinary costs.
    pub fn is_nearly_hard(self, side: &Marginal) -> bool {
        !side.is_hard() && reach(side) > self.ordinary * (1 << JUMP) as f64
    }
}

/// How far a potential moves before a typical point of this side gives up its mass.
pub(crate) fn reach(side: &Marginal) -> f64 {
    match side.divergence().is_homogeneous() {
        true => side.rho(),
        false => side.rho() * (side.total() / side.weights().len() as f64),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_jump_sets_the_ordinary_costs_apart() {
        let scale = |big: f64| {
            let cost =
                |i: usize, j: usize| if i % 3 == j % 3 { (i + j) as f64 / 100.0 } else { big };
            let entries = (0..900).map(|at| (at / 30, at % 30, cost(at / 30, at % 30)));
            CostScale::of(&Cost::from_entries((30, 30), entries).unwrap()).unwrap()
        };
        for (big, has_huge_costs) in [(1e20, true), (-1e300, true), (f64::INFINITY, false)] {
            assert!((0.25..=1.0).contains(&scale(big).ordinary));
            assert_eq!(scale(big).has_huge_costs, has_huge_costs);
        }
        assert_eq!(scale(1000.0), CostScale { ordinary: 1024.0, has_huge_costs: false });
        assert_eq!(CostScale::of(&Cost::dense(&[[0.0; 2]; 2]).unwrap()), None);
    }
}
