//! Holds the fast filter to the plain one, at every SIMD level that this processor has.

use std::f64::consts::LN_2;

use super::*;
use crate::filter::errors::in_lanes;
use crate::filter::likelihood::log_likelihoods;
use crate::filter::{plain, state};
use crate::model::Observation;
use crate::model::examples::Example;
use crate::model::laws::{FAMILIES, WHOLE_RANGE};
use crate::model::spec::Options;

const DAYS: usize = 40;
const LEVERAGES: [Leverage; 3] = [Leverage::None, Leverage::Next, Leverage::Same];

/// The plain filter's log likelihood of some of an example's days.
fn exact(example: &Example, params: &Params, days: Range<usize>) -> f64 {
    let data = example.data().window(days);
    plain::log_likelihood(&example.spec, &data, params, &Monitor::default()).unwrap()
}

/// Draws that differ in every lane's geometry. With `phi` at 0.4 no convolution is used.
fn draws(example: &Example) -> [Params; 3] {
    let with = |mu, phi, sigma| Params { mu, phi, sigma, ..example.params.clone() };
    [example.params.clone(), with(-0.4, 0.8, 0.5), with(0.6, 0.4, 0.6)]
}

fn at_every_level(example: &Example, check: impl Fn(&Setting)) {
    let monitor = Monitor::default();
    for simd in Level::available() {
        check(&Setting { simd, ..Setting::new(&example.spec, example.data(), &monitor) });
    }
}

fn assert_agrees(example: &Example) {
    let draws = draws(example);
    let expected = draws.each_ref().map(|params| exact(example, params, 0..DAYS));
    at_every_level(example, |setting| {
        for (tier, tolerance) in
            [(Tier::COARSE, 0.02), (Tier::FASTEST, 0.02), (Tier::FIRST_FLOAT64, 0.005)]
        {
            for count in [2, 3] {
                let found = log_likelihoods(&setting.at(tier), &draws.each_ref()[..count]).unwrap();
                let case = (&example.spec.options, setting.simd, tier);
                let close = found.iter().zip(expected).all(|(a, b)| (a - b).abs() < tolerance);
                assert!(close, "{found:?} for {expected:?} in {case:?}");
            }
        }
    });
}

#[test]
fn every_law_and_leverage_agrees_with_the_plain_filter() {
    for family in FAMILIES {
        for leverage in LEVERAGES {
            assert_agrees(&Example::new(Options::new(family.name, leverage), DAYS));
        }
    }
}

#[test]
fn the_mean_and_regressors_agree_with_the_plain_filter() {
    for leverage in LEVERAGES {
        assert_agrees(&Example::with_every_term(leverage, DAYS));
    }
}

#[test]
fn a_backward_pass_gives_the_likelihood_of_each_later_start() {
    const STARTS: usize = 6;
    for leverage in LEVERAGES {
        let example = Example::with_every_term(leverage, DAYS);
        let draws = [&example.params];
        let expected: Vec<f64> =
            (0..STARTS).map(|start| exact(&example, draws[0], start..DAYS)).collect();
        at_every_level(&example, |setting| {
            let mut pass = Setting { starts: STARTS, ..*setting }.open(&draws);
            pass.advance(DAYS);
            let found = pass.window_starts(STARTS, &setting.data, &draws, setting.monitor).unwrap();
            for (found, expected) in found.iter().zip(&expected) {
                let case = (leverage, setting.simd);
                assert!((found[0] - expected).abs() < 0.01, "{found:?} for {expected} in {case:?}");
            }
        });
    }
}

#[test]
fn a_resumed_pass_goes_on_where_the_first_stopped() {
    const KNOWN: usize = 30;
    for leverage in LEVERAGES {
        let example = Example::with_every_term(leverage, DAYS);
        let params = &example.params;
        let expected = exact(&example, params, 0..DAYS) - exact(&example, params, 0..KNOWN);
        let history = &History::after(params, &example.data().window(0..KNOWN - 1));
        at_every_level(&example, |setting| {
            let (_, states) = state::run_to_end(&setting.window(0..KNOWN), &[params]).unwrap();
            let state = State { first: states[0].first, mass: &states[0].mass[..] };
            let later = setting.window(KNOWN - 1..DAYS);
            let mut pass =
                later.resume(&[params], &[Resume { state: Some(state), history, tables: None }]);
            let (found, _) = state::finish(&later, &mut *pass).unwrap();
            let case = (leverage, setting.simd);
            assert!((found[0] - expected).abs() < 0.005, "{found:?} for {expected} in {case:?}");
        });
    }
}

#[test]
fn a_crash_that_the_fastest_tier_misses_is_confirmed_at_a_higher_one() {
    let mut example = Example::new(Options::new("normal", Leverage::None), DAYS);
    example.returns[25] = -300.0;
    let expected = exact(&example, &example.params, 0..DAYS);
    at_every_level(&example, |setting| {
        let (fastest, _) = state::run_to_end(setting, &[&example.params]).unwrap();
        assert!(fastest[0].is_nan() || (fastest[0] - expected).abs() > 1.0);
        let (found, tier) = crate::filter::likelihood::confirmed(setting, &example.params).unwrap();
        assert!(tier.is_some() && (found - expected).abs() < 0.01, "{found} for {expected}");
    });
}

struct ObservationDensity<'a>(&'a dyn Law);

impl LaneTask for ObservationDensity<'_> {
    type Output = ();

    fn run<V: Lanes>(self) {
        let tables = Tables::new(self.0, false, 5, WHOLE_RANGE);
        let (density, _) = in_lanes::<V>(&[self.0], &[&tables]);
        for (residual, state) in [(-6.0, 0.8), (-0.7, -2.0), (0.01, 0.0), (2.5, 1.5)] {
            let day = Observation { residual, shift: 0.3, drift: 0.0 };
            let log2_jacobian = V::splat(-0.5 * (state + day.shift) / LN_2);
            let kernel = density.log2_kernel(V::splat(day.error(state)), log2_jacobian);
            let found = LN_2 * (kernel + density.log2_constant).lane(0);
            let expected = day.log_density(self.0, state);
            assert!((found - expected).abs() < 1e-4, "{found} for {expected} at {residual}");
        }
    }
}

#[test]
fn the_observation_density_is_the_same_in_lanes() {
    for family in FAMILIES {
        let example = Example::new(Options::new(family.name, Leverage::None), DAYS);
        let law = example.spec.law(&example.params);
        Level::available().into_iter().for_each(|level| level.dispatch(ObservationDensity(&*law)));
    }
}

#[test]
fn later_starts_have_their_own_first_shift_where_the_lattice_cannot_follow_it() {
    const STARTS: usize = 6;
    // No ARMA terms: the polynomial takes the shared residuals, and a backtest checks that error.
    let options =
        Options { vol_regressors: vec!["w".into()], ..Options::new("normal", Leverage::Next) };
    let mut example = Example::new(options, DAYS);
    example.params.sigma = 0.002;
    let draws = [&example.params];
    at_every_level(&example, |setting| {
        let mut pass = Setting { starts: STARTS, ..*setting }.open(&draws);
        pass.advance(DAYS);
        let found = pass.window_starts(STARTS, &setting.data, &draws, setting.monitor).unwrap();
        for (start, found) in found.iter().enumerate() {
            let mut alone = setting.window(start..DAYS).open(&draws);
            alone.advance(DAYS - start);
            let expected = alone.log_likelihood()[0];
            assert!((found[0] - expected).abs() < 0.02, "{} for {expected} at {start}", found[0]);
        }
    });
}
