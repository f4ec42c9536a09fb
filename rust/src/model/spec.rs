//! One member of the model family, and values for its parameters.

use std::collections::BTreeMap;

use super::laws::{self, Family, Law};
use super::prior::Prior;
use super::priors::LeveragePrior;
use super::{Leverage, arma};
use crate::control::Result;
use crate::refuse;

/// No real log variance moves by more than this for a lasting change of 1 in the log measure.
pub const MOST_GAIN: f64 = 2.5;

/// The choices that make a model.
#[derive(Debug, Clone)]
pub struct Options {
    pub errors: String,
    pub unit_variance: bool,
    pub leverage: Leverage,
    /// Whether yesterday's measure enters the log variance.
    pub measure: bool,
    pub constant: bool,
    pub ar: usize,
    pub ma: usize,
    pub regressors: Vec<String>,
    pub vol_regressors: Vec<String>,
    /// If given, `h_0 ~ N(mu, start_sd^2)` and `phi` is unrestricted. Otherwise `h` is stationary.
    pub start_sd: Option<f64>,
    /// The priors that the caller chose, by parameter name. The others get their defaults.
    pub priors: BTreeMap<String, Prior>,
    /// Replaces the priors of `sigma` and `rho`.
    pub leverage_prior: Option<LeveragePrior>,
}

impl Options {
    /// A zero mean and default priors.
    pub fn new(errors: &str, leverage: Leverage) -> Self {
        Self {
            errors: errors.into(),
            unit_variance: true,
            leverage,
            measure: false,
            constant: false,
            ar: 0,
            ma: 0,
            regressors: Vec::new(),
            vol_regressors: Vec::new(),
            start_sd: None,
            priors: BTreeMap::new(),
            leverage_prior: None,
        }
    }
}

/// What a parameter does. An index counts from zero within its group.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Mu,
    Phi,
    Sigma,
    Law(usize),
    Rho,
    Kappa,
    Constant,
    Ar(usize),
    Ma(usize),
    Beta(usize),
    Gamma(usize),
}

/// The equation of the model that a parameter belongs to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Equation {
    LogVariance,
    ErrorLaw,
    Mean,
}

// Code that depends on which terms the model has lists every `Role`, or every field of `Options`,
// `Params` or `Data`, with no wildcard. So a new term does not compile until each place handles it.
impl Role {
    pub fn equation(self) -> Equation {
        match self {
            Self::Mu | Self::Phi | Self::Sigma | Self::Rho | Self::Kappa | Self::Gamma(_) => {
                Equation::LogVariance
            }
            Self::Law(_) => Equation::ErrorLaw,
            Self::Constant | Self::Ar(_) | Self::Ma(_) | Self::Beta(_) => Equation::Mean,
        }
    }

    /// Whether it multiplies a column of the data, which makes its posterior nearly normal.
    pub fn is_slope(self) -> bool {
        match self {
            Self::Beta(_) | Self::Gamma(_) => true,
            Self::Mu | Self::Phi | Self::Sigma | Self::Law(_) | Self::Rho => false,
            // It multiplies the measure, but lies on a curved ridge with `phi`.
            Self::Kappa => false,
            Self::Constant | Self::Ar(_) | Self::Ma(_) => false,
        }
    }
}

#[derive(Debug, Clone)]
pub struct Spec {
    pub options: Options,
    pub family: &'static Family,
    /// The order of every vector of parameter values. Slopes come last: see [`Role::is_slope`].
    pub roles: Vec<Role>,
}

/// Absent parameters are zero or empty.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Params {
    pub mu: f64,
    pub phi: f64,
    pub sigma: f64,
    pub law: Vec<f64>,
    pub rho: f64,
    pub kappa: f64,
    pub constant: f64,
    pub ar: Vec<f64>,
    pub ma: Vec<f64>,
    pub beta: Vec<f64>,
    pub gamma: Vec<f64>,
}

impl Params {
    pub fn get(&self, role: Role) -> f64 {
        match role {
            Role::Mu => self.mu,
            Role::Phi => self.phi,
            Role::Sigma => self.sigma,
            Role::Law(index) => self.law[index],
            Role::Rho => self.rho,
            Role::Kappa => self.kappa,
            Role::Constant => self.constant,
            Role::Ar(index) => self.ar[index],
            Role::Ma(index) => self.ma[index],
            Role::Beta(index) => self.beta[index],
            Role::Gamma(index) => self.gamma[index],
        }
    }

    /// The sd of a step of `h`, given the score of the error that it is tied to.
    pub fn step_sd(&self) -> f64 {
        self.sigma * (1.0 - self.rho * self.rho).sqrt()
    }

    /// Whether anything in the data moves the log variance.
    pub fn has_shift(&self) -> bool {
        let Self {
            gamma,
            kappa,
            mu: _,
            phi: _,
            sigma: _,
            law: _,
            rho: _,
            constant: _,
            ar: _,
            ma: _,
            beta: _,
        } = self;
        !gamma.is_empty() || *kappa != 0.0
    }

    /// Whether a lasting change in the log measure would move the log variance by much more than
    /// itself. In real series it moves it by a little less.
    #[inline]
    pub fn measure_builds_up(&self) -> bool {
        self.kappa != 0.0 && self.kappa.abs() > MOST_GAIN * (1.0 - self.phi.abs())
    }

    /// Whether residuals or shifts depend on earlier days.
    pub fn has_memory(&self) -> bool {
        self.has_shift() || !self.ar.is_empty() || !self.ma.is_empty()
    }

    /// Whether each day's residual is just its return less the constant, with no shift.
    pub fn is_plain(&self) -> bool {
        !self.has_memory() && self.beta.is_empty()
    }

    /// The mean of the next log variance, less any shift.
    #[inline]
    pub fn revert(&self, log_variance: f64) -> f64 {
        self.mu + self.phi * (log_variance - self.mu)
    }
}

impl Spec {
    pub fn new(options: Options) -> Result<Self> {
        let Options {
            errors,
            leverage,
            measure,
            constant,
            ar,
            ma,
            regressors,
            vol_regressors,
            unit_variance: _,
            start_sd: _,
            priors: _,
            leverage_prior: _,
        } = &options;
        let family = laws::family(errors)?;
        let mut roles = vec![Role::Mu, Role::Phi, Role::Sigma];
        roles.extend((0..family.parameters.len()).map(Role::Law));
        roles.extend((*leverage != Leverage::None).then_some(Role::Rho));
        roles.extend(measure.then_some(Role::Kappa));
        roles.extend(constant.then_some(Role::Constant));
        roles.extend((0..*ar).map(Role::Ar));
        roles.extend((0..*ma).map(Role::Ma));
        roles.extend((0..regressors.len()).map(Role::Beta));
        roles.extend((0..vol_regressors.len()).map(Role::Gamma));
        // The collapsed sampler's proposal treats the trailing coordinates as nearly normal.
        assert!(roles.is_sorted_by_key(|role| role.is_slope()), "slopes must come last");
        Ok(Self { options, family, roles })
    }

    pub fn leverage(&self) -> Leverage {
        self.options.leverage
    }

    pub fn name(&self, role: Role) -> String {
        match role {
            Role::Mu => "mu".into(),
            Role::Phi => "phi".into(),
            Role::Sigma => "sigma".into(),
            Role::Law(index) => self.family.parameters[index].name.into(),
            Role::Rho => "rho".into(),
            Role::Kappa => "kappa".into(),
            Role::Constant => "const".into(),
            Role::Ar(index) => format!("ar{}", index + 1),
            Role::Ma(index) => format!("ma{}", index + 1),
            Role::Beta(index) => format!("beta_{}", self.options.regressors[index]),
            Role::Gamma(index) => format!("gamma_{}", self.options.vol_regressors[index]),
        }
    }

    pub fn names(&self) -> Vec<String> {
        self.roles.iter().map(|&role| self.name(role)).collect()
    }

    pub fn position(&self, role: Role) -> Option<usize> {
        self.roles.iter().position(|&other| other == role)
    }

    /// The position of a parameter that the model is known to have.
    pub fn place(&self, role: Role) -> usize {
        self.position(role).expect("the model has this parameter")
    }

    /// The open interval that a parameter lies in. A law's may also attain a finite upper bound.
    pub fn domain(&self, role: Role) -> (f64, f64) {
        match role {
            Role::Phi if self.options.start_sd.is_none() => (-1.0, 1.0),
            Role::Rho => (-1.0, 1.0),
            Role::Ar(index) if index + 1 == self.options.ar => (-1.0, 1.0),
            Role::Ma(index) if index + 1 == self.options.ma => (-1.0, 1.0),
            Role::Sigma => (0.0, f64::INFINITY),
            Role::Law(index) => (self.family.parameters[index].domain)(self.options.unit_variance),
            Role::Mu
            | Role::Phi
            | Role::Kappa
            | Role::Constant
            | Role::Ar(_)
            | Role::Ma(_)
            | Role::Beta(_)
            | Role::Gamma(_) => (f64::NEG_INFINITY, f64::INFINITY),
        }
    }

    pub fn allows(&self, role: Role, value: f64) -> bool {
        let (lower, upper) = self.domain(role);
        let attained = matches!(role, Role::Law(_)) && value == upper;
        value.is_finite() && value > lower && (value < upper || attained)
    }

    pub fn check_value(&self, role: Role, value: f64) -> Result<()> {
        if !self.allows(role, value) {
            let (name, (lower, upper)) = (self.name(role), self.domain(role));
            let remedy = match role {
                Role::Phi if value.is_finite() => "; Priors(stationary=False) lifts this bound",
                Role::Law(_) if lower == 2.0 && self.family.has_paper_scale => {
                    "; unit_variance=False allows any positive value"
                }
                _ => "",
            };
            refuse!(
                "{name} must be finite and between {lower} and {upper}, but is {value}{remedy}"
            );
        }
        Ok(())
    }

    /// Unpacks a vector of values, unchecked.
    pub fn params(&self, values: &[f64]) -> Params {
        let mut params = Params::default();
        for (role, &value) in self.roles.iter().zip(values) {
            match role {
                Role::Mu => params.mu = value,
                Role::Phi => params.phi = value,
                Role::Sigma => params.sigma = value,
                Role::Law(_) => params.law.push(value),
                Role::Rho => params.rho = value,
                Role::Kappa => params.kappa = value,
                Role::Constant => params.constant = value,
                Role::Ar(_) => params.ar.push(value),
                Role::Ma(_) => params.ma.push(value),
                Role::Beta(_) => params.beta.push(value),
                Role::Gamma(_) => params.gamma.push(value),
            }
        }
        params
    }

    pub fn values(&self, params: &Params) -> Vec<f64> {
        self.roles.iter().map(|&role| params.get(role)).collect()
    }

    /// Unpacks a caller's values.
    pub fn checked_params(&self, values: &[f64]) -> Result<Params> {
        if values.len() != self.roles.len() {
            refuse!("expected values for {:?}, but got {}", self.names(), values.len());
        }
        for (&role, &value) in self.roles.iter().zip(values) {
            self.check_value(role, value)?;
        }
        let params = self.params(values);
        if !arma::is_stationary(&params.ar) {
            refuse!("the AR coefficients {:?} are not stationary", params.ar);
        }
        if !arma::is_invertible(&params.ma) {
            refuse!("the MA coefficients {:?} are not invertible", params.ma);
        }
        Ok(params)
    }

    pub fn law(&self, params: &Params) -> Box<dyn Law> {
        (self.family.build)(&params.law, self.options.unit_variance)
    }

    /// The variance of `h_0`.
    pub fn start_variance(&self, params: &Params) -> f64 {
        let stationary = || params.sigma.powi(2) / ((1.0 - params.phi) * (1.0 + params.phi));
        self.options.start_sd.map_or_else(stationary, |sd| sd * sd)
    }

    /// The variance of `h_1`, before any data.
    pub fn first_variance(&self, params: &Params) -> f64 {
        params.phi.powi(2) * self.start_variance(params) + params.sigma.powi(2)
    }
}
