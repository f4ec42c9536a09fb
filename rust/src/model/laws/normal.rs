//! The standard normal law.

use super::{ClosedForm, Family, Law};
use crate::math::random::{self, Stream};
use crate::math::special::LN_SQRT_2PI;

pub const FAMILY: Family =
    Family { name: "normal", parameters: &[], build: |_, _| Box::new(Normal), has_paper_scale: false };

struct Normal;

impl Law for Normal {
    fn log_density(&self, x: f64) -> f64 {
        -0.5 * x * x - LN_SQRT_2PI
    }

    fn sample(&self, rng: &mut Stream) -> f64 {
        random::normal(rng)
    }

    fn closed_form(&self) -> Option<ClosedForm> {
        Some(ClosedForm::Gaussian)
    }
}
