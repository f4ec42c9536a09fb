//! Runs work off the interpreter, while the calling thread watches for Ctrl-C and shows progress.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::control::{Monitor, Result};

/// From a Python object with these attributes.
#[derive(FromPyObject)]
pub struct Job {
    /// Zero means one for each core.
    threads: usize,
    /// Called with the units done and the units announced.
    report: Option<Py<PyAny>>,
}

const PATIENCE: Duration = Duration::from_millis(100);

impl Job {
    pub fn run<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Monitor) -> Result<T> + Send,
    ) -> PyResult<T> {
        // A pool of its own: threads of a global one would be missing in a forked child.
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads).build();
        let pool = pool.map_err(|error| {
            PyRuntimeError::new_err(format!("could not start threads: {error}"))
        })?;
        let monitor = &Monitor::default();
        py.detach(|| {
            pool.in_place_scope(|scope| {
                let (sender, receiver) = channel();
                scope.spawn(move |_| drop(sender.send(work(monitor))));
                loop {
                    match receiver.recv_timeout(PATIENCE) {
                        Ok(result) => return Ok(result?),
                        // The work panicked, and the scope is about to pass that on.
                        Err(RecvTimeoutError::Disconnected) => {
                            return Err(PyRuntimeError::new_err("the engine failed"));
                        }
                        Err(RecvTimeoutError::Timeout) => {
                            Python::attach(|py| self.attend(py, monitor))
                                .inspect_err(|_| monitor.cancel())?
                        }
                    }
                }
            })
        })
    }

    fn attend(&self, py: Python<'_>, monitor: &Monitor) -> PyResult<()> {
        py.check_signals()?;
        self.report.as_ref().map_or(Ok(()), |report| report.call1(py, monitor.progress()).map(drop))
    }
}
