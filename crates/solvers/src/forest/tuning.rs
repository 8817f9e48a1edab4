//! The tuned numbers of the forest method. None of them decides what is called optimal.
//!
//! A *spacing* is how far a potential moves before its node gains another tight pair. The *reach*
//! is how far it moves before the node gives up its mass. Each group names the harness workloads
//! that set it. A number with an `off` value is a heuristic, which that value switches off.

use crate::Phase;

// These two shape arrays and loops, so they are fixed when the crate is built. They were set on the
// Python parts `emd`, `batch` and `pairwise`.

/// In nodes, and a power of 2: with more, pivots on candidates are faster than on the whole matrix.
pub(super) const MOST_NODES: usize = 512;

/// In rows: on a whole matrix, the search for an entering pair looks at this many at a time.
pub(super) const ROWS_PER_BLOCK: usize = 4;

macro_rules! tuning {
    ($($(#[$doc:meta])* $name:ident: $type:ty = $default:expr $(, off $off:expr)?;)*) => {
        /// The tuned numbers of the forest method, which the harness sets by name. This is outside the
        /// stable interface: its names and their meanings may change in any release.
        #[derive(Clone, Copy, Debug)]
        pub struct Tuning {
            /// The phase to take, if it can be, whatever the problem's size.
            pub(super) first_phase: Option<Phase>,
            $($(#[$doc])* pub(super) $name: $type,)*
        }

        impl Default for Tuning {
            fn default() -> Self {
                Self { first_phase: None, $($name: $default,)* }
            }
        }

        impl Tuning {
            /// Every name.
            pub const NAMES: &[&str] = &[$(stringify!($name),)*];

            /// Each heuristic, and the value that switches it off.
            pub const HEURISTICS: &[(&str, f64)] = &[$($((stringify!($name), $off),)?)*];

            /// The same with one number changed, or `None` if no number has this name. A count is
            /// rounded down. Nothing checks that the value makes sense.
            #[must_use]
            pub fn with(mut self, name: &str, value: f64) -> Option<Self> {
                match name {
                    $(stringify!($name) => self.$name = value as $type,)*
                    _ => return None,
                }
                Some(self)
            }
        }
    };
}

impl Tuning {
    /// Makes the forest method take this phase, if it can, so that tests reach it on small problems.
    #[must_use]
    pub fn forcing(self, phase: Phase) -> Self {
        Self { first_phase: Some(phase), ..self }
    }
}

tuning! {
    /// X
    large_from: usize = 12_000;
    /// X
    large_sorted_from: usize = 8000, off 12000.0;
    /// X
    network_from: usize = 1500;
    /// X
    large_trees_from: f64 = 10.0;
    /// X
    large_fine_trees_from: f64 = 40.0;
    /// X
    lopsided_below: f64 = 0.01, off 0.0;
    /// X
    pivot_budget: u64 = 400, off 0.0;
    /// X
    crossover_below: f64 = 1e-4;
    /// X
    keep_potentials_below: f64 = 0.02, off 0.0001;
    /// X
    coarsen_from: usize = 60;
    /// X
    sample_ratio: usize = 3, off 4.0;
    /// X
    run_length: usize = 4;
    /// X
    least_lifted: f64 = 0.05, off 0.0;
    /// X
    minor_below: f64 = 0.05, off 0.0;
    /// X
    deepest_start: f64 = 0.5, off 1000000000.0;
    /// X
    admitted_slack: f64 = 1.0;
    /// X
    local_slack: f64 = 0.5, off 0.0;
    /// X
    cells_per_node: usize = 2;
    /// X
    junction_load: f64 = 0.1;
    /// X
    final_network_mu: f64 = 1e-10, off 1.0;
    /// X
    undecided_flow: f64 = 3e-4;
    /// X
    most_crossing: f64 = 200.0, off 1000000000.0;
    /// X
    spacing_quantile: f64 = 0.4;
    /// X
    spacing_sample: usize = 128;
    /// X
    cost_sample: usize = 32;
    /// X
    prohibitive: f64 = 1e3;
    /// X
    furthest_guess: f64 = 30.0;
    /// X
    warm_mu0: f64 = 1e-3;
    /// X
    warm_mu1: f64 = 0.15;
    /// X
    coarse_slack0: f64 = 5.0;
    /// X
    coarse_slack1: f64 = 100.0;
    /// X
    shortest_step: f64 = 0.25;
    /// X
    first_step: f64 = 6.0;
    /// X
    slack: f64 = 0.15, off 0.0;
    /// X
    missed: f64 = 3.0;
    /// X
    missed_to_grow: f64 = 0.3, off 1000000000.0;
    /// X
    missed_to_end: f64 = 0.05, off 1000000000.0;
    /// X
    converged: f64 = 0.005, off 0.0;
    /// X
    growth: f64 = 3.0;
    /// X
    longest_step: f64 = 0.6;
    /// X
    curvature_at_bound: f64 = 100.0;
    /// X
    curvature_inside: f64 = 0.01;
    /// X
    search_work: u64 = 10;
    /// X
    search_per_work: f64 = 1.5, off 0.0;
    /// X
    kept_per_node: usize = 6, off 1000000.0;
    /// X
    passes_per_growth: usize = 8;
    /// X
    probe_from: u64 = 6, off 1000000000.0;
    /// X
    first_checkpoint: u64 = 200, off 1000000000.0;
    /// X
    lightest_root: f64 = 1.0 / 16.0, off 0.0;
    /// X
    refresh_period: u64 = 16;
    /// X
    offset_sample: usize = 15;
    /// X
    first_radius: f64 = 0.5;
    /// X
    local_growth: f64 = 8.0, off 2.0;
    /// X
    rho: f64 = 4.0;
    /// X
    huge_costs_matter_from: f64 = 1000.0;
    /// X
    most_left: f64 = 16.0;
    /// X
    coarse_mu: f64 = 5e-3;
    /// X
    final_mu: f64 = 1e-8;
    /// X
    undecided_at_end: f64 = 4.0, off 1000000000.0;
    /// X
    two_parts_from: usize = 2000;
    /// X
    four_parts_from: usize = 160_000;
    /// X
    first_mu: f64 = 0.4;
    /// X
    first_network_mu: f64 = 100.0, off 0.4;
    /// X
    first_per_line: usize = 8, off 6.0;
    /// X
    beside_lifted: f64 = 0.6, off 1.0;
    /// X
    first_slack: f64 = 0.25;
    /// X
    few_missed: f64 = 0.01, off 0.0;
    /// X
    runaway_growth: f64 = 3.0, off 1000000000.0;
    /// X
    patience: usize = 12;
    /// X
    nodes_per_patience: usize = 20_000, off 1000000000.0;
    /// X
    kept_flow0: f64 = 0.03;
    /// X
    kept_flow1: f64 = 0.3, off 0.03;
    /// X
    back_off_from: f64 = 3.0, off 1000000000.0;
    /// X
    most_back_offs: usize = 4;
    /// X
    restart_mu0: f64 = 1e4, off 0.0;
    /// X
    restart_mu1: f64 = 1e10;
    /// X
    blocked: f64 = 0.01, off 0.0;
    /// X
    crossing: f64 = 0.01, off 0.0;
    /// X
    few_crossing: f64 = 10.0, off 1000000000.0;
    /// X
    least_blocking: f64 = 0.03, off 0.0;
    /// X
    light_handicap: f64 = 10.0, off 0.0;
    /// X
    least_kept: f64 = 0.1;
    /// X
    reflected: f64 = 0.5, off 0.0;
    /// X
    largest_product: f64 = 10.0, off 1000000000.0;
    /// X
    light_product: f64 = 0.5, off 10.0;
    /// X
    centring0: f64 = 0.1;
    /// X
    centring1: f64 = 0.6;
    /// X
    predictor_error: f64 = 0.15;
    /// X
    corrector_error: f64 = 0.02;
    /// X
    flow_error: f64 = 3.0, off 1000000000.0;
    /// X
    regularisation: f64 = 1e-11;
    /// X
    least_damping: f64 = 1e-3, off 0.0;
    /// X
    error_damping: f64 = 0.1, off 0.0;
    /// X
    share_of_curvature: f64 = 1e-4, off 1000000000.0;
    /// X
    trust_radius0: f64 = 10.0, off 1000000000.0;
    /// X
    trust_radius1: f64 = 3.0, off 0.0;
    /// X
    longest_move: f64 = 2.0, off 1000000000.0;
    /// X
    largest_spacing: f64 = 0.3, off 1000000000.0;
    /// X
    high_quantile: f64 = 0.9;
    /// X
    move_sample: usize = 2000;
    /// X
    spacing_spread: f64 = 1e3;
    /// X
    forbidding: f64 = 1e6;
    /// X
    overshot_from: usize = 12, off 1000000000.0;
    /// X
    nodes_per_overshot_arc: usize = 20, off 1000000000.0;
    /// X
    early_scalings: usize = 3;
    /// X
    least_mass: f64 = 0.3;
}
