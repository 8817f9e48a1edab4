use crate::Side;

/// A result whose error is [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// Why a problem or a setting was refused. Indices count from 0.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its fields are")]
pub enum Error {
    /// A cost is NaN or minus infinity.
    #[error("cost[{row}, {column}] is {value}; a cost must be finite, or +inf to forbid the pair")]
    Cost { row: usize, column: usize, value: f64 },

    /// A sparse matrix lists one entry twice.
    #[error("{argument}[{row}, {column}] is given more than once")]
    DuplicateEntry { argument: &'static str, row: usize, column: usize },

    /// An entry of a sparse matrix lies outside it.
    #[error("{argument}[{row}, {column}] is outside the {} x {} matrix", shape.0, shape.1)]
    EntryOutOfRange { argument: &'static str, row: usize, column: usize, shape: (usize, usize) },

    /// An entry of a plan is negative or not finite.
    #[error("plan[{row}, {column}] is {value}; a mass must be finite and at least 0")]
    Mass { row: usize, column: usize, value: f64 },

    /// An entry of a reference measure is negative or not finite.
    #[error("reference[{row}, {column}] is {value}; it must be finite and at least 0")]
    Reference { row: usize, column: usize, value: f64 },

    /// A coordinate is not finite, or so large that distances would overflow.
    #[error(
        "{side} points[{point}, {axis}] is {value:?}; a coordinate must be finite and within ±1e150"
    )]
    Coordinate { side: Side, point: usize, axis: usize, value: f64 },

    /// The cosine distance was asked of a point at the origin.
    #[error("{side} points[{point}] is all zeros, which has no cosine distance")]
    ZeroVector { side: Side, point: usize },

    /// The correlation distance was asked of a point whose coordinates are all equal.
    #[error("{side} points[{point}] has the same value on every axis, which has no correlation")]
    ConstantVector { side: Side, point: usize },

    /// The great-circle distance was asked of a point beyond a pole.
    #[error(
        "{side} points[{point}] has the latitude {value:?}; it must be within ±90, and come before the longitude"
    )]
    Latitude { side: Side, point: usize, value: f64 },

    /// A weight is negative or not finite.
    #[error("{side} weights[{index}] is {value:?}; a weight must be finite and at least 0")]
    Weight { side: Side, index: usize, value: f64 },

    /// Two sizes that must agree do not.
    #[error("{argument}: found {found}, expected {expected} ({reason})")]
    Shape { argument: &'static str, found: usize, expected: usize, reason: &'static str },

    /// A side has no points.
    #[error("the {side} side is empty; each side needs at least one point")]
    Empty { side: Side },

    /// A size is past what tamis can index or hold.
    #[error("{argument} is {found}, past the limit of {limit}")]
    TooLarge { argument: &'static str, found: u64, limit: u64 },

    /// A method would need more bytes than the process can get.
    #[error(
        "not enough memory: this method must store about {entries} entries, which needs {:.2} GB, \
         and {:.2} GB is available; {fitting} entries would fit, or all pairs of {} points a side; \
         {advice}", *needed as f64 / 1e9, *available as f64 / 1e9, fitting.isqrt()
    )]
    Memory { entries: u64, needed: u64, available: u64, fitting: u64, advice: &'static str },

    /// Some step would need more bytes than the process can get.
    #[error(
        "not enough memory: {what} needs about {:.0} MB, and {:.0} MB is available",
        *needed as f64 / 1e6, *available as f64 / 1e6
    )]
    OutOfMemory { what: &'static str, needed: u64, available: u64 },

    /// A [`CostSource`](crate::CostSource) failed, or gave a cost that is NaN or minus infinity.
    #[error("the cost function failed on the block of {block}: {cause}")]
    CostFunction { block: String, cause: String },

    /// An edge of a graph has a length that is negative or NaN.
    #[error(
        "the edge from node {from} to node {to} has the length {value:?}; it must be at least 0"
    )]
    Length { from: usize, to: usize, value: f64 },

    /// A number is outside its range.
    #[error("{argument} is {value:?}; it must be {requirement}")]
    Parameter { argument: &'static str, value: f64, requirement: &'static str },

    /// A required argument was not given.
    #[error("{argument} is required")]
    Missing { argument: &'static str },

    /// A name is none of the choices.
    #[error("unknown {argument} `{name}`; the choices are {}", choices.join(", "))]
    UnknownName { argument: &'static str, name: String, choices: Vec<&'static str> },

    /// The parts of a problem do not go together.
    #[error("{what}")]
    Unsupported { what: &'static str },

    /// A method or a rule cannot handle this kind of problem.
    #[error("the {argument} `{name}` does not fit {problem}; those that do are {}", choices.join(", "))]
    Unfit { argument: &'static str, name: String, problem: String, choices: Vec<&'static str> },

    /// Both marginals are hard and their totals differ.
    #[error(
        "infeasible: both marginals are hard, but the source weights sum to {source_total:?} and \
         the target weights to {target_total:?}; rescale them or use a finite rho"
    )]
    UnequalTotals { source_total: f64, target_total: f64 },

    /// A point with a hard marginal has no allowed partner that can carry mass.
    #[error(
        "infeasible: {side} {index} has the hard weight {weight:?}, but all its pairs are \
         forbidden or lead to points that must stay empty"
    )]
    Unreachable { side: Side, index: usize, weight: f64 },

    /// Both marginals are hard, and forbidden pairs cut a group of points off from enough mass.
    #[error(
        "infeasible: both marginals are hard, but forbidden pairs leave {side} {index} and the \
         points that share its partners with {shortfall:?} of mass unmatched"
    )]
    Infeasible { side: Side, index: usize, shortfall: f64 },

    /// Partial transport was asked for more mass than the weights or the allowed pairs can carry.
    #[error("infeasible: the mass is {mass:?}, but at most {most:?} can move")]
    TooMuchMass { mass: f64, most: f64 },

    /// Under the TV penalty, creating mass on one pair earns more than it costs.
    #[error(
        "unbounded: cost[{row}, {column}] is {value:?}, below -(rho_a + rho_b), so under the tv \
         penalty more mass on that pair is always better"
    )]
    Unbounded { row: usize, column: usize, value: f64 },

    /// A path was asked about a rho that it does not cover.
    #[error(
        "rho is {rho:?}; it must be above 0 and on the path, which runs from {start:?} to {end:?}"
    )]
    OutsidePath { rho: f64, start: f64, end: f64 },

    /// A path was asked about a mass that none of its plans has.
    #[error("the mass is {mass:?}; the plans on this path move from {least:?} to {most:?}")]
    MassOutsidePath { mass: f64, least: f64, most: f64 },

    /// A saved path cannot be read.
    #[error("not a sound saved path: {cause}")]
    DamagedPath { cause: &'static str },

    /// A saved path comes from a later release.
    #[error(
        "the path was saved in format version {found}, and this tamis reads up to version {supported}; upgrade it"
    )]
    NewerFormat { found: u32, supported: u32 },

    /// The answer does not fit in an `f64`.
    #[error(
        "the plan or its value overflows f64; rescale the costs, weights and rho, or raise rho if \
         costs are negative"
    )]
    Overflow,
}
