//! Smooth plans converge slowly where one set can nearly turn against the other. So a step takes its gradient
//! some way beyond the current plan, by Nesterov's rule, and that distance starts again from 0 once a step gains
//! nothing.

pub(crate) struct Momentum<T> {
    last: Option<T>,
    /// The steps since the momentum was last reset.
    steps: u32,
}

impl<T> Default for Momentum<T> {
    fn default() -> Self {
        Self { last: None, steps: 0 }
    }
}

impl<T: Clone> Momentum<T> {
    /// The plan before the `current` one, and the share of the step between them by which to go further.
    pub fn look_ahead(&mut self, current: &T, has_gained: bool) -> Option<(T, f64)> {
        if !has_gained {
            *self = Self::default();
            return None;
        }
        let last = self.last.replace(current.clone())?;
        self.steps += 1;
        Some((last, f64::from(self.steps) / f64::from(self.steps + 3)))
    }
}
