//! The recursion run over a series: forward, and backward for smoothing and rolling windows.

use std::f64::consts::LN_2;
use std::mem::swap;
use std::ops::Range;

use super::band::{Band, GridDensities, Saved};
use super::inputs::Inputs;
use super::lattice::{Geometry, Lattice};
use super::opening;
use super::recursion::{Days, Direction, Recursion};
use super::{Pass, PerDraw, Resume, Setting};
use crate::control::{Monitor, Result};
use crate::filter::errors::{Tables, in_lanes};
use crate::filter::state::State;
use crate::math::lanes::Lanes;
use crate::model::mean::{History, less_regressions};
use crate::model::{Data, Leverage, Params, arma};

pub(super) struct GridPass<V: Lanes> {
    recursion: Recursion<V>,
    reach: f64,
    inputs: Inputs<V>,
    day: usize,
    log_likelihood: PerDraw,
    band: Band<V>,
    spare: Band<V>,
    /// Every cell that has held mass.
    seen: Range<usize>,
    marks: Vec<(usize, PerDraw, Saved<V>)>,
    /// While smoothing: the density of the returns from the last day smoothed on, given its state.
    evidence: Option<Saved<V>>,
}

/// Days whose log densities are summed in lanes, before the sum is moved to float64.
const SHORT_SUM: usize = 32;
/// The least mass that a stored state keeps at its lower and upper edge. The upper is smaller, as
/// the next return can raise the log variance far more than lower it.
const LEAST_KEPT: [f32; 2] = [1e-20, 1e-30];

impl<V: Lanes> GridPass<V> {
    #[inline(never)]
    pub fn new(setting: &Setting, draws: &[&Params], resumed: &[Resume]) -> Self {
        let (spec, data, accuracy) = (setting.spec, &setting.data, setting.tier.accuracy());
        let laws: Vec<_> = draws.iter().map(|params| spec.law(params)).collect();
        let laws: Vec<_> = laws.iter().map(|law| &**law).collect();
        let mut tables: Vec<&Tables> = resumed.iter().filter_map(|draw| draw.tables).collect();
        let own_tables: Vec<Tables>;
        if tables.is_empty() {
            own_tables = laws.iter().copied().map(setting.tables(&laws)).collect();
            tables.extend(&own_tables);
        }
        let (density, coupling) = in_lanes::<V>(&laws, &tables);

        let mut inputs = Inputs::new(draws, data.days(), setting.starts);
        let unexplained = less_regressions(draws, data);
        let (mut geometries, mut log_likelihood) =
            (Vec::with_capacity(draws.len()), PerDraw::default());
        for (lane, (params, law)) in draws.iter().zip(&laws).enumerate() {
            let start_variance = match spec.leverage() {
                Leverage::Same => spec.start_variance(params),
                _ => spec.first_variance(params),
            };
            let sharpness = law.outline().sharpness;
            let mut geometry = Geometry::new::<V>(setting, params, sharpness, start_variance);
            let resumed = resumed.get(lane);
            let mut write = |geometry: &Geometry| {
                let history =
                    resumed.map_or_else(|| History::new(params, data), |draw| draw.history.clone());
                match unexplained.get(lane) {
                    Some(returns) => {
                        let rest = Params { beta: Vec::new(), ..(*params).clone() };
                        inputs.write(lane, geometry, (&rest, history), &Data { returns, ..*data })
                    }
                    None => inputs.write(lane, geometry, (params, history), data),
                }
            };
            let mut excursion = write(&geometry);
            if geometry.is_too_costly(excursion) {
                // The lane counts as underflowed, and idles on a cheap lattice.
                log_likelihood[lane] = f64::NAN;
                let idle = Params { mu: setting.level, phi: 0.9, sigma: 0.3, ..Params::default() };
                geometry = Geometry::new::<V>(setting, &idle, 2.0, 0.5);
                excursion = write(&geometry);
            }
            geometry.widen(excursion);
            if let Some(state) = resumed.and_then(|draw| draw.state) {
                geometry.confine(state, data.days());
                if excursion.drifts {
                    geometry.widen(excursion);
                }
            }
            geometries.push(geometry);
        }
        inputs.finish(draws.len());

        let lattice = Lattice::new(geometries, density.log2_constant, accuracy.reach);
        let recursion = Recursion::new(
            lattice,
            spec.leverage(),
            density,
            coupling,
            accuracy,
            inputs.can_drift(),
        );
        let states: Vec<State<&[f32]>> = resumed.iter().filter_map(|draw| draw.state).collect();
        let band = if states.is_empty() {
            recursion.start(accuracy.reach + 1.0)
        } else {
            resumed_band(&recursion.lattice, &states)
        };
        Self {
            reach: accuracy.reach,
            inputs,
            day: usize::from(!states.is_empty()),
            log_likelihood,
            spare: Band::new(band.mass.len()),
            seen: band.cells.clone(),
            band,
            recursion,
            marks: Vec::new(),
            evidence: None,
        }
    }

    /// The step back to `day` from the day after.
    #[inline(always)]
    fn back_to(&self, day: usize) -> Days<V> {
        let (left, reached) = (self.inputs.residual(day + 1), self.inputs.residual(day));
        Days { left, reached, drift: self.inputs.drift(day + 1) }
    }

    /// Adds a sum of log2 densities of scaled residuals, in the caller's units.
    fn accumulate(&self, total: &mut PerDraw, log2_sum: V, observed: usize) {
        for (lane, geometry) in self.recursion.lattice.geometries.iter().enumerate() {
            total[lane] += LN_2 * log2_sum.lane(lane) - 0.5 * geometry.anchor * observed as f64;
        }
    }

    /// Whether the starting band is for the day before the first.
    fn starts_early(&self) -> bool {
        self.recursion.leverage == Leverage::Same
    }

    #[inline(always)]
    fn step_forward(&mut self) -> V {
        let reached = self.inputs.residual(self.day);
        let log2_total = if self.day == 0 && !self.starts_early() {
            let cells = self.band.cells.clone();
            let total = self.recursion.weigh(reached, &mut self.band.mass, cells);
            self.recursion.settle(&mut self.band, total, 1)
        } else {
            let left = if self.day == 0 { None } else { self.inputs.residual(self.day - 1) };
            let bounds = self.recursion.lattice.bounds.clone();
            let days = Days { left, reached, drift: self.inputs.drift(self.day) };
            let log2_total =
                self.recursion.step(Direction::Forward, days, &self.band, &mut self.spare, &bounds);
            swap(&mut self.band, &mut self.spare);
            log2_total
        };
        self.count_day(log2_total)
    }

    /// Moves on from a day whose mass is in `band`. Gives the log2 of that day's density.
    #[inline(always)]
    fn count_day(&mut self, log2_total: V) -> V {
        let cells = &self.band.cells;
        self.seen = self.seen.start.min(cells.start)..self.seen.end.max(cells.end);
        self.day += 1;
        log2_total + self.inputs.log2_shift_factor(self.day - 1)
    }

    /// Takes the evidence in `band` from the day after `day` to `day`.
    #[inline(always)]
    fn step_backward(&mut self, day: usize, bounds: &Range<usize>, log_scale: &mut PerDraw) {
        let days = self.back_to(day);
        let log2_total =
            self.recursion.step(Direction::Backward, days, &self.band, &mut self.spare, bounds);
        swap(&mut self.band, &mut self.spare);
        self.accumulate(
            log_scale,
            log2_total + self.inputs.log2_shift_factor(day),
            usize::from(days.reached.is_some()),
        );
    }

    /// For each of the first `days`, the cells in which any window's state can lie. A window starts
    /// off the shared state by what it does not inherit, and that gap fades by `phi` each day.
    fn window_bounds(&self, days: usize) -> Vec<Range<usize>> {
        let lattice = &self.recursion.lattice;
        let (phi, mut below, mut above) = (lattice.each(|one| one.phi), V::zero(), V::zero());
        let mut bounds = Vec::with_capacity(days);
        for day in 0..days {
            let gap = self.inputs.inherited(day).unwrap_or(V::zero());
            // A negative `phi` swaps the sides.
            (below, above) = (
                (below * phi).max(V::zero() - above * phi).max(gap),
                (above * phi).max(V::zero() - below * phi).max(V::zero() - gap),
            );
            let slack = |side: V| (side.largest().clamp(0.0, 1e6) + self.reach) as usize;
            bounds.push(
                lattice.bounds.start.max(self.seen.start.saturating_sub(slack(below)))
                    ..lattice.bounds.end.min(self.seen.end + slack(above)),
            );
        }
        bounds
    }

    /// Integrates the evidence in `band`, which is that of `day`, over a series' start there.
    #[inline(always)]
    fn close_window(
        &mut self,
        day: usize,
        bounds: &Range<usize>,
        mut log_scale: PerDraw,
    ) -> PerDraw {
        // A series that starts here does not have the shift that earlier days pass on.
        let mut inherited = self.inputs.inherited(day);
        let mut evidence = &self.band;
        if self.starts_early() {
            let drift = inherited.take().map(|cells| V::zero() - cells);
            let days = Days { left: self.inputs.residual(day), reached: None, drift };
            let log2_total =
                self.recursion.step(Direction::Backward, days, &self.band, &mut self.spare, bounds);
            self.accumulate(&mut log_scale, log2_total, 0);
            evidence = &self.spare;
        }
        let (start, mut sum) =
            (self.recursion.start_density(inherited.unwrap_or(V::zero())), V::zero());
        for cell in evidence.cells.clone() {
            sum = (evidence.mass[cell] * evidence.scale).mul_add(start(cell), sum);
        }
        self.accumulate(&mut log_scale, sum.if_above(V::zero(), sum.log2(), V::splat(f64::NAN)), 0);
        log_scale
    }
}

fn resumed_band<V: Lanes>(lattice: &Lattice<V>, states: &[State<&[f32]>]) -> Band<V> {
    let mut band = Band::<V>::new(lattice.size());
    let (mut low, mut high) = (usize::MAX, 0);
    for lane in 0..V::COUNT {
        let State { first, mass } = states[lane.min(states.len() - 1)];
        let first = lattice.zero.wrapping_add_signed(first as isize);
        for (cell, &mass) in band.mass[first..].iter_mut().zip(mass) {
            cell.scalars_mut()[lane] = V::narrow(mass.into());
        }
        (low, high) = (low.min(first), high.max(first + mass.len().max(1)));
    }
    band.cells = low..high;
    band
}

impl<V: Lanes> Pass for GridPass<V> {
    fn day(&self) -> usize {
        self.day
    }

    fn advance(&mut self, until: usize) {
        V::run(
            #[inline(always)]
            || {
                while self.day < until {
                    let (mut log2_sum, mut observed) = (V::zero(), 0);
                    for day in self.day..until.min(self.day + SHORT_SUM) {
                        observed += usize::from(self.inputs.residual(day).is_some());
                        log2_sum = log2_sum + self.step_forward();
                    }
                    let mut total = self.log_likelihood;
                    self.accumulate(&mut total, log2_sum, observed);
                    self.log_likelihood = total;
                }
            },
        );
    }

    fn log_likelihood(&self) -> PerDraw {
        self.log_likelihood
    }

    fn filtered(&self) -> GridDensities {
        self.recursion.lattice.densities(&self.band.cells, self.band.live())
    }

    fn predicted(&mut self) -> GridDensities {
        if self.starts_early() {
            let (mut densities, drift) = (self.filtered(), self.inputs.drift(self.day));
            for (draw, geometry) in self.recursion.lattice.geometries.iter().enumerate() {
                let mu = geometry.anchor + geometry.mean * geometry.step;
                densities.first[draw] = mu + geometry.phi * (densities.first[draw] - mu);
                densities.first[draw] +=
                    drift.map_or(0.0, |drift| drift.lane(draw) * geometry.step);
                densities.step[draw] *= geometry.phi;
            }
            return densities;
        }
        if self.day == 0 {
            return self.filtered();
        }
        let days = Days {
            left: self.inputs.residual(self.day - 1),
            reached: None,
            drift: self.inputs.drift(self.day),
        };
        let bounds = self.recursion.lattice.bounds.clone();
        V::run(|| {
            self.recursion.step(Direction::Forward, days, &self.band, &mut self.spare, &bounds)
        });
        self.recursion.lattice.densities(&self.spare.cells, self.spare.live())
    }

    fn predict_and_advance(&mut self) -> GridDensities {
        if self.day == 0 || !self.recursion.scatters_forward() {
            let predicted = self.predicted();
            self.advance(self.day + 1);
            return predicted;
        }
        let (left, reached) = (self.inputs.residual(self.day - 1), self.inputs.residual(self.day));
        let days = Days { left, reached, drift: self.inputs.drift(self.day) };
        let (log2_total, predicted) =
            self.recursion.step_predicting(days, &self.band, &mut self.spare);
        swap(&mut self.band, &mut self.spare);
        let (log2_density, mut total) = (
            V::run(
                #[inline(always)]
                || self.count_day(log2_total),
            ),
            self.log_likelihood,
        );
        self.accumulate(&mut total, log2_density, usize::from(reached.is_some()));
        self.log_likelihood = total;
        predicted
    }

    fn states(&self) -> Vec<State> {
        let first_cell = self.band.cells.start as i32 - self.recursion.lattice.zero as i32;
        let (live, draws) = (self.band.live(), self.recursion.lattice.geometries.len());
        let state = |lane: usize| {
            let scale = self.band.scale.lane(lane);
            let mass = |cell: &V| (cell.lane(lane) * scale) as f32;
            let Some(skipped) = live.iter().position(|cell| mass(cell) > LEAST_KEPT[0]) else {
                return State::default();
            };
            let last = live.iter().rposition(|cell| mass(cell) > LEAST_KEPT[1]).unwrap_or(skipped);
            let mass = live[skipped..last + 1].iter().map(mass).collect();
            State { first: first_cell + skipped as i32, mass }
        };
        (0..draws).map(state).collect()
    }

    fn mark(&mut self) {
        self.marks.push((self.day, self.log_likelihood, self.band.save()));
    }

    fn rewind(&mut self) {
        let (day, log_likelihood, saved) = self.marks.pop().expect("a mark for each rewind");
        (self.day, self.log_likelihood) = (day, log_likelihood);
        self.band.restore(&saved);
    }

    fn smooth(&mut self, until: usize) -> Vec<GridDensities> {
        self.rewind();
        let first = self.day;
        let filter_day = |day: usize| {
            self.advance(day + 1);
            self.band.save()
        };
        let filtered: Vec<Saved<V>> = (first..until).map(filter_day).collect();
        let mut by_day = Vec::with_capacity(filtered.len());
        let mut is_last = self.evidence.take().map(|saved| self.band.restore(&saved)).is_none();
        V::run(
            #[inline(always)]
            || {
                for (day, mut joint) in (first..until).zip(filtered).rev() {
                    let cells = joint.cells.clone();
                    if std::mem::take(&mut is_last) {
                        self.band.move_to(cells.clone());
                        self.band.mass[cells.clone()].fill(V::splat(1.0));
                    } else {
                        let days = self.back_to(day);
                        self.recursion.carry(
                            Direction::Backward,
                            days,
                            &self.band,
                            &mut self.spare,
                            cells.clone(),
                        );
                        swap(&mut self.band, &mut self.spare);
                    }
                    let mut total = V::zero();
                    for (mass, later) in
                        joint.mass.iter_mut().zip(&mut self.band.mass[cells.clone()])
                    {
                        // Where the filter has no mass, the later evidence is free to overflow.
                        *later = mass.if_above(V::zero(), *later, V::zero());
                        *mass = *mass * *later;
                        total = total + *mass;
                    }
                    by_day.push(self.recursion.lattice.densities(&cells, &joint.mass));
                    self.recursion.weigh(self.inputs.residual(day), &mut self.band.mass, cells);
                    self.band.scale = total.if_above(V::zero(), V::splat(1.0) / total, V::zero());
                }
            },
        );
        self.evidence = Some(self.band.save());
        by_day.reverse();
        by_day
    }

    fn window_starts(
        &mut self,
        starts: usize,
        data: &Data,
        draws: &[&Params],
        monitor: &Monitor,
    ) -> Result<Vec<PerDraw>> {
        let pivot = self.day;
        // A window's ARMA residuals are its own for this many days.
        let memory = draws.iter().map(|params| arma::memory(&params.ar, &params.ma)).max();
        let own_days = memory.unwrap_or(0).min(pivot - starts);
        let bounds = self.window_bounds(pivot);

        let filtered = self.band.save();
        self.band.move_to(bounds[pivot - 1].clone());
        self.band.mass[bounds[pivot - 1].clone()].fill(V::splat(1.0));
        let mut log_scale = PerDraw::default();
        let mut windows = vec![PerDraw::default(); starts];
        V::run(
            #[inline(always)]
            || {
                let last = self.inputs.residual(pivot - 1);
                let total =
                    self.recursion.weigh(last, &mut self.band.mass, bounds[pivot - 1].clone());
                let log2_total = self.recursion.settle(&mut self.band, total, 1);
                self.accumulate(
                    &mut log_scale,
                    log2_total + self.inputs.log2_shift_factor(pivot - 1),
                    usize::from(last.is_some()),
                );
                for day in (own_days..pivot).rev() {
                    monitor.check()?;
                    if day + 1 < pivot {
                        self.step_backward(day, &bounds[day], &mut log_scale);
                    }
                    let start = day - own_days;
                    if start >= starts {
                        continue;
                    }
                    let geometries = &self.recursion.lattice.geometries;
                    let shared = (own_days > 0).then(|| {
                        (self.band.save(), self.inputs.restart(start..day, geometries, draws, data))
                    });
                    let mut own_scale = log_scale;
                    for own_day in (start..day).rev() {
                        self.step_backward(own_day, &bounds[own_day], &mut own_scale);
                    }
                    windows[start] = self.close_window(start, &bounds[start], own_scale);
                    if let Some((band, residuals)) = shared {
                        self.band.restore(&band);
                        self.inputs.restore(start, &residuals);
                    }
                }
                Ok(())
            },
        )?;
        self.band.restore(&filtered);
        let Self { recursion, inputs, .. } = &*self;
        let corrections = V::run(
            #[inline(always)]
            || {
                opening::log2_corrections(
                    &recursion.lattice,
                    &inputs.inherited,
                    pivot,
                    #[inline(always)]
                    |day, inverse| Some(recursion.log2_kernel(inputs.residual(day)? * inverse)),
                )
            },
        );
        for (window, correction) in windows.iter_mut().zip(corrections) {
            self.accumulate(window, correction, 0);
        }
        Ok(windows)
    }

    fn forget_past(&mut self) {
        self.inputs.forget_before(self.day.saturating_sub(1));
    }
}
