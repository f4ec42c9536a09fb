//! Keeps subnormal floats, which are slow on x86, out of the kernels.

use std::arch::asm;

/// Treats subnormal floats as zero on this thread, until it is dropped.
///
/// Rust's documentation calls this undefined behaviour: the compiler assumes the default flags, so
/// it may fold an operation, or move it past the guard, as if they were in force. The kernels give
/// the same answers whether such a value is kept or flushed, as they must on ARM, which has no
/// guard. That makes harm unlikely, but the language does not promise it.
///
/// The guard is here for speed. Without it about one instruction in 1,300 of a fit meets a
/// subnormal, which costs Intel's processors over a hundred cycles and AMD's Zen 3 nothing that
/// can be measured. Floors cannot take its place cheaply: the product of two normal floats can be
/// subnormal, so a floor on each factor would halve the range of exponents that an outlier needs.
pub struct FlushSubnormals(u32);

impl FlushSubnormals {
    #[inline(always)]
    pub fn new() -> Self {
        let mut saved = 0u32;
        // Not sound by the language's rules: see above. Only the flush-to-zero and
        // denormals-are-zero bits change.
        unsafe {
            asm!("stmxcsr [{}]", in(reg) &mut saved, options(nostack));
            asm!("ldmxcsr [{}]", in(reg) &(saved | 0x8040), options(nostack));
        }
        Self(saved)
    }
}

impl Drop for FlushSubnormals {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: restores the state that `new` read.
        unsafe { asm!("ldmxcsr [{}]", in(reg) &self.0, options(nostack)) }
    }
}
