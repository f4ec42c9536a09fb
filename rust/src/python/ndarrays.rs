//! NumPy's arrays as the engine's own vectors.
//!
//! The engine works with the GIL released, when another thread may write to any array. So an
//! argument is copied on its way in, which costs far less than any use of it.

use std::ops::Deref;

use numpy::ndarray::{ArrayD, IxDyn};
use numpy::{Element, IntoPyArray, PyArrayDyn, PyArrayMethods, PyUntypedArrayMethods, dtype};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;

/// An argument with `AXES` axes. It reads as a slice of its values, row by row.
pub struct ArrayIn<T, const AXES: usize> {
    values: Vec<T>,
    shape: [usize; AXES],
}
pub type VectorIn<T = f64> = ArrayIn<T, 1>;
pub type TableIn = ArrayIn<f64, 2>;

impl<T: Element + Copy, const AXES: usize> FromPyObject<'_, '_> for ArrayIn<T, AXES> {
    type Error = PyErr;

    fn extract(given: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let refusal = || {
            let wanted = dtype::<T>(given.py());
            PyTypeError::new_err(format!("expected a {AXES}-dimensional array of {wanted}"))
        };
        let mut array = given.cast::<PyArrayDyn<T>>().map_err(|_| refusal())?.to_owned();
        if !(array.is_aligned() && array.is_c_contiguous()) {
            let fortran_order = false;
            array = array.cast_array(fortran_order)?;
        }
        let shape = array.shape().try_into().map_err(|_| refusal())?;
        Ok(Self { values: array.to_vec()?, shape })
    }
}

impl<T, const AXES: usize> Deref for ArrayIn<T, AXES> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.values
    }
}

impl<T, const AXES: usize> ArrayIn<T, AXES> {
    pub fn into_values(self) -> Vec<T> {
        self.values
    }
}

impl TableIn {
    pub fn height(&self) -> usize {
        self.shape[0]
    }

    pub fn width(&self) -> usize {
        self.shape[1]
    }

    /// Unlike `chunks`, this also serves a table without columns.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        (0..self.height()).map(|row| &self.values[row * self.width()..][..self.width()])
    }
}

/// A result, which becomes an array without a copy as it reaches Python.
pub struct ArrayOut<T = f64>(ArrayD<T>);

impl<'py, T: Element> IntoPyObject<'py> for ArrayOut<T> {
    type Target = PyArrayDyn<T>;
    type Output = Bound<'py, Self::Target>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        Ok(self.0.into_pyarray(py))
    }
}

pub fn vector<T>(values: Vec<T>) -> ArrayOut<T> {
    ArrayOut(numpy::ndarray::Array1::from_vec(values).into_dyn())
}

/// From values row by row. They must fill whole rows, and `columns` must be positive.
pub fn table(values: Vec<f64>, columns: usize) -> PyResult<ArrayOut> {
    let rows = values.len().checked_div(columns);
    rows.and_then(|rows| ArrayD::from_shape_vec(IxDyn(&[rows, columns]), values).ok())
        .map(ArrayOut)
        .ok_or_else(|| PyValueError::new_err("the values do not fill whole rows"))
}
