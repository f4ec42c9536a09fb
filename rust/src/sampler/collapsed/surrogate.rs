//! A polynomial that stands in for the log likelihood where it is as accurate as the filter.
//!
//! It is fitted to the likelihoods that the filter has given so far. It answers only where its own
//! error bars are well within the filter's tolerance, and only after the filter has confirmed a
//! sample of those answers. All other points go to the filter.

use super::mixture::Moments;
use super::target::{Candidate, Target};
use super::tuning::Substitution;
use crate::control::Result;
use crate::filter::likelihood::tolerance;
use crate::math::dense::{Matrix, dot, products};
use crate::math::polynomial::Basis;
use crate::math::random;
use crate::parallel;

/// A point's leverage is estimated from this many random polynomials, to about a quarter.
const SKETCHES: usize = 31;

/// How far a log posterior lies below the top. About 99% of a posterior has a depth under 1.
pub fn depth(fall: f64, dimension: usize) -> f64 {
    fall / (0.5 * dimension as f64 + 3.0)
}

/// The factor on a residual. Deep points count for little, so they do not bend the fit elsewhere.
pub fn emphasis(depth: f64) -> f64 {
    (1.0 + depth.powi(4)).recip()
}

/// Deeper points are left out of a fit.
pub const MOST_DEPTH: f64 = 3.0;

/// A point at which the filter has run.
#[derive(Clone)]
pub(super) struct Known {
    pub point: Vec<f64>,
    pub log_likelihood: f64,
    log_posterior: f64,
}

struct Polynomial {
    moments: Moments,
    basis: Basis,
    degree: usize,
    /// How many points were known when it was fitted.
    known: usize,
    top: Known,
    residual_sd: f64,
    /// The coefficients, and then [`SKETCHES`] draws of their errors for a residual sd of 1.
    rows: Vec<f64>,
}

/// A log likelihood and its standard error.
type Answer = (f64, f64);

#[derive(Default)]
pub struct Surrogate {
    pub(super) known: Vec<Known>,
    polynomial: Option<Polynomial>,
    /// Each failed check halves the error that is allowed, and the reach in leverage.
    pub(super) failed_checks: i32,
}

impl Surrogate {
    /// Does what [`Target::evaluate`] does, but leaves no state where the polynomial answers.
    pub fn evaluate(
        &mut self,
        target: &Target,
        candidates: &mut [Candidate],
        visible: bool,
    ) -> Result<()> {
        let Some(tuning) = &target.tuning.surrogate else {
            return target.evaluate(candidates, visible);
        };
        let mut pending: Vec<&mut Candidate> =
            candidates.iter_mut().filter(|one| one.log_prior.is_finite()).collect();
        let days = target.setting.data.days();
        // A short series has cheap likelihoods, which only a small polynomial can beat.
        let most_terms = tuning.most_terms.min(days);
        let sizes = (tuning.degrees.0..=tuning.degrees.1)
            .map(|degree| (degree, Basis::size(target.space.dimension(), degree)));
        let sizes: Vec<(usize, usize)> = sizes.filter(|&(_, size)| size <= most_terms).collect();
        while !pending.is_empty() {
            let caution = 2f64.powi(self.failed_checks);
            let allowed = tolerance(days) / tuning.margin / caution;
            let wanted = self.refit(&sizes, allowed, tuning);
            let answers = match &self.polynomial {
                Some(polynomial) if polynomial.residual_sd < allowed => {
                    polynomial.at(&pending, tuning.most_leverage / caution.powi(2))
                }
                _ => vec![(f64::NAN, f64::INFINITY); pending.len()],
            };
            let (mut sure, mut doubtful): (Vec<_>, Vec<_>) =
                pending.into_iter().zip(answers).partition(|(_, answer)| answer.1 <= allowed);
            // If many points are in doubt, some of them may teach the polynomial the rest.
            if let Some(wanted) = wanted.filter(|&wanted| 2 * wanted < doubtful.len()) {
                let mut rest = doubtful.split_off(wanted);
                self.filter(target, &mut doubtful, visible, tuning)?;
                sure.append(&mut rest);
            } else {
                let mut checked = to_check(&mut sure, tuning);
                let count = checked.len();
                checked.append(&mut doubtful);
                self.filter(target, &mut checked, visible, tuning)?;
                let agrees = |(one, answer): &(&mut Candidate, Answer)| {
                    (one.log_posterior - one.log_prior - answer.0).abs() <= tolerance(days)
                };
                if checked[..count].iter().all(agrees) {
                    target.setting.monitor.advance(if visible { sure.len() } else { 0 });
                    for (candidate, (log_likelihood, _)) in sure.drain(..) {
                        candidate.log_posterior = candidate.log_prior + log_likelihood;
                    }
                } else {
                    self.failed_checks += 1;
                }
            }
            pending = sure.into_iter().map(|(candidate, _)| candidate).collect();
        }
        Ok(())
    }

    fn filter(
        &mut self,
        target: &Target,
        candidates: &mut [(&mut Candidate, Answer)],
        visible: bool,
        tuning: &Substitution,
    ) -> Result<()> {
        target.evaluate(candidates.iter_mut().map(|(candidate, _)| &mut **candidate), visible)?;
        let possible = candidates.iter().filter(|(one, _)| one.log_posterior.is_finite());
        self.known.extend(possible.map(|(one, _)| Known {
            point: one.point.clone(),
            log_likelihood: one.log_posterior - one.log_prior,
            log_posterior: one.log_posterior,
        }));
        self.known.drain(..self.known.len().saturating_sub(tuning.most_known));
        Ok(())
    }

    /// Fits again if the known points have grown enough to repay it. `sizes` has each degree with
    /// its number of terms. Gives how many more points would make a better fit, if any would.
    fn refit(
        &mut self,
        sizes: &[(usize, usize)],
        allowed: f64,
        tuning: &Substitution,
    ) -> Option<usize> {
        let &(highest, _) = sizes.last()?;
        let is_hopeless = |last: &Polynomial| {
            last.residual_sd > allowed * tuning.gain_per_degree.powi((highest - last.degree) as i32)
        };
        if self.polynomial.as_ref().is_some_and(is_hopeless) {
            return None;
        }
        let top = self.known.iter().max_by(|a, b| a.log_posterior.total_cmp(&b.log_posterior))?;
        let is_near = |one: &&Known| {
            depth(top.log_posterior - one.log_posterior, top.point.len()) < MOST_DEPTH
        };
        let near: Vec<&Known> = self.known.iter().rev().filter(is_near).collect();
        let (count, needed) =
            (near.len(), |size| (tuning.least_points_per_term * size as f64) as usize);
        if let Some(&(degree, _)) = sizes.iter().rfind(|&&(_, size)| needed(size) <= count) {
            let is_stale = |last: &Polynomial| last.degree < degree || 3 * last.known <= 2 * count;
            if self.polynomial.as_ref().is_none_or(is_stale) {
                self.polynomial = Some(Polynomial::fit(&near, top, degree, count)?);
            }
        }
        if self.polynomial.as_ref().is_some_and(is_hopeless) {
            return None;
        }
        let next = sizes.iter().map(|&(_, size)| needed(size)).find(|&needed| needed > count);
        Some(next.map_or(count / 2, |next| next - count + next / 16).max(4 * tuning.checks))
    }
}

/// Takes out the answers that the filter is to confirm. Candidates come in random order.
fn to_check<T>(sure: &mut Vec<(T, Answer)>, tuning: &Substitution) -> Vec<(T, Answer)> {
    let mut checked = sure.split_off(sure.len().saturating_sub(tuning.checks));
    sure.sort_unstable_by(|a, b| a.1.1.total_cmp(&b.1.1));
    checked.append(&mut sure.split_off(sure.len().saturating_sub(tuning.checks)));
    checked
}

impl Polynomial {
    fn fit(near: &[&Known], top: &Known, degree: usize, known: usize) -> Option<Self> {
        let dimension = top.point.len();
        let points: Vec<&[f64]> = near.iter().map(|one| &one.point[..]).collect();
        let factor =
            |one: &&Known| emphasis(depth(top.log_posterior - one.log_posterior, dimension));
        let factors: Vec<f64> = near.iter().map(factor).collect();
        let moments = Moments::of(&points, &factors, dimension, (&Matrix::zeros(dimension), 0.0));
        let observation = |(one, factor): (&&Known, f64)| {
            let mut white = Vec::new();
            moments.whiten(&one.point, &mut white);
            (white, one.log_likelihood - top.log_likelihood, factor)
        };
        let basis = Basis::new(dimension, degree);
        let fit = basis.fit(&near.iter().zip(factors).map(observation).collect::<Vec<_>>())?;
        let sketch = |index: usize| {
            let mut rng = random::stream(0, "sketch", index as u64);
            let mut row: Vec<f64> =
                fit.coefficients.iter().map(|_| random::normal(&mut rng)).collect();
            fit.factor.solve_upper(&mut row);
            row
        };
        let rows = [fit.coefficients.clone(), parallel::map(0..SKETCHES, sketch).concat()].concat();
        let (top, residual_sd) = (top.clone(), fit.residual_sd);
        Some(Self { moments, basis, degree, known, top, residual_sd, rows })
    }

    fn at(&self, candidates: &[&mut Candidate], most_leverage: f64) -> Vec<Answer> {
        let of_run = |run: &[&mut Candidate]| -> Vec<Answer> {
            let (mut terms, mut white) = (Vec::new(), Vec::new());
            for candidate in run {
                self.moments.whiten(&candidate.point, &mut white);
                self.basis.expand(&white, &mut terms);
            }
            let values = products(&terms, &self.rows, terms.len() / run.len());
            let answer = |(candidate, values): (&&mut Candidate, &[f64])| {
                let log_likelihood = self.top.log_likelihood + values[0];
                let fall = self.top.log_posterior - log_likelihood - candidate.log_prior;
                let depth = depth(fall, candidate.point.len());
                let leverage = dot(&values[1..], &values[1..]) / SKETCHES as f64;
                let variance = emphasis(depth).powi(-2) + leverage;
                let supported = leverage < most_leverage && depth < MOST_DEPTH;
                let error =
                    if supported { self.residual_sd * variance.sqrt() } else { f64::INFINITY };
                (log_likelihood, error)
            };
            run.iter().zip(values.chunks(1 + SKETCHES)).map(answer).collect()
        };
        parallel::map(candidates.chunks(64), of_run).concat()
    }
}
