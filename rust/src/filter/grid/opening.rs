//! What a window's own first shift does to its likelihood, where the lattice is too fine to follow.
//!
//! A window that shares a pass starts with its state moved by the shift that it does not inherit.
//! With a tiny `sigma` that is hundreds of cells. But then the state stays at `mu`, and a move of
//! `u` just fades as `phi^k u`. Each day's log density is a smooth function of the move, so it is
//! taken as a polynomial, and one backward recursion sums the coefficients for every start.

use std::f64::consts::{LOG2_E, PI};

use super::lattice::Lattice;
use crate::math::lanes::Lanes;

/// The lattice follows a move for this many cells, and the polynomial takes the rest.
const MOST_CELLS: f64 = 16.0;
/// With wider cells the state strays too far from `mu`, so the lattice follows the whole move.
const WIDEST_CELL: f64 = 0.05;
/// So it does with a move longer than the first of these, over which the polynomial loses accuracy,
/// unless that would take more cells than the second.
const LONG_MOVE: (f64, f64) = (2.5, 200.0);
const TERMS: usize = 9;
/// A log2 density under the first of these lies past the end of its table, where it was the second.
const PAST_TABLE: (f64, f64) = (-1e6, -36.0);

/// The part of an inherited shift that a lattice with cells of this width leaves to the polynomial.
pub fn unfollowed(inherited: f64, cell: f64) -> f64 {
    if cell > WIDEST_CELL || (LONG_MOVE.0..LONG_MOVE.1 * cell).contains(&inherited.abs()) {
        return 0.0;
    }
    inherited - inherited.clamp(-MOST_CELLS * cell, MOST_CELLS * cell)
}

/// For each start, what the unfollowed part adds to the log2 likelihood of the days before `end`.
/// `shifts` has each start's followed cells and unfollowed shift. `log2_density` gives a day's
/// density for an inverse volatility in the lattice's units, or `None` for a missing day.
#[inline(always)]
pub fn log2_corrections<V: Lanes>(
    lattice: &Lattice<V>,
    shifts: &[(V, V)],
    end: usize,
    log2_density: impl Fn(usize, V) -> Option<V>,
) -> Vec<V> {
    let mut corrections = vec![V::zero(); shifts.len()];
    let (cell, phi) = (lattice.each(|one| one.step), lattice.each(|one| one.phi));
    let mut longest = V::zero();
    for &(followed, unfollowed) in shifts {
        let size = followed.mul_add(cell, unfollowed).abs();
        longest = longest.max(unfollowed.abs().if_above(V::zero(), size, V::zero()));
    }
    if !longest.any_above(V::zero()) {
        return corrections;
    }
    let longest = longest.max(V::splat(WIDEST_CELL));
    let (mu, half) = (lattice.each(|one| one.mean * one.step), V::splat(-0.5 * LOG2_E));
    // Chebyshev's nodes keep the error even over the range.
    let nodes: [f64; TERMS] =
        std::array::from_fn(|index| (PI * (index as f64 + 0.5) / TERMS as f64).cos());
    let mut powers = [V::zero(); TERMS];
    for (power, node) in powers.iter_mut().zip(nodes) {
        *power = longest.mul_add(V::splat(node), mu) * half;
    }
    let (inverse_volatilities, mut sums) = (V::exp2_each(powers), [V::zero(); TERMS]);
    for day in (0..end).rev() {
        let mut values = [V::zero(); TERMS];
        for ((value, inverse), power) in values.iter_mut().zip(inverse_volatilities).zip(powers) {
            if let Some(density) = log2_density(day, inverse) {
                *value = density.if_above(V::splat(PAST_TABLE.0), density, V::splat(PAST_TABLE.1))
                    + power;
            }
        }
        let mut fade = V::splat(1.0);
        for (sum, coefficient) in sums.iter_mut().zip(coefficients(&nodes, values)).skip(1) {
            fade = fade * phi;
            *sum = sum.mul_add(fade, coefficient);
        }
        if let Some(&(followed, unfollowed)) = shifts.get(day) {
            let (followed, scale) = (followed * cell, V::splat(-1.0) / longest);
            let gap = evaluate(&sums, (followed + unfollowed) * scale)
                - evaluate(&sums, followed * scale);
            corrections[day] = unfollowed.abs().if_above(V::zero(), gap, V::zero());
        }
    }
    corrections
}

/// Those of the polynomial through the values, by Newton's divided differences.
#[inline(always)]
fn coefficients<V: Lanes>(nodes: &[f64; TERMS], mut values: [V; TERMS]) -> [V; TERMS] {
    for order in 1..TERMS {
        for index in (order..TERMS).rev() {
            let inverse_gap = V::splat((nodes[index] - nodes[index - order]).recip());
            values[index] = (values[index] - values[index - 1]) * inverse_gap;
        }
    }
    for order in (0..TERMS - 1).rev() {
        for index in order..TERMS - 1 {
            values[index] = values[index + 1].mul_add(V::splat(-nodes[order]), values[index]);
        }
    }
    values
}

#[inline(always)]
fn evaluate<V: Lanes>(coefficients: &[V; TERMS], at: V) -> V {
    let mut sum = V::zero();
    for &coefficient in coefficients.iter().rev() {
        sum = sum.mul_add(at, coefficient);
    }
    sum
}
