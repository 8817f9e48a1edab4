//! An entropic plan that is kept as its scalings, and what is done with it.

use tamis_duals::Potentials;
use tamis_duals::implicit::{Measured, scalings};
use tamis_problem::context::memory;
use tamis_problem::kernel::{LANES, Sum, vectorised};
use tamis_problem::{DenseMatrix, Embedded, Error, Plan, Problem, Result, Side};
use tamis_search::gibbs::{Accuracy, Bounds, Gibbs, Kept, Scalings, Strip};

use super::screened::{LEAST_SKIPPED, error_of_products};
use super::{heaviest, start};
use crate::Settings;
use crate::entropic::FOOTPRINT;
use crate::presolve::support::Support;

/// The lines whose entries show whether a whole plan would fit.
const SAMPLED_LINES: usize = 64;

#[derive(Clone, Debug)]
pub(crate) struct ImplicitPlan {
    order: [Vec<u32>; 2],
    scalings: Scalings,
    kept: [Kept; 2],
    pub marginals: [Vec<f64>; 2],
    /// The part of each point's mass that the other strips hold, at most.
    skipped: f64,
    error_of_products: f64,
}

/// The plan together with its costs.
pub(crate) struct Passes<'p> {
    plan: &'p ImplicitPlan,
    gibbs: Gibbs<'p>,
}

impl ImplicitPlan {
    /// The two parts are `skipped` and `error_of_products`.
    pub(super) fn new(
        (gibbs, bounds): (&Gibbs, &[Bounds; 2]),
        scalings: Scalings,
        marginals: [Vec<f64>; 2],
        (skipped, error_of_products): (f64, f64),
    ) -> Self {
        let kept = Side::BOTH.map(|side| {
            bounds[side.pick(0, 1)].select(gibbs, scalings.rounded.side(side.other()), skipped).0
        });
        let order = Side::BOTH.map(|side| gibbs.order(side).to_vec());
        Self { order, scalings, kept, marginals, skipped, error_of_products }
    }

    /// From any finite `potentials` of a problem with some pair, in four passes. The context has no deadline.
    pub fn of_potentials(problem: &Problem, reg: f64, potentials: &Potentials) -> Result<Self> {
        let Support { rows, columns, .. } = Support::of(problem);
        let order = tamis_search::near_in_order(problem.cost(), [rows, columns], start::LEAF);
        let parts = (LEAST_SKIPPED, error_of_products(Settings::DEFAULT_TOLERANCE));
        let gibbs = Gibbs::new(problem.cost(), order, reg, parts.1)?;
        let mut bounds = [Bounds::new(&gibbs, Side::Source)?, Bounds::new(&gibbs, Side::Target)?];
        let given = scalings(problem, potentials, None).rounded;
        for (side, bounds) in Side::BOTH.into_iter().zip(&mut bounds) {
            gibbs.log_sum_exps(bounds, given.side(side.other()), Accuracy::within(1.0));
        }
        let measured =
            whole(Measured::new(problem, (&gibbs, &bounds), (potentials.clone(), None), parts.0))?;
        let marginals =
            measured.marginals.map(|side| Vec::from_iter(side.into_iter().map(Sum::value)));
        whole(marginals.iter().flatten().all(|mass| mass.is_finite()).then_some(()))?;
        Ok(Self::new((&gibbs, &bounds), measured.scalings, marginals, parts))
    }

    pub fn shape(&self) -> (usize, usize) {
        self.scalings.rounded.shape()
    }

    /// The pairs that a pass over the sources computes.
    pub fn pairs(&self) -> u64 {
        self.kept[0].pairs
    }

    /// The `problem` is the one that was solved. The context has no deadline.
    pub fn on<'p>(&'p self, problem: &'p Problem, reg: f64) -> Result<Passes<'p>> {
        let gibbs = Gibbs::new(problem.cost(), self.order.clone(), reg, self.error_of_products)?;
        Ok(Passes { plan: self, gibbs })
    }
}

/// With no deadline, a pass ends early only if the attempt has failed, and that failure is then its error.
fn whole<T>(found: Option<T>) -> Result<T> {
    found.ok_or(Error::Overflow)
}

impl Passes<'_> {
    fn fold<State: Send>(
        &self,
        side: Side,
        start: impl Fn(usize) -> Option<State> + Sync,
        take: impl Fn(&mut State, Strip) + Sync,
    ) -> Result<Vec<(usize, State)>> {
        let ImplicitPlan { scalings, kept, .. } = self.plan;
        whole(self.gibbs.fold_lines(scalings, &kept[side.pick(0, 1)], start, take))
    }

    /// Carries a row of `values` from each point of one side to the other.
    pub fn carry(&self, from: Side, values: &DenseMatrix) -> Result<Vec<f64>> {
        let (found, expected) = (values.shape().0, self.plan.marginals[from.pick(0, 1)].len());
        if found != expected {
            let reason = from.pick("one per source", "one per target");
            return Err(Error::Shape { argument: "values", found, expected, reason });
        }
        self.carry_values(from, values.shape().1, |point, column| values.get(point, column))
    }

    /// The same for `width` values, which `value(point, column)` gives.
    fn carry_values(
        &self,
        from: Side,
        width: usize,
        value: impl Fn(usize, usize) -> f64,
    ) -> Result<Vec<f64>> {
        let (order, count) = (self.gibbs.order(from), self.plan.marginals[from.pick(1, 0)].len());
        let numbers = (width as u64).saturating_mul((order.len() + 2 * count) as u64);
        memory::reserve("the values carried", numbers.saturating_mul(8))?;
        let column =
            |column: usize| Vec::from_iter(order.iter().map(|&k| value(k as usize, column)));
        let columns = Vec::from_iter((0..width).map(column));
        let lines = self.fold(
            from.other(),
            |_| Some(vec![0.0; width]),
            |sums, strip| {
                vectorised(
                    #[inline(always)]
                    || {
                        for (sum, column) in sums.iter_mut().zip(&columns) {
                            *sum += dot(strip.masses, &column[strip.first..][..strip.masses.len()]);
                        }
                    },
                )
            },
        )?;
        let mut carried = vec![0.0; count * width];
        for (point, sums) in lines {
            carried[point * width..][..width].copy_from_slice(&sums);
        }
        Ok(carried)
    }

    /// A plan of the same shape with no entries. Its uses refuse the same arguments as these do.
    fn empty(&self) -> Result<Plan> {
        Plan::from_entries(self.plan.shape(), [])
    }

    /// The plan between the `groups` of the sources and of the targets.
    pub fn transitions(&self, groups: [&[usize]; 2]) -> Result<Plan> {
        let shape = self.empty()?.transitions(groups[0], groups[1])?.shape();
        // Each line has a sum for each group of its partners, so those are on the side with fewer groups.
        let side = if shape.1 <= shape.0 { Side::Source } else { Side::Target };
        let ((own, across), (count, width)) =
            (side.first(groups[0], groups[1]), side.first(shape.0, shape.1));
        memory::reserve("the transitions", 48 * own.len() as u64 * width as u64)?;
        let across = Vec::from_iter(
            self.gibbs.order(side.other()).iter().map(|&k| across[k as usize] as u32),
        );
        let lines = self.fold(
            side,
            |_| Some(vec![[0.0; 2]; width]),
            |sums, strip| {
                // Neighbours are often in one group, and two sums let their additions overlap.
                let (masses, last) = strip.masses.as_chunks::<2>();
                let groups = &across[strip.first..][..strip.masses.len()];
                for (masses, groups) in masses.iter().zip(groups.as_chunks::<2>().0) {
                    sums[groups[0] as usize][0] += masses[0];
                    sums[groups[1] as usize][1] += masses[1];
                }
                last.iter().for_each(|mass| sums[groups[groups.len() - 1] as usize][0] += mass);
            },
        )?;
        let mut table = vec![Sum::default(); count * width];
        for (point, sums) in lines {
            let row = table[own[point] * width..].iter_mut().zip(sums);
            row.for_each(|(total, [first, second])| total.add(first + second));
        }
        let entry = |(at, sum): (usize, Sum)| {
            let (row, column) = side.first(at / width, at % width);
            (row, column, sum.value())
        };
        Plan::from_entries(shape, table.into_iter().enumerate().map(entry))
    }

    /// A pair for each of the `uniforms`, which picks a source by its marginal and then a target in its row.
    pub fn sample(&self, uniforms: &[f64]) -> Result<Vec<(usize, usize)>> {
        let (marginal, mut total) = (&self.plan.marginals[0], 0.0);
        let ends = Vec::from_iter(marginal.iter().map(|mass| {
            total += mass;
            total
        }));
        let invalid = uniforms.iter().find(|uniform| !(0.0..=1.0).contains(*uniform));
        let (Some(last), None) = (marginal.iter().rposition(|&mass| mass > 0.0), invalid) else {
            return self.empty()?.sample(invalid.into_iter().chain(uniforms).copied());
        };
        memory::reserve("the sample", 64 * uniforms.len() as u64)?;
        // Each draw's source, how much of that row's mass lies before its target, and its place.
        let mut draws = Vec::from_iter(uniforms.iter().enumerate().map(|(at, uniform)| {
            let row = ends.partition_point(|&end| end <= uniform * total).min(last);
            (row, uniform * total - (ends[row] - marginal[row]), at)
        }));
        draws.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
        let of_row = |row: usize| {
            &draws[draws.partition_point(|draw| draw.0 < row)
                ..draws.partition_point(|draw| draw.0 <= row)]
        };
        // A row's draws, the mass that has been passed, the targets so far, and the last one with mass.
        let start =
            |row: usize| Some((of_row(row), 0.0, Vec::new(), None)).filter(|row| !row.0.is_empty());
        let lines = self.fold(Side::Source, start, |(draws, passed, targets, last), strip| {
            for (&mass, &target) in
                strip.masses.iter().zip(strip.partners).filter(|pair| *pair.0 > 0.0)
            {
                (*passed, *last) = (*passed + mass, Some(target));
                while draws.get(targets.len()).is_some_and(|draw| draw.1 < *passed) {
                    targets.push(target);
                }
            }
        })?;
        let mut pairs = vec![(0, 0); uniforms.len()];
        for (row, (draws, _, targets, last)) in lines {
            for (k, draw) in draws.iter().enumerate() {
                pairs[draw.2] = (row, whole(targets.get(k).copied().or(last))? as usize);
            }
        }
        Ok(pairs)
    }

    /// The `count` heaviest entries of each row and of each column.
    pub fn top(&self, count: usize) -> Result<Plan> {
        self.empty()?.top(count)?;
        let (ImplicitPlan { scalings, kept, .. }, mut entries) = (self.plan, Vec::new());
        for side in Side::BOTH {
            let lines = heaviest::of_lines((&self.gibbs, scalings, kept), side, count, |_, _| true);
            for (k, line) in whole(lines)? {
                entries.extend(line.into_iter().map(|(mass, j)| (side.first(k, j as usize), mass)));
            }
        }
        entries.sort_unstable_by_key(|entry| entry.0);
        entries.dedup_by_key(|entry| entry.0);
        Plan::from_entries(
            self.plan.shape(),
            entries.into_iter().map(|((i, j), mass)| (i, j, mass)),
        )
    }

    /// Every entry that matters to its row or to its column, if those fit.
    pub fn stored(&self) -> Result<Plan> {
        let ImplicitPlan { marginals, skipped, .. } = self.plan;
        let cuts = [0, 1].map(|side| {
            let part = skipped / marginals[1 - side].len() as f64;
            Vec::from_iter(marginals[side].iter().map(|mass| part * mass))
        });
        let of_lines = |side: Side, step: usize| {
            let (own, across) = side.first(&cuts[0], &cuts[1]);
            self.fold(
                side,
                |k| (k % step == 0).then(Vec::new),
                |found, strip| {
                    let pairs = strip.partners.iter().copied().zip(strip.masses.iter().copied());
                    // A column adds only what its rows have left out.
                    found.extend(pairs.filter(|&(partner, mass)| {
                        mass > own[strip.point]
                            && (side == Side::Source || mass <= across[partner as usize])
                    }));
                },
            )
        };
        if FOOTPRINT.check(2 * self.plan.pairs()).is_err() {
            let step = cuts[0].len().div_ceil(SAMPLED_LINES);
            let sampled: usize =
                of_lines(Side::Source, step)?.iter().map(|line| line.1.len()).sum();
            FOOTPRINT.check(sampled as u64 * step as u64)?;
        }
        let mut rows = vec![Vec::new(); cuts[0].len()];
        of_lines(Side::Source, 1)?.into_iter().for_each(|(row, found)| rows[row] = found);
        for (column, found) in of_lines(Side::Target, 1)? {
            found
                .into_iter()
                .for_each(|(row, mass)| rows[row as usize].push((column as u32, mass)));
        }
        let count = rows.iter().map(Vec::len).sum();
        let (mut starts, mut columns, mut masses) =
            (vec![0], Vec::with_capacity(count), Vec::with_capacity(count));
        for mut row in rows {
            row.sort_unstable_by_key(|entry| entry.0);
            columns.extend(row.iter().map(|entry| entry.0 as usize));
            masses.extend(row.iter().map(|entry| entry.1));
            starts.push(masses.len());
        }
        Plan::from_lines(self.plan.shape(), Side::Source, starts, columns, masses)
    }

    /// The gradient of `<C,T>` in one side's `embedded` points.
    pub fn point_gradients(&self, side: Side, embedded: &Embedded) -> Result<Vec<f64>> {
        let Embedded { formula, dimension, points: [ref x, ref y] } = *embedded;
        let (own, across) = side.first(x, y);
        if formula.is_squared() {
            // `sum_j T_ij (x_i - y_j)`, about a central point so that it does not cancel.
            let order = self.gibbs.order(side.other());
            let centre = &across[order[order.len() / 2] as usize * dimension..][..dimension];
            let offset = |k: usize, axis: usize| across[k * dimension + axis] - centre[axis];
            let mut sums = self.carry_values(side.other(), dimension, offset)?;
            for (at, sum) in sums.iter_mut().enumerate() {
                let mass = self.plan.marginals[side.pick(0, 1)][at / dimension];
                *sum =
                    2.0 * formula.slope(0.0) * (mass * (own[at] - centre[at % dimension]) - *sum);
            }
            return Ok(sums);
        }
        let start = |_| Some([vec![0.0; dimension], vec![0.0; dimension]]);
        let lines = self.fold(side, start, |[sums, slopes], strip| {
            let x = &own[strip.point * dimension..][..dimension];
            for (&mass, &k) in strip.masses.iter().zip(strip.partners).filter(|pair| *pair.0 > 0.0)
            {
                formula.gradient(x, &across[k as usize * dimension..][..dimension], slopes);
                sums.iter_mut().zip(&*slopes).for_each(|(sum, slope)| *sum += mass * slope);
            }
        })?;
        let mut gradients = vec![0.0; own.len()];
        for (point, [sums, _]) in lines {
            gradients[point * dimension..][..dimension].copy_from_slice(&sums);
        }
        Ok(gradients)
    }
}

#[inline(always)]
fn dot(masses: &[f64], values: &[f64]) -> f64 {
    let ((masses, last_masses), (values, last_values)) =
        (masses.as_chunks::<LANES>(), values.as_chunks::<LANES>());
    let mut lanes = [0.0; LANES];
    for (masses, values) in masses.iter().zip(values) {
        for lane in 0..LANES {
            lanes[lane] += masses[lane] * values[lane];
        }
    }
    // By halves, which vectorises.
    for half in [8, 4, 2, 1] {
        (0..half).for_each(|lane| lanes[lane] += lanes[lane + half]);
    }
    last_masses.iter().zip(last_values).fold(lanes[0], |sum, (mass, value)| sum + mass * value)
}
