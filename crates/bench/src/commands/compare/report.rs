//! Writes the comparison as Markdown.

use std::collections::BTreeSet;

use tamis_bench::timing::median;
use tamis_bench::workload::{Case, Dataset};

use super::record::{Ratio, Record};
use crate::pot::{Outcome, Peer, State};

const ITERATIVE: &[Peer] = &[Peer::Mm, Peer::Lbfgsb];
const ABSENT: &str = "-";

const LEGEND: &str = "\
The time of tamis is a median, and includes validation and the certificate. *Passes* is that time \
over one vectorised, threaded read of the cost matrix, and *peak* is the heap used beyond that \
matrix. The relative gap is recomputed by independent code. MM and L-BFGS-B are timed until they \
come within 1e-6, relative, of the optimum; L-BFGS-B is stopped once it is slower than MM. `>` \
marks a capped run or a lower bound, with the error left in brackets. `~` marks an `ot.solve` that \
was not run, with its time estimated from the pace of MM. `emd` solves the balanced problem on \
the same costs and weights.";

type Column = (&'static str, fn(&Record) -> Option<String>);

const COLUMNS: [Column; 15] = [
    ("Case", |r| Some(format!("{}{}", r.case, if r.is_sound() { "" } else { " **FAILED**" }))),
    ("Shape", |r| Some(format!("{} x {}", r.tamis.shape.0, r.tamis.shape.1))),
    ("tamis", |r| Some(duration(r.tamis.seconds))),
    ("Passes", |r| Some(rounded(r.tamis.passes))),
    ("Peak MB", |r| Some(rounded(r.tamis.peak_bytes as f64 / 1e6))),
    ("Gap", |r| Some(format!("{:.0e}", r.tamis.relative_gap))),
    ("Nonzeros", |r| Some(r.tamis.nnz.to_string())),
    ("MM", |r| r.peers.get(&Peer::Mm).map(time)),
    ("L-BFGS-B", |r| r.peers.get(&Peer::Lbfgsb).map(time)),
    ("The faster / tamis", |r| r.ratio(ITERATIVE).map(ratio)),
    ("`ot.solve`", |r| r.peers.get(&Peer::Defaults).map(time)),
    ("Its error", |r| Some(format!("{:.0e}", r.peers.get(&Peer::Defaults)?.error?))),
    ("Its nonzeros", |r| Some(r.peers.get(&Peer::Defaults)?.nonzeros?.to_string())),
    ("`emd`", |r| r.peers.get(&Peer::Emd).map(time)),
    ("`emd` / tamis", |r| r.ratio(&[Peer::Emd]).map(ratio)),
];

pub fn markdown(records: &[(Case, &Record)]) -> String {
    let setups: BTreeSet<_> = records.iter().map(|(_, record)| record.setup.as_str()).collect();
    let mut text = String::from("# tamis beside POT\n\n");
    text.extend(setups.iter().map(|setup| format!("Measured on {setup}.\n\n")));
    text += &format!("## Summary\n\n{}\n## Every case\n\n{LEGEND}\n\n", summary(records));
    text += &header(&COLUMNS.map(|(title, _)| title));
    for (_, record) in records {
        text += &row(&COLUMNS.map(|(_, cell)| cell(record).unwrap_or_else(|| ABSENT.into())));
    }
    text
}

pub fn summary(records: &[(Case, &Record)]) -> String {
    let sound = records.iter().filter(|(_, record)| record.is_sound()).count();
    let largest_gap = records.iter().map(|(_, r)| r.tamis.relative_gap).fold(0.0, f64::max);
    let mut text = format!(
        "{sound} of {} cases passed every check. The largest relative gap is {largest_gap:.1e}.\n\n",
        records.len()
    );
    text += &header(&["POT's time over ours", "Cases", "Capped", "Median", "Worst", "Cases lost"]);
    let all: Vec<&Record> = records.iter().map(|(_, record)| *record).collect();
    let is_large = |(case, record): &&(Case, &Record)| {
        !matches!(case.dataset, Dataset::Mnist { .. }) && record.tamis.shape.0 >= 1000
    };
    let large: Vec<&Record> = records.iter().filter(is_large).map(|(_, record)| *record).collect();
    for (title, records, rivals) in [
        ("The faster of MM and L-BFGS-B", &all, ITERATIVE),
        ("`emd`, clouds of 1000 points or more", &large, &[Peer::Emd]),
        ("`emd`, all cases", &all, &[Peer::Emd]),
    ] {
        text.extend(summary_row(title, records, rivals));
    }
    text
}

fn summary_row(title: &str, records: &[&Record], rivals: &[Peer]) -> Option<String> {
    let mut ratios: Vec<(Ratio, &str)> =
        records.iter().filter_map(|r| Some((r.ratio(rivals)?, r.case.as_str()))).collect();
    ratios.sort_by(|a, b| a.0.value.total_cmp(&b.0.value));
    let value = median(&ratios.iter().map(|(ratio, _)| ratio.value).collect::<Vec<_>>())?;
    // A capped run in the lower half could have moved the median, had it gone on.
    let is_lower_bound = ratios[..=ratios.len() / 2].iter().any(|(ratio, _)| ratio.is_lower_bound);
    let named = |&(value, case): &(Ratio, &str)| format!("{case} ({})", ratio(value));
    let lost: Vec<_> = ratios.iter().filter(|(ratio, _)| ratio.value < 1.0).map(named).collect();
    Some(row(&[
        title.into(),
        ratios.len().to_string(),
        ratios.iter().filter(|(ratio, _)| ratio.is_lower_bound).count().to_string(),
        ratio(Ratio { value, is_lower_bound }),
        named(&ratios[0]),
        if lost.is_empty() { "none".into() } else { lost.join(", ") },
    ]))
}

pub fn progress_line(record: &Record) -> String {
    let against = |rivals| record.ratio(rivals).map_or_else(|| ABSENT.into(), ratio);
    format!(
        "{:<28} {:>9}   MM or L-BFGS-B {:>8}   emd {:>6}{}",
        record.case,
        duration(record.tamis.seconds),
        against(ITERATIVE),
        against(&[Peer::Emd]),
        if record.is_sound() { "" } else { "   FAILED" }
    )
}

fn header(titles: &[&str]) -> String {
    format!("| {} |\n|{}\n", titles.join(" | "), "---|".repeat(titles.len()))
}

fn row(cells: &[String]) -> String {
    format!("| {} |\n", cells.join(" | "))
}

fn time(outcome: &Outcome) -> String {
    let left = outcome.error.map(|error| format!(" ({error:.0e})")).unwrap_or_default();
    match outcome.state {
        State::Finished => duration(outcome.seconds),
        State::Capped => format!("> {}{left}", duration(outcome.seconds)),
        State::Skipped => format!("~ {}", duration(outcome.seconds)),
        State::Stalled => format!("stalled{left}"),
        State::Killed => "killed".into(),
    }
}

fn ratio(Ratio { value, is_lower_bound }: Ratio) -> String {
    format!("{}{}x", if is_lower_bound { "> " } else { "" }, rounded(value))
}

fn duration(seconds: f64) -> String {
    if seconds < 1.0 { rounded(1e3 * seconds) + " ms" } else { rounded(seconds) + " s" }
}

fn rounded(value: f64) -> String {
    let decimals = usize::from(value < 100.0) + usize::from(value < 10.0);
    format!("{value:.decimals$}")
}

#[cfg(test)]
mod tests {
    use super::super::record::tests::record;
    use super::*;

    #[test]
    fn the_summary_shows_losses_and_lower_bounds() {
        let outcomes = [(State::Capped, 400.0), (State::Finished, 0.5), (State::Finished, 900.0)];
        let records = outcomes.map(|(state, seconds)| record(&[(Peer::Mm, state, seconds)]));
        assert_eq!(
            summary_row("MM", &records.each_ref(), &[Peer::Mm]).unwrap(),
            "| MM | 3 | 1 | > 400x | case (0.50x) | case (0.50x) |\n"
        );
        assert_eq!(summary_row("emd", &records.each_ref(), &[Peer::Emd]), None);
    }
}
