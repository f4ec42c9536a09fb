//! The error laws and the special functions, value by value.

use pyo3::exceptions::{PyMemoryError, PyValueError};
use pyo3::prelude::*;

use super::ndarrays::{ArrayOut, VectorIn, vector};
use crate::math::distribution::Distribution;
use crate::math::random::stream;
use crate::math::special::{self, Student};
use crate::model::laws::Law;
use crate::model::laws::skew_normal::Skewed;
use crate::model::laws::skew_t::SkewT;
use crate::model::spec::Options;
use crate::model::{Leverage, Role, Spec};

/// Values between checks for Ctrl-C.
const BATCH: usize = 1 << 16;

pub fn register(module: &Bound<PyModule>) -> PyResult<()> {
    module.add_class::<ErrorLaw>()?;
    module.add_function(wrap_pyfunction!(special_function, module)?)
}

#[pyclass(frozen, module = "svrs._core")]
struct ErrorLaw {
    law: Box<dyn Law>,
    distribution: Distribution,
}

#[pymethods]
impl ErrorLaw {
    #[new]
    fn new(name: &str, values: Vec<f64>, unit_variance: bool) -> PyResult<Self> {
        let spec = Spec::new(Options { unit_variance, ..Options::new(name, Leverage::None) })?;
        if values.len() != spec.family.parameters.len() {
            return Err(PyValueError::new_err(format!("wrong number of values for {name}")));
        }
        for (index, &value) in values.iter().enumerate() {
            spec.check_value(Role::Law(index), value)?;
        }
        Self::tabulate((spec.family.build)(&values, unit_variance), &values)
    }

    /// With location 0 and scale 1.
    #[staticmethod]
    fn plain_skew_t(nu: f64, skew: f64) -> PyResult<Self> {
        let skewed = Skewed { skew, location: 0.0, scale: 1.0, log_factor: 2f64.ln() };
        Self::tabulate(Box::new(SkewT::new(nu, skewed)), &[nu, skew])
    }

    /// The named function of each value.
    fn apply(&self, py: Python, function: &str, values: VectorIn) -> PyResult<ArrayOut> {
        let table = &self.distribution;
        let function: &(dyn Fn(f64) -> f64 + Sync) = match function {
            "log_density" => &|x| if x.is_finite() { self.law.log_density(x) } else { -x.abs() },
            "cdf" => &|x| table.tail(x, false).probability,
            "survival" => &|x| table.tail(x, true).probability,
            "quantile" => &|level| table.quantile(level),
            "tail_mean" => &|level| table.tail_mean(level),
            "mixing_mean" => &|x| self.law.mixing_mean(x).unwrap_or(1.0),
            _ => return Err(PyValueError::new_err(format!("a distribution has no {function}"))),
        };
        let or_nan = |value: f64| if value.is_nan() { value } else { function(value) };
        replace_each(py, values.into_values(), or_nan)
    }

    fn sample(&self, py: Python, count: usize, seed: u64) -> PyResult<ArrayOut> {
        let mut draws = Vec::new();
        draws
            .try_reserve_exact(count)
            .map_err(|error| PyMemoryError::new_err(error.to_string()))?;
        draws.resize(count, 0.0);
        let mut rng = stream(seed, "error law", 0);
        replace_each(py, draws, |_| self.law.sample(&mut rng))
    }
}

impl ErrorLaw {
    fn tabulate(law: Box<dyn Law>, values: &[f64]) -> PyResult<Self> {
        let (distribution, centre) = (law.distribution(), law.outline().centre);
        // The table is scaled to a mass of 1, so its density is off by whatever it misses.
        let log_ratio = distribution.tail(centre, false).density.ln() - law.log_density(centre);
        if log_ratio.abs() < 1e-5 {
            return Ok(Self { law, distribution });
        }
        Err(PyValueError::new_err(format!(
            "the law's parameters {values:?} are too extreme for its cdf to be computed \
             accurately: move them away from the ends of their range"
        )))
    }
}

fn replace_each(
    py: Python,
    mut values: Vec<f64>,
    mut function: impl FnMut(f64) -> f64 + Send,
) -> PyResult<ArrayOut> {
    for batch in values.chunks_mut(BATCH) {
        py.detach(|| batch.iter_mut().for_each(|value| *value = function(*value)));
        py.check_signals()?;
    }
    Ok(vector(values))
}

/// For the tests, which hold these to SciPy.
#[pyfunction]
fn special_function(name: &str, arguments: Vec<f64>) -> PyResult<f64> {
    Ok(match (name, &arguments[..]) {
        ("normal_log_density", &[x, mean, variance]) => {
            special::normal_log_density(x, mean, variance)
        }
        ("normal_cdf", &[x]) => special::normal_cdf(x),
        ("normal_log_cdf", &[x]) => special::normal_log_cdf(x),
        ("normal_quantile", &[level]) => special::normal_quantile(level),
        ("ln_gamma", &[x]) => special::ln_gamma(x),
        ("ln_gamma_half_step", &[x]) => special::ln_gamma_half_step(x),
        ("ln_beta", &[a, b]) => special::ln_beta(a, b),
        ("digamma", &[x]) => special::digamma(x),
        ("trigamma", &[x]) => special::trigamma(x),
        ("beta_cdf", &[a, b, x]) => special::beta_cdf(a, b, x),
        ("gamma_cdf", &[shape, x]) => special::gamma_cdf(shape, x),
        ("student_log_density", &[degrees, x]) => Student::new(degrees).log_density(x),
        ("student_log_cdf", &[degrees, x]) => Student::new(degrees).log_cdf(x),
        _ => return Err(PyValueError::new_err(format!("no {name} of {arguments:?}"))),
    })
}
