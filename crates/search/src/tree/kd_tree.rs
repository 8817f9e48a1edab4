use tamis_problem::kernel::{LANES, by_lanes};

use crate::order::sort_along_curve;

/// The points in an order in which each aligned run of 2^k leaves is a cell of a k-d tree. A leaf
/// has [`LANES`] points.
#[derive(Debug)]
pub(crate) struct KdTree {
    pub order: Vec<u32>,
    /// The coordinates from which bounds are computed, point after point in that order.
    pub coordinates: Vec<f64>,
    /// The coordinates from which costs are computed. They are stored by leaf, and within a leaf axis after axis.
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

    /// The `potentials`, where only the highest is left of each run of points that coincide. The others
    /// would tie with it, and a search would have to open all their cells.
    pub fn without_copies(&self, potentials: &[f64]) -> Vec<f64> {
        let (mut kept, dimension) =
            (potentials.to_vec(), self.coordinates.len() / self.order.len());
        let point = |at: usize| {
            self.leaves[at / LANES * dimension..][..dimension]
                .iter()
                .map(move |axis| axis[at % LANES])
        };
        for at in (1..self.order.len()).filter(|&at| point(at).eq(point(at - 1))) {
            let earlier =
                std::mem::replace(&mut kept[self.order[at - 1] as usize], f64::NEG_INFINITY);
            let own = &mut kept[self.order[at] as usize];
            *own = own.max(earlier);
        }
        kept
    }
}
