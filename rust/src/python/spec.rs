//! A model's options and priors, as values that Python builds.

use std::collections::BTreeMap;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::model::prior::{self, Shape, Target};
use crate::model::priors::LeveragePrior;
use crate::model::spec::Options;
use crate::model::{Leverage, Spec};

/// The prior of one parameter.
#[pyclass(frozen, from_py_object, module = "svrs._core")]
#[derive(Clone)]
struct Prior(prior::Prior);

impl From<Shape> for Prior {
    fn from(shape: Shape) -> Self {
        Self(prior::Prior::new(shape))
    }
}

#[pymethods]
impl Prior {
    #[staticmethod]
    fn fixed(value: f64) -> Self {
        Shape::Fixed { value }.into()
    }

    #[staticmethod]
    #[pyo3(signature = (mean, sd, lower=None, upper=None))]
    fn normal(mean: f64, sd: f64, lower: Option<f64>, upper: Option<f64>) -> Self {
        Self(prior::Prior { lower, upper, ..prior::Prior::normal(mean, sd) })
    }

    #[staticmethod]
    fn student_t(degrees: f64, location: f64, scale: f64) -> Self {
        Shape::StudentT { degrees, location, scale }.into()
    }

    #[staticmethod]
    fn beta(a: f64, b: f64, lower: Option<f64>, upper: Option<f64>) -> Self {
        Shape::Beta { a, b, from: lower, to: upper }.into()
    }

    #[staticmethod]
    fn gamma(shape: f64, scale: f64, shift: f64) -> Self {
        Shape::Gamma { shape, scale, shift }.into()
    }

    #[staticmethod]
    fn inverse_gamma(shape: f64, scale: f64) -> Self {
        Shape::InverseGamma { shape, scale }.into()
    }

    #[staticmethod]
    fn fonseca() -> Self {
        Shape::Fonseca.into()
    }

    #[staticmethod]
    fn integer_uniform(first: f64, last: f64) -> Self {
        Shape::IntegerUniform { first, last }.into()
    }

    /// The same distribution for `sigma^2`, where this one is for `sigma`.
    fn on_square(&self) -> Self {
        Self(prior::Prior { target: Target::Square, ..self.0 })
    }

    /// The same distribution for `mu (1 - phi)`, where this one is for `mu`.
    fn on_intercept(&self) -> Self {
        Self(prior::Prior { target: Target::Intercept, ..self.0 })
    }
}

/// The attributes of Python's `PsiOmega`.
#[derive(FromPyObject)]
struct PsiOmega {
    shape: f64,
    scale: f64,
    precision: f64,
}

#[pyclass(frozen, name = "Spec", module = "svrs._core")]
pub struct SpecIn(pub Spec);

#[pymethods]
impl SpecIn {
    /// A model with the default priors.
    #[new]
    #[pyo3(signature = (
        *, errors, unit_variance, leverage, measure, constant, ar, ma, regressors, vol_regressors
    ))]
    #[expect(clippy::too_many_arguments)]
    fn new(
        errors: &str,
        unit_variance: bool,
        leverage: Option<&str>,
        measure: bool,
        constant: bool,
        ar: usize,
        ma: usize,
        regressors: Vec<String>,
        vol_regressors: Vec<String>,
    ) -> PyResult<Self> {
        let leverage = match leverage {
            None => Leverage::None,
            Some("next") => Leverage::Next,
            Some("same") => Leverage::Same,
            Some(other) => return Err(PyValueError::new_err(format!("unknown leverage {other}"))),
        };
        let plain = Options::new(errors, leverage);
        let options = Options {
            unit_variance,
            measure,
            constant,
            ar,
            ma,
            regressors,
            vol_regressors,
            ..plain
        };
        Ok(Self(Spec::new(options)?))
    }

    #[getter]
    fn names(&self) -> Vec<String> {
        self.0.names()
    }

    /// The same model with these priors, by the names of their parameters.
    fn with_priors(
        &self,
        priors: BTreeMap<String, Prior>,
        leverage: Option<PsiOmega>,
        start_sd: Option<f64>,
    ) -> PyResult<Self> {
        let priors = priors.into_iter().map(|(name, prior)| (name, prior.0)).collect();
        let leverage_prior = leverage.map(|PsiOmega { shape, scale, precision }| LeveragePrior {
            shape,
            scale,
            precision,
        });
        Ok(Self(Spec::new(Options { priors, leverage_prior, start_sd, ..self.0.options.clone() })?))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Prior>()?;
    module.add_class::<SpecIn>()
}
