//! Float32 [`Lanes`] on the instruction set that the processor has, chosen at run time.

use std::sync::OnceLock;

use super::lanes::Lanes;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
use {packed::Packed, register::Register};

/// Work that is generic over the lane type.
pub trait LaneTask {
    type Output;
    fn run<V: Lanes>(self) -> Self::Output;
}

/// An instruction set that this processor is known to have.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Level(Kind);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Kind {
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "aarch64")]
    Neon,
    /// One plain `f64`.
    Portable,
}

impl Level {
    /// The fastest first.
    pub fn available() -> Vec<Level> {
        let detected = [
            #[cfg(target_arch = "x86_64")]
            x86::Avx512::is_available().then_some(Kind::Avx512),
            #[cfg(target_arch = "x86_64")]
            x86::Avx2::is_available().then_some(Kind::Avx2),
            #[cfg(target_arch = "aarch64")]
            neon::Neon::is_available().then_some(Kind::Neon),
            Some(Kind::Portable),
        ];
        detected.into_iter().flatten().map(Level).collect()
    }

    /// The level that `SVRS_SIMD` names if the processor has it, or else the fastest.
    pub fn active() -> Level {
        static ACTIVE: OnceLock<Level> = OnceLock::new();
        *ACTIVE.get_or_init(|| {
            let wanted = std::env::var("SVRS_SIMD").unwrap_or_default();
            let levels = Level::available();
            *levels.iter().find(|level| level.name() == wanted).unwrap_or(&levels[0])
        })
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Kind::Avx512 => "avx512",
            #[cfg(target_arch = "x86_64")]
            Kind::Avx2 => "avx2",
            #[cfg(target_arch = "aarch64")]
            Kind::Neon => "neon",
            Kind::Portable => "portable",
        }
    }

    /// A task is compiled once for every arm, reached or not.
    pub fn dispatch<T: LaneTask>(self, task: T) -> T::Output {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Kind::Avx512 => task.run::<Packed<x86::Avx512>>(),
            #[cfg(target_arch = "x86_64")]
            Kind::Avx2 => task.run::<Packed<x86::Avx2>>(),
            #[cfg(target_arch = "aarch64")]
            Kind::Neon => task.run::<Packed<neon::Neon>>(),
            Kind::Portable => task.run::<f64>(),
        }
    }

    pub fn lanes(self) -> usize {
        struct Count;
        impl LaneTask for Count {
            type Output = usize;
            fn run<V: Lanes>(self) -> usize {
                V::COUNT
            }
        }
        self.dispatch(Count)
    }
}

#[cfg(target_arch = "aarch64")]
mod neon;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod packed;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod register;
#[cfg(target_arch = "x86_64")]
mod x86;

#[cfg(test)]
mod tests;
