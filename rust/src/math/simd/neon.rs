//! The register of ARM's NEON.

use std::arch::aarch64::*;

use super::register::{Register, instructions, word_instructions};

pub type Neon = float32x4_t;

impl Register for Neon {
    /// Every aarch64 target with an operating system is compiled for NEON throughout.
    fn is_available() -> bool {
        cfg!(target_feature = "neon")
    }

    #[inline(always)]
    fn enable<T>(kernel: impl FnOnce() -> T) -> T {
        kernel()
    }

    // NEON's own minimum and maximum pass a NaN on.
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        other.if_above(self, self, other)
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        self.if_above(other, self, other)
    }

    instructions! {
        fn splat(value: f32) -> Self { vdupq_n_f32(value) }
        fn add(self, other: Self) -> Self { vaddq_f32(self, other) }
        fn sub(self, other: Self) -> Self { vsubq_f32(self, other) }
        fn mul(self, other: Self) -> Self { vmulq_f32(self, other) }
        fn div(self, other: Self) -> Self { vdivq_f32(self, other) }
        fn mul_add(self, factor: Self, term: Self) -> Self { vfmaq_f32(term, self, factor) }
        fn sqrt(self) -> Self { vsqrtq_f32(self) }
        fn if_above(self, bound: Self, yes: Self, no: Self) -> Self {
            vbslq_f32(vcgtq_f32(self, bound), yes, no)
        }
        fn any_above(self, bound: Self) -> bool { vmaxvq_u32(vcgtq_f32(self, bound)) != 0 }
        fn largest(self) -> f32 { vmaxvq_f32(self) }
        fn sum(self) -> f32 { vaddv_f32(vadd_f32(vget_low_f32(self), vget_high_f32(self))) }
        fn word(value: u32) -> Self { vreinterpretq_f32_u32(vdupq_n_u32(value)) }
        fn shift_left(self, bits: u32) -> Self {
            vreinterpretq_f32_u32(vshlq_u32(vreinterpretq_u32_f32(self), vdupq_n_s32(bits as i32)))
        }
        fn shift_right(self, bits: u32) -> Self {
            let to_the_left = vdupq_n_s32(-(bits as i32));
            vreinterpretq_f32_u32(vshlq_u32(vreinterpretq_u32_f32(self), to_the_left))
        }
    }

    word_instructions! {
        vreinterpretq_u32_f32, vreinterpretq_f32_u32:
        add_words = vaddq_u32, sub_words = vsubq_u32, min_words = vminq_u32,
        and = vandq_u32, or = vorrq_u32, xor = veorq_u32,
    }

    #[inline(always)]
    unsafe fn columns(table: &[[f32; 4]], rows: &[u32]) -> [Self; 4] {
        let mut columns = [[0.0; 4]; 4];
        for (lane, &row) in rows.iter().enumerate() {
            for (column, value) in columns.iter_mut().zip(table[row as usize]) {
                column[lane] = value;
            }
        }
        bytemuck::cast(columns)
    }
}
