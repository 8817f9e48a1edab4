//! Each cause has its fields, and a broken file is refused with its name and place.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use tamis_io::{
    Cause, Destination, Doubt, Error, PlanFile, Setting, TextOptions, match_labels, read_costs,
    read_points, read_weights,
};

use super::Folder;
use crate::example::strings;

#[test]
fn every_cause_can_be_built_and_shown() {
    let text = || String::from("x");
    for cause in [
        Cause::Io(std::io::Error::other("x")),
        Cause::from(std::io::Error::other("x")),
        Cause::Empty,
        Cause::Unsupported { what: text(), advice: "x" },
        Cause::Malformed(text()),
        Cause::Encoding { encoding: "x" },
        Cause::EmptyCell,
        Cause::MissingValue { text: text() },
        Cause::NotANumber { text: text() },
        Cause::OutOfRange { text: text(), requirement: "x" },
        Cause::Ragged { found: 1usize, expected: 2usize, first_line: 1usize },
        Cause::Totals { label: text() },
        Cause::Length { declared: 2u64, found: 1u64, unit: "x" },
        Cause::Shape { found: text(), expected: text() },
        Cause::TooLarge { what: "x", found: 2u64, limit: 1u64 },
        Cause::OutOfMemory { bytes: 1u64 },
        Cause::DuplicateLabel { label: text() },
        Cause::MissingLabel { label: text() },
        Cause::Extension { choices: "x" },
        Cause::Unwritable(std::io::Error::other("x")),
    ] {
        let error = Error::new(Path::new("quince.csv"), cause);
        assert!(error.to_string().contains("quince.csv"));
        let Error { path, line, column, cause, .. } = error;
        let _: (PathBuf, Option<usize>, Option<usize>, Box<Cause>) = (path, line, column, cause);
    }
    // Only the crate can make a doubt.
    let _: fn(Doubt) -> Cause = Cause::Ambiguous;
}

#[test]
fn a_broken_file_is_located() {
    let (folder, options) = (Folder::new("broken"), TextOptions::default());
    let refusal = |text: &str| read_costs(&folder.file("c.csv", text), &options).unwrap_err();

    let error = refusal("1.5,2.5\n3.5,4.5\n5.5,x\n");
    assert_eq!((error.path, error.line, error.column), (folder.path("c.csv"), Some(3), Some(2)));
    assert!(matches!(*error.cause, Cause::NotANumber { text } if text == "x"));
    assert!(matches!(*refusal("").cause, Cause::Empty));
    assert!(matches!(*refusal("1.5,2.5\n3.5,NaN\n").cause, Cause::MissingValue { .. }));
    let ragged = refusal("1.5,2.5\n3.5,4.5\n5.5,6.5,7.5\n");
    assert!(matches!(*ragged.cause, Cause::Ragged { found: 3, expected: 2, first_line: 1 }));

    let negative = read_weights(&folder.file("w.csv", "0.5\n-0.5\n"), &options, 2).unwrap_err();
    assert!(matches!(*negative.cause, Cause::OutOfRange { .. }));
    let absent = read_costs(&folder.path("absent.csv"), &options).unwrap_err();
    assert!(matches!(*absent.cause, Cause::Io(error) if error.kind() == ErrorKind::NotFound));
}

#[test]
fn a_doubt_names_the_setting_that_settles_it() {
    let folder = Folder::new("doubts");
    let cases: [(&[u8], Setting); 4] = [
        (b"0,1,2\n0.5,1.5,2.5\n3.5,4.5,5.5\n", Setting::Header),
        (b"0,0.5\n1,1.5\n2,2.5\n3,3.5\n", Setting::Labels),
        (b"1,234;5,678\n2,345;6,789\n", Setting::Decimal),
        (b"name,x\nm\xeame,0.5\nfar,1.5\n", Setting::Encoding),
    ];
    for (text, expected) in cases {
        let doubt: Doubt = match read_points(&folder.file("x.csv", text), &TextOptions::default()) {
            Ok(table) => table.description.doubts()[0].clone(),
            Err(error) => match *error.cause {
                Cause::Ambiguous(doubt) => doubt,
                other => panic!("{other}"),
            },
        };
        let Doubt { question, setting, .. } = doubt;
        assert!(!String::is_empty(&question));
        assert_eq!(setting, Some(expected));
    }
}

#[test]
fn labels_that_cannot_be_matched() {
    let refusal = |given| match_labels(&strings(&["p", "q"]), &strings(given)).unwrap_err();
    assert!(matches!(refusal(&["p", "r"]), Cause::MissingLabel { label } if label == "q"));
    assert!(matches!(refusal(&["p", "p"]), Cause::DuplicateLabel { label } if label == "p"));
}

#[test]
fn outputs_are_checked_before_they_are_written() {
    let folder = Folder::new("outputs");
    let error = PlanFile::check(&folder.path("plan.nonsense")).unwrap_err();
    assert!(matches!(*error.cause, Cause::Extension { .. }));
    let error = Destination::check(&folder.path("absent/plan.csv")).unwrap_err();
    assert!(matches!(*error.cause, Cause::Unwritable(_)));
}
