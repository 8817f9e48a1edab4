//! The value of a flag that may start with an input's name.

use std::fmt::Display;
use std::str::FromStr;

use super::Role;
use crate::values;

/// A value for one input, or for all.
#[derive(Clone)]
pub(super) struct Scoped<T> {
    pub role: Option<Role>,
    pub value: T,
}

impl<T: FromStr<Err: Display>> FromStr for Scoped<T> {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Ok(match text.split_once('=') {
            Some((name, value)) => {
                Self { role: Some(Role::named(name)?), value: values::parse(value)? }
            }
            None => Self { role: None, value: values::parse(text)? },
        })
    }
}

/// A value for this input comes before one for all, and a later one before an earlier.
pub(super) fn value_for<T: Clone>(role: Role, given: &[Scoped<T>]) -> Option<T> {
    let last = |scope| given.iter().rfind(|scoped| scoped.role == scope);
    last(Some(role)).or_else(|| last(None)).map(|scoped| scoped.value.clone())
}

/// Whether some value of this flag applies to no input. Only the `inputs` that are among its `users` count.
pub(super) fn is_unused<T>(given: &[Scoped<T>], users: &[Role], inputs: &[Role]) -> bool {
    let uses = |scoped: &Scoped<T>, role: &Role| {
        users.contains(role) && scoped.role.is_none_or(|scope| scope == *role)
    };
    given.iter().any(|scoped| !inputs.iter().any(|role| uses(scoped, role)))
}
