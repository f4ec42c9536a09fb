//! The search for all of the posterior's modes.
//!
//! A climb takes as many likelihoods as a good part of a fit. So it is made only from a dispersed
//! start that does not lie on the slope of the first mode, or if the series has an extreme day.

use std::sync::Arc;

use super::mixture::Moments;
use super::mode::{self, Mode};
use super::region::{Border, Region};
use super::space::Space;
use super::starts;
use super::target::{Candidate, Target};
use super::tuning::Tuning;
use crate::control::{Error, Result};
use crate::filter::grid::Setting;
use crate::filter::likelihood::sufficient_tier;
use crate::math::dense::{Matrix, dot};
use crate::parallel;

/// A mode, and the posterior in the region around it.
pub struct Basin<'a> {
    pub target: Target<'a>,
    pub mode: Mode,
}

/// The way between two modes is looked at in this many equal steps.
const WAY_STEPS: usize = 8;
const SLOW_REVERSION: f64 = 0.8;

/// The modes, the highest first. With more than one, each target keeps to its own region.
pub fn explore<'a>(setting: &Setting<'a>, tuning: &'a Tuning) -> Result<Vec<Basin<'a>>> {
    let mut target = Target::new(*setting, Space::new(setting.spec, &setting.data)?, tuning);
    let usual = starts::usual(&target)?;
    let mode = mode::search_from(&mut target, usual)?;
    let first = Basin { target, mode };
    let starts = first.doubtful_starts()?;
    if starts.is_empty() {
        return Ok(vec![first]);
    }
    let first = first.at_sufficient_tier()?;
    let mut ends: Vec<Basin> =
        parallel::try_map(starts, |start| first.climb_from(start))?.into_iter().flatten().collect();
    ends.push(first);
    ends.sort_by(|a, b| b.mode.log_posterior.total_cmp(&a.mode.log_posterior));

    let lowest = ends[0].mode.log_posterior - tuning.basins.deepest_mode;
    let (mut basins, mut borders): (Vec<Basin>, Vec<Vec<Border>>) = Default::default();
    for end in ends.into_iter().filter(|end| end.mode.log_posterior >= lowest) {
        let found = parallel::try_map(&basins, |basin| basin.border_with(&end))?;
        match found.iter().position(Option::is_none) {
            Some(same) => basins[same].take_in(&end),
            None => {
                borders.push(found.into_iter().flatten().collect());
                basins.push(end);
            }
        }
    }
    let borders: Arc<[_]> = borders.into();
    for (index, basin) in basins.iter_mut().enumerate().filter(|_| borders.len() > 1) {
        basin.target.space.region = Some(Region { borders: borders.clone(), index });
    }
    Ok(basins)
}

fn between(from: &[f64], to: &[f64], share: f64) -> Vec<f64> {
    from.iter().zip(to).map(|(from, to)| from + share * (to - from)).collect()
}

impl<'a> Basin<'a> {
    fn values(&self) -> Vec<f64> {
        self.target.space.decode(&self.mode.point).0
    }

    /// Whether a point is within a few sds of the mode, whatever its `mu`.
    fn is_near(&self, point: &[f64]) -> bool {
        let (axes, mut white) = (self.target.space.shared_axes(), Vec::new());
        let entry = |row, column| self.mode.covariance[(axes.start + row, axes.start + column)];
        let moments = Moments::new(
            self.mode.point[axes.clone()].to_vec(),
            Matrix::from_fn(axes.len(), entry),
        );
        moments.whiten(&point[axes], &mut white);
        dot(&white, &white).sqrt() < self.target.tuning.basins.near
    }

    /// The dispersed starts that may lie in another basin.
    fn doubtful_starts(&self) -> Result<Vec<Candidate>> {
        let Self { target, mode } = self;
        let tuning = &target.tuning.basins;
        let mut points = starts::dispersed(target, &target.space.params(&self.values()));
        points.retain(|point| !self.is_near(point));
        // A pass that mixes fast and slow reversion costs several times as much as one of each.
        let is_slow = |point: &Vec<f64>| {
            target.space.params(&target.space.decode(point).0).phi > SLOW_REVERSION
        };
        let (slow, fast) = points.into_iter().partition(is_slow);
        let mut starts = target.at(slow)?;
        starts.extend(target.at(fast)?);
        starts.retain(|start| start.log_posterior.is_finite());
        if starts::last_extreme_day(&target.setting.data, tuning.extreme_day).is_some() {
            return Ok(starts);
        }
        starts.retain(|start| start.log_posterior > mode.log_posterior - tuning.deepest_start);
        let onward = target
            .at(starts.iter().map(|start| between(&start.point, &mode.point, 0.25)).collect())?;
        let is_doubtful = |(start, onward): &(Candidate, Candidate)| {
            onward.log_posterior < start.log_posterior + tuning.least_rise
                || start.log_posterior > mode.log_posterior
        };
        Ok(starts.into_iter().zip(onward).filter(is_doubtful).map(|(start, _)| start).collect())
    }

    /// The mode that a climb from `start` reaches, unless it is this one.
    fn climb_from(&self, start: Candidate) -> Result<Option<Self>> {
        let mut target = self.target.clone();
        let start = target.at(vec![start.point])?.remove(0);
        let has_arrived = |at: &Candidate| self.is_near(&at.point);
        let end = mode::climb(&mut target, start, has_arrived).and_then(|mode| {
            let is_new = !self.is_near(&mode.point);
            is_new.then(|| Self { target, mode }.at_sufficient_tier()).transpose()
        });
        match end {
            // Tied returns leave a spike with no top, which is no mode: see `Target::check_zeros`.
            Err(Error::Invalid(_)) => Ok(None),
            end => end,
        }
    }

    /// A low tier leaves out the paths that jump, which lowers and moves a mode that needs them.
    fn at_sufficient_tier(mut self) -> Result<Self> {
        let tier =
            sufficient_tier(&self.target.setting, &[&self.target.space.params(&self.values())])?;
        if tier != self.target.setting.tier {
            self.target.setting.tier = tier;
            self.mode = mode::search_from(&mut self.target, vec![self.mode.point])?;
        }
        Ok(self)
    }

    /// The plane through the valley on the way to a lower mode, or `None` if there is no valley.
    fn border_with(&self, lower: &Self) -> Result<Option<Border>> {
        let (from, to) = (&self.mode.point, self.target.space.encode(&lower.values()));
        let mut target = self.target.clone();
        target.setting.tier = target.setting.tier.max(lower.target.setting.tier);
        let way = (1..WAY_STEPS).map(|step| between(from, &to, step as f64 / WAY_STEPS as f64));
        let deeper = |a: &Candidate, b: &Candidate| a.log_posterior.total_cmp(&b.log_posterior);
        let valley = target.at(way.collect())?.into_iter().min_by(deeper).expect("there are steps");
        if valley.log_posterior > lower.mode.log_posterior - target.tuning.basins.least_dip {
            return Ok(None);
        }
        let mut normal = vec![0.0; from.len()];
        for axis in target.space.shared_axes() {
            let variance = self.mode.covariance[(axis, axis)] + lower.mode.covariance[(axis, axis)];
            normal[axis] = (to[axis] - from[axis]) / variance;
        }
        Ok(Some(Border { offset: dot(&normal, &valley.point), normal }))
    }

    /// Widens the normal approximation along the ridge on which another climb has ended.
    fn take_in(&mut self, lower: &Self) {
        if lower.mode.log_posterior
            > self.mode.log_posterior - self.target.tuning.basins.ridge_depth
        {
            let to = self.target.space.encode(&lower.values());
            let gap: Vec<f64> =
                to.iter().zip(&self.mode.point).map(|(to, from)| to - from).collect();
            self.mode.covariance.add_outer(0.25, &gap);
        }
    }
}
