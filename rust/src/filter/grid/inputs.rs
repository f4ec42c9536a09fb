//! What a pass reads each day, with one draw in each lane: the residual, the shift and the drift.

use std::f64::consts::LOG2_E;
use std::ops::Range;

use super::lattice::Geometry;
use super::opening;
use crate::math::lanes::Lanes;
use crate::model::mean::History;
use crate::model::{Data, Observation, Params};

/// Larger errors would overflow when squared. As infinities they end their lane.
fn largest_error<V: Lanes>() -> f64 {
    (0.24 * V::MAX_EXPONENT).exp2()
}

pub(super) struct Inputs<V> {
    /// Each day's residual over `exp((anchor + shift) / 2)`; NaN if it is missing.
    residuals: Vec<V>,
    /// Each day's shift of the log variance, or nothing if the model has none.
    shifts: Vec<V>,
    /// In cells, the drift of the step to each day and to the day after the last. It is empty if
    /// no draw can drift.
    drifts: Vec<V>,
    /// For each day on which a window starts, [`History::inherited`] in two parts: the cells that
    /// the lattice follows, and the shift that it leaves. It is empty if the model has no shifts.
    pub inherited: Vec<(V, V)>,
    /// The day that the vectors begin with.
    first_kept: usize,
}

/// How far the data can carry one draw's state from its autoregression.
#[derive(Clone, Copy, Default)]
pub(super) struct Excursion {
    /// The largest shift that a window which starts later would have to undo.
    pub inherited: f64,
    pub drifts: bool,
    pub largest_drift: f64,
}

impl<V: Lanes> Inputs<V> {
    /// Makes room for `draws`. Each is then written by [`Self::write`].
    pub fn new(draws: &[&Params], days: usize, starts: usize) -> Self {
        let has_shift = draws.iter().any(|params| params.has_shift());
        Self {
            residuals: vec![V::zero(); days],
            shifts: vec![V::zero(); if has_shift { days } else { 0 }],
            drifts: Vec::new(),
            inherited: vec![(V::zero(), V::zero()); if has_shift { starts } else { 0 }],
            first_kept: 0,
        }
    }

    /// Fills one lane with the days of `data`, which follow on from `history`.
    pub fn write(
        &mut self,
        lane: usize,
        geometry: &Geometry,
        (params, mut history): (&Params, History),
        data: &Data,
    ) -> Excursion {
        let scaled = scaler::<V>(geometry);
        let put = |slot: &mut V, value: f64| slot.scalars_mut()[lane] = V::narrow(value);
        // Whether measures can drift must not depend on them, or later ones would change the
        // rounding of earlier forecasts.
        let mut excursion = Excursion { drifts: params.measure_builds_up(), ..Default::default() };
        if params.is_plain() {
            for (slot, value) in self.residuals.iter_mut().zip(data.returns) {
                put(slot, scaled(value - params.constant));
            }
            return excursion;
        }
        for day in 0..=data.days() {
            let drift = history.drift(params);
            excursion.largest_drift = excursion.largest_drift.max(drift.abs());
            excursion.drifts |= drift != 0.0;
            if excursion.drifts {
                self.drifts.resize(data.days() + 1, V::zero());
                put(&mut self.drifts[day], drift / geometry.step);
            }
            if let Some((followed, unfollowed)) = self.inherited.get_mut(day) {
                let shift = history.inherited(params, data, day);
                let rest = opening::unfollowed(shift, geometry.step);
                put(followed, (shift - rest) / geometry.step);
                put(unfollowed, rest);
                excursion.inherited = excursion.inherited.max((shift - rest).abs());
            }
            if let Some(slot) = self.residuals.get_mut(day) {
                let Observation { residual, shift, drift: _ } = history.observe(params, data, day);
                put(slot, scaled(residual));
                self.shifts.get_mut(day).into_iter().for_each(|slot| put(slot, shift));
            }
        }
        excursion
    }

    /// Comes after the first `draws` lanes have been written. The others repeat the last of them.
    pub fn finish(&mut self, draws: usize) {
        for days in [&mut self.shifts, &mut self.drifts] {
            fill_spare_lanes(days, draws);
        }
        for (followed, _) in &mut self.inherited {
            fill_spare_lanes(std::slice::from_mut(followed), draws);
        }
        self.finish_residuals(0..self.residuals.len(), draws);
    }

    fn finish_residuals(&mut self, days: Range<usize>, draws: usize) {
        let residuals = &mut self.residuals[days.clone()];
        fill_spare_lanes(residuals, draws);
        let Some(shifts) = self.shifts.get(days) else { return };
        V::run(
            #[inline(always)]
            || {
                let (limit, infinity) = (V::splat(largest_error::<V>()), V::splat(f64::INFINITY));
                for (residual, &shift) in residuals.iter_mut().zip(shifts) {
                    let power = (shift * V::splat(-0.5 * LOG2_E)).clamp(0.5 * V::MAX_EXPONENT);
                    let shifted = *residual * power.exp2();
                    *residual = shifted.abs().if_above(limit, infinity, shifted);
                }
            },
        );
    }

    /// Gives `days` the ARMA residuals of a series that begins with them. Returns the old ones,
    /// for [`Self::restore`].
    #[inline(never)]
    pub fn restart(
        &mut self,
        days: Range<usize>,
        geometries: &[Geometry],
        draws: &[&Params],
        data: &Data,
    ) -> Vec<V> {
        let (old, data) = (self.residuals[days.clone()].to_vec(), data.window(days.clone()));
        for (lane, (params, geometry)) in draws.iter().zip(geometries).enumerate() {
            let (scaled, mut history) = (scaler::<V>(geometry), History::blank(params));
            for (day, slot) in self.residuals[days.clone()].iter_mut().enumerate() {
                let residual = history.observe(params, &data, day).residual;
                slot.scalars_mut()[lane] = V::narrow(scaled(residual));
            }
        }
        self.finish_residuals(days, draws.len());
        old
    }

    pub fn restore(&mut self, first: usize, residuals: &[V]) {
        self.residuals[first..][..residuals.len()].copy_from_slice(residuals);
    }

    /// Frees the days before `day`.
    pub fn forget_before(&mut self, day: usize) {
        for days in [&mut self.residuals, &mut self.shifts, &mut self.drifts] {
            *days = days.get(day - self.first_kept..).unwrap_or(&[]).to_vec();
        }
        (self.inherited, self.first_kept) = (Vec::new(), day);
    }

    pub fn can_drift(&self) -> bool {
        !self.drifts.is_empty()
    }

    #[inline(always)]
    pub fn residual(&self, day: usize) -> Option<V> {
        let residual = self.residuals[day - self.first_kept];
        if residual.lane(0).is_nan() { None } else { Some(residual) }
    }

    /// The drift of the step to `day`, in cells.
    #[inline(always)]
    pub fn drift(&self, day: usize) -> Option<V> {
        self.drifts.get(day - self.first_kept).copied()
    }

    /// The cells by which the state is too high for a series that begins on `day`.
    #[inline(always)]
    pub fn inherited(&self, day: usize) -> Option<V> {
        self.inherited.get(day).map(|&(followed, _)| followed)
    }

    /// The log2 of the factor that the shift puts on an observed day's density. NaN where the
    /// residual is infinite, since the kernels give no meaningful density there.
    #[inline(always)]
    pub fn log2_shift_factor(&self, day: usize) -> V {
        let Some(residual) = self.residual(day) else { return V::zero() };
        let spoiled = residual * V::zero();
        match self.shifts.get(day - self.first_kept) {
            Some(&shift) => shift.mul_add(V::splat(-0.5 * LOG2_E), spoiled),
            None => spoiled,
        }
    }
}

/// What puts a residual in the units of a lattice's anchor.
fn scaler<V: Lanes>(geometry: &Geometry) -> impl Fn(f64) -> f64 + use<V> {
    let (scale, limit) = ((-0.5 * geometry.anchor).exp().min(f64::MAX), largest_error::<V>());
    move |residual| if (residual * scale).abs() > limit { f64::INFINITY } else { residual * scale }
}

fn fill_spare_lanes<V: Lanes>(days: &mut [V], draws: usize) {
    for day in days.iter_mut().filter(|_| draws < V::COUNT) {
        let last = day.scalars()[draws - 1];
        day.scalars_mut()[draws..].fill(last);
    }
}
