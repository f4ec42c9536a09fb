//! The posterior density in the sampler's coordinates.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::space::Space;
use super::tuning::Tuning;
use crate::control::Result;
use crate::filter::grid::Setting;
use crate::filter::likelihood::{for_each_draw, log_likelihood_parts};
use crate::filter::state::{self, State};
use crate::model::{Data, Params};
use crate::refuse;

#[derive(Debug, Clone)]
pub struct Candidate {
    pub point: Vec<f64>,
    pub params: Params,
    /// The density of the proposal that drew it, which may lack a constant.
    pub log_proposal: f64,
    /// The log prior density in the sampler's coordinates, so it includes the Jacobian.
    pub log_prior: f64,
    /// The log prior plus the log likelihood.
    pub log_posterior: f64,
    pub state: State,
}

impl Candidate {
    /// Its posterior is minus infinity until it is evaluated.
    pub fn new(space: &Space, point: Vec<f64>, log_proposal: f64) -> Self {
        let (values, log_jacobian) = space.decode(&point);
        let params = space.params(&values);
        let allowed = space
            .spec
            .roles
            .iter()
            .zip(&values)
            .all(|(&role, &value)| space.spec.allows(role, value));
        let allowed = allowed && space.region.as_ref().is_none_or(|region| region.contains(&point));
        let log_prior = space.priors.log_density(&params) + log_jacobian;
        let log_prior =
            if allowed && log_prior.is_finite() { log_prior } else { f64::NEG_INFINITY };
        Self {
            point,
            params,
            log_proposal,
            log_prior,
            log_posterior: f64::NEG_INFINITY,
            state: State::default(),
        }
    }

    pub fn log_weight(&self) -> f64 {
        self.log_posterior - self.log_proposal
    }
}

/// A clone adds to the same count of likelihoods.
#[derive(Clone)]
pub struct Target<'a> {
    pub setting: Setting<'a>,
    pub space: Space<'a>,
    pub tuning: &'a Tuning,
    evaluations: Arc<AtomicUsize>,
}

impl<'a> Target<'a> {
    pub fn new(setting: Setting<'a>, space: Space<'a>, tuning: &'a Tuning) -> Self {
        Self { setting, space, tuning, evaluations: Arc::default() }
    }

    pub fn evaluations(&self) -> usize {
        self.evaluations.load(Relaxed)
    }

    pub fn count(&self, evaluations: usize) {
        self.evaluations.fetch_add(evaluations, Relaxed);
    }

    /// Fills in the posterior density and the last state. With `visible`, reports progress.
    pub fn evaluate<'c>(
        &self,
        candidates: impl IntoIterator<Item = &'c mut Candidate>,
        visible: bool,
    ) -> Result<()> {
        let mut possible: Vec<&mut Candidate> =
            candidates.into_iter().filter(|one| one.log_prior.is_finite()).collect();
        let draws: Vec<&Params> = possible.iter().map(|candidate| &candidate.params).collect();
        self.count(draws.len());
        let results = for_each_draw(&self.setting, &draws, |setting, batch| {
            let (log_likelihoods, states) = state::run_to_end(setting, batch)?;
            let first_try = setting.tier == self.setting.tier;
            setting.monitor.advance(if visible && first_try { batch.len() } else { 0 });
            // A state belongs to its tier's lattice.
            let result = |(value, state): (f64, State)| {
                value.is_finite().then(|| (value, if first_try { state } else { State::default() }))
            };
            Ok(log_likelihoods.into_iter().zip(states).map(result).collect())
        })?;
        for (candidate, result) in possible.iter_mut().zip(results) {
            if let Some((log_likelihood, state)) = result {
                (candidate.log_posterior, candidate.state) =
                    (candidate.log_prior + log_likelihood, state);
            }
        }
        Ok(())
    }

    /// Equal returns make the likelihood grow without limit as their volatility falls: zeros under
    /// any mean, and a run of another value under a constant. Scattered zeros leave a sound mode
    /// far from that. This refuses a draw that has run off toward it.
    pub fn check_zeros(&self, params: &Params) -> Result<()> {
        let Setting { data: Data { returns, .. }, level, .. } = self.setting;
        let is_tied =
            |day: usize| returns[day] == 0.0 || (day > 0 && returns[day - 1] == returns[day]);
        if params.sigma < 1.0 || !(0..returns.len()).any(is_tied) {
            return Ok(());
        }
        let scores = log_likelihood_parts(&self.setting, &[params], returns.len())?;
        let mut scores = scores.into_iter().flatten().flatten().enumerate();
        match scores.find(|&(day, score)| is_tied(day) && score + 0.5 * level > 6.0) {
            Some((day, _)) if returns[day] == 0.0 => refuse!(
                "the exact zeros in y drive the volatility toward zero, where the likelihood has no \
                 maximum. Pass zeros=\"auto\", or zeros=\"missing\" if they are all days without trading."
            ),
            Some((day, _)) => refuse!(
                "a run of returns that all equal {} drives the volatility toward zero, where the \
                 likelihood has no maximum. Pass zeros=\"auto\", or drop those days.",
                returns[day]
            ),
            None => Ok(()),
        }
    }

    pub fn at(&self, points: Vec<Vec<f64>>) -> Result<Vec<Candidate>> {
        let mut candidates: Vec<_> =
            points.into_iter().map(|point| Candidate::new(&self.space, point, 0.0)).collect();
        self.evaluate(&mut candidates, false)?;
        Ok(candidates)
    }
}
