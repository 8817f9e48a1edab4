//! Solves `(L + diag(excess)) x = b`, where `L` is a graph's Laplacian and each `excess` is above 0.

mod exact;
mod sampled;
mod thin;

pub(crate) use exact::solve;
pub(crate) use sampled::Sampled;

#[derive(Clone, Copy)]
pub(crate) struct Edge {
    pub ends: [u32; 2],
    pub weight: f64,
}
