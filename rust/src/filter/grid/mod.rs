//! The grid filter, with one parameter draw in each SIMD lane.
//!
//! Each draw has an evenly spaced lattice of log variances, about one step's sd apart, on which
//! the trapezoid rule converges exponentially. A band of cells with mass follows the data.

mod accuracy;
mod band;
mod convolution;
mod coupled;
mod inputs;
mod lattice;
mod opening;
mod pass;
mod recursion;
mod rows;
#[cfg(test)]
mod tests;

use std::ops::Range;

pub use accuracy::Tier;
pub use band::{GridDensities, GridDensity};
pub use convolution::EXPLOSIVE_PHI;
pub use lattice::cell_width;

use crate::control::{Monitor, Result};
use crate::filter::errors::Tables;
use crate::filter::state::State;
use crate::math::lanes::{Lanes, MAX_LANES};
use crate::math::simd::{LaneTask, Level};
use crate::model::laws::Law;
use crate::model::mean::History;
use crate::model::{Data, Leverage, Params, Spec};

/// A number for each draw of a pass; entries past its last draw mean nothing.
pub type PerDraw = [f64; MAX_LANES];

/// A series, and how to filter it.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub spec: &'a Spec,
    pub data: Data<'a>,
    /// A typical log variance, where the lattices of different draws line up.
    pub level: f64,
    pub tier: Tier,
    /// On how many of the first days windows start that share a pass: see [`Pass::window_starts`].
    pub starts: usize,
    pub simd: Level,
    pub monitor: &'a Monitor,
}

/// Where a draw stood after the first day of a setting's data, and its history before that day.
#[derive(Clone, Copy)]
pub struct Resume<'a> {
    /// Without a state the pass starts afresh on the first day, and only the history carries over.
    pub state: Option<State<&'a [f32]>>,
    pub history: &'a History,
    /// Tables that [`Setting::tables`] has already made. Without them the pass makes its own.
    pub tables: Option<&'a Tables>,
}

/// A filter on its way through a series. Its densities are of log variances less their shift.
pub trait Pass: Send {
    /// How many days it has seen.
    fn day(&self) -> usize;

    /// Filters the days before `until`. See [`Setting::advance`] for a long way.
    fn advance(&mut self, until: usize);

    /// The log likelihood of the days seen. It is NaN for a draw whose mass has underflowed, which
    /// needs a higher tier.
    fn log_likelihood(&self) -> PerDraw;

    /// The log variance of the last day seen.
    fn filtered(&self) -> GridDensities;

    /// The next day's [`crate::model::simulate::PathState::state`].
    fn predicted(&mut self) -> GridDensities;

    /// Gives [`Self::predicted`], and then filters that day. The two can share their transition.
    fn predict_and_advance(&mut self) -> GridDensities;

    /// What [`Setting::resume`] needs to go on from here.
    fn states(&self) -> Vec<State>;

    /// Remembers the present state on a stack.
    fn mark(&mut self);

    /// Returns to the newest mark, and drops it.
    fn rewind(&mut self);

    /// Rewinds, and gives the smoothed log variance of each day from the mark to `until`. Call
    /// it first with the end of the series, and then for each earlier block in turn.
    fn smooth(&mut self, until: usize) -> Vec<GridDensities>;

    /// For each first day in `0..starts`, the log likelihood of the days from it to the last one
    /// seen, as if the series began there. `data` and `draws` are those of the pass.
    fn window_starts(
        &mut self,
        starts: usize,
        data: &Data,
        draws: &[&Params],
        monitor: &Monitor,
    ) -> Result<Vec<PerDraw>>;

    /// Frees what only the days already seen need. The pass can then only go forward.
    fn forget_past(&mut self);
}

/// Days between checks for an interrupt, and the most between marks when smoothing.
pub const BLOCK: usize = 256;

impl<'a> Setting<'a> {
    pub fn new(spec: &'a Spec, data: Data<'a>, monitor: &'a Monitor) -> Self {
        let level = typical_log_variance(&data);
        Self { spec, data, level, tier: Tier::FASTEST, starts: 0, simd: Level::active(), monitor }
    }

    pub fn at(self, tier: Tier) -> Self {
        Self { tier, ..self }
    }

    pub fn window(self, days: Range<usize>) -> Self {
        Self { data: self.data.window(days), ..self }
    }

    /// The most draws that a pass takes.
    pub fn lanes(&self) -> usize {
        if self.tier.is_float64() { 1 } else { self.simd.lanes() }
    }

    /// What tabulates any of `laws`, so that they can share a pass.
    pub fn tables(&self, laws: &[&dyn Law]) -> impl Fn(&dyn Law) -> Tables + Sync + use<> {
        let (accuracy, tied) = (self.tier.accuracy(), self.spec.leverage() != Leverage::None);
        let extra_bits = match laws.first() {
            Some(&law) if Tables::needed(law, tied) => {
                laws.iter().map(|law| law.outline().extra_bits()).max()
            }
            _ => None,
        };
        move |law| Tables::new(law, tied, accuracy.bits + extra_bits.unwrap_or(0), accuracy.extent)
    }

    /// Starts a pass. It is fastest when the draws are alike.
    pub fn open(&self, draws: &[&Params]) -> Box<dyn Pass> {
        self.resume(draws, &[])
    }

    /// Starts a pass that has seen the first day, from states made at the same level and tier.
    pub fn resume(&self, draws: &[&Params], resumed: &[Resume]) -> Box<dyn Pass> {
        struct Open<'a>(&'a Setting<'a>, &'a [&'a Params], &'a [Resume<'a>]);
        impl LaneTask for Open<'_> {
            type Output = Box<dyn Pass>;
            fn run<V: Lanes>(self) -> Box<dyn Pass> {
                Box::new(pass::GridPass::<V>::new(self.0, self.1, self.2))
            }
        }
        assert!((1..=self.lanes()).contains(&draws.len()));
        let task = Open(self, draws, resumed);
        if self.tier.is_float64() { task.run::<f64>() } else { self.simd.dispatch(task) }
    }

    /// Advances a pass in blocks, so that it can be interrupted.
    pub fn advance(&self, pass: &mut dyn Pass, until: usize) -> Result<()> {
        while pass.day() < until {
            self.monitor.check()?;
            pass.advance(until.min(pass.day() + BLOCK));
        }
        Ok(())
    }

    /// Takes a new pass through the whole series, with a mark at the start of each block.
    pub fn mark_blocks(&self, pass: &mut dyn Pass) -> Result<()> {
        self.blocks().try_for_each(|block| {
            pass.mark();
            self.advance(pass, block.end)
        })
    }

    pub fn blocks(&self) -> impl DoubleEndedIterator<Item = Range<usize>> + use<> {
        let days = self.data.days();
        // Short ones keep a block's densities in the cache, and long ones keep the marks few.
        let length = (days.isqrt() / 2).clamp(16, BLOCK);
        (0..days).step_by(length).map(move |first| first..days.min(first + length))
    }
}

/// A log variance for the series, from its mean absolute deviation, which one outlier hardly moves.
pub fn typical_log_variance(data: &Data) -> f64 {
    let count = data.observed().count() as f64;
    let mean = data.observed().sum::<f64>() / count;
    let deviation = data.observed().map(|value| (value - mean).abs()).sum::<f64>() / count;
    let size = [1.25 * deviation, mean.abs()].into_iter().find(|&size| size > 1e-12 * mean.abs());
    2.0 * size.unwrap_or(1.0).ln()
}
