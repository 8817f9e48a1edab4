//! The flags that name a problem's files, for every subcommand that reads one.

mod advice;
mod columns;
mod graph;
mod load;
mod repeat;
mod scoped;
mod text;

use std::path::{Path, PathBuf};

use clap::{ArgGroup, Args};
use tamis::Metric;

use crate::report::Summary;
use crate::values::one_of;
pub use load::{Inputs, Pairing};
pub use repeat::{given_flags, quoted};

#[derive(Args)]
#[command(next_help_heading = "Inputs")]
#[command(group(ArgGroup::new("costs").args(["cost", "edges", "graph", "source", "source_image"]).required(true)))]
#[command(group(ArgGroup::new("sources").args(["source", "source_image"]).requires("targets")))]
#[command(group(ArgGroup::new("targets").args(["target", "target_image"]).requires("sources")))]
pub struct InputArgs {
    /// The cost matrix, one row per source; inf forbids a pair
    #[arg(long, value_name = "FILE", conflicts_with_all = ["targets", "metric", "length_scale"])]
    cost: Option<PathBuf>,

    /// Rows of a source, a target and a cost, by index or by name; other pairs are forbidden
    #[arg(long, value_name = "FILE", conflicts_with_all = ["targets", "metric", "length_scale"])]
    edges: Option<PathBuf>,

    /// Rows of two nodes and a length; the nodes are both sides, and a pair costs its shortest path
    #[arg(long, value_name = "FILE", conflicts_with_all = ["targets", "metric", "length_scale", "max_cost"])]
    #[arg(requires_all = ["source_weights", "target_weights"])]
    graph: Option<PathBuf>,

    /// Each edge of --graph leads only from its first node to its second
    #[arg(long, requires = "graph", conflicts_with_all = ["cost", "edges", "sources"])]
    directed: bool,

    /// The source points, one per row
    #[arg(long, value_name = "FILE")]
    source: Option<PathBuf>,

    /// The target points, one per row
    #[arg(long, value_name = "FILE")]
    target: Option<PathBuf>,

    /// A picture whose pixels are the sources, with their grey levels as weights
    #[arg(long, value_name = "FILE")]
    source_image: Option<PathBuf>,

    /// The same for the targets
    #[arg(long, value_name = "FILE")]
    target_image: Option<PathBuf>,

    /// The cost between two points
    #[arg(long, default_value_t, ignore_case = true)]
    #[arg(value_parser = one_of(Metric::ALL, Metric::name))]
    pub metric: Metric,

    /// For wfr: pairs further apart than pi times this are forbidden
    #[arg(long, value_name = "S", default_value = "1")]
    length_scale: f64,

    /// Forbid the pairs that cost more
    #[arg(long, value_name = "X", allow_hyphen_values = true)]
    max_cost: Option<f64>,

    /// One weight per source [default: 1/n each]
    #[arg(long, value_name = "FILE")]
    source_weights: Option<PathBuf>,

    /// One weight per target [default: 1/m each]
    #[arg(long, value_name = "FILE")]
    target_weights: Option<PathBuf>,

    #[command(flatten)]
    columns: columns::ColumnArgs,

    #[command(flatten)]
    text: text::TextArgs,
}

impl InputArgs {
    /// Each file that will be read, after the name of its flag.
    pub fn files(&self) -> Vec<(&'static str, &Path)> {
        Role::ALL.into_iter().filter_map(|role| Some((role.flag(), self.path(role)?))).collect()
    }

    /// The name of each file of costs or points, with the conditions that pick its rows.
    pub fn names(&self) -> Vec<String> {
        let name = |role: Role| {
            let name = self.path(role)?.file_name()?.to_string_lossy();
            let conditions = self.columns.selection(role).conditions;
            let conditions =
                Vec::from_iter(conditions.iter().map(|(name, value)| format!("{name} = {value}")));
            Some(if conditions.is_empty() {
                name.into()
            } else {
                format!("{name} ({})", conditions.join(", "))
            })
        };
        let is_weights = |role: &Role| matches!(role, Role::SourceWeights | Role::TargetWeights);
        Role::ALL.into_iter().filter(|role| !is_weights(role)).filter_map(name).collect()
    }

    /// Whether the points are latitudes and longitudes.
    pub fn is_map(&self) -> bool {
        self.metric == Metric::GreatCircle
    }

    /// Whether there are two sets, and no flag about the costs between them.
    pub fn is_two_plain_sets(&self) -> bool {
        let has_costs = self.cost.is_some()
            || self.edges.is_some()
            || self.graph.is_some()
            || self.max_cost.is_some();
        !has_costs && self.length_scale == 1.0
    }

    /// Warns of each flag about reading files that applies to none of them. `has_matrix` is for
    /// `--reference` and `--linear`, whose text is read with the flags of `--cost`.
    pub fn warn_of_unused_flags(&self, has_matrix: bool, summary: &mut Summary) {
        let given = self.given();
        let texts = Vec::from_iter(given.iter().copied().chain(has_matrix.then_some(Role::Cost)));
        let array = self.columns.is_array_unused(&given).then_some("array");
        for flag in self.columns.unused(&given).chain(array).chain(self.text.unused(&texts)) {
            summary.warn(format!(
                "--{flag} has no effect, since it applies to no input that was given"
            ));
        }
    }

    fn given(&self) -> Vec<Role> {
        Role::ALL.into_iter().filter(|&role| self.path(role).is_some()).collect()
    }

    fn path(&self, role: Role) -> Option<&Path> {
        match role {
            Role::Cost => self.cost.as_deref(),
            Role::Edges => self.edges.as_deref(),
            Role::Graph => self.graph.as_deref(),
            Role::SourceImage => self.source_image.as_deref(),
            Role::TargetImage => self.target_image.as_deref(),
            Role::Source => self.source.as_deref(),
            Role::Target => self.target.as_deref(),
            Role::SourceWeights => self.source_weights.as_deref(),
            Role::TargetWeights => self.target_weights.as_deref(),
        }
    }
}

/// The part of a problem that a file gives.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Cost,
    Edges,
    Graph,
    Source,
    Target,
    SourceImage,
    TargetImage,
    SourceWeights,
    TargetWeights,
}

impl Role {
    const ALL: [Self; 9] = [
        Self::Cost,
        Self::Edges,
        Self::Graph,
        Self::Source,
        Self::Target,
        Self::SourceImage,
        Self::TargetImage,
        Self::SourceWeights,
        Self::TargetWeights,
    ];

    fn named(name: &str) -> Result<Self, String> {
        let unknown = || {
            format!(
                "unknown input `{name}`; the choices are {}",
                Self::ALL.map(Self::flag).join(", ")
            )
        };
        Self::ALL.into_iter().find(|role| role.flag() == name).ok_or_else(unknown)
    }

    fn flag(self) -> &'static str {
        match self {
            Self::Cost => "cost",
            Self::Edges => "edges",
            Self::Graph => "graph",
            Self::SourceImage => "source-image",
            Self::TargetImage => "target-image",
            Self::Source => "source",
            Self::Target => "target",
            Self::SourceWeights => "source-weights",
            Self::TargetWeights => "target-weights",
        }
    }
}
