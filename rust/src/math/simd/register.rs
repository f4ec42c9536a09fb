//! What the kernels need of an instruction set.

use bytemuck::Pod;

/// Adding this leaves a float's nearest whole number in the low bits of the sum.
pub const ROUNDER: f32 = 12_582_912.0;

/// A register of float32 lanes, whose bits also serve as 32-bit words. A method that
/// [`Lanes`](crate::math::lanes::Lanes) has too keeps the promises made there.
///
/// Only `is_available` may be called before the processor is known to have the instructions. The
/// `unsafe` blocks of each implementation rest on that. It holds because the trait is private to
/// `simd`, where only [`Level::dispatch`](super::Level::dispatch) hands a register to a task.
pub trait Register: Pod + Send + Sync {
    fn is_available() -> bool;
    /// Runs `kernel` in a function that is compiled for the instruction set.
    fn enable<T>(kernel: impl FnOnce() -> T) -> T;

    fn splat(value: f32) -> Self;
    fn add(self, other: Self) -> Self;
    fn sub(self, other: Self) -> Self;
    fn mul(self, other: Self) -> Self;
    fn div(self, other: Self) -> Self;
    fn mul_add(self, factor: Self, term: Self) -> Self;
    fn sqrt(self) -> Self;
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    fn if_above(self, bound: Self, yes: Self, no: Self) -> Self;
    fn any_above(self, bound: Self) -> bool;
    /// No lane may be NaN.
    fn largest(self) -> f32;
    fn sum(self) -> f32;

    fn word(value: u32) -> Self;
    fn add_words(self, other: Self) -> Self;
    fn sub_words(self, other: Self) -> Self;
    /// Words have no sign.
    fn min_words(self, other: Self) -> Self;
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    /// By fewer than 32 bits, as is [`Self::shift_right`].
    fn shift_left(self, bits: u32) -> Self;
    fn shift_right(self, bits: u32) -> Self;

    /// Each lane's row of `table`, as four columns.
    ///
    /// # Safety
    /// Every row must lie in the table.
    unsafe fn columns(table: &[[f32; 4]], rows: &[u32]) -> [Self; 4];

    #[inline(always)]
    fn inverse_sqrt(self) -> Self {
        Self::splat(1.0).div(self.sqrt())
    }

    /// The nearest whole number, in the form that [`Self::times_power`] takes, and the rest.
    #[inline(always)]
    fn split_power(self) -> (Self, Self) {
        let (bounded, rounder) = (self.max(Self::splat(-127.0)), Self::splat(ROUNDER + 127.0));
        let rounded = bounded.add(rounder);
        (rounded.shift_left(23), bounded.sub(rounded.sub(rounder)))
    }

    /// Multiplies by two to that whole number.
    #[inline(always)]
    fn times_power(self, power: Self) -> Self {
        self.mul(power)
    }
}

/// Writes methods of a [`Register`] whose bodies are intrinsics.
macro_rules! instructions {
    ($(fn $name:ident($($arguments:tt)*) -> $result:ty $body:block)*) => {$(
        #[inline(always)]
        fn $name($($arguments)*) -> $result {
            // SAFETY: the processor has the instructions, as the trait's comment explains.
            unsafe { $body }
        }
    )*};
}

/// Writes the methods that apply one intrinsic to the words of two registers.
macro_rules! word_instructions {
    ($to_words:ident, $from_words:ident: $($name:ident = $intrinsic:ident),* $(,)?) => {
        instructions! {$(
            fn $name(self, other: Self) -> Self {
                $from_words($intrinsic($to_words(self), $to_words(other)))
            }
        )*}
    };
}

pub(super) use {instructions, word_instructions};
