//! The formats other than delimited text, one to a file.

pub(crate) mod foreign;
pub(crate) mod market;
pub(crate) mod mesh;
pub(crate) mod npy;
pub(crate) mod npy_header;
pub(crate) mod npz;
pub(crate) mod picture;
pub(crate) mod ply;
