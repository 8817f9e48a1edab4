//! Broken text is refused with the place and the cause.

use tamis_io::{Cause, TextOptions, read_costs, read_points};

use crate::{assert_refused, with_file};

#[test]
fn errors_give_the_line_the_column_and_the_cause() {
    for (text, expected) in [
        ("", "holds no numbers"),
        ("a,b\n", "holds no numbers"),
        ("5,6\n7\n", "line 1: the commas may separate two columns"),
        ("5,6,7\n8,9\n", "line 2, column 3: the row has 2 cells, but line 1 has 3"),
        ("5,6\n8,9,4\n7,7,7\n", "line 2, column 3: the row has 3 cells"),
        ("5,6,7\r\n\r\n8,,9\r\n", "line 3, column 2: the cell is empty"),
        ("5,6,7\r8,9,\r", "line 2, column 3: the cell is empty"),
        ("a,b,c\n5,6,\n8,9,\n", "line 2, column 3: the cell is empty"),
        ("5,6\n7,nan\n", "line 2, column 2: `nan` is not a number"),
        ("5,6\n7,1.5e", "line 2, column 2: `1.5e` is not a number"),
        ("5,-inf\n7,8\n", "line 1, column 2: `-inf` is out of range"),
        ("5,1e999\n7,8\n", "overflows"),
        ("\"a\nb\",5\nc,6\nd,x\n", "line 4, column 2: `x`"),
        ("5,6\n7,\"8\n", "line 2, column 2: the quote is never closed"),
        ("0,5;6\n7.5;8\n", "line 2, column 1: `7.5`"),
        ("5,6\n7,\x1b[2J\n", "`\u{fffd}[2J`"),
        ("a,1.5\nb,2.5\nTotal,4\n", "`Total` looks like a sum"),
        ("source,target,cost\n5,7,0.5\n", "a source, a target and a cost"),
        ("PK\x03\x04rest", "damaged"),
    ] {
        assert_refused(text, expected);
    }
}

#[test]
fn a_broken_first_row_is_not_taken_for_a_header() {
    for (text, expected) in [
        ("5,oops,7\n8,9,4\n", "line 1, column 2"),
        ("oops,6,7\n8,9,4\n", "line 1: this row may be a header"),
        ("NA,NA\n8,9\n", "line 1, column 1"),
        ("#N/A,6\n8,9\n", "line 1, column 1"),
        (",6,7\n8,9,4\n", "line 1: the first cell is empty"),
        ("a,NA,NA\nb,8,9\n", "line 1, column 2"),
        (",x,y\na,,\nb,8,9\n", "line 2, column 2: the cell is empty"),
        ("town,x\na,oops\nb,8\n", "line 2, column 2"),
    ] {
        assert_refused(text, expected);
    }
}

#[test]
fn a_point_cannot_be_infinite() {
    let error =
        with_file("5,inf\n", |path| read_points(path, &TextOptions::default())).unwrap_err();
    assert_eq!((error.line, error.column), (Some(1), Some(2)));
}

#[test]
fn a_file_past_the_limit_is_refused_unread() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len((8 << 30) + 1).unwrap();
    let error = read_costs(file.path(), &TextOptions::default()).unwrap_err();
    assert!(matches!(*error.cause, Cause::TooLarge { .. }), "{error}");
}
