//! Matrix Market.

use tamis_io::{TextOptions, read_points};

use crate::{assert_refused, costs, rows, with_file};

const INF: f64 = f64::INFINITY;

pub fn market(rest: &str) -> String {
    format!("%%MatrixMarket matrix {rest}")
}

pub const FORMS: [(&str, [[f64; 2]; 2]); 7] = [
    ("array real general\n2 2\n1.5d+00\n1.5D2\n2d-1\n+inf\n", [[1.5, 0.2], [150.0, INF]]),
    ("coordinate real general\n% note\n\n2 2 2\n1 2 0\n2 1 1.5\n", [[INF, 0.0], [1.5, INF]]),
    ("COORDINATE Integer symmetric\r\n2 2 2\r\n1 1 3\r\n2 1 4", [[3.0, 4.0], [4.0, INF]]),
    ("coordinate real skew-symmetric\n2 2 1\n2 1 4\n", [[INF, -4.0], [4.0, INF]]),
    ("array real general\n2 2\n1\n2\nInfinity\n4\n", [[1.0, INF], [2.0, 4.0]]),
    ("array integer symmetric\n2 2\n1\n2\n3\n", [[1.0, 2.0], [2.0, 3.0]]),
    ("array real skew-symmetric\n2 2\n5\n", [[0.0, -5.0], [5.0, 0.0]]),
];

#[test]
fn every_real_form_is_read() {
    for (text, expected) in FORMS {
        assert_eq!(rows(costs(market(text)).unwrap()), expected, "{text}");
    }
}

#[test]
fn broken_files_are_refused() {
    for (text, expected) in [
        ("coordinate real general\n", "holds no numbers"),
        ("coordinate real\n2 2 0\n", "line 1: expected"),
        ("coordinate pattern general\n2 2 1\n1 1\n", "`pattern` matrix"),
        ("coordinate real general\n2 2\n", "line 2: expected the numbers of rows"),
        ("coordinate real general\n2 2 99999999999999\n1 1 1\n", "but the file holds 1"),
        ("coordinate real general\n2 2 1\n1 1 1\n2 2 1\n", "but the file holds 2"),
        ("coordinate real general\n2 2 1\n0 1 1\n", "line 3, column 1: `0` is not an index"),
        ("coordinate real general\n2 2 1\n1 1 nan\n", "line 3, column 3: `nan`"),
        ("coordinate real general\n2 2 1\n1 1\n", "line 3: expected a row"),
        ("coordinate real general\n9999999999 2 0\n", "past the limit"),
        ("array real general\n1000000 1000000\n1\n", "declares 1000000000000 entries"),
        ("coordinate real general\n2 2 1\n1 1 1,234\n", "line 3, column 3: `1,234`"),
        ("array real general\n1 1\n1'234\n", "line 3, column 1: `1'234`"),
        ("array real symmetric\n2 3\n1\n", "square"),
    ] {
        assert_refused(market(text), expected);
    }
}

#[test]
fn sparse_points_must_fit_in_memory_and_list_each_entry_once() {
    for (text, expected) in [
        ("coordinate real general\n100000000 100000000 0\n", "MB of memory"),
        ("coordinate real general\n2 2 2\n1 2 5\n1 2 6\n", "1 2 is given more than once"),
    ] {
        let error = with_file(market(text), |path| read_points(path, &TextOptions::default()));
        assert!(error.unwrap_err().to_string().contains(expected), "{text}");
    }
}
