//! [`Lanes`] and [`Words`] on any [`Register`].

use std::ops::{Add, Div, Mul, Sub};

use bytemuck::{bytes_of, bytes_of_mut, cast_slice, cast_slice_mut, pod_read_unaligned};

use super::register::{ROUNDER, Register};
use crate::math::lanes::{Lanes, MAX_LANES, Words};

#[derive(Clone, Copy)]
pub struct Packed<R>(R);

/// `(2^x - 1) / x` on [-1/2, 1/2], highest power first.
const EXP2: [f64; 5] = [0.0013218672, 0.0096716979, 0.0555089295, 0.2402223800, 0.6931468559];
/// `log2(1 + x) / x` on [sqrt(1/2) - 1, sqrt(2) - 1], highest power first.
const LOG2: [f64; 8] = [
    -0.1461705216,
    0.2342031288,
    -0.2488281015,
    0.2870764937,
    -0.3602416314,
    0.4809240122,
    -0.7213527639,
    1.4426949581,
];
const ONE: u32 = 0x3f80_0000;
const EXPONENT: u32 = 0xff80_0000;

impl<R: Register> Packed<R> {
    /// `log2(1 + self) / self`, by Estrin's scheme, whose chain of operations is short.
    #[inline(always)]
    fn log2_slope(self) -> Self {
        let square = self * self;
        let mut pairs = [self; 4];
        for (pair, coefficients) in pairs.iter_mut().zip(LOG2.chunks(2)) {
            *pair = self.mul_add(Self::splat(coefficients[0]), Self::splat(coefficients[1]));
        }
        pairs[0]
            .mul_add(square, pairs[1])
            .mul_add(square * square, pairs[2].mul_add(square, pairs[3]))
    }

    /// The whole `n` that puts `self / 2^n` in [sqrt(1/2), sqrt(2)), and `2^-n`.
    #[inline(always)]
    fn nearest_octave(self) -> (Self, Self) {
        let lifted = self.0.add_words(R::word(ONE - 0x3f35_04f3));
        let octave = Self(lifted.shift_right(23).or(R::splat(ROUNDER)));
        let inverse = Self(R::word(2 * ONE).sub_words(lifted.and(R::word(EXPONENT))));
        (octave - Self(R::splat(ROUNDER + 127.0)), inverse)
    }
}

macro_rules! operator {
    ($name:ident, $method:ident) => {
        impl<R: Register> $name for Packed<R> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(self.0.$method(other.0))
            }
        }
    };
}
operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);
operator!(Div, div);

impl<R: Register> Lanes for Packed<R> {
    type Scalar = f32;
    type Words = Self;
    const COUNT: usize = size_of::<R>() / 4;
    const MAX_EXPONENT: f64 = 124.0;

    #[inline(always)]
    fn run<T>(kernel: impl FnOnce() -> T) -> T {
        R::enable(kernel)
    }
    #[inline(always)]
    fn narrow(value: f64) -> f32 {
        value as f32
    }
    #[inline(always)]
    fn splat(value: f64) -> Self {
        Self(R::splat(value as f32))
    }
    #[inline(always)]
    fn from_words(words: Self) -> Self {
        // From this float to the next power of two, the last bit is worth 1.
        let base = Self::splat(8_388_608.0);
        Self(words.0.or(base.0)) - base
    }
    #[inline(always)]
    fn scalars(&self) -> &[f32] {
        cast_slice(std::slice::from_ref(&self.0))
    }
    #[inline(always)]
    fn scalars_mut(&mut self) -> &mut [f32] {
        cast_slice_mut(std::slice::from_mut(&mut self.0))
    }
    #[inline(always)]
    fn mul_add(self, factor: Self, term: Self) -> Self {
        Self(self.0.mul_add(factor.0, term.0))
    }
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Self(self.0.min(other.0))
    }
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self(self.0.max(other.0))
    }
    #[inline(always)]
    fn abs(self) -> Self {
        Self(self.0.and(R::word(0x7fff_ffff)))
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(self.0.sqrt())
    }
    #[inline(always)]
    fn inverse_sqrt(self) -> Self {
        Self(self.0.inverse_sqrt())
    }
    #[inline(always)]
    fn exp2(self) -> Self {
        Self::exp2_each([self])[0]
    }
    #[inline(always)]
    fn exp2_each<const N: usize>(mut values: [Self; N]) -> [Self; N] {
        let (mut fractions, mut sums) = (values, [Self::splat(EXP2[0]); N]);
        for (value, fraction) in values.iter_mut().zip(&mut fractions) {
            // A subnormal result costs some processors a hundred cycles, and zero costs none.
            let floored = Self::splat(-125.0).if_above(*value, Self::splat(-200.0), *value);
            (value.0, fraction.0) = floored.0.split_power();
        }
        for coefficient in [EXP2[1], EXP2[2], EXP2[3], EXP2[4], 1.0] {
            for (sum, &fraction) in sums.iter_mut().zip(&fractions) {
                *sum = sum.mul_add(fraction, Self::splat(coefficient));
            }
        }
        for (sum, power) in sums.iter_mut().zip(values) {
            sum.0 = sum.0.times_power(power.0);
        }
        sums
    }
    #[inline(always)]
    fn log2(self) -> Self {
        let (octave, inverse) = self.nearest_octave();
        let excess = self.mul_add(inverse, Self::splat(-1.0));
        excess.log2_slope().mul_add(excess, octave)
    }
    #[inline(always)]
    fn log2_1p(self) -> Self {
        let (octave, inverse) = (self + Self::splat(1.0)).nearest_octave();
        let excess = self.mul_add(inverse, inverse - Self::splat(1.0));
        excess.log2_slope().mul_add(excess, octave)
    }
    #[inline(always)]
    fn if_above(self, bound: Self, yes: Self, no: Self) -> Self {
        Self(self.0.if_above(bound.0, yes.0, no.0))
    }
    #[inline(always)]
    fn any_above(self, bound: Self) -> bool {
        self.0.any_above(bound.0)
    }
    #[inline(always)]
    fn largest(self) -> f64 {
        self.0.max(R::splat(f32::NEG_INFINITY)).largest().into()
    }
    #[inline(always)]
    fn sum(self) -> f64 {
        self.0.sum().into()
    }
    #[inline(always)]
    fn cubic_pieces<const N: usize>(
        mut points: [Self; N],
        table: &[[f32; 4]],
        first_rows: [Self; N],
        bits: u32,
    ) -> [Self; N] {
        let rounder = R::splat(ROUNDER);
        let last_row = u32::try_from(table.len()).unwrap().checked_sub(1).unwrap();
        let mut rows = [R::word(0); N];
        for ((point, rows), first_row) in points.iter_mut().zip(&mut rows).zip(first_rows) {
            let raw = point.0.sub_words(R::word(ONE));
            let first_row = first_row.0.add(rounder).sub_words(rounder);
            *rows = first_row.add_words(raw.shift_right(23 - bits)).min_words(R::word(last_row));
            let mantissa = raw.shift_left(bits).and(R::word(!EXPONENT));
            *point = Self(mantissa.or(R::word(ONE))) - Self::splat(1.0);
        }
        // Through memory: reloading each row number is cheaper than extracting it.
        let rows = std::hint::black_box(&rows);
        for (Self(place), rows) in points.iter_mut().zip(rows) {
            // SAFETY: the rows were capped at the last one.
            let [a, b, c, d] = unsafe { R::columns(table, cast_slice(std::slice::from_ref(rows))) };
            *place = d.mul_add(*place, c).mul_add(place.mul(*place), b.mul_add(*place, a));
        }
        points
    }
}

impl<R: Register> Words for Packed<R> {
    #[inline(always)]
    fn load(words: &[u32; MAX_LANES]) -> Self {
        Self(pod_read_unaligned(&bytes_of(words)[..size_of::<R>()]))
    }
    #[inline(always)]
    fn store(self, words: &mut [u32; MAX_LANES]) {
        bytes_of_mut(words)[..size_of::<R>()].copy_from_slice(bytes_of(&self.0));
    }
    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self(self.0.add_words(other.0))
    }
    #[inline(always)]
    fn xor(self, other: Self) -> Self {
        Self(self.0.xor(other.0))
    }
    #[inline(always)]
    fn left(self, bits: u32) -> Self {
        Self(self.0.shift_left(bits))
    }
    #[inline(always)]
    fn right(self, bits: u32) -> Self {
        Self(self.0.shift_right(bits))
    }
}
