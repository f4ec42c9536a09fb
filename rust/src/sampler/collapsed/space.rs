//! Coordinates in which the posterior is free of units and nearly normal.

use smallvec::SmallVec;

use super::region::Region;
use crate::control::Result;
use crate::math::dense::dot;
use crate::math::roots::solve_increasing;
use crate::model::data::Scales;
use crate::model::prior::{Interval, Marginal, Shape, Target};
use crate::model::priors::{Priors, scaled_default};
use crate::model::{Data, Params, Role, Spec, arma};

#[derive(Debug, Clone, Copy)]
enum Map {
    /// `mu`, in units of its spread given the others. That removes the funnel as `phi` nears 1.
    Level {
        prior_sd: f64,
    },
    /// `kappa` over about `1 - phi`: the lasting effect of the measure. The data pin that down,
    /// while `kappa` itself lies on a ridge with `phi`.
    LongRun,
    Scaled(f64),
    Bounded(Interval),
    /// The cube root of the distance from a bound, toward `direction`. Where the posterior reaches
    /// the bound it is like a gamma law, which this makes nearly normal and a log would not.
    Root {
        bound: f64,
        direction: f64,
    },
    /// The same at both ends of an interval. A logit would give a long tail to a parameter that is
    /// all but uniform up to a bound, as a GED's shape can be.
    Roots(Interval),
    /// Gives a partial autocorrelation, which then becomes a coefficient.
    Partial,
}

impl Map {
    /// A map may read the values of those at earlier stages.
    fn stage(self) -> usize {
        match self {
            Self::Scaled(_) | Self::Bounded(_) | Self::Roots(_) => 0,
            Self::Root { .. } | Self::Partial => 0,
            Self::LongRun => 1,
            Self::Level { .. } => 2,
        }
    }
}

#[derive(Debug, Clone)]
pub struct Space<'a> {
    pub spec: &'a Spec,
    pub priors: Priors,
    pub scales: Scales,
    /// The level of the log variance at the origin.
    centre: f64,
    /// The places of `mu`, `phi` and `sigma` among the parameters.
    dynamics: [usize; 3],
    /// The place of each slope in the log variance, and the mean of the column that it multiplies.
    drift_places: Vec<usize>,
    drift_means: Vec<f64>,
    /// The place of `nu`, if its posterior is likely to reach the bound of 2.
    degrees: Option<usize>,
    observations: f64,
    /// Each coordinate's place among the parameters.
    free: Vec<(usize, Map)>,
    /// The places of polynomials held by their partial autocorrelations, and their sign.
    polynomials: Vec<(std::ops::Range<usize>, f64)>,
    fixed_values: Vec<f64>,
    /// With several modes, the part of the space that this one keeps to.
    pub region: Option<Region>,
}

/// The unit of a cube root. It gives the coordinates of `phi` and `sigma` an sd of about 1.
const ROOT_UNIT: f64 = 0.1;
/// The unit of an unbounded `phi`, which is about its posterior sd in a short series.
const PHI_UNIT: f64 = 0.05;
/// Below this `1 - phi` no longer sets the spread of `kappa`: the length of the series does.
const LEAST_REVERSION: f64 = 0.02;
const CORRELATION: Interval = Interval { lower: -1.0, upper: 1.0 };

/// A share that rises from 0 to 1, as a cube does near each end, and its slope. The slope is zero
/// past the ends, which rules those points out.
fn smooth_step(coordinate: f64) -> (f64, f64) {
    let u = (0.5 + ROOT_UNIT * coordinate).clamp(0.0, 1.0);
    (u.powi(3) * (10.0 - u * (15.0 - 6.0 * u)), ROOT_UNIT * 30.0 * (u * (1.0 - u)).powi(2))
}

impl<'a> Space<'a> {
    pub fn new(spec: &'a Spec, data: &Data) -> Result<Self> {
        let scales = data.scales();
        let priors = Priors::new(spec, &scales)?;
        let mut polynomials = Vec::new();
        for (first, order, sign) in
            [(Role::Ar(0), spec.options.ar, 1.0), (Role::Ma(0), spec.options.ma, -1.0)]
        {
            let places = spec.position(first).map_or(0..0, |first| first..first + order);
            let unrestricted = |&(role, marginal): &(Role, Marginal)| {
                marginal.fixed().is_none() && marginal.bounds() == spec.domain(role)
            };
            if order > 0 && priors.marginals[places.clone()].iter().all(unrestricted) {
                polynomials.push((places, sign));
            }
        }
        // With a measure `h` no longer takes up the outliers, so the tails can be very heavy.
        let degrees = spec.position(Role::Law(0)).filter(|&place| {
            spec.options.measure && priors.marginals[place].1.bounds() == (2.0, f64::INFINITY)
        });
        let mut free = Vec::new();
        for (place, &(role, marginal)) in priors.marginals.iter().enumerate() {
            let (lower, upper) = marginal.bounds();
            let bounded =
                (lower.is_finite() || upper.is_finite()) && marginal.target != Target::Intercept;
            let positive = (lower, upper) == (0.0, f64::INFINITY);
            let above_zero = Map::Root { bound: 0.0, direction: 1.0 };
            let half_normal = positive && matches!(marginal.shape, Shape::Normal { .. });
            let map = match role {
                _ if marginal.fixed().is_some() => continue,
                _ if polynomials.iter().any(|(places, _)| places.contains(&place)) => Map::Partial,
                Role::Phi if upper == 1.0 && lower <= 0.0 => {
                    Map::Root { bound: upper, direction: -1.0 }
                }
                Role::Sigma if positive => above_zero,
                Role::Law(_) if degrees == Some(place) => {
                    Map::Root { bound: lower, direction: 1.0 }
                }
                Role::Phi | Role::Law(_) | Role::Ar(_) | Role::Ma(_) if half_normal => above_zero,
                Role::Law(_)
                    if (upper - lower).is_finite() && (lower, upper) == spec.domain(role) =>
                {
                    Map::Roots(Interval { lower, upper })
                }
                _ if bounded => Map::Bounded(Interval { lower, upper }),
                Role::Mu => Map::Level { prior_sd: marginal.spread() },
                Role::Phi => Map::Scaled(PHI_UNIT),
                Role::Kappa => Map::LongRun,
                Role::Sigma
                | Role::Law(_)
                | Role::Rho
                | Role::Ar(_)
                | Role::Ma(_)
                | Role::Constant
                | Role::Beta(_)
                | Role::Gamma(_) => {
                    Map::Scaled(scaled_default(role, &scales).map_or(1.0, |(_, sd)| sd))
                }
            };
            free.push((place, map));
        }
        let fixed_values = priors
            .marginals
            .iter()
            .map(|(_, marginal)| marginal.fixed().unwrap_or(f64::NAN))
            .collect();
        let observations = data.observed().count() as f64;
        let regressor_means = data.vol_regressor_means();
        let drift = |(place, role): (usize, &Role)| match *role {
            Role::Gamma(column) => Some((place, regressor_means[column])),
            Role::Kappa => Some((place, data.measures.mean(data.days()))),
            Role::Mu | Role::Phi | Role::Sigma | Role::Law(_) | Role::Rho => None,
            Role::Constant | Role::Ar(_) | Role::Ma(_) | Role::Beta(_) => None,
        };
        let (drift_places, drift_means) = spec.roles.iter().enumerate().filter_map(drift).unzip();
        let centre = 2.0 * scales.returns.ln();
        Ok(Self {
            spec,
            priors,
            scales,
            centre,
            dynamics: [Role::Mu, Role::Phi, Role::Sigma].map(|role| spec.place(role)),
            drift_places,
            drift_means,
            degrees,
            observations,
            free,
            polynomials,
            fixed_values,
            region: None,
        })
    }

    /// The textbook coordinates, in which BPIC is defined: a log or a logit for each bounded
    /// parameter, and no change to the others. They do not depend on the sampler's tuning.
    pub fn with_plain_maps(mut self) -> Self {
        for (place, map) in &mut self.free {
            let (lower, upper) = self.priors.marginals[*place].1.bounds();
            match map {
                Map::Level { .. } | Map::LongRun => *map = Map::Scaled(1.0),
                Map::Root { .. } | Map::Roots(_) => *map = Map::Bounded(Interval { lower, upper }),
                Map::Scaled(_) | Map::Bounded(_) | Map::Partial => {}
            }
        }
        self
    }

    /// Moves the origin of `mu`'s coordinate to these values.
    pub fn recentre(&mut self, values: &[f64]) {
        let [mu, ..] = self.dynamics;
        self.centre += values[mu] - self.level(values, 1.0).0;
    }

    /// About the values that give the same log variances once the measure's centre has `moved`.
    pub fn with_measure_moved(&self, values: &[f64], moved: f64) -> Vec<f64> {
        let ([mu, phi, _], mut values) = (self.dynamics, values.to_vec());
        if let Some(kappa) = self.spec.position(Role::Kappa) {
            values[mu] +=
                moved * values[kappa] * (1.0 - values[phi]) / self.reversion(&values).powi(2);
        }
        values
    }

    /// `1 - phi`, kept away from zero.
    fn reversion(&self, values: &[f64]) -> f64 {
        let [_, phi, _] = self.dynamics;
        (1.0 - values[phi]).hypot(LEAST_REVERSION)
    }

    pub fn dimension(&self) -> usize {
        self.free.len()
    }

    /// The coordinates but for that of `mu`. They do not depend on where its origin lies.
    pub fn shared_axes(&self) -> std::ops::Range<usize> {
        usize::from(matches!(self.free.first(), Some((_, Map::Level { .. }))))..self.dimension()
    }

    /// How many coordinates come before the regression coefficients, which are nearly normal.
    pub fn curved_dimension(&self) -> usize {
        self.free.iter().filter(|(place, _)| !self.spec.roles[*place].is_slope()).count()
    }

    /// The coordinates on which the spread of the others depends the most.
    pub fn leading(&self) -> Vec<usize> {
        let axis = |role| self.free.iter().position(|&(place, _)| self.spec.roles[place] == role);
        [Role::Sigma, Role::Phi, Role::Law(0)].into_iter().filter_map(axis).collect()
    }

    /// Roughly the mean and sd of `mu`, given the other values.
    fn level(&self, values: &[f64], prior_sd: f64) -> (f64, f64) {
        let [_, phi, sigma] = self.dynamics.map(|place| values[place]);
        let start = self.spec.options.start_sd.map_or(1.0 - phi * phi, |sd| (sigma / sd).powi(2));
        let pull = (self.observations - 1.0) * (1.0 - phi);
        let information = pull * (1.0 - phi) + start;
        let given_path = sigma * sigma / information;
        // Regressors with a mean raise the level as mu does.
        let slopes: SmallVec<[f64; 4]> =
            self.drift_places.iter().map(|&place| values[place]).collect();
        let mean = self.centre - dot(&slopes, &self.drift_means) * pull / information;
        // The data pin down a t's scale times `(nu + 1) / nu`, and `mu` is its log variance.
        let nu = self.degrees.map(|place| values[place]);
        let mean =
            mean + nu.map_or(0.0, |nu| (nu.powi(3) / ((nu + 1.0).powi(2) * (nu - 2.0))).ln());
        let intercept = self.priors.is_on_intercept();
        let prior_precision = (if intercept { 1.0 - phi } else { 1.0 } / prior_sd).powi(2);
        (mean, ((given_path + 2.0 / self.observations).recip() + prior_precision).sqrt().recip())
    }

    /// The parameter values at a point, and the log Jacobian of the map.
    pub fn decode(&self, point: &[f64]) -> (Vec<f64>, f64) {
        let (mut values, mut log_jacobian) = (self.fixed_values.clone(), 0.0);
        let coordinates = |stage: usize| {
            self.free.iter().zip(point).rev().filter(move |((_, map), _)| map.stage() == stage)
        };
        for (&(place, map), &coordinate) in (0..3).flat_map(coordinates) {
            let (value, log_slope) = match map {
                Map::Scaled(unit) => (unit * coordinate, unit.ln()),
                Map::Bounded(interval) => interval.constrain(coordinate),
                Map::Root { bound, direction } => {
                    let root = ROOT_UNIT * coordinate;
                    // Past the bound the log is NaN, which rules the point out.
                    (bound + direction * root.powi(3), (3.0 * ROOT_UNIT).ln() + 2.0 * root.ln())
                }
                Map::Roots(Interval { lower, upper }) => {
                    let (share, slope) = smooth_step(coordinate);
                    (lower + (upper - lower) * share, ((upper - lower) * slope).ln())
                }
                Map::Partial => CORRELATION.constrain(coordinate),
                Map::LongRun => {
                    let unit = self.reversion(&values);
                    (unit * coordinate, unit.ln())
                }
                Map::Level { prior_sd } => {
                    let (mean, spread) = self.level(&values, prior_sd);
                    (mean + spread * coordinate, spread.ln())
                }
            };
            values[place] = value;
            log_jacobian += log_slope;
        }
        for (places, sign) in &self.polynomials {
            log_jacobian += arma::from_partial(&mut values[places.clone()]);
            values[places.clone()].iter_mut().for_each(|value| *value *= sign);
        }
        (values, log_jacobian)
    }

    /// The inverse of [`Self::decode`]. Values outside the priors' bounds give NaN or infinity.
    pub fn encode(&self, values: &[f64]) -> Vec<f64> {
        let fill = |(&fixed, &value): (&f64, &f64)| if fixed.is_nan() { value } else { fixed };
        let mut values: Vec<f64> = self.fixed_values.iter().zip(values).map(fill).collect();
        for (places, sign) in &self.polynomials {
            values[places.clone()].iter_mut().for_each(|value| *value *= sign);
            arma::to_partial(&mut values[places.clone()]);
        }
        let coordinate = |&(place, map): &(usize, Map)| match map {
            Map::Scaled(unit) => values[place] / unit,
            Map::Bounded(interval) => interval.free(values[place]),
            Map::Root { bound, direction } => {
                (direction * (values[place] - bound)).cbrt() / ROOT_UNIT
            }
            Map::Roots(Interval { lower, upper }) => {
                let wanted = (values[place] - lower) / (upper - lower);
                let excess = |coordinate| {
                    let (share, slope) = smooth_step(coordinate);
                    (share - wanted, slope)
                };
                if wanted > 0.0 && wanted < 1.0 {
                    solve_increasing(excess, 0.0, 1.0, 1e-13)
                } else {
                    f64::NAN
                }
            }
            Map::Partial => CORRELATION.free(values[place]),
            Map::LongRun => values[place] / self.reversion(&values),
            Map::Level { prior_sd } => {
                let (mean, spread) = self.level(&values, prior_sd);
                (values[place] - mean) / spread
            }
        };
        self.free.iter().map(coordinate).collect()
    }

    /// Rounds the values that have a prior on the integers.
    pub fn params(&self, values: &[f64]) -> Params {
        let mut params = self.spec.params(values);
        for (role, marginal) in &self.priors.marginals {
            if let (Role::Law(index), true) = (role, marginal.is_integer()) {
                params.law[*index] = params.law[*index].round();
            }
        }
        params
    }
}
