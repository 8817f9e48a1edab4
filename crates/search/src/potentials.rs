use tamis_problem::Side;

/// A dual point: one potential per source and per target.
#[derive(Clone, Debug, PartialEq)]
pub struct Potentials {
    /// The sources' potentials.
    pub u: Vec<f64>,
    /// The targets' potentials.
    pub v: Vec<f64>,
}

impl Potentials {
    /// All zeros, for the given numbers of sources and targets.
    pub fn zeros(shape: (usize, usize)) -> Self {
        Self { u: vec![0.0; shape.0], v: vec![0.0; shape.1] }
    }

    /// From one value per node, of which the first `rows` are the sources'.
    ///
    /// # Panics
    /// If there are fewer values than that.
    pub fn from_nodes(values: &[f64], rows: usize) -> Self {
        Self { u: values[..rows].to_vec(), v: values[rows..].to_vec() }
    }

    /// One side's potentials.
    pub fn side(&self, side: Side) -> &[f64] {
        side.pick(&self.u, &self.v)
    }

    /// One side's potentials, to change.
    pub fn side_mut(&mut self, side: Side) -> &mut Vec<f64> {
        side.pick(&mut self.u, &mut self.v)
    }

    /// The numbers of sources and targets.
    pub fn shape(&self) -> (usize, usize) {
        (self.u.len(), self.v.len())
    }
}
