//! Drawing new cohorts for a window, with a bound on the work that a bad stretch of them takes.

use std::ops::Range;

use super::cohort::{Cohort, Members};
use super::filters::Windows;
use super::precision::Place;
use super::sharing::{self, Sharing};
use super::tiers::first_tier;
use super::{Backtest, Support, total_ess};
use crate::control::{Error, Monitor, Result};
use crate::filter::batching::{batches, pick};
use crate::filter::grid::{Setting, Tier};
use crate::forecast::innovation::Innovation;
use crate::forecast::measures;
use crate::math::dense::Matrix;
use crate::math::random;
use crate::math::weights::systematic;
use crate::model::measure_equation::MeasureEquation;
use crate::model::priors::ScaledDefaults;
use crate::model::{Data, Params, Role};
use crate::parallel;
use crate::sampler::collapsed::{
    PROBES, Proposal, Space, Tuning, WeightedSample, adapt_to_modes, follows_extreme_day,
    last_extreme_day,
};

/// A cohort's draws over the target effective size. Being evenly spread, they are then usually
/// enough.
const DRAWS_PER_EFFECTIVE: f64 = 0.5;
/// Fewer draws than this gain little from being evenly spread.
const LEAST_SIZE: usize = 256;
/// With this many effective draws for each parameter, the live cohorts can shape a proposal.
const INFORMED_ESS: usize = 10;
/// A proposal fitted to live cohorts has at most this many parts, as their draws are few.
const MOST_PARTS: usize = 4;

/// After this many new cohorts a window makes do with the draws that it has.
const MOST_ATTEMPTS: usize = 5;
/// If this many cohorts in a row have fallen short, their weights are too uneven to shape a
/// proposal, so the next one starts afresh from the mode.
const FRESH_ATTEMPT: usize = 3;
/// The most windows that are spared after a setback. It bounds how late a recovery is noticed.
const LONGEST_PAUSE: usize = 8;

/// A window for which sampling failed or fell short. The next ones are nearly the same, so they
/// are spared the effort, for a pause that doubles with each setback in a row.
struct Setback {
    origin: usize,
    pause: usize,
    /// If sampling failed, the spared windows fail too. Otherwise each gets a single attempt.
    failure: Option<Error>,
}

pub struct CohortSampler<'a> {
    backtest: &'a Backtest<'a>,
    setback: Option<Setback>,
}

/// A proposal for each of a window's modes, in its own coordinates, and some draws from the posterior.
type Guess<'a> = (Vec<(Space<'a>, Proposal)>, Vec<Params>);

impl<'a> CohortSampler<'a> {
    pub fn new(backtest: &'a Backtest<'a>) -> Self {
        Self { backtest, setback: None }
    }

    /// Draws cohorts until the first of `origins` has its effective size. They are added to the
    /// live `cohorts`, weighed for all of `origins`. If the window cannot be fitted, none stays
    /// alive.
    pub fn replenish(
        &mut self,
        origins: Range<usize>,
        mut support: Support,
        cohorts: &mut Vec<Cohort<'a>>,
    ) -> Result<Support> {
        let origin = origins.start;
        let spared =
            self.setback.as_ref().filter(|setback| origin <= setback.origin + setback.pause);
        if let Some(failure) = spared.and_then(|setback| setback.failure.clone()) {
            return Err(failure);
        }
        if follows_extreme_day(&self.backtest.data.window(self.backtest.days_of(origin))) {
            support.clear();
            cohorts.clear();
        }
        let is_short = |support: &Support| total_ess(support) < self.backtest.least_ess;
        let attempt = |attempt: usize| {
            if is_short(&support) {
                let mut cohort = self.draw(origin, attempt, &support)?;
                cohort.weigh(origins.clone())?;
                support.extend(cohort.at(origin));
                cohorts.push(cohort);
            }
            Ok(())
        };
        let drawn = (0..if spared.is_some() { 1 } else { MOST_ATTEMPTS }).try_for_each(attempt);
        if drawn.is_ok() && !is_short(&support) {
            self.setback = None;
        } else if drawn.is_err() || spared.is_none() {
            let pause = self.setback.as_ref().map_or(1, |last| (2 * last.pause).min(LONGEST_PAUSE));
            self.setback = Some(Setback { origin, pause, failure: drawn.clone().err() });
        }
        drawn.map(|()| support).inspect_err(|_| cohorts.clear())
    }

    /// `attempt` counts the cohorts already drawn for this origin.
    fn draw(&self, origin: usize, attempt: usize, support: &Support) -> Result<Cohort<'a>> {
        let backtest = self.backtest;
        let days = backtest.days_of(origin);
        let onward = backtest.data.window(days.start..backtest.data.days());
        let onward = Data { measures: onward.measures.recentred(days.len()), ..onward };
        let mut setting =
            Setting::new(backtest.spec, onward.window(0..days.len()), backtest.monitor)
                .at(Tier::COARSE);
        let seed = rand::RngExt::random(&mut random::stream(
            backtest.seed,
            &format!("cohort {attempt}"),
            origin as u64,
        ));
        // The live cohorts show where the posterior lies, unless a shock has worn them all out.
        // They do not show a mode that they have missed, and one proposal cannot follow two.
        let informed = attempt != FRESH_ATTEMPT
            && last_extreme_day(&setting.data, Tuning::FULL.basins.extreme_day).is_none()
            && support.iter().all(|(members, _)| members.modes == 1)
            && total_ess(support) >= (INFORMED_ESS * backtest.spec.roles.len()) as f64;
        let (modes, probes) =
            if informed { from_support(&setting, support)? } else { from_scratch(&setting, seed)? };
        let references: Vec<&Params> = probes.iter().collect();
        // No cohort outlives its first window.
        let data = onward.window(0..onward.days().min(2 * days.len()));
        let tier_check;
        (setting.tier, tier_check) = first_tier(Setting { data, ..setting }, &probes, days.len())?;

        let size =
            ((DRAWS_PER_EFFECTIVE * backtest.least_ess) as usize).max(LEAST_SIZE) * (1 + attempt);
        let (sharing, members) = rayon::join(
            || {
                let fewer: Vec<&Params> = references.iter().copied().step_by(2).collect();
                if backtest.expanding {
                    Ok(Sharing::Start)
                } else {
                    sharing::choose(&setting, &fewer, backtest.least_ess)
                }
            },
            || {
                let equation = measures::equation(&setting, &references, backtest.horizon)?;
                draw_members(&setting, &modes, size.next_power_of_two(), seed, equation)
            },
        );
        let sharing = sharing?;
        let lifespan = match sharing {
            Sharing::Pivot { starts, .. } => starts,
            _ => days.len(),
        };
        let data = onward.window(0..onward.days().min(days.len() + lifespan));
        let lifespan = lifespan.min(while_measures_last(&data, days.len()));
        let windows = Windows {
            backtest,
            setting: Setting { data, ..setting },
            first_day: days.start,
            sharing,
        };
        Cohort::new(windows, origin..origin + lifespan, members?, (probes, tier_check))
    }
}

/// For how many origins the first `window` days can set the measure's scale: until the days after
/// them have more measures than they do. That matters only where a series' measures begin.
fn while_measures_last(data: &Data, window: usize) -> usize {
    let mut later = (window..data.days()).filter(|&day| data.measures.is_measured(day));
    later.nth(data.measures.count_measured(0..window)).map_or(usize::MAX, |day| day + 1 - window)
}

fn from_scratch<'a>(setting: &Setting<'a>, seed: u64) -> Result<Guess<'a>> {
    let modes = adapt_to_modes(setting, seed, true, &Tuning::FULL)?;
    let each = PROBES.div_ceil(modes.len());
    let probes = modes.iter().flat_map(|(adapter, _)| adapter.typical_params(each)).collect();
    let proposals =
        modes.into_iter().map(|(adapter, _)| (adapter.target.space, adapter.proposal.for_cohort()));
    Ok((proposals.collect(), probes))
}

fn from_support<'a>(setting: &Setting<'a>, support: &Support) -> Result<Guess<'a>> {
    let ess = total_ess(support);
    let (mut values, mut weights): (Vec<Vec<f64>>, Vec<f64>) = Default::default();
    let mut space = Space::new(setting.spec, &setting.data)?;
    for (members, weighted) in support {
        let moved = setting.data.measures.centre() - members.measure_centre;
        values.extend(members.values.iter().map(|values| space.with_measure_moved(values, moved)));
        weights.extend(weighted.weights.iter().map(|weight| weight * weighted.ess / ess));
    }
    let typical = systematic(&weights, PROBES);
    let mut by_phi = typical.clone();
    let phi = setting.spec.place(Role::Phi);
    by_phi.sort_by(|&a, &b| values[a][phi].total_cmp(&values[b][phi]));
    // A low phi pins the level down best.
    space.recentre(&values[by_phi[0]]);
    let probes = typical.iter().map(|&index| space.params(&values[index])).collect();
    let points = parallel::map_runs(&values, 256, |(), values| space.encode(values));
    let sample = WeightedSample {
        points: points.iter().map(Vec::as_slice).collect(),
        log_posteriors: Vec::new(),
        weights,
    };
    let proposal = Proposal::fit(
        &space,
        &sample,
        (&Matrix::zeros(space.dimension()), None),
        MOST_PARTS,
        &Tuning::FULL,
    );
    Ok((vec![(space, proposal.for_cohort())], probes))
}

/// Each mode gets `size` draws. It keeps to its own region, so its weights need no other proposal.
fn draw_members(
    setting: &Setting,
    modes: &[(Space, Proposal)],
    size: usize,
    seed: u64,
    measure_equation: Option<MeasureEquation>,
) -> Result<Members> {
    let monitor: &Monitor = setting.monitor;
    let candidates: Vec<_> = modes
        .iter()
        .flat_map(|(space, proposal)| proposal.draw_evenly(space, size, seed))
        .collect();
    let possible: Vec<usize> =
        (0..candidates.len()).filter(|&index| candidates[index].log_prior.is_finite()).collect();
    let draws: Vec<&Params> = possible.iter().map(|&index| &candidates[index].params).collect();
    let order = pick(&possible, &batches(setting, &draws).concat());
    let place = |&index: &usize| {
        let mut white = Vec::new();
        modes[index / size].1.moments.whiten(&candidates[index].point, &mut white);
        Place { white, in_first_half: index % size < size / 2 }
    };
    let ordered = || order.iter().map(|&index| &candidates[index]);
    let defaults = ScaledDefaults::new(setting.spec, &setting.data);
    Ok(Members {
        measure_centre: setting.data.measures.centre(),
        measure_equation,
        modes: modes.len(),
        places: order.iter().map(place).collect(),
        innovations: Innovation::for_draws(
            setting.spec,
            &ordered().map(|one| &one.params).collect::<Vec<_>>(),
            monitor,
        )?,
        draws: ordered().map(|one| one.params.clone()).collect(),
        values: order
            .iter()
            .map(|&index| modes[index / size].0.decode(&candidates[index].point).0)
            .collect(),
        log_ratios: ordered()
            .map(|one| one.log_prior - one.log_proposal - defaults.log_density(&one.params))
            .collect(),
    })
}
