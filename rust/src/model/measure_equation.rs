//! How the days of a forecast get their measures.
//!
//! The likelihood takes the measures as given, so the model does not say how they arise. To go
//! more than a day ahead, a day's centred log measure `z` is taken to be
//!
//! `z = mean + slope (h - level) + residual`,
//!
//! where the residual is that of a past day whose error had the same rank. So a large error comes
//! with a large range, as it does in the data.

use super::Params;
use crate::math::dense::dot;

/// The most of the log variance's pull to its mean that the measure may undo. Without a bound,
/// `phi + kappa * slope` could pass 1 in some draws, whose distant futures would explode.
const MOST_FEEDBACK: f64 = 0.98;
/// The feedback may raise the stationary variance of `h` to this many times its variance over the
/// past days. A short series leaves `phi + kappa * slope` vague, and a few draws with a near unit
/// root would otherwise decide every long sum.
const MOST_SPREAD: f64 = 1.5;
/// It may always raise it to this, which is usual for shares, since a calm year says little.
const USUAL_SPREAD: f64 = 0.8;
/// The sampling variance of a mean log variance is about this over the number of days.
const LEVEL_NOISE: f64 = 2.0;

/// The nearest slope of the log measure on the log variance under which both stay stationary.
pub fn stable_slope(params: &Params, slope: f64) -> f64 {
    let steepest = (MOST_FEEDBACK * (1.0 - params.phi.abs()) / params.kappa.abs()).max(0.0);
    slope.clamp(-steepest, steepest)
}

/// A past day, as it was forecast the day before.
#[derive(Debug, Clone, Copy)]
pub struct PastDay {
    /// The mean and the variance of the forecast of `h`.
    pub log_variance: (f64, f64),
    /// The residual over the volatility that was forecast.
    pub error: f64,
    pub log_measure: f64,
}

#[derive(Debug, Clone)]
pub struct MeasureEquation {
    /// Of `z`, `h` and the volatility regressors.
    mean_log_measure: f64,
    mean_log_variance: f64,
    regressor_means: Vec<f64>,
    /// The mean of `log(error^2)` under the draws that made the forecasts of `h`.
    log_squared_error: f64,
    slope: f64,
    /// The bound on the stationary variance of `h`.
    most_spread: f64,
    residual_variance: f64,
    /// In the order of their days' errors. Their mean is zero.
    residuals: Vec<f64>,
}

/// The equation's line under one draw.
#[derive(Debug, Clone, Copy, Default)]
pub struct Line {
    level: f64,
    slope: f64,
}

impl MeasureEquation {
    /// By least squares. The forecast of `h` errs independently of itself, so the slope is unbiased.
    pub fn estimate(
        mut days: Vec<PastDay>,
        regressor_means: Vec<f64>,
        log_squared_error: f64,
    ) -> Self {
        days.sort_by(|a, b| a.error.total_cmp(&b.error));
        let mean = |value: &dyn Fn(&PastDay) -> f64| {
            days.iter().map(value).sum::<f64>() / days.len().max(1) as f64
        };
        let (mean_log_measure, mean_log_variance) =
            (mean(&|day| day.log_measure), mean(&|day| day.log_variance.0));
        let gap = |day: &PastDay| day.log_variance.0 - mean_log_variance;
        // A measure moves one for one with the variance, unless the days show otherwise. This
        // weighs that as one day with a gap of 1 would, which matters only if `h` hardly moves.
        let ridge = (days.len().max(1) as f64).recip();
        let slope = (mean(&|day| gap(day) * (day.log_measure - mean_log_measure)) + ridge)
            / (mean(&|day| gap(day).powi(2)) + ridge);
        let residual = |day: &PastDay| day.log_measure - mean_log_measure - slope * gap(day);
        // The residuals include the error in the forecast of `h`, which a simulation adds itself.
        let counted_twice = slope * slope * mean(&|day| day.log_variance.1);
        let shrink = (1.0 - counted_twice / mean(&|day| residual(day).powi(2))).max(0.0).sqrt();
        let residuals = days.iter().map(|day| shrink * residual(day)).collect();
        let residual_variance = mean(&|day| (shrink * residual(day)).powi(2));
        let spread = mean(&|day| gap(day).powi(2) + day.log_variance.1);
        let most_spread = USUAL_SPREAD.max(MOST_SPREAD * spread);
        Self {
            mean_log_measure,
            mean_log_variance,
            regressor_means,
            log_squared_error,
            slope,
            most_spread,
            residual_variance,
            residuals,
        }
    }

    /// The slope under one draw, flattened as far as it takes to keep `h` within its spread.
    fn slope(&self, params: &Params) -> f64 {
        let shocks = params.kappa.powi(2) * self.residual_variance + params.sigma.powi(2);
        let most_persistence = (1.0 - shocks / self.most_spread).max(0.0).sqrt();
        let steepest = ((most_persistence - params.phi.abs()) / params.kappa.abs()).max(0.0);
        stable_slope(params, self.slope.clamp(-steepest, steepest))
    }

    /// The mean of `h` over the past days, under one draw. The draw's own long-run mean says most
    /// where `h` reverts quickly, and the forecasts' mean where it wanders.
    fn level(&self, params: &Params, log_squared_error: f64) -> f64 {
        // As `nu` nears 2 most errors shrink, and the same returns need a far higher `h`.
        let forecast = self.mean_log_variance + self.log_squared_error - log_squared_error;
        let pull = 1.0 - params.phi;
        let intercept = pull * params.mu
            + params.kappa * self.mean_log_measure
            + dot(&params.gamma, &self.regressor_means);
        let wander = params.sigma.powi(2) / LEVEL_NOISE;
        (pull * intercept + wander * forecast) / (pull * pull + wander)
    }

    /// `log_squared_error` is the mean of `log(error^2)` under the draw.
    pub fn line(&self, params: &Params, log_squared_error: f64) -> Line {
        Line { level: self.level(params, log_squared_error), slope: self.slope(params) }
    }

    /// `z` for a day with this log variance, whose error has this chance of a smaller one.
    #[inline]
    pub fn log_measure(&self, line: Line, log_variance: f64, rank: f64) -> f64 {
        let place = ((rank * self.residuals.len() as f64) as usize)
            .min(self.residuals.len().saturating_sub(1));
        self.mean_log_measure
            + line.slope * (log_variance - line.level)
            + self.residuals.get(place).copied().unwrap_or(0.0)
    }
}
