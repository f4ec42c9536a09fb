//! One day of the recursion, forward or backward: move the mass, weigh it by the day's return,
//! and fit the band to where it now lies.

use std::f64::consts::{LOG2_E, TAU};
use std::ops::Range;

use super::accuracy::Accuracy;
use super::band::{Band, GridDensities};
use super::convolution::Convolution;
use super::coupled::Coupled;
use super::lattice::Lattice;
use crate::filter::errors::{LaneCoupling, LaneDensity};
use crate::math::lanes::Lanes;
use crate::model::Leverage;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    Forward,
    Backward,
}

enum Transition<V: Lanes> {
    Convolution(Convolution<V>),
    Coupled(Box<Coupled<V>>),
}

/// The scaled residuals, `None` on a missing day, of the day left and the day reached.
#[derive(Clone, Copy)]
pub(super) struct Days<V> {
    pub left: Option<V>,
    pub reached: Option<V>,
    /// The drift of the step from the earlier day to the later, in cells.
    pub drift: Option<V>,
}

pub(super) struct Recursion<V: Lanes> {
    pub lattice: Lattice<V>,
    pub leverage: Leverage,
    density: LaneDensity<V>,
    transition: Transition<V>,
    /// The least share of the mass that keeps a cell at the band's lower and upper edge. The upper
    /// is smaller, as a return can raise the log variance far more than lower it.
    floors: [V; 2],
}

impl<V: Lanes> Recursion<V> {
    #[inline(never)]
    pub fn new(
        lattice: Lattice<V>,
        leverage: Leverage,
        density: LaneDensity<V>,
        coupling: Option<LaneCoupling<V>>,
        accuracy: Accuracy,
        can_drift: bool,
    ) -> Self {
        let is_constant = coupling.is_none() && !can_drift;
        let convolution = is_constant.then(|| Convolution::new(&lattice, accuracy.reach));
        let transition = match convolution.flatten() {
            Some(convolution) => Transition::Convolution(convolution),
            None => {
                Transition::Coupled(Box::new(Coupled::new(&lattice, leverage, coupling, accuracy)))
            }
        };
        let floors = [accuracy.floor.powf(0.8), accuracy.floor].map(V::splat);
        Self { lattice, leverage, density, transition, floors }
    }

    /// The density of the state that a pass starts from, moved down by `shift` cells.
    #[inline(always)]
    pub fn start_density(&self, shift: V) -> impl Fn(usize) -> V {
        let mean = self.lattice.each(|geometry| geometry.mean) - shift;
        let inverse_sd = self.lattice.each(|geometry| geometry.start_sd.recip());
        #[inline(always)]
        move |cell| {
            let sds = (self.lattice.offset(cell) - mean) * inverse_sd;
            (sds * sds * V::splat(-0.5 * LOG2_E)).exp2() * inverse_sd * V::splat(TAU.sqrt().recip())
        }
    }

    /// Puts [`Self::start_density`] on the cells within `reach` sds of its mean.
    pub fn start(&self, reach: f64) -> Band<V> {
        let mut band = Band::new(self.lattice.size());
        band.cells = self.lattice.start_cells(reach);
        V::run(
            #[inline(always)]
            || {
                let density = self.start_density(V::zero());
                for cell in band.cells.clone() {
                    band.mass[cell] = density(cell);
                }
            },
        );
        band
    }

    /// Multiplies `cells` by the density of the day's residual, and gives their sum.
    #[inline(never)]
    pub fn weigh(&self, residual: Option<V>, mass: &mut [V], cells: Range<usize>) -> V {
        V::run(
            #[inline(always)]
            || self.weigh_inline(residual, mass, cells),
        )
    }

    #[inline(always)]
    fn weigh_inline(&self, residual: Option<V>, mass: &mut [V], cells: Range<usize>) -> V {
        let mass = &mut mass[cells.clone()];
        let Some(residual) = residual else {
            let mut total = V::zero();
            for &cell in &*mass {
                total = total + cell;
            }
            return total;
        };
        let (groups, rest) = mass.as_chunks_mut::<4>();
        let inverses = self.lattice.inverse_volatility[cells.clone()].as_chunks::<4>();
        let weights = self.lattice.log2_weight[cells].as_chunks::<4>();
        let mut total = V::zero();
        for ((mass, &inverse), &weight) in rest.iter_mut().zip(inverses.1).zip(weights.1) {
            *mass = *mass * self.density.log2_kernel(residual * inverse, weight).exp2();
            total = total + *mass;
        }
        for ((group, &(mut errors)), &weights) in groups.iter_mut().zip(inverses.0).zip(weights.0) {
            for error in &mut errors {
                *error = *error * residual;
            }
            let densities = V::exp2_each(self.density.log2_kernels(errors, weights));
            for (mass, density) in group.iter_mut().zip(densities) {
                *mass = *mass * density;
            }
            total = total + ((group[0] + group[1]) + (group[2] + group[3]));
        }
        total
    }

    /// The log2 density of an error, up to a constant.
    #[inline(always)]
    pub fn log2_kernel(&self, error: V) -> V {
        self.density.log2_kernel(error, V::zero())
    }

    /// Starts a transition. Gives true if `to` is then complete, and false if its cells are yet
    /// to be gathered.
    #[inline(always)]
    fn begin(
        &mut self,
        direction: Direction,
        days: Days<V>,
        from: &Band<V>,
        to: &mut Band<V>,
    ) -> bool {
        match &mut self.transition {
            Transition::Convolution(convolution) => convolution.load(direction, from),
            Transition::Coupled(coupled) => {
                if (self.leverage == Leverage::Same) == (direction == Direction::Backward) {
                    to.clear();
                    coupled.scatter(&self.lattice, (days.left, days.drift), from, to);
                    return true;
                }
            }
        }
        false
    }

    #[inline(always)]
    fn gather(
        &mut self,
        direction: Direction,
        days: Days<V>,
        from: &Band<V>,
        to: &mut [V],
        cells: Range<usize>,
    ) {
        match &mut self.transition {
            Transition::Convolution(convolution) => convolution.gather(direction, to, cells),
            Transition::Coupled(coupled) => {
                coupled.gather(&self.lattice, (days.reached, days.drift), from, to, cells)
            }
        }
    }

    /// Whether a step forward scatters its mass, and so reaches its cells whatever the next return.
    pub fn scatters_forward(&self) -> bool {
        matches!(self.transition, Transition::Coupled(_)) && self.leverage != Leverage::Same
    }

    /// Does what a [`Self::step`] forward does, for a recursion that scatters, and also gives the
    /// densities before the weighing.
    pub fn step_predicting(
        &mut self,
        days: Days<V>,
        from: &Band<V>,
        to: &mut Band<V>,
    ) -> (V, GridDensities) {
        let bounds = self.lattice.bounds.clone();
        V::run(
            #[inline(always)]
            || {
                self.begin(Direction::Forward, days, from, to);
                let start = to.cells.start.clamp(bounds.start, bounds.end - 1);
                to.move_to(start..to.cells.end.clamp(start + 1, bounds.end));
                let predicted = self.lattice.densities(&to.cells, to.live());
                let total = self.weigh(days.reached, &mut to.mass, to.cells.clone());
                (self.settle(to, total, 0), predicted)
            },
        )
    }

    /// Moves the mass to the given cells, without weighing it.
    #[inline(never)]
    pub fn carry(
        &mut self,
        direction: Direction,
        days: Days<V>,
        from: &Band<V>,
        to: &mut Band<V>,
        cells: Range<usize>,
    ) {
        V::run(
            #[inline(always)]
            || {
                if !self.begin(direction, days, from, to) {
                    self.gather(direction, days, from, &mut to.mass, cells.clone());
                }
                to.move_to(cells);
            },
        );
    }

    /// Moves the mass within `bounds` and weighs it. Gives the log2 of its sum: see [`Self::settle`].
    #[inline(never)]
    pub fn step(
        &mut self,
        direction: Direction,
        days: Days<V>,
        from: &Band<V>,
        to: &mut Band<V>,
        bounds: &Range<usize>,
    ) -> V {
        V::run(
            #[inline(always)]
            || {
                let scattered = self.begin(direction, days, from, to);
                let first_guess = match days.drift {
                    _ if scattered => to.cells.clone(),
                    None => from.cells.clone(),
                    // A drift can carry all the mass clear of the cells that it leaves.
                    Some(drift) => {
                        let cells = drift.abs().largest().min(bounds.end as f64) as usize;
                        from.cells.start.saturating_sub(cells)..from.cells.end + cells
                    }
                };
                let start = first_guess.start.clamp(bounds.start, bounds.end - 1);
                let mut fresh = start..first_guess.end.clamp(start + 1, bounds.end);
                to.move_to(fresh.clone());
                let mut total = V::zero();
                loop {
                    if !scattered {
                        self.gather(direction, days, from, &mut to.mass, fresh.clone());
                    }
                    total = total + self.weigh_inline(days.reached, &mut to.mass, fresh);
                    let Range { start, end } = to.cells;
                    if scattered {
                        break;
                    } else if end < bounds.end && to.mass[end - 1].any_above(total * self.floors[1])
                    {
                        to.cells.end = bounds.end.min(end + 2);
                        fresh = end..to.cells.end;
                    } else if start > bounds.start
                        && to.mass[start].any_above(total * self.floors[0])
                    {
                        to.cells.start = bounds.start.max(start - 2);
                        fresh = to.cells.start..start;
                    } else {
                        break;
                    }
                }
                self.settle(to, total, usize::from(!scattered))
            },
        )
    }

    /// Drops the empty cells at each end but for `spare`, and sets the scale. Gives the log2 of
    /// the total, or NaN in a lane where too little is left to trust.
    #[inline(always)]
    pub fn settle(&self, band: &mut Band<V>, total: V, spare: usize) -> V {
        let Range { mut start, mut end } = band.cells;
        let (low, high) = (total * self.floors[0], total * self.floors[1]);
        while end - start > 1 + spare && !band.mass[end - 1 - spare].any_above(high) {
            end -= 1;
            band.mass[end] = V::zero();
        }
        while end - start > 1 + spare && !band.mass[start + spare].any_above(low) {
            band.mass[start] = V::zero();
            start += 1;
        }
        band.cells = start..end;
        let least = V::splat((-0.75 * V::MAX_EXPONENT).exp2());
        let total = total.if_above(V::splat(V::MAX_EXPONENT.exp2()), V::zero(), total);
        band.scale = total.if_above(least, V::splat(1.0) / total, V::zero());
        total.if_above(least, total.log2(), V::splat(f64::NAN))
    }
}
