//! Band matrices. A band has one row for each column of its matrix, and `vectors` one in each row.

use numpy::{PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::arrays::{Table, table};
use crate::math::banded::Band;

fn read(band: &PyReadonlyArray2<f64>) -> PyResult<Band> {
    if band.is_empty() {
        return Err(PyValueError::new_err("the band is empty"));
    }
    Ok(Band::new(band.shape()[1] - 1, band.as_array().iter().copied().collect()))
}

/// Raises with the row as the only argument if the matrix is not positive definite.
#[pyfunction]
fn band_cholesky<'py>(py: Python<'py>, band: PyReadonlyArray2<f64>) -> PyResult<Table<'py>> {
    let (matrix, columns) = (read(&band)?, band.shape()[1]);
    let factor = py.detach(|| matrix.cholesky()).map_err(PyValueError::new_err)?;
    table(py, factor.into_values(), columns)
}

#[pyfunction]
fn band_apply<'py>(
    py: Python<'py>,
    operation: &str,
    band: PyReadonlyArray2<f64>,
    vectors: PyReadonlyArray2<f64>,
) -> PyResult<Table<'py>> {
    let apply = match operation {
        "solve_lower" => Band::solve_lower,
        "solve_upper" => Band::solve_upper,
        "solve" => Band::solve,
        "multiply_lower" => Band::multiply_lower,
        "multiply_upper" => Band::multiply_upper,
        "multiply_symmetric" => Band::multiply_symmetric,
        _ => return Err(PyValueError::new_err(format!("there is no operation {operation}"))),
    };
    let band = read(&band)?;
    if vectors.shape()[1] != band.size() {
        return Err(PyValueError::new_err("the vectors do not match the band"));
    }
    let mut values: Vec<f64> = vectors.as_array().iter().copied().collect();
    py.detach(|| values.chunks_exact_mut(band.size()).for_each(|vector| apply(&band, vector)));
    table(py, values, band.size())
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(band_cholesky, module)?)?;
    module.add_function(wrap_pyfunction!(band_apply, module)?)
}
