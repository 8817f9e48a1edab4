//! The flags that name a problem's files, for every subcommand that reads one.

mod load;
mod text;

use std::path::{Path, PathBuf};

use clap::{ArgGroup, Args};
use tamis::Metric;

use crate::values::one_of;
pub use load::Inputs;

#[derive(Args)]
#[command(next_help_heading = "Inputs")]
#[command(group(ArgGroup::new("costs").args(["cost", "source"]).required(true)))]
pub struct InputArgs {
    /// The cost matrix, one row per source; inf forbids a pair
    #[arg(long, value_name = "FILE", conflicts_with_all = ["target", "metric"])]
    cost: Option<PathBuf>,

    /// The source points, one per row
    #[arg(long, value_name = "FILE", requires = "target")]
    source: Option<PathBuf>,

    /// The target points, one per row
    #[arg(long, value_name = "FILE", requires = "source")]
    target: Option<PathBuf>,

    /// The cost between two points
    #[arg(long, default_value_t, ignore_case = true)]
    #[arg(value_parser = one_of(Metric::ALL, Metric::name))]
    metric: Metric,

    /// One weight per source [default: 1/n each]
    #[arg(long, value_name = "FILE")]
    source_weights: Option<PathBuf>,

    /// One weight per target [default: 1/m each]
    #[arg(long, value_name = "FILE")]
    target_weights: Option<PathBuf>,

    #[command(flatten)]
    text: text::TextArgs,
}

impl InputArgs {
    /// Each file that will be read, after the name of its flag.
    pub fn files(&self) -> Vec<(&'static str, &Path)> {
        Role::ALL.into_iter().filter_map(|role| Some((role.flag(), self.path(role)?))).collect()
    }

    fn path(&self, role: Role) -> Option<&Path> {
        match role {
            Role::Cost => self.cost.as_deref(),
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
    Source,
    Target,
    SourceWeights,
    TargetWeights,
}

impl Role {
    const ALL: [Self; 5] =
        [Self::Cost, Self::Source, Self::Target, Self::SourceWeights, Self::TargetWeights];

    fn flag(self) -> &'static str {
        match self {
            Self::Cost => "cost",
            Self::Source => "source",
            Self::Target => "target",
            Self::SourceWeights => "source-weights",
            Self::TargetWeights => "target-weights",
        }
    }
}
