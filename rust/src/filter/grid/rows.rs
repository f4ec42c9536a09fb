//! The rows of a transition matrix, a group of neighbours at a time.
//!
//! A row is a normal density, or a mixture of two, at evenly spaced cells. So a few exponentials
//! give all its weights by recurrence. The rows of a group go outward from one centre together,
//! which hides their latency and shares their stores.

use std::f64::consts::LOG2_E;

use crate::math::lanes::Lanes;

pub(super) const GROUP: usize = 4;
pub(super) type Group<V> = [V; GROUP];

#[inline(always)]
pub(super) fn each<V: Lanes>(value: impl Fn(usize) -> V) -> Group<V> {
    let mut group = [V::zero(); GROUP];
    for (row, slot) in group.iter_mut().enumerate() {
        *slot = value(row);
    }
    group
}

/// `each` for an expression in the row's index.
macro_rules! group {
    (|$row:ident| $value:expr) => {
        $crate::filter::grid::rows::each(
            #[inline(always)]
            |$row| $value,
        )
    };
}
pub(super) use group;

/// Zero for a factor under `least`. Products of tiny factors are subnormal, which is slow.
#[inline(always)]
pub(super) fn floored<V: Lanes>(factor: V, least: V) -> V {
    least.if_above(factor, V::zero(), factor)
}

pub(super) trait Rows<V> {
    /// The weights `place` cells from the centre, or zero if under `least` times their row's height.
    fn at(&self, place: V, least: V) -> Group<V>;

    /// The recurrences that go up from the centre, and down from the cell below it.
    fn recurrences(&self) -> [impl Recurrence<V>; 2];
}

pub(super) trait Recurrence<V>: Copy {
    /// How many rows can be worked on together without running out of registers.
    const INTERLEAVED: usize;

    /// Two factors of each row's weight, `step` cells along. Call it for each step in turn.
    fn factors(&mut self, step: usize) -> [Group<V>; 2];
}

/// The log2 of a normal density falls by minus this times the squared distance from its peak.
#[inline(always)]
pub(super) fn curvature<V: Lanes>(inverse_sd: V) -> V {
    inverse_sd * inverse_sd * V::splat(-0.5 * LOG2_E)
}

/// Normal densities with one sd. `(gap - k)^2` splits into a geometric series in `k`, and a
/// `profile` in `k^2` that all rows share.
pub(super) struct NormalRows<'a, V> {
    pub heights: Group<V>,
    /// The distance from the centre to each row's peak.
    pub gaps: Group<V>,
    pub curvature: V,
    pub profile: &'a [V],
}

#[derive(Clone, Copy)]
struct NormalRecurrence<'a, V> {
    terms: Group<V>,
    ratios: Group<V>,
    profile: &'a [V],
}

impl<V: Lanes> NormalRows<'_, V> {
    #[inline(always)]
    fn falls(&self, gaps: Group<V>) -> Group<V> {
        V::exp2_each(group!(|row| gaps[row] * gaps[row] * self.curvature))
    }
}

impl<V: Lanes> Rows<V> for NormalRows<'_, V> {
    #[inline(always)]
    fn at(&self, place: V, least: V) -> Group<V> {
        let falls = self.falls(group!(|row| self.gaps[row] - place));
        group!(|row| self.heights[row] * floored(falls[row], least))
    }

    #[inline(always)]
    fn recurrences(&self) -> [impl Recurrence<V>; 2] {
        let slope = self.curvature * V::splat(-2.0);
        let up = V::exp2_each(group!(|row| self.gaps[row] * slope));
        let down = group!(|row| V::splat(1.0) / up[row]);
        let falls = self.falls(self.gaps);
        let centre = group!(|row| self.heights[row] * falls[row]);
        let below = group!(|row| centre[row] * down[row]);
        [
            NormalRecurrence { terms: centre, ratios: up, profile: self.profile },
            NormalRecurrence { terms: below, ratios: down, profile: &self.profile[1..] },
        ]
    }
}

impl<V: Lanes> Recurrence<V> for NormalRecurrence<'_, V> {
    const INTERLEAVED: usize = GROUP;

    #[inline(always)]
    fn factors(&mut self, step: usize) -> [Group<V>; 2] {
        let terms = self.terms;
        self.terms = group!(|row| terms[row] * self.ratios[row]);
        [terms, [self.profile[step]; GROUP]]
    }
}

/// For each row, two normal densities with an sd of its own.
pub(super) struct MixtureRows<V> {
    /// The height of each row's first density. The next two fields also describe the first.
    pub heights: Group<V>,
    pub gaps: Group<V>,
    pub curvatures: Group<V>,
    /// The distance from the first peak to the second.
    pub splits: Group<V>,
    /// The second density's height over the first's.
    pub odds: V,
}

/// The first density, and the second as a multiple of it, which is a geometric series.
#[derive(Clone, Copy)]
struct MixtureRecurrence<V> {
    terms: Group<V>,
    ratios: Group<V>,
    second_ratios: Group<V>,
    multiples: Group<V>,
    growths: Group<V>,
}

impl<V: Lanes> MixtureRows<V> {
    #[inline(always)]
    fn falls(&self, gaps: Group<V>) -> Group<V> {
        V::exp2_each(group!(|row| gaps[row] * gaps[row] * self.curvatures[row]))
    }
}

impl<V: Lanes> Rows<V> for MixtureRows<V> {
    #[inline(always)]
    fn at(&self, place: V, least: V) -> Group<V> {
        let first = self.falls(group!(|row| self.gaps[row] - place));
        let second = self.falls(group!(|row| self.gaps[row] - place + self.splits[row]));
        group!(|row| self.heights[row] * floored(self.odds.mul_add(second[row], first[row]), least))
    }

    #[inline(always)]
    fn recurrences(&self) -> [impl Recurrence<V>; 2] {
        let Self { heights, gaps, curvatures, splits, odds } = *self;
        let falls = self.falls(gaps);
        let terms = group!(|row| heights[row] * falls[row]);
        let twice = group!(|row| curvatures[row] + curvatures[row]);
        let second_ratios = V::exp2_each(twice);
        let ratios = V::exp2_each(group!(|row| (V::splat(0.5) - gaps[row]) * twice[row]));
        let tilts = group!(|row| twice[row] * splits[row]);
        let midway = group!(|row| splits[row].mul_add(V::splat(0.5), gaps[row]));
        let multiples = V::exp2_each(group!(|row| tilts[row] * midway[row]));
        let multiples = group!(|row| multiples[row] * odds);
        let shrinks = V::exp2_each(tilts);
        let first_down = group!(|row| second_ratios[row] / ratios[row]);
        [
            MixtureRecurrence {
                terms,
                ratios,
                second_ratios,
                multiples,
                growths: group!(|row| V::splat(1.0) / shrinks[row]),
            },
            MixtureRecurrence {
                terms: group!(|row| terms[row] * first_down[row]),
                ratios: group!(|row| first_down[row] * second_ratios[row]),
                second_ratios,
                multiples: group!(|row| multiples[row] * shrinks[row]),
                growths: shrinks,
            },
        ]
    }
}

impl<V: Lanes> Recurrence<V> for MixtureRecurrence<V> {
    const INTERLEAVED: usize = if V::COUNT == 16 { GROUP } else { 2 };

    #[inline(always)]
    fn factors(&mut self, _: usize) -> [Group<V>; 2] {
        let Self { terms, ratios, second_ratios, multiples, growths } = *self;
        self.terms = group!(|row| terms[row] * ratios[row]);
        self.ratios = group!(|row| ratios[row] * second_ratios[row]);
        self.multiples = group!(|row| multiples[row] * growths[row]);
        [terms, group!(|row| multiples[row] + V::splat(1.0))]
    }
}
