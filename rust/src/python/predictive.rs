//! Forecasts, updates and backtests.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::arrays::{
    self, Columns, StatesIn, StatesOut, columns, read_states, references, write_states,
};
use super::job::Job;
use super::ndarrays::{ArrayOut, TableIn, VectorIn, table, vector};
use super::problem::Problem;
use crate::control::{Monitor, Result};
use crate::filter::grid::{Setting, Tier};
use crate::forecast::rolling::{Backtest, Forecast};
use crate::forecast::sequential::{self, BorrowedState, DrawState, PosteriorPredictive};
use crate::math::weights::thinned;
use crate::model::Params;
use crate::sampler::collapsed::follows_extreme_day;

/// The attributes of Python's `FilteredDraws`.
#[derive(FromPyObject)]
struct FilteredDrawsIn {
    draws: TableIn,
    weights: VectorIn,
    states: StatesIn,
    level: f64,
    tier: usize,
}

struct FilteredDraws<'a> {
    draws: Vec<Params>,
    weights: &'a [f64],
    states: Vec<BorrowedState<'a>>,
    level: f64,
    tier: Tier,
}

/// A forecast's Monte Carlo error from this many draws is well under that of the fit's summary.
const FORECAST_DRAWS: f64 = 1500.0;

impl<'given> FilteredDraws<'given> {
    fn read(problem: &Problem, given: &'given FilteredDrawsIn) -> PyResult<Self> {
        let (draws, weights) = (arrays::draws(&problem.spec, &given.draws)?, &given.weights[..]);
        if weights.len() != draws.len() || problem.data().days() == 0 {
            return Err(PyValueError::new_err("the weights do not match the draws"));
        }
        let states = read_states(&problem.spec, &given.states, draws.len())?;
        Ok(Self { draws, weights, states, level: given.level, tier: arrays::tier(given.tier)? })
    }

    fn setting<'a>(&self, problem: &'a Problem, monitor: &'a Monitor) -> Setting<'a> {
        Setting { level: self.level, ..problem.setting(self.tier, monitor) }
    }

    fn with_predictive<T>(
        &self,
        problem: &Problem,
        monitor: &Monitor,
        horizon: usize,
        work: impl FnOnce(&PosteriorPredictive) -> Result<T>,
    ) -> Result<T> {
        let kept = thinned(self.weights, FORECAST_DRAWS.recip());
        let draws: Vec<&Params> = kept.iter().map(|&(index, _)| &self.draws[index]).collect();
        let states: Vec<BorrowedState> =
            kept.iter().map(|&(index, _)| self.states[index].clone()).collect();
        let weights: Vec<f64> = kept.iter().map(|&(_, weight)| weight).collect();
        work(&PosteriorPredictive::new(
            &self.setting(problem, monitor),
            &draws,
            &weights,
            &states,
            horizon,
        )?)
    }
}

#[derive(IntoPyObject)]
struct LastStates {
    states: StatesOut,
    /// The level of the lattices that the states lie on.
    level: f64,
}

/// Each draw's state after the last day.
#[pyfunction]
fn last_states(
    py: Python<'_>,
    problem: &Problem,
    draws: TableIn,
    tier: usize,
    job: Job,
) -> PyResult<LastStates> {
    let (draws, tier) = (arrays::draws(&problem.spec, &draws)?, arrays::tier(tier)?);
    let (states, level) = job.run(py, |monitor| {
        let setting = problem.setting(tier, monitor);
        Ok((sequential::positions(&setting, &references(&draws))?, setting.level))
    })?;
    Ok(LastStates { states: write_states(&problem.spec, &states)?, level })
}

#[derive(IntoPyObject)]
struct Updated {
    states: StatesOut,
    /// Each draw's log likelihood of the new days, by which its weight changes.
    log_factors: ArrayOut,
    /// Whether the posterior may have a mode that these draws lack.
    may_miss_a_mode: bool,
}

/// Takes a fit to the first `known` days through the rest.
#[pyfunction]
fn update(
    py: Python<'_>,
    problem: &Problem,
    filtered: FilteredDrawsIn,
    known: usize,
    job: Job,
) -> PyResult<Updated> {
    let filtered = FilteredDraws::read(problem, &filtered)?;
    let moved = job.run(py, |monitor| {
        sequential::update(
            &filtered.setting(problem, monitor),
            known,
            &references(&filtered.draws),
            &filtered.states,
        )
    })?;
    let (states, log_factors): (Vec<DrawState>, Vec<f64>) = moved.into_iter().unzip();
    Ok(Updated {
        states: write_states(&problem.spec, &states)?,
        log_factors: vector(log_factors),
        may_miss_a_mode: follows_extreme_day(&problem.data()),
    })
}

/// Each column runs by day of `future`, then by level.
#[pyfunction]
#[expect(clippy::too_many_arguments)]
fn forecast<'py>(
    py: Python<'py>,
    problem: &Problem,
    filtered: FilteredDrawsIn,
    future: &Problem,
    levels: Vec<f64>,
    cumulative: bool,
    paths: usize,
    seed: u64,
    job: Job,
) -> PyResult<Columns<'py>> {
    let filtered = FilteredDraws::read(problem, &filtered)?;
    let rows = job.run(py, |monitor| {
        filtered.with_predictive(problem, monitor, future.data().days(), |predictive| {
            predictive.risk(&future.data(), &levels, cumulative, (paths, seed), monitor)
        })
    })?;
    columns(py, ["value_at_risk", "expected_shortfall", "volatility"], &rows)
}

/// Each column runs by day of `future`, then by path.
#[pyfunction]
fn simulate_futures<'py>(
    py: Python<'py>,
    problem: &Problem,
    filtered: FilteredDrawsIn,
    future: &Problem,
    paths: usize,
    seed: u64,
    job: Job,
) -> PyResult<Columns<'py>> {
    let filtered = FilteredDraws::read(problem, &filtered)?;
    let rows = job.run(py, |monitor| {
        filtered.with_predictive(problem, monitor, future.data().days(), |predictive| {
            predictive.simulate(&future.data(), paths, seed, monitor)
        })
    })?;
    columns(py, ["return", "log_variance"], &rows)
}

/// The attributes of Python's `Plan`.
#[derive(FromPyObject)]
struct Plan {
    window: usize,
    expanding: bool,
    horizon: usize,
    cumulative: bool,
    levels: Vec<f64>,
    ess: f64,
    paths: usize,
    seed: u64,
}

/// Each column has a row for each origin, as `outcomes` must. The two of risk have an entry for each
/// level in it. A window that cannot be fitted has NaN in all of them, and a `reason`.
#[pyfunction]
fn backtest<'py>(
    py: Python<'py>,
    problem: &Problem,
    plan: Plan,
    outcomes: Vec<f64>,
    job: Job,
) -> PyResult<Columns<'py>> {
    let Plan { window, expanding, horizon, cumulative, ref levels, ess, paths, seed } = plan;
    if window == 0 || window + horizon + outcomes.len() != problem.data().days() + 1 {
        return Err(PyValueError::new_err("the outcomes do not match the origins"));
    }
    let forecasts = job.run(py, |monitor| {
        let (spec, data) = (&problem.spec, problem.data());
        Backtest {
            spec,
            data,
            outcomes: &outcomes,
            window,
            expanding,
            horizon,
            cumulative,
            levels,
            least_ess: ess,
            paths,
            seed,
            monitor,
        }
        .run()
    })?;
    let reasons: Vec<_> =
        forecasts.iter().map(|one| one.as_ref().err().map(ToString::to_string)).collect();
    let or_null = |one: Result<Forecast>| one.unwrap_or_else(|_| Forecast::null(levels.len()));
    let forecasts: Vec<Forecast> = forecasts.into_iter().map(or_null).collect();
    let row = |one: &Forecast| [one.volatility, one.variance, one.pit, one.log_score, one.ess];
    let names = ["volatility", "variance", "pit", "log_score", "ess"];
    let result = columns(py, names, &forecasts.iter().map(row).collect::<Vec<_>>())?;
    let (quantiles, tail_means) = forecasts.into_iter().flat_map(|one| one.risk).unzip();
    result.set_item("value_at_risk", table(quantiles, levels.len())?)?;
    result.set_item("expected_shortfall", table(tail_means, levels.len())?)?;
    result.set_item("reason", reasons)?;
    Ok(result)
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(last_states, module)?)?;
    module.add_function(wrap_pyfunction!(update, module)?)?;
    module.add_function(wrap_pyfunction!(forecast, module)?)?;
    module.add_function(wrap_pyfunction!(simulate_futures, module)?)?;
    module.add_function(wrap_pyfunction!(backtest, module)?)
}
