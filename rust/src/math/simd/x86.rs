//! The registers of AVX-512 and AVX2.

use std::arch::x86_64::*;

use super::register::{Register, instructions, word_instructions};

pub type Avx512 = __m512;
pub type Avx2 = __m256;

/// One list says both what is detected and what the compiler may use, so that they cannot differ.
macro_rules! features {
    ($($feature:tt),*) => {
        fn is_available() -> bool {
            $(is_x86_feature_detected!($feature))&&*
        }

        #[inline(always)]
        fn enable<T>(kernel: impl FnOnce() -> T) -> T {
            $(#[target_feature(enable = $feature)])*
            fn enabled<T>(kernel: impl FnOnce() -> T) -> T {
                kernel()
            }
            // SAFETY: the features have been detected, as the trait's comment explains.
            unsafe { enabled(kernel) }
        }
    };
}

macro_rules! row {
    ($table:ident, $rows:ident, $lane:expr) => {
        _mm_loadu_ps($table.as_ptr().add($rows[$lane] as usize).cast())
    };
}

/// Whole rows and a transpose beat four gather instructions.
macro_rules! transpose {
    ($rows:ident, $low:ident, $high:ident, $shuffle:ident) => {{
        let (ab01, cd01) = ($low($rows[0], $rows[1]), $high($rows[0], $rows[1]));
        let (ab23, cd23) = ($low($rows[2], $rows[3]), $high($rows[2], $rows[3]));
        [
            $shuffle::<0x44>(ab01, ab23),
            $shuffle::<0xee>(ab01, ab23),
            $shuffle::<0x44>(cd01, cd23),
            $shuffle::<0xee>(cd01, cd23),
        ]
    }};
}

/// Combines the halves of eight lanes until one lane is left.
macro_rules! reduce {
    ($eight:ident, $combine:ident) => {{
        let four = $combine(_mm256_castps256_ps128($eight), _mm256_extractf128_ps::<1>($eight));
        let two = $combine(four, _mm_movehl_ps(four, four));
        _mm_cvtss_f32($combine(two, _mm_movehdup_ps(two)))
    }};
}

impl Register for Avx512 {
    features! {
        "avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl",
        "avx2", "fma", "bmi1", "bmi2", "lzcnt", "popcnt"
    }

    instructions! {
        fn splat(value: f32) -> Self { _mm512_set1_ps(value) }
        fn add(self, other: Self) -> Self { _mm512_add_ps(self, other) }
        fn sub(self, other: Self) -> Self { _mm512_sub_ps(self, other) }
        fn mul(self, other: Self) -> Self { _mm512_mul_ps(self, other) }
        fn div(self, other: Self) -> Self { _mm512_div_ps(self, other) }
        fn mul_add(self, factor: Self, term: Self) -> Self { _mm512_fmadd_ps(self, factor, term) }
        fn sqrt(self) -> Self { _mm512_sqrt_ps(self) }
        fn min(self, other: Self) -> Self { _mm512_min_ps(self, other) }
        fn max(self, other: Self) -> Self { _mm512_max_ps(self, other) }
        fn if_above(self, bound: Self, yes: Self, no: Self) -> Self {
            _mm512_mask_blend_ps(_mm512_cmp_ps_mask::<_CMP_GT_OQ>(self, bound), no, yes)
        }
        fn any_above(self, bound: Self) -> bool {
            _mm512_cmp_ps_mask::<_CMP_GT_OQ>(self, bound) != 0
        }
        fn largest(self) -> f32 {
            _mm256_max_ps(_mm512_castps512_ps256(self), _mm512_extractf32x8_ps::<1>(self)).largest()
        }
        fn sum(self) -> f32 {
            _mm256_add_ps(_mm512_castps512_ps256(self), _mm512_extractf32x8_ps::<1>(self)).sum()
        }
        fn word(value: u32) -> Self { _mm512_castsi512_ps(_mm512_set1_epi32(value as i32)) }
        fn shift_left(self, bits: u32) -> Self {
            let bits = _mm512_set1_epi32(bits as i32);
            _mm512_castsi512_ps(_mm512_sllv_epi32(_mm512_castps_si512(self), bits))
        }
        fn shift_right(self, bits: u32) -> Self {
            let bits = _mm512_set1_epi32(bits as i32);
            _mm512_castsi512_ps(_mm512_srlv_epi32(_mm512_castps_si512(self), bits))
        }
        fn inverse_sqrt(self) -> Self {
            let rough = _mm512_rsqrt14_ps(self);
            let newton = self.mul(rough).mul_add(rough.mul(Self::splat(-0.5)), Self::splat(0.5));
            rough.mul_add(newton, rough)
        }
        fn split_power(self) -> (Self, Self) {
            let rest = _mm512_reduce_ps::<_MM_FROUND_NO_EXC>(self);
            (self.sub(rest), rest)
        }
        fn times_power(self, power: Self) -> Self { _mm512_scalef_ps(self, power) }
    }

    word_instructions! {
        _mm512_castps_si512, _mm512_castsi512_ps:
        add_words = _mm512_add_epi32, sub_words = _mm512_sub_epi32, min_words = _mm512_min_epu32,
        and = _mm512_and_si512, or = _mm512_or_si512, xor = _mm512_xor_si512,
    }

    #[inline(always)]
    unsafe fn columns(table: &[[f32; 4]], rows: &[u32]) -> [Self; 4] {
        // SAFETY: the caller vouches for the rows.
        unsafe {
            let mut packed = [_mm512_setzero_ps(); 4];
            for (lane, slot) in packed.iter_mut().enumerate() {
                let one = _mm512_castps128_ps512(row!(table, rows, lane));
                let two = _mm512_insertf32x4::<1>(one, row!(table, rows, lane + 4));
                let three = _mm512_insertf32x4::<2>(two, row!(table, rows, lane + 8));
                *slot = _mm512_insertf32x4::<3>(three, row!(table, rows, lane + 12));
            }
            transpose!(packed, _mm512_unpacklo_ps, _mm512_unpackhi_ps, _mm512_shuffle_ps)
        }
    }
}

impl Register for Avx2 {
    features! { "avx2", "fma", "bmi1", "bmi2", "lzcnt", "popcnt" }

    instructions! {
        fn splat(value: f32) -> Self { _mm256_set1_ps(value) }
        fn add(self, other: Self) -> Self { _mm256_add_ps(self, other) }
        fn sub(self, other: Self) -> Self { _mm256_sub_ps(self, other) }
        fn mul(self, other: Self) -> Self { _mm256_mul_ps(self, other) }
        fn div(self, other: Self) -> Self { _mm256_div_ps(self, other) }
        fn mul_add(self, factor: Self, term: Self) -> Self { _mm256_fmadd_ps(self, factor, term) }
        fn sqrt(self) -> Self { _mm256_sqrt_ps(self) }
        fn min(self, other: Self) -> Self { _mm256_min_ps(self, other) }
        fn max(self, other: Self) -> Self { _mm256_max_ps(self, other) }
        fn if_above(self, bound: Self, yes: Self, no: Self) -> Self {
            _mm256_blendv_ps(no, yes, _mm256_cmp_ps::<_CMP_GT_OQ>(self, bound))
        }
        fn any_above(self, bound: Self) -> bool {
            _mm256_movemask_ps(_mm256_cmp_ps::<_CMP_GT_OQ>(self, bound)) != 0
        }
        fn largest(self) -> f32 { reduce!(self, _mm_max_ps) }
        fn sum(self) -> f32 { reduce!(self, _mm_add_ps) }
        fn word(value: u32) -> Self { _mm256_castsi256_ps(_mm256_set1_epi32(value as i32)) }
        fn shift_left(self, bits: u32) -> Self {
            let bits = _mm256_set1_epi32(bits as i32);
            _mm256_castsi256_ps(_mm256_sllv_epi32(_mm256_castps_si256(self), bits))
        }
        fn shift_right(self, bits: u32) -> Self {
            let bits = _mm256_set1_epi32(bits as i32);
            _mm256_castsi256_ps(_mm256_srlv_epi32(_mm256_castps_si256(self), bits))
        }
    }

    word_instructions! {
        _mm256_castps_si256, _mm256_castsi256_ps:
        add_words = _mm256_add_epi32, sub_words = _mm256_sub_epi32, min_words = _mm256_min_epu32,
        and = _mm256_and_si256, or = _mm256_or_si256, xor = _mm256_xor_si256,
    }

    #[inline(always)]
    unsafe fn columns(table: &[[f32; 4]], rows: &[u32]) -> [Self; 4] {
        // SAFETY: the caller vouches for the rows.
        unsafe {
            let mut packed = [_mm256_setzero_ps(); 4];
            for (lane, slot) in packed.iter_mut().enumerate() {
                *slot = _mm256_set_m128(row!(table, rows, lane + 4), row!(table, rows, lane));
            }
            transpose!(packed, _mm256_unpacklo_ps, _mm256_unpackhi_ps, _mm256_shuffle_ps)
        }
    }
}
