//! The skew-t law of Abanto-Valle et al.: a skew-normal over the root of a gamma variable.

use super::skew_normal::{SKEW, Skewed};
use super::student::{MOST_DEGREES, NU};
use super::{Family, Law, LawParameter, Outline};
use crate::math::random::{self, Stream};
use crate::math::special::{Student, ln_gamma_half_step};

pub const FAMILY: Family = Family {
    name: "skew-t",
    parameters: &[LawParameter { domain: |_| (2.0, f64::INFINITY), ..NU }, SKEW],
    build: |values, _| Box::new(SkewT::standardised(values[0], values[1])),
    has_paper_scale: false,
};

pub struct SkewT {
    pub skewed: Skewed,
    body: Student,
    slant: Student,
}

impl SkewT {
    pub fn new(nu: f64, skewed: Skewed) -> Self {
        let nu = nu.min(MOST_DEGREES);
        Self { skewed, body: Student::new(nu), slant: Student::new(nu + 1.0) }
    }

    pub fn standardised(nu: f64, skew: f64) -> Self {
        let nu = nu.min(MOST_DEGREES);
        let first_moment = (0.5 * nu).sqrt() * (-ln_gamma_half_step(0.5 * (nu - 1.0))).exp();
        Self::new(nu, Skewed::standardised(skew, first_moment, nu / (nu - 2.0)))
    }

    /// The log of the density of `z = (x - location) / scale`, over 2.
    fn log_kernel(&self, z: f64, body: &Student, slant: &Student) -> f64 {
        let nu = body.degrees;
        let bounded = z.clamp(-1e150, 1e150);
        let argument = self.skewed.skew * bounded * ((nu + 1.0) / (nu + bounded * bounded)).sqrt();
        body.log_density(z) + slant.log_cdf(argument)
    }
}

impl Law for SkewT {
    fn log_density(&self, x: f64) -> f64 {
        let z = (x - self.skewed.location) / self.skewed.scale;
        self.skewed.log_factor + self.log_kernel(z, &self.body, &self.slant)
    }

    fn sample(&self, rng: &mut Stream) -> f64 {
        let nu = self.body.degrees;
        let multiplier = (nu / random::chi_squared(rng, nu)).sqrt();
        self.skewed.sample(rng, multiplier)
    }

    fn outline(&self) -> Outline {
        self.skewed.outline()
    }

    /// `lambda` times the mixing density is, but for a factor, the mixing density at `nu - 2`.
    fn mixing_mean(&self, x: f64) -> Option<f64> {
        let nu = self.body.degrees;
        let z = (x - self.skewed.location) / self.skewed.scale;
        let shrink = (1.0 - 2.0 / nu).sqrt();
        let tilted = self.log_kernel(z * shrink, &Student::new(nu - 2.0), &Student::new(nu - 1.0));
        Some((tilted - self.log_kernel(z, &self.body, &self.slant)).exp() / shrink)
    }
}
