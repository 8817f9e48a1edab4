use std::ops::Range;

use super::TREE_UP_TO;

const LEAF: usize = 16;

/// A balanced k-d tree. Cell `c` has the children `2c + 1` and `2c + 2`, and its points are a range
/// of `order`, which is thus a space-filling curve. In high dimension it has no cells.
#[derive(Debug)]
pub(in crate::cost) struct KdTree {
    pub dimension: usize,
    pub order: Vec<u32>,
    /// Point after point, in that order.
    pub coordinates: Vec<f64>,
    pub(super) cells: Vec<Range<u32>>,
}

impl KdTree {
    pub fn new(dimension: usize, coordinates: &[f64]) -> Self {
        let count = coordinates.len() / dimension;
        let point = |k: u32| &coordinates[k as usize * dimension..][..dimension];
        let (mut order, mut cells) = (Vec::from_iter(0..count as u32), Vec::new());
        let parents =
            if dimension <= TREE_UP_TO { count.div_ceil(LEAF).next_power_of_two() - 1 } else { 0 };
        cells.extend((dimension <= TREE_UP_TO).then_some(0..count as u32));
        for cell in 0..parents {
            let Range { start, end } = cells[cell];
            let (points, middle) = (&mut order[start as usize..end as usize], (end - start) / 2);
            let extent = |axis: usize| {
                let values = points.iter().step_by(points.len() / 64 + 1).map(|&k| point(k)[axis]);
                values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min)
            };
            let axis = (0..dimension)
                .map(|axis| (extent(axis), axis))
                .max_by(|a, b| a.0.total_cmp(&b.0))
                .map_or(0, |widest| widest.1);
            points.select_nth_unstable_by(middle as usize, |&a, &b| {
                point(a)[axis].total_cmp(&point(b)[axis])
            });
            cells.extend([start..start + middle, start + middle..end]);
        }
        Self {
            dimension,
            coordinates: order.iter().flat_map(|&k| point(k)).copied().collect(),
            order,
            cells,
        }
    }
}
