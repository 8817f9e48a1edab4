//! Tests of the public interface. Answers are checked by `tamis_bench::check`, which shares no
//! code with the solver. One program holds them all, to keep linking short.

mod awkward;
mod by_hand;
mod certified_path;
mod context;
mod cost_sources;
mod custom;
mod errors;
mod generate;
mod graph;
mod gromov;
mod helpers;
mod interop;
mod large;
mod limits;
mod methods;
mod metrics;
mod observer;
mod oracle;
mod partial;
mod path;
mod proof;
mod reference;
mod regularised;
mod screening;
mod small;
mod starts;
mod statistics;
mod strips;
mod structure;
mod traps;
mod uses;
mod verify;
mod warm_start;
mod workloads;
