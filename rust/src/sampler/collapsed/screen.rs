//! A rough polynomial for the log posterior, which thins proposals before they cost a likelihood.
//! It changes the proposal's density by a known factor, so its errors cost only speed.

use super::adapt::WeightedSample;
use super::mixture::Moments;
use super::surrogate::{MOST_DEPTH, depth, emphasis};
use super::tuning::Screening;
use crate::math::dense::dot;
use crate::math::polynomial::Basis;
use crate::parallel;

#[derive(Debug, Clone)]
pub struct Screen {
    moments: Moments,
    basis: Basis,
    coefficients: Vec<f64>,
    /// The log of the chance that the floors are shares of: about that at the posterior's median.
    log_usual: f64,
    tuning: Screening,
}

impl Screen {
    /// Fits the polynomial by weighted least squares. Gives `None` if there are too few points, or
    /// if it is no better than the density that it is to thin.
    pub fn fit(
        sample: &WeightedSample,
        moments: &Moments,
        tuning: Screening,
        log_density: impl Fn(&[f64], &mut Vec<f64>) -> f64 + Sync,
    ) -> Option<Self> {
        let dimension = moments.centre.len();
        let top = sample.log_posteriors.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let depth = |index: usize| depth(top - sample.log_posteriors[index], dimension);
        let near: Vec<usize> = (0..sample.points.len())
            .rev()
            .filter(|&index| depth(index) < MOST_DEPTH)
            .take(tuning.most_points)
            .collect();
        let most_terms = tuning.most_terms.min(near.len() / tuning.points_per_term);
        let degree = (2..=tuning.most_degree)
            .rfind(|&degree| Basis::size(dimension, degree) <= most_terms)?;
        let observation = |&index: &usize| {
            let mut white = Vec::new();
            moments.whiten(sample.points[index], &mut white);
            (white, sample.log_posteriors[index] - top, emphasis(depth(index)))
        };
        let basis = Basis::new(dimension, degree);
        let coefficients =
            basis.fit(&near.iter().map(observation).collect::<Vec<_>>())?.coefficients;
        let mut screen =
            Self { moments: moments.clone(), basis, coefficients, log_usual: 0.0, tuning };

        // The ratios to the density, fitted and true, and the posterior weight.
        let ratio = |scratch: &mut Vec<f64>, &index: &usize| {
            let log_density = log_density(sample.points[index], scratch);
            let (fitted, _) = screen.log_posterior(sample.points[index], scratch);
            (
                fitted - log_density,
                sample.log_posteriors[index] - top - log_density,
                sample.weights[index],
            )
        };
        let mut ratios: Vec<(f64, f64, f64)> = parallel::map_runs(&near, 128, ratio);
        let total: f64 = ratios.iter().map(|ratio| ratio.2).sum();
        let variance = |value: fn(&(f64, f64, f64)) -> f64| {
            let mean = ratios.iter().map(|ratio| ratio.2 * value(ratio)).sum::<f64>() / total;
            ratios.iter().map(|ratio| ratio.2 * (value(ratio) - mean).powi(2)).sum::<f64>()
        };
        let unexplained = variance(|ratio| ratio.1 - ratio.0);
        if unexplained > tuning.most_unexplained * variance(|ratio| ratio.1) {
            return None;
        }
        ratios.sort_by(|a, b| b.0.total_cmp(&a.0));
        let exceeded_by = |share: f64| {
            let mut above = 0.0;
            let reaches = |ratio: &&(f64, f64, f64)| {
                above += ratio.2;
                above > share * total
            };
            ratios.iter().find(reaches).map(|ratio| ratio.0)
        };
        let median = exceeded_by(0.5)?;
        let cap = exceeded_by(tuning.capped_share)?.min(median - tuning.least_usual_chance.ln());
        screen.coefficients[0] -= cap;
        let trust = if unexplained < tuning.close_fit { tuning.close_fit_floors } else { 1.0 };
        Some(Self { log_usual: median - cap + trust.ln(), ..screen })
    }

    /// The polynomial, and the squared distance from the centre in sds.
    fn log_posterior(&self, point: &[f64], scratch: &mut Vec<f64>) -> (f64, f64) {
        self.moments.whiten(point, scratch);
        let white: smallvec::SmallVec<[f64; 32]> = scratch.drain(..).collect();
        self.basis.expand(&white, scratch);
        (dot(scratch, &self.coefficients), dot(&white, &white))
    }

    pub fn log_chance(&self, point: &[f64], log_density: f64, scratch: &mut Vec<f64>) -> f64 {
        let ((log_posterior, distance), dimension) =
            (self.log_posterior(point, scratch), point.len() as f64);
        let far_out = distance > dimension + 4.0 * (2.0 * dimension).sqrt();
        let least = if far_out { self.tuning.least_far_chance } else { self.tuning.least_chance };
        (log_posterior - log_density).max(self.log_usual + least.ln()).min(0.0)
    }
}
