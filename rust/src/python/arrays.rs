//! Between arrays and the engine's draws, columns and filter states.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::ndarrays::{ArrayOut, TableIn, VectorIn, table, vector};
use crate::filter::grid::Tier;
use crate::filter::state::State;
use crate::forecast::sequential::{BorrowedState, DrawState};
use crate::model::mean::History;
use crate::model::{Params, Spec};

pub type Columns<'py> = Bound<'py, PyDict>;

/// A dict with a vector for each name, from rows whose entries are in the order of the names.
pub fn columns<'py, const N: usize>(
    py: Python<'py>,
    names: [&str; N],
    rows: &[[f64; N]],
) -> PyResult<Columns<'py>> {
    let columns = PyDict::new(py);
    for (index, name) in names.into_iter().enumerate() {
        columns.set_item(name, vector(rows.iter().map(|row| row[index]).collect()))?;
    }
    Ok(columns)
}

/// One draw in each row.
pub fn draws(spec: &Spec, rows: &TableIn) -> PyResult<Vec<Params>> {
    let mut draws = Vec::with_capacity(rows.height());
    for row in rows.rows() {
        draws.push(spec.checked_params(row)?);
    }
    Ok(draws)
}

pub fn references(draws: &[Params]) -> Vec<&Params> {
    draws.iter().collect()
}

pub fn tier(index: usize) -> PyResult<Tier> {
    Tier::from_index(index)
        .ok_or_else(|| PyValueError::new_err(format!("there is no tier {index}")))
}

/// The attributes of Python's `DrawStates`. `masses` holds those of all draws, end to end.
#[derive(FromPyObject)]
pub struct StatesIn {
    first_cells: VectorIn<i32>,
    cell_counts: VectorIn<i32>,
    masses: VectorIn<f32>,
    histories: TableIn,
}

/// The arguments of Python's `DrawStates`.
#[derive(IntoPyObject)]
pub struct StatesOut {
    first_cells: ArrayOut<i32>,
    cell_counts: ArrayOut<i32>,
    masses: ArrayOut<f32>,
    histories: ArrayOut,
}

fn history_width(spec: &Spec) -> usize {
    1 + spec.options.ar + spec.options.ma + usize::from(spec.options.measure)
}

pub fn read_states<'a>(
    spec: &Spec,
    StatesIn { first_cells: first, cell_counts: counts, masses, histories }: &'a StatesIn,
    draws: usize,
) -> PyResult<Vec<BorrowedState<'a>>> {
    let broken = || PyValueError::new_err("the filter states do not match the draws");
    if first.len() != draws
        || counts.len() != draws
        || (histories.height(), histories.width()) != (draws, history_width(spec))
    {
        return Err(broken());
    }
    let (mut masses, mut states) = (&masses[..], Vec::with_capacity(draws));
    for ((&first, &count), history) in first.iter().zip(counts.iter()).zip(histories.rows()) {
        let mass = masses.split_off(..count as usize).filter(|_| first.unsigned_abs() < 1 << 20);
        let state = State { first, mass: mass.ok_or_else(broken)? };
        states.push(DrawState {
            state,
            history: History::from_numbers(history, spec.options.measure),
        });
    }
    Ok(states)
}

pub fn write_states(spec: &Spec, states: &[DrawState]) -> PyResult<StatesOut> {
    let each =
        |value: fn(&State) -> i32| vector(states.iter().map(|one| value(&one.state)).collect());
    let masses = states.iter().map(|one| &one.state.mass[..]).collect::<Vec<_>>().concat();
    let histories =
        states.iter().flat_map(|one| one.history.to_numbers(spec.options.measure)).collect();
    Ok(StatesOut {
        first_cells: each(|state| state.first),
        cell_counts: each(|state| state.mass.len() as i32),
        masses: vector(masses),
        histories: table(histories, history_width(spec))?,
    })
}
