//! The benchmark harness of tamis: one subcommand per experiment.

mod commands;

use clap::Parser;
use peak_alloc::PeakAlloc;

#[global_allocator]
static ALLOCATOR: PeakAlloc = PeakAlloc;

/// Benchmarks of tamis. Build with --release.
#[derive(Parser)]
enum Command {
    /// Time tamis alone, and check each answer
    Time(commands::time::Arguments),
}

fn main() -> anyhow::Result<()> {
    match Command::parse() {
        Command::Time(arguments) => commands::time::run(&arguments),
    }
}
