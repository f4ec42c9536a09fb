//! A number in each of several lanes. Kernels are written once against [`Lanes`], and run on
//! float32 SIMD registers (see [`super::simd`]) or on one plain `f64`.

use std::ops::{Add, Div, Mul, Sub};

pub const MAX_LANES: usize = 16;

pub trait Lanes:
    Copy
    + Send
    + Sync
    + 'static
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
{
    type Scalar: Copy + Send + Sync + Into<f64>;
    type Words: Words;
    const COUNT: usize;
    /// Powers of two up to this exponent, and their reciprocals, are normal numbers.
    const MAX_EXPONENT: f64;

    /// Runs `kernel` with the instruction set enabled. Only inlined code gets it, so mark the
    /// closure and all that it calls `#[inline(always)]`.
    fn run<R>(kernel: impl FnOnce() -> R) -> R;

    fn narrow(value: f64) -> Self::Scalar;
    fn splat(value: f64) -> Self;
    /// Each word must be below `2^23`.
    fn from_words(words: Self::Words) -> Self;
    fn scalars(&self) -> &[Self::Scalar];
    fn scalars_mut(&mut self) -> &mut [Self::Scalar];

    /// `self * factor + term`.
    fn mul_add(self, factor: Self, term: Self) -> Self;
    /// Gives `other` if either is NaN, on every instruction set, so a bound also removes a NaN.
    fn min(self, other: Self) -> Self;
    /// Gives `other` if either is NaN, as [`Self::min`] does.
    fn max(self, other: Self) -> Self;
    fn abs(self) -> Self;
    fn sqrt(self) -> Self;
    /// `1 / sqrt(self)` for a positive, finite argument.
    fn inverse_sqrt(self) -> Self;
    /// Underflows to zero. The argument must not exceed [`Self::MAX_EXPONENT`].
    fn exp2(self) -> Self;
    /// [`Self::exp2`] of each, with their instructions interleaved, which hides their latency.
    #[inline(always)]
    fn exp2_each<const N: usize>(mut values: [Self; N]) -> [Self; N] {
        for value in &mut values {
            *value = value.exp2();
        }
        values
    }
    /// For a positive, finite argument. Zero gives a value below `-MAX_EXPONENT`.
    fn log2(self) -> Self;
    /// `log2(1 + self)`, accurate near zero, for a finite argument that is not negative.
    fn log2_1p(self) -> Self;
    /// `yes` in the lanes where `self > bound`, and `no` in the others, NaN included.
    fn if_above(self, bound: Self, yes: Self, no: Self) -> Self;
    fn any_above(self, bound: Self) -> bool;
    /// The largest lane that is not NaN, or minus infinity if there is none.
    fn largest(self) -> f64;
    fn sum(self) -> f64;

    /// Evaluates a table of cubics at points of at least 1. Each octave has `2^bits` pieces, and
    /// each lane's pieces begin at its first row. Rows past the table read its last row.
    fn cubic_pieces<const N: usize>(
        points: [Self; N],
        table: &[[Self::Scalar; 4]],
        first_rows: [Self; N],
        bits: u32,
    ) -> [Self; N];

    #[inline(always)]
    fn zero() -> Self {
        Self::splat(0.0)
    }

    #[inline(always)]
    fn clamp(self, limit: f64) -> Self {
        self.max(Self::splat(-limit)).min(Self::splat(limit))
    }

    #[inline(always)]
    fn lane(&self, lane: usize) -> f64 {
        self.scalars()[lane].into()
    }

    #[inline(always)]
    fn from_fn(mut value: impl FnMut(usize) -> f64) -> Self {
        let mut lanes = Self::zero();
        for (lane, slot) in lanes.scalars_mut().iter_mut().enumerate() {
            *slot = Self::narrow(value(lane));
        }
        lanes
    }

    /// The same for setting a kernel up, where a copy unrolled for each caller would only add to
    /// the build.
    #[inline(never)]
    fn from_dyn(value: &dyn Fn(usize) -> f64) -> Self {
        Self::from_fn(value)
    }
}

/// A 32-bit word in each lane, for random number generators. Sums wrap around.
pub trait Words: Copy {
    /// Takes as many of the first words as there are lanes.
    fn load(words: &[u32; MAX_LANES]) -> Self;
    fn store(self, words: &mut [u32; MAX_LANES]);
    fn plus(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    fn left(self, bits: u32) -> Self;
    fn right(self, bits: u32) -> Self;

    #[inline(always)]
    fn rotated_left(self, bits: u32) -> Self {
        self.left(bits).xor(self.right(32 - bits))
    }
}

impl Words for u32 {
    #[inline(always)]
    fn load(words: &[u32; MAX_LANES]) -> u32 {
        words[0]
    }
    #[inline(always)]
    fn store(self, words: &mut [u32; MAX_LANES]) {
        words[0] = self;
    }
    #[inline(always)]
    fn plus(self, other: u32) -> u32 {
        self.wrapping_add(other)
    }
    #[inline(always)]
    fn xor(self, other: u32) -> u32 {
        self ^ other
    }
    #[inline(always)]
    fn left(self, bits: u32) -> u32 {
        self << bits
    }
    #[inline(always)]
    fn right(self, bits: u32) -> u32 {
        self >> bits
    }
}

/// The piece that holds `value >= 1` when each octave has `2^bits`, and the place in it.
#[inline(always)]
pub fn octave_piece(value: f64, bits: u32) -> (usize, f64) {
    let raw = value.to_bits().wrapping_sub(1f64.to_bits());
    let mantissa = (raw << bits) & ((1 << 52) - 1);
    ((raw >> (52 - bits)) as usize, f64::from_bits(mantissa | 1f64.to_bits()) - 1.0)
}

#[inline(always)]
pub fn cubic(coefficients: &[f64; 4], at: f64) -> f64 {
    let [a, b, c, d] = *coefficients;
    a + at * (b + at * (c + at * d))
}

impl Lanes for f64 {
    type Scalar = f64;
    type Words = u32;
    const COUNT: usize = 1;
    const MAX_EXPONENT: f64 = 1020.0;

    #[inline(always)]
    fn run<R>(kernel: impl FnOnce() -> R) -> R {
        kernel()
    }
    #[inline(always)]
    fn narrow(value: f64) -> f64 {
        value
    }
    #[inline(always)]
    fn splat(value: f64) -> f64 {
        value
    }
    #[inline(always)]
    fn from_words(words: u32) -> f64 {
        words.into()
    }
    #[inline(always)]
    fn scalars(&self) -> &[f64] {
        std::slice::from_ref(self)
    }
    #[inline(always)]
    fn scalars_mut(&mut self) -> &mut [f64] {
        std::slice::from_mut(self)
    }
    #[inline(always)]
    fn mul_add(self, factor: f64, term: f64) -> f64 {
        self * factor + term
    }
    #[inline(always)]
    fn min(self, other: f64) -> f64 {
        if self < other { self } else { other }
    }
    #[inline(always)]
    fn max(self, other: f64) -> f64 {
        if self > other { self } else { other }
    }
    #[inline(always)]
    fn abs(self) -> f64 {
        f64::abs(self)
    }
    #[inline(always)]
    fn sqrt(self) -> f64 {
        f64::sqrt(self)
    }
    #[inline(always)]
    fn inverse_sqrt(self) -> f64 {
        f64::sqrt(self).recip()
    }
    #[inline(always)]
    fn exp2(self) -> f64 {
        if self > -1022.0 { f64::exp2(self) } else { 0.0 }
    }
    #[inline(always)]
    fn log2(self) -> f64 {
        f64::log2(f64::max(self, f64::MIN_POSITIVE))
    }
    #[inline(always)]
    fn log2_1p(self) -> f64 {
        self.ln_1p() * std::f64::consts::LOG2_E
    }
    #[inline(always)]
    fn if_above(self, bound: f64, yes: f64, no: f64) -> f64 {
        if self > bound { yes } else { no }
    }
    #[inline(always)]
    fn any_above(self, bound: f64) -> bool {
        self > bound
    }
    #[inline(always)]
    fn largest(self) -> f64 {
        Lanes::max(self, f64::NEG_INFINITY)
    }
    #[inline(always)]
    fn sum(self) -> f64 {
        self
    }
    #[inline(always)]
    fn cubic_pieces<const N: usize>(
        points: [f64; N],
        table: &[[f64; 4]],
        first_rows: [f64; N],
        bits: u32,
    ) -> [f64; N] {
        std::array::from_fn(|index| {
            let (piece, place) = octave_piece(points[index], bits);
            cubic(&table[(first_rows[index] as usize + piece).min(table.len() - 1)], place)
        })
    }
}
