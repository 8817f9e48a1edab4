//! Chooses a path's engine, and holds it to the limits.

use std::time::Duration;

use tamis_problem::context::{self, Stop};
use tamis_problem::{Context, Error, Penalty, ProblemBuilder, Result};

use super::sandwich::Sandwich;
use super::trace::ExactTracer;
use super::{Path, PathSettings, Segment};
use crate::{Observer, Status};

/// The whole path of the costs and weights in `problem`, whose own penalty and rho are not used.
pub fn regularization_path(problem: ProblemBuilder, settings: &PathSettings) -> Result<Path> {
    let mut tracer = PathTracer::new(problem, settings)?;
    tracer.by_ref().for_each(drop);
    tracer.check()?;
    Ok(tracer.into_path())
}

/// Yields the [`Segment`]s of the path as it finds them, so that a caller can stop early.
pub struct PathTracer<'a> {
    engine: Engine<'a>,
    context: Context,
    is_late: bool,
}

enum Engine<'a> {
    Exact(Box<ExactTracer<'a>>),
    Certified(Box<Sandwich<'a>>),
}

impl<'a> PathTracer<'a> {
    /// Validates the problem and finds the start. See [`regularization_path`].
    pub fn new(problem: ProblemBuilder<'a>, settings: &PathSettings) -> Result<Self> {
        let context = Context::new().time_limit(settings.time_limit);
        let engine = context::attempt(&context, || Self::engine(problem, settings))?;
        Ok(Self { engine, context, is_late: false })
    }

    fn engine(problem: ProblemBuilder<'a>, settings: &PathSettings) -> Result<Engine<'a>> {
        let target_rho = if settings.is_semi_relaxed { f64::INFINITY } else { 1.0 };
        // Under TV a rho of 1 may have no optimum, where the path's own have one.
        let rho = if settings.penalty == Penalty::Tv { f64::MAX } else { 1.0 };
        let problem =
            problem.penalty(settings.penalty).rho_per_side(rho, rho * target_rho).build()?;
        if !crate::choice::is_plain(&problem) {
            return Err(Error::Unsupported {
                what: "the path takes no regulariser and no concave cost",
            });
        }
        Ok(match settings.certified_tolerance() {
            None => Engine::Exact(Box::new(ExactTracer::new(problem, settings)?)),
            Some(tolerance) => {
                Engine::Certified(Box::new(Sandwich::new(problem, settings, tolerance)?))
            }
        })
    }

    /// As [`next`](Iterator::next). It gives nothing once `should_stop`, which it asks many times a
    /// second even if a segment takes long. A certified path is slower this way, as it then solves one knot at a time.
    pub fn next_unless(&mut self, should_stop: &mut dyn FnMut() -> bool) -> Option<Segment> {
        self.advance(Some(should_stop))
    }

    fn advance(&mut self, mut should_stop: Option<&mut dyn FnMut() -> bool>) -> Option<Segment> {
        let (Self { engine, context, is_late }, is_watched) = (self, should_stop.is_some());
        context.run(|| {
            let mut limits = Limits(|| {
                context::stop().is_some() || should_stop.as_mut().is_some_and(|asks| asks())
            });
            let segment = match engine {
                _ if limits.should_stop() => None,
                Engine::Exact(tracer) => tracer.next(),
                Engine::Certified(sandwich) => sandwich.advance(is_watched.then_some(&mut limits)),
            };
            *is_late = segment.is_none() && context::stop() == Some(Stop::Deadline);
            segment
        })
    }

    /// The error that has ended the segments early, if any: a lack of memory, or a failure of a
    /// [`CostSource`](tamis_problem::CostSource). The path so far is sound.
    pub fn check(&self) -> Result<()> {
        context::attempt(&self.context, || Ok(()))
    }

    /// The path up to the end of the last segment that was yielded, or a little further. If that is not
    /// the end that was asked for, its status is `TimeLimit`, `Stalled` or else `Cancelled`.
    pub fn into_path(self) -> Path {
        let path = match self.engine {
            Engine::Exact(tracer) => tracer.into_path(),
            Engine::Certified(sandwich) => sandwich.into_path(),
        };
        let is_late = self.is_late && path.status == Status::Cancelled;
        Path { status: if is_late { Status::TimeLimit } else { path.status }, ..path }
    }
}

impl Iterator for PathTracer<'_> {
    type Item = Segment;

    fn next(&mut self) -> Option<Segment> {
        self.advance(None)
    }
}

/// An observer that only stops a run.
struct Limits<F>(F);

impl<F: FnMut() -> bool> Observer for Limits<F> {
    fn should_stop(&mut self) -> bool {
        self.0()
    }

    fn report_interval(&self) -> Duration {
        Duration::MAX
    }
}
