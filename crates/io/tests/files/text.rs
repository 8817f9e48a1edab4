//! Tables as people save them.

use tamis_io::{Cause, Decimal, Setting, TextOptions};

use crate::{costs, costs_with, rows};

const CLEAN: [[f64; 3]; 2] = [[0.5, -2.0, 1250.75], [4.25, f64::INFINITY, 6.0]];

pub const FORMS: [(&str, &str); 24] = [
    ("plain", "0.5,-2,1250.75\n4.25,inf,6\n"),
    ("no last line end", "0.5, -2, 1250.75\n4.25, +Infinity, 6"),
    ("old Mac", "0.5,-2,1250.75\r4.25,INF,6\r"),
    ("mark and CRLF", "\u{feff}0.5,-2,1250.75\r\n4.25,∞,6\r\n\x1a"),
    ("pandas", ",0,1,2\n0,0.5,-2.0,1250.75\n1,4.25,inf,6.0\n"),
    ("pandas, filtered", ",0,1,2\n7,0.5,-2.0,1250.75\n3,4.25,inf,6.0\n"),
    ("pandas, named index", "id,0,1,2\n7,0.5,-2.0,1250.75\n3,4.25,inf,6.0\n"),
    ("pandas, saved twice", "Unnamed: 0,a,b,c\n0,0.5,-2.0,1250.75\n1,4.25,inf,6.0\n"),
    ("write.csv", "\"\",\"V1\",\"V2\",\"V3\"\n\"1\",0.5,-2,1250.75\n\"2\",4.25,Inf,6\n"),
    ("write.csv2", "\"\";\"V1\";\"V2\";\"V3\"\n\"1\";0,5;-2;1250,75\n\"2\";4,25;Inf;6\n"),
    ("write.table", "\"V1\" \"V2\" \"V3\"\n\"1\" 0.5 -2 1250.75\n\"2\" 4.25 Inf 6\n"),
    ("write.table, unquoted", "a\tb\tc\nx\t0.5\t-2\t1250.75\ny\t4.25\tInf\t6\n"),
    ("Excel, continental", "sep=;\r\n0,5;-2;1.250,75\r\n4,25;inf;6\r\n;;\r\n"),
    ("Excel, grouped", "0.5,−2,\"1,250.75\"\n4.25,inf,6\n"),
    ("Excel, from B3", "Costs,,,\n,,,\n,a,b,c\n,0.5,-2,1250.75\n,4.25,inf,6\n"),
    ("quoted decimal commas", "\"0,5\",-2,\"1250,75\"\n\"4,25\",inf,6\n"),
    ("MATLAB", "   5.0000000e-01  -2.0000000e+00   1.2507500e+03\n   4.25e+00   Inf   6e+00\n"),
    ("MATLAB, tabs", "   5.0e-01\t  -2.0e+00\t   1.25075e+03\t\n   4.25\t   Inf\t   6\t\n"),
    ("savetxt", "# a b c\n5.0e-01 -2.0e+00 1.25075e+03\n4.25e+00 inf 6.0e+00\n# end\n"),
    ("title", "Costs of run 3, in euros\n\na,b,c\n0.5,-2,1250.75\n\n4.25,inf,6\n"),
    ("title over spaces", "Costs of the run 3\n0.5 -2 1250.75\n4.25 inf 6\n"),
    ("comma then tab", "0.5,\t-2,\t1250.75\n4.25,\tinf,\t6\n"),
    ("pipes", "|0.5|-2|1250.75|\n|4.25|inf|6|\n"),
    ("labels like comments", "#,a,b,c\n#ff0000,0.5,-2,1250.75\n# note\n#1,4.25,inf,6\n"),
];

#[test]
fn every_ordinary_form_gives_the_clean_values() {
    for (name, text) in FORMS {
        let table = costs(text).unwrap_or_else(|error| panic!("{name}: {error}"));
        assert_eq!(rows(table), CLEAN, "{name}");
    }
}

#[test]
fn utf16_is_read_with_or_without_its_mark() {
    for mark in ["\u{feff}", ""] {
        for bytes_of in [u16::to_le_bytes, u16::to_be_bytes] {
            let text = format!("{mark}\té\tb\tc\r\nx\t0,5\t-2\t1250,75\r\ny\t4,25\tinf\t6\r\n");
            let table = costs(text.encode_utf16().flat_map(bytes_of).collect::<Vec<_>>()).unwrap();
            assert_eq!(table.column_labels.as_ref().unwrap()[0], "é");
            assert_eq!(rows(table), CLEAN);
        }
    }
}

#[test]
fn a_guessed_code_page_is_a_doubt_until_it_is_named() {
    let bytes = b"\xe4\xe0,1.5\nb,2.5\n";
    let guessed = costs(bytes).unwrap();
    assert_eq!(guessed.description.doubts()[0].setting, Some(Setting::Encoding));
    assert_eq!(guessed.row_labels.unwrap(), ["äà", "b"]);

    let named = costs_with(bytes, |o| o.encoding = "windows-1251".parse().ok()).unwrap();
    assert!(named.description.doubts().is_empty());
    assert_eq!(named.row_labels.unwrap(), ["да", "b"]);
}

#[test]
fn labels_keep_quotes_delimiters_and_line_ends() {
    let table = costs("Title\n,\"a,b\",c\n\"say \"\"hi\"\"\",1,2\n\"two\nlines\",3,4\n").unwrap();
    let description = table.description.to_string();
    assert_eq!(description, "2 x 2, comma-separated, 1 title line, header, labels");
    assert_eq!(table.row_labels.unwrap(), ["say \"hi\"", "two\nlines"]);
    assert_eq!(table.column_labels.unwrap(), ["a,b", "c"]);
}

#[test]
fn each_reading_of_an_ambiguous_file_can_be_chosen() {
    type Reading = (fn(&mut TextOptions), &'static [f64]);
    let cases: [(&str, Setting, [Reading; 2]); 5] = [
        (
            "0,1\n0.5,0.25\n",
            Setting::Header,
            [(|o| o.header = Some(true), &[0.5, 0.25]), (|o| o.header = Some(false), &[0.0, 1.0])],
        ),
        (
            "1,0.5\n2,0.25\n3,0.75\n",
            Setting::Labels,
            [(|o| o.labels = Some(true), &[0.5]), (|o| o.labels = Some(false), &[1.0, 0.5])],
        ),
        (
            "a b\n7 5 6\n9 8 3\n",
            Setting::Labels,
            [
                (|o| o.labels = Some(true), &[5.0, 6.0]),
                (|o| o.labels = Some(false), &[7.0, 5.0, 6.0]),
            ],
        ),
        (
            "1.234;5\n7;8\n",
            Setting::Decimal,
            [
                (|o| o.decimal = Some(Decimal::Point), &[1.234, 5.0]),
                (|o| o.decimal = Some(Decimal::Comma), &[1234.0, 5.0]),
            ],
        ),
        (
            "3,05\n7,5\n",
            Setting::Decimal,
            [
                (|o| o.decimal = Some(Decimal::Point), &[3.0, 5.0]),
                (|o| o.decimal = Some(Decimal::Comma), &[3.05]),
            ],
        ),
    ];
    for (text, setting, readings) in cases {
        let cause = costs(text).expect_err(text).cause;
        assert!(matches!(*cause, Cause::Ambiguous(d) if d.setting == Some(setting)), "{text}");
        for (choose, first_row) in readings {
            assert_eq!(rows(costs_with(text, choose).unwrap())[0], first_row, "{text}");
        }
    }
}

#[test]
fn an_unlikely_second_reading_is_a_doubt() {
    for (text, setting) in [
        ("0,1\n7,3\n", Some(Setting::Header)),
        ("1,5\n2,7\n3,4\n", Some(Setting::Labels)),
        ("5,6,\n7,3,\n", None),
    ] {
        let table = costs(text).unwrap();
        assert_eq!(table.values.shape(), (text.lines().count(), 2));
        assert_eq!(table.description.doubts()[0].setting, setting);
    }
}

#[test]
fn distances_along_a_line_are_data() {
    let table = costs("0,1,2,3\n1,0,1,2\n2,1,0,1\n3,2,1,0\n").unwrap();
    assert_eq!(table.values.shape(), (4, 4));
    assert!(table.description.doubts().is_empty());
}

#[test]
fn a_late_cell_can_settle_the_decimal_mark() {
    let table = costs("1,250;7\n".repeat(500) + "0,5;7\n").unwrap();
    assert_eq!(rows(table)[0], [1.25, 7.0]);
}

/// Several megabytes, so that it is read in pieces: the text, its labels and its numbers.
fn long_table(label: fn(usize) -> String, filler: &str) -> (String, Vec<String>, Vec<Vec<f64>>) {
    let labels = Vec::from_iter((0..60_000).map(label));
    let numbers = Vec::from_iter((0..labels.len()).map(|k| {
        let last = [f64::INFINITY, 1.0 / (k + 1) as f64, 1e-7 * k as f64][k / 1000 % 3];
        vec![k as f64 / 8.0, -(k as f64), if k % 7 == 6 { last } else { 2.5 }]
    }));
    let mut text = ",p,q,r\n".to_owned();
    for (k, (label, row)) in labels.iter().zip(&numbers).enumerate() {
        text += &format!("\"{label}\",{:?},{:?},{:?}\n", row[0], row[1], row[2]);
        text += if k % 11 == 10 { filler } else { "" };
    }
    (text, labels, numbers)
}

#[test]
fn a_long_table_keeps_every_row_in_order() {
    let names: [fn(usize) -> String; 2] = [|k| format!("cell {k}"), |k| format!("a\nb,1,2,3\n{k}")];
    for (name, filler) in names.into_iter().flat_map(|name| [(name, ""), (name, "\n# note\n,,\n")])
    {
        let (text, labels, numbers) = long_table(name, filler);
        let table = costs(text.trim_end()).unwrap();
        assert!(table.row_labels.as_ref() == Some(&labels));
        assert!(rows(table) == numbers);
    }
}

#[test]
fn the_earliest_fault_of_a_long_table_is_reported_with_its_line() {
    let (text, ..) = long_table(|k| format!("cell {k}"), "");
    let text = text.replace(",-30000.0,", ",x,").replace(",-50000.0,", ",");
    crate::assert_refused(text, "line 30002, column 3");
}
