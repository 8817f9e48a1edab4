use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use super::embedded::Embedded;
use super::metric::{Formula, gated, specialised};
use super::search::{Blocks, KdTree, Partners, Query, by_lanes, sort_along_curve};
use crate::kernel::{LANES, vectorised};
use crate::{Metric, Side};

#[derive(Clone, Debug)]
pub(super) struct Clouds {
    formula: Formula,
    /// Pairs that cost more are forbidden.
    pub gate: f64,
    dimension: usize,
    /// Point after point.
    source: Vec<f64>,
    /// Blocks of `LANES` points, each block axis after axis, so that a line is computed by lanes.
    target: Vec<[f64; LANES]>,
    targets: usize,
    /// Whether the points are already in the order of a k-d tree.
    is_sorted: bool,
    /// Built on first use.
    trees: Arc<[OnceLock<KdTree>; 2]>,
    blocks: Arc<OnceLock<Blocks>>,
}

impl Clouds {
    pub fn new(Embedded { formula, dimension, points: [source, target] }: Embedded) -> Self {
        Self::from_coordinates((formula, f64::INFINITY), dimension, source.into_owned(), &target)
    }

    fn from_coordinates(
        (formula, gate): (Formula, f64),
        dimension: usize,
        source: Vec<f64>,
        target: &[f64],
    ) -> Self {
        let (targets, target) = (target.len() / dimension, by_lanes(dimension, target));
        let (is_sorted, trees, blocks) = Default::default();
        Self { formula, gate, dimension, source, target, targets, is_sorted, trees, blocks }
    }

    pub fn with_gate(self, gate: f64) -> Self {
        Self { gate: gate.min(self.gate), blocks: Arc::default(), ..self }
    }

    /// No allowed pair costs more than this.
    pub fn ceiling(&self) -> f64 {
        let all = Side::BOTH.map(|side| self.coordinates(side)).concat();
        let along = |axis: usize| all[axis..].iter().step_by(self.dimension).copied();
        let lowest =
            Vec::from_iter((0..self.dimension).map(|axis| along(axis).fold(f64::MAX, f64::min)));
        let highest = (0..self.dimension).map(|axis| along(axis).fold(f64::MIN, f64::max));
        self.formula.between(&lowest, highest).min(self.formula.ceiling()).min(self.gate)
    }

    pub fn formula(&self) -> Formula {
        self.formula
    }

    pub fn dimension(&self) -> usize {
        self.dimension
    }

    pub fn count(&self, side: Side) -> usize {
        side.pick(self.source.len() / self.dimension, self.targets)
    }

    pub fn coordinates(&self, side: Side) -> Vec<f64> {
        match side {
            Side::Source => self.source.clone(),
            Side::Target => {
                (0..self.targets).flat_map(|column| self.target_point(column)).collect()
            }
        }
    }

    pub fn tree(&self, side: Side) -> &KdTree {
        self.trees[side.pick(0, 1)].get_or_init(|| {
            let points = self.coordinates(side);
            KdTree::new(self.dimension, [&self.for_bounds(&points), &points], self.is_sorted)
        })
    }

    /// In the plane, Chebyshev's distance is the cityblock one after a turn by 45 degrees, which has
    /// tighter bounds and a network. The turn rounds, so no cost is computed from it.
    pub fn is_turned(&self) -> bool {
        self.formula.metric == Metric::Chebyshev && self.dimension == 2
    }

    /// The formula between points in the coordinates [for bounds](Self::for_bounds).
    pub fn formula_for_bounds(&self) -> Formula {
        if self.is_turned() { Formula::of(Metric::Cityblock) } else { self.formula }
    }

    /// These `points` of either side, turned about a central source if the clouds are.
    pub fn for_bounds<'p>(&self, points: &'p [f64]) -> Cow<'p, [f64]> {
        if !self.is_turned() {
            return points.into();
        }
        let sources = self.source.as_chunks::<2>().0;
        let centre = [0, 1].map(|axis| {
            let mut sample =
                Vec::from_iter(sources.iter().step_by(sources.len() / 16 + 1).map(|x| x[axis]));
            sample.sort_by(f64::total_cmp);
            sample[sample.len() / 2]
        });
        let turn = |point: &[f64; 2]| {
            let [x, y] = [0, 1].map(|axis| 0.5 * (point[axis] - centre[axis]));
            [x + y, x - y]
        };
        points.as_chunks().0.iter().flat_map(turn).collect()
    }

    pub fn blocks(&self) -> &Blocks {
        self.blocks.get_or_init(|| {
            Blocks::new(
                (self.formula, self.gate),
                self.dimension,
                &self.source,
                self.coordinates(Side::Target),
            )
        })
    }

    pub fn sweep(
        &self,
        query: Query,
        known: &[(u32, u32, f64)],
        bounds: &mut [f32],
    ) -> [Vec<Partners>; 2] {
        query.run(self.blocks(), &self.source, known, bounds)
    }

    /// The clouds along a space-filling curve, and each point's place in them. Points that coincide
    /// and have the same `kind` share a place.
    pub fn compacted(&self, kind: impl Fn(Side, usize) -> u64 + Sync) -> (Self, [Vec<u32>; 2]) {
        let compact = |side: Side| {
            let (coordinates, count) = (self.coordinates(side), self.count(side) as u32);
            let point = |k: u32| &coordinates[k as usize * self.dimension..][..self.dimension];
            let key = |k: u32| (point(k), kind(side, k as usize));
            let mut sorted = Vec::from_iter(0..count);
            sorted.sort_unstable_by(|&a, &b| {
                key(a).partial_cmp(&key(b)).expect("coordinates are finite")
            });
            let groups = || sorted.chunk_by(|&a, &b| key(a) == key(b));
            let (mut distinct, mut places) =
                (Vec::from_iter(groups().map(|same| same[0])), vec![0; sorted.len()]);
            sort_along_curve(&mut distinct, 2, self.dimension, &self.for_bounds(&coordinates));
            (0..).zip(&distinct).for_each(|(place, &k)| places[k as usize] = place);
            groups().for_each(|same| {
                same.iter().for_each(|&k| places[k as usize] = places[same[0] as usize])
            });
            (Vec::from_iter(distinct.into_iter().flat_map(point).copied()), places)
        };
        let ((source, rows), (target, columns)) =
            rayon::join(|| compact(Side::Source), || compact(Side::Target));
        let clouds = self.with_points(source, &target);
        (Self { is_sorted: true, ..clouds }, [rows, columns])
    }

    /// Clouds with these `points`, which are in the coordinates for bounds, on each of their sides.
    pub fn among(&self, points: Vec<f64>) -> Self {
        Self::from_coordinates(
            (self.formula_for_bounds(), self.gate),
            self.dimension,
            points.clone(),
            &points,
        )
    }

    /// Other points, under the same metric.
    fn with_points(&self, source: Vec<f64>, target: &[f64]) -> Self {
        Self::from_coordinates((self.formula, self.gate), self.dimension, source, target)
    }

    pub fn sources(&self) -> &[f64] {
        &self.source
    }

    fn source_point(&self, row: usize) -> &[f64] {
        &self.source[row * self.dimension..][..self.dimension]
    }

    fn target_point(&self, column: usize) -> impl Iterator<Item = f64> {
        let block = &self.target[column / LANES * self.dimension..][..self.dimension];
        block.iter().map(move |axis| axis[column % LANES])
    }

    #[inline]
    pub fn get(&self, row: usize, column: usize) -> f64 {
        gated(self.formula.between(self.source_point(row), self.target_point(column)), self.gate)
    }

    pub fn line<'s>(&self, row: usize, buffer: &'s mut Vec<f64>) -> &'s [f64] {
        buffer.resize(self.targets.next_multiple_of(LANES), 0.0);
        let (point, out) = (self.source_point(row), buffer.as_chunks_mut().0);
        vectorised(
            #[inline(always)]
            || specialised!(self.formula, |formula| distances(formula, point, &self.target, out)),
        );
        if self.gate < f64::INFINITY {
            buffer.iter_mut().for_each(|cost| *cost = gated(*cost, self.gate));
        }
        &buffer[..self.targets]
    }

    pub fn select(&self, rows: &[u32], columns: &[u32]) -> Self {
        let source = rows.iter().flat_map(|&i| self.source_point(i as usize)).copied().collect();
        let target: Vec<_> = columns.iter().flat_map(|&j| self.target_point(j as usize)).collect();
        let clouds = self.with_points(source, &target);
        Self { is_sorted: self.is_sorted, ..clouds }
    }
}

#[inline(always)]
fn distances(formula: Formula, point: &[f64], blocks: &[[f64; LANES]], out: &mut [[f64; LANES]]) {
    for (block, out) in blocks.chunks_exact(point.len()).zip(out) {
        *out = formula.to_lanes(point, block);
    }
}
