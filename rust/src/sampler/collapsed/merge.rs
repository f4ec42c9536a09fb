//! One sample from the samples of several regions, in which each has its share.

use super::chains::Run;
use crate::filter::grid::Tier;
use crate::filter::state::State;
use crate::math::random;
use crate::math::weights::{log_sum_exp, normalised};
use crate::model::{Params, Spec};
use crate::sampler::{Chains, Request};

/// The log of the sum of the regions' marginal likelihoods, and its standard error.
pub fn evidence(runs: &[Run]) -> (f64, f64) {
    let variance: f64 =
        runs.iter().zip(shares(runs)).map(|(run, share)| (share * run.evidence.1).powi(2)).sum();
    (log_sum_exp(runs.iter().map(|run| run.evidence.0)), variance.sqrt())
}

fn shares(runs: &[Run]) -> Vec<f64> {
    normalised(&runs.iter().map(|run| run.evidence.0).collect::<Vec<_>>())
}

/// Each draw picks a region by its share, and takes the next draw of that region's chain. Also
/// gives each run of equal draws, with its state if that lies on the lattices of `tier`.
pub fn chains(
    mut runs: Vec<Run>,
    spec: &Spec,
    request: Request,
    tier: Tier,
) -> (Chains, Vec<(Params, State)>) {
    if runs.len() == 1 {
        let run = runs.remove(0);
        return (run.chains, run.stays);
    }
    let (shares, width) = (shares(&runs), spec.roles.len());
    let places: Vec<Vec<Vec<usize>>> =
        runs.iter().map(|run| stay_of_each_draw(run, width, request.chains)).collect();
    let (mut values, mut stays) = (Vec::new(), Vec::new());
    for chain in 0..request.chains {
        let mut rng = random::stream(request.seed, "regions", chain as u64);
        let (mut taken, mut last) = (vec![0; runs.len()], None);
        for _ in 0..request.draws {
            let region = random::choose(&mut rng, shares.iter().copied());
            let (run, places) = (&runs[region], &places[region][chain]);
            // A chain has draws to spare, and if they run out they serve again.
            let (params, state) = &run.stays[places[taken[region] % places.len()]];
            taken[region] += 1;
            values.extend(spec.values(params));
            if last != Some(params) {
                stays.push((
                    params.clone(),
                    if run.tier == tier { state.clone() } else { State::default() },
                ));
            }
            last = Some(params);
        }
    }
    let mut acceptance: Vec<(String, f64)> = Vec::new();
    for (name, _) in runs.iter().flat_map(|run| &run.chains.acceptance) {
        let rate_in = |run: &Run| {
            run.chains.acceptance.iter().find(|step| step.0 == *name).map(|step| step.1)
        };
        let rates =
            || runs.iter().zip(&shares).filter_map(|(run, share)| Some((rate_in(run)?, share)));
        if acceptance.iter().all(|step| step.0 != *name) {
            let total: f64 = rates().map(|(_, share)| share).sum();
            acceptance
                .push((name.clone(), rates().map(|(rate, share)| rate * share / total).sum()));
        }
    }
    (Chains { values, acceptance }, stays)
}

/// By chain, the place of each draw in [`Run::stays`].
fn stay_of_each_draw(run: &Run, width: usize, chains: usize) -> Vec<Vec<usize>> {
    let (mut count, mut by_chain) = (0, Vec::new());
    for chain in run.chains.values.chunks(run.chains.values.len() / chains) {
        let (mut places, mut last) = (Vec::new(), None);
        for draw in chain.chunks(width) {
            count += usize::from(last != Some(draw));
            last = Some(draw);
            places.push(count - 1);
        }
        by_chain.push(places);
    }
    by_chain
}
