//! Seeded fuzzing. `TAMIS_FUZZ_ROUNDS` asks for a longer run.

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use tamis_io::{Decimal, Delimiter, Matrix, TextOptions, read_costs, read_points, read_weights};

use crate::{costs, market, npy, rows, text, with_file};

const SPLINTERS: [&[u8]; 22] = [
    b",",
    b";",
    b"\t",
    b" ",
    b"\n",
    b"\r",
    b"\"",
    b"\\",
    b"#",
    b"%",
    b"0",
    b"1",
    b".",
    b"-",
    b"(",
    b"nan",
    b"1e999",
    b"18446744073709551615",
    b"\xff\xfe",
    b"\xe2\x88\x92",
    b"\0",
    b"\"\"",
];

fn rounds() -> u64 {
    std::env::var("TAMIS_FUZZ_ROUNDS").map_or(4_000, |rounds| rounds.parse().unwrap())
}

fn damage(bytes: &mut Vec<u8>, rng: &mut SmallRng) {
    let start = rng.random_range(0..=bytes.len());
    let end = bytes.len().min(start + rng.random_range(0..4));
    let (range, replacement) = match rng.random_range(0..8) {
        0 => (start..bytes.len(), Vec::new()),
        1 => (start..end, Vec::new()),
        2 => (start..end, (start..end).map(|_| rng.random()).collect()),
        3 => (start..start, bytes[rng.random_range(0..=start)..start].to_vec()),
        _ => (start..end, SPLINTERS.choose(rng).unwrap().to_vec()),
    };
    bytes.splice(range, replacement);
}

fn any_options(rng: &mut SmallRng) -> TextOptions {
    let mut options = TextOptions::default();
    options.header = rng.random_bool(0.2).then(|| rng.random());
    options.labels = rng.random_bool(0.2).then(|| rng.random());
    options.delimiter = Delimiter::ALL.choose(rng).copied().filter(|_| rng.random_bool(0.2));
    options.decimal = Decimal::ALL.choose(rng).copied().filter(|_| rng.random_bool(0.2));
    options
}

#[test]
fn a_damaged_file_gives_an_error_or_a_consistent_table() {
    let mut seeds: Vec<Vec<u8>> = text::FORMS.iter().map(|form| form.1.into()).collect();
    seeds.extend(market::FORMS.iter().map(|form| market::market(form.0).into_bytes()));
    seeds.extend(["0\n0.5\n1\n", "a,1\nb,2\n", "0,1\n1,0\n"].map(Vec::from));
    seeds.extend(["'<f4'", "'>i4'"].map(|dtype| npy::npy(dtype, "True", "(2, 1)", &[1; 8])));
    let mut accepted = 0;
    for round in 0..rounds() {
        let rng = &mut SmallRng::seed_from_u64(round);
        let mut bytes = seeds.choose(rng).unwrap().clone();
        (0..rng.random_range(1..5)).for_each(|_| damage(&mut bytes, rng));
        let options = any_options(rng);
        with_file(&bytes, |path| {
            if let Ok(table) = read_costs(path, &options) {
                accepted += 1;
                let (n, m) = table.values.shape();
                assert!(n > 0 && m > 0, "round {round}");
                assert!(table.row_labels.is_none_or(|labels| labels.len() == n), "round {round}");
                assert!(
                    table.column_labels.is_none_or(|labels| labels.len() == m),
                    "round {round}"
                );
                if matches!(table.values, Matrix::Dense(_)) && n * m < 100 {
                    let points = read_points(path, &options);
                    assert!(
                        points.ok().is_none_or(|p| p.values.shape() == (n, m)),
                        "round {round}"
                    );
                }
            }
            if let Ok(table) = read_weights(path, &options, 2) {
                assert_eq!(table.values.len(), 2, "round {round}");
                assert!(table.row_labels.is_none_or(|labels| labels.len() == 2), "round {round}");
            }
        });
    }
    assert!(accepted > rounds() / 20, "the damage is too heavy to reach the end of the parsers");
}

/// The values in a dialect and layout chosen at random.
fn save(values: &[Vec<f64>], rng: &mut SmallRng) -> String {
    let delimiter = *[",", ", ", ";", "\t", " ", "   ", "|"].choose(rng).unwrap();
    let mark = if delimiter.contains(',') || rng.random() { "." } else { "," };
    let quote = if rng.random() { "\"" } else { "" };
    let (has_header, has_labels, is_scientific) = rng.random::<(bool, bool, bool)>();
    let mut lines = Vec::new();
    lines.extend(rng.random_bool(0.3).then(|| "# saved on day 3".to_owned()));
    if has_header {
        let names =
            (usize::from(!has_labels)..=values[0].len()).map(|k| format!("{quote}c{k}{quote}"));
        lines.push(names.collect::<Vec<_>>().join(delimiter));
    }
    for (k, row) in values.iter().enumerate() {
        let spell = |x: &f64| if is_scientific { format!("{x:e}") } else { format!("{x}") };
        let label = has_labels.then(|| format!("{quote}r{k}{quote}"));
        let cells = label.into_iter().chain(row.iter().map(|x| spell(x).replace('.', mark)));
        lines.push(cells.collect::<Vec<_>>().join(delimiter));
        lines.extend(rng.random_bool(0.1).then(String::new));
    }
    lines.join(["\n", "\r\n", "\r"].choose(rng).unwrap())
}

#[test]
fn any_way_of_saving_gives_the_same_bits_or_a_question() {
    let mut questions = 0;
    for round in 0..rounds() {
        let rng = &mut SmallRng::seed_from_u64(round);
        let (n, m) = (rng.random_range(1..6), rng.random_range(2..6));
        let scale = *[1.0, 100.0, 1000.0, 3e9].choose(rng).unwrap();
        let mut value = |_| f64::from(rng.random_range(-9999..9999)) / scale;
        let values: Vec<Vec<_>> = (0..n).map(|_| (0..m).map(&mut value).collect()).collect();
        let text = save(&values, rng);
        match costs(&text) {
            Ok(table) => {
                let mut labels = table.row_labels.iter().flatten().enumerate();
                assert!(labels.all(|(k, label)| *label == format!("r{k}")), "{text:?}");
                assert_eq!(rows(table), values, "{text:?}");
            }
            Err(error) => {
                assert!(matches!(*error.cause, tamis_io::Cause::Ambiguous(_)), "{text:?}: {error}");
                questions += 1;
            }
        }
    }
    assert!(questions < rounds() / 10, "{questions} files were called ambiguous");
}
