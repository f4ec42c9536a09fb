//! Predictive distributions for the days after an origin.
//!
//! The first day's comes from the filter alone. For a later day the days before it are simulated,
//! and the day itself is still integrated exactly, so the tails are smooth.

use rand::RngExt;

use super::innovation::Innovation;
use super::mixture::{Component, Nodes, PredictiveMixture};
use crate::math::random::{self, Stream};
use crate::math::weights::systematic;
use crate::model::mean::History;
use crate::model::measure_equation::{Line, MeasureEquation};
use crate::model::simulate::{PathState, SimulatedDay};
use crate::model::{Data, Params};
use crate::parallel;

/// What one draw says at the origin.
#[derive(Clone, Copy)]
pub struct DrawForecast<'a> {
    pub weight: f64,
    pub params: &'a Params,
    pub innovation: &'a Innovation,
    pub nodes: &'a Nodes,
    pub history: &'a History,
    /// What gives later days their measures. One day ahead needs none.
    pub measure_equation: Option<&'a MeasureEquation>,
}

pub struct Prediction<'a> {
    pub mixture: PredictiveMixture<'a>,
    /// The mean of `exp(h / 2)`, or for a sum of days of the root of the sum of `exp(h)`.
    pub volatility: f64,
    /// The mean of the square of that.
    pub variance: f64,
}

/// `future` has the regressors of the days after the origin.
pub fn next_day<'a>(draw_forecasts: &[DrawForecast<'a>], future: &Data) -> Prediction<'a> {
    let total: f64 = draw_forecasts.iter().map(|draw| draw.weight).sum();
    let mut components =
        Vec::with_capacity(draw_forecasts.iter().map(|draw| draw.nodes.0.len()).sum());
    let (mut volatility, mut variance) = (0.0, 0.0);
    for &DrawForecast { weight, params, innovation, nodes, history, .. } in draw_forecasts {
        let expected = history.expect(params, future, 0);
        let factor = if params.has_shift() { (0.5 * expected.shift).exp() } else { 1.0 };
        let share = weight / total;
        for &(scale, mass) in &nodes.0 {
            let (weight, scale) = (share * mass, factor * scale);
            components.push(Component { weight, location: expected.mean, scale, innovation });
            volatility += weight * scale * innovation.volatility_moments.0;
            variance += weight * scale * scale * innovation.volatility_moments.1;
        }
    }
    Prediction { mixture: PredictiveMixture(components), volatility, variance }
}

/// One simulated future.
pub struct SimulatedPath<'a> {
    pub draw: &'a DrawForecast<'a>,
    walk: PathState,
    /// The draw's line in the measure's equation, if there is one.
    line: Line,
    /// The sums so far of the returns and of `exp(h)`.
    sums: (f64, f64),
    /// The last day's return and log variance.
    pub latest: (f64, f64),
}

pub struct SimulatedPaths<'a> {
    pub paths: Vec<SimulatedPath<'a>>,
    streams: Vec<Stream>,
    future: Data<'a>,
    day: usize,
}

/// Paths that share a random stream.
const CHUNK: usize = 512;

impl<'a> SimulatedPaths<'a> {
    pub fn new(
        draw_forecasts: &'a [DrawForecast<'a>],
        future: Data<'a>,
        count: usize,
        mut rng: Stream,
    ) -> Self {
        let total: f64 = draw_forecasts.iter().map(|draw| draw.weight).sum();
        let weights: Vec<f64> = draw_forecasts.iter().map(|draw| draw.weight / total).collect();
        let lines = parallel::map_runs(draw_forecasts, CHUNK, |(), draw| {
            draw.measure_equation.map_or_else(Line::default, |equation| {
                equation.line(draw.params, draw.innovation.mean_log_square())
            })
        });
        let start = |index: usize| {
            let draw = &draw_forecasts[index];
            let node = random::choose(&mut rng, draw.nodes.0.iter().map(|node| node.1));
            let walk =
                PathState { state: 2.0 * draw.nodes.0[node].0.ln(), history: draw.history.clone() };
            SimulatedPath {
                draw,
                walk,
                line: lines[index],
                sums: (0.0, 0.0),
                latest: (f64::NAN, f64::NAN),
            }
        };
        let paths = systematic(&weights, count).into_iter().map(start).collect();
        let seed = rng.random();
        let streams = (0..count.div_ceil(CHUNK))
            .map(|index| random::stream(seed, "futures", index as u64))
            .collect();
        Self { paths, streams, future, day: 0 }
    }

    /// Simulates the next day.
    pub fn step(&mut self) {
        parallel::map(self.paths.chunks_mut(CHUNK).zip(&mut self.streams), |(paths, rng)| {
            for SimulatedPath { draw, walk, line, sums, latest } in paths {
                let DrawForecast { params, innovation, measure_equation, .. } = **draw;
                let log_measure = |day: &SimulatedDay, _: &mut Stream| {
                    let Some(equation) = measure_equation else { return 0.0 };
                    let error = day.residual * (-0.5 * day.log_variance_before).exp();
                    let rank = innovation.distribution.tail(error, false).probability;
                    equation.log_measure(*line, day.log_variance_before, rank)
                };
                let day =
                    innovation.shocks.step(params, walk, &self.future, self.day, rng, log_measure);
                *latest = (day.value, day.log_variance);
                *sums = (sums.0 + latest.0, sums.1 + latest.1.exp());
            }
        });
        self.day += 1;
    }

    /// The next day's return, or with `cumulative` the sum of the returns up to it.
    pub fn predict(&self, cumulative: bool) -> Prediction<'a> {
        let weight = (self.paths.len() as f64).recip();
        let (mut volatility, mut variance) = (0.0, 0.0);
        let component = |path: &SimulatedPath<'a>| {
            let DrawForecast { params, innovation, .. } = *path.draw;
            let expected = path.walk.history.expect(params, &self.future, self.day);
            let scale = (0.5 * (path.walk.state + expected.shift)).exp();
            let (sum, earlier) = if cumulative { path.sums } else { (0.0, 0.0) };
            let (first, second) = innovation.volatility_moments;
            volatility += weight * (earlier + (scale * first).powi(2)).sqrt();
            variance += weight * (earlier + scale * scale * second);
            Component { weight, location: sum + expected.mean, scale, innovation }
        };
        let mixture = PredictiveMixture(self.paths.iter().map(component).collect());
        Prediction { mixture, volatility, variance }
    }
}
