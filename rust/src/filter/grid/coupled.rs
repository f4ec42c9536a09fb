//! The general transition, whose weights may depend on the day's error.
//!
//! The error sits at one end of a step: its start under next-day leverage, its end under
//! same-day leverage. A cell at that end is a hub, and its weight to the cell `k` away is a normal
//! density in `shift - slope * k`. Mass is scattered from hubs or gathered to them.

use std::f64::consts::{LOG2_E, TAU};
use std::ops::Range;

use super::band::Band;
use super::lattice::Lattice;
use crate::math::lanes::Lanes;
use crate::model::Leverage;

use crate::filter::errors::{LaneChi, LaneCoupling};

pub(super) struct Coupled<V: Lanes> {
    coupling: Option<LaneCoupling<V>>,
    slope: V,
    /// `shift` is `drift + drift_slope * j + pull * score`.
    drift: V,
    drift_slope: V,
    pull: V,
    /// Of a step, without and with the score known.
    variances: [V; 2],
    reach: f64,
    hubs: Vec<Hub<V>>,
}

#[derive(Clone, Copy)]
struct Hub<V> {
    drift: V,
    /// `pull` times the coupling's loading.
    load: V,
    /// The largest `k` at which a lane's weight peaks.
    top: f64,
}

/// A hub's weights: a mixture of `N` normal densities with one variance.
struct Bell<V, const N: usize> {
    heights: [V; N],
    shifts: [V; N],
    /// `-log2(e) / (2 variance)`.
    curvature: V,
    /// The ratio of each successive ratio of weights to the one before.
    bend: V,
}

/// What the hubs of one call share.
struct Plan<V> {
    variance: V,
    /// How far apart the lanes' peaks can be.
    spread: f64,
    half_width: f64,
    /// Whether every lane's weight at the middle of the peaks is far from underflow.
    by_recurrence: bool,
}

impl<V: Lanes> Coupled<V> {
    pub fn new(
        lattice: &Lattice<V>,
        leverage: Leverage,
        coupling: Option<LaneCoupling<V>>,
        reach: f64,
    ) -> Self {
        let same_day = leverage == Leverage::Same;
        let sign = if same_day { -1.0 } else { 1.0 };
        let away_from_zero = |phi: f64| phi.abs().max(1e-7).copysign(phi);
        Self {
            coupling,
            slope: lattice.each(|draw| if same_day { away_from_zero(draw.phi) } else { 1.0 }),
            drift: lattice.each(|draw| sign * (1.0 - draw.phi) * draw.mean),
            drift_slope: lattice.each(|draw| sign * (draw.phi - 1.0)),
            pull: lattice.each(|draw| sign * draw.sigma * draw.rho),
            variances: [
                lattice.each(|draw| draw.sigma.powi(2)),
                lattice.each(|draw| draw.step_variance()),
            ],
            reach,
            hubs: Vec::new(),
        }
    }

    /// Adds the mass that leaves `from` to `to`, which must be empty, and makes its cells live.
    #[inline(always)]
    pub fn scatter(
        &mut self,
        lattice: &Lattice<V>,
        residual: Option<V>,
        from: &Band<V>,
        to: &mut Band<V>,
    ) {
        to.cells = self.apply::<true>(lattice, residual, from.cells.clone(), from, &mut to.mass);
    }

    /// Writes the mass that arrives at `cells`.
    #[inline(always)]
    pub fn gather(
        &mut self,
        lattice: &Lattice<V>,
        residual: Option<V>,
        from: &Band<V>,
        to: &mut [V],
        cells: Range<usize>,
    ) {
        self.apply::<false>(lattice, residual, cells, from, to);
    }

    #[inline(never)]
    fn apply<const SCATTER: bool>(
        &mut self,
        lattice: &Lattice<V>,
        residual: Option<V>,
        cells: Range<usize>,
        from: &Band<V>,
        to: &mut [V],
    ) -> Range<usize> {
        V::run_nested(
            #[inline(always)]
            || {
                let chi = match (&self.coupling, residual) {
                    (Some(LaneCoupling::Factor { chi, .. }), Some(_)) => Some(*chi),
                    _ => None,
                };
                let plan = self.plan(lattice, residual, chi, cells.clone());
                let slope = self.slope;
                let Some(chi) = chi else {
                    let shared = Bell::new(plan.variance, slope, [from.scale], [V::zero()]);
                    return self.visit::<SCATTER, 1>(
                        &plan,
                        cells,
                        from,
                        to,
                        #[inline(always)]
                        |hub| Bell { shifts: [hub.drift + hub.load], ..shared },
                    );
                };
                let heights = [chi.weights[0] * from.scale, chi.weights[1] * from.scale];
                self.visit::<SCATTER, 2>(
                    &plan,
                    cells,
                    from,
                    to,
                    #[inline(always)]
                    |&Hub { drift, load, .. }| {
                        let variance = (load * load).mul_add(chi.variance, plan.variance);
                        let shifts =
                            [load.mul_add(chi.means[0], drift), load.mul_add(chi.means[1], drift)];
                        Bell::new(variance, slope, heights, shifts)
                    },
                )
            },
        )
    }

    /// Fills `hubs`.
    #[inline(always)]
    fn plan(
        &mut self,
        lattice: &Lattice<V>,
        residual: Option<V>,
        chi: Option<LaneChi<V>>,
        cells: Range<usize>,
    ) -> Plan<V> {
        let tied = self.coupling.as_ref().zip(residual);
        let chi_mean = match chi {
            Some(LaneChi { weights, means, .. }) => {
                weights[0].mul_add(means[0], weights[1] * means[1])
            }
            None => V::splat(1.0),
        };
        // No error with a larger score has a density above zero.
        let largest_score = (2.0 * V::MAX_EXPONENT / LOG2_E).sqrt();
        let inverse_slope = V::splat(1.0) / self.slope;
        let (mut offset, mut spread, mut largest_load) =
            (lattice.offset(cells.start), V::zero(), V::zero());
        self.hubs.resize(
            cells.len().max(self.hubs.len()),
            Hub { drift: offset, load: offset, top: 0.0 },
        );
        for (hub, &inverse_volatility) in
            self.hubs.iter_mut().zip(&lattice.inverse_volatility[cells])
        {
            let drift = offset.mul_add(self.drift_slope, self.drift);
            let load = match tied {
                Some((coupling, residual)) => {
                    coupling.loading(residual * inverse_volatility).clamp(largest_score) * self.pull
                }
                None => V::zero(),
            };
            let peak = load.mul_add(chi_mean, drift) * inverse_slope;
            let top = peak.largest();
            spread = spread.max(V::splat(top) - peak);
            largest_load = largest_load.max(load.abs());
            *hub = Hub { drift, load, top };
            offset = offset + V::splat(1.0);
        }
        let variance = self.variances[usize::from(tied.is_some())];
        // A chi variable has a variance below a half.
        let of_chi = V::splat(if chi.is_some() { 0.5 } else { 0.0 });
        let widest = (largest_load * largest_load).mul_add(of_chi, variance);
        let sd = (widest * inverse_slope * inverse_slope).largest().sqrt();
        let spread = spread.largest();
        let off_peak =
            V::splat(0.5 * spread + 0.5).mul_add(self.slope.abs(), largest_load * of_chi);
        Plan {
            variance,
            spread,
            half_width: (self.reach * sd + 0.5 * spread + 0.5).min(1e15).floor(),
            by_recurrence: !(off_peak * off_peak)
                .any_above(variance * V::splat(0.3 * V::MAX_EXPONENT)),
        }
    }

    /// Gives the cells that a scatter has reached.
    #[inline(always)]
    fn visit<const SCATTER: bool, const N: usize>(
        &self,
        plan: &Plan<V>,
        cells: Range<usize>,
        from: &Band<V>,
        to: &mut [V],
        bell_of: impl Fn(&Hub<V>) -> Bell<V, N>,
    ) -> Range<usize> {
        let (size, half_width) = (to.len() as isize, plan.half_width as isize);
        let (mut low, mut high) = (size, 0);
        for (cell, hub) in cells.zip(&self.hubs) {
            let mut bell = bell_of(hub);
            if SCATTER {
                for height in &mut bell.heights {
                    *height = *height * from.mass[cell];
                }
            }
            let distance = (hub.top - 0.5 * plan.spread + 0.5).floor().clamp(-1e15, 1e15) as isize;
            let middle = cell as isize + distance;
            let (first, end) = (middle - half_width, middle + half_width + 1);
            let mut sum = V::zero();
            if plan.by_recurrence && first >= 0 && end <= size {
                let (first, middle, end) = (first as usize, middle as usize, end as usize);
                let (centre, mut below, mut above) = bell.walks(self.slope, distance);
                if SCATTER {
                    let (lower, upper) = to[first..end].split_at_mut(middle - first);
                    upper[0] = upper[0] + centre;
                    for (down, up) in lower.iter_mut().rev().zip(&mut upper[1..]) {
                        *down = *down + below.next(bell.bend);
                        *up = *up + above.next(bell.bend);
                    }
                } else {
                    let (lower, upper) = from.mass[first..end].split_at(middle - first);
                    let mut upper_sum = upper[0] * centre;
                    for (down, up) in lower.iter().rev().zip(&upper[1..]) {
                        sum = down.mul_add(below.next(bell.bend), sum);
                        upper_sum = up.mul_add(above.next(bell.bend), upper_sum);
                    }
                    sum = sum + upper_sum;
                }
            } else {
                let others = if SCATTER { 0..to.len() } else { from.cells.clone() };
                for other in first.max(others.start as isize)..end.min(others.end as isize) {
                    let weight = bell.at(self.slope * V::splat((other - cell as isize) as f64));
                    if SCATTER {
                        to[other as usize] = to[other as usize] + weight;
                    } else {
                        sum = from.mass[other as usize].mul_add(weight, sum);
                    }
                }
            }
            if SCATTER {
                (low, high) = (low.min(first), high.max(end));
            } else {
                to[cell] = sum;
            }
        }
        let low = low.clamp(0, size);
        low as usize..high.clamp(low, size) as usize
    }
}

/// Successive weights of a [`Bell`], at two multiplications each.
struct Walk<V, const N: usize> {
    weights: [V; N],
    ratios: [V; N],
}

impl<V: Lanes, const N: usize> Walk<V, N> {
    #[inline(always)]
    fn next(&mut self, bend: V) -> V {
        for part in 0..N {
            self.weights[part] = self.weights[part] * self.ratios[part];
            self.ratios[part] = self.ratios[part] * bend;
        }
        total(self.weights)
    }
}

#[inline(always)]
fn total<V: Lanes, const N: usize>(parts: [V; N]) -> V {
    let mut sum = parts[0];
    for &part in &parts[1..] {
        sum = sum + part;
    }
    sum
}

impl<V: Lanes, const N: usize> Bell<V, N> {
    #[inline(always)]
    fn new(variance: V, slope: V, mut heights: [V; N], shifts: [V; N]) -> Self {
        let inverse_sd = variance.inverse_sqrt();
        let curvature = inverse_sd * inverse_sd * V::splat(-0.5 * LOG2_E);
        for height in &mut heights {
            *height = *height * (inverse_sd * V::splat(TAU.sqrt().recip()));
        }
        Self { heights, shifts, curvature, bend: (curvature * (slope * (slope + slope))).exp2() }
    }

    #[inline(always)]
    fn at(&self, place: V) -> V {
        let mut parts = self.heights;
        for (part, &shift) in parts.iter_mut().zip(&self.shifts) {
            *part = *part * ((shift - place) * (shift - place) * self.curvature).exp2();
        }
        total(parts)
    }

    /// The weight `distance` cells from the hub, and the walks down and up from there.
    #[inline(always)]
    fn walks(&self, slope: V, distance: isize) -> (V, Walk<V, N>, Walk<V, N>) {
        let place = slope * V::splat(distance as f64);
        let (mut weights, mut down, mut up) = (self.heights, self.heights, self.heights);
        for part in 0..N {
            let gap = self.shifts[part] - place;
            weights[part] = weights[part] * (gap * gap * self.curvature).exp2();
            up[part] = (gap.mul_add(V::splat(-2.0), slope) * (slope * self.curvature)).exp2();
            down[part] = self.bend / up[part];
        }
        (total(weights), Walk { weights, ratios: down }, Walk { weights, ratios: up })
    }
}
