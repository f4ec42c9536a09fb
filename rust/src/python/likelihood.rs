//! The grid filter at given parameters. `draws` has one set of values in each row.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::arrays::{self, Columns, columns, references};
use super::job::Job;
use super::ndarrays::{ArrayOut, TableIn, table, vector};
use super::problem::Problem;
use crate::filter::grid::{Setting, Tier};
use crate::filter::{likelihood, plain};
use crate::forecast::daily;
use crate::math::simd::Level;

#[derive(IntoPyObject)]
struct Confirmed {
    log_likelihood: f64,
    /// The tier that gave it, if one did.
    tier: Option<usize>,
}

/// The log likelihood in float64.
#[pyfunction]
fn confirmed_log_likelihood(
    py: Python<'_>,
    problem: &Problem,
    values: Vec<f64>,
    job: Job,
) -> PyResult<Confirmed> {
    let params = problem.spec.checked_params(&values)?;
    let (value, tier) = job.run(py, |monitor| {
        likelihood::confirmed(&problem.setting(Tier::FASTEST, monitor), &params)
    })?;
    Ok(Confirmed { log_likelihood: value, tier: tier.map(Tier::index) })
}

#[pyfunction]
fn plain_log_likelihood(
    py: Python<'_>,
    problem: &Problem,
    values: Vec<f64>,
    job: Job,
) -> PyResult<f64> {
    let params = problem.spec.checked_params(&values)?;
    job.run(py, |monitor| plain::log_likelihood(&problem.spec, &problem.data(), &params, monitor))
}

#[pyfunction]
#[pyo3(signature = (problem, draws, tier, job, simd=None))]
fn log_likelihoods(
    py: Python<'_>,
    problem: &Problem,
    draws: TableIn,
    tier: usize,
    job: Job,
    simd: Option<&str>,
) -> PyResult<ArrayOut> {
    let (draws, tier) = (arrays::draws(&problem.spec, &draws)?, arrays::tier(tier)?);
    let named = |name| Level::available().into_iter().find(|level| level.name() == name);
    let simd = simd
        .map_or(Some(Level::active()), named)
        .ok_or_else(|| PyValueError::new_err("this processor lacks that SIMD level"))?;
    let values = job.run(py, |monitor| {
        likelihood::log_likelihoods(
            &Setting { simd, ..problem.setting(tier, monitor) },
            &references(&draws),
        )
    })?;
    Ok(vector(values))
}

/// Each day's log predictive density, a row for each draw; zero on a missing day, and NaN
/// throughout for a draw that underflows.
#[pyfunction]
fn log_predictives(
    py: Python<'_>,
    problem: &Problem,
    draws: TableIn,
    tier: usize,
    job: Job,
) -> PyResult<ArrayOut> {
    let (draws, tier, days) =
        (arrays::draws(&problem.spec, &draws)?, arrays::tier(tier)?, problem.data().days().max(1));
    let rows = job.run(py, |monitor| {
        likelihood::log_likelihood_parts(&problem.setting(tier, monitor), &references(&draws), days)
    })?;
    table(
        rows.into_iter().flat_map(|row| row.unwrap_or_else(|| vec![f64::NAN; days])).collect(),
        days,
    )
}

/// The lowest tier, from the given one on, that is accurate on all the draws.
#[pyfunction]
fn sufficient_tier(
    py: Python<'_>,
    problem: &Problem,
    draws: TableIn,
    tier: usize,
    job: Job,
) -> PyResult<usize> {
    let (draws, tier) = (arrays::draws(&problem.spec, &draws)?, arrays::tier(tier)?);
    job.run(py, |monitor| {
        likelihood::sufficient_tier(&problem.setting(tier, monitor), &references(&draws))
    })
    .map(Tier::index)
}

/// What the grid filter and the particle filters give for each day.
pub const FILTERED_DAY: [&str; 3] = ["volatility", "log_predictive", "pit"];

/// Each day's filtered volatility, log predictive density and PIT, averaged over the draws.
#[pyfunction]
fn filter<'py>(
    py: Python<'py>,
    problem: &Problem,
    draws: TableIn,
    tier: usize,
    job: Job,
) -> PyResult<Columns<'py>> {
    let (draws, tier) = (arrays::draws(&problem.spec, &draws)?, arrays::tier(tier)?);
    let rows =
        job.run(py, |monitor| daily::filter(&problem.setting(tier, monitor), &references(&draws)))?;
    columns(py, FILTERED_DAY, &rows)
}

/// The level in use, and all that this processor has.
#[pyfunction]
fn simd_levels() -> (&'static str, Vec<&'static str>) {
    (Level::active().name(), Level::available().into_iter().map(Level::name).collect())
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(confirmed_log_likelihood, module)?)?;
    module.add_function(wrap_pyfunction!(plain_log_likelihood, module)?)?;
    module.add_function(wrap_pyfunction!(log_likelihoods, module)?)?;
    module.add_function(wrap_pyfunction!(log_predictives, module)?)?;
    module.add_function(wrap_pyfunction!(sufficient_tier, module)?)?;
    module.add_function(wrap_pyfunction!(filter, module)?)?;
    module.add_function(wrap_pyfunction!(simd_levels, module)?)
}
