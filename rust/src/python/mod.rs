//! The extension module `svrs._core`. It converts and checks shapes; Python checks the rest.

mod arrays;
mod banded;
mod classic;
mod job;
mod laws;
mod likelihood;
mod numpy;
mod options;
mod particle;
mod posterior;
mod predictive;
mod problem;
mod space;

use pyo3::exceptions::{PyKeyboardInterrupt, PyValueError};
use pyo3::prelude::*;

use crate::control::Error;

/// The engine makes many small, short-lived vectors, which mimalloc serves at least as fast as glibc.
/// It also reuses blocks that are aligned for SIMD, where glibc's heap can grow with each batch.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        match error {
            Error::Invalid(message) => PyValueError::new_err(message),
            Error::Interrupted => PyKeyboardInterrupt::new_err(()),
        }
    }
}

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(job::default_threads, module)?)?;
    problem::register(module)?;
    laws::register(module)?;
    likelihood::register(module)?;
    particle::register(module)?;
    posterior::register(module)?;
    predictive::register(module)?;
    space::register(module)?;
    classic::register(module)?;
    banded::register(module)?;
    Ok(())
}
