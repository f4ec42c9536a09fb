//! Error laws. A law gives its log density and a sampler; its cdf, quantiles, tail means, copula
//! and SIMD form all follow from tables. To add one, write a file and list it in [`FAMILIES`].

use super::prior::Prior;
use crate::control::Result;
use crate::math::curve::{Curve, Extent, Mesh};
use crate::math::distribution::Distribution;
use crate::math::random::Stream;
use crate::refuse;

macro_rules! families {
    ($($name:ident),* $(,)?) => {
        $(pub mod $name;)*
        pub const FAMILIES: &[Family] = &[$($name::FAMILY),*];
    };
}

families![normal, student, ged, laplace, normal_lognormal, skew_normal, skew_t];

#[derive(Debug)]
pub struct Family {
    pub name: &'static str,
    pub parameters: &'static [LawParameter],
    /// Takes the parameters in order, and whether to scale to variance 1.
    pub build: fn(&[f64], bool) -> Box<dyn Law>,
    /// Whether the papers use a scale on which the variance is not 1.
    pub has_paper_scale: bool,
}

#[derive(Debug)]
pub struct LawParameter {
    pub name: &'static str,
    /// Its bounds, at variance 1 or on the papers' scale. The upper one may be attained.
    pub domain: fn(bool) -> (f64, f64),
    pub default_prior: fn() -> Prior,
    /// Where a search for the mode begins.
    pub typical: f64,
}

pub fn family(name: &str) -> Result<&'static Family> {
    match FAMILIES.iter().find(|family| family.name == name) {
        Some(family) => Ok(family),
        None => refuse!("errors={name:?} is not an error distribution"),
    }
}

/// Densities that SIMD kernels evaluate directly, up to the factor `exp(log_density(0))`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum ClosedForm {
    /// `exp(-x^2 / 2)`.
    Gaussian,
    /// `(1 + (x / scale)^2 / degrees)^(-(degrees + 1) / 2)`.
    Student { degrees: f64, scale: f64 },
    /// `exp(-|x / scale|^exponent)`.
    Power { exponent: f64, scale: f64 },
}

/// Where a density has its finest detail.
#[derive(Debug, Clone, Copy)]
pub struct Outline {
    pub centre: f64,
    /// The size of that detail.
    pub width: f64,
    /// How abruptly the density can fall as `log|x|` grows: `b` for `exp(-|x|^b)`.
    pub sharpness: f64,
    pub symmetric: bool,
}

/// As a function of `h`, the density of a residual is resolved by a grid that would resolve a
/// normal density whose sd is this over the law's [`Outline::sharpness`].
pub const SHARPNESS_TO_SD: f64 = 1.3;
/// A sharper law is all but uniform. No grid resolves its edge, so finer ones only cost more.
pub const MOST_SHARPNESS: f64 = 80.0;

impl Outline {
    pub const NORMAL: Self = Self { centre: 0.0, width: 1.0, sharpness: 2.0, symmetric: true };

    /// How many times to halve a table's pieces so that they follow the density's fall.
    pub fn extra_bits(&self) -> u32 {
        (self.sharpness / 4.0).log2().ceil().clamp(0.0, 5.0) as u32
    }
}

pub trait Law: Send + Sync {
    fn log_density(&self, x: f64) -> f64;

    fn sample(&self, rng: &mut Stream) -> f64;

    /// The mean of `log(error^2)`, by the trapezoid rule in `log|error|`.
    fn mean_log_square(&self) -> f64 {
        let (mut mass, mut sum) = (0.0, 0.0);
        for log_size in (-48..32).map(|node| 0.25 * f64::from(node)) {
            let size = log_size.exp();
            let weight = size * (self.log_density(size).exp() + self.log_density(-size).exp());
            (mass, sum) = (mass + weight, sum + 2.0 * log_size * weight);
        }
        sum / mass
    }

    fn outline(&self) -> Outline {
        Outline::NORMAL
    }

    fn closed_form(&self) -> Option<ClosedForm> {
        None
    }

    /// For a scale mixture, the mean of the variance multiplier `lambda` given the error.
    fn mixing_mean(&self, _x: f64) -> Option<f64> {
        None
    }
}

/// All that float64 can hold.
pub const WHOLE_RANGE: Extent = Extent { distance: 1e12, least_value: -700.0 };

impl dyn Law + '_ {
    /// A table of the log density with `2^bits` pieces in each octave.
    pub fn table(&self, bits: u32, extent: Extent) -> Curve {
        let Outline { centre, width, symmetric, .. } = self.outline();
        Curve::of_log_density(Mesh { centre, width, bits }, extent, symmetric, |x| {
            self.log_density(x)
        })
    }

    /// Tabulates the cdf and tail means to about nine digits, which takes a few milliseconds.
    pub fn distribution(&self) -> Distribution {
        Distribution::new(&self.table(6 + self.outline().extra_bits(), WHOLE_RANGE), 3)
    }
}

#[cfg(test)]
mod tests;
