//! Every tuned number of the forest method. None of them decides what is called optimal.
//!
//! A *spacing* is how far a potential moves before its node gains another tight pair. The *reach*
//! is how far it moves before the node gives up its mass. Each group names the harness workloads
//! that set it.

/// The choice of phases. Set on `shapes`, `blobs` and `dotmark`.
pub(super) mod phases {
    /// In nodes: with fewer, pivots are faster than the interior method. It has a better start on
    /// clouds, and a smaller problem on a network.
    pub const LARGE_FROM: usize = 12_000;
    pub const LARGE_SORTED_FROM: usize = 8000;
    pub const NETWORK_FROM: usize = 1500;

    /// In spacings of the coarse level, and of the problem itself: from this reach on, trees hold most
    /// of the nodes.
    pub const LARGE_TREES_FROM: f64 = 10.0;
    pub const LARGE_FINE_TREES_FROM: f64 = 40.0;

    /// In points of the smaller side per point of the larger: below this, trees are large at any rho,
    /// and a network has more arcs than the pairs that matter.
    pub const LOPSIDED_BELOW: f64 = 0.01;

    /// In nodes touched, per node: the pivots that take as long as the interior method.
    pub const PIVOT_BUDGET: u64 = 400;

    /// Values of `mu` below which the interior flows show the optimal forest, and below which its
    /// potentials are better than those it started from.
    pub const CROSSOVER_BELOW: f64 = 1e-4;
    pub const KEEP_POTENTIALS_BELOW: f64 = 0.02;
}

/// Small balanced problems. Set on the Python parts `emd`, `batch` and `pairwise`.
pub(super) mod dense {
    /// In nodes, and a power of 2: with more, pivots on candidates are faster.
    pub const MOST_NODES: usize = 512;

    /// In all the weights: a lighter point needs flows that track their own rounding.
    pub const LIGHTEST: f64 = 1e-8;

    /// In rows: the search for an entering pair looks at this many at a time.
    pub const ROWS_PER_BLOCK: usize = 4;

    /// In pivots per node: after these, the other phases take over.
    pub const MOST_PIVOTS: u64 = 50;
    pub const PIVOTS_BETWEEN_POLLS: u64 = 1000;

    /// The relative gap that counts as exact here. A huge cost in the tree may leave more.
    pub const EXACT: f64 = 1e-13;
}

/// The coarse levels. Set on `gauss`, `plane` and `square`.
pub(super) mod multiscale {
    /// In points: a side with this many is coarsened.
    pub const COARSEN_FROM: usize = 60;

    /// In points of a level, per point of the next coarser one: for a sample, and for runs, which are
    /// cells of a k-d tree if this is a power of 2.
    pub const SAMPLE_RATIO: usize = 3;
    pub const RUN_LENGTH: usize = 4;

    /// In masses of its lighter end: a smaller flow is not lifted.
    pub const LEAST_LIFTED: f64 = 0.05;

    /// In the largest flows of its partners: a lighter coarse node sets no finer node's potential.
    pub const MINOR_BELOW: f64 = 0.05;

    /// In rho: how far below the coarse level's lowest potential a KL point may start.
    pub const DEEPEST_START: f64 = 0.5;
}

/// Flows on a network. Set on `dotmark`, `cityblock`, `image-w1` and `line-w1`.
pub(super) mod network {
    /// In spacings per `mu`: an arc with less slack becomes a candidate.
    pub const ADMITTED_SLACK: f64 = 1.0;

    /// In spacings: the same for a local arc at any `mu`. These hold small trees in their places.
    pub const LOCAL_SLACK: f64 = 0.5;

    /// In cells per source or target: the emptiest grid that is used.
    pub const CELLS_PER_NODE: usize = 2;

    /// In mean weights per cell of the longest axis: the unit of flow along an edge.
    pub const JUNCTION_LOAD: f64 = 0.1;

    /// The `mu` at which few pivots are left. It goes on down until a flow that could still go either
    /// way is the second figure, in mean weights.
    pub const FINAL_MU: f64 = 1e-10;
    pub const UNDECIDED_FLOW: f64 = 3e-4;

    /// In flows, and in slacks: the most that may cross 0 in a step. Each is the mass of many points.
    pub const MOST_CROSSING: f64 = 200.0;
}

/// The first forest. Set on `mnist`, `gauss` and `plane`.
pub(super) mod start {
    /// The quantile of the candidates' reduced costs that is taken as the spacing.
    pub const SPACING_QUANTILE: f64 = 0.4;

    /// In arcs: the samples for that quantile, and for the typical cost.
    pub const SPACING_SAMPLE: usize = 128;
    pub const COST_SAMPLE: usize = 32;

    /// Relative to the two potentials: a smaller reduced cost is a tie.
    pub const TIED_BELOW: f64 = 1e-12;

    /// In typical costs: a larger reduced cost belongs to a pair that will not be used.
    pub const PROHIBITIVE: f64 = 1e3;

    /// In rho: how far from 0 another method's first potentials may be.
    pub const FURTHEST_GUESS: f64 = 30.0;
}

/// Warm starts on large problems. Set on `shapes --warm`.
pub(super) mod warm {
    /// The least and the greatest `mu` to start from. Beyond that, the path is taken from its start.
    pub const WARM_MU: (f64, f64) = (1e-3, 0.15);

    /// In spacings: from this mean slack of its flows on, coarse levels are the better start. One
    /// flow counts for at most the second figure.
    pub const COARSE_SLACK: (f64, f64) = (5.0, 100.0);

    /// In full steps: if the first is shorter, `mu` is too low.
    pub const SHORTEST_STEP: f64 = 0.25;
}

/// The proximal stages. Set on `mnist`, `gauss`, `plane` and `colour`.
pub(super) mod proximal {
    /// In spacings: the first step, the violation that a stage leaves alone, and the violation at
    /// which a pair counts as missed by the candidates.
    pub const FIRST_STEP: f64 = 6.0;
    pub const SLACK: f64 = 0.15;
    pub const MISSED: f64 = 3.0;

    /// In missed pairs per node: below these the step may grow, and the stages may end.
    pub const MISSED_TO_GROW: f64 = 0.3;
    pub const MISSED_TO_END: f64 = 0.05;

    /// In steps: the stages have converged once the potentials move less than this.
    pub const CONVERGED: f64 = 0.005;

    /// The factor by which the step grows.
    pub const GROWTH: f64 = 3.0;

    /// In reaches: a longer step would be stiffer than the penalty itself.
    pub const LONGEST_STEP: f64 = 0.6;

    pub const MOST_STAGES: usize = 40;

    /// In mean weights per step: the curvatures given to a TV node at its bound and inside it.
    pub const CURVATURE_AT_BOUND: f64 = 100.0;
    pub const CURVATURE_INSIDE: f64 = 0.01;

    /// In bounds: from here on a TV node is at its bound.
    pub const AT_BOUND: f64 = 0.999;
}

/// The pivots. Set on `mnist`, `gauss`, `plane` and `colour`.
pub(super) mod simplex {
    /// In nodes touched: the work between two looks at the limits and the observer.
    pub const WORK_BETWEEN_POLLS: u64 = 200_000;

    /// In nodes touched: the work of finding an entering arc.
    pub const SEARCH_WORK: u64 = 10;

    /// In arcs per node that the last pivot touched: the least block searched for the next.
    pub const SEARCH_PER_WORK: f64 = 1.5;

    /// In candidates per node: those kept when the list is thinned.
    pub const KEPT_PER_NODE: usize = 6;

    /// In pricing passes: the list may grow by one per node after each so many.
    pub const PASSES_PER_GROWTH: usize = 8;

    /// In pricing passes: from here on, random pairs are priced too.
    pub const PROBE_FROM: u64 = 6;

    /// In nodes touched, per node: the work after which, and after each doubling of which, pivots end
    /// if the relative gap is below the second figure.
    pub const FIRST_CHECKPOINT: u64 = 200;
    pub const NOTHING_TO_GAIN: f64 = 1e-14;

    /// In pivots, per node and in all: after these, trees are rebalanced at every pivot.
    pub const LAZY_PIVOTS: (u64, u64) = (500, 10_000);

    /// In links of the same arc: from here on, its tree gets another root each time.
    pub const REPEATED_LINKS: u32 = 16;

    /// In weights of the tree's heaviest node: a lighter root is replaced.
    pub const LIGHTEST_ROOT: f64 = 1.0 / 16.0;

    /// In nodes touched, per node: the work after which a linear program's potentials are recomputed.
    pub const REFRESH_PERIOD: u64 = 16;

    /// In nodes: the sample whose median potential is the origin of a balanced problem.
    pub const OFFSET_SAMPLE: usize = 15;

    /// In spacings: half the width of the first artificial boxes.
    pub const FIRST_RADIUS: f64 = 0.5;

    /// After a crossover the boxes start far narrower, and grow to that width by this factor.
    pub const LOCAL_GROWTH: f64 = 8.0;
}

/// Problems with huge numbers. Set on `shapes --extreme`.
pub(super) mod lowered {
    /// In ordinary costs: the rho that stands for a huge one.
    pub const RHO: f64 = 4.0;

    /// In that rho: with a smaller reach, the penalty itself keeps the potentials small.
    pub const HUGE_COSTS_MATTER_FROM: f64 = 1000.0;

    /// In points, or in mean weights: if more than this must pay huge costs, the true problem is solved.
    pub const MOST_LEFT: f64 = 16.0;
}

/// Closing a gap that large potentials have left. Set on `awkward`.
pub(super) mod refine {
    /// The relative gap that smaller potentials would hardly lower.
    pub const NOTHING_TO_REFINE: f64 = 1e-11;

    pub const MOST_ROUNDS: usize = 6;
    pub const MOST_ROUNDING_PASSES: usize = 30;

    /// In mean costs of the plan: a potential up to this rounds too little to matter.
    pub const HARMLESS: f64 = 1e4;

    /// Relative to the potentials compared: the violation that is left alone.
    pub const FINE_ROUNDING: f64 = 4.0 * f64::EPSILON;

    /// In weights of its tree: with less unmatched, a point may only hold the rounding of the others.
    pub const UNMATCHED_FROM: f64 = 1e-12;
}

/// The interior method. Set on `shapes`, `photographs`, `matrix` and `window`.
pub(super) mod interior {
    /// The `mu` that is enough for a coarse level, and the one at which few pivots are left. With many
    /// points against few, both are lowered by the ratio of the sides, the first by its root.
    pub const COARSE_MU: f64 = 5e-3;
    pub const FINAL_MU: f64 = 1e-8;

    /// In nodes: about `sqrt(mu)` of them have an undecided pair, and a pivot for one may visit the
    /// whole tree. So on large problems `mu` goes on down until only this many do.
    pub const UNDECIDED_AT_END: f64 = 4.0;

    /// In nodes: where the candidates are cut into two parts, and into four. From there each fourfold
    /// doubles the parts, which in the plane keeps the share of nodes that lie between them.
    pub const TWO_PARTS_FROM: usize = 2000;
    pub const FOUR_PARTS_FROM: usize = 160_000;
    pub const MOST_PARTS: usize = 64;

    /// The first `mu`, and how many spacings inside the constraints the potentials start.
    pub const FIRST_MU: f64 = 0.4;

    /// The first `mu` on a network, where a few edges between clusters may carry most of the mass.
    pub const FIRST_NETWORK_MU: f64 = 100.0;

    /// In candidates per line. The first potentials are the least certain, so they get more.
    pub const FIRST_PER_LINE: usize = 8;

    /// The share of their first flows that the other pairs keep, beside the lifted ones.
    pub const BESIDE_LIFTED: f64 = 0.6;

    /// In spacings per `mu`: the least slack of the first candidates.
    pub const FIRST_SLACK: f64 = 0.25;

    /// In missed pairs per node: below this, pricing waits twice as long each time.
    pub const FEW_MISSED: f64 = 0.01;

    /// In moves of the step before: after a longer move, pricing does not wait.
    pub const RUNAWAY_GROWTH: f64 = 3.0;

    /// In steps that fail to halve `mu`: the method gives up after these, and one more for each so
    /// many nodes, since the larger the problem, the worse the alternative.
    pub const PATIENCE: usize = 12;
    pub const NODES_PER_PATIENCE: usize = 20_000;

    /// In units of `sqrt(mu)`: a pair is a candidate while its flow is above the first of these. That
    /// grows with the root of the ratio of the sides, up to the second.
    pub const KEPT_FLOW: (f64, f64) = (0.03, 0.3);

    /// In `mu`: if the mean violation is this large, `mu` goes back up to it, at most so many times.
    pub const BACK_OFF_FROM: f64 = 3.0;
    pub const MOST_BACK_OFFS: usize = 4;

    /// The values of `mu` from which a run on all the pairs starts again if it made no headway.
    pub const RESTART_MU: [f64; 2] = [1e4, 1e10];

    /// In full steps: a shorter one is blocked.
    pub const BLOCKED: f64 = 0.01;

    /// In flows, and in slacks, per node: how many may cross 0 in a step. On a network or in a linear program
    /// that falls with `mu`, to the second figure in all.
    pub const CROSSING: f64 = 0.01;
    pub const FEW_CROSSING: f64 = 10.0;

    /// In mean masses: the pairs of a lighter node may always cross.
    pub const LEAST_BLOCKING: f64 = 0.03;

    /// In its spacings, for each factor of e by which a node is lighter than that: how far it stands
    /// back in the choice of candidates.
    pub const LIGHT_HANDICAP: f64 = 10.0;

    /// A value keeps at least the first share of itself, and the second of its distance past 0.
    pub const LEAST_KEPT: f64 = 0.1;
    pub const REFLECTED: f64 = 0.5;

    /// In `mu`: one pair adds at most this to the mean that is the next `mu`. A light pair that has
    /// fallen behind adds the second figure.
    pub const LARGEST_PRODUCT: f64 = 10.0;
    pub const LIGHT_PRODUCT: f64 = 0.5;

    /// The range of the factor by which a step aims to lower `mu`.
    pub const CENTRING: (f64, f64) = (0.1, 0.6);

    /// Relative to the flows: the errors of the two linear solves.
    pub const PREDICTOR_ERROR: f64 = 0.15;
    pub const CORRECTOR_ERROR: f64 = 0.02;

    /// In units of `sqrt(mu)`: the most that the second of those may be.
    pub const FLOW_ERROR: f64 = 3.0;

    /// In masses per trust unit: the damping per `mu`, and that per squared error of the marginal.
    /// With lifted flows there is only enough to keep the system regular.
    pub const REGULARISATION: f64 = 1e-11;
    pub const LEAST_DAMPING: f64 = 1e-3;
    pub const ERROR_DAMPING: f64 = 0.1;

    /// In curvatures of the marginals: the most that the regularisation may be.
    pub const SHARE_OF_CURVATURE: f64 = 1e-4;

    /// In the largest weights: the least regularisation.
    pub const LEAST_DIAGONAL: f64 = 1e-17;

    /// In trust units: a potential moves at most the first, plus the second times a long move.
    pub const TRUST_RADIUS: (f64, f64) = (10.0, 3.0);

    /// In reaches: the longest move of a potential, and the largest spacing.
    pub const LONGEST_MOVE: f64 = 2.0;
    pub const LARGEST_SPACING: f64 = 0.3;

    /// The quantile that stands for a long move or a wide spacing, and the sample for the former.
    pub const HIGH_QUANTILE: f64 = 0.9;
    pub const MOVE_SAMPLE: usize = 2000;

    /// No node's spacing is further than this factor from the median.
    pub const SPACING_SPREAD: f64 = 1e3;

    /// In typical costs: a larger reduced cost stands for a forbidden pair.
    pub const PROHIBITIVE: f64 = 1e6;

    /// In violated arcs: with this many, a potential has overshot. With lifted flows it also takes
    /// one for each so many nodes.
    pub const OVERSHOT_FROM: usize = 12;
    pub const NODES_PER_OVERSHOT_ARC: usize = 20;

    /// In scalings of both sides: those that a plan gets before a loose tolerance is tried on it.
    pub const EARLY_SCALINGS: usize = 3;

    /// In mean weights: the least unit of flow at an L2 node.
    pub const LEAST_MASS: f64 = 0.3;
}
