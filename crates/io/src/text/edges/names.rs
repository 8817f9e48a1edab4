//! The names of an edge list's points, each of which is written again in every row that has it.

use std::collections::HashMap;

use unicode_normalization::UnicodeNormalization;

use crate::Doubt;
use crate::error::excerpt;

/// One side's points, in the order in which they appear.
#[derive(Default)]
pub(super) struct Names(HashMap<String, usize>);

impl Names {
    /// An accent may be part of its letter or follow it.
    pub fn place(&mut self, name: &str) -> usize {
        let composed = (!name.is_ascii()).then(|| name.nfc().collect::<String>());
        let name = composed.as_deref().unwrap_or(name);
        self.0.get(name).copied().unwrap_or_else(|| {
            self.0.insert(name.to_owned(), self.0.len());
            self.0.len() - 1
        })
    }

    pub fn in_order(self) -> Vec<String> {
        let mut names = Vec::from_iter(self.0);
        names.sort_unstable_by_key(|name| name.1);
        names.into_iter().map(|name| name.0).collect()
    }
}

/// Two of the `names` may be one point that was typed in two ways. They stay two points, since ids often differ
/// only in case.
pub(super) fn doubt_of_spellings(names: &[String]) -> Option<Doubt> {
    let mut seen = HashMap::new();
    let has_letters = |name: &&String| name.chars().any(char::is_alphabetic);
    let (first, second) = names.iter().filter(has_letters).find_map(|name| {
        let letters = name.nfkc().filter(|letter| !letter.is_whitespace());
        let plain = String::from_iter(letters.flat_map(char::to_lowercase));
        Some((seen.insert(plain.trim_end_matches('.').to_owned(), name)?, name))
    })?;
    let question = format!(
        "`{}` and `{}` are read as two points; if they are one, spell them alike",
        excerpt(first),
        excerpt(second)
    );
    Some(Doubt { question, setting: None })
}
