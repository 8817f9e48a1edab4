//! Between two hard marginals, the manual has the targets' weights scaled to the sources' total, within each
//! group of points that allowed pairs connect.

use super::Total;
use crate::Instance;

/// Totals that differ by more than the second share are not scaled but refused.
const SCALED_BETWEEN: (f64, f64) = (2.0 * f64::EPSILON, 1e-6);

pub(super) fn matched_targets(instance: &Instance) -> Vec<f64> {
    let (Instance { a, b, .. }, (n, m)) = (instance, instance.shape());
    let is_complete =
        instance.entries.is_none() && instance.cost.iter().all(|cost| cost.is_finite());
    let mut parents = if is_complete { vec![0; n + m] } else { Vec::from_iter(0..n + m) };
    let dense = instance.cost.iter().enumerate().map(|(at, &cost)| (at / m, at % m, cost));
    let pairs =
        dense.chain(instance.entries.iter().flatten().copied()).take_while(|_| !is_complete);
    for (i, j, _) in pairs.filter(|&(i, j, cost)| cost.is_finite() && a[i] > 0.0 && b[j] > 0.0) {
        let [first, second] = [i, n + j].map(|k| group(&mut parents, k));
        parents[first] = second;
    }
    let mut totals = vec![[Total::default(); 2]; n + m];
    for (k, &weight) in a.iter().chain(b).enumerate() {
        totals[group(&mut parents, k)][usize::from(k >= n)].add(weight);
    }
    let scaled = |(j, &weight): (usize, &f64)| {
        let [supply, demand] = totals[group(&mut parents, n + j)].map(|total| total.get());
        let difference = (supply - demand).abs();
        let is_scaled =
            SCALED_BETWEEN.0 * supply < difference && difference <= SCALED_BETWEEN.1 * supply;
        if is_scaled { weight * (supply / demand) } else { weight }
    };
    b.iter().enumerate().map(scaled).collect()
}

fn group(parents: &mut [usize], mut k: usize) -> usize {
    while parents[k] != k {
        (parents[k], k) = (parents[parents[k]], parents[k]);
    }
    k
}
