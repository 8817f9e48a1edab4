//! Sparse Cholesky factorisation, in the approximate minimum degree order.

use sprs::{CsMat, TriMat};

use super::Edge;

/// Solves the system with this `diagonal`, and with minus each edge's weight off it. There is no solution if the
/// factor would have more than `most_entries`, or if rounding leaves the matrix indefinite.
pub(super) fn solve(
    edges: &[Edge],
    diagonal: &[f64],
    b: &[f64],
    most_entries: usize,
) -> Option<Vec<f64>> {
    let size = diagonal.len();
    let given = upper_triangle(edges, diagonal, &Vec::from_iter(0..size));
    let (order, places, _) =
        amd::order(size, &given.proper_indptr(), given.indices(), &amd::Control::default()).ok()?;
    let matrix = upper_triangle(edges, diagonal, &places);
    let (starts, rows) = (matrix.proper_indptr(), matrix.indices());

    let (mut counts, mut tree, mut work) = (vec![0; size], vec![None; size], vec![0; 3 * size]);
    let entries = ldl::etree(size, &starts, rows, &mut work, &mut counts, &mut tree).ok()?;
    (entries <= most_entries).then_some(())?;
    let (mut factor_starts, mut factor_rows) = (vec![0; size + 1], vec![0; entries]);
    let (mut values, mut pivots, mut inverse_pivots) =
        (vec![0.0; entries], vec![0.0; size], vec![0.0; size]);
    let positive_pivots = ldl::factor(
        size,
        &starts,
        rows,
        matrix.data(),
        &mut factor_starts,
        &mut factor_rows,
        &mut values,
        &mut pivots,
        &mut inverse_pivots,
        &counts,
        &tree,
        &mut vec![ldl::Marker::Unused; size],
        &mut work,
        &mut vec![0.0; size],
    );
    (positive_pivots == Ok(size)).then_some(())?;

    let mut x = Vec::from_iter(order.iter().map(|&k| b[k]));
    ldl::solve(size, &factor_starts, &factor_rows, &values, &inverse_pivots, &mut x);
    Some(places.iter().map(|&place| x[place]).collect())
}

/// By columns, with each node moved to its place. Parallel edges add up.
fn upper_triangle(edges: &[Edge], diagonal: &[f64], places: &[usize]) -> CsMat<f64> {
    let mut matrix =
        TriMat::with_capacity((places.len(), places.len()), edges.len() + places.len());
    for Edge { ends, weight } in edges {
        let [p, q] = ends.map(|k| places[k as usize]);
        matrix.add_triplet(p.min(q), p.max(q), -weight);
    }
    places.iter().zip(diagonal).for_each(|(&k, &value)| matrix.add_triplet(k, k, value));
    matrix.to_csc()
}
