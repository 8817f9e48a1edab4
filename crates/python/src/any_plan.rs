//! A plan as Python hands it back: its entries, or an implicit plan with the problem that it solves.

use numpy::{PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use tamis::{AnyPlan, Cost, Potentials, Problem, Scale};

use crate::input::{Entries, Objective, Sets};
use crate::{refused, worker};

/// An implicit plan, without its costs.
#[pyclass(frozen, module = "tamis._native")]
pub struct Implicit(pub AnyPlan);

#[pymethods]
impl Implicit {
    /// From the potentials of a result that was pickled.
    #[new]
    fn new(py: Python, sets: Sets, objective: Objective, potentials: Pair) -> PyResult<Self> {
        let (sets, potentials) = (sets.borrow()?, potentials.to_potentials()?);
        worker::run(py, None, None, |_| {
            let problem = objective.apply(sets.builder()?)?.build()?;
            AnyPlan::from_potentials(&problem, &potentials).map(Self)
        })
    }
}

/// `u` and `v`.
#[derive(FromPyObject)]
pub struct Pair<'py>(PyReadonlyArray1<'py, f64>, PyReadonlyArray1<'py, f64>);

impl Pair<'_> {
    pub fn to_potentials(&self) -> PyResult<Potentials> {
        Ok(Potentials { u: self.0.to_vec()?, v: self.1.to_vec()? })
    }
}

#[derive(FromPyObject)]
#[allow(clippy::large_enum_variant, reason = "there is one for each call")]
pub enum GivenPlan<'py> {
    /// With the scale of its costs.
    Stored(Entries<'py>, f64),
    /// With the threads that its passes may use.
    Implicit(Bound<'py, Implicit>, Sets<'py>, Objective, Option<usize>),
}

impl GivenPlan<'_> {
    /// Does the `work` without the interpreter's lock.
    pub fn apply<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&AnyPlan, &Problem) -> tamis::Result<T> + Send,
    ) -> PyResult<T> {
        match self {
            Self::Stored(entries, scale) => {
                let plan = AnyPlan::from(entries.plan()?);
                // A stored plan reads nothing of its problem but that scale.
                let problem = || {
                    Problem::builder(Cost::dense(&[[0.0]])?.scaled(Scale::By(*scale))?)
                        .rho(1.0)
                        .build()
                };
                py.detach(|| work(&plan, &problem()?)).map_err(refused)
            }
            Self::Implicit(plan, sets, objective, threads) => {
                let (plan, sets) = (&plan.get().0, sets.borrow()?);
                worker::run(py, *threads, None, |_| {
                    work(plan, &objective.apply(sets.builder()?)?.build()?)
                })
            }
        }
    }
}
