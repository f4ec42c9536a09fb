//! The parts of the model that follow from the data alone: the conditional mean, and the shift
//! that regressors and the measure give the log variance.
//!
//! Write `h_t = x_t + shift_t` with `shift_t = phi shift_{t-1} + w_t'gamma + kappa z_{t-1}`, where
//! `z` is the centred log measure. Then `x` follows the plain autoregression, so a filter only ever
//! needs the residuals and the shifts, however small `sigma` is.
//!
//! With `phi` near 1 the shift can build up without limit, and `x` would have to run off the other
//! way. So what one day's shift passes on to the next is bounded, and the excess enters the step
//! of `x` as a drift. That changes the bookkeeping, and not the model.

use super::spec::MOST_GAIN;
use super::{Data, Observation, Params};
use crate::math::dense::{dot, products};

/// The most that regressors, or measures, pass on as a shift. It is more than volatility ever
/// moves, so most draws have no drift, and well within the range that float32 lattices cover.
const MOST_SHIFT: f64 = 10.0;
/// The measures before a series build up its first shift as if `1 - phi` were at least about this.
const LEAST_PULL: f64 = 0.01;

/// What the past passes on to the next day.
#[derive(Debug, Clone, Default)]
pub struct History {
    /// The latest `u`, then the latest `e`, each newest first.
    lags: Vec<f64>,
    /// What past regressors and past measures add to the next log variance, before any bound.
    from_regressors: f64,
    from_measures: f64,
}

/// A day, before its return is seen.
#[derive(Debug, Clone, Copy)]
pub struct Expectation {
    pub mean: f64,
    /// The ARMA terms' part of the mean.
    carried: f64,
    pub shift: f64,
    /// The regressors' part of the shift.
    regressor_shift: f64,
}

impl History {
    /// The history before `data`. All is zero, but for the shift that earlier measures would leave.
    pub fn new(params: &Params, data: &Data) -> Self {
        Self { from_measures: opening_shift(params, data, 0), ..Self::blank(params) }
    }

    /// A history in which all is zero.
    pub fn blank(params: &Params) -> Self {
        Self { lags: vec![0.0; params.ar.len() + params.ma.len()], ..Self::default() }
    }

    /// The inverse of [`Self::to_numbers`].
    pub fn from_numbers(numbers: &[f64], with_measure: bool) -> Self {
        let (lags, measure) = numbers[1..].split_at(numbers.len() - 1 - usize::from(with_measure));
        let from_measures = measure.first().copied().unwrap_or(0.0);
        Self { lags: lags.to_vec(), from_regressors: numbers[0], from_measures }
    }

    /// What regressors pass on, then the lags, then what measures pass on if the model has them.
    pub fn to_numbers(&self, with_measure: bool) -> impl Iterator<Item = f64> {
        let lags = self.lags.iter().copied();
        [self.from_regressors]
            .into_iter()
            .chain(lags)
            .chain(with_measure.then_some(self.from_measures))
    }

    /// The history after all of `data`.
    pub fn after(params: &Params, data: &Data) -> Self {
        let mut history = Self::new(params, data);
        if params.has_memory() {
            for day in 0..data.days() {
                history.observe(params, data, day);
            }
        }
        history
    }

    /// By how much the shift of `day`, which comes next, exceeds that of a series that begins on it.
    pub fn inherited(&self, params: &Params, data: &Data, day: usize) -> f64 {
        self.regressor_shift() + self.measure_shift(params) - opening_shift(params, data, day)
    }

    #[inline]
    fn regressor_shift(&self) -> f64 {
        self.from_regressors.clamp(-MOST_SHIFT, MOST_SHIFT)
    }

    #[inline]
    fn measure_shift(&self, params: &Params) -> f64 {
        let bound = if params.measure_builds_up() { MOST_SHIFT } else { f64::INFINITY };
        self.from_measures.clamp(-bound, bound)
    }

    /// What the step to the next day adds to the state: all that the shift does not take.
    #[inline]
    pub fn drift(&self, params: &Params) -> f64 {
        (self.from_regressors - self.regressor_shift())
            + (self.from_measures - self.measure_shift(params))
    }

    /// Reads the regressors of `day`, and neither its return nor its measure.
    #[inline]
    pub fn expect(&self, params: &Params, data: &Data, day: usize) -> Expectation {
        let Params {
            constant,
            ar,
            ma,
            beta,
            gamma,
            mu: _,
            phi: _,
            sigma: _,
            law: _,
            rho: _,
            kappa: _,
        } = params;
        let Data { regressors, vol_regressors, returns: _, measures: _ } = data;
        let (levels, residuals) = self.lags.split_at(ar.len());
        let carried = dot(ar, levels) + dot(ma, residuals);
        let regressor_shift = self.regressor_shift() + dot(gamma, vol_regressors.row(day));
        Expectation {
            mean: constant + dot(beta, regressors.row(day)) + carried,
            carried,
            shift: regressor_shift + self.measure_shift(params),
            regressor_shift,
        }
    }

    /// A NaN residual is a missing day. It enters the recursion as its forecast, zero.
    #[inline]
    pub fn record(
        &mut self,
        params: &Params,
        expected: &Expectation,
        residual: f64,
        log_measure: f64,
    ) {
        let residual = if residual.is_nan() { 0.0 } else { residual };
        let (levels, residuals) = self.lags.split_at_mut(params.ar.len());
        for (lags, mut newest) in [(levels, expected.carried + residual), (residuals, residual)] {
            lags.iter_mut().for_each(|lag| std::mem::swap(lag, &mut newest));
        }
        self.from_regressors = params.phi * expected.regressor_shift;
        self.record_measure(params, log_measure);
    }

    #[inline]
    fn record_measure(&mut self, params: &Params, log_measure: f64) {
        self.from_measures = params.phi * self.measure_shift(params) + params.kappa * log_measure;
    }

    /// Moves past `day`, and gives its observation.
    #[inline(always)]
    pub fn observe(&mut self, params: &Params, data: &Data, day: usize) -> Observation {
        // The measure alone is the usual case of a shift, and it needs none of the sums.
        if self.lags.is_empty() && params.beta.is_empty() && params.gamma.is_empty() {
            let (shift, drift) = (self.measure_shift(params), self.drift(params));
            self.record_measure(params, data.measures.at(day));
            return Observation { residual: data.returns[day] - params.constant, shift, drift };
        }
        let (expected, drift) = (self.expect(params, data, day), self.drift(params));
        let residual = data.returns[day] - expected.mean;
        self.record(params, &expected, residual, data.measures.at(day));
        Observation { residual, shift: expected.shift, drift }
    }
}

/// The first shift of a series that begins on `day`. Without it, one that begins in a crisis would
/// start from a calm `mu`, and the fit would bend the other parameters to make up for that.
fn opening_shift(params: &Params, data: &Data, day: usize) -> f64 {
    let pull = 1.0 - params.phi;
    let gain = params.kappa * pull / (pull * pull + LEAST_PULL * LEAST_PULL);
    // The first day's state comes from the start's own distribution, which has no drift.
    (gain.clamp(-MOST_GAIN, MOST_GAIN) * data.measures.opening(day)).clamp(-MOST_SHIFT, MOST_SHIFT)
}

/// For each draw, the returns less their regression. One product of matrices gives them all, far
/// sooner than a draw at a time would. It is empty if there are no regressors.
pub fn less_regressions(draws: &[&Params], data: &Data) -> Vec<Vec<f64>> {
    if data.regressors.columns == 0 || data.days() == 0 {
        return Vec::new();
    }
    let slopes: Vec<f64> = draws.iter().flat_map(|params| &params.beta).copied().collect();
    let fitted = products(&slopes, data.regressors.values, data.regressors.columns);
    let less = |fitted: &[f64]| data.returns.iter().zip(fitted).map(|(y, fit)| y - fit).collect();
    fitted.chunks(data.days()).map(less).collect()
}

/// The observation of each day of a series.
pub fn observations<'a>(
    params: &'a Params,
    data: &'a Data,
) -> impl Iterator<Item = Observation> + 'a {
    let mut history = History::new(params, data);
    (0..data.days()).map(move |day| history.observe(params, data, day))
}
