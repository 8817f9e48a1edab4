//! Orders points so that neighbours in space are neighbours in memory.

use tamis_problem::context::{is_late, join};
use tamis_problem::{Clouds, Cost, Padded, Side, Storage, scan};

use crate::Bounding;

/// A line's costs to this many partners serve as its coordinates.
const LANDMARKS: usize = 16;

/// A shorter sort does not look at the deadline.
const POLLED_FROM: usize = 1 << 12;

/// The points that are kept, in their new order, and each old point's place among them.
type Order = (Vec<u32>, Vec<u32>);

/// Clouds along a space-filling curve, and each point's place there. Points that coincide and have the
/// same `kind` share a place. A matrix that forbids no pair is viewed with like lines side by side, and
/// dummies stay last. Other costs have no such order.
pub fn compacted<'c>(
    cost: &'c Cost,
    kind: &(dyn Fn(Side, usize) -> u64 + Sync),
) -> Option<(Cost<'c>, [Vec<u32>; 2])> {
    let (rows, columns) = match cost.storage() {
        Storage::Padded(padded) => {
            let (real, mut places) = compacted(&padded.cost, kind)?;
            for (side, places) in Side::BOTH.into_iter().zip(&mut places) {
                places.extend(padded.dummy(side).map(|_| real.points_on(side) as u32));
            }
            return Some((Padded::cost(real, padded.dummies, padded.corner), places));
        }
        Storage::Clouds(clouds) => {
            let order = |side: Side| distinct_points(clouds, side, |k| kind(side, k));
            join(u64::MAX, || order(Side::Source), || order(Side::Target))
        }
        Storage::Dense(_) | Storage::Custom(_) if !cost.may_forbid() => {
            Side::BOTH.map(|side| by_landmarks(cost, side)).into()
        }
        _ => return None,
    };
    Some((scan::along_curve(cost, [&rows.0, &columns.0]), [rows.1, columns.1]))
}

fn distinct_points(clouds: &Clouds, side: Side, kind: impl Fn(usize) -> u64) -> Order {
    let coordinates = clouds.coordinates(side);
    distinct_along_curve(clouds.dimension(), [&coordinates, &clouds.for_bounds(&coordinates)], kind)
}

/// Points are equal if their `coordinates` and their `kind` are. The curve follows the second coordinates.
pub fn distinct_along_curve(
    dimension: usize,
    [coordinates, for_bounds]: [&[f64]; 2],
    kind: impl Fn(usize) -> u64,
) -> Order {
    let key = |k: u32| (&coordinates[k as usize * dimension..][..dimension], kind(k as usize));
    let mut sorted = Vec::from_iter(0..(coordinates.len() / dimension) as u32);
    sorted.sort_unstable_by(|&a, &b| key(a).partial_cmp(&key(b)).expect("coordinates are finite"));
    let groups = || sorted.chunk_by(|&a, &b| key(a) == key(b));
    let mut distinct = Vec::from_iter(groups().map(|same| same[0]));
    sort_along_curve(&mut distinct, 2, dimension, for_bounds);
    let mut places = places_of(&distinct, sorted.len());
    for same in groups() {
        same.iter().for_each(|&k| places[k as usize] = places[same[0] as usize]);
    }
    (distinct, places)
}

fn by_landmarks(cost: &Cost, side: Side) -> Order {
    let (count, partners) = (cost.points_on(side), cost.points_on(side.other()));
    let landmarks = Vec::from_iter((0..partners as u32).step_by(partners.div_ceil(LANDMARKS)));
    let (mut order, mut costs) =
        (Vec::from_iter(0..count as u32), vec![0.0; count * landmarks.len()]);
    let (rows, columns) = side.first(&order, &landmarks);
    scan::block(cost, rows, columns, &mut costs);
    if side == Side::Target {
        costs = (0..costs.len())
            .map(|at| costs[at % landmarks.len() * count + at / landmarks.len()])
            .collect();
    }
    sort_along_curve(&mut order, 2, landmarks.len(), &costs);
    let places = places_of(&order, count);
    (order, places)
}

fn places_of(order: &[u32], count: usize) -> Vec<u32> {
    let mut places = vec![0; count];
    (0..).zip(order).for_each(|(place, &k)| places[k as usize] = place);
    places
}

/// Orders `points` so that each aligned run of 2^k of them, from `leaf` up, is a cell of a k-d tree.
/// If the context is late the order is left rough, which only makes a search slower.
pub(crate) fn sort_along_curve(
    points: &mut [u32],
    leaf: usize,
    dimension: usize,
    coordinates: &[f64],
) {
    if points.len() > leaf && !(points.len() >= POLLED_FROM && is_late()) {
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
