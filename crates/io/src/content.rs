use crate::error::excerpt;
use crate::{Cause, Decimal, number};

/// What a file is meant to hold, which decides the values and shapes that it may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    Costs,
    Points,
    Image,
    Weights { count: usize },
}

impl Content {
    /// The value of one cell. Checking it here lets the error give its line and column.
    #[inline]
    pub fn parse(self, cell: &str, decimal: Decimal) -> Result<f64, Cause> {
        self.check(cell, number::parse(cell, decimal))
    }

    /// `parsed`, if `cell` was a number that this content may hold.
    #[inline]
    pub fn check(self, cell: &str, parsed: Option<f64>) -> Result<f64, Cause> {
        match parsed {
            Some(value) if value.is_finite() && self.allows(value) => Ok(value),
            parsed => self.parse_unusual(cell, parsed),
        }
    }

    pub fn allows(self, value: f64) -> bool {
        match self {
            Self::Costs => value > f64::NEG_INFINITY,
            Self::Points => value.is_finite(),
            Self::Weights { .. } | Self::Image => value.is_finite() && value >= 0.0,
        }
    }

    #[cold]
    fn parse_unusual(self, cell: &str, parsed: Option<f64>) -> Result<f64, Cause> {
        let requirement = match (parsed, self) {
            (None, _) if cell.is_empty() => return Err(Cause::EmptyCell),
            (None, _) if number::is_missing(cell) => {
                return Err(Cause::MissingValue { text: excerpt(cell) });
            }
            (None, _) => return Err(Cause::NotANumber { text: excerpt(cell) }),
            (Some(value), _) if value.is_infinite() && !number::spells_infinity(cell) => {
                "it overflows a 64-bit float"
            }
            (Some(value), _) if self.allows(value) => return Ok(value),
            (_, Self::Costs) => "a cost must be finite, or +inf to forbid the pair",
            (_, Self::Points) => "a coordinate must be finite",
            (_, Self::Weights { .. } | Self::Image) => "a weight must be finite and at least 0",
        };
        Err(Cause::OutOfRange { text: excerpt(cell), requirement })
    }
}
