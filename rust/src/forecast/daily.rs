//! Each day of a series as it was predicted the day before, and as it was then filtered.

use rayon::prelude::*;

use super::horizon::{Belief, next_day};
use super::innovation::Innovation;
use super::mixture::Nodes;
use crate::control::Result;
use crate::filter::grid::Setting;
use crate::model::Params;
use crate::model::mean::History;
use crate::refuse;

/// For each day: the filtered mean of `exp(h / 2)`, the log predictive density, and the
/// predictive cdf at the return. The last two are NaN on a missing day. With several draws each
/// is an average over them, of the density for the second.
pub fn filter(setting: &Setting, draws: &[&Params]) -> Result<Vec<[f64; 3]>> {
    let innovations = Innovation::for_draws(setting.spec, draws, setting.monitor)?;
    let mut tracks: Vec<_> = draws
        .par_chunks(setting.lanes())
        .zip(innovations.par_chunks(setting.lanes()))
        .map(|(batch, innovations)| {
            (
                setting.open(batch),
                batch,
                innovations,
                batch.iter().map(|params| History::new(params)).collect::<Vec<_>>(),
            )
        })
        .collect();
    let mut table = Vec::with_capacity(setting.data.days());
    for block in setting.blocks() {
        setting.monitor.check()?;
        let follow = |(pass, batch, innovations, histories): &mut (
            Box<dyn crate::filter::grid::Pass>,
            &[&Params],
            &[std::sync::Arc<Innovation>],
            Vec<History>,
        )| {
            let mut rows = vec![Vec::new(); block.len()];
            for (day, row) in block.clone().zip(&mut rows) {
                let (outlook, before) = (pass.outlook(), pass.log_likelihood());
                pass.advance(day + 1);
                let (filtered, after) = (pass.filtered(), pass.log_likelihood());
                let (today, value) = (setting.data.window(day..day + 1), setting.data.returns[day]);
                for (lane, history) in
                    histories.iter_mut().enumerate().filter(|(lane, _)| after[*lane].is_finite())
                {
                    let nodes = Nodes::all(&outlook.draw(lane));
                    let belief = Belief {
                        weight: 1.0,
                        params: batch[lane],
                        innovation: &innovations[lane],
                        nodes: &nodes,
                        history,
                    };
                    let (log_density, cdf) = match value.is_nan() {
                        true => (f64::NAN, f64::NAN),
                        false => (
                            after[lane] - before[lane],
                            next_day(&[belief], &today).mixture.cdf(value),
                        ),
                    };
                    let (_, shift) = history.observe(batch[lane], &today, 0);
                    row.push([
                        filtered.draw(lane).volatility_moments().0 * (0.5 * shift).exp(),
                        log_density,
                        cdf,
                    ]);
                }
            }
            rows
        };
        let rows: Vec<Vec<Vec<[f64; 3]>>> = tracks.par_iter_mut().map(follow).collect();
        for (index, day) in block.enumerate() {
            let column = |column: usize| {
                rows.iter().flat_map(move |rows| &rows[index]).map(move |row| row[column])
            };
            let count = column(0).count() as f64;
            if count == 0.0 {
                refuse!(
                    "the return in row {day} is too extreme for these parameters: check it, and mu and sigma"
                );
            }
            let missing = setting.data.returns[day].is_nan();
            let log_density = if missing {
                f64::NAN
            } else {
                crate::math::weights::log_sum_exp(column(1)) - count.ln()
            };
            table.push([
                column(0).sum::<f64>() / count,
                log_density,
                column(2).sum::<f64>() / count,
            ]);
        }
    }
    Ok(table)
}
