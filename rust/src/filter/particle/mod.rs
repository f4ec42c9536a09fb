//! Bootstrap and auxiliary particle filters, for every model in the family.
//!
//! Both are one loop, [`cloud::Cloud::step`]. The auxiliary filter gives each step a tilt towards
//! the data, which [`guide`] works out beforehand, and the bootstrap filter gives it none. The
//! weights undo the tilt, so the estimate of the likelihood is unbiased either way.

mod cloud;
mod guide;
mod noise;
mod series;
mod tables;
#[cfg(test)]
mod tests;

use self::cloud::Cloud;
use self::guide::Guide;
use self::noise::Noise;
use self::series::Series;
use self::tables::Tables;
use crate::control::{Monitor, Result};
use crate::math::lanes::Lanes;
use crate::math::random::stream;
use crate::math::simd::{LaneTask, Level};
use crate::math::weights::log_sum_exp;
use crate::model::{Data, Params, Spec};
use crate::parallel;
use crate::refuse;

/// A run needs up to 32 bytes for each particle.
pub const MOST_PARTICLES: usize = 10_000_000;
pub const MOST_RUNS: usize = 10_000;
/// Runs take turns rather than hold more particles than this between them.
const MOST_AT_ONCE: usize = 4 * MOST_PARTICLES;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Method {
    Bootstrap,
    Auxiliary,
}

#[derive(Debug, Clone, Copy)]
pub struct Settings {
    pub method: Method,
    /// The number of particles in each run.
    pub particles: usize,
    pub runs: usize,
    pub seed: u64,
    /// Whether to fill [`Filtered::days`]. The log likelihood is the same either way.
    pub daily: bool,
}

/// A missing day has NaN for the last two.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct FilteredDay {
    /// The mean of `exp(h / 2)`, given the returns up to and including this day's.
    pub volatility: f64,
    pub log_predictive: f64,
    pub pit: f64,
}

#[derive(Debug, Clone)]
pub struct Filtered {
    /// The log of the mean of the runs' likelihoods.
    pub loglik: f64,
    /// The standard error of `loglik`, which is NaN for a single run.
    pub standard_error: f64,
    pub days: Vec<FilteredDay>,
}

#[inline(never)]
pub fn filter(
    spec: &Spec,
    params: &Params,
    data: &Data,
    settings: Settings,
    monitor: &Monitor,
) -> Result<Filtered> {
    filter_at(Level::active(), spec, params, data, settings, monitor)
}

fn filter_at(
    level: Level,
    spec: &Spec,
    params: &Params,
    data: &Data,
    settings: Settings,
    monitor: &Monitor,
) -> Result<Filtered> {
    for (name, count, most) in
        [("particles", settings.particles, MOST_PARTICLES), ("runs", settings.runs, MOST_RUNS)]
    {
        if !(1..=most).contains(&count) {
            refuse!("{name} must be from 1 to {most}, not {count}");
        }
    }
    let series = Series::new(spec, params, data)?;
    let guide = match settings.method {
        Method::Bootstrap => Guide::blind(&series),
        Method::Auxiliary => Guide::new(&series, monitor)?,
    };
    monitor.expect(settings.runs * data.days());
    level.dispatch(Task { series: &series, guide: &guide, settings, monitor })
}

#[derive(Clone, Copy)]
struct Task<'a> {
    series: &'a Series,
    guide: &'a Guide,
    settings: Settings,
    monitor: &'a Monitor,
}

impl LaneTask for Task<'_> {
    type Output = Result<Filtered>;

    fn run<V: Lanes>(self) -> Result<Filtered> {
        let Settings { particles, runs, daily, .. } = self.settings;
        let tables = Tables::<V>::new(self.series, daily);
        let at_once = rayon::current_num_threads().min(MOST_AT_ONCE / particles);
        let mut logliks = Vec::with_capacity(runs);
        let mut pooled: Option<Vec<Record>> = None;
        for first in (0..runs).step_by(at_once) {
            let batch = first..runs.min(first + at_once);
            let outcomes = parallel::map(batch, |run| self.one_run(&tables, run));
            for outcome in outcomes {
                let (loglik, records) = outcome?;
                logliks.push(loglik);
                match &mut pooled {
                    Some(pooled) => pool(pooled, &records, logliks.len()),
                    None => pooled = Some(records),
                }
            }
        }
        Ok(Filtered {
            loglik: log_sum_exp(logliks.iter().copied()) - (runs as f64).ln(),
            standard_error: standard_error(&logliks),
            days: self.report(&pooled.unwrap_or_default()),
        })
    }
}

/// What a run, or a pool of runs, knows after a day.
#[derive(Debug, Clone, Copy)]
struct Record {
    /// The log likelihood of all days so far.
    loglik: f64,
    volatility: f64,
    pit: f64,
}

impl Task<'_> {
    fn one_run<V: Lanes>(&self, tables: &Tables<V>, run: usize) -> Result<(f64, Vec<Record>)> {
        let Self { series, guide, settings, monitor } = *self;
        let noise = |purpose| Noise::new(stream(settings.seed, purpose, run as u64));
        let mut cloud = Cloud::new(series, tables, settings.particles, noise("particles"));
        let mut pit_noise = noise("particle pit");
        let mut records = Vec::new();
        for (index, leg) in guide.legs.iter().enumerate() {
            let next = guide.legs.get(index + 1);
            let fork = next.map_or(series.days.len(), |next| next.start);
            let mut walk = |cloud: &mut Cloud<V>, days: std::ops::Range<usize>| -> Result<()> {
                for day in days {
                    monitor.check()?;
                    let reported = settings.daily && day >= leg.target;
                    if reported && day == 0 {
                        records.push(Record::before(cloud.pit(day, &mut pit_noise)));
                    }
                    cloud.step(day, guide.tilt(leg, day))?;
                    if reported {
                        (records[day].loglik, records[day].volatility) =
                            (cloud.loglik(), cloud.volatility(day));
                        if day + 1 < series.days.len() {
                            records.push(Record::before(cloud.pit(day + 1, &mut pit_noise)));
                        }
                    }
                }
                Ok(())
            };
            walk(&mut cloud, leg.start..fork)?;
            // The next leg leans towards a day that is still ahead, so its particles say little
            // of the days before that one. A copy that does not look so far reports them.
            if let Some(next) = next.filter(|_| settings.daily) {
                walk(&mut cloud.clone(), fork..next.target)?;
            }
            monitor.advance(fork - leg.start);
        }
        Ok((cloud.loglik(), records))
    }

    fn report(&self, pooled: &[Record]) -> Vec<FilteredDay> {
        let mut before = 0.0;
        let report = |(record, day): (&Record, &series::Day)| {
            let log_predictive = if day.is_missing() {
                f64::NAN
            } else {
                record.loglik - std::mem::replace(&mut before, record.loglik)
            };
            FilteredDay { volatility: record.volatility, log_predictive, pit: record.pit }
        };
        pooled.iter().zip(&self.series.days).map(report).collect()
    }
}

impl Record {
    /// Starts a day's record, before its return is weighed.
    fn before(pit: f64) -> Self {
        Self { loglik: f64::NAN, volatility: f64::NAN, pit }
    }
}

/// Adds the `count`th run to a pool. Each counts in proportion to its likelihood so far.
fn pool(pooled: &mut [Record], run: &[Record], count: usize) {
    let (log_earlier, log_count) = (((count - 1) as f64).ln(), (count as f64).ln());
    let mut share = (count as f64).recip();
    for (pooled, run) in pooled.iter_mut().zip(run) {
        pooled.pit = (1.0 - share) * pooled.pit + share * run.pit;
        let total = log_sum_exp([pooled.loglik + log_earlier, run.loglik].into_iter());
        share = (run.loglik - total).exp();
        pooled.volatility = (1.0 - share) * pooled.volatility + share * run.volatility;
        pooled.loglik = total - log_count;
    }
}

/// The larger of the usual standard error and the jackknife's, which sees when one run
/// outweighs the rest.
fn standard_error(logliks: &[f64]) -> f64 {
    let runs = logliks.len() as f64;
    if logliks.len() < 2 {
        return f64::NAN;
    }
    let squares = |values: &[f64]| {
        let mean = values.iter().sum::<f64>() / runs;
        values.iter().map(|value| (value - mean).powi(2)).sum::<f64>()
    };
    let without =
        |run: usize| log_sum_exp(logliks[..run].iter().chain(&logliks[run + 1..]).copied());
    let left_out: Vec<f64> = (0..logliks.len()).map(without).collect();
    let jackknife = squares(&left_out) * (runs - 1.0) / runs;
    jackknife.max(squares(logliks) / (runs * (runs - 1.0))).sqrt()
}
