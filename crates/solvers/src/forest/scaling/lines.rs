//! The candidates of one side's points, laid out for scaling.
//!
//! A point's *step* is how far its own potential has risen since the stage began, in temperatures. Its
//! flows have then grown by the *factor* `exp(step)`.

use std::ops::Range;

use tamis_problem::Side;
use tamis_problem::context::map_tasks;
use tamis_problem::kernel::{exp, greater, lesser, ln, vectorised};

use crate::forest::model::Model;
use crate::forest::start::{TIED_BELOW, quantile};
use crate::graph::Arc;

/// In points: one thread's task, whose sums stay in the nearest cache.
const BLOCK: usize = 1024;

/// A block lists each point's first pair, then each one's second, and so on up to this many. No sum
/// then waits for the one before it.
const RANKS: usize = 16;

/// In temperatures: the longest step of a stage. It keeps every product within the range of `f32`.
const LONGEST_STEP: f64 = 20.0;

/// In temperatures: a pair with this much more slack than its point's best cannot overtake it in a stage.
pub(super) const NEGLIGIBLE_FROM: f64 = 2.0 * LONGEST_STEP;

pub(super) struct Lines {
    side: Side,
    /// The nodes of this side, and the first of the other side.
    nodes: Range<usize>,
    first_partner: usize,
    blocks: Vec<Block>,
    factors: Vec<f32>,
}

struct Block {
    /// A point's place in the block, and its partner's place on the other side.
    pairs: Vec<[u32; 2]>,
    costs: Vec<f64>,
    /// Each pair's flow when the stage began, over that of its point's best pair.
    kernel: Vec<f32>,
    /// By point: the log of its mass when the stage began, in the same units.
    wanted: [f64; BLOCK],
    steps: [f64; BLOCK],
}

impl Lines {
    pub fn new(side: Side, (rows, columns): (usize, usize), arcs: &[Arc]) -> Self {
        let count = side.pick(rows, columns);
        let (mut degrees, mut starts) =
            (vec![0; count], vec![[0u32; RANKS]; count.div_ceil(BLOCK)]);
        let ends = |arc: &Arc| side.first(arc.tail as usize, arc.head as usize - rows);
        let rank = |degree: &mut u8| {
            usize::from(std::mem::replace(degree, (*degree + 1).min(RANKS as u8 - 1)))
        };
        for (k, _) in arcs.iter().map(ends) {
            starts[k / BLOCK][rank(&mut degrees[k])] += 1;
        }
        let mut blocks = Vec::from_iter(starts.iter_mut().map(|starts| {
            let size =
                starts.iter_mut().fold(0, |start, size| start + std::mem::replace(size, start));
            Block {
                pairs: vec![[0; 2]; size as usize],
                costs: vec![0.0; size as usize],
                kernel: Vec::new(),
                wanted: [0.0; BLOCK],
                steps: [0.0; BLOCK],
            }
        }));
        degrees.fill(0);
        for arc in arcs {
            let (k, partner) = ends(arc);
            let (block, next) =
                (&mut blocks[k / BLOCK], &mut starts[k / BLOCK][rank(&mut degrees[k])]);
            block.pairs[*next as usize] = [(k % BLOCK) as u32, partner as u32];
            block.costs[*next as usize] = arc.cost;
            *next += 1;
        }
        let (first, first_partner) = side.first(0, rows);
        let factors = vec![1.0; count.next_multiple_of(BLOCK)];
        Self { side, nodes: first..first + count, first_partner, blocks, factors }
    }

    /// The median over the points of their mean slack less their least. It is 0 if most points have ties.
    pub fn spacing(&self, potential: &[f64]) -> f64 {
        let (mut spacings, partners) = (Vec::new(), &potential[self.first_partner..]);
        for (block, own) in self.blocks.iter().zip(potential[self.nodes.clone()].chunks(BLOCK)) {
            let mut lines = [(f64::INFINITY, 0.0, 0.0); BLOCK];
            for (place, slack) in block.slacks(self.side, own, partners) {
                let (least, sum, count) = &mut lines[place];
                (*least, *sum, *count) = (lesser(*least, slack), *sum + slack, *count + 1.0);
            }
            let lines = lines.iter().zip(own).filter(|(line, _)| line.2 > 1.0);
            spacings.extend(lines.map(|((least, sum, count), z)| {
                Some(sum / count - least).filter(|&gap| gap > TIED_BELOW * z.abs()).unwrap_or(0.0)
            }));
        }
        quantile(&mut spacings, 0.5)
    }

    /// By point.
    pub fn least_slacks(&self, potential: &[f64]) -> Vec<f64> {
        let (mut least, partners) =
            (vec![f64::INFINITY; self.nodes.len()], &potential[self.first_partner..]);
        let own = potential[self.nodes.clone()].chunks(BLOCK).zip(least.chunks_mut(BLOCK));
        for (block, (own, least)) in self.blocks.iter().zip(own) {
            for (place, slack) in block.slacks(self.side, own, partners) {
                least[place] = lesser(least[place], slack);
            }
        }
        least
    }

    /// Begins a stage. The pairs that it cannot use are dropped for good.
    pub fn start(&mut self, model: &Model, potential: &[f64], temperature: f64, work: u64) {
        let (side, partners) = (self.side, &potential[self.first_partner..]);
        let own =
            potential[self.nodes.clone()].chunks(BLOCK).zip(self.nodes.clone().step_by(BLOCK));
        map_tasks(self.blocks.iter_mut().zip(own), work, |(block, (own, first))| {
            let mut slacks =
                Vec::from_iter(block.slacks(side, own, partners).map(|pair| pair.1 / temperature));
            let mut least = [f64::INFINITY; BLOCK];
            for (&[place, _], &slack) in block.pairs.iter().zip(&slacks) {
                least[place as usize] = lesser(least[place as usize], slack);
            }
            let mut kept = 0;
            for at in 0..slacks.len() {
                let slack = slacks[at] - least[block.pairs[at][0] as usize];
                (block.pairs[kept], block.costs[kept], slacks[kept]) =
                    (block.pairs[at], block.costs[at], slack);
                kept += usize::from(slack < NEGLIGIBLE_FROM);
            }
            block.pairs.truncate(kept);
            block.costs.truncate(kept);
            block.kernel.resize(kept, 0.0);
            vectorised(
                #[inline(always)]
                || {
                    block
                        .kernel
                        .iter_mut()
                        .zip(slacks)
                        .for_each(|(share, slack)| *share = exp(-slack) as f32)
                },
            );
            for (place, &z) in own.iter().enumerate() {
                block.wanted[place] =
                    ln(model.mass(first + place, z) / model.mean_weight()) + least[place];
            }
            block.steps.fill(0.0);
        });
        self.factors.fill(1.0);
    }

    /// Moves each point to where its flows meet its mass, and on past that by the `relaxation`. A soft
    /// point's mass gives way, which is the `damping`.
    pub fn scale(&mut self, other: &Self, damping: f64, relaxation: f64, work: u64) {
        let tasks = self.blocks.iter_mut().zip(self.factors.as_chunks_mut::<BLOCK>().0);
        map_tasks(tasks, work, |(block, factors)| {
            let mut sums = [f32::MIN_POSITIVE; BLOCK];
            for (&[place, partner], share) in block.pairs.iter().zip(&block.kernel) {
                sums[place as usize % BLOCK] += share * other.factors[partner as usize];
            }
            vectorised(
                #[inline(always)]
                || {
                    for (place, step) in block.steps.iter_mut().enumerate() {
                        let best = damping * (block.wanted[place] - ln(f64::from(sums[place])));
                        let best = lesser(LONGEST_STEP, greater(-LONGEST_STEP, best));
                        // Flows grow exponentially, so a long rise must overshoot by less, or the dual
                        // value would fall (Thibault, Chizat, Dossal and Papadakis, 2021).
                        let beyond = (best - *step) / (1.0 + 0.5 * greater(0.0, best - *step));
                        *step = greater(-LONGEST_STEP, best + (relaxation - 1.0) * beyond);
                        factors[place] = exp(*step) as f32;
                    }
                },
            );
        });
    }

    pub fn steps(&self) -> impl Iterator<Item = f64> {
        self.blocks.iter().flat_map(|block| &block.steps).copied().take(self.nodes.len())
    }
}

impl Block {
    /// Each pair's place and reduced cost, at the signed potentials of its `own` points and their partners.
    fn slacks(
        &self,
        side: Side,
        own: &[f64],
        partners: &[f64],
    ) -> impl Iterator<Item = (usize, f64)> {
        let sign = side.pick(1.0, -1.0);
        self.pairs.iter().zip(&self.costs).map(move |(&[place, partner], cost)| {
            (place as usize, cost - sign * (own[place as usize] - partners[partner as usize]))
        })
    }
}
