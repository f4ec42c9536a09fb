//! The collapsed sampler: Metropolis-Hastings on the parameters alone, with the volatility path
//! integrated out by the grid filter.
//!
//! It finds the modes, adapts a proposal to each by importance sampling, and then runs independence
//! chains. Their proposals do not depend on the chain, so they fill SIMD lanes and threads.

mod adapt;
mod basins;
mod chains;
mod merge;
mod mixture;
mod mode;
mod proposal;
mod region;
mod screen;
mod slopes;
mod space;
mod starts;
mod surrogate;
mod target;
#[cfg(test)]
mod tests;
mod transport;
mod tuning;

pub use adapt::{Adapter, PROBES, WeightedSample};
pub use mode::search_from as search_mode_from;
pub use proposal::Proposal;
pub use space::Space;
pub use starts::{follows_extreme_day, last_extreme_day};
pub use target::{Candidate, Target};
pub use tuning::Tuning;

use super::{Chains, Request};
use crate::control::Result;
use crate::filter::grid::{Setting, Tier};
use crate::filter::state::{self, State};
use crate::math::random;
use crate::math::weights::normalised;
use crate::model::Params;

pub struct Collapsed {
    pub chains: Chains,
    /// The filter's state after the last day, for each run of equal draws.
    pub states: Vec<State>,
    pub tier: Tier,
    /// The log marginal likelihood less [`crate::model::priors::Priors::log_admissible_mass`],
    /// and its standard error.
    pub evidence: (f64, f64),
    /// How many likelihoods it took.
    pub evaluations: usize,
    /// Whether every mode that was found has been sampled well.
    pub settled: bool,
}

/// An adapted proposal for each mode that matters, with a first estimate of that mode's share.
/// A `rough` one is only to start a backtest off.
pub fn adapt_to_modes<'a>(
    setting: &Setting<'a>,
    seed: u64,
    rough: bool,
    tuning: &'a Tuning,
) -> Result<Vec<(Adapter<'a>, f64)>> {
    let mut adapters = Vec::new();
    for (index, basin) in basins::explore(setting, tuning)?.into_iter().enumerate() {
        let own_seed = if index == 0 {
            seed
        } else {
            rand::RngExt::random(&mut random::stream(seed, "mode", index as u64))
        };
        let mut adapter = Adapter::new(basin, own_seed)?;
        adapter.rough = rough;
        adapter.adapt()?;
        adapters.push(adapter);
    }
    let shares = normalised(&adapters.iter().map(Adapter::log_evidence).collect::<Vec<_>>());
    let mut modes: Vec<_> = adapters.into_iter().zip(shares).collect();
    modes.sort_by(|a, b| b.1.total_cmp(&a.1));
    modes.retain(|(_, share)| *share >= tuning.basins.least_share);
    Ok(modes)
}

pub fn sample(setting: &Setting, request: Request, tuning: &Tuning) -> Result<Collapsed> {
    let mut modes = adapt_to_modes(setting, request.seed, false, tuning)?;
    let (mut runs, mut settled) = (Vec::new(), true);
    let spare = if modes.len() == 1 { 0.0 } else { tuning.basins.spare_draws };
    for (adapter, share) in &mut modes {
        let portion = if spare == 0.0 { 1.0 } else { *share + spare };
        let draws = (portion * request.draws as f64).ceil() as usize;
        let (run, mixed) =
            run_until_mixed(adapter, Request { draws, seed: adapter.seed, ..request })?;
        runs.push(run);
        settled &= mixed;
    }
    let tier = runs.iter().map(|run| run.tier).max().expect("there is a mode");
    let evidence = merge::evidence(&runs);
    let (chains, stays) = merge::chains(runs, setting.spec, request, tier);
    let (draws, mut states): (Vec<Params>, Vec<State>) = stays.into_iter().unzip();
    state::fill_in(&setting.at(tier), &draws, &mut states)?;
    let evaluations = modes[0].0.target.evaluations();
    Ok(Collapsed { chains, states, tier, evidence, evaluations, settled })
}

/// Runs the chains, each time with more care, and says whether the last run was sound.
fn run_until_mixed(adapter: &mut Adapter, request: Request) -> Result<(chains::Run, bool)> {
    let tuning = adapter.target.tuning.steps;
    let mut effort = chains::Effort::for_efficiency(adapter.efficiency, &tuning);
    for attempt in 1.. {
        let mut run = chains::run(adapter, request, effort, attempt)?;
        let accurate = adapter.has_confirmed(&run.visited) || adapter.confirm_tier(&run.visited)?;
        let sound = accurate && run.mixed;
        if sound || attempt == tuning.most_runs {
            return Ok((run, sound));
        }
        if accurate {
            adapter.learn(std::mem::take(&mut run.proposed), run.log_normaliser);
            // What the first run adds to the pool is often enough.
            if attempt > 1 || !run.efficient {
                effort = effort.doubled();
            }
        }
        adapter.adapt()?;
    }
    unreachable!("the last attempt returns")
}
