//! How a run of windows shares one pass of the filter.
//!
//! A forward pass gives each day's predictive density, and a backward pass from a pivot inside the
//! windows gives each window's start. Their sum is the window's likelihood if the filter has
//! forgotten its start by the pivot. That is checked against separate passes.

use super::filters::BatchFilter;
use crate::control::Result;
use crate::filter::batching::{batches, pick};
use crate::filter::grid::Setting;
use crate::filter::likelihood::{log_likelihoods, tolerance_for};
use crate::model::Params;
use crate::model::mean::History;
use crate::parallel;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sharing {
    /// The windows all begin on the same day.
    Start,
    /// One pass serves the windows that begin on each of the first `starts` days.
    Pivot { starts: usize, pivot: usize },
    /// Each window has its own pass.
    None,
}

/// Days of the first window after the pivot, on which a failure to forget would show.
const CHECK_DAYS: usize = 12;

/// The days from the last start to the pivot that are tried in turn. The first suits the usual
/// persistence, and each later one costs a longer backward pass.
const BURN_INS: [usize; 4] = [48, 128, 320, 1000];

/// A cohort serves at most a window's length over this. Few would last longer.
const LIFE_SHARE: usize = 5;

/// The cheapest sharing that is accurate on `probes`. The setting's data are the first window.
pub fn choose(setting: &Setting, probes: &[&Params], least_ess: f64) -> Result<Sharing> {
    let latest = setting.data.days().saturating_sub(CHECK_DAYS);
    let batches = batches(setting, probes);
    let mut tolerance = 0.5 * tolerance_for(setting, probes, setting.data.days());
    if setting.spec.options.measure {
        // A window's own start is in part approximated. An error in the log weights moves a
        // forecast by at most as many sds, so it is held to the Monte Carlo error.
        tolerance = tolerance.max(least_ess.sqrt().recip());
    }
    let mut starts = setting.data.days() / LIFE_SHARE;
    while starts >= 4 {
        let checked = [starts - 1, most_shifted(setting, probes[0], starts)];
        let own =
            |start: &usize| log_likelihoods(&setting.window(*start..setting.data.days()), probes);
        let exact: Vec<Vec<f64>> = parallel::try_map(checked.iter(), own)?;
        let mut pivots = BURN_INS.map(|burn_in| latest.min(starts + burn_in)).to_vec();
        pivots.dedup();
        for pivot in pivots {
            let sharing = Sharing::Pivot { starts, pivot };
            let filter = |batch: &Vec<usize>| {
                BatchFilter::new(setting, sharing, &pick(probes, batch), setting.data.days())
            };
            let filters: Vec<BatchFilter> = parallel::try_map(batches.iter(), filter)?;
            let accurate = |(&start, exact): (&usize, &Vec<f64>)| {
                let pairs = filters.iter().zip(&batches).flat_map(|(filter, batch)| {
                    filter.log_likelihood(start).into_iter().zip(batch)
                });
                let error: f64 = pairs.map(|(shared, &probe)| (shared - exact[probe]).abs()).sum();
                error <= tolerance * probes.len() as f64
            };
            if checked.iter().zip(&exact).all(accurate) {
                return Ok(sharing);
            }
        }
        starts /= 3;
    }
    Ok(Sharing::None)
}

/// The start that inherits the largest shift, or without shifts the middle one.
fn most_shifted(setting: &Setting, params: &Params, starts: usize) -> usize {
    let (mut history, mut largest) = (History::new(params, &setting.data), (0.0, starts / 2));
    for start in 1..starts {
        history.observe(params, &setting.data, start - 1);
        let size = history.inherited(params, &setting.data, start).abs();
        if size > largest.0 {
            largest = (size, start);
        }
    }
    largest.1
}
