//! Holds shared passes to a pass for each window, and forecasts to quadrature.

use super::filters::{RollingFilter, Windows};
use super::sharing::{self, Sharing};
use super::*;
use crate::filter::grid::Setting;
use crate::filter::likelihood::log_likelihoods;
use crate::math::quadrature::panels;
use crate::model::examples::Example;
use crate::model::priors::Priors;
use crate::model::spec::Options;
use crate::model::{Leverage, Params, Role};

const WINDOW: usize = 80;

fn backtest<'a>(example: &'a Example, monitor: &'a Monitor) -> Backtest<'a> {
    Backtest {
        spec: &example.spec,
        data: example.data(),
        outcomes: &example.returns[WINDOW..],
        window: WINDOW,
        expanding: false,
        horizon: 1,
        cumulative: false,
        levels: &[0.05],
        least_ess: 1000.0,
        paths: 0,
        seed: 1,
        monitor,
    }
}

/// A model in which only `mu` is unknown. A high `phi` and a low `sigma` make the filter slow to
/// forget its start.
fn example(phi: f64, sigma: f64) -> Example {
    let mut example = Example::new(Options::new("normal", Leverage::None), WINDOW + 24);
    (example.params.phi, example.params.sigma) = (phi, sigma);
    example.with_free(&[Role::Mu])
}

/// The log predictive density of the day after a window, by quadrature over `mu`.
fn log_score(example: &Example, days: Range<usize>) -> f64 {
    let monitor = Monitor::default();
    let setting = Setting::new(&example.spec, example.data(), &monitor);
    let priors = Priors::new(&example.spec, &setting.data.window(days.clone()).scales()).unwrap();
    let node = |(mu, weight): (f64, f64)| (Params { mu, ..example.params.clone() }, weight);
    let nodes: Vec<(Params, f64)> = panels(-6.0, 6.0, 24).map(node).collect();
    let draws: Vec<&Params> = nodes.iter().map(|(params, _)| params).collect();
    let log_evidence = |end: usize| {
        let values = log_likelihoods(&setting.window(days.start..end), &draws).unwrap();
        let terms = nodes.iter().zip(&values);
        log_sum_exp(terms.map(|((at, weight), value)| weight.ln() + priors.log_density(at) + value))
    };
    log_evidence(days.end + 1) - log_evidence(days.end)
}

#[test]
fn every_sharing_gives_each_window_its_own_likelihood() {
    const STARTS: usize = 8;
    let monitor = Monitor::default();
    for leverage in [Leverage::None, Leverage::Next, Leverage::Same] {
        let example = Example::with_every_term(leverage, WINDOW + STARTS);
        let setting = Setting::new(&example.spec, example.data(), &monitor);
        let draws = [&example.params];
        let own = |days| log_likelihoods(&setting.window(days), &draws).unwrap()[0];
        for sharing in [Sharing::Pivot { starts: STARTS, pivot: 70 }, Sharing::None, Sharing::Start]
        {
            let expanding = sharing == Sharing::Start;
            let backtest = &Backtest { expanding, ..backtest(&example, &monitor) };
            let windows = Windows { backtest, setting, first_day: 0, sharing };
            let mut filter = RollingFilter::new(windows, &draws, WINDOW - 1).unwrap();
            let records = filter.records(&draws, &[2.0], backtest.origins()).unwrap();
            assert_eq!(records.len(), STARTS);
            for (origin, records) in backtest.origins().zip(records) {
                let days = backtest.days_of(origin);
                let (window, longer) = (own(days.clone()), own(days.start..days.end + 1));
                let case = format!("{leverage:?} {sharing:?} at {origin}");
                assert!((records[0].log_likelihood - window).abs() < 0.01, "{case}");
                assert!((records[0].log_score - (longer - window)).abs() < 0.002, "{case}");
            }
        }
    }
}

#[test]
fn log_scores_are_those_of_quadrature_with_and_without_sharing() {
    let monitor = Monitor::default();
    for (example, shares) in [(example(0.8, 0.5), true), (example(0.999, 0.02), false)] {
        let first = Setting::new(&example.spec, example.data().window(0..WINDOW), &monitor);
        let far = Params { mu: 2.0, ..example.params.clone() };
        let sharing = sharing::choose(&first, &[&example.params, &far], 500.0).unwrap();
        assert_eq!(sharing != Sharing::None, shares);
        for expanding in [false, true] {
            let backtest = Backtest { expanding, ..backtest(&example, &monitor) };
            for (origin, found) in backtest.origins().zip(backtest.run().unwrap()) {
                let found = found.unwrap();
                let expected = log_score(&example, backtest.days_of(origin));
                assert!(found.ess >= backtest.least_ess);
                assert!((found.log_score - expected).abs() < 0.02, "{found:?} for {expected}");
            }
        }
    }
}

#[test]
fn a_forecast_reads_no_later_day() {
    const CHANGED: usize = WINDOW + 10;
    let monitor = Monitor::default();
    let mut example = Example::new(Options::new("t", Leverage::Next), WINDOW + 20);
    let risk = |example: &Example| -> Vec<_> {
        let backtest = Backtest { least_ess: 200.0, ..backtest(example, &monitor) };
        backtest.run().unwrap().into_iter().map(|forecast| forecast.unwrap().risk).collect()
    };
    let before = risk(&example);
    example.returns[CHANGED] = -60.0;
    let same = before.iter().zip(risk(&example)).take_while(|(a, b)| *a == b).count();
    assert_eq!(WINDOW - 1 + same, CHANGED);
}

#[test]
fn a_forecast_is_scored_on_its_outcome_and_not_on_the_data() {
    let (mut example, monitor) = (example(0.8, 0.5), Monitor::default());
    let outcomes = &[0.0; 24];
    let found =
        Backtest { outcomes, ..backtest(&example, &monitor) }.run().unwrap().remove(0).unwrap();
    example.returns[WINDOW] = 0.0;
    assert!((found.log_score - log_score(&example, 0..WINDOW)).abs() < 0.03, "{found:?}");
    assert!((found.pit - 0.5).abs() < 1e-6);
}

#[test]
fn windows_that_cannot_be_fitted_fail_alone() {
    const ZEROS: Range<usize> = WINDOW + 5..WINDOW + 20;
    let monitor = Monitor::default();
    let mut example = Example::new(Options::new("normal", Leverage::None), 2 * WINDOW + 40);
    example.returns[ZEROS].fill(0.0);
    let backtest = Backtest { least_ess: 100.0, ..backtest(&example, &monitor) };
    let forecasts = backtest.run().unwrap();
    let at = |origin: usize| &forecasts[origin + 1 - WINDOW];
    assert!((WINDOW - 1..ZEROS.start).all(|origin| at(origin).is_ok()));
    assert!(at(ZEROS.end + 10).as_ref().is_err_and(|error| error.to_string().contains("zeros")));
    assert!((ZEROS.end + WINDOW + 8..backtest.origins().end).all(|origin| at(origin).is_ok()));
}

#[test]
fn forecasts_vary_over_seeds_no_more_than_their_effective_size_says() {
    const SEEDS: u64 = 40;
    let (example, monitor) = (example(0.8, 0.5), Monitor::default());
    let run =
        |seed| Backtest { seed, ..backtest(&example, &monitor) }.run().unwrap().remove(20).unwrap();
    let found: Vec<Forecast> = (0..SEEDS).map(run).collect();
    let logs: Vec<f64> = found.iter().map(|forecast| (-forecast.risk[0].0).ln()).collect();
    let mean = logs.iter().sum::<f64>() / SEEDS as f64;
    let variance = logs.iter().map(|log| (log - mean).powi(2)).sum::<f64>() / (SEEDS - 1) as f64;
    // The posterior sd of `mu` is about 0.3, and a forecast's log moves by at most half of that.
    let promised =
        found.iter().map(|forecast| 0.15f64.powi(2) / forecast.ess).sum::<f64>() / SEEDS as f64;
    assert!(variance > 0.0 && variance < promised, "{variance} for {promised}");
}
