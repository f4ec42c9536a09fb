//! The extension module `svrs._core`. It converts and checks shapes; Python checks the rest.

mod arrays;
mod banded;
mod classic;
mod job;
mod laws;
mod likelihood;
mod ndarrays;
mod particle;
mod posterior;
mod predictive;
mod problem;
mod space;
mod spec;

use pyo3::exceptions::{PyKeyboardInterrupt, PyValueError};
use pyo3::prelude::*;

use crate::control::Error;

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        match error {
            Error::Invalid(message) => PyValueError::new_err(message),
            Error::Interrupted => PyKeyboardInterrupt::new_err(()),
        }
    }
}

// Arguments are copied under the GIL, which is what keeps other threads from writing to them.
#[pymodule(gil_used = true)]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(job::default_threads, module)?)?;
    spec::register(module)?;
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
