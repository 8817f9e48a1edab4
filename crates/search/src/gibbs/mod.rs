//! Passes over the Gibbs kernel `exp((f_i + g_j - C_ij) / reg)`, which is never stored. `f` and `g` are the
//! *scalings*, in the units of the cost. Each is finite, or minus infinity.
//!
//! Both sides are sorted, so that near points are near in order. A pass goes over the *lines* of one side, and
//! cuts their partners into *blocks*. One line against one block is a *strip*. A few strips' costs are written
//! to the cache, and summed at once. Strips whose [`Bounds`] show next to no mass are skipped.

mod bounds;
mod float;
mod heavy;
mod log_sums;
mod masses;
mod panels;
mod strip_sums;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::OnceLock;

use tamis_problem::context::{Counter, is_late, memory};
use tamis_problem::kernel::{EXP_WORK, LANES, by_lanes, gated, vectorised};
use tamis_problem::{Clouds, Cost, Error, Result, Side, Storage, scan, specialised};

use crate::products::InstructionSet;
use bounds::Bits;
pub use bounds::{Bounds, Kept};
use float::{Aligned, Float};
pub use log_sums::Accuracy;
pub use masses::{Scalings, Strip};
use panels::{Panels, ROWS};

/// The lines of one thread's task.
const LINES: usize = 256;

/// A block is a power of 2 of these groups of points, which makes it a cell of a k-d tree.
const GROUP: usize = 64;

/// Blocks widen beyond this many, so that a number per strip takes memory linear in the points.
const MOST_BLOCKS: usize = 320;

/// In pairs: a batch of strips this large stays in the nearest cache.
const BATCH: usize = 3072;

/// For each coordinate: its copies in both precisions, and while they are made.
const BYTES_PER_COORDINATE: u64 = 24;

/// Makes passes over the kernel of one cost.
#[derive(Debug)]
pub struct Gibbs<'c> {
    cost: &'c Cost<'c>,
    order: [Vec<u32>; 2],
    reg: f64,
    way: Way<'c>,
    single: OnceLock<Panels<f32>>,
    instructions: InstructionSet,
}

/// How the costs are computed.
#[derive(Debug)]
enum Way<'c> {
    Products(Panels<f64>),
    /// From both sides' points in order, [by lanes](by_lanes).
    Differences(&'c Clouds, [Vec<[f64; LANES]>; 2]),
    /// By the cost's own source.
    Blocks,
}

/// Writes the costs from some lines of one task to the partners at some places, line after line.
type Writer<'w, T> = Box<dyn FnMut(&[usize], Range<usize>, &mut [T]) + 'w>;

/// Some strips of one block.
struct Batch<'b, T> {
    block: usize,
    /// The lines' places in their task.
    lines: &'b [usize],
    /// The partners' places, filled up to whole groups.
    partners: Range<usize>,
    costs: &'b mut [T],
}

impl<'c> Gibbs<'c> {
    /// For the points in this `order`, of which each side has some. The others have no mass. Squared distances
    /// are computed from products if that changes no mass by more than this `part` of itself.
    pub fn new(cost: &'c Cost<'c>, order: [Vec<u32>; 2], reg: f64, part: f64) -> Result<Self> {
        let way = match cost.storage() {
            Storage::Graph(_) => {
                let what =
                    "a plan on a graph must be stored, since each of its costs takes a search";
                return Err(Error::Unsupported { what });
            }
            Storage::Clouds(clouds) => {
                let coordinates = (cost.shape().0 + cost.shape().1) * clouds.dimension();
                memory::reserve("the implicit plan", BYTES_PER_COORDINATE * coordinates as u64)?;
                let is_accurate = |panels: &Panels<f64>| panels.error(f64::EPSILON) <= part * reg;
                match Panels::new(clouds, &order).filter(is_accurate) {
                    Some(panels) => Way::Products(panels),
                    None => Way::Differences(clouds, points_by_lanes(clouds, &order)),
                }
            }
            _ => Way::Blocks,
        };
        let (single, instructions) = (OnceLock::new(), InstructionSet::fastest());
        Ok(Self { cost, order, reg, way, single, instructions })
    }

    /// One side's points, in the order of a pass. A point's index here is its *place*.
    pub fn order(&self, side: Side) -> &[u32] {
        &self.order[side.pick(0, 1)]
    }

    /// No cost in a pass over the masses is further than this from the true one.
    pub fn cost_error(&self) -> f64 {
        self.panels().map_or(0.0, |panels| panels.error(f64::EPSILON))
    }

    fn panels(&self) -> Option<&Panels<f64>> {
        if let Way::Products(panels) = &self.way { Some(panels) } else { None }
    }

    /// The points in a block of this side.
    fn width(&self, side: Side) -> usize {
        self.order(side).len().div_ceil(MOST_BLOCKS).next_power_of_two().max(GROUP)
    }

    fn blocks(&self, side: Side) -> usize {
        self.order(side).len().div_ceil(self.width(side))
    }

    fn places_of(&self, side: Side, task: usize) -> Range<usize> {
        task * LINES..self.order(side).len().min((task + 1) * LINES)
    }

    fn work(&self) -> u64 {
        EXP_WORK * self.order[0].len() as u64 * self.order[1].len() as u64
    }

    fn by_place(&self, side: Side, by_point: &[f64]) -> Vec<f64> {
        self.order(side).iter().map(|&point| by_point[point as usize]).collect()
    }

    /// The points that have no place get the value `missing`.
    fn by_point(&self, side: Side, by_place: Vec<f64>, missing: f64) -> Vec<f64> {
        let mut values = vec![missing; self.cost.points_on(side)];
        self.order(side).iter().zip(by_place).for_each(|(&k, value)| values[k as usize] = value);
        values
    }

    /// Visits the strips of one task whose `bits` are set. It gives up once the context is late.
    fn for_each_batch<T: Float>(
        &self,
        side: Side,
        bits: &[Bits],
        mut write: Writer<T>,
        mut visit: impl FnMut(Batch<T>),
    ) -> Option<()> {
        let (count, width) = (self.order(side.other()).len(), self.width(side.other()));
        let at_once = match self.way {
            // Each call of a user's function has an overhead.
            Way::Blocks => LINES,
            _ => (BATCH / width).max(1).next_multiple_of(ROWS),
        };
        let (mut costs, mut chosen) = (Aligned::filled(0.0, at_once * width), Vec::new());
        for (block, bits) in bits.iter().enumerate().filter(|bits| *bits.1 != Bits::default()) {
            (!is_late()).then_some(())?;
            chosen.clear();
            for (first, mut word) in (0..).step_by(64).zip(*bits) {
                while word != 0 {
                    chosen.push(first + word.trailing_zeros() as usize);
                    word &= word - 1;
                }
            }
            let partners = block * width..count.next_multiple_of(GROUP).min((block + 1) * width);
            Counter::Pairs.add((chosen.len() * partners.len()) as u64);
            for lines in chosen.chunks(at_once) {
                write(lines, partners.clone(), costs.get_mut());
                let costs = &mut costs.get_mut()[..lines.len() * partners.len()];
                visit(Batch { block, lines, partners: partners.clone(), costs });
            }
        }
        Some(())
    }

    /// What writes the costs of one task in `f64`.
    fn writer(&self, side: Side, task: usize) -> Writer<'_, f64> {
        let places = self.places_of(side, task);
        match &self.way {
            Way::Products(panels) => self.writer_of_products(panels, side, task),
            Way::Differences(clouds, [sources, targets]) => {
                let ((own, across), axes) = (side.first(sources, targets), clouds.dimension());
                let line =
                    |k: usize| own[k / LANES * axes..][..axes].iter().map(move |x| x[k % LANES]);
                let lines = Vec::from_iter(places.flat_map(line));
                Box::new(move |chosen, partners, costs| {
                    let across =
                        &across[partners.start / LANES * axes..partners.end / LANES * axes];
                    for (&k, costs) in chosen.iter().zip(costs.chunks_mut(partners.len())) {
                        write_differences(clouds, &lines[k * axes..][..axes], across, costs);
                    }
                })
            }
            Way::Blocks => Box::new(move |chosen, partners, costs| {
                let (own, across) = (&self.order(side)[places.clone()], self.order(side.other()));
                let lines = Vec::from_iter(chosen.iter().map(|&k| own[k]));
                let partners = Vec::from_iter(partners.map(|k| across[k.min(across.len() - 1)]));
                write_block(self.cost, side, (&lines, &partners), costs);
            }),
        }
    }
}

/// Scalings by place, filled up to whole groups with partners of no mass.
fn padded<T: Float>(scalings: impl ExactSizeIterator<Item = f64>) -> Aligned<T> {
    let mut padded = Aligned::filled(f64::NEG_INFINITY, scalings.len().next_multiple_of(GROUP));
    padded.get_mut().iter_mut().zip(scalings).for_each(|(slot, g)| *slot = T::rounded(g));
    padded
}

fn points_by_lanes(clouds: &Clouds, order: &[Vec<u32>; 2]) -> [Vec<[f64; LANES]>; 2] {
    Side::BOTH.map(|side| {
        let (points, order) = (clouds.coordinates(side), &order[side.pick(0, 1)]);
        let (axes, filled) = (clouds.dimension(), order.len().next_multiple_of(GROUP));
        let point = |k: usize| &points[order[k.min(order.len() - 1)] as usize * axes..][..axes];
        by_lanes(axes, &Vec::from_iter((0..filled).flat_map(point).copied()))
    })
}

fn write_differences(clouds: &Clouds, x: &[f64], partners: &[[f64; LANES]], costs: &mut [f64]) {
    vectorised(
        #[inline(always)]
        || {
            for (y, costs) in partners.chunks_exact(x.len()).zip(costs.as_chunks_mut().0) {
                *costs = specialised!(clouds.formula(), |formula| formula.to_lanes(x, y));
                costs.iter_mut().for_each(|cost| *cost = gated(*cost, clouds.gate));
            }
        },
    )
}

/// The costs from some `lines` of one `side`, line after line.
fn write_block(cost: &Cost, side: Side, (lines, partners): (&[u32], &[u32]), costs: &mut [f64]) {
    let costs = &mut costs[..lines.len() * partners.len()];
    if side == Side::Source {
        return scan::block(cost, lines, partners, costs);
    }
    let mut transposed = vec![0.0; costs.len()];
    scan::block(cost, partners, lines, &mut transposed);
    for (k, costs) in costs.chunks_mut(partners.len()).enumerate() {
        let line = transposed[k..].iter().step_by(lines.len());
        costs.iter_mut().zip(line).for_each(|(cost, &found)| *cost = found);
    }
}
