//! The papers' samplers, their starting values, and the blankets of the single-move sampler.

use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::arrays::{Table, Vector, table};
use super::job::Job;
use super::problem::Problem;
use crate::model::Params;
use crate::sampler::classic::blanket::{Conditional, Variance};
use crate::sampler::classic::start::QuasiFit;
use crate::sampler::{Request, classic};

/// `settings` is JSON. Gives the draws in rows, chain after chain, and the acceptance rates.
#[pyfunction]
fn sample_classic<'py>(
    py: Python<'py>,
    problem: &Problem,
    settings: &str,
    draws: usize,
    chains: usize,
    seed: u64,
    job: Job,
) -> PyResult<(Table<'py>, Vec<(String, f64)>)> {
    let settings: classic::Settings =
        serde_json::from_str(settings).map_err(|error| PyValueError::new_err(error.to_string()))?;
    let request = Request { draws, chains, seed };
    let run = job.run(py, |monitor| {
        classic::sample(&problem.spec, &problem.data(), request, &settings, monitor)
    })?;
    Ok((table(py, run.values, problem.spec.roles.len())?, run.acceptance))
}

/// `mu`, `phi`, `sigma` and the smoothed log variances.
#[pyfunction]
fn quasi_likelihood<'py>(
    py: Python<'py>,
    residuals: PyReadonlyArray1<f64>,
    job: Job,
) -> PyResult<(f64, f64, f64, Vector<'py>)> {
    let residuals = residuals.as_array().to_vec();
    let fit = job.run(py, |monitor| QuasiFit::new(&residuals, monitor))?;
    Ok((fit.mu, fit.phi, fit.sigma, fit.smoothed_path().into_pyarray(py)))
}

/// An inverse gamma law's shape and scale.
type InverseGamma = (f64, f64);

/// The log density of the variance, up to a constant, at each of `at`; then the two blankets.
#[pyfunction]
fn blankets(
    params: [f64; 4],
    returns: [f64; 2],
    neighbours: [f64; 2],
    at: Vec<f64>,
) -> (Vec<f64>, [InverseGamma; 2]) {
    let [mu, phi, sigma, rho] = params;
    let params = Params { mu, phi, sigma, rho, ..Params::default() };
    let target = Conditional::between(&params, returns, neighbours);
    let densities = at.into_iter().map(|log| target.log_density(Variance::from_log(log))).collect();
    let blankets = [target.first_blanket(), target.improved_blanket()];
    (densities, blankets.map(|blanket| (blanket.shape, blanket.scale)))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(sample_classic, module)?)?;
    module.add_function(wrap_pyfunction!(quasi_likelihood, module)?)?;
    module.add_function(wrap_pyfunction!(blankets, module)?)
}
