//! Pricing for costs with dummies: the real pairs are searched as usual, and the dummies' are added.

use tamis_duals::{Entry, Potentials, Quota};
use tamis_problem::{Cost, Padded, Side};

use super::pricing::Pricer;

pub(super) struct WithDummies<'p> {
    pub cost: &'p Cost<'p>,
    pub padded: &'p Padded<'p>,
    pub real: Box<dyn Pricer + 'p>,
}

impl Pricer for WithDummies<'_> {
    /// A point's pair with a dummy joins if it is no worse than all the real pairs chosen at that point.
    fn price(&self, potentials @ Potentials { u, v }: &Potentials, quota: Quota) -> Vec<Entry> {
        let (n, m) = self.real.shape();
        let real = Potentials { u: u[..n].to_vec(), v: v[..m].to_vec() };
        let mut entries = self.real.price(&real, quota);
        let slack = |entry: &Entry| entry.cost - v[entry.column as usize] - u[entry.row as usize];
        let mut chosen = [n, m].map(|count| vec![(0, f64::NEG_INFINITY); count]);
        for entry in &entries {
            for (chosen, k) in chosen.iter_mut().zip([entry.row, entry.column]) {
                let (count, worst) = &mut chosen[k as usize];
                (*count, *worst) = (*count + 1, worst.max(slack(entry)));
            }
        }
        let entry = |(row, column): (usize, usize)| {
            let cost = self.cost.get(row, column);
            Entry { row: row as u32, column: column as u32, cost }
        };
        for (side, chosen) in Side::BOTH.into_iter().zip(&chosen) {
            let Some(dummy) = self.padded.dummy(side.other()) else { continue };
            let mut highest = potentials.side(side)[..chosen.len()].to_vec();
            let rank = quota.per_line.clamp(1, highest.len()) - 1;
            let last = *highest.select_nth_unstable_by(rank, |a, b| b.total_cmp(a)).1;
            for (k, &(count, worst)) in chosen.iter().enumerate() {
                let entry = entry(side.first(k, dummy));
                let is_near = count < quota.per_line || slack(&entry) <= worst;
                let is_dummys_choice = potentials.side(side)[k] >= last;
                if slack(&entry) < quota.below && (is_near || is_dummys_choice) {
                    entries.push(entry);
                }
            }
        }
        let corner = self.padded.dummy(Side::Source).zip(self.padded.dummy(Side::Target));
        entries.extend(corner.map(entry).filter(|corner| slack(corner) < quota.below.min(0.0)));
        entries
    }

    fn c_transform(&self, side: Side, partners: &[f64], tolerance: f64) -> Vec<f64> {
        self.padded.transform(side, partners, |real| self.real.c_transform(side, real, tolerance))
    }

    fn shape(&self) -> (usize, usize) {
        self.cost.shape()
    }
}
