//! The law of a day's residual over `exp(state / 2)`, for the state of a
//! [`crate::model::simulate::PathState`].
//!
//! That is the error law, except under same-day leverage. There it is `exp(sigma eta / 2) eps`,
//! which is skewed and has a mean. So every predictive distribution is a scale mixture.

use std::sync::{Arc, OnceLock};

use super::rounding::{Rounded, rounded};
use crate::control::{Monitor, Result};
use crate::math::curve::{Curve, Extent, Mesh};
use crate::math::distribution::Distribution;
use crate::model::laws::{MOST_SHARPNESS, SHARPNESS_TO_SD};
use crate::model::leverage::Coupling;
use crate::model::observation::ErrorDensity;
use crate::model::simulate::Shocks;
use crate::model::{Leverage, Params, Role, Spec};
use crate::parallel;

/// Past this a tail is a power law to good accuracy, and the tables continue it as one.
const EXTENT: Extent = Extent { distance: 250.0, least_value: -50.0 };

pub struct Innovation {
    pub shocks: Shocks,
    pub distribution: Distribution,
    /// The means of `exp(h / 2)` and `exp(h)` at a state of zero.
    pub volatility_moments: (f64, f64),
    same_day: Option<SameDay>,
    mean_log_square: OnceLock<f64>,
}

struct SameDay {
    sigma: f64,
    rho: f64,
    log_error_density: Curve,
    /// The step of the trapezoid rule in `eta`.
    stride: f64,
}

impl SameDay {
    fn log_density(&self, coupling: &Coupling, x: f64) -> f64 {
        let Self { sigma, rho, stride, .. } = *self;
        let (mut sum, start) = (0.0, rho * x.clamp(-2.0, 2.0));
        for (mut eta, stride) in [(start, stride), (start - stride, -stride)] {
            let (mut shrink, factor) = ((-0.5 * sigma * eta).exp(), (-0.5 * sigma * stride).exp());
            while eta.abs() < 12.0 {
                let error = x * shrink;
                let term = shrink
                    * self.log_error_density.at(error).exp()
                    * coupling.density(error, rho, 1.0 - rho * rho, eta);
                sum += term;
                if term < 1e-7 * sum {
                    break;
                }
                (eta, shrink) = (eta + stride, shrink * factor);
            }
        }
        (sum * stride).ln()
    }
}

impl Innovation {
    /// That of the error law. It is kept, because a backtest asks for it at every origin.
    pub fn mean_log_square(&self) -> f64 {
        *self.mean_log_square.get_or_init(|| self.shocks.law.mean_log_square())
    }

    /// `detail` halves the tables' pieces that many times. At 0 a tail's chance is good to about
    /// three digits, with errors that average out over draws, and each level adds one.
    pub fn new(spec: &Spec, params: &Params, detail: u32) -> Self {
        let law = spec.law(params);
        let outline = law.outline();
        let bits = 2 + detail + outline.extra_bits();
        let table = law.table(bits, EXTENT);
        let coupling = (spec.leverage() != Leverage::None)
            .then(|| Coupling::with_table(&*law, || table.clone()));
        let Params { sigma, rho, .. } = *params;
        let (distribution, same_day) = match &coupling {
            Some(coupling) if spec.leverage() == Leverage::Same => {
                let sharpness = sigma * outline.sharpness.min(MOST_SHARPNESS) / SHARPNESS_TO_SD;
                let stride =
                    ((1.0 - rho * rho).recip() + sharpness * sharpness).sqrt().recip().max(1e-3);
                let same_day = SameDay { sigma, rho, log_error_density: table, stride };
                let mesh = Mesh {
                    centre: outline.centre,
                    width: outline.width * (-sigma * sigma).exp().max(1e-3),
                    bits,
                };
                let extent = Extent { least_value: -35.0, ..EXTENT };
                let own = Curve::of_log_density(mesh, extent, false, |x| {
                    same_day.log_density(coupling, x)
                });
                (Distribution::new(&own, 2), Some(same_day))
            }
            _ => (Distribution::new(&table, 2), None),
        };
        let own_variance = if same_day.is_some() { sigma * sigma } else { 0.0 };
        let volatility_moments = ((own_variance / 8.0).exp(), (own_variance / 2.0).exp());
        Self {
            shocks: Shocks::with_coupling(spec, coupling, law),
            distribution,
            volatility_moments,
            same_day,
            mean_log_square: OnceLock::new(),
        }
    }

    /// Gives each draw an innovation. Similar draws share one: see [`super::rounding`].
    pub fn for_draws(spec: &Spec, draws: &[&Params], monitor: &Monitor) -> Result<Vec<Arc<Self>>> {
        let bears = |role: &Role| match role {
            Role::Sigma | Role::Rho => spec.leverage() == Leverage::Same,
            Role::Law(_) => true,
            Role::Mu | Role::Phi | Role::Kappa | Role::Gamma(_) => false,
            Role::Constant | Role::Ar(_) | Role::Ma(_) | Role::Beta(_) => false,
        };
        let roles: Vec<Role> = spec.roles.iter().copied().filter(bears).collect();
        let Rounded { points, index } = rounded(spec, draws, &roles, 0);
        let detail = if points.len() == 1 { 2 } else { 0 };
        let new = |point| monitor.check().map(|()| Arc::new(Self::new(spec, point, detail)));
        let shared: Vec<Arc<Self>> = parallel::try_map(points.iter(), new)?;
        Ok(index.into_iter().map(|index| shared[index].clone()).collect())
    }
}

impl ErrorDensity for Innovation {
    fn log_error_density(&self, x: f64) -> f64 {
        match self.same_day.as_ref().zip(self.shocks.coupling.as_ref()) {
            Some((same_day, coupling)) => same_day.log_density(coupling, x),
            None => self.shocks.law.log_density(x),
        }
    }
}
