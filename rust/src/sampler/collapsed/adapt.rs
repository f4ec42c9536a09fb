//! Adaptive multiple importance sampling (Cornuet, Marin, Mira and Robert 2012): each round's
//! points are weighted against the mixture of all the rounds' proposals, and all fit the next.

use super::basins::Basin;
use super::mixture::Moments;
use super::proposal::Proposal;
use super::slopes;
use super::surrogate::Surrogate;
use super::target::{Candidate, Target};
use crate::control::Result;
use crate::filter::likelihood::sufficient_tier;
use crate::math::lanes::MAX_LANES;
use crate::math::roots::solve_increasing;
use crate::math::weights::{effective_size, log_sum_exp, normalised, systematic};
use crate::model::Params;
use crate::parallel;
use crate::refuse;

/// Weighted points that stand for the posterior.
pub struct WeightedSample<'a> {
    pub points: Vec<&'a [f64]>,
    pub log_posteriors: Vec<f64>,
    /// They sum to 1.
    pub weights: Vec<f64>,
}

pub struct Adapter<'a> {
    pub target: Target<'a>,
    pub surrogate: Surrogate,
    pub proposal: Proposal,
    /// The last round's effective size, as a share of its size.
    pub efficiency: f64,
    pub seed: u64,
    /// Whether it only starts a backtest off. Then a fair proposal will do, and no progress is
    /// shown.
    pub rough: bool,
    /// Here a candidate's `log_proposal` is the log of the sum of all rounds' sizes times
    /// densities.
    pub pool: Vec<Candidate>,
    /// Each round's proposal, and the log of its size over its normalising constant.
    rounds: Vec<(Proposal, f64)>,
    rounds_drawn: usize,
    /// The normal approximation at the mode, if there are many regression coefficients.
    laplace: Option<Moments>,
    /// The shortest and the longest step at which the tier has proved accurate.
    confirmed_steps: Option<(f64, f64)>,
}

/// The tier is checked on the extremes of this many posterior draws.
pub const TIER_SAMPLE: usize = 128;
/// A tier is checked on this many posterior draws, which fill the widest register.
pub const PROBES: usize = 16;

impl<'a> Adapter<'a> {
    /// Starts from the normal approximation at a mode.
    pub fn new(Basin { target, mode }: Basin<'a>, seed: u64) -> Result<Self> {
        let (count, tuning) =
            (target.space.dimension() - target.space.curved_dimension(), target.tuning);
        let many = (tuning.slopes.many.0..=tuning.slopes.many.1).contains(&count);
        let laplace = if many { slopes::laplace(&target, &mode)? } else { None };
        let proposal = match laplace.clone() {
            Some(Moments { centre, covariance, .. }) => {
                Proposal::around(centre, covariance, tuning)
            }
            None => Proposal::around(mode.point, mode.covariance, tuning),
        };
        Ok(Self {
            target,
            surrogate: Surrogate::default(),
            proposal,
            efficiency: 0.0,
            seed,
            rough: false,
            pool: Vec::new(),
            rounds: Vec::new(),
            rounds_drawn: 0,
            laplace,
            confirmed_steps: None,
        })
    }

    pub fn weights(&self) -> Vec<f64> {
        normalised(&self.pool.iter().map(Candidate::log_weight).collect::<Vec<_>>())
    }

    /// The pool's estimate of the log marginal likelihood.
    pub fn log_evidence(&self) -> f64 {
        log_sum_exp(self.pool.iter().map(Candidate::log_weight))
    }

    /// Draws that are roughly from the posterior.
    pub fn typical(&self, count: usize) -> Vec<&Candidate> {
        systematic(&self.weights(), count).into_iter().map(|index| &self.pool[index]).collect()
    }

    pub fn typical_params(&self, count: usize) -> Vec<Params> {
        self.typical(count).iter().map(|one| one.params.clone()).collect()
    }

    /// Runs rounds until the proposal is good or has stopped improving.
    pub fn adapt(&mut self) -> Result<()> {
        let (dimension, tuning) = (self.target.space.dimension(), self.target.tuning.rounds);
        let mut size = if dimension == 0 {
            1
        } else {
            (tuning.draws_per_coordinate * dimension)
                .clamp(tuning.first_round.0, tuning.first_round.1)
        };
        let (mut best, mut stalled, mut tier_checked) = (0.0, 0, false);
        for round in 0..tuning.most_rounds {
            self.rounds_drawn += 1;
            let purpose = format!("round {}", self.rounds_drawn);
            let (mut drawn, pass_rate) =
                self.proposal.draw(&self.target.space, size, self.seed, &purpose);
            self.target.setting.monitor.expect(if self.rough { 0 } else { size });
            self.surrogate.evaluate(&self.target, &mut drawn, !self.rough)?;
            let log_weights: Vec<f64> = drawn.iter().map(Candidate::log_weight).collect();
            self.efficiency = effective_size(&normalised(&log_weights)) / size as f64;
            self.learn(drawn, pass_rate.log_mean());
            if self.pool.is_empty() {
                refuse!(
                    "no draw near the posterior mode has a likelihood above zero: check the priors and the data"
                );
            }
            self.typical(3).iter().try_for_each(|one| self.target.check_zeros(&one.params))?;
            // The tier is checked early, since a run at too low a one is wasted, but not on draws
            // far from the posterior.
            if round > 0 && self.efficiency > tuning.fair_efficiency && !tier_checked {
                tier_checked = true;
                let accurate = self.confirm_tier(&self.typical_params(TIER_SAMPLE))?;
                if !accurate {
                    return self.adapt();
                }
            }
            stalled = if self.efficiency > tuning.progress * best { 0 } else { stalled + 1 };
            best = self.efficiency.max(best);
            let settled = self.efficiency
                > if self.rough { tuning.fair_efficiency } else { tuning.good_efficiency }
                || (stalled >= tuning.fair_patience && self.efficiency > tuning.fair_efficiency)
                || (stalled >= tuning.poor_patience && self.efficiency > tuning.poor_efficiency);
            if dimension == 0 || (settled && self.rounds.len() >= 2) {
                break;
            }
            if round > 0 {
                size = (3 * size / 2).next_multiple_of(MAX_LANES).min(tuning.largest_round);
            }
        }
        Ok(())
    }

    /// Adds evaluated draws of the present proposal to the pool, and fits a new proposal.
    pub fn learn(&mut self, mut drawn: Vec<Candidate>, log_normaliser: f64) {
        let log_share = (drawn.len() as f64).ln() - log_normaliser;
        drawn.retain(|candidate| candidate.log_posterior.is_finite());
        let join = |candidates: &mut [Candidate], rounds: &[(Proposal, f64)], own: f64| {
            parallel::map(candidates.chunks_mut(64), |run| {
                let scratch = &mut Vec::new();
                for candidate in run {
                    candidate.log_proposal += own;
                    for (proposal, log_share) in rounds {
                        let term = proposal.log_density(&candidate.point, scratch) + log_share;
                        candidate.log_proposal =
                            log_sum_exp([candidate.log_proposal, term].into_iter());
                    }
                }
            });
        };
        join(&mut drawn, &self.rounds, log_share);
        self.rounds.push((self.proposal.clone(), log_share));
        join(&mut self.pool, &self.rounds[self.rounds.len() - 1..], 0.0);
        self.pool.append(&mut drawn);
        if self.pool.is_empty() || self.target.space.dimension() == 0 {
            return;
        }
        let log_weights: Vec<f64> = self.pool.iter().map(Candidate::log_weight).collect();
        let sample = WeightedSample {
            points: self.pool.iter().map(|candidate| &candidate.point[..]).collect(),
            log_posteriors: self.pool.iter().map(|candidate| candidate.log_posterior).collect(),
            weights: clipped(&log_weights, least_ess(self.target.space.dimension())),
        };
        let most_parts =
            if self.rounds.len() <= 2 { self.rounds.len() } else { 2 * self.rounds.len() - 2 };
        let earlier = (&self.proposal.moments.covariance, self.laplace.as_ref());
        let Target { space, tuning, .. } = &self.target;
        let parts = most_parts.min(tuning.rounds.most_parts);
        self.proposal =
            Proposal::fit(space, &sample, earlier, parts, tuning).screened(&sample, tuning.screen);
    }

    /// Whether the last check of the tier has covered nearly all of these draws. To check again
    /// would let one draw in a far tail decide, by chance, on a rerun at several times the cost.
    pub fn has_confirmed(&self, draws: &[Params]) -> bool {
        self.confirmed_steps.is_some_and(|(shortest, longest)| {
            let is_beyond = |draw: &&Params| !(shortest..=longest).contains(&draw.step_sd());
            let beyond = draws.iter().filter(is_beyond).count();
            beyond as f64 <= self.target.tuning.steps.most_unconfirmed * draws.len() as f64
        })
    }

    /// Whether the tier is accurate on these draws. If not it rises, and the pool is emptied.
    pub fn confirm_tier(&mut self, probes: &[Params]) -> Result<bool> {
        let tier = sufficient_tier(&self.target.setting, &probes.iter().collect::<Vec<_>>())?;
        let steps = || probes.iter().map(Params::step_sd);
        self.confirmed_steps =
            Some((steps().fold(f64::INFINITY, f64::min), steps().fold(0.0, f64::max)));
        if tier == self.target.setting.tier {
            return Ok(true);
        }
        self.target.setting.tier = tier;
        self.surrogate = Surrogate::default();
        self.pool.clear();
        self.rounds.clear();
        Ok(false)
    }
}

/// The effective size below which a covariance in this many dimensions would be nearly singular.
fn least_ess(dimension: usize) -> f64 {
    10.0 + 3.0 * dimension as f64
}

/// Caps the largest weights until the effective size reaches `least`, so that a poor round moves
/// the proposal without collapsing it.
fn clipped(log_weights: &[f64], least: f64) -> Vec<f64> {
    let capped =
        |cap: f64| normalised(&log_weights.iter().map(|log| log.min(cap)).collect::<Vec<_>>());
    let (top, least) = (
        log_weights.iter().copied().fold(f64::MIN, f64::max),
        least.min(0.5 * log_weights.len() as f64),
    );
    let weights = capped(top);
    if effective_size(&weights) >= least {
        return weights;
    }
    capped(solve_increasing(|cap| (least - effective_size(&capped(cap)), f64::NAN), top, 1.0, 0.05))
}
