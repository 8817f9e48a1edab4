//! Parsers for the values of flags.

use std::fmt::Display;
use std::str::FromStr;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};

/// One of the library's named choices, so that a new one appears in the help by itself.
pub fn one_of<T>(
    choices: &'static [T],
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T>
where
    T: Copy + Send + Sync + FromStr<Err = tamis::Error>,
{
    PossibleValuesParser::new(choices.iter().copied().map(name)).try_map(|text| text.parse::<T>())
}

/// The sources' and the targets' rho, from `X` or `X,Y`. The library checks the range.
pub fn rho(text: &str) -> Result<(f64, f64), String> {
    let number = |text: &str| {
        let expected = "expected a number or `inf`, or two with a comma between";
        text.trim().parse::<f64>().map_err(|_| expected.to_owned())
    };
    let (source, target) = text.split_once(',').unwrap_or((text, text));
    Ok((number(source)?, number(target)?))
}

pub fn seconds(text: &str) -> Result<Duration, String> {
    match text.parse::<f64>() {
        Ok(seconds) if seconds >= 0.0 => {
            Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
        }
        _ => Err("expected a number of seconds, at least 0".to_owned()),
    }
}

/// `yes` or `no`.
#[derive(Clone, Copy)]
pub struct Answer(pub bool);

impl FromStr for Answer {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.to_ascii_lowercase().as_str() {
            "yes" => Ok(Self(true)),
            "no" => Ok(Self(false)),
            _ => Err("expected `yes` or `no`"),
        }
    }
}

/// Parses a value, with its error as the text that clap shows.
pub fn parse<T: FromStr<Err: Display>>(text: &str) -> Result<T, String> {
    text.parse().map_err(|error: T::Err| error.to_string())
}
