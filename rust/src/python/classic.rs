//! The papers' samplers, their starting values, and the blankets of the single-move sampler.

use pyo3::prelude::*;

use super::job::Job;
use super::ndarrays::{ArrayOut, VectorIn, table, vector};
use super::problem::Problem;
use crate::model::Params;
use crate::sampler::classic::blanket::{Conditional, Variance};
use crate::sampler::classic::start::QuasiFit;
use crate::sampler::classic::{Method, Settings};
use crate::sampler::{Request, classic};

#[derive(IntoPyObject)]
struct Sampled {
    /// The draws in rows, chain after chain.
    values: ArrayOut,
    acceptance: Vec<(String, f64)>,
}

/// A paper's sampler, with the options that only it has.
#[pyclass(frozen, name = "Method", from_py_object, module = "svrs._core")]
#[derive(Clone)]
struct MethodIn(Method);

#[pymethods]
impl MethodIn {
    #[staticmethod]
    fn single_move() -> Self {
        Self(Method::SingleMove)
    }

    #[staticmethod]
    fn mixture(correct: bool, offset: f64) -> Self {
        Self(Method::Mixture { correct, offset })
    }

    #[staticmethod]
    fn rejection(initial_error: bool) -> Self {
        Self(Method::Rejection { initial_error })
    }

    #[staticmethod]
    fn block(knots: Option<usize>) -> Self {
        Self(Method::Block { knots })
    }
}

/// The attributes of the samplers in Python's `svrs.samplers`.
#[derive(FromPyObject)]
struct SettingsIn {
    #[pyo3(attribute("_method"))]
    method: MethodIn,
    warmup: usize,
    thin: usize,
    interweave: bool,
}

#[pyfunction]
fn sample_classic(
    py: Python<'_>,
    problem: &Problem,
    settings: SettingsIn,
    draws: usize,
    chains: usize,
    seed: u64,
    job: Job,
) -> PyResult<Sampled> {
    let SettingsIn { method: MethodIn(method), warmup, thin, interweave } = settings;
    let settings = Settings { method, warmup, thin, interweave };
    let request = Request { draws, chains, seed };
    let run = job.run(py, |monitor| {
        classic::sample(&problem.spec, &problem.data(), request, &settings, monitor)
    })?;
    Ok(Sampled { values: table(run.values, problem.spec.roles.len())?, acceptance: run.acceptance })
}

#[derive(IntoPyObject)]
struct QuasiEstimate {
    mu: f64,
    phi: f64,
    sigma: f64,
    /// Smoothed by the Kalman filter.
    log_variance: ArrayOut,
}

#[pyfunction]
fn quasi_likelihood(py: Python<'_>, residuals: VectorIn, job: Job) -> PyResult<QuasiEstimate> {
    let fit = job.run(py, |monitor| QuasiFit::new(&residuals, monitor))?;
    let log_variance = vector(fit.smoothed_path());
    Ok(QuasiEstimate { mu: fit.mu, phi: fit.phi, sigma: fit.sigma, log_variance })
}

/// An inverse gamma law's shape and scale.
type InverseGamma = (f64, f64);

#[derive(IntoPyObject)]
struct Blankets {
    /// Of the variance, up to a constant, at each of the log variances that were asked for.
    log_densities: Vec<f64>,
    first: InverseGamma,
    improved: InverseGamma,
}

#[pyfunction]
fn blankets(params: [f64; 4], returns: [f64; 2], neighbours: [f64; 2], at: Vec<f64>) -> Blankets {
    let [mu, phi, sigma, rho] = params;
    let params = Params { mu, phi, sigma, rho, ..Params::default() };
    let target = Conditional::between(&params, returns, neighbours);
    let log_densities =
        at.into_iter().map(|log| target.log_density(Variance::from_log(log))).collect();
    let blankets = [target.first_blanket(), target.improved_blanket()];
    let [first, improved] = blankets.map(|blanket| (blanket.shape, blanket.scale));
    Blankets { log_densities, first, improved }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("MIXTURE_COMPONENTS", classic::MIXTURE_COMPONENTS)?;
    module.add_class::<MethodIn>()?;
    module.add_function(wrap_pyfunction!(sample_classic, module)?)?;
    module.add_function(wrap_pyfunction!(quasi_likelihood, module)?)?;
    module.add_function(wrap_pyfunction!(blankets, module)?)
}
