//! A model with its data, and what needs no filter: names, priors and simulation.

use std::collections::BTreeMap;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::IntoPyDict;

use super::arrays::{self, Columns};
use super::job::Job;
use super::ndarrays::{ArrayOut, TableIn, VectorIn, table, vector};
use super::spec::SpecIn;
use crate::control::{Monitor, Result};
use crate::filter::grid::{Setting, Tier};
use crate::math::random;
use crate::model::data::Regressors;
use crate::model::laws::FAMILIES;
use crate::model::measure::{MeasureLogs, Measures};
use crate::model::priors::Priors;
use crate::model::simulate::{Simulation, simulate};
use crate::model::{Data, Spec};
use crate::parallel;

#[pyclass(frozen, module = "svrs._core")]
pub struct Problem {
    pub spec: Spec,
    returns: Vec<f64>,
    regressors: Vec<f64>,
    vol_regressors: Vec<f64>,
    /// The measures if the model has them, and how many first days set their centre.
    measures: Option<(MeasureLogs, usize)>,
}

impl Problem {
    pub fn data(&self) -> Data<'_> {
        let options = &self.spec.options;
        Data {
            returns: &self.returns,
            measures: (self.measures.as_ref())
                .map_or_else(Measures::default, |(logs, days)| logs.centred_on(*days)),
            regressors: Regressors { values: &self.regressors, columns: options.regressors.len() },
            vol_regressors: Regressors {
                values: &self.vol_regressors,
                columns: options.vol_regressors.len(),
            },
        }
    }

    pub fn setting<'a>(&'a self, tier: Tier, monitor: &'a Monitor) -> Setting<'a> {
        Setting::new(&self.spec, self.data(), monitor).at(tier)
    }

    fn priors(&self) -> Result<Priors> {
        Priors::new(&self.spec, &self.data().scales())
    }
}

#[pymethods]
impl Problem {
    /// The regressors have a row for each return, and so have `measures`, which
    /// are NaN where there is none. They are centred on the first `centre_days`, or on all.
    #[new]
    #[pyo3(signature = (spec, returns, regressors, vol_regressors, measures=None, centre_days=None))]
    fn new(
        spec: &SpecIn,
        returns: VectorIn,
        regressors: TableIn,
        vol_regressors: TableIn,
        measures: Option<VectorIn>,
        centre_days: Option<usize>,
    ) -> PyResult<Self> {
        let spec = spec.0.clone();
        let read = |table: TableIn, names: &[String]| {
            if (table.height(), table.width()) == (returns.len(), names.len()) {
                Ok(table.into_values())
            } else {
                Err(PyValueError::new_err(
                    "the regressors do not match the returns and their names",
                ))
            }
        };
        let (days, values) = (returns.len(), returns.to_vec());
        let measures = measures.map_or_else(|| vec![f64::NAN; days], VectorIn::into_values);
        let centre_days = centre_days.unwrap_or(days);
        if measures.len() != days || centre_days > days {
            return Err(PyValueError::new_err("the measures do not match the returns"));
        }
        Ok(Self {
            measures: (spec.options.measure)
                .then(|| (MeasureLogs::new(&values, &measures), centre_days)),
            regressors: read(regressors, &spec.options.regressors)?,
            vol_regressors: read(vol_regressors, &spec.options.vol_regressors)?,
            returns: values,
            spec,
        })
    }

    #[getter]
    fn names(&self) -> Vec<String> {
        self.spec.names()
    }

    /// The values that the priors fix. Raises if the priors are impossible.
    fn fixed(&self) -> PyResult<BTreeMap<String, f64>> {
        let priors = self.priors()?;
        for moving_average in [false, true] {
            priors.sample_polynomial(moving_average, &mut random::stream(0, "check", 0))?;
        }
        Ok(priors
            .marginals
            .iter()
            .filter_map(|(role, prior)| Some((self.spec.name(*role), prior.fixed()?)))
            .collect())
    }

    /// The log prior density of each draw, which is minus infinity outside the support. With ARMA
    /// terms it is normalised only once `log_admissible_mass` is subtracted.
    fn log_prior(&self, draws: TableIn) -> PyResult<ArrayOut> {
        let priors = self.priors()?;
        if draws.width() != self.spec.roles.len() {
            return Err(PyValueError::new_err("draws must have a column for each parameter"));
        }
        Ok(vector(draws.rows().map(|row| priors.log_density(&self.spec.params(row))).collect()))
    }

    /// The log prior mass of stationary, invertible coefficients, and its Monte Carlo variance.
    fn log_admissible_mass(&self, py: Python<'_>) -> PyResult<(f64, f64)> {
        Ok(py.detach(|| self.priors().map(|priors| priors.log_admissible_mass()))?)
    }

    fn sample_prior(&self, py: Python<'_>, count: u64, seed: u64, job: Job) -> PyResult<ArrayOut> {
        let priors = self.priors()?;
        let rows: Vec<Vec<f64>> = job.run(py, |monitor| {
            let draw = |index| {
                monitor.check()?;
                Ok(self
                    .spec
                    .values(&priors.sample(&self.spec, &mut random::stream(seed, "prior", index))?))
            };
            let run =
                |first: u64| (first..count.min(first + 256)).map(draw).collect::<Result<Vec<_>>>();
            Ok(parallel::try_map((0..count).step_by(256), run)?.concat())
        })?;
        table(rows.concat(), self.spec.roles.len())
    }

    /// Each column runs by draw, then by day. Of the data only the regressors are read.
    fn simulate<'py>(
        &self,
        py: Python<'py>,
        draws: TableIn,
        seed: u64,
        job: Job,
    ) -> PyResult<Columns<'py>> {
        let draws = arrays::draws(&self.spec, &draws)?;
        let simulations: Vec<Simulation> = job.run(py, |monitor| {
            let data = self.data();
            let series = |(index, params)| {
                let mut rng = random::stream(seed, "simulate", index as u64);
                simulate(&self.spec, params, &data, &mut rng, monitor)
            };
            parallel::try_map(draws.iter().enumerate(), series)
        })?;
        let column = |name, of: fn(&Simulation) -> &[f64]| {
            (name, vector(simulations.iter().map(of).collect::<Vec<_>>().concat()))
        };
        let mut columns = vec![
            column("return", |one| &one.returns),
            column("log_variance", |one| &one.log_variances),
        ];
        columns.extend(self.spec.options.measure.then(|| column("measure", |one| &one.measures)));
        columns.into_py_dict(py)
    }
}

/// Each error law's parameters.
#[pyfunction]
fn error_laws() -> Vec<(&'static str, Vec<&'static str>)> {
    FAMILIES
        .iter()
        .map(|family| (family.name, family.parameters.iter().map(|one| one.name).collect()))
        .collect()
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Problem>()?;
    module.add_function(wrap_pyfunction!(error_laws, module)?)
}
