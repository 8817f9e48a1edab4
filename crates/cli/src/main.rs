//! The `tamis` program. It converts, calls and reports; the mathematics is in the library.

mod allocator;
mod console;
mod demo;
mod failure;
mod gromov;
mod input;
mod outputs;
mod path;
mod report;
mod solve;
mod statistics;
mod trace;
mod values;
mod watch;

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use tamis::{Context, Status};

use failure::Failure;

/// Also what clap exits with after a mistake in the arguments.
const EXIT_REFUSED: u8 = 2;
const EXIT_STOPPED_EARLY: u8 = 3;

/// Exact, sparse unbalanced optimal transport, with a proof of optimality
#[derive(Parser)]
#[command(name = "tamis", version)]
#[command(after_help = "Exit codes: 0 solved, 2 refused, 3 stopped early with the best result.")]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Solve a problem given as costs, tables of points, pictures, an edge list or a graph
    Solve(Box<solve::SolveArgs>),
    /// Trace the plan for every rho, or query a saved one
    Path(Box<path::PathArgs>),
    /// Match two sets by the distances within each (Gromov-Wasserstein)
    Gromov(Box<gromov::GromovArgs>),
    /// Solve a built-in problem with outliers; needs no files
    Demo,
}

fn main() -> ExitCode {
    match run(Arguments::parse().command) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::from(EXIT_STOPPED_EARLY),
        Err(failure) => {
            console::complain("error", failure);
            ExitCode::from(EXIT_REFUSED)
        }
    }
}

/// Whether the command ran to its end.
fn run(command: Command) -> Result<bool, Failure> {
    let threads = if let Command::Solve(arguments) = &command { arguments.threads } else { None };
    let context = Context::new().threads(threads.map_or(0, usize::from));
    watch::handle_interrupts(context.clone());
    let is_solved = |status| matches!(status, Status::Optimal | Status::Approximate);
    context.run(|| match command {
        Command::Solve(arguments) => solve::run(&arguments).map(is_solved),
        Command::Path(arguments) => path::run(&arguments).map(is_solved),
        Command::Gromov(arguments) => gromov::run(&arguments),
        Command::Demo => demo::run().map(is_solved),
    })
}
