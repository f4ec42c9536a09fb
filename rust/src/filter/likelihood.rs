//! Log likelihoods of many draws at once, and the checks that choose a tier for them.

use super::batching::{by_batch, pick, split_up_to};
use super::grid::{Setting, Tier};
use super::{plain, state};
use crate::control::Result;
use crate::model::Params;
use crate::model::laws::MOST_SHARPNESS;
use crate::parallel;

/// Draws that underflow are strays if they are fewer than one in this many.
const STRAY_SHARE: usize = 4;

/// Runs `work` [`by_batch`]. A draw that it answers with `None` is tried again at the next two
/// tiers. If it underflows those too, it is negligible beside the draws that the setting's tier suits.
pub fn for_each_draw<T: Send>(
    setting: &Setting,
    draws: &[&Params],
    work: impl Fn(&Setting, &[&Params]) -> Result<Vec<Option<T>>> + Sync,
) -> Result<Vec<Option<T>>> {
    let mut results: Vec<Option<T>> = draws.iter().map(|_| None).collect();
    let mut pending: Vec<usize> = (0..draws.len()).collect();
    for tier in std::iter::successors(Some(setting.tier), |tier| tier.next()).take(3) {
        if pending.is_empty() {
            break;
        }
        let setting = setting.at(tier);
        let retried = pick(draws, &pending);
        // A few strays would pull a shared band apart, at a cost that grows with its square.
        let answers = if STRAY_SHARE * retried.len() < draws.len() {
            let alone = parallel::try_map(retried.chunks(1), |draw| work(&setting, draw))?;
            alone.into_iter().map(|mut answers| answers.swap_remove(0)).collect()
        } else {
            by_batch(&setting, &retried, |batch| work(&setting, &pick(&retried, batch)))?
        };
        pending.iter().zip(answers).for_each(|(&index, answer)| results[index] = answer);
        pending.retain(|&index| results[index].is_none());
    }
    Ok(results)
}

/// Each draw's log likelihood, which is minus infinity for one that underflows.
#[inline(never)]
pub fn log_likelihoods(setting: &Setting, draws: &[&Params]) -> Result<Vec<f64>> {
    let values = for_each_draw(setting, draws, |setting, batch| {
        let mut pass = setting.open(batch);
        setting.advance(&mut *pass, setting.data.days())?;
        Ok(pass.log_likelihood().map(|value| value.is_finite().then_some(value)).to_vec())
    })?;
    Ok(values.into_iter().map(|value| value.unwrap_or(f64::NEG_INFINITY)).collect())
}

/// Each draw's log likelihood in up to `most_parts` consecutive runs of days.
#[inline(never)]
pub fn log_likelihood_parts(
    setting: &Setting,
    draws: &[&Params],
    most_parts: usize,
) -> Result<Vec<Option<Vec<f64>>>> {
    let days = setting.data.days();
    let length = days.div_ceil(most_parts).max(1);
    for_each_draw(setting, draws, |setting, batch| {
        let mut pass = setting.open(batch);
        let mut parts = vec![Vec::with_capacity(days.div_ceil(length)); batch.len()];
        while pass.day() < days {
            let (before, until) = (pass.log_likelihood(), days.min(pass.day() + length));
            setting.advance(&mut *pass, until)?;
            for ((parts, after), before) in parts.iter_mut().zip(pass.log_likelihood()).zip(before)
            {
                parts.push(after - before);
            }
        }
        let totals = pass.log_likelihood();
        Ok(parts
            .into_iter()
            .zip(totals)
            .map(|(parts, total)| total.is_finite().then_some(parts))
            .collect())
    })
}

/// How far a log likelihood may be from the next tier's. Rounding adds a bias that grows with
/// the length but hardly differs between draws.
pub fn tolerance(days: usize) -> f64 {
    0.02 * (days as f64 / 10_000.0).max(1.0)
}

/// A law sharper than [`MOST_SHARPNESS`] has an edge that no tier resolves. That adds an error of
/// either sign, of up to this many times the tolerance, which a higher tier would not remove.
const UNRESOLVED: f64 = 20.0;

/// How far the log likelihoods of these draws may be from the next tier's.
pub fn tolerance_for(setting: &Setting, draws: &[&Params], days: usize) -> f64 {
    let is_unresolved =
        |draw: &&Params| setting.spec.law(draw).outline().sharpness > MOST_SHARPNESS;
    tolerance(days) * if draws.iter().any(is_unresolved) { UNRESOLVED } else { 1.0 }
}

/// Those of `probes` with the shortest, middle and longest steps.
pub fn extremes<'a>(probes: &[&'a Params]) -> Vec<&'a Params> {
    let mut probes = probes.to_vec();
    probes.sort_by(|a, b| a.step_sd().total_cmp(&b.step_sd()));
    let mut places = vec![0, probes.len() / 2, probes.len() - 1];
    places.dedup();
    pick(&probes, &places)
}

/// The lowest tier from the setting's on that agrees with the next one on the probes' [`extremes`].
#[inline(never)]
pub fn sufficient_tier(setting: &Setting, probes: &[&Params]) -> Result<Tier> {
    let at = |tier: Tier, probes: &[&Params], together: usize| -> Result<Vec<f64>> {
        let setting = setting.at(tier);
        let run = |batch: &[&Params]| state::run_to_end(&setting, batch).map(|(values, _)| values);
        let batches = split_up_to(&setting, probes, together);
        Ok(parallel::try_map(batches, run)?.concat())
    };
    // Unlike draws widen each other's bands, which would flatter the tier, so each runs alone.
    let probes = extremes(probes);
    let (mut tier, tolerance) =
        (setting.tier, tolerance_for(setting, &probes, setting.data.days()));
    while let Some(next) = tier.next() {
        let (ours, better) =
            rayon::join(|| at(tier, &probes, 1), || at(next, &probes, probes.len()));
        // A draw that underflows is filtered again by itself. So one outlying probe that does so
        // need not send all draws to float64, at ten times the cost.
        let agrees = |(place, (ours, better)): (usize, (&f64, &f64))| {
            let is_outlying = probes.len() == 3 && place != 1;
            (ours - better).abs() <= tolerance
                || (next == Tier::FIRST_FLOAT64 && is_outlying && !ours.is_finite())
        };
        if ours?.iter().zip(&better?).enumerate().all(agrees) {
            break;
        }
        tier = next;
    }
    Ok(tier)
}

/// The log likelihood of one draw in float64, confirmed by a second tier, and the tier that gave
/// it. `None` for the tier means that only the plain filter could follow the series.
pub fn confirmed(setting: &Setting, params: &Params) -> Result<(f64, Option<Tier>)> {
    let at = |tier: Tier| {
        let mut pass = setting.at(tier).open(&[params]);
        setting.advance(&mut *pass, setting.data.days()).map(|()| pass.log_likelihood()[0])
    };
    let mut tier = Tier::from_index(Tier::FIRST_FLOAT64.index() - 1);
    let mut previous = f64::NAN;
    while let Some(current) = tier {
        let value = at(current)?;
        if (value - previous).abs() <= 0.25 * tolerance(setting.data.days()) {
            return Ok((value, tier));
        }
        (tier, previous) = (current.next(), value);
    }
    Ok((plain::log_likelihood(setting.spec, &setting.data, params, setting.monitor)?, None))
}
