//! The saved form of a [`Path`]. All numbers are little-endian.
//!
//! ```text
//! "TAMISPTH", version: u32, total length: u64, the body, CRC-32 of all before it: u32
//! body 1: status: text, semi-relaxed: u32, least cost: f64,
//!         for each side: list of (weight: f64, onset: f64), list of labels: text (empty if none)
//!         list of segments (start, end: f64, support: u64, mass, transport cost: 2 f64 each)
//!         list of stays (row, column, first, end: u32, cost: f64)
//! body 2: engine: text, body 1, and for the engine `sandwich`: penalty: text, tolerance: f64,
//!         list of knots (rho: f64, u and v: one f64 per point),
//!         list of plans, each a list of (row, column: u32, mass: f64)
//! a list or a text is its length: u64, and then its items or its UTF-8 bytes
//! ```
//!
//! A released version never changes. A new one gets its own reader beside the old.

use tamis_duals::Potentials;
use tamis_problem::{Error, Penalty, Plan, Result, Side};

use super::knots::Knots;
use super::{Path, PathEngine, Segment, Stay};

const MAGIC: &[u8; 8] = b"TAMISPTH";
const VERSION: u32 = 2;
const HEADER: usize = 20;

impl Path {
    /// The path as bytes that [`from_bytes`](Self::from_bytes) reads, in this and every later
    /// release.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = Writer([&MAGIC[..], &VERSION.to_le_bytes(), &[0; 8]].concat());
        out.text(self.engine.name());
        out.text(self.status.name());
        out.indices([u32::from(self.is_semi_relaxed)]);
        out.floats([self.least_cost]);
        for side in Side::BOTH {
            out.list(self.weights(side).iter().zip(self.onsets(side)), |out, (&w, &onset)| {
                out.floats([w, onset])
            });
            out.list(self.labels(side).unwrap_or_default().iter(), |out, label| out.text(label));
        }
        out.list(self.segments.iter(), |out, segment| {
            out.floats([segment.start, segment.end]);
            out.0.extend(segment.support.to_le_bytes());
            out.floats(segment.mass);
            out.floats(segment.transport_cost);
        });
        out.list(self.stays.iter(), |out, stay| {
            out.indices([stay.row, stay.column, stay.first, stay.end]);
            out.floats([stay.cost]);
        });
        if let Some(knots) = &self.knots {
            out.text(knots.penalty.name());
            out.floats([knots.tolerance]);
            out.list(
                knots.rhos.iter().zip(&knots.potentials),
                |out, (rho, Potentials { u, v })| {
                    [rho].into_iter().chain(u).chain(v).for_each(|&value| out.floats([value]));
                },
            );
            out.list(knots.plans.iter(), |out, plan| {
                out.list(Vec::from_iter(plan.entries()).into_iter(), |out, (row, column, mass)| {
                    out.indices([row as u32, column as u32]);
                    out.floats([mass]);
                });
            });
        }
        let mut bytes = out.0;
        let length = bytes.len() as u64 + 4;
        bytes[HEADER - 8..HEADER].copy_from_slice(&length.to_le_bytes());
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    /// Reads a saved path. One that is damaged, or from a newer release, is refused with the cause.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut input = Reader(bytes);
        if input.take().ok() != Some(*MAGIC) {
            return Err(damaged("it does not begin as a saved path does"));
        }
        let found = input.index()?;
        if found > VERSION {
            return Err(Error::NewerFormat { found, supported: VERSION });
        }
        match input.count()?.cmp(&(bytes.len() as u64)) {
            std::cmp::Ordering::Greater => return Err(damaged("it is cut short")),
            std::cmp::Ordering::Less => return Err(damaged("it is longer than its header says")),
            std::cmp::Ordering::Equal => {}
        }
        let (body, checksum) = input.0.split_last_chunk().ok_or(damaged("it is cut short"))?;
        if found == 0
            || crc32fast::hash(&bytes[..HEADER + body.len()]) != u32::from_le_bytes(*checksum)
        {
            return Err(damaged("its checksum does not match"));
        }
        let path = if found == 1 { Reader(body).version_1()? } else { Reader(body).version_2()? };
        path.is_consistent().then_some(path).ok_or(damaged("its contents contradict each other"))
    }

    fn is_consistent(&self) -> bool {
        let (n, m) = self.shape();
        let side_holds = |side: Side| {
            let (weights, onsets) = (self.weights(side), self.onsets(side));
            !weights.is_empty()
                && weights.iter().all(|w| w.is_finite() && *w >= 0.0)
                && onsets.iter().all(|onset| *onset >= 0.0)
                && self.labels(side).is_none_or(|labels| labels.len() == weights.len())
        };
        let segment_holds = |s: &Segment| {
            0.0 <= s.start
                && s.start < s.end
                && s.mass.iter().chain(&s.transport_cost).all(|x| x.is_finite())
        };
        let stay_holds = |s: &Stay| {
            (s.row as usize) < n
                && (s.column as usize) < m
                && s.first < s.end
                && s.cost.is_finite()
                && s.cost >= self.least_cost
        };
        let knots_hold = |knots: &Knots| {
            let numbers = knots.potentials.iter().flat_map(|z| z.u.iter().chain(&z.v));
            let needed = self.segments.len() + usize::from(knots.penalty != Penalty::Tv);
            (self.segments.is_empty() || (knots.rhos.len() > 1 && knots.plans.len() == needed))
                && knots.rhos.is_sorted_by(|a, b| a < b)
                && numbers.chain(&knots.rhos).chain([&knots.tolerance]).all(|x| x.is_finite())
        };
        Side::BOTH.into_iter().all(side_holds)
            && self.knots.iter().all(knots_hold)
            && self.segments.iter().all(segment_holds)
            && self.segments.windows(2).all(|pair| pair[0].end == pair[1].start)
            && self.stays.iter().all(stay_holds)
            && self.least_cost > f64::NEG_INFINITY
    }
}

fn damaged(cause: &'static str) -> Error {
    Error::DamagedPath { cause }
}

struct Writer(Vec<u8>);

impl Writer {
    fn floats<const N: usize>(&mut self, values: [f64; N]) {
        self.0.extend(values.into_iter().flat_map(f64::to_le_bytes));
    }

    fn indices<const N: usize>(&mut self, values: [u32; N]) {
        self.0.extend(values.into_iter().flat_map(u32::to_le_bytes));
    }

    fn text(&mut self, text: &str) {
        self.list(text.bytes(), |out, byte| out.0.push(byte));
    }

    fn list<T>(&mut self, items: impl ExactSizeIterator<Item = T>, write: impl Fn(&mut Self, T)) {
        self.0.extend((items.len() as u64).to_le_bytes());
        items.for_each(|item| write(self, item));
    }
}

struct Reader<'r>(&'r [u8]);

impl Reader<'_> {
    fn version_2(mut self) -> Result<Path> {
        let engine = self.text()?.parse().map_err(|_| damaged("its engine is unknown"))?;
        let path = self.version_1()?;
        let knots =
            (engine == PathEngine::Sandwich).then(|| self.knots(path.shape())).transpose()?;
        Ok(Path { engine, knots, ..path })
    }

    fn knots(&mut self, shape: (usize, usize)) -> Result<Knots> {
        let penalty = self.text()?.parse().map_err(|_| damaged("its penalty is unknown"))?;
        let tolerance = self.float()?;
        let knots = self.list(|r| {
            let mut floats =
                |count: usize| (0..count).map(|_| r.float()).collect::<Result<Vec<_>>>();
            Ok((floats(1)?[0], Potentials { u: floats(shape.0)?, v: floats(shape.1)? }))
        })?;
        let (rhos, potentials): (Vec<_>, _) = knots.into_iter().unzip();
        // An empty plan takes far more memory than bytes, so their number must be in proportion.
        let count = self.count()?;
        if count > 2 * rhos.len() as u64 {
            return Err(damaged("it has more plans than its knots allow"));
        }
        let plans = (0..count).map(|_| {
            let entries =
                self.list(|r| Ok((r.index()? as usize, r.index()? as usize, r.float()?)))?;
            Plan::from_entries(shape, entries).map_err(|_| damaged("one of its plans is not valid"))
        });
        Ok(Knots { penalty, tolerance, rhos, potentials, plans: plans.collect::<Result<_>>()? })
    }

    fn version_1(&mut self) -> Result<Path> {
        let status = self.text()?.parse().map_err(|_| damaged("its status is unknown"))?;
        let (is_semi_relaxed, least_cost) = (self.index()? != 0, self.float()?);
        let (mut weights, mut onsets, mut labels) =
            ([vec![], vec![]], [vec![], vec![]], [None, None]);
        for side in 0..2 {
            (weights[side], onsets[side]) =
                self.list(|r| Ok((r.float()?, r.float()?)))?.into_iter().unzip();
            labels[side] = Some(self.list(Self::text)?).filter(|labels| !labels.is_empty());
        }
        let segments = self.list(|r| {
            let (start, end, support) = (r.float()?, r.float()?, r.count()?);
            Ok(Segment {
                start,
                end,
                support,
                mass: [r.float()?, r.float()?],
                transport_cost: [r.float()?, r.float()?],
            })
        })?;
        let stays = self.list(|r| {
            Ok(Stay {
                row: r.index()?,
                column: r.index()?,
                first: r.index()?,
                end: r.index()?,
                cost: r.float()?,
            })
        })?;
        Ok(Path {
            status,
            engine: PathEngine::default(),
            is_semi_relaxed,
            least_cost,
            weights,
            onsets,
            labels,
            segments,
            stays,
            knots: None,
        })
    }

    fn take<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (bytes, rest) = self.0.split_first_chunk().ok_or(damaged("it is cut short"))?;
        self.0 = rest;
        Ok(*bytes)
    }

    fn float(&mut self) -> Result<f64> {
        self.take().map(f64::from_le_bytes)
    }

    fn index(&mut self) -> Result<u32> {
        self.take().map(u32::from_le_bytes)
    }

    fn count(&mut self) -> Result<u64> {
        self.take().map(u64::from_le_bytes)
    }

    fn text(&mut self) -> Result<String> {
        let bytes = self.list(|r| r.take().map(|[byte]| byte))?;
        String::from_utf8(bytes).map_err(|_| damaged("it has text that is not UTF-8"))
    }

    /// Grows with the items that are really there, whatever the length claims.
    fn list<T>(&mut self, read: impl Fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        (0..self.count()?).map(|_| read(self)).collect()
    }
}
