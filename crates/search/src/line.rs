//! The c-transform on a line. Every metric is convex there, so a point's best partner is never to the left
//! of that of a point further left. The middle point's best partner then splits the search in two.

use tamis_problem::context::{Counter, join};
use tamis_problem::kernel::lesser;
use tamis_problem::{Clouds, Cost, Formula, Side, specialised};

use crate::clouds;

/// Relative to the largest cost and potential: how far rounding can change a comparison of two partners.
const ROUNDING: f64 = 32.0 * f64::EPSILON;

/// In pairs per point: if more may tie, another search is faster.
const MOST_TIED: usize = 32;

/// One side's points from left to right.
#[derive(Debug)]
pub struct Sorted {
    /// The points in that order.
    pub order: Vec<u32>,
    /// Their coordinates in that order.
    pub places: Vec<f64>,
}

impl Sorted {
    /// Both sides, if the costs are those of clouds on a line and forbid no pair.
    pub fn of<'c>(cost: &'c Cost) -> Option<&'c [Self; 2]> {
        let is_line = |clouds: &&Clouds| clouds.dimension() == 1 && !cost.may_forbid();
        cost.storage().clouds().filter(is_line).map(clouds::sorted)
    }

    /// The sources and the targets at these finite places.
    pub fn both([x, y]: [&[f64]; 2]) -> [Self; 2] {
        join(20 * x.len().min(y.len()) as u64, || Self::new(x), || Self::new(y)).into()
    }

    /// The points' `values` from left to right.
    pub fn in_order(&self, values: &[f64]) -> Vec<f64> {
        self.order.iter().map(|&k| values[k as usize]).collect()
    }

    fn new(coordinates: &[f64]) -> Self {
        // These integers are in the order of the numbers, and faster to compare. The map is its own inverse.
        let ordered = |bits: i64| bits ^ ((bits >> 63).cast_unsigned() >> 1).cast_signed();
        let keys = coordinates.iter().map(|x| ordered((x + 0.0).to_bits().cast_signed()));
        let mut points = Vec::from_iter(keys.zip(0u32..));
        points.sort_unstable_by_key(|point| point.0);
        let place = |point: &(i64, u32)| f64::from_bits(ordered(point.0).cast_unsigned());
        Self {
            order: points.iter().map(|point| point.1).collect(),
            places: points.iter().map(place).collect(),
        }
    }
}

/// The distinct places of one side, each with its highest potential.
#[derive(Clone, Copy)]
struct Partners<'p> {
    formula: Formula,
    places: &'p [f64],
    potentials: &'p [f64],
    /// Partners within this of the best stay in both halves of the search.
    tied_within: f64,
}

/// Each point's least `cost - potential`, or up to `tolerance` less. It gives up if many partners tie.
pub(crate) fn least(
    formula: Formula,
    sorted: &[Sorted; 2],
    side: Side,
    partners: &[f64],
    tolerance: f64,
) -> Option<Vec<f64>> {
    let (own, other) = side.first(&sorted[0], &sorted[1]);
    let (mut places, mut potentials) = (Vec::new(), Vec::<f64>::new());
    for (&k, &place) in other.order.iter().zip(&other.places) {
        match (partners[k as usize], potentials.last_mut()) {
            (z, Some(highest)) if places.last() == Some(&place) => *highest = highest.max(z),
            (f64::NEG_INFINITY, _) => {}
            (z, _) => {
                places.push(place);
                potentials.push(z);
            }
        }
    }
    let (&first, &last) = places.first().zip(places.last())?;
    let dearest = formula.between(&own.places[..1], [last]);
    let dearest = dearest.max(formula.between(&[first], own.places.last().copied()));
    let rounding = ROUNDING * (dearest + potentials.iter().fold(0.0, |most, z| z.abs().max(most)));
    // Following one best partner alone can lose that much at each halving.
    let drift = rounding * f64::from(own.places.len().ilog2() + 1);
    let (tied_within, lowered) = if drift <= tolerance { (-1.0, drift) } else { (rounding, 0.0) };
    let partners = Partners { formula, places: &places, potentials: &potentials, tied_within };
    let mut in_order = vec![0.0; own.places.len()];
    (rounding.is_finite() && partners.search(&own.places, &mut in_order)).then_some(())?;
    Counter::Pairs.add(places.len() as u64 * u64::from(own.places.len().ilog2() + 1));
    let mut least = vec![0.0; in_order.len()];
    own.order.iter().zip(in_order).for_each(|(&k, found)| least[k as usize] = found - lowered);
    Some(least)
}

impl Partners<'_> {
    /// Returns `false` if it has given up.
    fn search(self, points: &[f64], least: &mut [f64]) -> bool {
        let middle = points.len() / 2;
        let Some(&x) = points.get(middle) else { return true };
        let (best, first, last) = specialised!(self.formula, |formula| self.best_for(formula, x));
        least[middle] = best;
        let (left, right) = least.split_at_mut(middle);
        let (left, right) = (
            || self.within(0, last).search(&points[..middle], left),
            || {
                self.within(first, self.places.len() - 1)
                    .search(&points[middle + 1..], &mut right[1..])
            },
        );
        let few_tie =
            (last - first) * points.len() <= MOST_TIED * (points.len() + self.places.len());
        few_tie && join(50 * points.len() as u64, left, right) == (true, true)
    }

    /// The least `cost - potential` from `x`, and the first and the last partner that tie for it.
    #[inline(always)]
    fn best_for(self, formula: Formula, x: f64) -> (f64, usize, usize) {
        let slack = |at: usize| formula.between(&[x], [self.places[at]]) - self.potentials[at];
        let (mut best, mut second, mut place) = (f64::INFINITY, f64::INFINITY, 0);
        for at in 0..self.places.len().min(self.potentials.len()) {
            let slack = slack(at);
            second = lesser(second, if slack < best { best } else { slack });
            place = std::hint::select_unpredictable(slack < best, at, place);
            best = lesser(best, slack);
        }
        let is_tied = |&at: &usize| slack(at) <= best + self.tied_within;
        if second > best + self.tied_within || self.tied_within < 0.0 {
            return (best, place, place);
        }
        let last = (place..self.places.len()).rfind(is_tied).unwrap_or(place);
        (best, (0..place).find(is_tied).unwrap_or(place), last)
    }

    fn within(self, first: usize, last: usize) -> Self {
        Self {
            places: &self.places[first..=last],
            potentials: &self.potentials[first..=last],
            ..self
        }
    }
}
