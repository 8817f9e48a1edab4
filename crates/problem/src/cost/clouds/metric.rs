//! The metrics.
//!
//! Each is `outer(norm(embed(x) - embed(y)))`, with a convex, increasing `outer`. `embed` puts a point on
//! the unit sphere for `cosine`, `correlation` and `greatcircle`, and otherwise leaves it as it is. So a cost depends on
//! its two points alone. The searches bound a [`Norm`] over a cell, and `outer` by a tangent.

use std::f64::consts::{FRAC_PI_2, PI};

use crate::kernel::{LANES, asin, exp, greater, lesser, log_of_squared_secant};
use crate::{Error, Result, Side, named_choices};

/// The Earth's mean radius, in km.
const RADIUS: f64 = 6371.0088;

/// The cost between two points `x` and `y`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Metric {
    /// `||x - y||^2`.
    #[default]
    SqEuclidean,
    /// `||x - y||`.
    Euclidean,
    /// `||x - y||_1`.
    Cityblock,
    /// `1 - <x,y> / (||x|| ||y||)`.
    Cosine,
    /// `max_k |x_k - y_k|`.
    Chebyshev,
    /// Between (latitude, longitude) in degrees: km on a sphere of radius 6371.0088.
    GreatCircle,
    /// `-2 log cos(d / 2s)` for a Euclidean distance `d < pi s`, and forbidden beyond. The length scale
    /// `s` is 1 unless [`Cost::points_at_scale`](crate::Cost::points_at_scale) gives another.
    Wfr,
    /// The cosine distance, after each point has had the mean of its own coordinates taken away.
    Correlation,
}

named_choices!(Metric, "metric", {
    SqEuclidean => "sqeuclidean",
    Euclidean => "euclidean",
    Cityblock => "cityblock",
    Cosine => "cosine",
    Chebyshev => "chebyshev",
    GreatCircle => "greatcircle",
    Wfr => "wfr",
    Correlation => "correlation",
});

/// What a metric is a function of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Norm {
    /// The squared Euclidean length.
    Squares,
    /// The Euclidean length.
    Length,
    /// The sum of the sizes.
    Sum,
    /// The largest size.
    Max,
}

impl Norm {
    /// Takes in one more axis.
    #[inline(always)]
    pub fn fold(self, total: f64, difference: f64) -> f64 {
        match self {
            Norm::Squares | Norm::Length => total + difference * difference,
            Norm::Sum => total + difference.abs(),
            Norm::Max => greater(total, difference.abs()),
        }
    }

    /// The norm, once all the axes are in.
    #[inline(always)]
    pub fn of_total(self, total: f64) -> f64 {
        if self == Norm::Length { total.sqrt() } else { total }
    }
}

/// Evaluates `$body` with `$constant` as the formula, so that each metric gets code of its own.
#[doc(hidden)]
#[macro_export]
macro_rules! specialised {
    ($formula:expr, |$constant:ident| $body:expr) => {
        $crate::specialised!($formula, |$constant| $body, SqEuclidean Euclidean Cityblock GreatCircle Wfr Cosine Chebyshev)
    };
    ($formula:expr, |$constant:ident| $body:expr, $($name:ident)*) => {
        match $formula.metric {
            $($crate::Metric::$name => {
                let $constant = $crate::Formula { metric: $crate::Metric::$name, ..$formula };
                $body
            })*
            _ => {
                #[allow(clippy::redundant_locals, reason = "the two names may be the same")]
                let $constant = $formula;
                $body
            }
        }
    };
}

/// A metric with its length scale.
#[derive(Clone, Copy, Debug)]
pub struct Formula {
    /// The metric.
    pub metric: Metric,
    /// Its length scale, which is 1 unless the metric is `wfr`.
    pub scale: f64,
}

impl Formula {
    /// At a length scale of 1.
    #[inline(always)]
    pub const fn of(metric: Metric) -> Self {
        Self { metric, scale: 1.0 }
    }

    /// Refuses a length scale that the metric cannot take. On a line every norm is the cityblock one.
    pub fn new(metric: Metric, scale: f64, dimension: usize) -> Result<Self> {
        let refuse = |requirement| {
            Err(Error::Parameter { argument: "the length scale", value: scale, requirement })
        };
        match metric {
            Metric::Wfr if (1e-150..=1e150).contains(&scale) => Ok(Self { metric, scale }),
            Metric::Wfr => refuse("from 1e-150 to 1e150"),
            _ if scale != 1.0 => refuse("left out, unless the metric is wfr"),
            Metric::Euclidean | Metric::Chebyshev if dimension == 1 => {
                Ok(Self::of(Metric::Cityblock))
            }
            _ => Ok(Self::of(metric)),
        }
    }

    /// What the metric is a function of.
    #[inline(always)]
    pub fn norm(self) -> Norm {
        match self.metric {
            Metric::SqEuclidean | Metric::Cosine | Metric::Correlation | Metric::Wfr => {
                Norm::Squares
            }
            Metric::Euclidean | Metric::GreatCircle => Norm::Length,
            Metric::Cityblock => Norm::Sum,
            Metric::Chebyshev => Norm::Max,
        }
    }

    /// The cosine distance is half the squared distance of unit vectors, which does not cancel.
    #[inline(always)]
    fn outer(self, norm: f64) -> f64 {
        match self.metric {
            Metric::SqEuclidean | Metric::Euclidean | Metric::Cityblock | Metric::Chebyshev => norm,
            Metric::Cosine | Metric::Correlation => 0.5 * norm,
            Metric::GreatCircle => 2.0 * RADIUS * asin(lesser(1.0, 0.5 * norm)),
            Metric::Wfr => {
                let angle = 0.5 * norm.sqrt() / self.scale;
                let cost = log_of_squared_secant(lesser(FRAC_PI_2, angle));
                if norm.sqrt() >= PI * self.scale { f64::INFINITY } else { cost }
            }
        }
    }

    /// The slope of `outer`.
    #[inline(always)]
    pub fn slope(self, norm: f64) -> f64 {
        match self.metric {
            Metric::SqEuclidean | Metric::Euclidean | Metric::Cityblock | Metric::Chebyshev => 1.0,
            Metric::Cosine | Metric::Correlation => 0.5,
            Metric::GreatCircle => RADIUS / greater(f64::EPSILON, 1.0 - 0.25 * norm * norm).sqrt(),
            Metric::Wfr => {
                let angle = 0.5 * norm.sqrt() / self.scale;
                0.25 / (self.scale * self.scale) * tan_over_angle(angle, self.outer(norm))
            }
        }
    }

    /// The intercept and the slope of a line below `outer`, which touches it at or below `norm`.
    #[inline(always)]
    pub fn tangent(self, norm: f64) -> (f64, f64) {
        // Near its end `outer` is too steep for a tangent to be accurate.
        let norm = match self.metric {
            Metric::GreatCircle => lesser(1.99, norm),
            Metric::Wfr => lesser(9.0 * self.scale * self.scale, norm),
            _ => return (0.0, self.slope(0.0)),
        };
        let slope = self.slope(norm);
        (self.outer(norm) - slope * norm * (1.0 + 1e-13), slope)
    }

    /// No allowed pair costs more than this.
    pub fn ceiling(self) -> f64 {
        if self.metric == Metric::Wfr { 80.0 } else { f64::INFINITY }
    }

    /// A pair is forbidden if the [tangent](Self::tangent) at 0 gives it a higher cost than this.
    pub fn tangent_at_end(self) -> f64 {
        if self.metric == Metric::Wfr { FRAC_PI_2 * FRAC_PI_2 } else { f64::INFINITY }
    }

    /// Whether the cost is the squared distance of the embedded points, times its [slope](Self::slope).
    pub fn is_squared(self) -> bool {
        matches!(self.metric, Metric::SqEuclidean | Metric::Cosine | Metric::Correlation)
    }

    /// Whether distant pairs are forbidden.
    pub fn may_forbid(self) -> bool {
        self.ceiling().is_finite()
    }

    /// A distance adds up along a path, so whole regions can tie.
    pub fn may_tie(self) -> bool {
        self.norm() != Norm::Squares
    }

    /// Whether [`embed`](Self::embed) does more than copy a point.
    pub fn moves_points(self) -> bool {
        matches!(self.metric, Metric::Cosine | Metric::Correlation | Metric::GreatCircle)
    }

    /// Appends the embedding of point `point` of `side`, at `x`.
    pub fn embed(self, (side, point): (Side, usize), x: &[f64], out: &mut Vec<f64>) -> Result<()> {
        match (self.metric, x) {
            (Metric::Cosine, _) => match length(x) {
                0.0 => return Err(Error::ZeroVector { side, point }),
                length => out.extend(x.iter().map(|x| x / length)),
            },
            (Metric::Correlation, _) if x.iter().all(|&other| other == x[0]) => {
                return Err(Error::ConstantVector { side, point });
            }
            (Metric::Correlation, _) => {
                Self::of(Metric::Cosine).embed((side, point), &centred(x), out)?
            }
            (Metric::GreatCircle, &[value, _]) if value.abs() > 90.0 => {
                return Err(Error::Latitude { side, point, value });
            }
            (Metric::GreatCircle, [latitude, longitude]) => {
                let [(up, level), (east, ahead)] =
                    [latitude, longitude].map(|x| x.to_radians().sin_cos());
                out.extend([level * ahead, level * east, up]);
            }
            (Metric::GreatCircle, _) => {
                let (argument, reason) =
                    ("the dimension of the points", "a latitude and a longitude");
                return Err(Error::Shape { argument, found: x.len(), expected: 2, reason });
            }
            _ => out.extend(x),
        }
        Ok(())
    }

    /// Adds to `out` the gradient in `x`, given the gradient `embedded` in its embedding.
    pub fn pull_back(self, x: &[f64], embedded: &[f64], out: &mut Vec<f64>) {
        match (self.metric, x, embedded) {
            (Metric::Cosine, ..) => {
                let length = length(x);
                let along: f64 = x.iter().zip(embedded).map(|(x, g)| x / length * g).sum();
                out.extend(
                    x.iter().zip(embedded).map(|(x, g)| (g - along * (x / length)) / length),
                );
            }
            (Metric::Correlation, ..) => {
                Self::of(Metric::Cosine).pull_back(&centred(x), &centred(embedded), out)
            }
            (Metric::GreatCircle, [latitude, longitude], [g, h, k]) => {
                let [(up, level), (east, ahead)] =
                    [latitude, longitude].map(|x| x.to_radians().sin_cos());
                out.extend(
                    [level * k - up * (ahead * g + east * h), level * (ahead * h - east * g)]
                        .map(f64::to_radians),
                );
            }
            _ => out.extend(embedded),
        }
    }

    /// The cost, from what [`Norm::fold`] has made of all the axes.
    #[inline(always)]
    pub fn finish(self, total: f64) -> f64 {
        self.outer(self.norm().of_total(total))
    }

    /// Between two embedded points; bit for bit what a line gives.
    #[inline(always)]
    pub fn between(self, x: &[f64], y: impl IntoIterator<Item = f64>) -> f64 {
        self.finish(x.iter().zip(y).fold(0.0, |total, (x, y)| self.norm().fold(total, x - y)))
    }

    /// The same from one point to a block of them, which is given axis after axis.
    #[inline(always)]
    pub fn to_lanes(self, x: &[f64], block: &[[f64; LANES]]) -> [f64; LANES] {
        let (mut totals, norm) = ([0.0; LANES], self.norm());
        for (x, axis) in x.iter().zip(block) {
            for lane in 0..LANES {
                totals[lane] = norm.fold(totals[lane], x - axis[lane]);
            }
        }
        for total in &mut totals {
            *total = self.finish(*total);
        }
        totals
    }

    /// Writes the gradient of the cost in the embedded `x`. At a kink it is one of the subgradients.
    pub fn gradient(self, x: &[f64], y: &[f64], out: &mut [f64]) {
        let norm = self.norm();
        let size =
            norm.of_total(x.iter().zip(y).fold(0.0, |total, (x, y)| norm.fold(total, x - y)));
        let ties = x.iter().zip(y).filter(|(x, y)| (*x - *y).abs() == size).count() as f64;
        for (out, difference) in out.iter_mut().zip(x.iter().zip(y).map(|(x, y)| x - y)) {
            *out = match norm {
                _ if difference == 0.0 => 0.0,
                Norm::Squares => 2.0 * difference,
                Norm::Length => difference / size.max(difference.abs()),
                Norm::Sum => difference.signum(),
                Norm::Max if difference.abs() == size => difference.signum() / ties,
                Norm::Max => 0.0,
            };
        }
        let slope = self.slope(size);
        out.iter_mut().for_each(|out| *out *= slope);
    }
}

/// `tan(angle) / angle`, from the `cost` of `wfr` at that angle, which is `ln(1 + tan^2)`.
#[inline(always)]
fn tan_over_angle(angle: f64, cost: f64) -> f64 {
    // Near 0, `exp(cost) - 1` would cancel.
    let z = angle * angle;
    let late = 62.0 / 2835.0 + z * (1382.0 / 155_925.0 + z * (21_844.0 / 6_081_075.0));
    let series = 1.0 + z * (1.0 / 3.0 + z * (2.0 / 15.0 + z * (17.0 / 315.0 + z * late)));
    if angle < 0.125 { series } else { (exp(cost) - 1.0).sqrt() / angle }
}

/// Differences from the first coordinate come first, so that a large common offset costs no digits.
fn centred(x: &[f64]) -> Vec<f64> {
    let mean = x.iter().map(|other| other - x[0]).sum::<f64>() / x.len() as f64;
    x.iter().map(|other| (other - x[0]) - mean).collect()
}

fn length(x: &[f64]) -> f64 {
    let plain = x.iter().map(|x| x * x).sum::<f64>().sqrt();
    // `hypot` takes far longer, and is needed only where the squares leave their range.
    match (1e-140..1e140).contains(&plain) {
        true => plain,
        false => x.iter().fold(0.0, |length, &x| length.hypot(x)),
    }
}
