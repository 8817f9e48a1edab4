//! Seeded fuzzing. `TAMIS_FUZZ_ROUNDS` asks for a longer run.

use std::io::{Cursor, Write};

use flate2::Compression;
use flate2::write::GzEncoder;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use tamis::Plan;
use tamis_io::{
    Decimal, Delimiter, Input, Matrix, PlanFile, Selection, TextOptions, read_costs, read_points,
    read_weights,
};
use tiff::encoder::TiffEncoder;
use tiff::encoder::colortype::Gray8;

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
                        points.ok().is_none_or(|p| p.values.shape().0.abs_diff(n) <= 1),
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

/// A small file in each format that is packed or has a structure of its own.
fn other_formats() -> Vec<Vec<u8>> {
    let (mut gzip, mut png, mut tiff) = (Vec::new(), Vec::new(), Cursor::new(Vec::new()));
    GzEncoder::new(&mut gzip, Compression::fast())
        .write_all(b"id,x,y,kind\n7,0.5,1,a\n9,2,3.5,b\n")
        .unwrap();
    png::Encoder::new(&mut png, 2, 2)
        .write_header()
        .unwrap()
        .write_image_data(&[0, 9, 3, 200])
        .unwrap();
    TiffEncoder::new(&mut tiff).unwrap().write_image::<Gray8>(2, 2, &[0, 9, 3, 200]).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let (npz, plan) = (
        folder.path().join("p.npz"),
        Plan::from_entries((2, 2), [(0, 1, 0.5), (1, 0, 2.0)]).unwrap(),
    );
    PlanFile::check(&npz).unwrap().stage(&plan, [None, None]).unwrap().commit().unwrap();
    let ply = |format: &str, body: &[u8]| {
        let header = format!(
            "ply\nformat {format} 1.0\nelement vertex 2\nproperty float x\nproperty float y\nend_header\n"
        );
        [header.as_bytes(), body].concat()
    };
    let texts = [
        "v 0 1 2\nv 3 4 5\nf 1 2 1\n",
        "from,to,cost\n0,1,0.5\n2,0,1\n",
        "a b 1\nb a 2\n",
        "x,day,y,kind\n0.5,1,2,a\n1.5,1,3,b\n",
    ];
    let binary = [
        gzip,
        png,
        tiff.into_inner(),
        std::fs::read(npz).unwrap(),
        ply("ascii", b"0 1\n2 3\n"),
        ply("binary_little_endian", &[1; 16]),
    ];
    binary.into_iter().chain(texts.map(Vec::from)).collect()
}

#[test]
fn a_damaged_archive_picture_mesh_or_list_gives_an_error_or_a_consistent_table() {
    let seeds = other_formats();
    for round in 0..rounds() {
        let rng = &mut SmallRng::seed_from_u64(round);
        let (mut bytes, is_whole) =
            (seeds[round as usize % seeds.len()].clone(), round < seeds.len() as u64);
        (0..if is_whole { 0 } else { rng.random_range(1..4) })
            .for_each(|_| damage(&mut bytes, rng));
        let (options, mut selection) = (
            if is_whole { TextOptions::default() } else { any_options(rng) },
            Selection::default(),
        );
        selection.weight_column = (!is_whole && rng.random_bool(0.3)).then(|| "2".into());
        selection
            .conditions
            .extend((!is_whole && rng.random_bool(0.2)).then(|| ("day".into(), "1".into())));
        with_file(&bytes, |path| {
            let input = Input::new(path, &options).select(selection);
            let (clouds, matrices) =
                ([input.points(), input.image()], [input.costs(), input.edges()]);
            assert!(
                !is_whole || clouds.iter().any(Result::is_ok) || matrices.iter().any(Result::is_ok),
                "round {round}"
            );
            for points in clouds.into_iter().flatten() {
                let count = points.table.values.shape().0;
                let lengths = [
                    points.weights.map(|w| w.len()),
                    points.groups.map(|g| g.len()),
                    points.table.row_labels.map(|l| l.len()),
                ];
                assert!(
                    count > 0 && lengths.into_iter().flatten().all(|length| length == count),
                    "round {round}"
                );
            }
            for table in matrices.into_iter().flatten() {
                if let Matrix::Sparse { shape, entries } = table.values {
                    assert!(
                        entries.iter().all(|entry| entry.0 < shape.0 && entry.1 < shape.1),
                        "round {round}"
                    );
                }
            }
        });
    }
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
