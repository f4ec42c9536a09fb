//! Draws of the whole log variance path, by sampling backward through the filter.
//!
//! Each day's draw is made on the lattice moved by a uniform fraction of a cell. The lattice's
//! sum does not depend on that fraction, so the draw is from the continuous distribution.

use super::batching::{batches, pick};
use super::grid::{GridDensities, GridDensity, Setting};
use crate::control::Result;
use crate::math::random::{self, Stream};
use crate::model::leverage::Coupling;
use crate::model::simulate::Shocks;
use crate::model::{Leverage, Observation, Params, mean};
use crate::parallel;
use crate::refuse;

/// One draw's parameters and path, with what follows from them.
pub struct Path<'a> {
    pub params: &'a Params,
    pub shocks: Shocks,
    leverage: Leverage,
    days: Vec<Observation>,
    /// The log variance less its shift.
    states: Vec<f64>,
}

impl Path<'_> {
    pub fn log_variance(&self, day: usize) -> f64 {
        self.states[day] + self.days[day].shift
    }

    /// The day's error `eps_t`, which is NaN on a missing day.
    pub fn error(&self, day: usize) -> f64 {
        self.days[day].error(self.states[day])
    }

    /// The shock `sigma eta` into `day`. That of the first day also holds the unseen `h_0`.
    pub fn step(&self, day: usize) -> f64 {
        let before = day.checked_sub(1).map_or(self.params.mu, |before| self.states[before]);
        self.states[day] - self.params.revert(before)
    }

    /// The mean of the law's variance multiplier. For t errors the step tied to the error also
    /// bears on it.
    pub fn mixing_mean(&self, day: usize) -> Option<f64> {
        let error = self.error(day);
        if error.is_nan() {
            return Some(f64::NAN);
        }
        let step_end = if self.leverage == Leverage::Same { day } else { day + 1 };
        let step = self.states.get(step_end.wrapping_sub(1)..step_end + 1);
        let (Some(coupling @ Coupling::Factor { degrees, scale, .. }), Some(&[before, after])) =
            (&self.shocks.coupling, step)
        else {
            return self.shocks.law.mixing_mean(error);
        };
        let Params { rho, sigma, .. } = *self.params;
        let (eta, pull) = (
            (after - self.days[step_end].drift - self.params.revert(before)) / sigma,
            rho * coupling.loading(error),
        );
        // lambda = (nu + x^2) / chi^2, by the trapezoid rule in the log of chi.
        let count = degrees + 1.0;
        let stride = (0.6 * ((1.0 - rho * rho) / count).sqrt()).min(0.25);
        let (mut mass, mut inverse_square) = (0.0, 0.0);
        for stride in [stride, -stride] {
            let (mut log, growth) = (0.5 * stride, stride.exp());
            let mut ratio = log.exp();
            while log > -40.0 && (count - 2.0) * log - 0.5 * count * (ratio * ratio - 1.0) > -16.0 {
                let gap = eta - pull * ratio * count.sqrt();
                let weight = (count * (log - 0.5 * (ratio * ratio - 1.0))
                    - 0.5 * gap * gap / (1.0 - rho * rho))
                    .exp();
                mass += weight;
                inverse_square += weight / (ratio * ratio);
                (log, ratio) = (log + stride, ratio * growth);
            }
        }
        Some((degrees + (error / scale).powi(2)) / count * inverse_square / mass)
    }

    /// Draws the state of `day`, given the next one if there is one.
    fn draw_state(
        &self,
        day: usize,
        filtered: &GridDensity,
        weights: &mut Vec<f64>,
        rng: &mut Stream,
    ) -> Option<f64> {
        let fraction = random::uniform(rng);
        let state = |cell: usize| filtered.first + (cell as f64 + fraction) * filtered.step;
        let params = self.params;
        let later = self.states.get(day + 1).map(|state| state - self.days[day + 1].drift);
        let mut error = match (self.leverage, later) {
            (Leverage::Same, Some(_)) => self.error(day + 1),
            _ => self.days[day].error(state(0)),
        };
        let shrink =
            if self.leverage == Leverage::Next { (-0.5 * filtered.step).exp() } else { 1.0 };
        let coupling = self.shocks.coupling.as_ref().filter(|_| !error.is_nan());
        let step_variance = params.step_sd().powi(2);
        weights.clear();
        weights.extend((0..filtered.cells).map(|cell| {
            let tied_error = error;
            error *= shrink;
            let Some(later) = later else { return 1.0 };
            let shock = later - params.revert(state(cell));
            match coupling {
                Some(coupling) => {
                    coupling.density(tied_error, params.sigma * params.rho, step_variance, shock)
                }
                None => (-0.5 * (shock / params.sigma).powi(2)).exp(),
            }
        }));
        let rough =
            |cell: usize, weight: f64| weight * filtered.mass(cell).max(filtered.mass(cell + 1));
        let top = weights
            .iter()
            .enumerate()
            .map(|(cell, &weight)| rough(cell, weight))
            .fold(0.0, f64::max);
        let mut interpolant = Interpolant::new(filtered, fraction);
        for (cell, weight) in weights.iter_mut().enumerate() {
            *weight = if rough(cell, *weight) > 1e-7 * top {
                *weight * interpolant.after(cell)
            } else {
                0.0
            };
        }
        weights
            .iter()
            .any(|&weight| weight > 0.0)
            .then(|| state(random::choose(rng, weights.iter().copied())))
    }
}

/// The filtered density between cells: a cubic through the logs of four masses, which is exact
/// for a normal density.
struct Interpolant<'a> {
    filtered: &'a GridDensity<'a>,
    fraction: f64,
    factors: [f64; 4],
    /// The last cell asked for, and the logs around it.
    known: (usize, [f64; 4]),
}

impl<'a> Interpolant<'a> {
    fn new(filtered: &'a GridDensity, fraction: f64) -> Self {
        let [a, b, c, d] = [fraction + 1.0, fraction, fraction - 1.0, fraction - 2.0];
        let factors = [-b * c * d / 6.0, a * c * d / 2.0, -a * b * d / 2.0, a * b * c / 6.0];
        Self { filtered, fraction, factors, known: (usize::MAX - 1, [0.0; 4]) }
    }

    fn after(&mut self, cell: usize) -> f64 {
        let log = |place: usize| self.filtered.mass((cell + place).wrapping_sub(1)).ln();
        let (last, [_, a, b, c]) = self.known;
        let logs = if cell == last + 1 { [a, b, c, log(3)] } else { [0, 1, 2, 3].map(log) };
        self.known = (cell, logs);
        let interpolated = crate::math::dense::dot(&logs, &self.factors);
        if interpolated.is_finite() {
            interpolated.min(logs[1].max(logs[2]) + 0.5).exp()
        } else {
            (logs[1] * (1.0 - self.fraction) + logs[2] * self.fraction).exp()
        }
    }
}

/// Draws a path for each of `draws`, and hands each to `take` with its index, in an order that
/// depends on the draws alone. Only a few batches of paths exist at a time.
pub fn draw_paths<T: Send>(
    setting: &Setting,
    draws: &[&Params],
    seed: u64,
    digest: impl Fn(&Path) -> T + Sync,
    mut take: impl FnMut(usize, T),
) -> Result<()> {
    setting.monitor.expect(draws.len());
    let run = |batch: &Vec<usize>| -> Result<Vec<T>> {
        let paths = draw_batch(setting, &pick(draws, batch), batch, seed)?;
        let digested =
            paths.iter().map(|path| setting.monitor.check().map(|()| digest(path))).collect();
        setting.monitor.advance(batch.len());
        digested
    };
    for group in batches(setting, draws).chunks(2 * rayon::current_num_threads()) {
        let results: Vec<Vec<T>> = parallel::try_map(group.iter(), run)?;
        group
            .iter()
            .flatten()
            .zip(results.into_iter().flatten())
            .for_each(|(&index, result)| take(index, result));
    }
    Ok(())
}

fn draw_batch<'a>(
    setting: &Setting,
    draws: &[&'a Params],
    indices: &[usize],
    seed: u64,
) -> Result<Vec<Path<'a>>> {
    let mut pass = setting.open(draws);
    setting.mark_blocks(&mut *pass)?;
    if pass.log_likelihood()[..draws.len()].iter().any(|value| value.is_nan()) {
        return retry(setting, draws, indices, seed);
    }
    let empty = |&params: &&'a Params| Path {
        params,
        shocks: Shocks::new(setting.spec, params),
        leverage: setting.spec.leverage(),
        days: mean::observations(params, &setting.data).collect(),
        states: vec![0.0; setting.data.days()],
    };
    let mut paths: Vec<Path> = draws.iter().map(empty).collect();
    let mut streams: Vec<Stream> =
        indices.iter().map(|&index| random::stream(seed, "path", index as u64)).collect();
    let mut weights = Vec::new();
    for block in setting.blocks().rev() {
        setting.monitor.check()?;
        pass.rewind();
        let filter_day = |day: usize| {
            pass.advance(day + 1);
            pass.filtered()
        };
        let by_day: Vec<GridDensities> = block.clone().map(filter_day).collect();
        for (day, densities) in block.zip(&by_day).rev() {
            for (lane, (path, rng)) in paths.iter_mut().zip(&mut streams).enumerate() {
                let Some(state) = path.draw_state(day, &densities.draw(lane), &mut weights, rng)
                else {
                    return retry(setting, draws, indices, seed);
                };
                path.states[day] = state;
            }
        }
    }
    Ok(paths)
}

/// A draw's mass has underflowed.
fn retry<'a>(
    setting: &Setting,
    draws: &[&'a Params],
    indices: &[usize],
    seed: u64,
) -> Result<Vec<Path<'a>>> {
    let Some(wider) = setting.tier.next().map(|tier| setting.at(tier)) else {
        refuse!("these parameters are too far from the data to draw a path: check mu and sigma");
    };
    let mut paths = Vec::new();
    for (draws, indices) in draws.chunks(wider.lanes()).zip(indices.chunks(wider.lanes())) {
        paths.extend(draw_batch(&wider, draws, indices, seed)?);
    }
    Ok(paths)
}
