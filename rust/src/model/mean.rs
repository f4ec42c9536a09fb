//! The parts of the model that follow from the data alone: the conditional mean, and the shift
//! that regressors give the log variance.
//!
//! Write `h_t = x_t + shift_t` with `shift_t = phi shift_{t-1} + w_t'gamma`. Then `x` follows the
//! plain autoregression, so a filter only ever needs the residuals and the shifts.

use super::{Data, Params};
use crate::math::dense::dot;

/// What the past passes on to the next day.
#[derive(Debug, Clone, Default)]
pub struct History {
    /// The latest `u`, then the latest `e`, each newest first.
    lags: Vec<f64>,
    shift: f64,
}

/// A day, before its return is seen.
#[derive(Debug, Clone, Copy)]
pub struct Expectation {
    pub mean: f64,
    /// The ARMA terms' part of the mean.
    carried: f64,
    pub shift: f64,
}

impl History {
    /// Before the sample, where all is zero.
    pub fn new(params: &Params) -> Self {
        Self { lags: vec![0.0; params.ar.len() + params.ma.len()], shift: 0.0 }
    }

    /// The inverse of [`Self::to_numbers`].
    pub fn from_numbers(numbers: &[f64]) -> Self {
        Self { lags: numbers[1..].to_vec(), shift: numbers[0] }
    }

    /// The shift, then the lags.
    pub fn to_numbers(&self) -> impl Iterator<Item = f64> {
        [self.shift].into_iter().chain(self.lags.iter().copied())
    }

    /// Each day's residual `e_t`, NaN if missing, and shift, from here on.
    pub fn residuals<'a>(
        mut self,
        params: &'a Params,
        data: &'a Data,
    ) -> impl Iterator<Item = (f64, f64)> + 'a {
        (0..data.days()).map(move |day| self.observe(params, data, day))
    }

    /// After all of `data`.
    pub fn after(params: &Params, data: &Data) -> Self {
        let mut history = Self::new(params);
        if params.has_memory() {
            for day in 0..data.days() {
                history.observe(params, data, day);
            }
        }
        history
    }

    /// Reads the regressors of `day`, and not its return.
    #[inline]
    pub fn expect(&self, params: &Params, data: &Data, day: usize) -> Expectation {
        let (levels, residuals) = self.lags.split_at(params.ar.len());
        let carried = dot(&params.ar, levels) + dot(&params.ma, residuals);
        Expectation {
            mean: params.constant + dot(&params.beta, data.regressors.row(day)) + carried,
            carried,
            shift: params.phi * self.shift + dot(&params.gamma, data.vol_regressors.row(day)),
        }
    }

    /// A NaN residual is a missing day. It enters the recursion as its forecast, zero.
    #[inline]
    pub fn record(&mut self, params: &Params, expected: &Expectation, residual: f64) {
        let residual = if residual.is_nan() { 0.0 } else { residual };
        let (levels, residuals) = self.lags.split_at_mut(params.ar.len());
        for (lags, mut newest) in [(levels, expected.carried + residual), (residuals, residual)] {
            lags.iter_mut().for_each(|lag| std::mem::swap(lag, &mut newest));
        }
        self.shift = expected.shift;
    }

    /// Moves past `day`, and gives its residual `e_t` and its shift.
    #[inline]
    pub fn observe(&mut self, params: &Params, data: &Data, day: usize) -> (f64, f64) {
        let expected = self.expect(params, data, day);
        let residual = data.returns[day] - expected.mean;
        self.record(params, &expected, residual);
        (residual, expected.shift)
    }
}

/// Each day's residual `e_t`, NaN if missing, and shift.
pub fn residuals<'a>(params: &'a Params, data: &'a Data) -> impl Iterator<Item = (f64, f64)> + 'a {
    History::new(params).residuals(params, data)
}
