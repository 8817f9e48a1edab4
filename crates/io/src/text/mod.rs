//! Delimited text: detect its dialect and layout from the first rows, then read it in one pass.

mod body;
mod dialect;
pub(crate) mod edges;
mod layout;
mod mixed;
mod plain;
mod rows;

use tamis_problem::{DenseMatrix, Order};

use crate::columns::names::{is_margin, is_total};
use crate::columns::{Kind, Points, Roles, Selection};
use crate::content::Content;
use crate::decode::Decoded;
use crate::error::{Parsed, excerpt};
use crate::table::filled;
use crate::{
    Cause, Decimal, Delimiter, Description, Doubt, Matrix, Setting, Table, TextOptions, limits,
};
use body::Body;
use layout::Layout;
use rows::{Row, Rows};

/// Text whose dialect and layout are known.
struct Opened<'t> {
    decoded: &'t Decoded,
    delimiter: Delimiter,
    /// At the first row of numbers.
    rows: Rows<'t>,
    layout: Layout<'t>,
}

/// Reads costs or weights, all of whose columns hold numbers but for the labels.
pub(crate) fn parse(
    decoded: &Decoded,
    options: &TextOptions,
    content: Content,
) -> Parsed<Table<Matrix>> {
    let table = Opened::new(decoded, options, content)?.read_numbers(options, content)?;
    Ok(table.map(Matrix::Dense))
}

pub(crate) fn parse_points(
    decoded: &Decoded,
    options: &TextOptions,
    selection: &Selection,
) -> Parsed<Points> {
    let is_settled = !selection.columns.is_empty() || selection.label_column.is_some();
    let (mut opened, mut labels) = (Opened::new(decoded, options, Content::Points), options.labels);
    if is_settled && opened.as_ref().is_err_and(|fault| fault.is_about(Setting::Labels)) {
        opened =
            Opened::new(decoded, &TextOptions { labels: Some(false), ..*options }, Content::Points);
    }
    let mut opened = opened?;
    let (layout, sample) = (&opened.layout, dialect::sample(opened.rows.clone()).0);
    labels = labels.or(layout.has_labels.then_some(true));
    let header =
        Vec::from_iter(layout.header.iter().flatten().map(|cell| cell.unescaped().into_owned()));
    let width =
        header.len().max(dialect::usual_width(&sample).unwrap_or(0).saturating_sub(layout.margin));
    let names = [vec![String::new(); width - header.len()], header].concat();
    let kinds = mixed::kinds(&sample, layout.margin, width);
    let roles = Roles::new(&names, &kinds, labels, selection)?;
    if is_settled {
        opened.layout.doubts.retain(|doubt| doubt.setting != Some(Setting::Labels));
    }
    if roles.is_plain(width) && roles.label.is_some() == opened.layout.has_labels {
        return Ok(Points {
            table: opened.read_numbers(options, Content::Points)?,
            weights: None,
            groups: None,
            rows: None,
        });
    }

    let Opened { rows, layout, delimiter, .. } = &opened;
    let skipped = layout.margin + roles.coordinates.iter().chain(&roles.weight).min().unwrap_or(&0);
    let decimal = options
        .decimal
        .map_or_else(|| dialect::decimal_mark(rows.clone(), skipped, *delimiter), Ok)?;
    let found = mixed::read(rows.clone(), layout, &names, &roles, decimal)?;
    let shape = limits::check_shape(
        (found.values.len() / roles.coordinates.len()) as u64,
        roles.coordinates.len() as u64,
    )?;
    let column_labels = layout
        .header
        .as_ref()
        .map(|_| roles.coordinates.iter().map(|&k| names[k].clone()).collect());
    opened.layout.has_labels = roles.label.is_some();
    // A column of numbers with units must not vanish without a word.
    let is_numeric = |text: &str| {
        text.trim_start_matches(['-', '+', '$', '€', '£']).starts_with(|c: char| c.is_ascii_digit())
    };
    for &k in roles.left_out.iter().filter(|&&k| kinds[k] == Kind::Text) {
        let mut cells = sample.iter().filter_map(|row| row.cells.get(opened.layout.margin + k));
        if let Some(cell) = cells.clone().next().filter(|_| cells.all(|cell| is_numeric(cell.text)))
        {
            let question = format!(
                "column {} is left out, because `{}` is not a plain number",
                k + 1,
                excerpt(cell.text)
            );
            opened.layout.doubts.push(Setting::Columns.doubt(question));
        }
    }
    let labels = roles.label.map(|_| found.labels);
    let mut table = opened.into_table(
        filled(found.values, shape, Order::RowMajor),
        [labels, column_labels],
        decimal,
        Content::Points,
    )?;
    table.description.details.extend(roles.details(&names));
    Ok(Points {
        table,
        weights: roles.weight.map(|_| found.weights),
        groups: roles.group.map(|_| found.groups),
        rows: (!roles.tests.is_empty()).then_some(found.rows),
    })
}

impl<'t> Opened<'t> {
    fn new(decoded: &'t Decoded, options: &TextOptions, content: Content) -> Parsed<Self> {
        let (delimiter, mut rows) = dialect::open(&decoded.text, options);
        let (sample, outcome) = dialect::sample(rows.clone());
        outcome?;
        if content == Content::Costs && options.labels.is_none() && edges::is_likely(&sample) {
            return Err(Cause::EdgeList.into());
        }
        let mut layout = layout::detect(sample, delimiter, options, content)?;
        let mut row = Row::default();
        for _ in 0..layout.rows_above {
            rows.read(&mut row)?;
        }
        if options.header.is_none() && layout.header.is_none() {
            take_header_of_weights(&mut rows, &mut layout, content)?;
        }
        Ok(Self { decoded, delimiter, rows, layout })
    }

    fn read_numbers(
        mut self,
        options: &TextOptions,
        content: Content,
    ) -> Parsed<Table<DenseMatrix<'static>>> {
        let Self { rows, layout, delimiter, .. } = &self;
        let skipped = layout.margin + usize::from(layout.has_labels);
        let decimal = options
            .decimal
            .map_or_else(|| dialect::decimal_mark(rows.clone(), skipped, *delimiter), Ok)?;
        // A tableau's last corner is often empty, which is not its fault.
        if let Some(header) = layout.header.as_ref().filter(|_| content == Content::Costs) {
            check_no_totals(
                &Vec::from_iter(
                    header.iter().skip(layout.has_labels.into()).map(|cell| cell.text.to_owned()),
                ),
                content,
            )?;
        }
        let Body { values, shape, labels, is_padded } =
            body::read(rows.clone(), layout, decimal, content)?;
        let column_labels = column_labels(layout, shape.1)?;
        if is_padded
            && content == Content::Costs
            && !matches!(delimiter, Delimiter::Tab | Delimiter::Space)
        {
            let question =
                "the last column is empty and is left out; write inf to forbid pairs".to_owned();
            self.layout.doubts.push(Doubt { question, setting: None });
        }
        self.into_table(
            filled(values, shape, Order::RowMajor),
            [labels, column_labels],
            decimal,
            content,
        )
    }

    fn into_table(
        self,
        values: DenseMatrix<'static>,
        [row_labels, column_labels]: [Option<Vec<String>>; 2],
        decimal: Decimal,
        content: Content,
    ) -> Parsed<Table<DenseMatrix<'static>>> {
        let (Self { decoded, delimiter, layout, .. }, shape) = (self, values.shape());
        check_no_totals(row_labels.as_deref().unwrap_or_default(), content)?;
        let details = details(
            decoded,
            delimiter,
            decimal,
            &layout,
            shape.1 + layout.margin + usize::from(layout.has_labels),
        );
        let (mut doubts, mut names) =
            (layout.doubts, row_labels.iter().chain(&column_labels).flatten());
        if decoded.is_guess
            && let Some(name) = names.find(|name| !name.is_ascii())
        {
            let question =
                format!("the text is not UTF-8, and `{}` is read as windows-1252", excerpt(name));
            doubts.push(Setting::Encoding.doubt(question));
        }
        Ok(Table {
            values,
            row_labels,
            column_labels,
            description: Description { shape, details, doubts },
        })
    }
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

fn column_labels(layout: &Layout, columns: usize) -> Parsed<Option<Vec<String>>> {
    let Some(header) = &layout.header else { return Ok(None) };
    let corner = usize::from(layout.has_labels && header.len() > columns);
    if header.len() - corner != columns {
        let found = format!("{} names in the header", header.len() - corner);
        return Err(Cause::Shape { found, expected: format!("{columns}, one per column") }.into());
    }
    Ok(Some(header[corner..].iter().map(|cell| cell.unescaped().into_owned()).collect()))
}

fn check_no_totals(labels: &[String], content: Content) -> Result<(), Cause> {
    let [first, _, .., last] = labels else { return Ok(()) };
    let total = match content {
        Content::Costs => [last, first].into_iter().find(|label| is_margin(label)),
        _ => Some(last).filter(|label| {
            is_total(label) && labels.iter().filter(|other| other == label).count() == 1
        }),
    };
    total.map_or(Ok(()), |label| Err(Cause::Totals { label: excerpt(label) }))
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
