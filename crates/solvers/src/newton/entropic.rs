//! The entropic regularisers: `psi(t) = reg Q exp(t / reg)`. The depths include `reg log Q`.

use tamis_problem::context::memory::Footprint;
use tamis_problem::kernel::{exp, greater, lesser};
use tamis_problem::{Marginal, Point, Problem, Result, Side, Survivors};
use tamis_search::Search;

use super::{Coupling, DualPoint, Term, unbounded};
use crate::driver::Run;

const FOOTPRINT: Footprint = Footprint { bytes_per_entry: 96, advice: "lower reg, or use none" };

/// Entries are kept this many `reg` deeper than the plan needs, since the potentials move.
const SPARE_DEPTH: f64 = 4.0;

pub(crate) struct Entropic {
    reg: f64,
    rate: f64,
    /// `reg log p` and `reg log q`, by node, for the reference `Q = p q^T`.
    offsets: Vec<f64>,
    /// How many `reg` below the largest entry of its lines an entry may be left out.
    depth: f64,
}

impl Entropic {
    pub fn new(problem: &Problem, reg: f64, depth: f64) -> Self {
        let logs = Side::BOTH.map(|side| problem.log_reference(side)).concat();
        Self { reg, rate: reg.recip(), offsets: logs.iter().map(|log| reg * log).collect(), depth }
    }
}

impl Coupling for Entropic {
    #[inline(always)]
    fn mass(&self, depth: f64) -> f64 {
        exp(depth * self.rate)
    }

    #[inline(always)]
    fn curvature(&self, mass: f64) -> f64 {
        mass * self.rate
    }
}

impl Term for Entropic {
    fn conjugate(&self, mass: f64) -> f64 {
        self.reg * mass
    }

    fn offset(&self, node: usize) -> f64 {
        self.offsets[node]
    }

    fn reach(&self, _: &Problem) -> f64 {
        4.0 * self.reg
    }

    fn response(&self, side: &Marginal, k: usize, z: f64, depths: &[f64]) -> f64 {
        let deepest = depths.iter().copied().fold(f64::NEG_INFINITY, greater);
        match depths.iter().map(|depth| self.mass(depth - deepest)).sum::<f64>() {
            0.0 => 0.0,
            sum => self.lone_response(side, k, z, deepest + self.reg * sum.ln()),
        }
    }

    /// Seen from its own potential, a point has the weight that it wants there. The change is then free
    /// of the potential's rounding.
    fn lone_response(&self, side: &Marginal, k: usize, z: f64, depth: f64) -> f64 {
        let (divergence, point, weight) =
            (side.divergence(), unbounded(side, k), side.wanted(k, z));
        match weight.is_normal() {
            true => divergence.entropic_update(Point { weight, ..point }, depth, self.reg),
            false => divergence.entropic_update(point, depth - z, self.reg) - z,
        }
    }

    fn bregman(&self, before: f64, after: f64) -> f64 {
        let x = (after - before) * self.rate;
        let rise = self.mass(after) - self.mass(before) * (1.0 + x);
        self.reg * if x.abs() < 1e-4 { 0.5 * self.mass(before) * x * x } else { rise }
    }

    fn near_support(
        &self,
        problem: &Problem,
        search: &Search,
        point: &DualPoint,
        run: &mut Run,
    ) -> Result<Survivors> {
        let [low, high] = [-4.0, 4.0].map(|ulps| {
            let scalings = point.potentials().into_iter().zip(&self.offsets);
            Vec::from_iter(scalings.map(|(z, offset)| z + offset + ulps * f64::EPSILON * z.abs()))
        });
        let least =
            Side::BOTH.map(|side| search.c_transform(side, &low[problem.nodes_on(side.other())]));
        let cut = |(z, least): (&f64, f64)| z - least - (self.depth + SPARE_DEPTH) * self.reg;
        let (cuts, rows) =
            (Vec::from_iter(low.iter().zip(least.concat()).map(cut)), problem.shape().0);
        run.gather(problem.cost(), FOOTPRINT, |i, j, cost| {
            high[rows + j] - cost + high[i] >= lesser(cuts[i], cuts[rows + j])
        })
    }

    fn negligible(&self) -> f64 {
        exp(-self.depth)
    }
}
