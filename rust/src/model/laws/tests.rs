use super::*;
use crate::math::quadrature::panels;
use crate::math::random::stream;
use crate::math::special::normal_cdf;

const CASES: &[(&str, &[f64])] = &[
    ("normal", &[]),
    ("t", &[4.0]),
    ("t", &[1e6]),
    ("ged", &[0.4]),
    ("ged", &[-0.95]),
    ("laplace", &[]),
    ("normal-lognormal", &[0.01]),
    ("normal-lognormal", &[0.5]),
    ("normal-lognormal", &[2.0]),
    ("skew-normal", &[1.3]),
    ("skew-normal", &[-20.0]),
    ("skew-t", &[5.0, -0.8]),
    ("skew-t", &[4.0, 20.0]),
    ("skew-t", &[1e5, 2.0]),
];

fn laws() -> impl Iterator<Item = (String, Box<dyn Law>)> {
    let build = |&(name, values): &(&str, &[f64])| {
        (format!("{name} {values:?}"), (family(name).unwrap().build)(values, true))
    };
    CASES.iter().map(build)
}

/// The integral of `x^power` times the density, up to `end`.
fn moment(law: &dyn Law, power: i32, end: f64) -> f64 {
    let term = |(u, weight): (f64, f64)| {
        let x = 0.01 * u.sinh();
        weight * 0.01 * u.cosh() * x.powi(power) * law.log_density(x).exp()
    };
    let end = (100.0 * end).asinh();
    panels(-20.0, end.min(0.0), 4000).chain(panels(0.0, end.max(0.0), 4000)).map(term).sum()
}

#[test]
fn every_law_has_mean_zero_and_variance_one() {
    for (name, law) in laws() {
        for (power, expected) in [(0, 1.0), (1, 0.0), (2, 1.0)] {
            let found = moment(&*law, power, 1e6);
            assert!((found - expected).abs() < 1e-7, "{name}: moment {power} is {found}");
        }
    }
}

#[test]
fn tables_agree_with_quadrature() {
    for (name, law) in laws() {
        let distribution = law.distribution();
        let scores = distribution.normal_scores();
        for level in [1e-6, 0.01, 0.3, 0.5, 0.8, 0.999] {
            let x = distribution.quantile(level);
            let [mass, first] = [0, 1].map(|power| moment(&*law, power, x));
            assert!((mass / level - 1.0).abs() < 1e-6, "{name}: mass {mass} at {level}");
            let ours = distribution.tail(x, false).moment;
            assert!((ours / first - 1.0).abs() < 1e-6, "{name}: {ours} for {first} at {level}");
            let through_score = normal_cdf(scores.at(x));
            assert!((through_score / level - 1.0).abs() < 1e-6, "{name}: score at {level}");
        }
    }
}

#[test]
fn samplers_follow_their_laws() {
    const DRAWS: usize = 20_000;
    for (name, law) in laws() {
        let (distribution, mut rng) = (law.distribution(), stream(1, &name, 0));
        let level = |_| distribution.tail(law.sample(&mut rng), false).probability;
        let mut levels: Vec<f64> = (0..DRAWS).map(level).collect();
        levels.sort_by(f64::total_cmp);
        let gap = |(rank, level): (usize, &f64)| (level - rank as f64 / DRAWS as f64).abs();
        let widest = levels.iter().enumerate().map(gap).fold(0.0, f64::max);
        assert!(widest * (DRAWS as f64).sqrt() < 2.0, "{name}: Kolmogorov distance {widest}");
    }
}
