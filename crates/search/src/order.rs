//! Orders points so that neighbours in space are neighbours in memory.

use tamis_problem::context::{is_late, join};
use tamis_problem::{Clouds, Cost, Line, Padded, Side, Storage, scan};

use crate::Bounding;
use crate::tree::TREE_UP_TO;

/// A line's costs to this many partners serve as its coordinates.
const LANDMARKS: usize = 16;

/// In points: the sample that shows along which way a cell is widest.
const SAMPLE: usize = 64;

/// A shorter sort does not look at the deadline.
const POLLED_FROM: usize = 1 << 12;

/// The points that are kept, in their new order, and each old point's place among them.
type Order = (Vec<u32>, Vec<u32>);

/// Clouds along a space-filling curve, and each point's place there. A matrix that forbids no pair is
/// viewed with like lines side by side. Points that have the same costs and the same `kind` share a place,
/// and dummies stay last. Other costs have no such order.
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
            distinct_lines(cost, kind).into()
        }
        _ => return None,
    };
    Some((scan::along_curve(cost, [&rows.0, &columns.0]), [rows.1, columns.1]))
}

/// Reorders some `points` of each side, so that each aligned run of `leaf` or more has like costs. Stored
/// costs are read fastest as they lie, so their points keep their order.
pub fn near_in_order(
    cost: &Cost,
    [mut rows, mut columns]: [Vec<u32>; 2],
    leaf: usize,
) -> [Vec<u32>; 2] {
    let sort = |side: Side, points: &mut [u32]| {
        let coordinates = match cost.storage() {
            Storage::Clouds(clouds) => clouds.coordinates(side),
            Storage::Custom(_) if !cost.may_forbid() => costs_to_landmarks(cost, side),
            _ => return,
        };
        sort_along_curve(points, leaf, coordinates.len() / cost.points_on(side), &coordinates);
    };
    join(cost.entries(), || sort(Side::Source, &mut rows), || sort(Side::Target, &mut columns));
    [rows, columns]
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
    if dimension > 1 {
        sort_along_curve(&mut distinct, 2, dimension, for_bounds);
    }
    let mut places = places_of(&distinct, sorted.len());
    for same in groups() {
        same.iter().for_each(|&k| places[k as usize] = places[same[0] as usize]);
    }
    (distinct, places)
}

fn distinct_lines(cost: &Cost, kind: &(dyn Fn(Side, usize) -> u64 + Sync)) -> [Order; 2] {
    let costs = Side::BOTH.map(|side| costs_to_landmarks(cost, side));
    let order = |side: Side, kind: &dyn Fn(usize) -> u64| {
        let costs = side.pick(&costs[0], &costs[1]);
        distinct_along_curve(costs.len() / cost.points_on(side), [costs; 2], kind)
    };
    let likely = Side::BOTH.map(|side| order(side, &|k| kind(side, k)));
    if likely.iter().all(|(distinct, places)| distinct.len() == places.len()) {
        return likely;
    }
    let differs = differing_lines(cost, &likely);
    [0, 1].map(|at| {
        let (places, own) = (&likely[at].1, |k: usize| (1 << 32) + k as u64);
        order(Side::BOTH[at], &|k| if differs[at][k] { own(k) } else { places[k].into() })
    })
}

fn costs_to_landmarks(cost: &Cost, side: Side) -> Vec<f64> {
    let (count, partners) = (cost.points_on(side), cost.points_on(side.other()));
    let landmarks = Vec::from_iter((0..partners as u32).step_by(partners.div_ceil(LANDMARKS)));
    let (all, mut costs) = (Vec::from_iter(0..count as u32), vec![0.0; count * landmarks.len()]);
    let (rows, columns) = side.first(&all, &landmarks);
    scan::block(cost, rows, columns, &mut costs);
    let transposed = |at: usize| costs[at % landmarks.len() * count + at / landmarks.len()];
    if side == Side::Source { costs } else { (0..costs.len()).map(transposed).collect() }
}

/// Whether each point's costs differ from those of the point that has its place in the `likely` order. This
/// takes one pass, and if that is cut short they all count as different.
fn differing_lines(cost: &Cost, likely: &[Order; 2]) -> [Vec<bool>; 2] {
    let leaders = likely.each_ref().map(|(distinct, places)| {
        Vec::from_iter(places.iter().map(|&place| distinct[place as usize] as usize))
    });
    let (of_lines, of_partners) = cost.major().first(&leaders[0], &leaders[1]);
    let (mut lines, mut partners) = (vec![false; of_lines.len()], vec![false; of_partners.len()]);
    let (mut order, mut leading) = (Vec::from_iter(0..lines.len()), Vec::new());
    order.sort_by_key(|&k| (of_lines[k], k != of_lines[k]));
    let is_whole = scan::lines(cost, order, |k, line| {
        let Line::Dense(costs) = line else { return };
        if k == of_lines[k] {
            costs.clone_into(&mut leading);
        } else if costs == leading {
            return;
        }
        lines[k] = k != of_lines[k];
        for ((differs, cost), &leader) in partners.iter_mut().zip(costs).zip(of_partners) {
            *differs |= *cost != costs[leader];
        }
    });
    lines.iter_mut().chain(&mut partners).for_each(|differs| *differs |= !is_whole);
    cost.major().first(lines, partners).into()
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
        match dimension <= TREE_UP_TO {
            true => split_along_axis(points, middle, dimension, coordinates),
            false => split_along_main_direction(points, middle, dimension, coordinates),
        }
        let (work, (first, second)) = (100 * points.len() as u64, points.split_at_mut(middle));
        join(
            work,
            || sort_along_curve(first, leaf, dimension, coordinates),
            || sort_along_curve(second, leaf, dimension, coordinates),
        );
    }
}

/// Puts first the `count` points that are lowest along the widest axis.
fn split_along_axis(points: &mut [u32], count: usize, dimension: usize, coordinates: &[f64]) {
    let along = |k: u32, axis: usize| coordinates[k as usize * dimension + axis];
    let extent = |axis: usize| {
        let values = points.iter().step_by(points.len() / SAMPLE + 1).map(|&k| along(k, axis));
        let (low, high) =
            values.fold((f64::MAX, f64::MIN), |(low, high), x| (low.min(x), high.max(x)));
        high - low
    };
    let extents = (0..dimension).map(|axis| (extent(axis), axis));
    let axis = extents.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |widest| widest.1);
    points.select_nth_unstable_by(count, |&a, &b| along(a, axis).total_cmp(&along(b, axis)));
}

/// In many dimensions no one axis says much. Along the indicator of a category nearly all points tie, and
/// a split among them would mix the other categories at random.
fn split_along_main_direction(
    points: &mut [u32],
    count: usize,
    dimension: usize,
    coordinates: &[f64],
) {
    let point = |k: u32| &coordinates[k as usize * dimension..][..dimension];
    let (origin, sample) = (point(points[0]), points.iter().step_by(points.len() / SAMPLE + 1));
    let along = |k: u32, direction: &[f64]| {
        let mut sums = [0.0; 4];
        for ((x, origin), direction) in
            point(k).chunks(4).zip(origin.chunks(4)).zip(direction.chunks(4))
        {
            for (sum, ((x, origin), direction)) in
                sums.iter_mut().zip(x.iter().zip(origin).zip(direction))
            {
                *sum += (x - origin) * direction;
            }
        }
        sums.iter().sum::<f64>()
    };
    // Two steps of the power method, from a direction along which no two categories tie.
    let mut direction =
        Vec::from_iter((1..=dimension).map(|axis| (axis as f64 * 0.618_033_988_75).fract() - 0.5));
    for _ in 0..2 {
        let places = Vec::from_iter(sample.clone().map(|&k| along(k, &direction)));
        let mean = places.iter().sum::<f64>() / places.len() as f64;
        let mut next = vec![0.0; dimension];
        for (&k, place) in sample.clone().zip(places) {
            let offsets = next.iter_mut().zip(point(k)).zip(origin);
            offsets.for_each(|((next, x), origin)| *next += (place - mean) * (x - origin));
        }
        let size = next.iter().fold(0.0, |size: f64, x| size.max(x.abs()));
        if size.is_normal() {
            direction.iter_mut().zip(next).for_each(|(x, next)| *x = next / size);
        }
    }
    let mut placed = Vec::from_iter(points.iter().map(|&k| (along(k, &direction), k)));
    placed.select_nth_unstable_by(count, |a, b| a.0.total_cmp(&b.0));
    points.iter_mut().zip(placed).for_each(|(k, placed)| *k = placed.1);
}
