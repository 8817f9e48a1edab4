use std::path::PathBuf;

/// Why the program gave no result.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error(transparent)]
    Problem(#[from] tamis::Error),

    #[error("{}: {error}", path.display())]
    ProblemInFile { path: PathBuf, error: tamis::Error },

    #[error(transparent)]
    File(#[from] tamis_io::Error),

    #[error("{error}; {advice}")]
    FileWithAdvice { error: tamis_io::Error, advice: String },

    #[error("--{flag} applies to none of the files that were given; it is for tables of points")]
    UnusedFlag { flag: &'static str },

    #[error("--{flag} gives weights to points that have them already, from a column or a picture")]
    TwoWeights { flag: &'static str },

    #[error(
        "the sources have {sources} columns of coordinates and the targets {targets}; name the same ones for both with --columns"
    )]
    Columns { sources: usize, targets: usize },

    #[error(
        "{0}; --top K writes only the heaviest pairs of each point, and --store-plan auto or no lets the plan be implicit"
    )]
    PlanTooLarge(tamis::Error),

    #[error("{error}; trace it again with {advice}")]
    OffPath { error: tamis::Error, advice: &'static str },

    #[error("{} would overwrite the file given to --{other}", path.display())]
    Overwrite { path: PathBuf, other: &'static str },

    #[error("cannot write to standard output: {0}")]
    Stdout(std::io::Error),
}
