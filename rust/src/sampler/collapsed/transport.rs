//! A triangular transport map, which straightens the posterior's bends and funnels.
//!
//! Most of them follow a few leading coordinates, such as `sigma`. So the coordinates are whitened,
//! and each is then standardised by a mean that is quadratic in those, and by an sd whose log is
//! linear in them, and then its skewness is removed. A proposal that is fitted to the images needs
//! few parts, and is smooth.

use smallvec::SmallVec;

use super::mixture::Moments;
use super::space::Space;
use super::tuning::Bending;
use crate::filter::batching::pick;
use crate::math::dense::{Matrix, dot};
use crate::math::weights::effective_size;

/// For small skews, `sinh(asinh(z) + skew)` of a standard normal `z` has these multiples of the
/// skew as its mean and its skewness.
const MEAN_PER_SKEW: f64 = 1.355;
const SKEWNESS_PER_SKEW: f64 = 1.7;

type Numbers = SmallVec<[f64; 10]>;

/// The map of one coordinate.
#[derive(Debug, Clone)]
struct Step {
    /// The coefficients of [`terms`], in the mean and in the log sd.
    mean: Numbers,
    log_sd: Numbers,
    /// The sinh and cosh of the skew.
    skew: (f64, f64),
}

#[derive(Debug, Clone)]
pub struct Transport {
    /// If present, it whitens the regression coefficients given the other coordinates.
    laplace: Option<Moments>,
    /// The remaining coordinates, the leading ones first, and their moments in that order.
    order: Vec<usize>,
    moments: Moments,
    /// A step for each of them, once whitened, but for the regression coefficients.
    steps: Vec<Step>,
    leading: usize,
    /// See [`Bending::reach`].
    reach: f64,
}

/// The constant, the linear and the quadratic terms. They are about orthonormal in the posterior.
fn terms(leading: &[f64]) -> Numbers {
    let mut terms: Numbers = [1.0].iter().chain(leading).copied().collect();
    for (index, first) in leading.iter().enumerate() {
        terms.push((first * first - 1.0) * std::f64::consts::FRAC_1_SQRT_2);
        terms.extend(leading[..index].iter().map(|second| first * second));
    }
    terms
}

impl Step {
    /// Gives the image and the log of the slope.
    fn forward(&self, value: f64, terms: &[f64]) -> (f64, f64) {
        let (log_sd, (sinh, cosh)) = (dot(&self.log_sd, terms), self.skew);
        let skewed = (value - dot(&self.mean, terms)) * (-log_sd).exp() + MEAN_PER_SKEW * sinh;
        let root = (1.0 + skewed * skewed).sqrt();
        (skewed * cosh - root * sinh, (cosh - sinh * skewed / root).ln() - log_sd)
    }

    fn backward(&self, image: f64, terms: &[f64]) -> f64 {
        let (sinh, cosh) = self.skew;
        let skewed = image * cosh + (1.0 + image * image).sqrt() * sinh;
        dot(&self.mean, terms) + (skewed - MEAN_PER_SKEW * sinh) * dot(&self.log_sd, terms).exp()
    }

    /// Fits one term at a time to what the others have left. Only `linear` terms enter the log sd.
    fn fit(
        mut left: Vec<f64>,
        rows: &[Numbers],
        linear: usize,
        weights: &[f64],
        tuning: Bending,
    ) -> Self {
        let total: f64 = weights.iter().sum();
        let average = |term: &dyn Fn(usize) -> f64| {
            weights.iter().enumerate().map(|(index, weight)| weight * term(index)).sum::<f64>()
                / total
        };
        let size = effective_size(weights) * total * total;
        let shrunk = |estimate: f64, variance: f64| {
            estimate * (1.0 - tuning.evidence * variance / size / (estimate * estimate)).max(0.0)
        };
        let mut mean = Numbers::from_elem(0.0, rows[0].len());
        for term in (0..mean.len()).chain([0]) {
            let norm = average(&|index| rows[index][term].powi(2)).max(1e-3);
            let mut slope = average(&|index| left[index] * rows[index][term]) / norm;
            if term >= linear {
                slope = shrunk(
                    slope,
                    average(&|index| (left[index] * rows[index][term] / norm).powi(2)),
                );
            }
            left.iter_mut().zip(rows).for_each(|(left, row)| *left -= slope * row[term]);
            mean[term] += slope;
        }
        let mut log_sd = Numbers::from_elem(0.0, linear);
        for term in (0..linear).chain([0]) {
            let slope = match term {
                0 => 0.5 * average(&|index| left[index].powi(2)).max(1e-24).ln(),
                _ => {
                    let score =
                        average(&|index| 0.5 * (left[index].powi(2) - 1.0) * rows[index][term]);
                    shrunk(score, 0.5).clamp(-tuning.most_slope, tuning.most_slope)
                }
            };
            left.iter_mut().zip(rows).for_each(|(left, row)| *left *= (-slope * row[term]).exp());
            log_sd[term] += slope;
        }
        let skewness = shrunk(average(&|index| left[index].powi(3)), 6.0);
        let skew = (skewness / SKEWNESS_PER_SKEW).clamp(-tuning.most_slope, tuning.most_slope);
        Self { mean, log_sd, skew: (skew.sinh(), skew.cosh()) }
    }
}

impl Transport {
    pub fn fit(
        points: &[&[f64]],
        weights: &[f64],
        space: &Space,
        laplace: Option<&Moments>,
        tuning: Bending,
    ) -> Self {
        let (mut order, curved) = (space.leading(), space.curved_dimension());
        let (leading, size) =
            (order.len(), if laplace.is_some() { curved } else { space.dimension() });
        order.extend((0..size).filter(|axis| !space.leading().contains(axis)));
        let mut whites: Vec<Vec<f64>> = points.iter().map(|point| pick(point, &order)).collect();
        let ordered: Vec<&[f64]> = whites.iter().map(Vec::as_slice).collect();
        let moments = Moments::of(&ordered, weights, size, (&Matrix::zeros(size), 0.0));
        whites.iter_mut().for_each(|white| moments.whiten(&white.clone(), white));

        let mut images = vec![Numbers::new(); points.len()];
        let mut rows = vec![terms(&[]); points.len()];
        let fit_step = |axis: usize| {
            let values = whites.iter().map(|white| white[axis]).collect();
            let step = Step::fit(values, &rows, 1 + axis.min(leading), weights, tuning);
            if axis < leading {
                for ((white, images), row) in whites.iter().zip(&mut images).zip(&mut rows) {
                    images
                        .push(step.forward(white[axis], row).0.clamp(-tuning.reach, tuning.reach));
                    *row = terms(images);
                }
            }
            step
        };
        let steps = (0..curved).map(fit_step).collect();
        Self { laplace: laplace.cloned(), order, moments, steps, leading, reach: tuning.reach }
    }

    /// Takes each step in turn. `visit` changes its coordinate, and gives that coordinate's image.
    fn walk(&self, values: &mut [f64], mut visit: impl FnMut(&Step, &mut f64, &[f64]) -> f64) {
        let (mut leading, mut row) = (Numbers::new(), terms(&[]));
        for (step, value) in self.steps.iter().zip(values) {
            let image = visit(step, value, &row);
            if leading.len() < self.leading {
                leading.push(image.clamp(-self.reach, self.reach));
                row = terms(&leading);
            }
        }
    }

    /// A point's image, and the log Jacobian.
    pub fn forward(&self, point: &[f64]) -> (Vec<f64>, f64) {
        let (mut image, mut log_jacobian) = (Vec::new(), -self.moments.factor.log_determinant());
        self.moments.whiten(&pick(point, &self.order), &mut image);
        self.walk(&mut image, |step, value, terms| {
            let log_slope;
            (*value, log_slope) = step.forward(*value, terms);
            log_jacobian += log_slope;
            *value
        });
        if let Some(laplace) = &self.laplace {
            let mut white = Vec::new();
            laplace.whiten(point, &mut white);
            image.extend(&white[self.order.len()..]);
            log_jacobian -= laplace.factor.log_determinant_from(self.order.len());
        }
        (image, log_jacobian)
    }

    /// The point of an image.
    pub fn backward(&self, mut image: Vec<f64>) -> Vec<f64> {
        let slopes = image.split_off(self.order.len());
        self.walk(&mut image, |step, value, terms| {
            std::mem::replace(value, step.backward(*value, terms))
        });
        let mut point = vec![0.0; image.len()];
        for (&axis, value) in
            self.order.iter().zip(self.moments.colour(image, &self.moments.centre))
        {
            point[axis] = value;
        }
        let Some(laplace) = &self.laplace else { return point };
        let mut white = Vec::new();
        laplace.whiten(&point, &mut white);
        laplace.colour([white, slopes].concat(), &laplace.centre)
    }
}
