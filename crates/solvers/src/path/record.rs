//! What a path stores: a few numbers per event, and never a plan.

/// One pair's stay in the plan, over a run of segments.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stay {
    /// The source.
    pub row: u32,
    /// The target.
    pub column: u32,
    /// `C_ij`.
    pub cost: f64,
    /// The first segment that has the pair.
    pub first: u32,
    /// The first later segment that lacks it, or `u32::MAX`.
    pub end: u32,
}

impl Stay {
    pub(super) const OPEN: u32 = u32::MAX;

    pub(super) fn covers(&self, segment: usize) -> bool {
        (self.first as usize..self.end as usize).contains(&segment)
    }
}

/// A stretch of the path on which the plan is linear in `1 / rho`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Segment {
    /// The breakpoint at which it begins.
    pub start: f64,
    /// The rho at which it ends, which may be infinite.
    pub end: f64,
    /// The number of pairs that carry mass inside it.
    pub support: u64,
    /// The mass is `mass[0] + mass[1] / rho`.
    pub mass: [f64; 2],
    /// `<C,T>`, in the same form.
    pub transport_cost: [f64; 2],
}

impl Segment {
    /// The total mass at `rho`.
    pub fn mass_at(&self, rho: f64) -> f64 {
        at(self.mass, rho).max(0.0)
    }

    /// `<C,T>` at `rho`.
    pub fn transport_cost_at(&self, rho: f64) -> f64 {
        at(self.transport_cost, rho)
    }
}

/// A plan that starts at rho 0 is constant on its first segment.
pub(super) fn at([limit, slope]: [f64; 2], rho: f64) -> f64 {
    if rho > 0.0 { limit + slope / rho } else { limit }
}
