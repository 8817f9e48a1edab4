//! How long a peer may run.

use std::fmt;

use crate::pot::{Outcome, Peer, State};

/// The ceiling in seconds never cuts a peer off sooner than this multiple of our time.
const LEAST_MULTIPLE: f64 = 350.0;

#[derive(clap::Args)]
pub struct Caps {
    /// Stop a peer after this multiple of the time of tamis
    #[arg(long, value_name = "RATIO", default_value_t = 1500.0, value_parser = positive)]
    cap: f64,

    /// Stop a peer after this many seconds, provided that is 350 times the time of tamis
    #[arg(long, value_name = "SECONDS", default_value_t = 60.0, value_parser = positive)]
    ceiling: f64,
}

fn positive(text: &str) -> Result<f64, &'static str> {
    let number = text.parse().ok().filter(|x: &f64| x.is_finite() && *x > 0.0);
    number.ok_or("expected a finite number above 0")
}

impl Caps {
    /// The cap when tamis took `ours` seconds, given how MM fared if it has run.
    pub fn seconds(&self, peer: Peer, ours: f64, mm: Option<&Outcome>) -> f64 {
        let cap = (self.cap * ours).min(self.ceiling.max(LEAST_MULTIPLE * ours));
        match (peer, mm) {
            // Only the faster of the two counts.
            (Peer::Lbfgsb, Some(mm)) if mm.state == State::Finished => mm.seconds,
            // Its error and nonzeros are known only if it finishes.
            (Peer::Defaults, _) => cap.max(self.ceiling),
            _ => cap,
        }
    }
}

impl fmt::Display for Caps {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { cap, ceiling } = self;
        write!(f, "peers capped at {cap}x our time, or at {ceiling} s once past {LEAST_MULTIPLE}x")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CAPS: Caps = Caps { cap: 1500.0, ceiling: 60.0 };

    #[test]
    fn the_ceiling_never_cuts_below_the_least_multiple() {
        let caps = [0.01, 0.1, 1.0].map(|ours| CAPS.seconds(Peer::Mm, ours, None));
        assert_eq!(caps, [15.0, 60.0, 350.0]);
    }

    #[test]
    fn lbfgsb_runs_only_while_it_can_still_beat_mm() {
        let cap = |state| CAPS.seconds(Peer::Lbfgsb, 0.01, Some(&Outcome::new(state, 2.0)));
        assert_eq!([cap(State::Finished), cap(State::Stalled)], [2.0, 15.0]);
    }
}
