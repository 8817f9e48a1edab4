//! Reads Matrix Market. sprs's reader has no arrays or line numbers, trusts the declared size, and
//! never returns from a file that ends after its banner.

use tamis_problem::Order;

use crate::content::Content;
use crate::error::{Parsed, excerpt};
use crate::number::parse_strict;
use crate::table::filled;
use crate::{Cause, Matrix, Table, limits};

const BANNER: &str = "MatrixMarket";

#[derive(Clone, Copy, PartialEq, Eq)]
enum Symmetry {
    General,
    Symmetric,
    Skew,
}

impl Symmetry {
    /// The value across the diagonal, where the file leaves it out.
    fn mirror(self, row: usize, column: usize, value: f64) -> Option<f64> {
        match self {
            Self::Symmetric if row != column => Some(value),
            Self::Skew if row != column => Some(-value),
            _ => None,
        }
    }
}

/// The lines that are neither blank nor comments, each with its number.
trait Lines<'t>: Iterator<Item = (usize, &'t str)> + Clone {}
impl<'t, I: Iterator<Item = (usize, &'t str)> + Clone> Lines<'t> for I {}

pub(crate) fn has_banner(text: &str) -> bool {
    let after_marks = text.trim_start().strip_prefix('%').map(|rest| rest.trim_start_matches('%'));
    let word = after_marks.and_then(|rest| rest.get(..BANNER.len()));
    word.is_some_and(|word| word.eq_ignore_ascii_case(BANNER))
}

pub(crate) fn parse(text: &str, content: Content) -> Parsed<Table<Matrix>> {
    let mut lines = (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty());
    let (number, banner) = lines.next().ok_or(Cause::Empty)?;
    let (is_sparse, symmetry) = parse_banner(banner).map_err(|cause| cause.on_line(number))?;
    let mut lines = lines.filter(|(_, line)| !line.starts_with('%'));
    let size_line = lines.next().ok_or(Cause::Empty)?;
    if is_sparse {
        let [rows, columns, count] = parse_sizes(size_line, "rows, columns and entries")?;
        let shape = check_shape(rows, columns, symmetry).map_err(|c| c.on_line(size_line.0))?;
        limits::check_solvable(rows + columns)?;
        let entries = parse_entries(lines, shape, count, symmetry, content)?;
        let format = format!("Matrix Market with {} entries", entries.len());
        Ok(Table::unlabelled(Matrix::Sparse { shape, entries }, format))
    } else {
        let [rows, columns] = parse_sizes(size_line, "rows and columns")?;
        let shape = check_shape(rows, columns, symmetry).map_err(|c| c.on_line(size_line.0))?;
        let values = parse_array(lines, shape, symmetry, content)?;
        let matrix = Matrix::Dense(filled(values, shape, Order::ColumnMajor));
        Ok(Table::unlabelled(matrix, "Matrix Market array".to_owned()))
    }
}

/// Whether the file lists coordinates, and its symmetry.
fn parse_banner(banner: &str) -> Result<(bool, Symmetry), Cause> {
    let malformed = || {
        let expected = "`%%MatrixMarket matrix coordinate|array real|integer general|symmetric`";
        Cause::Malformed(format!("expected {expected}"))
    };
    let banner = banner.to_ascii_lowercase();
    let Some([_, "matrix", format @ ("coordinate" | "array"), field, symmetry]) = fields(&banner)
    else {
        return Err(malformed());
    };
    if !matches!(field, "real" | "double" | "integer" | "unsigned-integer") {
        let what = format!("a `{}` matrix", excerpt(field));
        return Err(Cause::Unsupported { what, advice: "each entry needs one real value" });
    }
    let symmetry = match symmetry {
        "general" => Symmetry::General,
        "symmetric" | "hermitian" => Symmetry::Symmetric,
        "skew-symmetric" => Symmetry::Skew,
        _ => return Err(malformed()),
    };
    Ok((format == "coordinate", symmetry))
}

/// The words of a line, if there are exactly `N`.
fn fields<const N: usize>(line: &str) -> Option<[&str; N]> {
    let mut words = line.split_ascii_whitespace();
    let fields = [(); N].map(|()| words.next().unwrap_or(""));
    (!fields[N - 1].is_empty() && words.next().is_none()).then_some(fields)
}

fn parse_sizes<const N: usize>((number, line): (usize, &str), names: &str) -> Parsed<[u64; N]> {
    let malformed = || {
        let found = excerpt(line);
        Cause::Malformed(format!("expected the numbers of {names}, found `{found}`"))
            .on_line(number)
    };
    let mut sizes = [0; N];
    for (size, word) in sizes.iter_mut().zip(fields::<N>(line).ok_or_else(malformed)?) {
        *size = word.parse().map_err(|_| malformed())?;
    }
    Ok(sizes)
}

fn check_shape(rows: u64, columns: u64, symmetry: Symmetry) -> Result<(usize, usize), Cause> {
    if symmetry != Symmetry::General && rows != columns {
        let expected = "a square matrix, since it is symmetric".to_owned();
        return Err(Cause::Shape { found: format!("{rows} x {columns}"), expected });
    }
    limits::check_shape(rows, columns)
}

fn check_count(declared: u64, found: usize) -> Result<(), Cause> {
    let found = found as u64;
    if declared == found { Ok(()) } else { Err(Cause::Length { declared, found, unit: "entries" }) }
}

fn parse_entries<'t>(
    lines: impl Lines<'t>,
    shape: (usize, usize),
    count: u64,
    symmetry: Symmetry,
    content: Content,
) -> Parsed<Vec<(usize, usize, f64)>> {
    check_count(count, lines.clone().count())?;
    let mut entries =
        limits::allocate(if symmetry == Symmetry::General { count } else { 2 * count })?;
    for (number, line) in lines.clone() {
        let Some([row, column, value]) = fields(line) else {
            let message =
                format!("expected a row, a column and a value, found `{}`", excerpt(line));
            return Err(Cause::Malformed(message).on_line(number));
        };
        let row = parse_index(row, shape.0).map_err(|cause| cause.at(number, 0))?;
        let column = parse_index(column, shape.1).map_err(|cause| cause.at(number, 1))?;
        let value =
            content.check(value, parse_strict(value)).map_err(|cause| cause.at(number, 2))?;
        entries.push((row, column, value));
        entries.extend(symmetry.mirror(row, column, value).map(|value| (column, row, value)));
    }
    let Some(pair) = repeated(&entries) else { return Ok(entries) };
    let is_listed = |&(_, line): &(usize, &str)| {
        let listed = fields(line).and_then(|[row, column, _]| {
            parse_index(row, shape.0).ok().zip(parse_index(column, shape.1).ok())
        });
        listed == Some(pair) || (symmetry != Symmetry::General && listed == Some((pair.1, pair.0)))
    };
    let mut numbers = lines.filter(is_listed).map(|line| line.0);
    let (first, second) = (numbers.next().unwrap_or(0), numbers.next().unwrap_or(0));
    let message = format!(
        "the entry {} {} is given more than once, first on line {first}",
        pair.0 + 1,
        pair.1 + 1
    );
    Err(Cause::Malformed(message).on_line(second))
}

/// A pair that occurs twice. Most files are in an order that shows at once that none does.
pub(crate) fn repeated(entries: &[(usize, usize, f64)]) -> Option<(usize, usize)> {
    if entries.is_sorted_by(|a, b| (a.0, a.1) < (b.0, b.1))
        || entries.is_sorted_by(|a, b| (a.1, a.0) < (b.1, b.0))
    {
        return None;
    }
    let mut keys =
        Vec::from_iter(entries.iter().map(|&(row, column, _)| (row as u64) << 32 | column as u64));
    keys.sort_unstable();
    keys.windows(2)
        .find(|pair| pair[0] == pair[1])
        .map(|pair| ((pair[0] >> 32) as usize, pair[0] as u32 as usize))
}

fn parse_index(word: &str, extent: usize) -> Result<usize, Cause> {
    match word.parse::<usize>() {
        Ok(index) if (1..=extent).contains(&index) => Ok(index - 1),
        _ => {
            Err(Cause::Malformed(format!("`{}` is not an index from 1 to {extent}", excerpt(word))))
        }
    }
}

/// The values by columns. A symmetric file holds the lower triangle, a skew one without the
/// diagonal.
fn parse_array<'t>(
    lines: impl Lines<'t>,
    (rows, columns): (usize, usize),
    symmetry: Symmetry,
    content: Content,
) -> Parsed<Vec<f64>> {
    let words = lines.flat_map(|(number, line)| {
        line.split_ascii_whitespace().enumerate().map(move |(cell, word)| (number, cell, word))
    });
    let size = rows as u64 * columns as u64;
    let (stored, first_row): (u64, fn(usize) -> usize) = match symmetry {
        Symmetry::General => (size, |_| 0),
        Symmetry::Symmetric => ((size + rows as u64) / 2, |column| column),
        Symmetry::Skew => ((size - rows as u64) / 2, |column| column + 1),
    };
    check_count(stored, words.clone().count())?;
    let mut values = limits::allocate(size)?;
    values.resize(rows * columns, 0.0);
    let places =
        (0..columns).flat_map(|column| (first_row(column)..rows).map(move |r| (r, column)));
    for ((row, column), (number, cell, word)) in places.zip(words) {
        let value =
            content.check(word, parse_strict(word)).map_err(|cause| cause.at(number, cell))?;
        values[column * rows + row] = value;
        if let Some(mirrored) = symmetry.mirror(row, column, value) {
            values[row * rows + column] = mirrored;
        }
    }
    Ok(values)
}
