use crate::kernel::LANES;

/// The points in an order in which each aligned run of 2^k leaves is a cell of a k-d tree. A leaf
/// has [`LANES`] points.
#[derive(Debug)]
pub(in crate::cost) struct KdTree {
    pub order: Vec<u32>,
    /// Those for bounds, point after point in that order.
    pub coordinates: Vec<f64>,
    /// Those for costs, by leaves, each axis after axis.
    pub leaves: Vec<[f64; LANES]>,
}

impl KdTree {
    /// From the coordinates for bounds, and those for costs.
    pub fn new(dimension: usize, given: [&[f64]; 2], is_sorted: bool) -> Self {
        let mut order = Vec::from_iter(0..(given[0].len() / dimension) as u32);
        if !is_sorted {
            sort_along_curve(&mut order, LANES, dimension, given[0]);
        }
        let [coordinates, points] = given.map(|all| {
            Vec::from_iter(
                order.iter().flat_map(|&k| &all[k as usize * dimension..][..dimension]).copied(),
            )
        });
        Self { leaves: by_lanes(dimension, &points), coordinates, order }
    }
}

/// Blocks of [`LANES`] points, each block axis after axis. The last is padded with zeros.
pub(in crate::cost) fn by_lanes(dimension: usize, coordinates: &[f64]) -> Vec<[f64; LANES]> {
    let count = coordinates.len() / dimension;
    let mut blocks = vec![[0.0; LANES]; count.div_ceil(LANES) * dimension];
    for (k, point) in coordinates.chunks_exact(dimension).enumerate() {
        let block = &mut blocks[k / LANES * dimension..];
        block.iter_mut().zip(point).for_each(|(axis, &y)| axis[k % LANES] = y);
    }
    blocks
}

/// Orders `points` so that each aligned run of 2^k of them, from `leaf` up, is a cell of a k-d tree.
pub(in crate::cost) fn sort_along_curve(
    points: &mut [u32],
    leaf: usize,
    dimension: usize,
    coordinates: &[f64],
) {
    if points.len() > leaf {
        let middle = points.len().next_power_of_two() / 2;
        split(points, middle, dimension, coordinates);
        let (first, second) = points.split_at_mut(middle);
        sort_along_curve(first, leaf, dimension, coordinates);
        sort_along_curve(second, leaf, dimension, coordinates);
    }
}

/// Puts first the `count` points that are lowest along the widest axis.
fn split(points: &mut [u32], count: usize, dimension: usize, coordinates: &[f64]) {
    let along = |k: u32, axis: usize| coordinates[k as usize * dimension + axis];
    let extent = |axis: usize| {
        let values = points.iter().step_by(points.len() / 64 + 1).map(|&k| along(k, axis));
        let (low, high) =
            values.fold((f64::MAX, f64::MIN), |(low, high), x| (low.min(x), high.max(x)));
        high - low
    };
    let extents = (0..dimension).map(|axis| (extent(axis), axis));
    let axis = extents.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |widest| widest.1);
    points.select_nth_unstable_by(count, |&a, &b| along(a, axis).total_cmp(&along(b, axis)));
}
