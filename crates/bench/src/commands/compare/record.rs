//! The results of the comparison, kept as one line of JSON per case.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};
use tamis_bench::timing::{GAP_LIMIT, Measurement};
use tamis_bench::workload::Case;

use crate::pot::{Outcome, Peer, State};

#[derive(Debug, Deserialize, Serialize)]
pub struct Record {
    pub case: String,
    /// The hardware, the versions and the caps.
    pub setup: String,
    pub tamis: Measurement,
    pub peers: BTreeMap<Peer, Outcome>,
}

/// A peer's time over ours.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ratio {
    pub value: f64,
    pub is_lower_bound: bool,
}

impl Record {
    /// Our answer is proven, no peer got below it, and `emd` agrees with our balanced optimum.
    pub fn is_sound(&self) -> bool {
        let agrees = |(peer, outcome): (&Peer, &Outcome)| match peer {
            Peer::Emd => outcome.error.is_some_and(|error| error.abs() <= GAP_LIMIT),
            _ => outcome.error.is_none_or(|error| error >= -GAP_LIMIT),
        };
        self.tamis.is_proven() && self.peers.iter().all(agrees)
    }

    /// Against the fastest of `rivals`; `None` unless all ran and one finished or was capped.
    pub fn ratio(&self, rivals: &[Peer]) -> Option<Ratio> {
        let outcomes: Option<Vec<_>> = rivals.iter().map(|peer| self.peers.get(peer)).collect();
        let timed = outcomes?.into_iter().filter_map(|outcome| match outcome.state {
            State::Finished => Some((outcome.seconds, false)),
            State::Capped => Some((outcome.seconds, true)),
            State::Stalled | State::Killed | State::Skipped => None,
        });
        let (seconds, is_lower_bound) =
            timed.min_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)))?;
        Some(Ratio { value: seconds / self.tamis.seconds, is_lower_bound })
    }
}

/// The latest record of each case.
pub struct Records {
    file: PathBuf,
    by_case: BTreeMap<String, Record>,
}

impl Records {
    pub fn open(file: PathBuf) -> Result<Self> {
        let text = if file.exists() { fs::read_to_string(&file)? } else { String::new() };
        let mut by_case = BTreeMap::new();
        for (number, line) in (1..).zip(text.lines()) {
            let record: Record = serde_json::from_str(line)
                .with_context(|| format!("{}, line {number}", file.display()))?;
            by_case.insert(record.case.clone(), record);
        }
        Ok(Self { file, by_case })
    }

    pub fn get(&self, case: &Case) -> Option<&Record> {
        self.by_case.get(&case.to_string())
    }

    /// Saves through a rename, so that an interrupt loses no earlier result.
    pub fn add(&mut self, record: Record) -> Result<()> {
        self.by_case.insert(record.case.clone(), record);
        let mut text = String::new();
        for record in self.by_case.values() {
            text += &(serde_json::to_string(record)? + "\n");
        }
        let draft = self.file.with_extension("draft");
        fs::write(&draft, text)?;
        Ok(fs::rename(draft, &self.file)?)
    }

    /// In the order of [`Case::standard`].
    pub fn in_order(&self) -> Vec<(Case, &Record)> {
        Case::standard().into_iter().filter_map(|case| Some((case, self.get(&case)?))).collect()
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    /// A proven answer in one second, beside these peers.
    pub fn record(peers: &[(Peer, State, f64)]) -> Record {
        let status = "optimal".into();
        let tamis = Measurement { shape: (2, 2), seconds: 1.0, status, ..Measurement::default() };
        let peers = peers.iter().map(|&(peer, state, seconds)| {
            (peer, Outcome { error: Some(0.0), ..Outcome::new(state, seconds) })
        });
        Record { case: "case".into(), setup: String::new(), tamis, peers: peers.collect() }
    }

    #[test]
    fn the_ratio_is_to_the_faster_peer() {
        let race = |mm, lbfgsb, seconds| {
            let record = record(&[(Peer::Mm, mm, 9.0), (Peer::Lbfgsb, lbfgsb, seconds)]);
            record.ratio(&[Peer::Mm, Peer::Lbfgsb]).map(|r| (r.value, r.is_lower_bound))
        };
        assert_eq!(race(State::Finished, State::Capped, 9.0), Some((9.0, false)));
        assert_eq!(race(State::Capped, State::Finished, 4.0), Some((4.0, false)));
        assert_eq!(race(State::Capped, State::Stalled, 4.0), Some((9.0, true)));
        assert_eq!(race(State::Stalled, State::Killed, 4.0), None);
    }

    #[test]
    fn a_peer_that_contradicts_us_fails_the_check() {
        let is_sound = |peer, error| {
            let mut record = record(&[(peer, State::Finished, 1.0)]);
            record.peers.get_mut(&peer).unwrap().error = Some(error);
            record.is_sound()
        };
        assert!(is_sound(Peer::Mm, 1e-7) && is_sound(Peer::Emd, 1e-13));
        assert!(!is_sound(Peer::Mm, -1e-7) && !is_sound(Peer::Emd, 1e-7));
    }
}
