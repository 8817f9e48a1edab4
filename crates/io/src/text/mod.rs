//! Delimited text: detect its dialect and layout from the first rows, then read it in one pass.

mod body;
mod dialect;
mod layout;
mod plain;
mod rows;

use tamis_problem::Order;

use crate::content::Content;
use crate::decode::Decoded;
use crate::error::{Parsed, excerpt};
use crate::table::filled;
use crate::{Cause, Decimal, Delimiter, Description, Doubt, Matrix, Setting, Table, TextOptions};
use body::Body;
use layout::Layout;
use rows::{Row, Rows};

const TOTAL_NAMES: [&str; 4] = ["total", "totals", "grand total", "sum"];

pub(crate) fn parse(
    decoded: &Decoded,
    options: &TextOptions,
    content: Content,
) -> Parsed<Table<Matrix>> {
    let (delimiter, mut rows) = dialect::open(&decoded.text, options);
    let (sample, outcome) = dialect::sample(rows.clone());
    outcome?;
    let mut layout = layout::detect(sample, delimiter, options, content)?;
    let mut row = Row::default();
    for _ in 0..layout.rows_above {
        rows.read(&mut row)?;
    }
    if options.header.is_none() && layout.header.is_none() {
        take_header_of_weights(&mut rows, &mut layout, content)?;
    }
    let skipped = layout.margin + usize::from(layout.has_labels);
    let decimal = match options.decimal {
        Some(decimal) => decimal,
        None => dialect::decimal_mark(rows.clone(), skipped, delimiter)?,
    };
    let Body { values, shape, labels, is_padded } = body::read(rows, &layout, decimal, content)?;
    let column_labels = column_labels(&layout, shape.1, content)?;

    check_no_totals(labels.as_deref())?;
    if content == Content::Costs {
        check_no_totals(column_labels.as_deref())?;
    }

    let details = details(decoded, delimiter, decimal, &layout, shape.1 + skipped);
    let mut doubts = layout.doubts;
    if is_padded
        && content == Content::Costs
        && !matches!(delimiter, Delimiter::Tab | Delimiter::Space)
    {
        let question =
            "the last column is empty and is left out; write inf to forbid pairs".to_owned();
        doubts.push(Doubt { question, setting: None });
    }
    let mut names = labels.iter().chain(&column_labels).flatten();
    if decoded.is_guess
        && let Some(name) = names.find(|name| !name.is_ascii())
    {
        let question =
            format!("the text is not UTF-8, and `{}` is read as windows-1252", excerpt(name));
        doubts.push(Setting::Encoding.doubt(question));
    }
    let values = Matrix::Dense(filled(values, shape, Order::RowMajor));
    let description = Description { shape, details, doubts };
    Ok(Table { values, row_labels: labels, column_labels, description })
}

/// pandas heads a nameless column with `0`, which shows as one row too many.
fn take_header_of_weights<'t>(
    rows: &mut Rows<'t>,
    layout: &mut Layout<'t>,
    content: Content,
) -> Parsed<()> {
    let Content::Weights { count } = content else { return Ok(()) };
    let (mut below, mut first) = (rows.clone(), Row::default());
    let name = layout.margin + usize::from(layout.has_labels);
    if !below.read(&mut first)? || !first.texts().skip(name).eq(["0"]) {
        return Ok(());
    }
    let (mut rest, mut row, mut found) = (below.clone(), Row::default(), 0);
    while rest.read(&mut row)? {
        found += 1;
    }
    if found == count {
        *rows = below;
        layout.rows_above += 1;
        layout.header = Some(first.cells.split_off(layout.margin));
    }
    Ok(())
}

fn column_labels(layout: &Layout, columns: usize, content: Content) -> Parsed<Option<Vec<String>>> {
    let Some(header) = &layout.header else { return Ok(None) };
    let corner = usize::from(layout.has_labels && header.len() > columns);
    if header.len() - corner != columns {
        let found = format!("{} names in the header", header.len() - corner);
        return Err(Cause::Shape { found, expected: format!("{columns}, one per column") }.into());
    }
    if content == Content::Costs
        && let [source, target, _] = header.as_slice()
        && source.text.eq_ignore_ascii_case("source")
        && target.text.eq_ignore_ascii_case("target")
    {
        let what = "a `source,target,cost` list".to_owned();
        return Err(
            Cause::Unsupported { what, advice: "save sparse costs as Matrix Market" }.into()
        );
    }
    Ok(Some(header[corner..].iter().map(|cell| cell.unescaped().into_owned()).collect()))
}

fn check_no_totals(labels: Option<&[String]>) -> Result<(), Cause> {
    let Some([_, _, .., last]) = labels else { return Ok(()) };
    let is_total = TOTAL_NAMES.iter().any(|name| last.eq_ignore_ascii_case(name));
    if is_total { Err(Cause::Totals { label: last.clone() }) } else { Ok(()) }
}

fn details(
    decoded: &Decoded,
    delimiter: Delimiter,
    decimal: Decimal,
    layout: &Layout,
    width: usize,
) -> Vec<String> {
    let titles = layout.rows_above - usize::from(layout.header.is_some());
    let details = [
        Some(if width > 1 { format!("{delimiter}-separated") } else { "text".to_owned() }),
        (decoded.encoding != encoding_rs::UTF_8).then(|| decoded.encoding.name().to_owned()),
        (decimal == Decimal::Comma).then(|| "decimal commas".to_owned()),
        (titles > 0).then(|| format!("{titles} title line{}", if titles > 1 { "s" } else { "" })),
        Some(if layout.header.is_some() { "header" } else { "no header" }.to_owned()),
        Some(if layout.has_labels { "labels" } else { "no labels" }.to_owned()),
    ];
    details.into_iter().flatten().collect()
}
