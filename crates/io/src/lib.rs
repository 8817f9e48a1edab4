//! Files for tamis: costs, points and weights in, plans and potentials out.
//!
//! The readers take delimited text, NumPy's `.npy` and `.npz`, Matrix Market, PLY, OBJ, OFF, XYZ, PNG and TIFF,
//! with or without gzip, and tell them apart by
//! content. Where text can be read in two ways, they stop with [`Cause::Ambiguous`] or list the
//! [`Doubt`] in the [`Description`]; [`TextOptions`] settles it.
//!
//! ```
//! use tamis_io::{TextOptions, read_points};
//!
//! let folder = tempfile::tempdir()?;
//! let path = folder.path().join("towns.csv");
//! std::fs::write(&path, "town;x;y\nLyon;4,83;45,76\nNice;7,26;43,71\n")?;
//!
//! let points = read_points(&path, &TextOptions::default())?;
//! assert_eq!(points.values.get(1, 0), 7.26);
//! assert_eq!(points.row_labels.unwrap(), ["Lyon", "Nice"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod columns;
mod content;
mod decode;
mod error;
mod explorer;
mod formats;
mod labels;
mod limits;
mod number;
mod options;
mod output;
mod read;
mod table;
mod text;
mod unpack;

pub use columns::{Points, Selection, doubt_about_map, latitude_first, match_columns};
pub use error::{Cause, Doubt, Error, Result, Setting};
pub use explorer::{Explorer, explorer_page};
pub use labels::{are_numbering, match_labels};
pub use options::{Decimal, Delimiter, Encoding, TextOptions};
pub use output::{Destination, PlanFile, StagedFile, VectorFile};
pub use read::{Input, read_costs, read_path, read_points, read_weights};
pub use table::{Description, Matrix, Table};
