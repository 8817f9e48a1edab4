/// The penalty on a marginal that is not hard.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Divergence {
    /// `sum r log(r/w) - r + w`.
    Kl,
    /// `0.5 ||r - w||^2`.
    L2,
    /// `||r - w||_1`.
    Tv,
}

impl Divergence {
    /// Every penalty.
    pub const ALL: [Self; 3] = [Self::Kl, Self::L2, Self::Tv];

    /// The name that both tamis and POT use.
    pub fn name(self) -> &'static str {
        match self {
            Self::Kl => "kl",
            Self::L2 => "l2",
            Self::Tv => "tv",
        }
    }
}

/// The regulariser.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Term {
    /// `0.5 ||T||^2`.
    Quadratic,
    /// `KL(T | a b^T)`.
    Kl,
    /// `KL(T | all ones)`.
    Entropy,
}

/// The cost between two points.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Distance {
    /// `||x - y||^2`.
    SqEuclidean,
    /// `||x - y||`.
    Euclidean,
    /// `||x - y||_1`.
    Cityblock,
    /// `max_k |x_k - y_k|`.
    Chebyshev,
    /// `1 - <x,y>`, for points of unit length.
    Cosine,
}

impl Distance {
    /// The sum over the axes, with one more of them.
    #[inline(always)]
    pub(crate) fn with_axis(self, sum: f64, x: f64, y: f64) -> f64 {
        match self {
            Self::Cityblock => sum + (x - y).abs(),
            Self::Chebyshev => sum.max((x - y).abs()),
            _ => sum + (x - y) * (x - y),
        }
    }

    /// The cost, from the sum over the axes.
    #[inline(always)]
    pub(crate) fn of_sum(self, sum: f64) -> f64 {
        match self {
            Self::Euclidean => sum.sqrt(),
            Self::Cosine => 0.5 * sum,
            Self::SqEuclidean | Self::Cityblock | Self::Chebyshev => sum,
        }
    }
}

/// Points, one after another, whose costs are distances.
#[derive(Clone, Debug)]
pub struct Clouds {
    /// The coordinates per point.
    pub dimension: usize,
    /// The sources.
    pub source: Vec<f64>,
    /// The targets.
    pub target: Vec<f64>,
    /// The cost of a pair.
    pub distance: Distance,
}

impl Clouds {
    /// With squared distances.
    pub fn squared(dimension: usize, source: Vec<f64>, target: Vec<f64>) -> Self {
        Self { dimension, source, target, distance: Distance::SqEuclidean }
    }
}

/// A transport problem as plain, unvalidated data.
#[derive(Clone, Debug)]
pub struct Instance {
    /// Row after row, one row per source. `+inf` forbids a pair.
    pub cost: Vec<f64>,
    /// In place of `cost`, which is then empty.
    pub clouds: Option<Clouds>,
    /// In place of `cost`: the allowed (source, target, cost), in order.
    pub entries: Option<Vec<(usize, usize, f64)>>,
    /// The sources' weights.
    pub a: Vec<f64>,
    /// The targets' weights.
    pub b: Vec<f64>,
    /// The penalty of the sides that are not hard.
    pub divergence: Divergence,
    /// For the sources, then the targets. Infinity makes that marginal hard.
    pub rho: [f64; 2],
    /// The regulariser and its factor.
    pub term: Option<(Term, f64)>,
}

impl Instance {
    /// Balanced transport with these costs and weights.
    pub fn balanced(cost: Vec<f64>, a: Vec<f64>, b: Vec<f64>) -> Self {
        Self {
            cost,
            clouds: None,
            entries: None,
            a,
            b,
            divergence: Divergence::Kl,
            rho: [f64::INFINITY; 2],
            term: None,
        }
    }

    /// Balanced transport between clouds with even weights of these totals.
    pub fn of_clouds(clouds: Clouds, totals: [f64; 2]) -> Self {
        let [n, m] = [&clouds.source, &clouds.target].map(|points| points.len() / clouds.dimension);
        Self {
            clouds: Some(clouds),
            ..Self::balanced(
                Vec::new(),
                vec![totals[0] / n as f64; n],
                vec![totals[1] / m as f64; m],
            )
        }
    }

    /// The same costs and weights under another penalty.
    #[must_use]
    pub fn relaxed(self, divergence: Divergence, rho: [f64; 2]) -> Self {
        Self { divergence, rho, ..self }
    }

    /// The same problem with a regulariser.
    #[must_use]
    pub fn regularised(self, term: Term, reg: f64) -> Self {
        Self { term: Some((term, reg)), ..self }
    }

    /// The same problem with its costs written out as a matrix.
    #[must_use]
    pub fn written_out(self) -> Self {
        let (n, m) = self.shape();
        let cost = (0..n * m).map(|at| self.cost_at(at / m, at % m)).collect();
        Self { cost, clouds: None, entries: None, ..self }
    }

    /// The numbers of sources and targets.
    pub fn shape(&self) -> (usize, usize) {
        (self.a.len(), self.b.len())
    }

    /// Whether both marginals are hard.
    pub fn is_balanced(&self) -> bool {
        self.rho == [f64::INFINITY; 2]
    }

    /// The cost of one pair.
    pub fn cost_at(&self, row: usize, column: usize) -> f64 {
        if let Some(entries) = &self.entries {
            let place = entries.binary_search_by_key(&(row, column), |entry| (entry.0, entry.1));
            return place.map_or(f64::INFINITY, |at| entries[at].2);
        }
        let Some(Clouds { dimension, source, target, distance }) = &self.clouds else {
            return self.cost[row * self.b.len() + column];
        };
        let axes =
            source[row * dimension..][..*dimension].iter().zip(&target[column * dimension..]);
        distance.of_sum(axes.fold(0.0, |sum, (&x, &y)| distance.with_axis(sum, x, y)))
    }
}
