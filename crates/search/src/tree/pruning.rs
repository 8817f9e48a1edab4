//! The search in low dimension: each point goes down the other side's tree, into the most
//! promising cell first, until no cell that is left can improve on what it has found.

use std::array::from_fn;
use std::iter::StepBy;
use std::ops::Range;

use tamis_problem::context::{Counter, is_late, map_tasks, split_work};
use tamis_problem::kernel::{LANES, gated, lesser, vectorised};
use tamis_problem::{Clouds, Formula, Metric, Side, specialised};

use super::cells::{Cells, FAN};
use super::findings::{CEILING, Few, Finding, Least, least_of, tagged};
use super::{KdTree, NOBODY};
use crate::clouds::tree;
use crate::pairs::MOST_PARTNERS;
use crate::shortlist::Shortlist;
use crate::{Bounding, Wanted};

const POINTS_BETWEEN_POLLS: usize = 64;

/// In points: the sample whose work decides whether the tree is used.
const SAMPLE: usize = 64;

/// Enough for the most points that a side may have.
const MOST_LEVELS: usize = 10;

/// Relative to the potentials: the most by which a search for candidates may miss the best pair.
const TIED_WITHIN: f64 = 512.0 * f64::EPSILON;

/// One side's tree, with bounds on its potentials.
pub(super) struct Bounded<'b, const D: usize> {
    tree: &'b KdTree,
    potentials: Vec<[f64; LANES]>,
    /// The formula for the bounds. It is the formula of the costs, unless the clouds have been turned by 45 degrees.
    formula: Formula,
    is_turned: bool,
    gate: f64,
    /// If a sample of the points opens more leaves than this for each, the search is given up.
    most_leaves: f64,
    /// From the leaves up.
    levels: Vec<Vec<Cells<D>>>,
}

impl<'b, const D: usize> Bounded<'b, D> {
    pub fn new(clouds: &'b Clouds, side: Side, potentials: &[f64], most_leaves: f64) -> Self {
        let (tree, formula, gate) = (tree(clouds, side), clouds.formula_for_bounds(), clouds.gate);
        let points = tree.coordinates.as_chunks::<D>().0;
        let mut potentials = Vec::from_iter(tree.order.iter().map(|&k| potentials[k as usize]));
        let spans = std::iter::successors(Some(LANES), |span| {
            Some(span * FAN).filter(|&span| span < points.len())
        });
        let levels = map_tasks(spans, 100 * points.len() as u64, |span| {
            let parents = points.chunks(FAN * span).zip(potentials.chunks(FAN * span));
            Vec::from_iter(parents.map(|own| Cells::new(formula, own.0, own.1, span)))
        });
        potentials.resize(points.len().next_multiple_of(LANES), f64::NEG_INFINITY);
        Self {
            tree,
            potentials: potentials.as_chunks().0.to_vec(),
            formula,
            is_turned: clouds.is_turned(),
            gate,
            most_leaves,
            levels,
        }
    }

    /// For each point of `own`, in its order: the least `cost - potential`, or up to `tolerance`
    /// less.
    pub fn least(&self, own: &KdTree, tolerance: f64) -> Option<Vec<f64>> {
        let find = |at: usize| {
            let mut least = Least { found: CEILING, passed_over: f64::INFINITY, tolerance };
            let leaves = self.visit(own, at, 0.0, Finding::Least(&mut least));
            let found = match least.found < CEILING {
                // A tag has raised a bound of 0, which has no margin.
                true if least.passed_over.is_subnormal() => lesser(least.found, 0.0),
                true => lesser(least.found, least.passed_over),
                false => f64::INFINITY,
            };
            (found, leaves)
        };
        search(own, self.most_leaves, &find)
    }

    /// For each point of `own`, in its order: `count` partners of least reduced cost, if that is
    /// under `below`.
    pub fn nearest(
        &self,
        own: &KdTree,
        potentials: &[f64],
        below: f64,
        count: usize,
    ) -> Option<Vec<[u32; MOST_PARTNERS]>> {
        let mask = self.tree.order.len().next_power_of_two().max(LANES) as u64 - 1;
        let (shift, limit) = if below == f64::INFINITY { (0.0, CEILING) } else { (below, 0.0) };
        let start = |at: usize| Few {
            keys: from_fn(|rank| match rank + count < MOST_PARTNERS {
                true => f64::NEG_INFINITY,
                false => limit,
            }),
            shift: potentials[own.order[at] as usize] + shift,
            mask,
            scrambled: (at as u64 * 0x9e37_79b9) & mask,
        };
        // Tied cells must not all be opened for the sake of their rounding.
        let share = if self.formula.may_tie() { TIED_WITHIN } else { 0.0 };
        let usual = self.usual_potential();
        let lenience =
            |at: usize| share * lesser(f64::MAX, usual + potentials[own.order[at] as usize].abs());
        search(own, self.most_leaves, &|at| {
            let mut few = start(at);
            let leaves = self.visit(own, at, lenience(at), Finding::Few(&mut few));
            let mut partners = [NOBODY; MOST_PARTNERS];
            let keys = few.keys[MOST_PARTNERS - count..].iter().take_while(|&&key| key < limit);
            for (partner, key) in partners.iter_mut().zip(keys) {
                *partner = self.tree.order[(key.to_bits() & mask ^ few.scrambled) as usize];
            }
            (partners, leaves)
        })
    }

    /// For each point of `own`, in its order: the partners that are `wanted`. Their costs are not yet known.
    pub fn shortlists(
        &self,
        own: &KdTree,
        potentials: &[f64],
        wanted: Wanted,
    ) -> Option<Vec<Shortlist>> {
        search(own, self.most_leaves, &|at| {
            let line = own.order[at] as usize;
            let mut list = wanted.list(line, potentials[line]);
            let leaves = self.visit(own, at, 0.0, Finding::Many(&mut list, &self.tree.order));
            (list, leaves)
        })
    }

    /// The size of most potentials, which a few far points do not change.
    fn usual_potential(&self) -> f64 {
        let all = self.potentials.as_flattened().iter();
        let sample = all.step_by(self.tree.order.len() / 64 + 1).filter(|z| z.is_finite());
        let mut sizes = Vec::from_iter(sample.map(|z| z.abs()));
        sizes.sort_by(f64::total_cmp);
        sizes.get(sizes.len() * 3 / 4).copied().unwrap_or(0.0)
    }

    /// Takes the point at this place of `own` down the tree. Returns the number of leaves that it opens.
    #[inline(never)]
    fn visit(&self, own: &KdTree, at: usize, lenience: f64, mut finding: Finding) -> u64 {
        let original = from_fn(|axis| own.leaves[at / LANES * D + axis][at % LANES]);
        let x = [&own.coordinates.as_chunks::<D>().0[at], &original];
        vectorised(
            #[inline(always)]
            || {
                specialised!(self.formula, |formula| self.descend(
                    formula,
                    x,
                    lenience,
                    &mut finding
                ))
            },
        )
    }

    /// The point is given in the coordinates for bounds, and in those for costs. Returns the number of
    /// leaves that were opened.
    #[inline(always)]
    fn descend(
        &self,
        formula: Formula,
        [x, original]: [&[f64; D]; 2],
        lenience: f64,
        finding: &mut Finding,
    ) -> u64 {
        let is_turned = D == 2 && formula.metric == Metric::Cityblock && self.is_turned;
        // The turn has rounded both points. The margin covers the part of that which grows with the cost.
        let blur = if is_turned {
            4.0 * f64::EPSILON * x.iter().map(|x| x.abs()).sum::<f64>()
        } else {
            0.0
        };
        // By level: the open cell, its children's bounds, and the bound of the last child opened.
        let mut path = [(0, [0.0; FAN], 0.0); MOST_LEVELS];
        let (mut level, mut opened, mut leaves) = (self.levels.len(), 0, 0);
        loop {
            level -= 1;
            let mut bounds = self.levels[level][opened].least(formula, x, lenience);
            if is_turned {
                bounds = bounds.map(|bound| bound - blur);
            }
            if self.gate < f64::INFINITY || formula.may_forbid() {
                self.levels[level][opened].close_beyond(formula, x, self.gate, blur, &mut bounds);
            }
            for (lane, bound) in bounds.iter_mut().enumerate() {
                *bound = tagged(*bound, FAN as u64 - 1, lane as u64);
            }
            path[level] = (opened, bounds, f64::NEG_INFINITY);
            loop {
                let (parent, bounds, last) = &mut path[level];
                let mut left = *bounds;
                for bound in &mut left {
                    *bound = if *bound > *last { *bound } else { f64::INFINITY };
                }
                *last = least_of(left);
                if *last < CEILING && finding.must_open(*last) {
                    opened = *parent * FAN + last.to_bits() as usize % FAN;
                    if level > 0 {
                        break;
                    }
                    let slacks = match is_turned {
                        true => self.slacks(Formula::of(Metric::Chebyshev), original, opened),
                        false => self.slacks(formula, x, opened),
                    };
                    finding.take(opened, &slacks);
                    leaves += 1;
                } else if level + 1 < self.levels.len() {
                    level += 1;
                } else {
                    return leaves;
                }
            }
        }
    }

    #[inline(always)]
    fn slacks(&self, formula: Formula, x: &[f64; D], leaf: usize) -> [f64; LANES] {
        let mut slacks = formula.to_lanes(x, &self.tree.leaves[leaf * D..][..D]);
        for (slack, z) in slacks.iter_mut().zip(&self.potentials[leaf]) {
            *slack = gated(*slack, self.gate) - z;
        }
        slacks
    }
}

/// `find(place)` gives what one point of `own` finds, and the number of leaves that it opens. There is no result if
/// the context is late, or if a sample of the points opens more than `most_leaves` each.
fn search<R: Send>(
    own: &KdTree,
    most_leaves: f64,
    find: &(dyn Fn(usize) -> (R, u64) + Sync),
) -> Option<Vec<R>> {
    let (count, work) = (own.order.len(), 500 * own.order.len() as u64);
    let visit = |places: StepBy<Range<usize>>| {
        let (mut found, mut leaves) = (Vec::with_capacity(places.len()), 0);
        for at in places {
            (at % POINTS_BETWEEN_POLLS > 0 || !is_late()).then_some(())?;
            let (own, opened) = find(at);
            found.push(own);
            leaves += opened;
        }
        Counter::Pairs.add(leaves * LANES as u64);
        Some((found, leaves))
    };
    if most_leaves.is_finite() {
        let (found, leaves) = visit((0..count).step_by(count.div_ceil(SAMPLE) | 1))?;
        (leaves as f64 <= most_leaves * found.len() as f64).then_some(())?;
    }
    let parts = map_tasks(split_work(count, work), work, |range| Some(visit(range.step_by(1))?.0));
    let mut found = Vec::with_capacity(count);
    parts.into_iter().try_for_each(|part| part.map(|part| found.extend(part)))?;
    Some(found)
}
