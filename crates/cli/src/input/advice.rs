//! The flags that get past an error in a file, or settle a doubt about it.

use tamis_io::{Cause, Doubt, Setting};

use super::Role;
use crate::Failure;

pub(super) fn settle(setting: Setting, role: Role) -> String {
    let input = role.flag();
    let either =
        |flag, one, other| format!("pass --{flag} {input}={one} or --{flag} {input}={other}");
    match setting {
        Setting::Header => either("header", "yes", "no"),
        Setting::Labels => either("labels", "yes", "no"),
        Setting::Decimal => either("decimal", "point", "comma"),
        Setting::Encoding => format!("pass --encoding {input}=NAME for another encoding"),
        Setting::WeightColumn => {
            "name it with --weight-column or --label-column, or name the coordinates with --columns"
                .to_owned()
        }
        Setting::Where => {
            "choose rows by it with --where, or name the coordinates with --columns".to_owned()
        }
        Setting::Metric => "pass --metric greatcircle for distances on the globe".to_owned(),
        _ => "name the coordinates with --columns".to_owned(),
    }
}

/// Adds the flag that may get past the error, if there is one.
pub(super) fn explain(error: tamis_io::Error, role: Role) -> Failure {
    let (input, are_points) = (role.flag(), matches!(role, Role::Source | Role::Target));
    let advice = match &*error.cause {
        Cause::Ambiguous(Doubt { setting: Some(setting), .. }) => settle(*setting, role),
        Cause::Encoding { .. } => settle(Setting::Encoding, role),
        Cause::EdgeList => {
            format!("give it to --edges, or pass --labels {input}=no if it is a matrix")
        }
        Cause::EdgeColumns { .. } => "name the three with --columns".to_owned(),
        Cause::Array { .. } => format!("pass --array {input}=NAME"),
        Cause::NotANumber { .. } if error.line == Some(1) && error.column == Some(1) => {
            format!(
                "if this row names the columns, pass --header {input}=yes, and if this column names the rows, --labels {input}=yes"
            )
        }
        Cause::NotANumber { .. } if error.column == Some(1) => {
            format!("if this column names the rows, pass --labels {input}=yes")
        }
        Cause::NotANumber { .. } if error.line == Some(1) => {
            format!("if this row names the columns, pass --header {input}=yes")
        }
        Cause::EmptyCell | Cause::MissingValue { .. } if role == Role::Cost => {
            "write inf to forbid a pair".to_owned()
        }
        Cause::NotANumber { .. } | Cause::EmptyCell | Cause::MissingValue { .. } if are_points => {
            "if this column is no coordinate, name those that are with --columns".to_owned()
        }
        Cause::NotANumber { .. } if !matches!(role, Role::Edges | Role::Graph) => {
            "only a header and the first column may hold text".to_owned()
        }
        _ => return Failure::File(error),
    };
    Failure::FileWithAdvice { error, advice }
}
