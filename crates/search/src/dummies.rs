//! Passes over costs with dummies: the real pairs are searched as usual, and the dummies' are added.

use tamis_problem::kernel::lesser;
use tamis_problem::{Cost, Padded, Side};

use crate::{Entry, Potentials, Quota, Search};

/// A point's pair with a dummy joins if it is no worse than all the real pairs chosen at that point.
pub(crate) fn best_pairs(
    cost: &Cost,
    padded: &Padded,
    search: &Search,
    potentials @ Potentials { u, v }: &Potentials,
    quota: Quota,
) -> Vec<Entry> {
    let (n, m) = padded.cost.shape();
    let real = Potentials { u: u[..n].to_vec(), v: v[..m].to_vec() };
    let mut entries = search.find_best_pairs(&real, quota);
    let slack = |entry: &Entry| entry.cost - v[entry.column as usize] - u[entry.row as usize];
    let mut chosen = [n, m].map(|count| vec![(0, f64::NEG_INFINITY); count]);
    for entry in &entries {
        for (chosen, k) in chosen.iter_mut().zip([entry.row, entry.column]) {
            let (count, worst) = &mut chosen[k as usize];
            (*count, *worst) = (*count + 1, worst.max(slack(entry)));
        }
    }
    let entry = |(row, column): (usize, usize)| {
        let cost = cost.get(row, column);
        Entry { row: row as u32, column: column as u32, cost }
    };
    for (side, chosen) in Side::BOTH.into_iter().zip(&chosen) {
        let Some(dummy) = padded.dummy(side.other()) else { continue };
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
    let corner = padded.dummy(Side::Source).zip(padded.dummy(Side::Target));
    entries.extend(corner.map(entry).filter(|corner| slack(corner) < quota.below.min(0.0)));
    entries
}

/// The c-transform of `partners`, from the `real` one between the real points.
pub(crate) fn transform(
    padded: &Padded,
    side: Side,
    partners: &[f64],
    real: impl FnOnce(&[f64]) -> Vec<f64>,
) -> Vec<f64> {
    let (partners, dummy) = partners.split_at(padded.cost.points_on(side.other()));
    let (mut least, to_dummy) = (real(partners), dummy.first().map_or(f64::INFINITY, |z| -z));
    least.iter_mut().for_each(|least| *least = lesser(*least, to_dummy));
    let own = || partners.iter().map(|z| -z).fold(padded.corner + to_dummy, lesser);
    least.extend(padded.dummy(side).map(|_| own()));
    least
}
