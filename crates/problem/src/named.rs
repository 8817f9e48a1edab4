/// Gives an enum of choices one spelling for Rust, the command line and Python: `ALL`, `name`,
/// `Display` and a case-insensitive `FromStr`.
#[doc(hidden)]
#[macro_export]
macro_rules! named_choices {
    ($choice:ident, $argument:literal, { $($variant:ident => $name:literal),+ $(,)? }) => {
        impl $choice {
            /// Every choice.
            pub const ALL: &'static [Self] = &[$(Self::$variant),+];

            /// The name that `FromStr` and the command line accept.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name),+
                }
            }
        }

        impl ::std::fmt::Display for $choice {
            fn fmt(&self, f: &mut ::std::fmt::Formatter<'_>) -> ::std::fmt::Result {
                f.pad(self.name())
            }
        }

        impl ::std::str::FromStr for $choice {
            type Err = $crate::Error;

            fn from_str(text: &str) -> $crate::Result<Self> {
                let found = Self::ALL.iter().find(|c| c.name().eq_ignore_ascii_case(text));
                found.copied().ok_or_else(|| $crate::Error::UnknownName {
                    argument: $argument,
                    name: text.to_owned(),
                    choices: vec![$($name),+],
                })
            }
        }
    };
}
