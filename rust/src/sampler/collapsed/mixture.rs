//! Mixtures of multivariate t laws, fitted to weighted points.

use std::f64::consts::PI;

use super::tuning::Shape;
use crate::math::dense::{Cholesky, Matrix, dot};
use crate::math::random::{self, Stream};
use crate::math::special::{chi_squared_quantile, ln_gamma, normal_quantile};
use crate::math::weights::{effective_size, normalised, systematic};
use crate::parallel;

/// A mean and a covariance.
#[derive(Debug, Clone)]
pub struct Moments {
    pub centre: Vec<f64>,
    pub covariance: Matrix,
    pub factor: Cholesky,
}

impl Moments {
    /// Loads the diagonal if the covariance is singular.
    pub fn new(centre: Vec<f64>, mut covariance: Matrix) -> Self {
        let mut load = 1e-12;
        loop {
            if let Some(factor) = covariance.cholesky() {
                return Self { centre, covariance, factor };
            }
            let loaded = |row, column| {
                let entry: f64 = covariance[(row, column)];
                (if load < 1.0 { entry } else { 0.0 }) + if row == column { load } else { 0.0 }
            };
            covariance = Matrix::from_fn(centre.len(), loaded);
            load *= 100.0;
        }
    }

    /// The moments of the first `dimension` coordinates, shrunk to `prior` by `strength` weight.
    pub fn of(
        points: &[&[f64]],
        weights: &[f64],
        dimension: usize,
        (prior, strength): (&Matrix, f64),
    ) -> Self {
        let total: f64 = weights.iter().sum();
        let mut centre = vec![0.0; dimension];
        for (point, weight) in points.iter().zip(weights) {
            centre.iter_mut().zip(*point).for_each(|(sum, x)| *sum += weight / total * x);
        }
        let mut covariance = Matrix::from_fn(dimension, |row, column| {
            prior[(row, column)] * strength / (total + strength)
        });
        let mut gap = centre.clone();
        for (point, &weight) in
            points.iter().zip(weights).filter(|&(_, &weight)| weight > 1e-7 * total)
        {
            gap.iter_mut()
                .zip(*point)
                .zip(&centre)
                .for_each(|((gap, x), centre)| *gap = x - centre);
            covariance.add_outer(weight / (total + strength), &gap);
        }
        Self::new(centre, covariance)
    }

    /// Puts the point in coordinates where this is the unit sphere.
    #[inline]
    pub fn whiten(&self, point: &[f64], white: &mut Vec<f64>) {
        white.clear();
        white.extend(point.iter().zip(&self.centre).map(|(x, centre)| x - centre));
        self.factor.solve_lower(white);
    }

    /// A draw from `N(from, scale^2 covariance)`.
    pub fn step(&self, from: &[f64], scale: f64, rng: &mut Stream) -> Vec<f64> {
        self.colour(from.iter().map(|_| scale * random::normal(rng)).collect(), from)
    }

    /// The inverse of [`Self::whiten`], around any centre.
    pub fn colour(&self, mut point: Vec<f64>, from: &[f64]) -> Vec<f64> {
        self.factor.multiply(&mut point);
        point.iter_mut().zip(from).for_each(|(x, from)| *x += from);
        point
    }
}

#[derive(Debug, Clone)]
struct Component {
    weight: f64,
    moments: Moments,
    degrees: f64,
    /// The factor on the standard deviations of `moments`.
    scale: f64,
    log_peak: f64,
}

impl Component {
    fn new(weight: f64, moments: Moments, degrees: f64, scale: f64) -> Self {
        let dimension = moments.centre.len() as f64;
        let log_peak = weight.ln() + ln_gamma(0.5 * (degrees + dimension))
            - ln_gamma(0.5 * degrees)
            - 0.5 * dimension * (degrees * PI * scale * scale).ln()
            - moments.factor.log_determinant();
        Self { weight, moments, degrees, scale, log_peak }
    }
}

#[derive(Debug, Clone)]
pub struct StudentMixture(Vec<Component>);

impl StudentMixture {
    /// `whole` covers all the parts.
    pub fn new(whole: &Moments, parts: Vec<(f64, Moments)>, tuning: &Shape) -> Self {
        let degrees = 6.0 + 1.5 * whole.centre.len() as f64;
        let part = |(weight, moments)| {
            Component::new((1.0 - tuning.defensive) * weight, moments, degrees, 1.0)
        };
        let defensive = Component::new(
            tuning.defensive,
            whole.clone(),
            tuning.defensive_degrees,
            tuning.defensive_scale,
        );
        Self(parts.into_iter().map(part).chain([defensive]).collect())
    }

    pub fn widened(&self, factor: f64) -> Self {
        let widen = |part: &Component| {
            Component::new(part.weight, part.moments.clone(), part.degrees, factor * part.scale)
        };
        Self(self.0.iter().map(widen).collect())
    }

    /// Halves the defensive share, and doubles the other components' degrees of freedom.
    pub fn lightened(&self) -> Self {
        let (defensive, parts) = self.0.split_last().expect("there is a defensive component");
        let remade = |part: &Component, weight: f64, degrees: f64| {
            Component::new(
                weight * part.weight,
                part.moments.clone(),
                degrees * part.degrees,
                part.scale,
            )
        };
        let parts = parts.iter().map(|part| {
            remade(part, (1.0 - 0.5 * defensive.weight) / (1.0 - defensive.weight), 2.0)
        });
        Self(parts.chain([remade(defensive, 0.5, 1.0)]).collect())
    }

    pub fn sample(&self, rng: &mut Stream) -> Vec<f64> {
        let Component { moments, degrees, scale, .. } =
            &self.0[random::choose(rng, self.0.iter().map(|part| part.weight))];
        let stretch = (degrees / random::chi_squared(rng, *degrees)).sqrt();
        moments.step(&moments.centre, scale * stretch, rng)
    }

    /// The draw that uniforms stand for. The first picks the component and its stretch, and there
    /// is one more for each coordinate. Nearby uniforms give nearby draws.
    pub fn invert(&self, uniforms: &[f64]) -> Vec<f64> {
        let (mut place, mut parts) = (uniforms[0], &self.0[..]);
        while parts.len() > 1 && place >= parts[0].weight {
            (place, parts) = (place - parts[0].weight, &parts[1..]);
        }
        let Component { weight, moments, degrees, scale, .. } = &parts[0];
        let level = (place / weight).clamp(1e-9, 1.0 - 1e-9);
        let stretch = scale * (degrees / chi_squared_quantile(*degrees, level)).sqrt();
        let white = uniforms[1..].iter().map(|&uniform| stretch * normal_quantile(uniform));
        moments.colour(white.collect(), &moments.centre)
    }

    pub fn log_density(&self, point: &[f64], scratch: &mut Vec<f64>) -> f64 {
        let reference = self.0[self.0.len() - 1].log_peak;
        let relative = |Component { moments, degrees, scale, log_peak, .. }: &Component| {
            moments.whiten(point, scratch);
            let fall = (1.0 + dot(scratch, scratch) / (degrees * scale * scale)).ln();
            (log_peak - reference - 0.5 * (degrees + point.len() as f64) * fall).exp()
        };
        reference + self.0.iter().map(relative).sum::<f64>().max(f64::MIN_POSITIVE).ln()
    }
}

/// Fits `count` normal parts by EM. They differ only in the first `curved` coordinates; the rest
/// follow those by one regression, which saves most of the parameters when there are many.
pub fn split(
    points: &[&[f64]],
    weights: &[f64],
    whole: &Moments,
    curved: usize,
    count: usize,
) -> Vec<(f64, Moments)> {
    if count <= 1 || curved == 0 {
        return vec![(1.0, whole.clone())];
    }
    let block =
        |share: f64| Matrix::from_fn(curved, |row, column| share * whole.covariance[(row, column)]);
    let (prior, strength) = (block(0.3), 2.0 / effective_size(weights));
    let seed = |index: usize| {
        (1.0 / count as f64, Moments::new(points[index][..curved].to_vec(), block(0.5)))
    };
    let mut parts: Vec<(f64, Moments)> = systematic(weights, count).into_iter().map(seed).collect();
    for _ in 0..8 + 4 * count.min(8) {
        let log_peaks: Vec<f64> = parts
            .iter()
            .map(|(weight, part)| weight.ln() - part.factor.log_determinant())
            .collect();
        let shares_of = |scratch: &mut Vec<f64>, point: &&[f64]| {
            let log_share = |((_, part), log_peak): (&(f64, Moments), &f64)| {
                part.whiten(point, scratch);
                log_peak - 0.5 * dot(scratch, scratch)
            };
            normalised(&parts.iter().zip(&log_peaks).map(log_share).collect::<Vec<_>>())
        };
        let shares: Vec<Vec<f64>> = parallel::map_runs(points, 256, shares_of);
        let refit = |part: usize| {
            let weights: Vec<f64> =
                shares.iter().zip(weights).map(|(shares, weight)| shares[part] * weight).collect();
            let total: f64 = weights.iter().sum();
            (total > 0.1 * strength)
                .then(|| (total, Moments::of(points, &weights, curved, (&prior, strength))))
        };
        parts = parallel::map(0..parts.len(), refit).into_iter().flatten().collect();
    }
    let total: f64 = parts.iter().map(|(weight, _)| weight).sum();
    parts.iter().map(|(weight, part)| (weight / total, extend(part, whole))).collect()
}

/// In the whitened coordinates of `whole`, the later ones are independent of the first.
fn extend(part: &Moments, whole: &Moments) -> Moments {
    let (curved, dimension) = (part.centre.len(), whole.centre.len());
    let follow = |mut vector: Vec<f64>| {
        whole.factor.solve_lower(&mut vector);
        vector.resize(dimension, 0.0);
        whole.factor.multiply(&mut vector);
        vector
    };
    let gap =
        follow(part.centre.iter().zip(&whole.centre).map(|(own, centre)| own - centre).collect());
    let mut covariance = Matrix::zeros(dimension);
    for axis in 0..dimension {
        let (size, factor) =
            if axis < curved { (curved, &part.factor) } else { (dimension, &whole.factor) };
        let mut column: Vec<f64> = (0..size).map(|index| f64::from(index == axis)).collect();
        factor.multiply(&mut column);
        covariance.add_outer(1.0, &if axis < curved { follow(column) } else { column });
    }
    Moments::new(
        gap.iter().zip(&whole.centre).map(|(gap, centre)| gap + centre).collect(),
        covariance,
    )
}
