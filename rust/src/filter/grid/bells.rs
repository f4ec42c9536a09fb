//! The weights from a group of neighbouring hubs to the cells at the other end of their step.
//!
//! Each hub's weights lie on a bell, so two exponentials give them all by recurrence. The hubs of a
//! group walk outward from one centre together, which hides their latency and shares their stores.

use std::f64::consts::LOG2_E;

use crate::math::lanes::Lanes;

pub(super) const GROUP: usize = 4;
pub(super) type Group<V> = [V; GROUP];

#[inline(always)]
pub(super) fn each<V: Lanes>(value: impl Fn(usize) -> V) -> Group<V> {
    let mut group = [V::zero(); GROUP];
    for (hub, slot) in group.iter_mut().enumerate() {
        *slot = value(hub);
    }
    group
}

/// `each` for an expression in the hub's index.
macro_rules! group {
    (|$hub:ident| $value:expr) => {
        $crate::filter::grid::bells::each(
            #[inline(always)]
            |$hub| $value,
        )
    };
}
pub(super) use group;

pub(super) trait Bells<V> {
    /// The weights `place` cells from the centre.
    fn at(&self, place: V) -> Group<V>;

    /// The walks up from the centre, and down from the cell below it.
    fn walks(&self) -> [impl Walk<V>; 2];
}

pub(super) trait Walk<V>: Copy {
    /// How many hubs can walk together without running out of registers.
    const ABREAST: usize;

    /// Two factors of each hub's weight, `step` cells along. Call it for each step in turn.
    fn factors(&mut self, step: usize) -> [Group<V>; 2];
}

/// The log2 of a normal density falls by minus this times the squared distance from its peak.
#[inline(always)]
pub(super) fn curvature<V: Lanes>(inverse_sd: V) -> V {
    inverse_sd * inverse_sd * V::splat(-0.5 * LOG2_E)
}

/// Normal densities with one sd. `(gap - k)^2` splits into a geometric series in `k`, and a
/// `profile` in `k^2` that all hubs share.
pub(super) struct Alike<'a, V> {
    pub heights: Group<V>,
    /// From the centre to each peak.
    pub gaps: Group<V>,
    pub curvature: V,
    pub profile: &'a [V],
}

#[derive(Clone, Copy)]
struct Geometric<'a, V> {
    terms: Group<V>,
    ratios: Group<V>,
    profile: &'a [V],
}

impl<V: Lanes> Bells<V> for Alike<'_, V> {
    #[inline(always)]
    fn at(&self, place: V) -> Group<V> {
        let gaps = group!(|hub| self.gaps[hub] - place);
        let falls = V::exp2_each(group!(|hub| gaps[hub] * gaps[hub] * self.curvature));
        group!(|hub| self.heights[hub] * falls[hub])
    }

    #[inline(always)]
    fn walks(&self) -> [impl Walk<V>; 2] {
        let slope = self.curvature * V::splat(-2.0);
        let up = V::exp2_each(group!(|hub| self.gaps[hub] * slope));
        let down = group!(|hub| V::splat(1.0) / up[hub]);
        let centre = self.at(V::zero());
        let below = group!(|hub| centre[hub] * down[hub]);
        [
            Geometric { terms: centre, ratios: up, profile: self.profile },
            Geometric { terms: below, ratios: down, profile: &self.profile[1..] },
        ]
    }
}

impl<V: Lanes> Walk<V> for Geometric<'_, V> {
    const ABREAST: usize = GROUP;

    #[inline(always)]
    fn factors(&mut self, step: usize) -> [Group<V>; 2] {
        let terms = self.terms;
        self.terms = group!(|hub| terms[hub] * self.ratios[hub]);
        [terms, [self.profile[step]; GROUP]]
    }
}

/// For each hub, two normal densities with an sd of its own.
pub(super) struct Pairs<V> {
    /// Of the first density.
    pub heights: Group<V>,
    pub gaps: Group<V>,
    pub curvatures: Group<V>,
    /// From the first peak to the second.
    pub splits: Group<V>,
    /// The second density's height over the first's.
    pub odds: V,
}

/// The first density, and the second as a multiple of it, which is a geometric series.
#[derive(Clone, Copy)]
struct Bent<V> {
    terms: Group<V>,
    ratios: Group<V>,
    bends: Group<V>,
    multiples: Group<V>,
    growths: Group<V>,
}

impl<V: Lanes> Pairs<V> {
    #[inline(always)]
    fn falls(&self, gaps: Group<V>) -> Group<V> {
        V::exp2_each(group!(|hub| gaps[hub] * gaps[hub] * self.curvatures[hub]))
    }
}

impl<V: Lanes> Bells<V> for Pairs<V> {
    #[inline(always)]
    fn at(&self, place: V) -> Group<V> {
        let first = self.falls(group!(|hub| self.gaps[hub] - place));
        let second = self.falls(group!(|hub| self.gaps[hub] - place + self.splits[hub]));
        group!(|hub| self.heights[hub] * self.odds.mul_add(second[hub], first[hub]))
    }

    #[inline(always)]
    fn walks(&self) -> [impl Walk<V>; 2] {
        let Self { heights, gaps, curvatures, splits, odds } = *self;
        let falls = self.falls(gaps);
        let terms = group!(|hub| heights[hub] * falls[hub]);
        let twice = group!(|hub| curvatures[hub] + curvatures[hub]);
        let bends = V::exp2_each(twice);
        let ratios = V::exp2_each(group!(|hub| (V::splat(0.5) - gaps[hub]) * twice[hub]));
        let tilts = group!(|hub| twice[hub] * splits[hub]);
        let midway = group!(|hub| splits[hub].mul_add(V::splat(0.5), gaps[hub]));
        let multiples = V::exp2_each(group!(|hub| tilts[hub] * midway[hub]));
        let multiples = group!(|hub| multiples[hub] * odds);
        let shrinks = V::exp2_each(tilts);
        let first_down = group!(|hub| bends[hub] / ratios[hub]);
        [
            Bent {
                terms,
                ratios,
                bends,
                multiples,
                growths: group!(|hub| V::splat(1.0) / shrinks[hub]),
            },
            Bent {
                terms: group!(|hub| terms[hub] * first_down[hub]),
                ratios: group!(|hub| first_down[hub] * bends[hub]),
                bends,
                multiples: group!(|hub| multiples[hub] * shrinks[hub]),
                growths: shrinks,
            },
        ]
    }
}

impl<V: Lanes> Walk<V> for Bent<V> {
    const ABREAST: usize = if V::COUNT == 16 { GROUP } else { 2 };

    #[inline(always)]
    fn factors(&mut self, _: usize) -> [Group<V>; 2] {
        let Self { terms, ratios, bends, multiples, growths } = *self;
        self.terms = group!(|hub| terms[hub] * ratios[hub]);
        self.ratios = group!(|hub| ratios[hub] * bends[hub]);
        self.multiples = group!(|hub| multiples[hub] * growths[hub]);
        [terms, group!(|hub| multiples[hub] + V::splat(1.0))]
    }
}
