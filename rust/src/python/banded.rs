//! Band matrices. A band has one row for each column of its matrix, and `vectors` one in each row.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::ndarrays::{ArrayOut, TableIn, table};
use crate::math::banded::Band;

fn read(band: TableIn) -> PyResult<Band> {
    if band.is_empty() {
        return Err(PyValueError::new_err("the band is empty"));
    }
    Ok(Band::new(band.width() - 1, band.into_values()))
}

/// Raises with the row as the only argument if the matrix is not positive definite.
#[pyfunction]
fn band_cholesky(py: Python<'_>, band: TableIn) -> PyResult<ArrayOut> {
    let (columns, matrix) = (band.width(), read(band)?);
    let factor = py.detach(|| matrix.cholesky()).map_err(PyValueError::new_err)?;
    table(factor.into_values(), columns)
}

#[pyfunction]
fn band_apply(
    py: Python<'_>,
    operation: &str,
    band: TableIn,
    vectors: TableIn,
) -> PyResult<ArrayOut> {
    let apply = match operation {
        "solve_lower" => Band::solve_lower,
        "solve_upper" => Band::solve_upper,
        "solve" => Band::solve,
        "multiply_lower" => Band::multiply_lower,
        "multiply_upper" => Band::multiply_upper,
        "multiply_symmetric" => Band::multiply_symmetric,
        _ => return Err(PyValueError::new_err(format!("there is no operation {operation}"))),
    };
    let band = read(band)?;
    if vectors.width() != band.size() {
        return Err(PyValueError::new_err("the vectors do not match the band"));
    }
    let mut values = vectors.into_values();
    py.detach(|| values.chunks_exact_mut(band.size()).for_each(|vector| apply(&band, vector)));
    table(values, band.size())
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(band_cholesky, module)?)?;
    module.add_function(wrap_pyfunction!(band_apply, module)?)
}
