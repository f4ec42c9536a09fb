//! The independence proposal: a mixture of t distributions, bent by a transport map and thinned by
//! a screen.

use super::adapt::WeightedSample;
use super::mixture::{self, Moments, StudentMixture};
use super::screen::Screen;
use super::slopes;
use super::space::Space;
use super::target::Candidate;
use super::transport::Transport;
use super::tuning::{Screening, Shape, Tuning};
use crate::math::dense::{Matrix, dot};
use crate::math::random::{self, Stream};
use crate::math::weights::{effective_size, thinned};
use crate::parallel;

#[derive(Debug, Clone)]
pub struct Proposal {
    /// The posterior's moments, as far as they are known.
    pub moments: Moments,
    /// The mixture is of the points' images under this map, if there is one.
    transport: Option<Transport>,
    mixture: StudentMixture,
    screen: Option<Screen>,
    tuning: Shape,
}

/// The mean chance of passing the screen, which is the constant that the density lacks.
#[derive(Debug, Clone, Copy, Default)]
pub struct PassRate {
    tries: f64,
    sum: f64,
    squares: f64,
}

impl PassRate {
    pub fn add(&mut self, other: Self) {
        (self.tries, self.sum, self.squares) =
            (self.tries + other.tries, self.sum + other.sum, self.squares + other.squares);
    }

    pub fn log_mean(&self) -> f64 {
        (self.sum / self.tries).ln()
    }

    pub fn variance_of_log_mean(&self) -> f64 {
        (self.squares / self.sum.powi(2) - self.tries.recip()).max(0.0)
    }
}

/// Draws that share a random stream.
const CHUNK: usize = 64;

impl Proposal {
    pub fn around(centre: Vec<f64>, covariance: Matrix, tuning: &Tuning) -> Self {
        let moments = Moments::new(centre, covariance);
        Self {
            mixture: StudentMixture::new(&moments, vec![(1.0, moments.clone())], &tuning.shape),
            moments,
            transport: None,
            screen: None,
            tuning: tuning.shape,
        }
    }

    /// Fits as many parts as the sample supports, up to `most_parts`. The covariance is shrunk a
    /// little toward `earlier`, which matters only when few points carry the weight.
    pub fn fit(
        space: &Space,
        sample: &WeightedSample,
        (earlier, laplace): (&Matrix, Option<&Moments>),
        most_parts: usize,
        tuning: &Tuning,
    ) -> Self {
        let (size, curved) = (effective_size(&sample.weights), space.curved_dimension());
        let kept = thinned(&sample.weights, size.min(tuning.shape.most_points).recip());
        let points: Vec<&[f64]> = kept.iter().map(|&(index, _)| sample.points[index]).collect();
        let weights: Vec<f64> = kept.iter().map(|&(_, weight)| weight).collect();
        let moments = Moments::of(&points, &weights, space.dimension(), (earlier, 2.0 / size));
        let supported = size as usize / (3 * (curved + 1) * (curved + 2));
        let count = most_parts.min(supported);
        let bending =
            tuning.transport.filter(|bending| size >= bending.transport_size || laplace.is_some());
        let Some(bending) = bending else {
            let parts = mixture::split(&points, &weights, &moments, curved, count);
            let mixture = StudentMixture::new(&moments, parts, &tuning.shape);
            return Self { mixture, moments, transport: None, screen: None, tuning: tuning.shape };
        };
        let transport = Transport::fit(&points, &weights, space, laplace, bending);
        let images = parallel::map_runs(&points, 256, |(), point| transport.forward(point).0);
        let images: Vec<&[f64]> = images.iter().map(Vec::as_slice).collect();
        let unit = Matrix::from_fn(space.dimension(), |row, column| f64::from(row == column));
        let mut whole = Moments::of(&images, &weights, space.dimension(), (&unit, 2.0 / size));
        if laplace.is_some() {
            whole = slopes::shrunk(&whole, curved, effective_size(&weights), &tuning.slopes);
        }
        let parts = mixture::split(&images, &weights, &whole, curved, count);
        Self {
            mixture: StudentMixture::new(&whole, parts, &tuning.shape),
            moments,
            transport: Some(transport),
            screen: None,
            tuning: tuning.shape,
        }
    }

    /// Adds a screen, if one helps.
    pub fn screened(self, sample: &WeightedSample, screening: Option<Screening>) -> Self {
        let Some(screening) = screening else { return self };
        let wider =
            Self { mixture: self.mixture.widened(screening.screened_width), ..self.clone() };
        match Screen::fit(sample, &self.moments, screening, |point, scratch| {
            wider.log_density(point, scratch)
        }) {
            None => self,
            screen => Self { screen, ..wider },
        }
    }

    /// A proposal for quasi-random draws that are to last while the posterior drifts. It is wider,
    /// and smoother: with no screen, and with thinner tails.
    pub fn for_cohort(self) -> Self {
        Self {
            screen: None,
            mixture: self.mixture.widened(self.tuning.cohort_width).lightened(),
            ..self
        }
    }

    /// The log density of the mixture, and the log chance of passing the screen.
    fn log_factors(&self, point: &[f64], scratch: &mut Vec<f64>) -> (f64, f64) {
        let log_mixture = match self.transport.as_ref().map(|transport| transport.forward(point)) {
            Some((image, log_jacobian)) => self.mixture.log_density(&image, scratch) + log_jacobian,
            None => self.mixture.log_density(point, scratch),
        };
        (
            log_mixture,
            self.screen
                .as_ref()
                .map_or(0.0, |screen| screen.log_chance(point, log_mixture, scratch)),
        )
    }

    /// The log density, which lacks the constant [`PassRate::log_mean`].
    pub fn log_density(&self, point: &[f64], scratch: &mut Vec<f64>) -> f64 {
        let (log_mixture, log_chance) = self.log_factors(point, scratch);
        log_mixture + log_chance
    }

    fn point_of(&self, image: Vec<f64>) -> Vec<f64> {
        match &self.transport {
            Some(transport) => transport.backward(image),
            None => image,
        }
    }

    fn draw_one(
        &self,
        space: &Space,
        rng: &mut Stream,
        pass_rate: &mut PassRate,
        scratch: &mut Vec<f64>,
    ) -> Candidate {
        loop {
            let point = self.point_of(self.mixture.sample(rng));
            let (log_mixture, log_chance) = self.log_factors(&point, scratch);
            let chance = log_chance.exp();
            pass_rate.add(PassRate { tries: 1.0, sum: chance, squares: chance * chance });
            if random::uniform(rng) < chance {
                return Candidate::new(space, point, log_mixture + log_chance);
            }
        }
    }

    /// Rules out a draw that is both far from the posterior and all but excluded by the prior.
    /// It would be rejected anyway, and with `rho` near 1 its likelihood can cost more than a fit.
    fn without_strays(
        &self,
        mut candidate: Candidate,
        central_log_prior: f64,
        scratch: &mut Vec<f64>,
    ) -> Candidate {
        if candidate.log_prior < central_log_prior - self.tuning.stray_log_prior {
            self.moments.whiten(&candidate.point, scratch);
            if dot(scratch, scratch) > self.tuning.stray_distance + 2.0 * scratch.len() as f64 {
                candidate.log_prior = f64::NEG_INFINITY;
            }
        }
        candidate
    }

    /// Quasi-random candidates, in the order of their Sobol sequence. There must be no screen.
    pub fn draw_evenly(&self, space: &Space, count: usize, seed: u64) -> Vec<Candidate> {
        assert!(self.screen.is_none());
        let central = Candidate::new(space, self.moments.centre.clone(), 0.0);
        let draw = |scratch: &mut Vec<f64>, &index: &usize| {
            let point = self.point_of(self.mixture.invert(&random::sobol(
                seed,
                index,
                1 + space.dimension(),
            )));
            let log_density = self.log_density(&point, scratch);
            let candidate = Candidate::new(space, point, log_density);
            self.without_strays(candidate, central.log_prior, scratch)
        };
        parallel::map_runs(&(0..count).collect::<Vec<_>>(), CHUNK, draw)
    }

    /// Draws candidates, whose likelihoods are yet to be evaluated.
    pub fn draw(
        &self,
        space: &Space,
        count: usize,
        seed: u64,
        purpose: &str,
    ) -> (Vec<Candidate>, PassRate) {
        let central = Candidate::new(space, self.moments.centre.clone(), 0.0);
        let chunk = |index: usize| {
            let mut rng = random::stream(seed, purpose, index as u64);
            let (mut pass_rate, mut scratch) = (PassRate::default(), Vec::new());
            let size = CHUNK.min(count - index * CHUNK);
            let draw = |_| {
                let candidate = self.draw_one(space, &mut rng, &mut pass_rate, &mut scratch);
                self.without_strays(candidate, central.log_prior, &mut scratch)
            };
            let drawn: Vec<_> = (0..size).map(draw).collect();
            (drawn, pass_rate)
        };
        let chunks: Vec<_> = parallel::map(0..count.div_ceil(CHUNK), chunk);
        let (mut candidates, mut total) = (Vec::with_capacity(count), PassRate::default());
        for (drawn, pass_rate) in chunks {
            candidates.extend(drawn);
            total.add(pass_rate);
        }
        (candidates, total)
    }
}
