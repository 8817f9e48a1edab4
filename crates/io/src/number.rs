//! Numbers as programs and spreadsheets spell them.

use crate::Decimal;

/// Marks for a missing value, compared without case.
const MISSING: [&str; 18] = [
    "", "nan", "-nan", "+nan", "na", "n/a", "<na>", "null", "none", "missing", "-", "?", "#n/a",
    "#div/0!", "#value!", "#num!", "#ref!", "#name?",
];

/// What may group thousands under either decimal mark.
const GROUP_SPACES: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

const POWERS_OF_TEN: [f64; 16] =
    [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];

/// The number that a cell spells, never NaN.
#[inline]
pub(crate) fn parse(cell: &str, decimal: Decimal) -> Option<f64> {
    let plain = match decimal {
        Decimal::Point => fast_float2::parse::<f64, _>(cell).ok(),
        Decimal::Comma => parse_with_comma(cell),
    };
    plain.or_else(|| parse_decorated(cell, decimal)).filter(|value| !value.is_nan())
}

/// As [`parse`], for formats that only programs write: thousands are never grouped, and Fortran
/// may mark the exponent with a D.
#[inline]
pub(crate) fn parse_strict(word: &str) -> Option<f64> {
    let plain = fast_float2::parse::<f64, _>(word).ok();
    let fortran = || fast_float2::parse(word.replace(['d', 'D'], "e")).ok();
    let infinity = || spells_infinity(word).then(|| split_sign(word).0 * f64::INFINITY);
    plain.or_else(fortran).or_else(infinity).filter(|value| !value.is_nan())
}

/// The decimal of at most 15 digits that starts `bytes`, and its length. An exponent is left unread.
///
/// Both the digits and the power of ten are exact, so the quotient is correctly rounded.
#[inline]
pub(crate) fn short_prefix(bytes: &[u8]) -> Option<(f64, usize)> {
    let sign = usize::from(bytes.first() == Some(&b'-'));
    let mut digits = 0i64;
    let mut read_digits = |mut at: usize| {
        while let Some(&digit @ b'0'..=b'9') = bytes.get(at) {
            digits = digits.wrapping_mul(10).wrapping_add(i64::from(digit - b'0'));
            at += 1;
        }
        at
    };
    let point = read_digits(sign);
    let end = if bytes.get(point) == Some(&b'.') { read_digits(point + 1) } else { point };
    let decimals = end.saturating_sub(point + 1);
    (1..POWERS_OF_TEN.len())
        .contains(&(point - sign + decimals))
        .then(|| (digits as f64 / POWERS_OF_TEN[decimals] * [1.0, -1.0][sign], end))
}

#[inline]
pub(crate) fn swap_marks(byte: u8) -> u8 {
    match byte {
        b',' => b'.',
        b'.' => b',',
        other => other,
    }
}

fn parse_with_comma(cell: &str) -> Option<f64> {
    let mut buffer = [0; 32];
    let swapped = buffer.get_mut(..cell.len())?;
    for (to, from) in swapped.iter_mut().zip(cell.bytes()) {
        *to = swap_marks(from);
    }
    fast_float2::parse(swapped).ok()
}

/// Grouped thousands, the typographic minus, Fortran's `D+00`, and rarer names for infinity.
#[cold]
fn parse_decorated(cell: &str, decimal: Decimal) -> Option<f64> {
    let (sign, unsigned) = split_sign(cell.trim());
    if spells_infinity(cell) {
        return Some(sign * f64::INFINITY);
    }
    if !unsigned.starts_with(|c: char| c.is_ascii_digit() || c == '.' || c == ',') {
        return None;
    }
    let (mark, group_mark) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    let unsigned = unsigned.replace('−', "-").replace("D+", "e+").replace("D-", "e-");
    let (whole, rest) =
        unsigned.split_at(unsigned.find([mark, 'e', 'E']).unwrap_or(unsigned.len()));
    let groups: Vec<_> = whole.split(|c| c == group_mark || GROUP_SPACES.contains(&c)).collect();
    if groups.len() > 1 && !are_thousands(&groups) {
        return None;
    }
    let plain = groups.concat() + &rest.replace(mark, ".");
    fast_float2::parse::<f64, _>(plain).ok().map(|value| sign * value)
}

fn split_sign(cell: &str) -> (f64, &str) {
    match cell.strip_prefix(['-', '−']) {
        Some(unsigned) => (-1.0, unsigned),
        None => (1.0, cell.strip_prefix('+').unwrap_or(cell)),
    }
}

fn are_thousands(groups: &[&str]) -> bool {
    groups.iter().all(|group| is_digits(group))
        && groups[0].len() <= 3
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3)
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

pub(crate) fn spells_infinity(cell: &str) -> bool {
    let unsigned = split_sign(cell.trim()).1;
    let names = ["inf", "infinity", "∞", ".inf", "1.#inf", "1.#inf00"];
    names.iter().any(|name| unsigned.eq_ignore_ascii_case(name))
}

/// Whether the cell is a number under either decimal mark.
pub(crate) fn is_number(cell: &str) -> bool {
    !cell.ends_with(',') && Decimal::ALL.iter().any(|&decimal| parse(cell, decimal).is_some())
}

/// Whether the cell is a whole number written with no mark or exponent.
pub(crate) fn is_integer(cell: &str) -> bool {
    is_digits(split_sign(cell).1)
}

pub(crate) fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|mark| cell.eq_ignore_ascii_case(mark))
}

/// Whether the cell is neither a number nor a mark for a missing one.
pub(crate) fn is_text(cell: &str) -> bool {
    !is_number(cell) && !is_missing(cell)
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn decorated_numbers_keep_their_value() {
        for cell in ["-1,234.5", "−1234.5", "-1 234.5", "-1'234.50", "-1.2345D+03"] {
            assert_eq!(parse(cell, Decimal::Point), Some(-1234.5), "{cell}");
        }
        for cell in ["1.234,5", "1\u{a0}234,5", "1,2345E+03", "1234,50000000000000000000000000000"]
        {
            assert_eq!(parse(cell, Decimal::Comma), Some(1234.5), "{cell}");
        }
    }

    #[test]
    fn short_decimals_are_rounded_as_the_standard_library_rounds_them() {
        let mut rng = SmallRng::seed_from_u64(1);
        for _ in 0..50_000 {
            let count = rng.random_range(1..25);
            let mut cell = String::from_iter((0..count).map(|_| rng.random_range('0'..='9')));
            if rng.random_bool(0.8) {
                cell.insert(rng.random_range(0..=count), '.');
            }
            if rng.random() {
                cell.insert(0, '-');
            }
            let expected = (cell.parse::<f64>().unwrap().to_bits(), cell.len());
            let found = short_prefix(format!("{cell},7").as_bytes());
            let found = found.map(|(value, length)| (value.to_bits(), length));
            assert_eq!(found, (count <= 15).then_some(expected), "{cell}");
        }
        for cell in ["", "-", ".", "-.", "inf", "--1"] {
            assert_eq!(short_prefix(cell.as_bytes()), None, "{cell}");
        }
    }

    #[test]
    fn near_misses_are_not_numbers() {
        for cell in ["1,5", "0,125", "1 2", "1.2.3", "--1", "+-1", "NaN", "12%", "1e", "", "1D3"] {
            assert_eq!(parse(cell, Decimal::Point), None, "{cell}");
        }
        assert_eq!(parse("1.5", Decimal::Comma), None);
    }
}
