//! The one vectorised, threaded loop over the entries, into which each solver plugs its update.

use std::array::from_fn;
use std::ops::Range;

use super::Survivors;
use crate::context::{map_tasks, split_work};
use crate::kernel::vectorised;

/// A run of this many adjacent columns is handled as one vector.
const RUN: usize = 8;

/// The time that a node takes in a sweep, and an entry outside any run, over that of one inside.
const NODE_WORK: usize = 30;
const LONE_ENTRY: usize = 4;

/// The arrays of one [`Survivors::sweep`].
pub struct Sweep<'s, const R: usize, const W: usize> {
    /// One value per node.
    pub nodes: &'s [f64],
    /// Arrays with one value per entry.
    pub read: [&'s [f64]; R],
    /// The same, to be replaced.
    pub write: [&'s mut [f64]; W],
    /// Receives each node's sum of [`Step::mass`].
    pub sums: &'s mut [f64],
}

/// What a sweep's kernel gives for one entry.
pub struct Step<const W: usize> {
    /// The entry's new values.
    pub write: [f64; W],
    /// Added to the sums of its row and its column.
    pub mass: f64,
    /// Added to the sweep's result.
    pub tally: f64,
}

/// Some rows, with their part of each array and the sums of the columns over them.
struct Task<'t, const R: usize, const W: usize> {
    rows: Range<usize>,
    read: [&'t [f64]; R],
    write: [&'t mut [f64]; W],
    row_sums: &'t mut [f64],
    column_sums: &'t mut [f64],
}

impl Sweep<'_, 0, 0> {
    /// The relative time of a sweep over the marked entries, in which an entry of a full row is 1.
    pub fn work(survivors: &Survivors, keep: impl Fn(usize) -> bool) -> u64 {
        let (mut work, mut length, mut next) = (NODE_WORK * survivors.nodes(), 0, 0);
        let work_of = |length: usize| length / RUN * RUN + length % RUN * LONE_ENTRY;
        survivors.for_each(|place, _, column| {
            if keep(place) {
                if column != next {
                    work += work_of(std::mem::take(&mut length));
                }
                (length, next) = (length + 1, column + 1);
            }
        });
        (work + work_of(length)) as u64
    }

    /// The [`work`](Self::work) if no entry had been left out.
    pub fn dense_work(survivors: &Survivors) -> u64 {
        let (n, m) = survivors.shape();
        (NODE_WORK * survivors.nodes()) as u64
            + n as u64 * (m / RUN * RUN + m % RUN * LONE_ENTRY) as u64
    }
}

impl Survivors {
    /// Calls `kernel(row's value, column's value, read values, written values)` on every entry.
    ///
    /// # Panics
    /// Unless the arrays have the lengths that [`Sweep`] describes.
    #[doc(hidden)]
    pub fn sweep<const R: usize, const W: usize>(
        &self,
        Sweep { nodes, read, mut write, sums }: Sweep<R, W>,
        kernel: impl Fn(f64, f64, [f64; R], [f64; W]) -> Step<W> + Sync,
    ) -> f64 {
        let ((n, m), entries) = (self.shape(), self.len() as u64);
        if !self.rows.is_empty() {
            return vectorised(
                #[inline(always)]
                || self.sweep_flat(Sweep { nodes, read, write, sums }, &kernel),
            );
        }
        let (mut row_sums, column_sums) = sums.split_at_mut(n);
        let run = |task: Task<R, W>| {
            vectorised(
                #[inline(always)]
                || self.sweep_rows(task, nodes, &kernel),
            )
        };
        // Each task has its own column sums, which must stay small beside its entries.
        let parts = split_work(n, if entries < 64 * m as u64 { 0 } else { entries });
        if parts.len() == 1 {
            return run(Task { rows: 0..n, read, write, row_sums, column_sums });
        }
        let mut partial = vec![0.0; parts.len() * m];
        let tasks =
            parts.into_iter().zip(partial.chunks_exact_mut(m)).map(|(rows, column_sums)| {
                let places = self.row(rows.start).start..self.row(rows.end - 1).end;
                let split = "one value per entry and per node";
                Task {
                    read: read.map(|array| &array[places.clone()]),
                    write: write
                        .each_mut()
                        .map(|array| array.split_off_mut(..places.len()).expect(split)),
                    row_sums: row_sums.split_off_mut(..rows.len()).expect(split),
                    rows,
                    column_sums,
                }
            });
        let tally = map_tasks(tasks, entries, run).into_iter().sum();
        column_sums.fill(0.0);
        for part in partial.chunks_exact(m) {
            column_sums.iter_mut().zip(part).for_each(|(sum, part)| *sum += part);
        }
        tally
    }

    /// A loop per short row would mispredict its end. This one takes the entries in fixed chunks.
    #[inline(always)]
    fn sweep_flat<const R: usize, const W: usize>(
        &self,
        Sweep { nodes, read, write, sums }: Sweep<R, W>,
        kernel: &impl Fn(f64, f64, [f64; R], [f64; W]) -> Step<W>,
    ) -> f64 {
        sums.fill(0.0);
        let (row_values, column_values) = nodes.split_at(self.shape().0);
        let (row_sums, column_sums) = sums[..nodes.len()].split_at_mut(row_values.len());
        let (rows, last_rows) = self.rows.as_chunks::<RUN>();
        let (columns, last_columns) = self.columns()[..self.rows.len()].as_chunks::<RUN>();
        let read = read.map(|array| array[..self.rows.len()].as_chunks::<RUN>());
        let mut write = write.map(|array| array[..self.rows.len()].as_chunks_mut::<RUN>());
        let mut tallies = [0.0; RUN];
        for (chunk, (&rows, &columns)) in rows.iter().zip(columns).enumerate() {
            let own: [f64; RUN] = from_fn(|lane| row_values[rows[lane] as usize]);
            let across: [f64; RUN] = from_fn(|lane| column_values[columns[lane] as usize]);
            let read: [[f64; RUN]; R] = from_fn(|k| read[k].0[chunk]);
            let mut values: [[f64; RUN]; W] = from_fn(|k| write[k].0[chunk]);
            let mut masses = [0.0; RUN];
            for lane in 0..RUN {
                let (read, written) = (from_fn(|k| read[k][lane]), from_fn(|k| values[k][lane]));
                let step = kernel(own[lane], across[lane], read, written);
                (0..W).for_each(|k| values[k][lane] = step.write[k]);
                masses[lane] = step.mass;
                tallies[lane] += step.tally;
            }
            (0..W).for_each(|k| write[k].0[chunk] = values[k]);
            for lane in 0..RUN {
                row_sums[rows[lane] as usize] += masses[lane];
                column_sums[columns[lane] as usize] += masses[lane];
            }
        }
        let mut tally = add_lanes(tallies);
        for (at, (&row, &column)) in last_rows.iter().zip(last_columns).enumerate() {
            let (row, column) = (row as usize, column as usize);
            let (read, written) = (from_fn(|k| read[k].1[at]), from_fn(|k| write[k].1[at]));
            let step = kernel(row_values[row], column_values[column], read, written);
            (0..W).for_each(|k| write[k].1[at] = step.write[k]);
            row_sums[row] += step.mass;
            column_sums[column] += step.mass;
            tally += step.tally;
        }
        tally
    }

    #[inline(always)]
    fn sweep_rows<const R: usize, const W: usize>(
        &self,
        Task { rows, read, mut write, row_sums, column_sums }: Task<R, W>,
        nodes: &[f64],
        kernel: &impl Fn(f64, f64, [f64; R], [f64; W]) -> Step<W>,
    ) -> f64 {
        let (row_values, column_values) = nodes.split_at(self.shape().0);
        let indptr = self.matrix.indptr();
        let starts = &indptr.raw_storage()[rows.start..=rows.end];
        let columns = &self.columns()[starts[0]..starts[rows.len()]];
        // Equal lengths let one bounds check serve all the arrays.
        let read = read.map(|array| &array[..columns.len()]);
        let mut write = write.each_mut().map(|array| &mut array[..columns.len()]);
        let column_sums = &mut column_sums[..column_values.len()];
        column_sums.fill(0.0);

        let (mut tallies, mut tally, mut at) = ([0.0; RUN], 0.0, 0);
        for ((&end, &row), row_sum) in starts[1..].iter().zip(&row_values[rows]).zip(row_sums) {
            let (end, mut sum, mut lanes, mut used_lanes) =
                (end - starts[0], 0.0, [0.0; RUN], false);
            while at < end {
                let first = columns[at] as usize;
                if end - at < RUN || columns[at + RUN - 1] as usize != first + RUN - 1 {
                    let step = kernel(
                        row,
                        column_values[first],
                        from_fn(|k| read[k][at]),
                        from_fn(|k| write[k][at]),
                    );
                    (0..W).for_each(|k| write[k][at] = step.write[k]);
                    column_sums[first] += step.mass;
                    (sum, tally, at) = (sum + step.mass, tally + step.tally, at + 1);
                    continue;
                }
                let is_one_run = columns[end - 1] as usize - first == end - 1 - at;
                let length = if is_one_run { (end - at) / RUN * RUN } else { RUN };
                let across = column_values[first..first + length].as_chunks::<RUN>().0;
                let sums = column_sums[first..first + length].as_chunks_mut::<RUN>().0;
                let read = read.map(|array| array[at..at + length].as_chunks::<RUN>().0);
                let write =
                    write.each_mut().map(|array| array[at..at + length].as_chunks_mut::<RUN>().0);
                for chunk in 0..length / RUN {
                    // Copies, so that the compiler need not fear that the stores change the loads.
                    let (across, mut added) = (across[chunk], sums[chunk]);
                    let read: [[f64; RUN]; R] = from_fn(|k| read[k][chunk]);
                    let mut values: [[f64; RUN]; W] = from_fn(|k| write[k][chunk]);
                    for lane in 0..RUN {
                        let step = kernel(
                            row,
                            across[lane],
                            from_fn(|k| read[k][lane]),
                            from_fn(|k| values[k][lane]),
                        );
                        (0..W).for_each(|k| values[k][lane] = step.write[k]);
                        added[lane] += step.mass;
                        lanes[lane] += step.mass;
                        tallies[lane] += step.tally;
                    }
                    (0..W).for_each(|k| write[k][chunk] = values[k]);
                    sums[chunk] = added;
                }
                (at, used_lanes) = (at + length, true);
            }
            *row_sum = if used_lanes { sum + add_lanes(lanes) } else { sum };
        }
        tally + add_lanes(tallies)
    }
}

#[inline(always)]
fn add_lanes(lanes: [f64; RUN]) -> f64 {
    // Seeing the sums below, the compiler would cut the whole loop down to pairs of lanes.
    let lanes = std::hint::black_box(lanes);
    let half: [f64; 4] = from_fn(|k| lanes[k] + lanes[k + 4]);
    (half[0] + half[2]) + (half[1] + half[3])
}
