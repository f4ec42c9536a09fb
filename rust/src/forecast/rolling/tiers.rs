//! The tier at which a cohort is filtered: the lowest that a few probes find accurate, day by day.

use crate::control::Result;
use crate::filter::batching::split_up_to;
use crate::filter::grid::{Pass, Setting, Tier};
use crate::filter::likelihood::{extremes, tolerance_for};
use crate::math::weights::log_sum_exp;
use crate::model::Params;
use crate::parallel;

/// The lowest tier from the setting's on that is accurate on the first `days`, and the check of
/// the days after them.
pub fn first_tier(
    mut setting: Setting,
    probes: &[Params],
    days: usize,
) -> Result<(Tier, Option<TierCheck>)> {
    loop {
        match TierCheck::new(&setting, probes, days)? {
            Some(check) if !check.began_well() => setting.tier = check.next,
            check => return Ok((setting.tier, check)),
        }
    }
}

/// The lowest tier above the setting's that passes the check on `day`. The probes find it, as
/// they cost far less than the whole cohort would at each tier on the way.
pub fn tier_that_follows(
    mut setting: Setting,
    probes: &[Params],
    day: usize,
) -> Result<(Tier, Option<TierCheck>)> {
    loop {
        setting.tier = setting.tier.next().expect("a check runs the next tier");
        let mut check = TierCheck::new(&setting, probes, day)?;
        if check.as_mut().and_then(|check| check.first_failure(day + 1)).is_none() {
            return Ok((setting.tier, check));
        }
    }
}

/// A few posterior draws, filtered day by day at the cohort's tier and at the next.
pub struct TierCheck {
    next: Tier,
    tiers: [Probes; 2],
    day: usize,
    tolerance: f64,
}

struct Probes {
    passes: Vec<(Box<dyn Pass>, usize)>,
    /// Their log likelihoods when the check began.
    before: Vec<f64>,
}

impl Probes {
    fn new(setting: &Setting, probes: &[&Params], together: usize, days: usize) -> Result<Self> {
        let open = |batch: &[&Params]| {
            let mut pass = setting.open(batch);
            setting.advance(&mut *pass, days).map(|()| (pass, batch.len()))
        };
        let batches = split_up_to(setting, probes, together);
        let passes = parallel::try_map(batches, open)?;
        let mut opened = Self { passes, before: Vec::new() };
        opened.before = opened.log_likelihoods(days);
        Ok(opened)
    }

    fn log_likelihoods(&mut self, days: usize) -> Vec<f64> {
        let advance = |(pass, draws): &mut (Box<dyn Pass>, usize)| {
            pass.advance(days);
            pass.log_likelihood().into_iter().take(*draws)
        };
        self.passes.iter_mut().flat_map(advance).collect()
    }

    /// The log predictive density of the days since the check began, up to a constant.
    fn log_predictive(&mut self, days: usize) -> f64 {
        let after = self.log_likelihoods(days);
        log_sum_exp(
            after
                .iter()
                .zip(&self.before)
                .map(|(after, before)| after - before)
                .filter(|gain| gain.is_finite()),
        )
    }
}

impl TierCheck {
    /// Gives `None` at the highest tier, which has no other to be checked against.
    fn new(setting: &Setting, probes: &[Params], day: usize) -> Result<Option<Self>> {
        let probes = &extremes(&probes.iter().collect::<Vec<_>>());
        let Some(next) = setting.tier.next() else { return Ok(None) };
        // At the cohort's tier each probe runs alone, for the reason given in `sufficient_tier`.
        let (ours, better) = rayon::join(
            || Probes::new(setting, probes, 1, day),
            || Probes::new(&setting.at(next), probes, probes.len(), day),
        );
        Ok(Some(Self {
            next,
            tiers: [ours?, better?],
            day,
            tolerance: tolerance_for(setting, probes, day),
        }))
    }

    /// Whether the tiers agreed on each probe's log likelihood when the check began.
    fn began_well(&self) -> bool {
        let [ours, better] = &self.tiers;
        ours.before.iter().zip(&better.before).all(|(a, b)| (a - b).abs() <= self.tolerance)
    }

    /// The first day before `until` on which the tiers part.
    pub fn first_failure(&mut self, until: usize) -> Option<usize> {
        while self.day < until {
            self.day += 1;
            let [ours, better] =
                self.tiers.each_mut().map(|probes| probes.log_predictive(self.day));
            if !(ours - better).is_finite() || (ours - better).abs() > self.tolerance {
                return Some(self.day - 1);
            }
        }
        None
    }
}
