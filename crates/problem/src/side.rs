use std::fmt;

/// One of the two sets being matched.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// The rows: weights `a`, potentials `u`.
    Source,
    /// The columns: weights `b`, potentials `v`.
    Target,
}

impl Side {
    /// Both sides, sources first.
    pub const BOTH: [Side; 2] = [Side::Source, Side::Target];

    /// The opposite side.
    pub fn other(self) -> Side {
        self.pick(Side::Target, Side::Source)
    }

    /// `source` or `target`, whichever belongs to this side.
    #[inline]
    pub fn pick<T>(self, source: T, target: T) -> T {
        match self {
            Side::Source => source,
            Side::Target => target,
        }
    }

    /// Turns (source, target) into (this side, the other), and back again.
    #[inline]
    pub fn first<T>(self, left: T, right: T) -> (T, T) {
        match self {
            Side::Source => (left, right),
            Side::Target => (right, left),
        }
    }
}

impl fmt::Display for Side {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.pick("source", "target"))
    }
}
