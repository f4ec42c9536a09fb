//! A set of importance draws, and their weights in each of the windows that they serve.

use std::ops::Range;
use std::sync::Arc;

use super::filters::{Record, RollingFilter, Windows};
use super::precision::{Place, effective_draws};
use super::tiers::{TierCheck, tier_that_follows};
use crate::control::Result;
use crate::forecast::innovation::Innovation;
use crate::math::weights::normalised;
use crate::model::Params;
use crate::model::measure_equation::MeasureEquation;
use crate::model::priors::ScaledDefaults;
use crate::parallel;

/// A cohort's draws, in an order that keeps similar ones together.
pub struct Members {
    pub draws: Vec<Params>,
    /// The draws' values before any rounding to integers.
    pub values: Vec<Vec<f64>>,
    /// The log of the prior over the proposal, but for the priors that follow a window's scale.
    pub log_ratios: Vec<f64>,
    pub places: Vec<Place>,
    /// How many modes they were drawn from.
    pub modes: usize,
    pub innovations: Vec<Arc<Innovation>>,
    /// The centre of the measure and the equation of future measures, both from the window for
    /// which the cohort was drawn.
    pub measure_centre: f64,
    pub measure_equation: Option<MeasureEquation>,
}

/// A cohort at one origin.
pub struct Weighted {
    pub records: Vec<Record>,
    pub weights: Vec<f64>,
    pub ess: f64,
    /// The log predictive density of the next day's return.
    pub log_score: f64,
}

pub struct Cohort<'a> {
    members: Arc<Members>,
    /// The origins that it can serve.
    life: Range<usize>,
    filter: RollingFilter<'a>,
    probes: Vec<Params>,
    tier_check: Option<TierCheck>,
    /// The origins last weighed, from the first of them.
    weighed: (usize, Vec<Arc<Weighted>>),
}

impl<'a> Cohort<'a> {
    pub fn new(
        windows: Windows<'a>,
        life: Range<usize>,
        members: Members,
        (probes, tier_check): (Vec<Params>, Option<TierCheck>),
    ) -> Result<Self> {
        let draws: Vec<&Params> = members.draws.iter().collect();
        let filter = RollingFilter::new(windows, &draws, life.start)?;
        Ok(Self {
            members: Arc::new(members),
            life,
            filter,
            probes,
            tier_check,
            weighed: (0, Vec::new()),
        })
    }

    pub fn at(&self, origin: usize) -> Option<(Arc<Members>, Arc<Weighted>)> {
        let weighted = self.weighed.1.get(origin - self.weighed.0)?;
        Some((self.members.clone(), weighted.clone()))
    }

    /// Moves on through the next origins.
    pub fn weigh(&mut self, origins: Range<usize>) -> Result<()> {
        let origins = origins.start..origins.end.min(self.life.end).max(origins.start);
        let members = &*self.members;
        let draws: Vec<&Params> = members.draws.iter().collect();
        let sharpness: Vec<f64> =
            members.innovations.iter().map(|one| one.shocks.law.outline().sharpness).collect();
        let mut rows = self.filter.records(&draws, &sharpness, origins.clone())?;
        let first_day = self.filter.windows.first_day;
        while let Some(day) = self
            .tier_check
            .as_mut()
            .and_then(|tier_check| tier_check.first_failure(origins.end + 1 - first_day))
        {
            // That day needs a higher tier. The forecast of it stays, as it must not depend on it.
            let (origin, mut windows) = (first_day + day - 1, self.filter.windows);
            (windows.setting.tier, self.tier_check) =
                tier_that_follows(windows.setting, &self.probes, day)?;
            self.filter = RollingFilter::new(windows, &draws, origin)?;
            let mut redone =
                self.filter.records(&draws, &sharpness, origin..origins.end)?.into_iter();
            rows.truncate(origin + 1 - origins.start);
            for (old, new) in
                rows[origin - origins.start].iter_mut().zip(redone.next().unwrap_or_default())
            {
                old.log_score = new.log_score;
            }
            rows.extend(redone);
        }
        let backtest = self.filter.windows.backtest;
        let weigh = |(origin, records): (usize, Vec<Record>)| {
            let defaults =
                ScaledDefaults::new(backtest.spec, &backtest.data.window(backtest.days_of(origin)));
            let log_weight = |((record, params), log_ratio): ((&Record, &Params), &f64)| {
                record.log_likelihood + log_ratio + defaults.log_density(params)
            };
            let weights = normalised(
                &records
                    .iter()
                    .zip(&members.draws)
                    .zip(&members.log_ratios)
                    .map(log_weight)
                    .collect::<Vec<_>>(),
            );
            let scores = || {
                records
                    .iter()
                    .zip(&weights)
                    .filter(|(record, weight)| **weight > 0.0 && record.log_score.is_finite())
            };
            let top =
                scores().map(|(record, _)| record.log_score).fold(f64::NEG_INFINITY, f64::max);
            let log_score = top
                + scores()
                    .map(|(record, weight)| weight * (record.log_score - top).exp())
                    .sum::<f64>()
                    .ln();
            let ess = effective_draws(&members.places, &weights);
            Arc::new(Weighted { ess, records, weights, log_score })
        };
        let weighed = parallel::map(origins.clone().zip(rows), weigh);
        parallel::map(std::mem::replace(&mut self.weighed, (origins.start, weighed)).1, drop);
        Ok(())
    }
}
