use tamis_duals::{Boxes, Snapshot};
use tamis_problem::{Penalty, Problem};

use crate::{Bounds, Cut, Ellipse, Rule};

/// Which [`Ellipse`] a [`Region`] starts from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shape {
    /// [`Ellipse::gap_ball`].
    GapBall,
    /// [`Ellipse::gap`], for KL.
    GapEllipse,
    /// [`Ellipse::sasvi`], for L2.
    Sasvi,
    /// [`Ellipse::midpoint`], together with the boxes.
    Midpoint,
}

/// An ellipse and a cut, in any combination.
#[derive(Clone, Copy, Debug)]
pub struct Region {
    shape: Shape,
    cut: Cut,
    has_paper_box: bool,
}

impl Region {
    /// The region on the tight boxes.
    pub const fn new(shape: Shape, cut: Cut) -> Self {
        Self { shape, cut, has_paper_box: false }
    }

    /// Under KL, uses [`Boxes::of_paper`] instead, to repeat the experiments of Su et al.
    #[must_use]
    pub const fn with_paper_box(self) -> Self {
        Self { has_paper_box: true, ..self }
    }
}

impl Rule for Region {
    fn name(&self) -> &str {
        "region"
    }

    fn fits(&self, problem: &Problem) -> bool {
        match self.shape {
            Shape::GapEllipse => problem.penalty() == Penalty::Kl,
            Shape::Sasvi => problem.penalty() == Penalty::L2,
            Shape::GapBall | Shape::Midpoint => true,
        }
    }

    fn bound(&self, snapshot: &Snapshot, bounds: &mut Bounds) {
        let boxes = match self.has_paper_box && snapshot.is_kl() {
            true => Boxes::of_paper(snapshot),
            false => Boxes::of(snapshot),
        };
        let ellipse = match self.shape {
            Shape::GapBall => Ellipse::gap_ball(snapshot, &boxes),
            Shape::GapEllipse => Ellipse::gap(snapshot, &boxes),
            Shape::Sasvi => Ellipse::sasvi(snapshot, &boxes),
            Shape::Midpoint => {
                bounds.lower(|_, i, j| boxes.upper[i] + boxes.upper[j]);
                Ellipse::midpoint(snapshot, &boxes)
            }
        };
        self.cut.bound(&ellipse, snapshot, bounds);
    }
}
