//! Unconstrained coordinates and the search for the mode in them, which BPIC needs.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::arrays;
use super::job::Job;
use super::ndarrays::{ArrayOut, TableIn, table, vector};
use super::problem::Problem;
use crate::sampler::collapsed::{Candidate, Space, Target, Tuning, search_mode_from};

fn space_of(problem: &Problem) -> PyResult<Space<'_>> {
    Ok(Space::new(&problem.spec, &problem.data())?.with_plain_maps())
}

/// The point of each draw, in rows. At least one parameter must be free.
#[pyfunction]
fn unconstrain(problem: &Problem, draws: TableIn) -> PyResult<ArrayOut> {
    let (space, draws) = (space_of(problem)?, arrays::draws(&problem.spec, &draws)?);
    let points = draws.iter().flat_map(|params| space.encode(&problem.spec.values(params)));
    table(points.collect(), space.dimension().max(1))
}

#[derive(IntoPyObject)]
struct Constrained {
    /// A parameter with a prior on the integers is not rounded.
    draws: ArrayOut,
    /// The density of the points, so with the Jacobian. Minus infinity outside the support.
    log_prior: ArrayOut,
}

/// The inverse of `unconstrain`.
#[pyfunction]
fn constrain(problem: &Problem, points: TableIn) -> PyResult<Constrained> {
    let space = space_of(problem)?;
    if points.width() != space.dimension() {
        return Err(PyValueError::new_err("points must have a column for each free parameter"));
    }
    let (mut draws, mut log_prior) = (Vec::new(), Vec::new());
    for point in points.rows() {
        draws.extend(space.decode(point).0);
        log_prior.push(Candidate::new(&space, point.to_vec(), 0.0).log_prior);
    }
    Ok(Constrained { draws: table(draws, problem.spec.roles.len())?, log_prior: vector(log_prior) })
}

/// The parameter values at the mode of the posterior in these coordinates, climbing from `start`.
#[pyfunction]
fn posterior_mode(
    py: Python<'_>,
    problem: &Problem,
    start: Vec<f64>,
    tier: usize,
    job: Job,
) -> PyResult<Vec<f64>> {
    problem.spec.checked_params(&start)?;
    let (space, tier) = (space_of(problem)?, arrays::tier(tier)?);
    job.run(py, |monitor| {
        let starts = vec![space.encode(&start)];
        let mut target = Target::new(problem.setting(tier, monitor), space, &Tuning::FULL);
        let mode = search_mode_from(&mut target, starts)?;
        Ok(target.space.decode(&mode.point).0)
    })
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(unconstrain, module)?)?;
    module.add_function(wrap_pyfunction!(constrain, module)?)?;
    module.add_function(wrap_pyfunction!(posterior_mode, module)?)
}
