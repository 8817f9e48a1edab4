//! Pairs the rows of two files by name.

use std::collections::{HashMap, HashSet};

use unicode_normalization::UnicodeNormalization;

use crate::Cause;
use crate::error::excerpt;

/// Whether labels only count their rows, as pandas (`0`, `1`, ...), R (`1` or `V1`, ...) and MATLAB
/// (`Var1`, ...) do when there are no names.
pub fn are_numbering(labels: &[String]) -> bool {
    [("", 0), ("", 1), ("V", 1), ("X", 1), ("Var", 1)].into_iter().any(|(prefix, first)| {
        let numbers = labels.iter().map(|label| label.strip_prefix(prefix).unwrap_or(""));
        count_from(first, numbers)
    })
}

/// Whether the cells spell `first`, `first + 1` and so on.
pub(crate) fn count_from<'c>(first: usize, cells: impl IntoIterator<Item = &'c str>) -> bool {
    cells.into_iter().zip(first..).all(|(cell, number)| cell.parse() == Ok(number))
}

/// For each of the `wanted` labels, its position in `given`.
///
/// `None` means that position must decide, because both lists [only count their rows](are_numbering),
/// or one does and they have no name in common.
pub fn match_labels(wanted: &[String], given: &[String]) -> Result<Option<Vec<usize>>, Cause> {
    if wanted == given {
        return Ok(Some((0..given.len()).collect()));
    }
    let are_disjoint =
        || HashSet::<&String>::from_iter(wanted).is_disjoint(&given.iter().collect());
    match positions(wanted, given) {
        Err(_) if are_numbering(wanted) && are_numbering(given) => Ok(None),
        Err(_) if (are_numbering(wanted) || are_numbering(given)) && are_disjoint() => Ok(None),
        outcome => outcome.map(Some),
    }
}

pub(crate) fn positions(wanted: &[String], given: &[String]) -> Result<Vec<usize>, Cause> {
    let duplicate = |label: &str| Cause::DuplicateLabel { label: excerpt(label) };
    // An accent may be part of its letter or follow it.
    let composed = |label: &str| label.nfc().collect::<String>();
    let mut unused = HashMap::with_capacity(given.len());
    for (position, label) in given.iter().enumerate() {
        if unused.insert(composed(label), Some(position)).is_some() {
            return Err(duplicate(label));
        }
    }
    let take = |label: &String| match unused.get_mut(&composed(label)) {
        Some(position) => position.take().ok_or_else(|| duplicate(label)),
        None => Err(Cause::MissingLabel { label: excerpt(label) }),
    };
    wanted.iter().map(take).collect()
}
