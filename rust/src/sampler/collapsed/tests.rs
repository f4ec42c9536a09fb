//! Holds the sampler to a posterior that quadrature gives.

use super::chains::{self, Effort};
use super::mixture::Moments;
use super::surrogate::Surrogate;
use super::*;
use crate::control::{Error, Monitor};
use crate::filter::likelihood::{log_likelihoods, tolerance};
use crate::math::dense::{Matrix, dot};
use crate::math::quadrature::panels;
use crate::math::random;
use crate::math::special::normal_log_density;
use crate::math::weights::{effective_size, log_sum_exp, normalised};
use crate::model::examples::Example;
use crate::model::priors::Priors;
use crate::model::spec::Options;
use crate::model::{Leverage, Params, Role};

const FREE: [Role; 2] = [Role::Mu, Role::Sigma];
const CHAINS: usize = 16;
const REQUEST: Request = Request { draws: 400, chains: CHAINS, seed: 1 };

fn example() -> Example {
    Example::new(Options::new("normal", Leverage::None), 80).with_free(&FREE)
}

fn adapted<'a>(setting: &Setting<'a>) -> Adapter<'a> {
    adapt_to_modes(setting, 1, false, &Tuning::FULL).unwrap().remove(0).0
}

/// The statistics that are compared: each free parameter, and its square.
fn statistics(params: &Params) -> [f64; 4] {
    [params.mu, params.sigma, params.mu.powi(2), params.sigma.powi(2)]
}

/// Their posterior means, and the log marginal likelihood.
fn by_quadrature(example: &Example, setting: &Setting) -> ([f64; 4], f64) {
    let priors = Priors::new(&example.spec, &setting.data.scales()).unwrap();
    let (mut nodes, mut log_weights) = (Vec::new(), Vec::new());
    for (mu, across) in panels(-6.0, 6.0, 16) {
        for (sigma, up) in panels(0.0, 1.5, 8) {
            let params = Params { mu, sigma, ..example.params.clone() };
            log_weights.push((across * up).ln() + priors.log_density(&params));
            nodes.push(params);
        }
    }
    let values = log_likelihoods(setting, &nodes.iter().collect::<Vec<_>>()).unwrap();
    log_weights.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
    let weights = normalised(&log_weights);
    let mean = |index: usize| {
        dot(&weights, &nodes.iter().map(|node| statistics(node)[index]).collect::<Vec<_>>())
    };
    (std::array::from_fn(mean), log_sum_exp(log_weights.into_iter()))
}

/// The chains are independent, so the spread of their means gives the standard error.
fn mean_over_chains(draws: &[f64]) -> (f64, f64) {
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    let means: Vec<f64> = draws.chunks(REQUEST.draws).map(mean).collect();
    let gaps: Vec<f64> = means.iter().map(|one| one - mean(&means)).collect();
    (mean(&means), (dot(&gaps, &gaps) / (CHAINS * (CHAINS - 1)) as f64).sqrt())
}

fn assert_posterior(example: &Example, chains: &Chains, expected: [f64; 4]) {
    let width = example.spec.roles.len();
    for (index, expected) in expected.into_iter().enumerate() {
        let of_draw = |values: &[f64]| statistics(&example.spec.params(values))[index] - expected;
        let (error, standard_error) =
            mean_over_chains(&chains.values.chunks(width).map(of_draw).collect::<Vec<_>>());
        assert!(
            standard_error < 0.03,
            "statistic {index} has a standard error of {standard_error}"
        );
        assert!(error.abs() < 4.0 * standard_error, "statistic {index}: {error}, {standard_error}");
    }
}

#[test]
fn the_posterior_and_evidence_are_those_of_quadrature() {
    let (example, monitor) = (example(), Monitor::default());
    let setting = Setting::new(&example.spec, example.data(), &monitor);
    let (means, evidence) = by_quadrature(&example, &setting);
    let found = sample(&setting, REQUEST, &Tuning::FULL).unwrap();
    assert_posterior(&example, &found.chains, means);
    let (estimate, standard_error) = found.evidence;
    assert!(standard_error < 0.02 && (estimate - evidence).abs() < 4.0 * standard_error);
}

/// A long series with three free parameters, on which every mechanism comes into play.
#[test]
fn each_mechanism_can_be_turned_off_and_leaves_the_answer_alone() {
    let example = Example::new(Options::new("normal", Leverage::None), 1500);
    let (example, monitor) =
        (example.with_free(&[Role::Mu, Role::Phi, Role::Sigma]), Monitor::default());
    let setting = Setting::new(&example.spec, example.data(), &monitor);
    let run = |tuning: Tuning| sample(&setting, REQUEST, &tuning).unwrap();
    let plain = run(Tuning::PLAIN);
    let (full, width) = (Tuning::FULL, example.spec.roles.len());
    for tuning in [
        full,
        Tuning { screen: None, ..full },
        Tuning { surrogate: None, ..full },
        Tuning { transport: None, ..full },
    ] {
        let found = run(tuning);
        assert_eq!(tuning.surrogate.is_some(), 2 * found.evaluations < plain.evaluations);
        assert_agree(found.evidence, plain.evidence);
        for statistic in [|p: &Params| p.mu, |p: &Params| p.phi, |p: &Params| p.sigma.powi(2)] {
            let mean = |chains: &Chains| {
                let of_draw = |values: &[f64]| statistic(&example.spec.params(values));
                mean_over_chains(&chains.values.chunks(width).map(of_draw).collect::<Vec<_>>())
            };
            assert_agree(mean(&found.chains), mean(&plain.chains));
        }
    }
}

fn assert_agree(a: (f64, f64), b: (f64, f64)) {
    assert!((a.0 - b.0).abs() < 4.0 * a.1.hypot(b.1), "{a:?} and {b:?}");
}

#[test]
fn local_moves_reach_the_posterior_that_a_poor_proposal_misses() {
    let (example, monitor) = (example(), Monitor::default());
    let setting = Setting::new(&example.spec, example.data(), &monitor);
    let mut adapter = adapted(&setting);
    // It is five sds off in `mu`, so that nearly every move is a local one.
    let moments = &adapter.proposal.moments;
    let mut far = moments.centre.clone();
    far[0] += 5.0 * moments.covariance[(0, 0)].sqrt();
    adapter.proposal = Proposal::around(far, moments.covariance.clone(), &Tuning::FULL);
    let run =
        chains::run(&mut adapter, REQUEST, Effort::for_efficiency(0.14, &Tuning::FULL.steps), 1)
            .unwrap();
    let [(_, independent), (_, local)] = run.chains.acceptance[..] else { panic!("no local move") };
    assert!(independent < 0.1 && local > 0.3, "{:?}", run.chains.acceptance);
    assert_posterior(&example, &run.chains, by_quadrature(&example, &setting).0);
}

#[test]
fn local_moves_at_sticky_points_keep_the_posterior() {
    let (example, monitor) = (example(), Monitor::default());
    let setting = Setting::new(&example.spec, example.data(), &monitor);
    let mut adapter = adapted(&setting);
    // It is off by more than an sd, so the far side of the posterior is sticky.
    let moments = &adapter.proposal.moments;
    let mut off = moments.centre.clone();
    off[1] += 1.3 * moments.covariance[(1, 1)].sqrt();
    adapter.proposal = Proposal::around(off, moments.covariance.clone(), &Tuning::FULL);
    let run =
        chains::run(&mut adapter, REQUEST, Effort::for_efficiency(1.0, &Tuning::FULL.steps), 1)
            .unwrap();
    assert!(run.chains.acceptance[1].1 > 0.3, "{:?}", run.chains.acceptance);
    assert_posterior(&example, &run.chains, by_quadrature(&example, &setting).0);
}

#[test]
fn coordinates_invert_and_have_the_stated_jacobian() {
    assert_inverse(&Example::with_every_term(Leverage::Next, 80));
    assert_inverse(&Example::new(Options::new("ged", Leverage::None), 80));
}

fn assert_inverse(example: &Example) {
    let space = Space::new(&example.spec, &example.data()).unwrap();
    let values = example.spec.values(&example.params);
    let point = space.encode(&values);
    let (decoded, log_jacobian) = space.decode(&point);
    assert!(decoded.iter().zip(&values).all(|(a, b)| (a - b).abs() < 1e-12), "{decoded:?}");
    let slopes = |axis: usize| -> Vec<f64> {
        let mut moved = point.clone();
        moved[axis] += 1e-7;
        space.decode(&moved).0.iter().zip(&decoded).map(|(a, b)| (a - b) / 1e-7).collect()
    };
    let gram = Matrix::from_fn(point.len(), |a, b| dot(&slopes(a), &slopes(b)));
    assert!((gram.cholesky().unwrap().log_determinant() - log_jacobian).abs() < 1e-5);
}

#[test]
fn threads_do_not_change_the_bits_and_a_stop_is_heeded() {
    let (example, monitor) = (example(), Monitor::default());
    let setting = Setting::new(&example.spec, example.data(), &monitor);
    let run = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| sample(&setting, Request { draws: 50, ..REQUEST }, &Tuning::FULL))
            .map(|found| found.chains.values)
    };
    assert_eq!(run(1).unwrap(), run(3).unwrap());
    monitor.cancel();
    assert_eq!(run(1), Err(Error::Interrupted));
}

/// A long series, a sampler that has adapted to it, and proposals with the filter's answers.
fn with_surrogate(test: impl FnOnce(Adapter, Vec<Candidate>)) {
    let example = Example::new(Options::new("normal", Leverage::None), 1500);
    let (example, monitor) =
        (example.with_free(&[Role::Mu, Role::Phi, Role::Sigma]), Monitor::default());
    let adapter = adapted(&Setting::new(&example.spec, example.data(), &monitor));
    let (mut drawn, _) = adapter.proposal.draw(&adapter.target.space, 2000, 1, "test");
    adapter.target.evaluate(&mut drawn, false).unwrap();
    drawn.retain(|candidate| candidate.log_posterior.is_finite());
    test(adapter, drawn);
}

/// Gives the share of the candidates that went to the filter.
fn assert_within_tolerance(adapter: &mut Adapter, exact: &[Candidate]) -> f64 {
    let fresh = |one: &Candidate| Candidate::new(&adapter.target.space, one.point.clone(), 0.0);
    let (mut found, before) =
        (exact.iter().map(fresh).collect::<Vec<_>>(), adapter.target.evaluations());
    adapter.surrogate.evaluate(&adapter.target, &mut found, false).unwrap();
    let top = exact.iter().map(|one| one.log_posterior).fold(f64::MIN, f64::max);
    for (found, exact) in found.iter().zip(exact).filter(|(_, one)| one.log_posterior > top - 20.0)
    {
        assert!((found.log_posterior - exact.log_posterior).abs() <= tolerance(1500));
    }
    (adapter.target.evaluations() - before) as f64 / exact.len() as f64
}

#[test]
fn the_surrogate_spares_most_likelihoods_and_is_as_accurate() {
    with_surrogate(|mut adapter, exact| {
        assert!(assert_within_tolerance(&mut adapter, &exact) < 0.3)
    });
}

#[test]
fn the_check_catches_a_planted_error() {
    with_surrogate(|mut adapter, exact| {
        // A smooth error fits as well as the truth does, so only fresh points can show it.
        let Moments { centre, covariance, .. } = &adapter.proposal.moments;
        let mut known = std::mem::take(&mut adapter.surrogate.known);
        for one in &mut known {
            one.log_likelihood += 0.03 * (one.point[2] - centre[2]) / covariance[(2, 2)].sqrt();
        }
        adapter.surrogate = Surrogate::default();
        adapter.surrogate.known = known;
        assert_within_tolerance(&mut adapter, &exact);
        assert!(adapter.surrogate.failed_checks > 0);
    });
}

#[test]
fn states_from_the_recent_days_are_those_of_the_whole_series() {
    let (example, monitor) = (Example::with_every_term(Leverage::Next, 900), Monitor::default());
    // Some of these draws fit so badly that the fastest tier cannot follow the whole series.
    let setting =
        Setting::new(&example.spec, example.data(), &monitor).at(Tier::from_index(2).unwrap());
    let draw = |index: i32| Params {
        phi: 1.0 - 0.2 * 0.95f64.powi(index),
        sigma: 0.3 * 0.96f64.powi(index),
        ..example.params.clone()
    };
    let draws: Vec<Params> = (0..60).map(draw).collect();
    let mut states = vec![State::default(); draws.len()];
    state::fill_in(&setting, &draws, &mut states).unwrap();
    for (draw, found) in draws.iter().zip(states) {
        let whole = state::run_to_end(&setting, &[draw]).unwrap().1.remove(0);
        assert!(
            !whole.mass.is_empty() && whole.distance(&found) < 3e-3,
            "{} {draw:?}",
            whole.distance(&found)
        );
    }
}

/// Importance weights average 1 only if the density is that of the draws.
#[test]
fn a_bent_proposal_has_the_density_of_its_draws() {
    let example = Example::with_every_term(Leverage::Next, 80);
    let space = Space::new(&example.spec, &example.data()).unwrap();
    let (dimension, sigma) = (space.dimension(), space.leading()[0]);
    // Given `sigma`'s coordinate, the first one is bent and its spread changes.
    let shape = |lead: f64| (0.4 * lead * lead, (0.25 * lead).exp());
    let mut rng = random::stream(1, "test", 0);
    let bent = |_| {
        let mut point: Vec<f64> = (0..dimension).map(|_| random::normal(&mut rng)).collect();
        point[0] = shape(point[sigma]).0 + shape(point[sigma]).1 * point[0];
        point
    };
    let log_density = |point: &[f64]| {
        let (mean, sd) = shape(point[sigma]);
        let rest: f64 = point[1..].iter().map(|&x| normal_log_density(x, 0.0, 1.0)).sum();
        rest + normal_log_density(point[0], mean, sd * sd)
    };
    let points: Vec<Vec<f64>> = (0..4000).map(bent).collect();
    let (points, weights) = (points.iter().map(Vec::as_slice).collect(), vec![1.0 / 4000.0; 4000]);
    let sample = WeightedSample { points, log_posteriors: Vec::new(), weights };
    let wide = Matrix::from_fn(dimension, |row, column| 0.5 + f64::from(row == column));
    for laplace in [None, Some(&Moments::new(vec![0.3; dimension], wide.clone()))] {
        let proposal = Proposal::fit(&space, &sample, (&wide, laplace), 1, &Tuning::FULL);
        let random = proposal.draw(&space, 8192, 1, "test").0;
        for drawn in [random, proposal.for_cohort().draw_evenly(&space, 8192, 1)] {
            let logs: Vec<f64> =
                drawn.iter().map(|one| log_density(&one.point) - one.log_proposal).collect();
            assert!((log_sum_exp(logs.iter().copied()) - 8192f64.ln()).abs() < 0.03);
            assert!(effective_size(&normalised(&logs)) > 0.55 * 8192.0);
        }
    }
}
