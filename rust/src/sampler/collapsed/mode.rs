//! The search for the posterior mode, by the method of Berndt, Hall, Hall and Hausman.
//!
//! The outer product of the days' scores stands in for the Hessian. It is always positive, takes
//! only two likelihoods for each coordinate, and tolerates float32 noise.

use super::target::{Candidate, Target};
use crate::control::Result;
use crate::filter::likelihood::log_likelihood_parts;
use crate::math::dense::{Matrix, dot};
use crate::model::Params;
use crate::refuse;

#[derive(Clone)]
pub struct Mode {
    pub point: Vec<f64>,
    pub covariance: Matrix,
    pub log_posterior: f64,
}

/// Climbs from the highest of `starts`, and moves the origin of the target's `mu` to the mode.
pub fn search_from(target: &mut Target, starts: Vec<Vec<f64>>) -> Result<Mode> {
    let best = best_of(target.at(starts.clone())?);
    if !best.log_posterior.is_finite() {
        if let Some(tier) = target.setting.tier.next() {
            target.setting.tier = tier;
            return search_from(target, starts);
        }
        refuse!(
            "no starting value gives the data a likelihood above zero: check that the priors and any fixed \
             parameters suit the units of the returns, whose log variance is about {:.1}",
            target.setting.level
        );
    }
    climb(target, best, |_| false)
}

/// Climbs from an evaluated point to a mode, or until `has_arrived` says so of a point on the way.
pub fn climb(
    target: &mut Target,
    mut best: Candidate,
    has_arrived: impl Fn(&Candidate) -> bool,
) -> Result<Mode> {
    let (dimension, tuning) = (target.space.dimension(), target.tuning.search);
    let mut steps = vec![tuning.first_difference; dimension];
    let mut covariance = Matrix::zeros(dimension);
    for _ in 0..if dimension == 0 { 0 } else { tuning.most_steps } {
        let values = target.space.decode(&best.point).0;
        target.space.recentre(&values);
        best.point = target.space.encode(&values);
        let (mut direction, information) = derivatives(target, &best, &steps)?;
        let Some(factor) = information.cholesky() else { break };
        let gradient = direction.clone();
        factor.solve(&mut direction);
        covariance = factor.inverse();
        let mut too_coarse = false;
        for (index, step) in steps.iter_mut().enumerate() {
            let suited =
                (tuning.difference_sds / information[(index, index)].sqrt()).clamp(1e-5, 0.3);
            too_coarse |= *step > 8.0 * suited;
            *step = suited;
        }
        // Differences over several sds say little about the gradient.
        if too_coarse {
            continue;
        }
        if dot(&gradient, &direction) < tuning.near_enough {
            break;
        }
        let longest = direction.iter().fold(0.0, |longest: f64, step| longest.max(step.abs()));
        let first = (tuning.longest_step / longest).min(8.0);
        let along = |index: i32| {
            let length = first * tuning.backtrack.powi(index);
            best.point.iter().zip(&direction).map(|(at, step)| at + length * step).collect()
        };
        let next = best_of(target.at((0..16).map(along).collect())?);
        if next.log_posterior < best.log_posterior + tuning.least_gain {
            break;
        }
        target.check_zeros(&next.params)?;
        best = next;
        if has_arrived(&best) {
            break;
        }
    }
    Ok(Mode { point: best.point, covariance, log_posterior: best.log_posterior })
}

fn best_of(candidates: Vec<Candidate>) -> Candidate {
    let higher = |a: &Candidate, b: &Candidate| a.log_posterior.total_cmp(&b.log_posterior);
    candidates.into_iter().max_by(higher).expect("there is a candidate")
}

/// The gradient and the information matrix, by central differences.
fn derivatives(target: &Target, at: &Candidate, steps: &[f64]) -> Result<(Vec<f64>, Matrix)> {
    let moved = |index: usize| {
        let mut point = at.point.clone();
        point[index / 2] +=
            if index.is_multiple_of(2) { steps[index / 2] } else { -steps[index / 2] };
        let mut candidate = Candidate::new(&target.space, point, 0.0);
        if !candidate.log_prior.is_finite() {
            return at.clone();
        }
        // The values stay unrounded, or a prior on the integers would make the likelihood flat.
        candidate.params = target.space.spec.params(&target.space.decode(&candidate.point).0);
        candidate
    };
    let probes: Vec<Candidate> = (0..2 * steps.len()).map(moved).collect();
    let draws: Vec<&Params> = probes.iter().map(|probe| &probe.params).collect();
    target.count(draws.len());
    let parts = log_likelihood_parts(&target.setting, &draws, 250 + 30 * steps.len())?;
    let score = |(pair, step): (&[Option<Vec<f64>>], &f64)| match pair {
        [Some(up), Some(down)] => {
            up.iter().zip(down).map(|(up, down)| 0.5 * (up - down) / step).collect()
        }
        _ => Vec::new(),
    };
    let mut scores: Vec<Vec<f64>> = parts.chunks(2).zip(steps).map(score).collect();
    let mut gradient: Vec<f64> = scores.iter().map(|score| score.iter().sum()).collect();
    for (score, sum) in scores.iter_mut().zip(&gradient) {
        let mean = sum / score.len() as f64;
        score.iter_mut().for_each(|part| *part -= mean);
    }
    let mut information =
        Matrix::from_fn(steps.len(), |row, column| dot(&scores[row], &scores[column]));
    for (index, (pair, step)) in probes.chunks(2).zip(steps).enumerate() {
        let (up, down) = (pair[0].log_prior, pair[1].log_prior);
        gradient[index] += 0.5 * (up - down) / step;
        information[(index, index)] +=
            ((2.0 * at.log_prior - up - down) / (step * step)).max(0.0) + 0.1;
    }
    Ok((gradient, information))
}
