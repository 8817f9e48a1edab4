//! The plots and tables that the experiments write.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use plotters::prelude::*;

/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];

#[derive(Clone, Copy)]
pub enum Axis {
    Linear(&'static str),
    Log(&'static str),
}

impl Axis {
    fn place(self, value: f64) -> f64 {
        if matches!(self, Axis::Log(_)) { value.log10() } else { value }
    }

    fn tick(self, place: f64) -> String {
        match self {
            Axis::Linear(_) => format!("{}", (place * 1e3).round() / 1e3),
            Axis::Log(_) if (place - place.round()).abs() < 1e-6 => {
                format!("1e{}", place.round() + 0.0)
            }
            Axis::Log(_) => String::new(),
        }
    }

    fn name(self) -> &'static str {
        let (Axis::Linear(name) | Axis::Log(name)) = self;
        name
    }

    fn range(self, places: impl Iterator<Item = f64> + Clone) -> std::ops::Range<f64> {
        let (low, high) =
            (places.clone().fold(f64::MAX, f64::min), places.fold(f64::MIN, f64::max));
        if matches!(self, Axis::Log(_)) {
            low.floor()..high.ceil().max(low.floor() + 1.0)
        } else {
            low.min(0.0)..high
        }
    }
}

/// A name and its points.
pub type Series = (String, Vec<(f64, f64)>);

/// One chart of lines.
pub struct Panel {
    pub title: String,
    pub axes: [Axis; 2],
    pub series: Vec<Series>,
}

/// A folder of results, with a Markdown report that is printed as it grows.
pub struct Report {
    folder: PathBuf,
    text: String,
}

impl Report {
    pub fn new(folder: &Path) -> Result<Self> {
        fs::create_dir_all(folder)
            .with_context(|| format!("cannot create {}", folder.display()))?;
        let mut report = Self { folder: folder.to_owned(), text: String::new() };
        report.line(crate::hardware::describe())?;
        Ok(report)
    }

    pub fn line(&mut self, line: impl AsRef<str>) -> Result<()> {
        println!("{}", line.as_ref());
        self.text.extend([line.as_ref(), "\n"]);
        Ok(fs::write(self.folder.join("report.md"), &self.text)?)
    }

    pub fn table<S: AsRef<str>>(&mut self, title: &str, columns: &[S]) -> Result<()> {
        self.line(format!("\n## {title}\n"))?;
        self.row(columns)?;
        self.line("|---".repeat(columns.len()) + "|")
    }

    pub fn row<S: AsRef<str>>(&mut self, cells: &[S]) -> Result<()> {
        self.line(format!("| {} |", cells.iter().map(S::as_ref).collect::<Vec<_>>().join(" | ")))
    }

    /// Draws the panels, `across` to a row, in `<name>.svg`.
    pub fn plot(&mut self, name: &str, across: usize, panels: &[Panel]) -> Result<()> {
        let (path, down) = (self.folder.join(format!("{name}.svg")), panels.len().div_ceil(across));
        let page =
            SVGBackend::new(&path, (400 * across as u32, 360 * down as u32)).into_drawing_area();
        page.fill(&WHITE)?;
        for (area, Panel { title, axes: [x, y], series }) in
            page.split_evenly((down, across)).iter().zip(panels)
        {
            let placed = |points: &[(f64, f64)]| -> Vec<(f64, f64)> {
                points
                    .iter()
                    .map(|p| (x.place(p.0), y.place(p.1)))
                    .filter(|p| (p.0 + p.1).is_finite())
                    .collect()
            };
            let all: Vec<_> = series.iter().flat_map(|series| placed(&series.1)).collect();
            let (area, legend) = area.split_vertically(300);
            let mut chart = ChartBuilder::on(&area)
                .caption(title, ("sans-serif", 17))
                .margin(14)
                .x_label_area_size(36)
                .y_label_area_size(52)
                .build_cartesian_2d(
                    x.range(all.iter().map(|p| p.0)),
                    y.range(all.iter().map(|p| p.1)),
                )?;
            chart
                .configure_mesh()
                .max_light_lines(0)
                .bold_line_style(BLACK.mix(0.08))
                .label_style(("sans-serif", 14))
                .x_desc(x.name())
                .y_desc(y.name())
                .x_label_formatter(&|place| x.tick(*place))
                .y_label_formatter(&|place| y.tick(*place))
                .draw()?;
            for ((k, (name, points)), colour) in (0..).zip(series).zip(COLOURS.into_iter().cycle())
            {
                chart.draw_series(LineSeries::new(placed(points), colour.stroke_width(2)))?;
                let (x, y) = (66 + 160 * (k % 2), 2 + 15 * (k / 2));
                legend.draw(&PathElement::new([(x, y), (x + 16, y)], colour.stroke_width(2)))?;
                legend.draw(&Text::new(name.as_str(), (x + 21, y - 5), ("sans-serif", 13)))?;
            }
        }
        page.present()?;
        self.line(format!("\n![{name}]({name}.svg)"))
    }
}
