//! The collapsed sampler, and the volatility path under a fit's draws.

use pyo3::prelude::*;

use super::arrays::{self, Columns, StatesOut, columns, references, write_states};
use super::job::Job;
use super::ndarrays::{ArrayOut, TableIn, table, vector};
use super::problem::Problem;
use crate::filter::grid::Tier;
use crate::filter::paths::{Path, draw_paths};
use crate::filter::smoother;
use crate::forecast::sequential::DrawState;
use crate::parallel;
use crate::sampler::{Request, collapsed};

/// Becomes a dict.
#[derive(IntoPyObject)]
struct Sampled {
    values: ArrayOut,
    acceptance: Vec<(String, f64)>,
    states: StatesOut,
    level: f64,
    tier: usize,
    log_evidence: f64,
    log_evidence_se: f64,
    evaluations: usize,
    settled: bool,
}

#[pyfunction]
fn sample_collapsed(
    py: Python<'_>,
    problem: &Problem,
    draws: usize,
    chains: usize,
    seed: u64,
    job: Job,
) -> PyResult<Sampled> {
    let (spec, width) = (&problem.spec, problem.spec.roles.len());
    let (run, states, level) = job.run(py, |monitor| {
        let setting = problem.setting(Tier::FASTEST, monitor);
        let mut run =
            collapsed::sample(&setting, Request { draws, chains, seed }, &collapsed::Tuning::FULL)?;
        let mut distinct = Vec::new();
        for chain in run.chains.values.chunks(draws * width) {
            let mut rows: Vec<&[f64]> = chain.chunks(width).collect();
            rows.dedup();
            distinct.extend(rows);
        }
        let last_state = |(state, values)| {
            monitor.check().map(|()| DrawState::new(state, &spec.params(values), &setting.data))
        };
        let states: crate::control::Result<Vec<_>> = parallel::try_map(
            std::mem::take(&mut run.states).into_iter().zip(distinct),
            last_state,
        );
        Ok((run, states?, setting.level))
    })?;
    Ok(Sampled {
        values: table(run.chains.values, width)?,
        acceptance: run.chains.acceptance,
        states: write_states(spec, &states)?,
        level,
        tier: run.tier.index(),
        log_evidence: run.evidence.0,
        log_evidence_se: run.evidence.1,
        evaluations: run.evaluations,
        settled: run.settled,
    })
}

/// For each day, the posterior of `exp(h / 2)`.
#[pyfunction]
fn smoothed_volatility<'py>(
    py: Python<'py>,
    problem: &Problem,
    draws: TableIn,
    tier: usize,
    job: Job,
) -> PyResult<Columns<'py>> {
    let (draws, tier) = (arrays::draws(&problem.spec, &draws)?, arrays::tier(tier)?);
    let values = job.run(py, |monitor| {
        smoother::volatility(
            &problem.setting(tier, monitor),
            &references(&draws),
            &[0.05, 0.5, 0.95],
        )
    })?;
    columns(py, ["mean", "sd", "q5", "median", "q95"], values.as_chunks().0)
}

/// A path of the log variance for each draw, in rows.
#[pyfunction]
fn paths(
    py: Python<'_>,
    problem: &Problem,
    draws: TableIn,
    tier: usize,
    seed: u64,
    job: Job,
) -> PyResult<ArrayOut> {
    let read = |path: &Path, day| [path.log_variance(day)];
    let [log_variances] = along_paths(py, problem, &draws, tier, seed, job, read)?;
    log_variances
}

/// Both have a row for each draw.
#[derive(IntoPyObject)]
struct PathShocks {
    errors: ArrayOut,
    steps: ArrayOut,
}

/// The shocks behind the paths that `paths` draws with the same seed.
#[pyfunction]
fn path_shocks(
    py: Python<'_>,
    problem: &Problem,
    draws: TableIn,
    tier: usize,
    seed: u64,
    job: Job,
) -> PyResult<PathShocks> {
    let read = |path: &Path, day| [path.error(day), path.step(day)];
    let [errors, steps] = along_paths(py, problem, &draws, tier, seed, job, read)?;
    Ok(PathShocks { errors: errors?, steps: steps? })
}

/// Draws a path under each draw. Each value that `read` gives for a day fills a table, which has
/// a row for each draw.
fn along_paths<const N: usize>(
    py: Python<'_>,
    problem: &Problem,
    draws: &TableIn,
    tier: usize,
    seed: u64,
    job: Job,
    read: impl Fn(&Path, usize) -> [f64; N] + Sync,
) -> PyResult<[PyResult<ArrayOut>; N]> {
    let (draws, tier, days) =
        (arrays::draws(&problem.spec, draws)?, arrays::tier(tier)?, problem.data().days());
    let mut tables = [(); N].map(|()| vec![0.0; draws.len() * days]);
    job.run(py, |monitor| {
        let read = |path: &Path| (0..days).map(|day| read(path, day)).collect::<Vec<_>>();
        let store = |index: usize, path: Vec<[f64; N]>| {
            for (day, values) in path.into_iter().enumerate() {
                tables
                    .iter_mut()
                    .zip(values)
                    .for_each(|(table, value)| table[index * days + day] = value);
            }
        };
        draw_paths(&problem.setting(tier, monitor), &references(&draws), seed, read, store)
    })?;
    Ok(tables.map(|values| table(values, days.max(1))))
}

/// Each day's mean over such paths of the error or, with `mixing`, of the variance multiplier.
/// `None` if the law has no multiplier.
#[pyfunction]
fn path_means(
    py: Python<'_>,
    problem: &Problem,
    draws: TableIn,
    tier: usize,
    seed: u64,
    mixing: bool,
    job: Job,
) -> PyResult<Option<ArrayOut>> {
    let (draws, tier, days) =
        (arrays::draws(&problem.spec, &draws)?, arrays::tier(tier)?, problem.data().days());
    if mixing && draws.iter().any(|params| problem.spec.law(params).mixing_mean(0.0).is_none()) {
        return Ok(None);
    }
    let mut means = vec![0.0; days];
    job.run(py, |monitor| {
        let value = |path: &Path, day| {
            if mixing { path.mixing_mean(day).unwrap_or(f64::NAN) } else { path.error(day) }
        };
        let read = |path: &Path| (0..days).map(|day| value(path, day)).collect::<Vec<_>>();
        let add = |_, path: Vec<f64>| {
            means.iter_mut().zip(path).for_each(|(mean, value)| *mean += value / draws.len() as f64)
        };
        draw_paths(&problem.setting(tier, monitor), &references(&draws), seed, read, add)
    })?;
    Ok(Some(vector(means)))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(sample_collapsed, module)?)?;
    module.add_function(wrap_pyfunction!(smoothed_volatility, module)?)?;
    module.add_function(wrap_pyfunction!(paths, module)?)?;
    module.add_function(wrap_pyfunction!(path_shocks, module)?)?;
    module.add_function(wrap_pyfunction!(path_means, module)?)
}
