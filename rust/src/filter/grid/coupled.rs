//! The general transition, whose weights may depend on the day's error.
//!
//! The error sits at one end of a step: its start under next-day leverage, its end under same-day
//! leverage. Each cell at that end has a row of the transition matrix, which holds its weights to
//! the cells at the other end ([`Rows`]). Mass is scattered along rows or gathered.

use std::f64::consts::{LOG2_E, TAU};
use std::ops::Range;

use super::accuracy::Accuracy;
use super::band::Band;
use super::lattice::{Geometry, Lattice};
use super::rows::{
    GROUP, Group, MixtureRows, NormalRows, Recurrence, Rows, curvature, floored, group,
};
use crate::filter::errors::{LaneChi, LaneCoupling};
use crate::math::lanes::Lanes;
use crate::model::Leverage;

/// The scaled residual at the rows' end of a step, and the step's drift in cells, if it has them.
pub(super) type Step<V> = (Option<V>, Option<V>);

/// The transition. Its distances are counted in cells along a row.
pub(super) struct Coupled<V: Lanes> {
    coupling: Option<LaneCoupling<V>>,
    /// Row `j` peaks `intercept + slope * j + stretch * drift + pull * score` from itself.
    intercept: V,
    slope: V,
    stretch: V,
    pull: V,
    /// A row's height is this over its sd.
    area: V,
    /// The step's noise when the error's score is unknown, and when it is known.
    noises: [Noise<V>; 2],
    reach: f64,
    /// Masses and weights under this count as zero. It is far below the floor of a band.
    least: V,
    plans: Vec<Plan<V>>,
}

/// The normal part of a step.
struct Noise<V> {
    variance: V,
    inverse_sd: V,
    /// The largest sd in any lane.
    widest_sd: f64,
    steepest: f64,
    /// The factor that [`NormalRows`] share. It ends just after it underflows in some lane.
    profile: Vec<V>,
}

/// Where a group of rows reaches: the cells in `centre - half_width..centre + half_width`.
#[derive(Clone, Copy)]
struct Plan<V> {
    /// Where each row peaks. Like `centre`, it is counted from the cell of the group's first row.
    peaks: Group<V>,
    /// `pull` times the coupling's loading.
    loads: Group<V>,
    centre: isize,
    half_width: isize,
    /// Whether the recurrences stay clear of underflow and overflow in every lane.
    by_recurrence: bool,
}

impl<V: Lanes> Noise<V> {
    fn new(lattice: &Lattice<V>, reach: f64, variance: impl Fn(&Geometry) -> f64) -> Self {
        let variances = || lattice.geometries.iter().map(&variance);
        let steepest = 0.5 * LOG2_E / variances().fold(f64::INFINITY, f64::min);
        let widest_sd = variances().fold(0.0, f64::max).sqrt();
        let length = ((V::MAX_EXPONENT / steepest).sqrt() + 2.5).min(2.0 * reach * widest_sd + 4.0);
        let inverse_sd = lattice.each(|draw| variance(draw).sqrt().recip());
        let mut profile = vec![V::zero(); lattice.size().min(length as usize).max(1)];
        V::run(
            #[inline(always)]
            || {
                for (distance, slot) in profile.iter_mut().enumerate() {
                    *slot = (curvature(inverse_sd) * V::splat((distance as f64).powi(2))).exp2();
                }
            },
        );
        Self { variance: lattice.each(&variance), inverse_sd, widest_sd, steepest, profile }
    }
}

impl<V: Lanes> Coupled<V> {
    #[inline(never)]
    pub fn new(
        lattice: &Lattice<V>,
        leverage: Leverage,
        coupling: Option<LaneCoupling<V>>,
        Accuracy { reach, floor, .. }: Accuracy,
    ) -> Self {
        // Seen from its end, a step is stretched by 1 / phi and runs the other way.
        let stretch = |draw: &Geometry| match leverage {
            Leverage::Same => -draw.phi.abs().max(1e-7).copysign(draw.phi).recip(),
            _ => 1.0,
        };
        Self {
            coupling,
            intercept: lattice.each(|draw| stretch(draw) * (1.0 - draw.phi) * draw.mean),
            slope: lattice.each(|draw| stretch(draw) * (draw.phi - 1.0)),
            stretch: lattice.each(stretch),
            pull: lattice.each(|draw| stretch(draw) * draw.sigma * draw.rho),
            area: lattice.each(|draw| stretch(draw).abs() / TAU.sqrt()),
            noises: [
                Noise::new(lattice, reach, |draw| (stretch(draw) * draw.sigma).powi(2)),
                Noise::new(lattice, reach, |draw| stretch(draw).powi(2) * draw.step_variance()),
            ],
            reach,
            least: V::splat(1e-4 * floor),
            plans: Vec::new(),
        }
    }

    /// Adds the mass that leaves `from` to `to`, which must be empty, and makes its cells live.
    #[inline(always)]
    pub fn scatter(
        &mut self,
        lattice: &Lattice<V>,
        step: Step<V>,
        from: &Band<V>,
        to: &mut Band<V>,
    ) {
        to.cells = self.apply::<true>(lattice, step, from.cells.clone(), from, &mut to.mass);
    }

    /// Writes the mass that arrives at `cells`.
    #[inline(always)]
    pub fn gather(
        &mut self,
        lattice: &Lattice<V>,
        step: Step<V>,
        from: &Band<V>,
        to: &mut [V],
        cells: Range<usize>,
    ) {
        self.apply::<false>(lattice, step, cells, from, to);
    }

    #[inline(never)]
    fn apply<const SCATTER: bool>(
        &mut self,
        lattice: &Lattice<V>,
        (residual, drift): Step<V>,
        cells: Range<usize>,
        from: &Band<V>,
        to: &mut [V],
    ) -> Range<usize> {
        V::run(
            #[inline(always)]
            || {
                let residual = residual.filter(|_| self.coupling.is_some());
                let chi = match (&self.coupling, residual) {
                    (Some(LaneCoupling::Factor { chi, .. }), Some(_)) => Some(*chi),
                    _ => None,
                };
                self.plan(lattice, (residual, drift), chi, cells.clone());
                let noise = &self.noises[usize::from(residual.is_some())];
                let Some(chi) = chi else {
                    let (height, curvature) =
                        (self.area * noise.inverse_sd, curvature(noise.inverse_sd));
                    return self.visit::<SCATTER, _>(
                        cells,
                        from,
                        to,
                        #[inline(always)]
                        |masses, gaps, _| NormalRows {
                            heights: group!(|row| masses[row] * height),
                            gaps,
                            curvature,
                            profile: &noise.profile,
                        },
                    );
                };
                let area = self.area * chi.first_weight;
                self.visit::<SCATTER, _>(
                    cells,
                    from,
                    to,
                    #[inline(always)]
                    |masses, gaps, loads| {
                        let inverse_sds = group!(|row| {
                            (loads[row] * loads[row])
                                .mul_add(chi.variance, noise.variance)
                                .inverse_sqrt()
                        });
                        MixtureRows {
                            heights: group!(|row| masses[row] * area * inverse_sds[row]),
                            gaps: group!(|row| loads[row].mul_add(chi.first_offset, gaps[row])),
                            curvatures: group!(|row| curvature(inverse_sds[row])),
                            splits: group!(|row| loads[row] * chi.split),
                            odds: chi.odds,
                        }
                    },
                )
            },
        )
    }

    /// Fills `plans`. The last group may run past `cells`, into the lattice's margin.
    #[inline(always)]
    fn plan(
        &mut self,
        lattice: &Lattice<V>,
        (residual, drift): Step<V>,
        chi: Option<LaneChi<V>>,
        cells: Range<usize>,
    ) {
        let noise = &self.noises[usize::from(residual.is_some())];
        let chi_mean = match chi {
            Some(chi) => chi.mean,
            None => V::splat(1.0),
        };
        // No error with a larger score has a density above zero.
        let largest_score = (2.0 * V::MAX_EXPONENT / LOG2_E).sqrt();
        let (groups, _) = lattice.inverse_volatility[cells.start..].as_chunks::<GROUP>();
        let (mut offset, pace) = (lattice.offset(cells.start), self.slope + V::splat(1.0));
        let intercept = match drift {
            Some(drift) => drift.mul_add(self.stretch, self.intercept),
            None => self.intercept,
        };
        self.plans.clear();
        for inverses in &groups[..cells.len().div_ceil(GROUP)] {
            let mut loads = [V::zero(); GROUP];
            if let Some((coupling, residual)) = self.coupling.as_ref().zip(residual) {
                let loadings = coupling.loadings(group!(|row| residual * inverses[row]));
                loads = group!(|row| loadings[row].clamp(largest_score) * self.pull);
            }
            let first_peak = offset.mul_add(self.slope, intercept);
            offset = offset + V::splat(GROUP as f64);
            let peaks = group!(|row| {
                loads[row].mul_add(chi_mean, pace.mul_add(V::splat(row as f64), first_peak))
            });
            let (mut low, mut high) = (peaks[0], peaks[0]);
            for &peak in &peaks[1..] {
                (low, high) = (low.min(peak), high.max(peak));
            }
            let (low, high) = (-(V::zero() - low).largest(), high.largest());
            let spread = 0.5 * (high - low);
            let mut sd = noise.widest_sd;
            if chi.is_some() {
                // A loading shrinks from row to row, and a chi variable's variance is below a half.
                sd = (loads[0] * loads[0]).mul_add(V::splat(0.5), noise.variance).largest().sqrt();
            }
            let (half_width, gap) = ((self.reach * sd + spread).min(1e15).ceil(), spread + 1.0);
            let exponents = match chi {
                // The second density's multiple grows by at most 2^(1.75 / sd) in a cell.
                Some(_) => (1.8 * (gap + 1.0).powi(2) * noise.steepest)
                    .max(2.1 * noise.steepest.sqrt() * (half_width + gap)),
                None if half_width >= noise.profile.len() as f64 => f64::INFINITY,
                None => 2.0 * noise.steepest * gap * half_width,
            };
            self.plans.push(Plan {
                peaks,
                loads,
                centre: (low + spread + 1.0).floor().clamp(-1e15, 1e15) as isize,
                half_width: half_width as isize,
                by_recurrence: exponents < 0.8 * V::MAX_EXPONENT,
            });
        }
    }

    /// `rows_of` takes a group's masses, gaps and loads. Gives the cells that a scatter has reached.
    #[inline(always)]
    fn visit<const SCATTER: bool, B: Rows<V>>(
        &self,
        cells: Range<usize>,
        from: &Band<V>,
        to: &mut [V],
        rows_of: impl Fn(Group<V>, Group<V>, &Group<V>) -> B,
    ) -> Range<usize> {
        let size = to.len() as isize;
        let (mut low, mut high) = (size, 0);
        for (index, plan) in self.plans.iter().enumerate() {
            let cell = cells.start + GROUP * index;
            let rows = &from.mass[cell..cell + GROUP];
            let masses = if SCATTER {
                group!(|row| floored(rows[row] * from.scale, self.least))
            } else {
                [V::splat(1.0); GROUP]
            };
            let centre = cell as isize + plan.centre;
            let (first, end) = (centre - plan.half_width, centre + plan.half_width);
            let recurs = plan.by_recurrence && first >= 0 && end <= size;
            // One lane's peak can be so far off that distances from the centre lose their digits.
            let origin = if recurs { centre } else { cell as isize };
            let gaps = group!(|row| plan.peaks[row] - V::splat((origin - cell as isize) as f64));
            let group_rows = rows_of(masses, gaps, &plan.loads);
            let mut sums = [V::zero(); GROUP];
            if recurs {
                let (reached, half) = (first as usize..end as usize, plan.half_width as usize);
                let [up, down] = group_rows.recurrences();
                if SCATTER {
                    let (lower, upper) = to[reached].split_at_mut(half);
                    scatter_along::<V, _, true>(up, upper);
                    scatter_along::<V, _, false>(down, lower);
                } else {
                    let (lower, upper) = from.mass[reached].split_at(half);
                    gather_along::<V, _, true>(up, upper, from.scale, &mut sums);
                    gather_along::<V, _, false>(down, lower, from.scale, &mut sums);
                }
            } else {
                let others = if SCATTER { 0..to.len() } else { from.cells.clone() };
                for other in first.max(others.start as isize)..end.min(others.end as isize) {
                    let weights = group_rows.at(V::splat((other - origin) as f64), self.least);
                    for (sum, weight) in sums.iter_mut().zip(weights) {
                        if SCATTER {
                            to[other as usize] = to[other as usize] + weight;
                        } else {
                            *sum = (from.mass[other as usize] * from.scale).mul_add(weight, *sum);
                        }
                    }
                }
            }
            if SCATTER {
                (low, high) = (low.min(first), high.max(end));
            } else {
                for (row, sum) in sums.into_iter().enumerate() {
                    if cell + row < cells.end {
                        to[cell + row] = sum;
                    }
                }
            }
        }
        let low = low.clamp(0, size);
        low as usize..high.clamp(low, size) as usize
    }
}

/// Adds a group's weights to `cells`, from the first up or from the last down.
#[inline(always)]
fn scatter_along<V: Lanes, W: Recurrence<V>, const UP: bool>(recurrence: W, cells: &mut [V]) {
    #[inline(always)]
    fn part<V: Lanes, const UP: bool>(
        mut recurrence: impl Recurrence<V>,
        rows: Range<usize>,
        cells: &mut [V],
    ) {
        for step in 0..cells.len() {
            let cell = &mut cells[if UP { step } else { cells.len() - 1 - step }];
            let ([terms, factors], mut sum) = (recurrence.factors(step), *cell);
            for row in rows.clone() {
                sum = terms[row].mul_add(factors[row], sum);
            }
            *cell = sum;
        }
    }
    part::<V, UP>(recurrence, 0..W::INTERLEAVED, cells);
    if W::INTERLEAVED < GROUP {
        part::<V, UP>(recurrence, W::INTERLEAVED..GROUP, cells);
    }
}

#[inline(always)]
fn gather_along<V: Lanes, W: Recurrence<V>, const UP: bool>(
    recurrence: W,
    cells: &[V],
    scale: V,
    sums: &mut Group<V>,
) {
    #[inline(always)]
    fn part<V: Lanes, const UP: bool>(
        mut recurrence: impl Recurrence<V>,
        rows: Range<usize>,
        cells: &[V],
        scale: V,
        sums: &mut Group<V>,
    ) {
        for step in 0..cells.len() {
            let mass = cells[if UP { step } else { cells.len() - 1 - step }] * scale;
            let [terms, factors] = recurrence.factors(step);
            for row in rows.clone() {
                sums[row] = terms[row].mul_add(factors[row] * mass, sums[row]);
            }
        }
    }
    part::<V, UP>(recurrence, 0..W::INTERLEAVED, cells, scale, sums);
    if W::INTERLEAVED < GROUP {
        part::<V, UP>(recurrence, W::INTERLEAVED..GROUP, cells, scale, sums);
    }
}
