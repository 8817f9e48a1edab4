//! Weights, and matching by label.

use tamis_io::{Cause, Result, Table, TextOptions, match_labels, read_weights};

use crate::with_file;

fn weights(text: &str) -> Result<Table<Vec<f64>>> {
    with_file(text, |path| read_weights(path, &TextOptions::default(), 3))
}

fn labels(names: &str) -> Vec<String> {
    names.split(' ').map(String::from).collect()
}

#[test]
fn weights_are_a_row_or_a_column() {
    for text in [
        "0\n0.25\n2\n",
        "0,0.25,2\n",
        "0;0,25;2\n",
        "my weight\n0\n0.25\n2\n",
        "0\n0.0\n0.25\n2.0\n",
        ",0\n0,0.0\n1,0.25\n2,2.0\n",
        "0,0.0\n1,0.25\n2,2.0\n",
        "0,1,2\n0.0,0.25,2.0\n",
        "\"x\"\n\"1\" 0\n\"2\" 0.25\n\"3\" 2\n",
        "%%MatrixMarket matrix coordinate real general\n3 1 2\n3 1 2\n2 1 0.25\n",
    ] {
        let table = weights(text).unwrap_or_else(|error| panic!("{text}: {error}"));
        assert_eq!(table.values, [0.0, 0.25, 2.0], "{text}");
    }
}

#[test]
fn names_come_from_either_direction() {
    for text in ["a,b,c\n5,6,7\n", "a,5\nb,6\nc,7\n", "town,people\na,5\nb,6\nc,7\n"] {
        assert_eq!(weights(text).unwrap().row_labels, Some(labels("a b c")), "{text}");
    }
}

#[test]
fn bad_weights_are_refused() {
    for (text, expected) in [
        ("0.5\n0.5\n", "found 2 x 1 numbers, expected 3 weights"),
        ("0.5\n-1\n2\n", "line 2, column 1: `-1` is out of range"),
        ("0.5\n\"\"\n2\n", "line 2, column 1: the cell is empty"),
        ("0,5\n1,25\n2,5\n", "mark the decimals"),
    ] {
        let message = weights(text).expect_err(text).to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn labels_match_by_name_unless_they_only_count() {
    let order = |wanted, given| match_labels(&labels(wanted), &labels(given));
    assert_eq!(order("a b é", "e\u{301} a b").unwrap(), Some(vec![1, 2, 0]));
    assert_eq!(order("0 1 2", "2 0 1").unwrap(), Some(vec![1, 2, 0]));
    assert_eq!(order("a a b", "a a b").unwrap(), Some(vec![0, 1, 2]));
    assert_eq!(order("a b c", "0 1 2").unwrap(), None);
    assert_eq!(order("V1 V2 V3", "a b c").unwrap(), None);
    assert!(matches!(order("a b c", "a b d"), Err(Cause::MissingLabel { label }) if label == "c"));
    assert!(matches!(order("a a b", "b a c"), Err(Cause::DuplicateLabel { .. })));
}
