//! The equation that gives future days their measures, estimated from the days before an origin.

use crate::control::Result;
use crate::filter::batching::split;
use crate::filter::grid::Setting;
use crate::model::Params;
use crate::model::mean::History;
use crate::model::measure_equation::{MeasureEquation, PastDay};

/// The estimate reads at most this many days, the latest. More would add little but time.
const MOST_DAYS: usize = 2000;
/// With fewer days that have a measure of their own, the stand-ins count too.
const FEWEST_MEASURED: usize = 20;

/// The forecasts of this many posterior draws are averaged, which removes most of their spread.
pub const DRAWS: usize = 16;

/// The equation, if forecasts to this horizon need one. `draws` are from the posterior given the
/// setting's data.
pub fn equation(
    setting: &Setting,
    draws: &[&Params],
    horizon: usize,
) -> Result<Option<MeasureEquation>> {
    if horizon == 1 || !setting.spec.options.measure {
        return Ok(None);
    }
    let days = setting.data.days();
    let setting = setting.window(days.saturating_sub(MOST_DAYS)..days);
    let data = &setting.data;
    // For each day: the count of draws, and their sums of the residual and of the moments of `h`.
    let mut sums = vec![[0.0; 4]; data.days()];
    for batch in split(&setting, draws) {
        let draws = &draws[batch];
        let mut pass = setting.open(draws);
        let mut histories: Vec<_> = draws.iter().map(|draw| History::new(draw, data)).collect();
        for (day, sums) in sums.iter_mut().enumerate() {
            setting.monitor.check()?;
            let predicted = pass.predict_and_advance();
            for (lane, history) in histories.iter_mut().enumerate() {
                let observation = history.observe(draws[lane], data, day);
                let Some((mean, variance)) = predicted.draw(lane).moments() else { continue };
                let terms = [1.0, observation.residual, mean + observation.shift, variance];
                sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
            }
        }
    }
    let measured_only = data.measures.count_measured(0..data.days()) >= FEWEST_MEASURED;
    let past_day = |(day, [count, residual, mean, variance]): (usize, [f64; 4])| {
        let error = residual / count * (-0.5 * mean / count).exp();
        (error.is_finite() && (data.measures.is_measured(day) || !measured_only)).then(|| PastDay {
            log_variance: (mean / count, variance / count),
            error,
            log_measure: data.measures.at(day),
        })
    };
    let past_days = sums.into_iter().enumerate().filter_map(past_day).collect();
    let log_squares = draws.iter().map(|draw| setting.spec.law(draw).mean_log_square());
    let log_squared_error = log_squares.sum::<f64>() / draws.len() as f64;
    Ok(Some(MeasureEquation::estimate(past_days, data.vol_regressor_means(), log_squared_error)))
}
