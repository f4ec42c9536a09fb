//! Where each draw's cells lie. Cell `zero + j` has log variance `anchor + j * step`.

use std::f64::consts::LOG2_E;
use std::ops::Range;

use super::accuracy::Accuracy;
use super::band::GridDensities;
use super::inputs::Excursion;
use super::{PerDraw, Setting};
use crate::filter::state::State;
use crate::math::curve::NEGLIGIBLE;
use crate::math::lanes::Lanes;
use crate::model::Params;
use crate::model::laws::{MOST_SHARPNESS, SHARPNESS_TO_SD};

/// The most cells on each side of the anchor. Only a random walk with `sigma` below about 1e-4 of
/// the sd of its start needs more.
const MOST_CELLS: f64 = 65_536.0;
/// A law sharper than the normal has its sharpness counted along this line, which passes through
/// the normal's. Its quadrature errors differ in sign from day to day, so they largely cancel.
const DISCOUNT_INTERCEPT: f64 = 0.9;
const DISCOUNT_SLOPE: f64 = 0.55;
/// A narrower density would overflow its precision.
const LEAST_SD: f64 = 1e-150;
/// A random walk has no stationary spread, so it gets what it can reach in 1 over this many days.
const LEAST_REVERSION: f64 = 1e-5;
/// If `h` has a variance well above this the data can move it, and lattices line up on the data.
/// Well below it `h` stays at `mu`, and so does the anchor.
const PINNED_VARIANCE: f64 = 0.05;
/// The most cells that inherited shifts add to each side, which bounds the cost of a tiny `sigma`.
const MOST_SHIFT_CELLS: f64 = 2e3;
/// If a step's sd spans more cells, a pass would take hours. That needs `|rho|` above 0.9999 or a
/// `sigma` in the dozens.
const MOST_STEP_CELLS: f64 = 150.0;
/// So it would if a day's drift spanned more. That needs a `sigma` thousands of times smaller.
const MOST_DRIFT_CELLS: f64 = 5e3;
/// A resumed draw keeps the cells within this many sds of its steps. The mass beyond is under 1e-18.
const RESUMED_REACH: f64 = 9.0;

/// The distance between cells. They must resolve the product of a normal density with this sd and
/// the observation density, so the two precisions add.
pub fn cell_width(spacing: f64, sd: f64, sharpness: f64) -> f64 {
    let discounted = DISCOUNT_INTERCEPT + DISCOUNT_SLOPE * sharpness.min(MOST_SHARPNESS);
    let of_law = (sharpness.min(discounted) / SHARPNESS_TO_SD).powi(2);
    spacing / (sd.max(LEAST_SD).powi(-2) + of_law).sqrt()
}

/// One draw's lattice, and its autoregression in units of cells.
#[derive(Debug, Clone, Copy)]
pub(super) struct Geometry {
    pub anchor: f64,
    pub step: f64,
    /// Where `mu` lies.
    pub mean: f64,
    pub phi: f64,
    pub sigma: f64,
    pub rho: f64,
    /// The sd of the state that a pass starts from.
    pub start_sd: f64,
    /// The cells that the draw can use.
    lowest: f64,
    highest: f64,
    /// The most cells that it could have on each side of the anchor.
    limit: f64,
}

impl Geometry {
    pub fn new<V: Lanes>(
        setting: &Setting,
        params: &Params,
        sharpness: f64,
        start_variance: f64,
    ) -> Self {
        let Accuracy { spacing, reach, .. } = setting.tier.accuracy();
        let narrowest = params.step_sd().min(start_variance.sqrt());
        let step = cell_width(spacing, narrowest, sharpness);
        let memory = (1.0 - params.phi * params.phi).max(LEAST_REVERSION).recip();
        let variance = start_variance.max(params.sigma.powi(2) * memory);
        let anchor =
            params.mu + (setting.level - params.mu) * variance / (variance + PINNED_VARIANCE);
        let mean = (params.mu - anchor) / step;
        let spread = 2.0 * reach * variance.sqrt() / step;
        let limit = (V::MAX_EXPONENT / 3.0 / step).min(MOST_CELLS);
        Self {
            anchor,
            step,
            mean,
            phi: params.phi,
            sigma: params.sigma / step,
            rho: params.rho,
            start_sd: start_variance.sqrt() / step,
            lowest: (mean - spread).clamp(-limit, 0.0),
            highest: (mean + spread).clamp(0.0, limit),
            limit,
        }
    }

    /// Adds the cells to which regressors and measures can carry the state.
    pub fn widen(&mut self, excursion: Excursion) {
        let inherited = (excursion.inherited / self.step).min(MOST_SHIFT_CELLS);
        let cells = if excursion.drifts { 2.0 * self.limit } else { inherited };
        self.lowest = (self.lowest - cells).max(-self.limit);
        self.highest = (self.highest + cells).min(self.limit);
    }

    /// Keeps only the cells that a resumed draw can reach in a few days, to shorten the set-up.
    pub fn confine(&mut self, state: State<&[f32]>, days: usize) {
        let travel = (days.max(2) as f64 - 1.0).sqrt() * (RESUMED_REACH * self.sigma + 2.0);
        let ends = [state.first, state.first + state.mass.len() as i32].map(f64::from);
        let reverted = ends.map(|end| self.mean + self.phi * (end - self.mean));
        let drift = days as f64 * (reverted[0] - ends[0]).abs().max((reverted[1] - ends[1]).abs());
        self.lowest = self.lowest.max(ends[0] - travel - drift).min(ends[0]);
        self.highest = self.highest.min(ends[1] + travel + drift).max(ends[1]);
    }

    /// Whether a step spans too many cells to be followed.
    pub fn is_too_costly(&self, excursion: Excursion) -> bool {
        self.sigma.is_nan()
            || self.sigma > MOST_STEP_CELLS
            || excursion.largest_drift > MOST_DRIFT_CELLS * self.step
    }

    /// The variance of a step, given the score.
    pub fn step_variance(&self) -> f64 {
        self.sigma.powi(2) * (1.0 - self.rho.powi(2))
    }
}

pub(super) struct Lattice<V> {
    /// Each draw has its own geometry.
    pub geometries: Vec<Geometry>,
    pub zero: usize,
    /// The cells that may hold mass.
    pub bounds: Range<usize>,
    /// `exp(-j step / 2)`, which turns a scaled residual into an error.
    pub inverse_volatility: Vec<V>,
    /// The log2 of the inverse volatility, plus the constant of the error density.
    pub log2_weight: Vec<V>,
}

impl<V: Lanes> Lattice<V> {
    pub fn new(geometries: Vec<Geometry>, log2_constant: V, reach: f64) -> Self {
        let farthest = |end: fn(&Geometry) -> f64| {
            geometries.iter().map(end).fold(2.0, f64::max).ceil() as usize
        };
        // Empty cells at each end let the kernels reach past the last cell in use.
        let margin = (farthest(|geometry| geometry.sigma) as f64 * (1.2 * reach + 1.0)) as usize;
        let zero = margin + farthest(|geometry| -geometry.lowest);
        let bounds = margin..zero + farthest(|geometry| geometry.highest) + 1;
        let mut lattice = Self {
            geometries,
            zero,
            bounds,
            inverse_volatility: Vec::new(),
            log2_weight: Vec::new(),
        };
        let slope = lattice.each(|geometry| -0.5 * LOG2_E * geometry.step);
        let limit = V::splat(0.25 * V::MAX_EXPONENT);
        lattice.inverse_volatility = lattice.tabulate(
            #[inline(always)]
            |offset| (offset * slope).clamp(0.25 * V::MAX_EXPONENT).exp2(),
        );
        lattice.log2_weight = lattice.tabulate(
            #[inline(always)]
            |offset| {
                let log = offset * slope;
                log.abs().if_above(limit, V::splat(NEGLIGIBLE), log + log2_constant)
            },
        );
        lattice
    }

    pub fn size(&self) -> usize {
        self.bounds.end + self.bounds.start
    }

    /// Lanes past the last draw repeat it.
    pub fn geometry(&self, lane: usize) -> &Geometry {
        &self.geometries[lane.min(self.geometries.len() - 1)]
    }

    pub fn each(&self, value: impl Fn(&Geometry) -> f64) -> V {
        V::from_dyn(&|lane| value(self.geometry(lane)))
    }

    /// The `j` of a cell.
    #[inline(always)]
    pub fn offset(&self, cell: usize) -> V {
        V::splat((cell as isize - self.zero as isize) as f64)
    }

    /// A function of `j` at every cell.
    pub fn tabulate(&self, value: impl Fn(V) -> V) -> Vec<V> {
        let mut table = Vec::with_capacity(self.size());
        V::run(
            #[inline(always)]
            || {
                for cell in 0..self.size() {
                    table.push(value(self.offset(cell)));
                }
            },
        );
        table
    }

    /// The cells within `reach` sds of some draw's start.
    pub fn start_cells(&self, reach: f64) -> Range<usize> {
        let (first, last) = (self.bounds.start as f64, self.bounds.end as f64 - 1.0);
        let edges = self.geometries.iter().flat_map(|geometry| {
            [-reach, reach].map(|sds| {
                (self.zero as f64 + geometry.mean + sds * geometry.start_sd).max(first).min(last)
            })
        });
        let (low, high) =
            edges.fold((last, first), |(low, high), edge| (low.min(edge), high.max(edge)));
        low.floor() as usize..high.ceil() as usize + 1
    }

    /// `mass` covers `cells`.
    pub fn densities(&self, cells: &Range<usize>, mass: &[V]) -> GridDensities {
        let draws = self.geometries.len();
        let (mut first, mut step) = (PerDraw::default(), PerDraw::default());
        for (draw, geometry) in self.geometries.iter().enumerate() {
            first[draw] = geometry.anchor + (cells.start as f64 - self.zero as f64) * geometry.step;
            step[draw] = geometry.step;
        }
        let mut plain = vec![0.0; draws * mass.len()];
        V::run(
            #[inline(always)]
            || {
                let mut total = V::zero();
                for &cell in mass {
                    total = total + cell;
                }
                for (row, &cell) in plain.chunks_exact_mut(draws).zip(mass) {
                    let share = cell / total;
                    let share = share.if_above(V::zero(), share, V::zero());
                    for (slot, &value) in row.iter_mut().zip(share.scalars()) {
                        *slot = value.into();
                    }
                }
            },
        );
        GridDensities { draws, first, step, mass: plain }
    }
}
