//! NumPy's arrays, in and out without a copy.
//!
//! They pass through Python's buffers and NumPy's array interface. The crate numpy does the same,
//! but brings ndarray and its complex matrix products, which would add a tenth to the build.

use std::marker::PhantomData;
use std::ops::Deref;
use std::ptr;

use pyo3::buffer::PyUntypedBuffer;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyDict, PyTuple};

pub trait Number: bytemuck::Pod + Send + Sync {
    /// NumPy's letter for it.
    const KIND: char;

    /// As in `dtype.str`, with this machine's byte order.
    fn type_string() -> String {
        let order = if cfg!(target_endian = "little") { '<' } else { '>' };
        format!("{order}{}{}", Self::KIND, size_of::<Self>())
    }
}
impl Number for f64 {
    const KIND: char = 'f';
}
impl Number for f32 {
    const KIND: char = 'f';
}
impl Number for i32 {
    const KIND: char = 'i';
}

/// The array itself if it is aligned and stored row by row, or else a copy that is.
fn row_major<'py>(array: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
    static REQUIRE: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    let (py, any_type) = (array.py(), array.py().None());
    REQUIRE.import(py, "numpy", "require")?.call1((array, any_type, "CA"))
}

/// An argument with `AXES` axes. It reads as a slice of its values, row by row.
pub struct ArrayIn<T, const AXES: usize>(PyUntypedBuffer, PhantomData<T>);
pub type VectorIn<T = f64> = ArrayIn<T, 1>;
pub type TableIn = ArrayIn<f64, 2>;

impl<T: Number, const AXES: usize> ArrayIn<T, AXES> {
    /// PyO3's typed buffer is of no use here: it takes `>f8` for a little-endian float, and refuses
    /// `<f8`.
    fn borrow(array: &Bound<'_, PyAny>) -> PyResult<Self> {
        let (buffer, wanted) = (PyUntypedBuffer::get(array)?, T::type_string());
        if array.getattr("dtype")?.getattr("str")?.ne(&wanted)?
            || buffer.dimensions() != AXES
            || !buffer.is_c_contiguous()
            || (buffer.item_count() > 0 && !buffer.buf_ptr().cast::<T>().is_aligned())
        {
            let message = format!("expected a contiguous, {AXES}-dimensional array of {wanted}");
            return Err(PyTypeError::new_err(message));
        }
        Ok(Self(buffer, PhantomData))
    }

    fn values(&self) -> *mut [T] {
        let count = self.0.item_count();
        let start = if count == 0 { ptr::dangling_mut() } else { self.0.buf_ptr().cast() };
        ptr::slice_from_raw_parts_mut(start, count)
    }
}

impl<T: Number, const AXES: usize> FromPyObject<'_, '_> for ArrayIn<T, AXES> {
    type Error = PyErr;

    fn extract(array: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        Self::borrow(&row_major(&array)?)
    }
}

impl<T: Number, const AXES: usize> Deref for ArrayIn<T, AXES> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        // SAFETY: `borrow` checked the type and the layout, and the buffer keeps the memory alive.
        // The package does not write to an array that the engine is reading.
        unsafe { &*self.values() }
    }
}

impl TableIn {
    pub fn height(&self) -> usize {
        self.0.shape()[0]
    }

    pub fn width(&self) -> usize {
        self.0.shape()[1]
    }

    /// Unlike `chunks`, this also serves a table without columns.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        let (values, width) = (&**self, self.width());
        (0..self.height()).map(move |row| &values[row * width..][..width])
    }
}

/// An argument that the engine overwrites. The caller makes it for the call.
pub struct VectorInOut(VectorIn);

impl FromPyObject<'_, '_> for VectorInOut {
    type Error = PyErr;

    fn extract(array: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        let vector = VectorIn::borrow(&array)?;
        if vector.0.readonly() {
            return Err(PyTypeError::new_err("expected a writable array"));
        }
        Ok(Self(vector))
    }
}

impl VectorInOut {
    pub fn as_mut_slice(&mut self) -> &mut [f64] {
        // SAFETY: as in `deref`. The array is writable, and nothing else uses it yet.
        unsafe { &mut *self.0.values() }
    }
}

/// A result, which becomes an array as it reaches Python. The array keeps its memory alive.
pub struct ArrayOut(Memory);

#[pyclass(frozen, module = "svrs._core")]
struct Memory {
    _values: Box<dyn Send + Sync>,
    address: usize,
    type_string: String,
    shape: Vec<usize>,
}

#[pymethods]
impl Memory {
    #[getter]
    fn __array_interface__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (interface, read_only) = (PyDict::new(py), false);
        interface.set_item("version", 3)?;
        interface.set_item("shape", PyTuple::new(py, &self.shape)?)?;
        interface.set_item("typestr", &self.type_string)?;
        interface.set_item("data", (self.address, read_only))?;
        Ok(interface)
    }
}

impl<'py> IntoPyObject<'py> for ArrayOut {
    type Target = PyAny;
    type Output = Bound<'py, PyAny>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        row_major(Bound::new(py, self.0)?.as_any())
    }
}

fn array<T: Number>(shape: Vec<usize>, mut values: Vec<T>) -> ArrayOut {
    let address = values.as_mut_ptr().expose_provenance();
    ArrayOut(Memory { _values: Box::new(values), address, type_string: T::type_string(), shape })
}

pub fn vector<T: Number>(values: Vec<T>) -> ArrayOut {
    array(vec![values.len()], values)
}

/// From values row by row. They must fill whole rows, and `columns` must be positive.
pub fn table(values: Vec<f64>, columns: usize) -> PyResult<ArrayOut> {
    if columns == 0 || !values.len().is_multiple_of(columns) {
        return Err(PyValueError::new_err("the values do not fill whole rows"));
    }
    Ok(array(vec![values.len() / columns, columns], values))
}
