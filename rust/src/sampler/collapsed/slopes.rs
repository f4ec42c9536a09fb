//! The regression coefficients, when there are many.
//!
//! Given the other coordinates their posterior is close to normal. A sample would need thousands of
//! draws to find its covariance, where the curvature at the mode gives it for far fewer
//! likelihoods.

use super::mixture::Moments;
use super::mode::Mode;
use super::target::Target;
use super::tuning::Slopes;
use crate::control::Result;
use crate::math::dense::Matrix;

/// The normal distribution with the posterior's slope and curvature at the mode, if it is concave.
pub fn laplace(target: &Target, mode: &Mode) -> Result<Option<Moments>> {
    let (rough, dimension) =
        (Moments::new(mode.point.clone(), mode.covariance.clone()), mode.point.len());
    let tuning = target.tuning.slopes;
    let moved = |steps: &[(usize, f64)]| {
        let mut white = vec![0.0; dimension];
        steps.iter().for_each(|&(axis, step)| white[axis] += step);
        rough.colour(white, &rough.centre)
    };
    let mut points = vec![moved(&[])];
    points.extend(
        (0..dimension)
            .flat_map(|axis| [tuning.step, -tuning.step].map(|step| moved(&[(axis, step)]))),
    );
    for row in 0..dimension {
        points.extend((0..row).map(|column| moved(&[(row, tuning.step), (column, tuning.step)])));
    }
    let values: Vec<f64> = target.at(points)?.iter().map(|one| one.log_posterior).collect();
    let (centre, (singles, pairs)) = (values[0], values[1..].split_at(2 * dimension));
    let curvature = |row: usize, column: usize| {
        let (row, column) = (row.max(column), row.min(column));
        let bend = if row == column {
            singles[2 * row] + singles[2 * row + 1] - 2.0 * centre
        } else {
            pairs[row * (row - 1) / 2 + column] - singles[2 * row] - singles[2 * column] + centre
        };
        -bend / (tuning.step * tuning.step)
    };
    let Some(factor) = Matrix::from_fn(dimension, curvature).cholesky() else { return Ok(None) };
    let mut newton: Vec<f64> =
        singles.chunks(2).map(|pair| (pair[0] - pair[1]) / (2.0 * tuning.step)).collect();
    factor.solve(&mut newton);
    let mut covariance = Matrix::zeros(dimension);
    for axis in 0..dimension {
        let mut column: Vec<f64> = (0..dimension).map(|index| f64::from(index == axis)).collect();
        factor.solve_upper(&mut column);
        rough.factor.multiply(&mut column);
        covariance.add_outer(1.0, &column);
    }
    Ok(Some(Moments::new(rough.colour(newton, &rough.centre), covariance)))
}

/// Shrinks the moments of a sample of this effective `size`, as James and Stein would, toward
/// slopes that are independent and centred. The slopes are the coordinates from `curved` on.
pub fn shrunk(sample: &Moments, curved: usize, size: f64, tuning: &Slopes) -> Moments {
    let (Moments { centre, covariance, .. }, dimension) = (sample, sample.centre.len());
    let slopes = || curved..dimension;
    let variance = slopes().map(|row| covariance[(row, row)]).sum::<f64>() / slopes().len() as f64;
    let plain = |row: usize, column: usize| variance * f64::from(row == column);
    let kept = |gaps: Vec<f64>| {
        let noise = gaps.len() as f64 / size;
        (1.0 - tuning.evidence * noise / gaps.iter().map(|gap| gap * gap).sum::<f64>()).max(0.0)
    };
    let entries = slopes().flat_map(|row| (0..=row).map(move |column| (row, column)));
    let of_covariance = kept(entries.map(|at| covariance[at] - plain(at.0, at.1)).collect());
    let of_centre = kept(centre[curved..].to_vec());
    let entry = |row: usize, column: usize| {
        let share = if row.max(column) < curved { 1.0 } else { of_covariance };
        share * covariance[(row, column)] + (1.0 - share) * plain(row, column)
    };
    let mut centre = centre.clone();
    centre[curved..].iter_mut().for_each(|mean| *mean *= of_centre);
    Moments::new(centre, Matrix::from_fn(dimension, entry))
}
