//! The tuned numbers of the forest method. None of them decides what is called optimal.
//!
//! A *spacing* is how far a potential moves before its node gains another tight pair. The *reach*
//! is how far it moves before the node gives up its mass. Each group names the harness workloads
//! that set it. A number with an `off` value is a heuristic, which that value switches off.

use tamis_problem::Cost;

use crate::Phase;
use crate::presolve::scale::CostScale;

// These two shape arrays and loops, so they are fixed when the crate is built. They were set on the
// Python parts `emd`, `batch` and `pairwise`.

/// With more nodes than this, pivots on candidates are faster than pivots on the whole matrix. It must be a power of
/// 2.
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

    /// For the knots of a path, set on `variants path`. They start from a mixture of two solutions, whose potentials
    /// are better than the slack of its flows suggests. Their tolerance is loose, so pivots may take over sooner.
    pub(crate) fn for_knots() -> Self {
        Self { most_warm_mu: 0.75, final_mu: 1e-5, undecided_at_end: 128.0, ..Self::default() }
    }

    /// The rho of the TV penalty that stands in for a hard marginal, where forbidden pairs may leave no plan.
    pub(crate) fn rho_for_unmoved_mass(&self, cost: &Cost) -> f64 {
        let cost = cost.storage().padded().map_or(cost, |padded| &padded.cost);
        let ordinary = CostScale::of(cost).map_or(1.0, |scale| scale.ordinary);
        (self.lowered_rho * ordinary + cost.lower_bound().min(0.0).abs()).min(f64::MAX)
    }

    /// The same bound as `large_trees_from`, in the spacings of the problem itself. In the plane, the
    /// coarse level's spacing is wider by the run length.
    pub(super) fn large_fine_trees_from(&self) -> f64 {
        self.large_trees_from * self.run_length as f64
    }
}

tuning! {
    // The choice of starts. Set on `shapes`, `blobs` and `dotmark`.

    /// With fewer nodes than this, pivots are faster than the interior method, on a matrix or between two grids.
    large_from: usize = 12_000;
    /// The same for clouds, whose sorted points give the interior method a better start.
    large_sorted_from: usize = 6500, off 12_000.0;
    /// The same for a flow on a network, which is a smaller problem.
    network_from: usize = 1500;
    /// If the reach is at least this many spacings of the coarse level, trees hold most of the nodes.
    large_trees_from: f64 = 10.0;
    /// If the smaller side has less than this share of the larger side's points, trees are large at any rho.
    lopsided_below: f64 = 0.01, off 0.0;
    /// Pivots take as long as the interior method once they have touched each node this many times on average.
    pivot_budget: u64 = 400, off 0.0;
    /// The `mu` below which the interior flows show the optimal forest. Its root is the temperature
    /// below which scaled flows do.
    crossover_below: f64 = 1e-4;
    /// The `mu` below which a coarse level's potentials are better than those that it started from.
    keep_potentials_below: f64 = 0.02, off 1e-4;

    // The coarse levels. Set on `gauss`, `plane`, `square` and `outliers`.

    /// In points: a side with this many is coarsened.
    coarsen_from: usize = 60;
    /// In points of a level, per point of the next coarser one. A power of 2 makes each run a cell of a
    /// k-d tree.
    run_length: usize = 4;
    /// A flow below this share of its lighter end's mass is not carried to the next level.
    least_lifted: f64 = 0.05, off 0.0;
    /// In the largest flows of its partners: a lighter coarse node sets no finer node's potential.
    minor_below: f64 = 0.05, off 0.0;
    /// In rho: how far below the coarse level's lowest potential a KL point may start.
    deepest_start: f64 = 0.5, off f64::INFINITY;

    // Flows on a network. Set on `dotmark`, `cityblock`, `image-w1` and `line-w1`.

    /// In cells per source or target: the emptiest grid that is used.
    cells_per_node: usize = 2;
    /// In mean weights per cell of the longest axis: the unit of flow along an edge.
    junction_load: f64 = 0.1;
    /// In mean weights: `mu` goes down until a flow that could still go either way is this small.
    undecided_flow: f64 = 3e-4;
    /// The most flows, and the most slacks, that may cross 0 in a step. Each is the mass of many points.
    most_crossing: f64 = 200.0, off f64::INFINITY;

    // The scales of a problem. Set on `mnist`, `gauss`, `plane` and `shapes --extreme`.

    /// The quantile of the candidates' reduced costs that is taken as the spacing.
    spacing_quantile: f64 = 0.4;
    /// In arcs: the sample for that quantile, and for the typical cost.
    spacing_sample: usize = 128;
    /// A cost or a spacing that is this many times the typical one is of another scale.
    huge: f64 = 1e3;
    /// In rho: how far from 0 another method's first potentials may be.
    furthest_guess: f64 = 30.0;
    /// In ordinary costs: the rho of the TV problem that stands in for one with huge numbers.
    lowered_rho: f64 = 4.0;
    /// If that TV problem leaves more points than this unmatched, its plan is discarded.
    most_left: f64 = 16.0;

    // Warm starts on large problems. Set on `shapes --warm`.

    /// The least `mu` to start from.
    least_warm_mu: f64 = 1e-3;
    /// The greatest `mu` to start from. Beyond it, the path is taken from its beginning.
    most_warm_mu: f64 = 0.15;
    /// A warm start is ignored if the mean slack of its flows is this many spacings or more. Coarse levels are then
    /// the better start.
    distant_slack: f64 = 5.0;
    /// If the first step is shorter than this share of a full step, `mu` is too low.
    shortest_step: f64 = 0.25;

    // Scaling, the proximal stages and the pivots. Set on `atlas`, `mnist`, `gauss`, `plane` and `colour`.

    /// In powers of e: how far the sweeps at each temperature shrink the error.
    shrinkage: f64 = 4.0;
    /// In spacings: the step of the first stage.
    first_step: f64 = 6.0;
    /// The factor by which that step grows, narrow artificial boxes widen, and a temperature falls.
    growth: f64 = 3.0;
    /// In reaches: a longer step would be stiffer than the penalty itself.
    longest_step: f64 = 0.6;
    /// In steps: the stages end once the potentials move less than this.
    converged: f64 = 0.005, off 0.0;
    /// In mean weights per step: the curvature of a TV node at its bound. Inside, it is the inverse.
    softness_at_bound: f64 = 100.0;
    /// In nodes touched: the work of finding an entering arc.
    search_work: u64 = 10;
    /// In nodes touched, per node: after this work, and each doubling of it, pivots end if the gap is
    /// only rounding.
    first_checkpoint: u64 = 200, off 1e9;
    /// In weights of the tree's heaviest node: a lighter root is replaced.
    lightest_root: f64 = 1.0 / 16.0, off 0.0;
    /// In nodes touched, per node: the work after which a linear program's potentials are recomputed.
    refresh_period: u64 = 16;
    /// In nodes: the sample whose median potential is the origin of a balanced problem.
    offset_sample: usize = 15;
    /// In spacings: half the width of the first artificial boxes.
    first_radius: f64 = 0.5;

    // The interior method's path and candidates. Set on `shapes`, `photographs`, `matrix` and `window`.

    /// The first `mu`, and how many spacings inside the constraints the potentials start. Scaling starts at
    /// this temperature.
    first_mu: f64 = 0.4;
    /// The `mu` that is enough for a coarse level. Its square root is the temperature that is enough for scaling on
    /// such a level.
    coarse_mu: f64 = 5e-3;
    /// The `mu` at which few pivots are left.
    final_mu: f64 = 1e-8;
    /// In nodes: about `sqrt(mu)` of them have an undecided pair. On large problems `mu` goes on down
    /// until only this many do, and so many may always cross 0.
    undecided_at_end: f64 = 4.0;
    /// The method gives up after this many steps that fail to halve `mu`.
    patience: usize = 8;
    /// The patience grows by one step for each this many nodes, since pivots are a worse alternative on a larger
    /// problem.
    nodes_per_patience: usize = 20_000, off f64::INFINITY;
    /// In nodes: from here on, the candidates are cut into two parts for the threads.
    two_parts_from: usize = 2000;
    /// The same for four parts. From here on, each fourfold doubles the parts.
    four_parts_from: usize = 160_000;
    /// In spacings per `mu`: the least slack of the first candidates.
    first_slack: f64 = 0.25;
    /// In missed pairs per node: below this, pricing waits twice as long each time.
    few_missed: f64 = 0.01, off 0.0;
    /// In units of `sqrt(mu)`: between equal sides, a pair is a candidate while its flow is above this.
    kept_flow: f64 = 0.03;
    /// That bound grows with the root of the ratio of the sides, up to this.
    most_kept_flow: f64 = 0.3, off 0.03;
    /// In pairs: a node with this many is *crowded*, and takes only violated ones.
    crowded_from: u32 = 20, off f64::INFINITY;
    /// In mean masses: a lighter node is *light*, and its pairs never shorten a step.
    least_blocking: f64 = 0.03, off 0.0;
    /// In its spacings, for each factor of e by which a node is light: how much worse its pairs count as
    /// candidates.
    light_handicap: f64 = 10.0, off 0.0;
    /// In reaches: the largest spacing of a node.
    largest_spacing: f64 = 0.3, off f64::INFINITY;
    /// In mean weights: the least unit of flow at an L2 node.
    least_mass: f64 = 0.3;
    /// Both sides of a plan are scaled to their marginals this many times before it is tried against a loose
    /// tolerance.
    early_scalings: usize = 3;

    // The interior method's step. Set on the same workloads.

    /// In flows, and in slacks, per node: how many may cross 0 in a step.
    crossing: f64 = 0.01, off 0.0;
    /// Below the final `mu`, a step shorter than this share of a full step ends the method.
    blocked: f64 = 0.01, off 0.0;
    /// In reaches: the longest move of a potential.
    longest_move: f64 = 2.0, off f64::INFINITY;
    /// A flow or a slack keeps at least this share of itself.
    least_kept: f64 = 0.1;
    /// One that crosses 0 keeps this share of its distance past 0.
    reflected: f64 = 0.5, off 0.0;
    /// The next `mu` is a mean over the pairs, in which one pair counts for at most this many times `mu`.
    largest_product: f64 = 10.0, off f64::INFINITY;
    /// The least factor by which a step aims to multiply `mu`.
    least_centring: f64 = 0.1;
    /// The greatest such factor.
    most_centring: f64 = 0.6;
    /// Relative to the flows: the error of the predictor's linear solve.
    predictor_error: f64 = 0.15;
    /// The same for the corrector.
    corrector_error: f64 = 0.02;
    /// In masses per spacing: what each node adds to the diagonal, to keep the system regular.
    regularisation: f64 = 1e-11;
}
