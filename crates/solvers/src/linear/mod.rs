//! Linear algebra. A Laplacian system is `(L + diag(excess)) x = b`, where `L` is a graph's
//! Laplacian and each `excess` is above 0.

mod approximate;
mod cholesky;
mod conjugate_gradients;
mod direct;
mod elimination;
mod inverse;
mod partition;
mod sparsify;

pub(crate) use approximate::ApproximateCholesky;
pub(crate) use direct::solve as solve_laplacian;
pub(crate) use inverse::inverse_of;
pub(crate) use partition::Partition;

#[derive(Clone, Copy)]
pub(crate) struct Edge {
    pub ends: [u32; 2],
    pub weight: f64,
}
