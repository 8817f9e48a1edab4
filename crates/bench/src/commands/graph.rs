//! Time and memory on a graph, whose shortest paths are the costs.

use std::time::Instant;

use anyhow::{Result, ensure};
use peak_alloc::PeakAlloc;
use tamis::{Cost, Penalty, Problem, Settings, Solution, Status};
use tamis_bench::Instance;
use tamis_bench::workload::graph::{Mesh, distances};

use super::scale::relaxed;

/// The checker's plain sums along a path are this accurate, where no path is longer than about 2.
const PATH_ERROR: f64 = 1e-12;

/// The sources whose entries are measured by a search of their own.
const SAMPLED_ROWS: usize = 10;

#[derive(clap::Args)]
pub struct Arguments {
    /// The numbers of nodes
    #[arg(default_values_t = [10_000, 100_000])]
    nodes: Vec<usize>,

    /// Each is kl-RHO, tv-RHO, l2-MULTIPLE (of n) or balanced
    #[arg(long, value_delimiter = ',', default_value = "kl-1,tv-0.1,balanced")]
    penalties: Vec<String>,
}

pub fn run(Arguments { nodes, penalties }: &Arguments) -> Result<()> {
    println!(
        "| Nodes | Edges | Penalty | Time | Peak memory | Relative gap | Nonzeros |\n|---|---|---|---|---|---|---|"
    );
    for mesh in nodes.iter().map(|&nodes| Mesh::new(nodes)) {
        let [a, b] = &mesh.weights;
        for penalty in penalties {
            let instance = Instance {
                b: b.clone(),
                ..relaxed(&Instance::balanced(Vec::new(), a.clone(), b.clone()), penalty)?
            };
            PeakAlloc.reset_peak_usage();
            let started = Instant::now();
            let builder = Problem::builder(Cost::graph(a.len(), mesh.edges.iter().copied())?);
            let builder = builder.source_weights(a).target_weights(b).rho(instance.rho[0]);
            let problem =
                builder.penalty(instance.divergence.name().parse::<Penalty>()?).build()?;
            let solution = tamis::solve(&problem, &Settings::default())?;
            let (seconds, megabytes) =
                (started.elapsed().as_secs_f64(), PeakAlloc.peak_usage() as f64 / 1e6);
            let (gap, nonzeros) = (solution.relative_gap(), solution.plan.nnz());
            println!(
                "| {} | {} | {penalty} | {seconds:.2} s | {megabytes:.0} MB | {gap:.0e} | {nonzeros} |",
                a.len(),
                mesh.edges.len()
            );
            check(&mesh, instance, &solution)?;
        }
    }
    Ok(())
}

/// The potentials are checked on all pairs. That the plan's pairs are tight is checked on a sample.
fn check(mesh: &Mesh, weights: Instance, solution: &Solution) -> Result<()> {
    ensure!(solution.status == Status::Optimal, "the status is {}", solution.status);
    let (neighbours, u, v) = (mesh.neighbours(), &solution.potentials.u, &solution.potentials.v);
    let top = v.iter().copied().fold(f64::MIN, f64::max);
    let highest = distances(&neighbours, v.iter().map(|v| top - v).enumerate());
    ensure!(
        u.iter().zip(highest).all(|(u, highest)| u + top <= highest + PATH_ERROR),
        "the potentials are not feasible"
    );
    for row in (0..u.len()).step_by(u.len().div_ceil(SAMPLED_ROWS)) {
        let lengths = distances(&neighbours, [(row, 0.0)].into_iter());
        ensure!(
            solution
                .plan
                .row(row)
                .all(|(column, _)| lengths[column] <= u[row] + v[column] + PATH_ERROR),
            "a pair of source {row} is not tight"
        );
    }
    let tight = solution
        .plan
        .entries()
        .map(|(row, column, _)| (row, column, (u[row] + v[column]).next_up()));
    let audit = Instance { entries: Some(tight.collect()), ..weights }.audit(solution)?;
    ensure!(audit.is_optimal() && (audit.value / solution.value - 1.0).abs() < 1e-9, "{audit:?}");
    Ok(())
}
