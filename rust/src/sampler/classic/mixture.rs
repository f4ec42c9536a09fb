//! The auxiliary mixture sampler as Chan and Hsiao (2013) give it.
//!
//! `log e_t^2 - h_t` is the log of a chi-squared variable, which a mixture of seven normals
//! approximates. Given each day's component the path is normal with a tridiagonal precision, and
//! is drawn at once. The correction treats that draw as a proposal for the exact model.

use std::f64::consts::{LN_2, LOG2_E};
use std::ops::Range;

use super::moves::{Mover, Phase, Tally, accept};
use super::state::{ErrorLaw, State};
use super::{Sweep, bulk, dynamics, mean, mixing};
use crate::math::lanes::Lanes;
use crate::math::random;
use crate::math::simd::{LaneTask, Level};

/// Table 1, from Kim, Shephard and Chib (1998): probability, mean and variance. The widest is first.
const COMPONENTS: [(f64, f64, f64); 7] = [
    (0.00730, -10.12999, 5.79596),
    (0.10556, -3.97281, 2.61369),
    (0.00002, -8.56686, 5.17950),
    (0.04395, 2.77786, 0.16735),
    (0.34001, 0.61942, 0.64009),
    (0.24566, 1.79518, 0.34023),
    (0.25750, -1.08819, 1.26261),
];
/// The mean of the log of a chi-squared variable, which the table's means leave out.
pub const LOG_CHI_MEAN: f64 = -1.2704;

pub struct Mixture {
    interweave: bool,
    correct: bool,
    /// The paper's `c` in `log(e^2 + c)`, as a share of each day's reference variance.
    offset: f64,
    /// A fixed, rough path, which gives the offset the scale of the data around each day.
    reference: Vec<f64>,
    reference_precision: Vec<f64>,
    /// The days in each piece of the path that the correction accepts or refuses.
    piece: f64,
}

impl Mixture {
    pub fn new(interweave: bool, correct: bool, offset: f64, reference: &[f64]) -> Self {
        let reference_precision = reference.iter().map(|h| (-h).exp()).collect();
        let reference = reference.to_vec();
        Self { interweave, correct, offset, reference, reference_precision, piece: 500.0 }
    }

    /// The components are drawn here, just before the path: every other step integrates them out.
    fn update_path(&mut self, state: &mut State, mover: &mut Mover, errors: &ErrorLaw) {
        let length = state.length();
        let days = state.residuals.iter().zip(&errors.precision).zip(&self.reference_precision);
        let squares: Vec<f64> = days.map(|((e, weight), unit)| e * e * weight * unit).collect();
        let shares: Vec<f64> =
            squares.iter().map(|square| square / (square + self.offset)).collect();
        let mut logs = bulk::ln(squares.iter().map(|square| square + self.offset));
        logs.iter_mut().zip(&self.reference).for_each(|(log, reference)| *log += reference);
        let assess = |days: Range<usize>, path: &[f64], uniforms: &mut [f64]| {
            let mut gaps: Vec<f64> =
                logs[days.clone()].iter().zip(path).map(|(y, h)| y - h).collect();
            Level::active().dispatch(Assess { gaps: &mut gaps, shares: &shares[days], uniforms });
            gaps
        };
        let mut components: Vec<f64> =
            (0..length).map(|_| random::uniform(&mut mover.rng)).collect();
        let log_weights = assess(0..length, &state.path, &mut components);

        let law = state.path_law();
        let table = COMPONENTS.map(|(_, mean, variance)| (mean + LOG_CHI_MEAN, variance.recip()));
        let mut tally = Tally::default();
        for days in self.pieces(length, mover) {
            let (mut precision, mut drawn) = law.block(&state.path, days.clone());
            for ((day, diagonal), linear) in
                days.clone().zip(precision.diagonal_mut()).zip(&mut drawn)
            {
                if state.seen[day] {
                    let (mean, weight) = table[components[day] as usize];
                    *diagonal += weight;
                    *linear += weight * (logs[day] - mean);
                }
            }
            let Ok(factor) = precision.cholesky() else { continue };
            factor.draw(&mut drawn, || random::normal(&mut mover.rng));
            let accepted = !self.correct || {
                let proposed = assess(days.clone(), &drawn, &mut []).into_iter().zip(days.clone());
                let seen = proposed.filter(|&(_, day)| state.seen[day]);
                accept(&mut mover.rng, seen.map(|(weight, day)| weight - log_weights[day]).sum())
            };
            if tally.count(accepted) {
                state.path[days].copy_from_slice(&drawn);
            }
        }
        state.path_moved();
        mover.record("path", tally);
        if mover.phase != Phase::Sampling {
            self.piece = (self.piece * (0.1 * (tally.rate() - 0.8)).exp()).clamp(10.0, 2000.0);
        }
    }

    /// The mixture's errors add up over the days, so a long path is corrected in pieces.
    fn pieces(&self, length: usize, mover: &mut Mover) -> Vec<Range<usize>> {
        let piece = if self.correct { self.piece as usize } else { length };
        let shift =
            if piece < length { random::uniform(&mut mover.rng) * piece as f64 } else { 0.0 };
        let edge = |at: usize| at.saturating_sub(shift as usize).min(length);
        (0..length + shift as usize).step_by(piece).map(|at| edge(at)..edge(at + piece)).collect()
    }
}

impl Sweep for Mixture {
    fn sweep(&mut self, state: &mut State, mover: &mut Mover) {
        mixing::update(state, mover);
        mixing::update_law(state, mover, self.interweave);
        let law = state.error_law();
        self.update_path(state, mover, &law);
        dynamics::update(state, mover, None);
        if self.interweave {
            dynamics::interweave(state, mover, &law);
        }
        mean::update(state, mover, &law);
    }
}

/// Turns each gap `log(e^2 + c) - h` into the log of the exact likelihood over the mixture's, and
/// each uniform, if there are any, into a draw of the day's component.
struct Assess<'a> {
    gaps: &'a mut [f64],
    /// `e^2 / (e^2 + c)`.
    shares: &'a [f64],
    uniforms: &'a mut [f64],
}

impl LaneTask for Assess<'_> {
    type Output = ();

    fn run<V: Lanes>(self) {
        let terms = COMPONENTS.map(|(probability, mean, variance)| {
            ((probability / variance.sqrt()).log2(), mean + LOG_CHI_MEAN, -0.5 * LOG2_E / variance)
        });
        V::run(
            #[inline(always)]
            || {
                let mut uniforms = self.uniforms.chunks_mut(V::COUNT);
                for (gaps, shares) in
                    self.gaps.chunks_mut(V::COUNT).zip(self.shares.chunks(V::COUNT))
                {
                    let gap = bulk::load::<V>(gaps);
                    // Relative to the widest component, so that no tail underflows.
                    let (mut widest, mut totals) = (V::zero(), [V::splat(1.0); 7]);
                    for (index, &(height, mean, fall)) in terms.iter().enumerate() {
                        let distance = gap - V::splat(mean);
                        let log = (distance * distance).mul_add(V::splat(fall), V::splat(height));
                        match index {
                            0 => widest = log,
                            _ => totals[index] = totals[index - 1] + bulk::exp2(log - widest),
                        }
                    }
                    let square = bulk::load::<V>(shares) * bulk::exp2(gap * V::splat(LOG2_E));
                    let approximate = (widest + totals[6].log2()) * V::splat(LN_2);
                    bulk::store((gap - square) * V::splat(0.5) - approximate, gaps);
                    if let Some(uniforms) = uniforms.next() {
                        let point = bulk::load::<V>(uniforms) * totals[6];
                        let mut component = V::zero();
                        for &total in &totals[..6] {
                            component = point.if_above(total, component + V::splat(1.0), component);
                        }
                        bulk::store(component, uniforms);
                    }
                }
            },
        )
    }
}
