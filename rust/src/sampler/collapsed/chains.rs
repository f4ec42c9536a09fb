//! The Metropolis-Hastings chains.

use super::adapt::{Adapter, TIER_SAMPLE};
use super::proposal::PassRate;
use super::target::Candidate;
use super::tuning::Steps;
use crate::control::Result;
use crate::filter::grid::Tier;
use crate::filter::state::State;
use crate::math::random::{self, Stream};
use crate::math::weights::{effective_size, log_sum_exp, normalised};
use crate::model::Params;
use crate::sampler::{Chains, Request};

/// The work behind each draw that is kept.
#[derive(Debug, Clone, Copy)]
pub struct Effort {
    independent_steps: usize,
    /// Whether every draw gets a local move, and not only those at which a chain would stick.
    local_move: bool,
}

impl Effort {
    pub fn for_efficiency(efficiency: f64, tuning: &Steps) -> Self {
        Self {
            independent_steps: (tuning.effective_per_draw / efficiency)
                .ceil()
                .clamp(1.0, tuning.most_steps) as usize,
            local_move: efficiency < tuning.local_below,
        }
    }

    pub fn doubled(self) -> Self {
        Self {
            independent_steps: 2 * self.independent_steps,
            local_move: self.local_move || self.independent_steps > 1,
        }
    }
}

pub struct Run {
    pub chains: Chains,
    /// Each run of equal draws, and its state if the filter gave its likelihood.
    pub stays: Vec<(Params, State)>,
    pub tier: Tier,
    pub evidence: (f64, f64),
    /// Whether the chains moved freely.
    pub mixed: bool,
    /// Whether most steps were accepted, even if a chain stuck somewhere.
    pub efficient: bool,
    /// Some of the draws, to check the tier on.
    pub visited: Vec<Params>,
    /// The last proposals, and the log of the constant that their density lacks.
    pub proposed: Vec<Candidate>,
    pub log_normaliser: f64,
}

/// Multiples of this, less their whole parts, spread the most evenly over (0, 1).
const GOLDEN_TURN: f64 = 0.618_033_988_749_895;
/// Proposals evaluated together: enough to sort into alike batches, few enough to stay small.
const SLAB: usize = 16_384;

struct Chain {
    current: Candidate,
    rng: Stream,
    values: Vec<f64>,
    states: Vec<(Params, State)>,
    /// The lengths of the runs of kept draws that lie at one point, or near one where it is sticky.
    stays: Vec<usize>,
    /// Whether it has accepted an independent proposal since the last kept draw.
    jumped: bool,
    /// The uniform variate that decides the next step.
    threshold: f64,
}

impl Chain {
    /// A Metropolis-Hastings step with a uniform variate that persists. It turns by the golden
    /// ratio, so a low value comes regularly and a chain has no long runs of bad luck.
    fn consider(&mut self, candidate: &Candidate) -> bool {
        self.threshold = (self.threshold + GOLDEN_TURN).fract();
        let ratio = (candidate.log_weight() - self.current.log_weight()).exp();
        let accepted = self.threshold < ratio;
        if accepted {
            // This keeps the threshold times the weight, and so leaves the threshold uniform.
            self.threshold /= ratio;
            self.current.clone_from(candidate);
            self.jumped = true;
        }
        accepted
    }
}

pub fn run(adapter: &mut Adapter, request: Request, effort: Effort, attempt: usize) -> Result<Run> {
    let (target, proposal) = (&adapter.target, &adapter.proposal);
    let (spec, tuning) = (target.space.spec, &target.tuning.steps);
    let weighed = |&candidate: &&Candidate| Candidate {
        log_proposal: proposal.log_density(&candidate.point, &mut Vec::new()),
        ..candidate.clone()
    };
    let start = |(index, choices): (usize, &[&Candidate])| Chain {
        // The one that the chain will leave soonest.
        current: choices
            .iter()
            .map(weighed)
            .min_by(|a, b| a.log_weight().total_cmp(&b.log_weight()))
            .expect("a chunk is not empty"),
        rng: random::stream(request.seed, &format!("chain {attempt}"), index as u64),
        values: Vec::with_capacity(request.draws * spec.roles.len()),
        states: Vec::new(),
        stays: Vec::new(),
        jumped: true,
        threshold: random::uniform(&mut random::stream(request.seed, "threshold", index as u64)),
    };
    let mut chains: Vec<Chain> =
        adapter.typical(2 * request.chains).chunks(2).enumerate().map(start).collect();
    let fixed = target.space.dimension() == 0;
    let steps = if fixed { 0 } else { effort.independent_steps };
    let (sweeps, per_sweep) = (tuning.warm_up + request.draws, request.chains * steps);
    let slab_sweeps = (SLAB / per_sweep.max(1)).max(1);
    target.setting.monitor.expect(sweeps * per_sweep);

    let (mut log_weights, mut pass_rate, mut proposed) =
        (Vec::new(), PassRate::default(), Vec::new());
    let (mut accepted, mut local) = (0, (0, 0));
    for first in (0..sweeps).step_by(slab_sweeps) {
        let slab = first..sweeps.min(first + slab_sweeps);
        let purpose = format!("proposals {attempt} {first}");
        let (mut drawn, slab_pass_rate) =
            proposal.draw(&target.space, slab.len() * per_sweep, request.seed, &purpose);
        adapter.surrogate.evaluate(target, &mut drawn, true)?;
        pass_rate.add(slab_pass_rate);
        log_weights.extend(drawn.iter().map(Candidate::log_weight));
        let usual = log_sum_exp(log_weights.iter().copied()) - (log_weights.len() as f64).ln();
        let sticky = if effort.local_move {
            f64::NEG_INFINITY
        } else {
            usual + (tuning.sticky * steps as f64).ln()
        };
        let mut candidates = drawn.iter();
        for sweep in slab {
            for chain in &mut chains {
                for candidate in candidates.by_ref().take(steps) {
                    accepted += usize::from(chain.consider(candidate));
                }
            }
            if !fixed {
                let (tried, made) = move_locally(adapter, &mut chains, sticky)?;
                local = (local.0 + tried, local.1 + made);
            }
            for chain in chains.iter_mut().filter(|_| sweep >= tuning.warm_up) {
                let (before, params) = (chain.values.len(), &chain.current.params);
                chain.values.extend(spec.roles.iter().map(|&role| params.get(role)));
                // With a prior on the integers, a move can leave every value as it was.
                let (earlier, newest) = chain.values.split_at(before);
                if !earlier.ends_with(newest) {
                    chain.states.push((params.clone(), chain.current.state.clone()));
                }
                let freed = chain.jumped || (effort.local_move && !earlier.ends_with(newest));
                match chain.stays.last_mut() {
                    Some(stay) if !freed => *stay += 1,
                    _ => chain.stays.push(1),
                }
                chain.jumped = false;
            }
        }
        if drawn.len() > proposed.len() {
            proposed = drawn;
        }
    }

    let mut acceptance = vec![(
        "independence".into(),
        if fixed { 1.0 } else { accepted as f64 / log_weights.len() as f64 },
    )];
    if local.0 > 0 {
        acceptance.push(("local".into(), local.1 as f64 / local.0 as f64));
    }
    let evidence = if fixed {
        (chains[0].current.log_posterior, 0.0)
    } else {
        evidence(&log_weights, pass_rate)
    };
    let continuous = target
        .space
        .priors
        .marginals
        .iter()
        .any(|(_, prior)| prior.fixed().is_none() && !prior.is_integer());
    let mixed = !continuous || moved_freely(&chains, tuning);
    let values: Vec<f64> = chains.iter().flat_map(|chain| &chain.values).copied().collect();
    Ok(Run {
        visited: values
            .chunks(spec.roles.len())
            .step_by((request.draws * request.chains).div_ceil(TIER_SAMPLE))
            .map(|values| spec.params(values))
            .collect(),
        chains: Chains { values, acceptance },
        stays: chains.into_iter().flat_map(|chain| chain.states).collect(),
        tier: target.setting.tier,
        evidence,
        mixed,
        efficient: 2 * accepted > log_weights.len(),
        proposed,
        log_normaliser: pass_rate.log_mean(),
    })
}

/// Tjelmeland's (2004) move with several proposals, which fill the lanes: they and the present
/// point are exchangeable around a hidden centre, so the next point is drawn by posterior density.
///
/// It is made only among points whose log weight is above `least`. The posterior restricted to that
/// set is invariant under it, and so the whole posterior is. Gives the moves tried and made.
fn move_locally(adapter: &Adapter, chains: &mut [Chain], least: f64) -> Result<(usize, usize)> {
    let tuning = &adapter.target.tuning.steps;
    let (moments, mut points) = (&adapter.proposal.moments, Vec::new());
    let mut stuck: Vec<&mut Chain> =
        chains.iter_mut().filter(|chain| chain.current.log_weight() > least).collect();
    if stuck.is_empty() {
        return Ok((0, 0));
    }
    let least_scale = if least.is_finite() { tuning.least_scales.1 } else { tuning.least_scales.0 };
    for Chain { current, rng, .. } in stuck.iter_mut() {
        let scale =
            2.0 * least_scale.powf(random::uniform(rng)) / (current.point.len() as f64).sqrt();
        let centre = moments.step(&current.point, scale, rng);
        points.extend((0..tuning.local_tries).map(|_| moments.step(&centre, scale, rng)));
    }
    let (mut tries, mut moves) = (adapter.target.at(points)?, 0);
    for one in &mut tries {
        one.log_proposal = adapter.proposal.log_density(&one.point, &mut Vec::new());
    }
    for (chain, tries) in stuck.iter_mut().zip(tries.chunks(tuning.local_tries)) {
        let density = |one: &Candidate| {
            if one.log_weight() > least { one.log_posterior } else { f64::NEG_INFINITY }
        };
        let densities: Vec<f64> = tries.iter().chain([&chain.current]).map(density).collect();
        if let Some(chosen) =
            tries.get(random::choose(&mut chain.rng, normalised(&densities).into_iter()))
        {
            chain.current.clone_from(chosen);
            moves += 1;
        }
    }
    Ok((stuck.len(), moves))
}

/// Stays inflate the variance of a mean by the mean of their squares over their mean.
fn moved_freely(chains: &[Chain], tuning: &Steps) -> bool {
    let stays = || chains.iter().flat_map(|chain| &chain.stays).map(|&stay| stay as f64);
    let draws: f64 = stays().sum();
    let longest = stays().fold(0.0, f64::max);
    stays().map(|stay| stay * stay).sum::<f64>() < tuning.most_inflation * draws
        && longest < tuning.longest_stay.0 + tuning.longest_stay.1 * draws
}

/// The log of the mean importance weight, and its standard error.
fn evidence(log_weights: &[f64], pass_rate: PassRate) -> (f64, f64) {
    let count = log_weights.len() as f64;
    let variance = effective_size(&normalised(log_weights)).recip() - count.recip();
    let value = log_sum_exp(log_weights.iter().copied()) - count.ln() + pass_rate.log_mean();
    (value, (variance.max(0.0) + pass_rate.variance_of_log_mean()).sqrt())
}
