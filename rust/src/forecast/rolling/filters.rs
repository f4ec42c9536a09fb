//! Draws on their way through a run of windows, at one tier.

use std::ops::Range;

use super::Backtest;
use super::sharing::Sharing;
use crate::control::Result;
use crate::filter::batching::split;
use crate::filter::grid::{Pass, PerDraw, Setting};
use crate::forecast::mixture::Nodes;
use crate::model::Params;
use crate::model::mean::History;
use crate::parallel;

/// One draw at one origin.
pub struct Record {
    /// The log likelihood of the origin's window, or NaN if the draw has underflowed.
    pub log_likelihood: f64,
    /// The log predictive density of the next day's return.
    pub log_score: f64,
    pub nodes: Nodes,
    pub history: History,
}

/// Where a run of windows lies, and how they share their work.
#[derive(Clone, Copy)]
pub struct Windows<'a> {
    pub backtest: &'a Backtest<'a>,
    /// Its data run from the first day of the first window to the day after the last origin.
    pub setting: Setting<'a>,
    pub first_day: usize,
    pub sharing: Sharing,
}

/// One batch, standing after an origin.
pub struct BatchFilter {
    pass: Box<dyn Pass>,
    /// For each start, what turns the pass's log likelihood into that window's.
    offsets: Vec<PerDraw>,
    histories: Vec<History>,
}

impl BatchFilter {
    /// Filters the setting's first `days`.
    pub fn new(
        setting: &Setting,
        sharing: Sharing,
        draws: &[&Params],
        days: usize,
    ) -> Result<Self> {
        let starts = if let Sharing::Pivot { starts, .. } = sharing { starts } else { 0 };
        let (mut pass, mut offsets) = (Setting { starts, ..*setting }.open(draws), Vec::new());
        if let Sharing::Pivot { starts, pivot } = sharing {
            setting.advance(&mut *pass, pivot)?;
            let at_pivot = pass.log_likelihood();
            offsets = pass.window_starts(starts, &setting.data, draws, setting.monitor)?;
            offsets.iter_mut().for_each(|offset| {
                offset.iter_mut().zip(at_pivot).for_each(|(own, shared)| *own -= shared)
            });
        }
        setting.advance(&mut *pass, days)?;
        pass.forget_past();
        let histories = draws
            .iter()
            .map(|params| History::after(params, &setting.data.window(0..days)))
            .collect();
        Ok(Self { pass, offsets, histories })
    }

    /// The log likelihood of the days from `start` to the last one filtered.
    pub fn log_likelihood(&self, start: usize) -> PerDraw {
        let (shared, offset) = (self.pass.log_likelihood(), self.offsets.get(start));
        std::array::from_fn(|lane| shared[lane] + offset.map_or(0.0, |offset| offset[lane]))
    }

    /// The records of the window from `start`. Moves on by a day.
    fn record(
        &mut self,
        setting: &Setting,
        draws: &[&Params],
        start: usize,
        (phase, sharpness): (usize, &[f64]),
    ) -> Vec<Record> {
        let (day, window, before) =
            (self.pass.day(), self.log_likelihood(start), self.pass.log_likelihood());
        let predicted = self.pass.predict_and_advance();
        let after = self.pass.log_likelihood();
        let record = |(lane, history): (usize, &mut History)| {
            let nodes = Nodes::sparse(&predicted.draw(lane), phase + lane + day, sharpness[lane]);
            let log_likelihood = if nodes.0.is_empty() { f64::NAN } else { window[lane] };
            let record = Record {
                log_likelihood,
                log_score: after[lane] - before[lane],
                nodes,
                history: history.clone(),
            };
            history.observe(draws[lane], &setting.data, day);
            record
        };
        self.histories.iter_mut().enumerate().map(record).collect()
    }
}

pub struct RollingFilter<'a> {
    pub windows: Windows<'a>,
    /// Each batch, with no filter if each window has its own pass.
    filters: Vec<(Range<usize>, Option<BatchFilter>)>,
}

impl<'a> RollingFilter<'a> {
    /// Filters the days up to and including `origin`. It is fastest if neighbouring draws are
    /// similar.
    pub fn new(windows: Windows<'a>, draws: &[&Params], origin: usize) -> Result<Self> {
        let Windows { setting, sharing, first_day, .. } = windows;
        let filter = |batch: Range<usize>| {
            let filter = (sharing != Sharing::None).then(|| {
                BatchFilter::new(&setting, sharing, &draws[batch.clone()], origin + 1 - first_day)
            });
            Ok((batch, filter.transpose()?))
        };
        let filters = parallel::try_map(split(&setting, draws), filter)?;
        Ok(Self { windows, filters })
    }

    /// Gives the records by origin and then by draw. The origins must follow on from the last ones.
    pub fn records(
        &mut self,
        draws: &[&Params],
        sharpness: &[f64],
        origins: Range<usize>,
    ) -> Result<Vec<Vec<Record>>> {
        let Windows { backtest, setting, first_day, .. } = self.windows;
        let follow = |(indices, filter): &mut (Range<usize>, Option<BatchFilter>)| {
            let (batch, thinning) =
                (&draws[indices.clone()], (indices.start, &sharpness[indices.clone()]));
            let record = |origin: usize| {
                let days = backtest.days_of(origin);
                let start = days.start - first_day;
                match filter {
                    Some(filter) => Ok(filter.record(&setting, batch, start, thinning)),
                    None => {
                        let own = setting.window(start..start + days.len() + 1);
                        Ok(BatchFilter::new(&own, Sharing::None, batch, days.len())?
                            .record(&own, batch, 0, thinning))
                    }
                }
            };
            setting.monitor.check()?;
            origins.clone().map(record).collect::<Result<Vec<_>>>()
        };
        let by_batch: Vec<Vec<Vec<Record>>> = parallel::try_map(&mut self.filters, follow)?;
        let mut by_origin: Vec<Vec<Vec<Record>>> =
            origins.map(|_| Vec::with_capacity(by_batch.len())).collect();
        for batch in by_batch {
            by_origin.iter_mut().zip(batch).for_each(|(batches, records)| batches.push(records));
        }
        let join = |batches: Vec<Vec<Record>>| {
            let mut row = Vec::with_capacity(draws.len());
            batches.into_iter().for_each(|records| row.extend(records));
            row
        };
        Ok(parallel::map(by_origin, join))
    }
}
