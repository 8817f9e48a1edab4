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
            split(points, middle as usize, dimension, coordinates);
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

/// Orders `points` so that each aligned run of 2^k of them is a cell of a k-d tree.
pub(in crate::cost) fn sort_along_curve(points: &mut [u32], dimension: usize, coordinates: &[f64]) {
    if points.len() > 1 {
        let middle = points.len().next_power_of_two() / 2;
        split(points, middle, dimension, coordinates);
        let (first, second) = points.split_at_mut(middle);
        sort_along_curve(first, dimension, coordinates);
        sort_along_curve(second, dimension, coordinates);
    }
}

/// Puts first the `count` points that are lowest along the widest axis.
fn split(points: &mut [u32], count: usize, dimension: usize, coordinates: &[f64]) {
    let along = |k: u32, axis: usize| coordinates[k as usize * dimension + axis];
    let extent = |axis: usize| {
        let values = points.iter().step_by(points.len() / 64 + 1).map(|&k| along(k, axis));
        values.clone().fold(f64::MIN, f64::max) - values.fold(f64::MAX, f64::min)
    };
    let extents = (0..dimension).map(|axis| (extent(axis), axis));
    let axis = extents.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |widest| widest.1);
    points.select_nth_unstable_by(count, |&a, &b| along(a, axis).total_cmp(&along(b, axis)));
}
