//! A division of the parameters' space among the posterior's modes.
//!
//! Each point belongs to exactly one region. So the posterior is the sum of its parts in the
//! regions wherever the borders lie, and a poor border costs only speed.

use std::sync::Arc;

use crate::math::dense::dot;

/// A plane between two modes. The later mode lies where `dot(normal, point)` is above `offset`.
#[derive(Debug, Clone)]
pub struct Border {
    pub normal: Vec<f64>,
    pub offset: f64,
}

#[derive(Debug, Clone)]
pub struct Region {
    /// For each mode, its border with each earlier one.
    pub borders: Arc<[Vec<Border>]>,
    pub index: usize,
}

impl Region {
    pub fn contains(&self, point: &[f64]) -> bool {
        let winner = |best: usize, (index, borders): (usize, &Vec<Border>)| match borders.get(best)
        {
            Some(border) if dot(&border.normal, point) > border.offset => index,
            _ => best,
        };
        self.borders.iter().enumerate().fold(0, winner) == self.index
    }
}
