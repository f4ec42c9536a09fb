//! Error densities and leverage scores in SIMD lanes.

use std::f64::consts::LOG2_E;

use crate::math::curve::{Curve, Extent, LaneCurves};
use crate::math::lanes::Lanes;
use crate::model::laws::{ClosedForm, Law};
use crate::model::leverage::{ChiMixture, Coupling};

enum Form<V: Lanes> {
    Gaussian,
    Student { inverse_spread: V, power: V },
    Power { inverse_scale: V, exponent: V },
    Table(LaneCurves<V>),
}

pub struct LaneDensity<V: Lanes> {
    form: Form<V>,
    /// What [`Self::log2_kernel`] leaves out.
    pub log2_constant: V,
}

pub enum LaneCoupling<V: Lanes> {
    Identity,
    /// See [`Coupling::Factor`]. `spread` is `degrees * scale^2`.
    Factor {
        spread: V,
        chi: LaneChi<V>,
    },
    Copula(LaneCurves<V>),
}

/// A [`ChiMixture`] in each lane.
#[derive(Clone, Copy)]
pub struct LaneChi<V> {
    pub weights: [V; 2],
    pub means: [V; 2],
    pub variance: V,
}

/// The density of each lane's law, and its coupling if `tied`. The laws are of one family; lanes
/// past the last repeat it. `bits` and `extent` shape any tables.
pub fn in_lanes<V: Lanes>(
    laws: &[&dyn Law],
    tied: bool,
    bits: u32,
    extent: Extent,
) -> (LaneDensity<V>, Option<LaneCoupling<V>>) {
    let each = |value: &dyn Fn(usize) -> f64| V::from_fn(|lane| value(lane.min(laws.len() - 1)));
    let bits = bits + laws.iter().map(|law| law.outline().extra_bits()).max().unwrap_or(0);
    let numbers = |lane: usize| match laws[lane].closed_form() {
        Some(ClosedForm::Student { degrees, scale }) => (degrees, scale),
        Some(ClosedForm::Power { exponent, scale }) => (exponent, scale),
        _ => (f64::NAN, f64::NAN),
    };
    let spread = |lane: usize| numbers(lane).0 * numbers(lane).1.powi(2);
    let mut tables = Vec::new();
    let form = match laws[0].closed_form() {
        Some(ClosedForm::Gaussian) => Form::Gaussian,
        Some(ClosedForm::Student { .. }) => Form::Student {
            inverse_spread: each(&|lane| spread(lane).recip()),
            power: each(&|lane| -0.5 * (numbers(lane).0 + 1.0)),
        },
        Some(ClosedForm::Power { .. }) => Form::Power {
            inverse_scale: each(&|lane| numbers(lane).1.recip()),
            exponent: each(&|lane| numbers(lane).0),
        },
        None => {
            tables = laws.iter().map(|law| law.table(bits, extent)).collect();
            Form::Table(LaneCurves::new(&tables.iter().collect::<Vec<_>>(), LOG2_E))
        }
    };
    let log2_constant = if tables.is_empty() {
        each(&|lane| LOG2_E * laws[lane].log_density(0.0))
    } else {
        V::zero()
    };
    let mut tables = tables.into_iter();
    let mut couple = |law: &&dyn Law| {
        Coupling::with_table(*law, || tables.next().unwrap_or_else(|| law.table(bits, extent)))
    };
    let coupling = tied.then(|| {
        let (mut chis, mut scores): (Vec<ChiMixture>, Vec<Curve>) = Default::default();
        for coupling in laws.iter().map(&mut couple) {
            match coupling {
                Coupling::Identity => return LaneCoupling::Identity,
                Coupling::Factor { chi, .. } => chis.push(chi),
                Coupling::Copula(curve) => scores.push(curve),
            }
        }
        if chis.is_empty() {
            return LaneCoupling::Copula(LaneCurves::new(&scores.iter().collect::<Vec<_>>(), 1.0));
        }
        let chi = LaneChi {
            weights: [0, 1].map(|part| each(&|lane| chis[lane].weights[part])),
            means: [0, 1].map(|part| each(&|lane| chis[lane].means[part])),
            variance: each(&|lane| chis[lane].variance),
        };
        LaneCoupling::Factor { spread: each(&spread), chi }
    });
    (LaneDensity { form, log2_constant }, coupling)
}

impl<V: Lanes> LaneDensity<V> {
    /// `log2 f(x) - log2_constant + term`.
    #[inline(always)]
    pub fn log2_kernel(&self, x: V, term: V) -> V {
        self.log2_kernels([x], [term])[0]
    }

    /// The same for several at once, which hide each other's latency.
    #[inline(always)]
    pub fn log2_kernels<const N: usize>(&self, mut errors: [V; N], mut terms: [V; N]) -> [V; N] {
        let factor = match self.form {
            Form::Gaussian => {
                for x in &mut errors {
                    *x = *x * *x;
                }
                V::splat(-0.5 * LOG2_E)
            }
            Form::Student { inverse_spread, power } => {
                for x in &mut errors {
                    *x = (*x * *x * inverse_spread).log2_1p();
                }
                power
            }
            Form::Power { inverse_scale, exponent } => {
                for x in &mut errors {
                    *x = ((x.abs() * inverse_scale).log2() * exponent).min(V::splat(60.0));
                }
                errors = V::exp2_each(errors);
                V::splat(-LOG2_E)
            }
            Form::Table(ref curves) => {
                errors = curves.at_each(errors);
                V::splat(1.0)
            }
        };
        for (term, x) in terms.iter_mut().zip(errors) {
            *term = x.mul_add(factor, *term);
        }
        terms
    }
}

impl<V: Lanes> LaneCoupling<V> {
    /// See [`Coupling::loading`].
    #[inline(always)]
    pub fn loading(&self, error: V) -> V {
        match self {
            Self::Identity => error,
            Self::Factor { spread, .. } => error * error.mul_add(error, *spread).inverse_sqrt(),
            Self::Copula(scores) => scores.at(error),
        }
    }
}
