use tamis_duals::Snapshot;
use tamis_problem::{Problem, named_choices};

use crate::{Bounds, Cut, Region, Rule, Shape, cycle};

/// A safe rule, by name. `Ctp` marks the cruciform two-plane form.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Screen {
    /// Whatever is fastest for the method.
    #[default]
    Auto,
    /// No screening.
    None,
    /// The Gap ball.
    Gap,
    /// The Gap ball, cut.
    GapCtp,
    /// Sasvi's dome, for L2.
    Sasvi,
    /// Sasvi's ellipse, cut; for L2.
    SasviCtp,
    /// The Gap-Ellipse, for KL.
    Ellipse,
    /// The Gap-Ellipse, cut; for KL.
    EllipseCtp,
    /// Boxes and the midpoint ellipse.
    Midpoint,
    /// [`Midpoint`](Self::Midpoint), and a bound along the plan's heaviest entries.
    Cycle,
    /// The method runs on a few entries per line, which it renews from those that safe boxes leave.
    /// As a [`Rule`] alone, it is [`Cycle`](Self::Cycle).
    WorkingSet,
}

named_choices!(Screen, "screening rule", {
    Auto => "auto",
    None => "none",
    Gap => "gap",
    GapCtp => "gap-ctp",
    Sasvi => "sasvi",
    SasviCtp => "sasvi-ctp",
    Ellipse => "ellipse",
    EllipseCtp => "ellipse-ctp",
    Midpoint => "midpoint",
    Cycle => "cycle",
    WorkingSet => "working-set",
});

impl Screen {
    fn region(self) -> Option<Region> {
        let (shape, cut) = match self {
            Screen::None => return None,
            Screen::Gap => (Shape::GapBall, Cut::Whole),
            Screen::GapCtp => (Shape::GapBall, Cut::Cruciform),
            Screen::Sasvi => (Shape::Sasvi, Cut::Dome),
            Screen::SasviCtp => (Shape::Sasvi, Cut::Cruciform),
            Screen::Ellipse => (Shape::GapEllipse, Cut::Whole),
            Screen::EllipseCtp => (Shape::GapEllipse, Cut::Cruciform),
            Screen::Auto | Screen::Midpoint | Screen::Cycle | Screen::WorkingSet => {
                (Shape::Midpoint, Cut::Whole)
            }
        };
        Some(Region::new(shape, cut))
    }
}

impl Rule for Screen {
    fn name(&self) -> &str {
        Screen::name(*self)
    }

    fn fits(&self, problem: &Problem) -> bool {
        self.region().is_none_or(|region| region.fits(problem))
    }

    fn bound(&self, snapshot: &Snapshot, bounds: &mut Bounds) {
        if let Some(region) = self.region() {
            region.bound(snapshot, bounds);
        }
        if matches!(self, Screen::Auto | Screen::Cycle | Screen::WorkingSet) {
            cycle::bound(snapshot, bounds);
        }
    }
}
