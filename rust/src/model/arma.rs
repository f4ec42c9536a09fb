//! The stationary region of an AR polynomial, through its partial autocorrelations. An MA
//! polynomial is invertible when its negated coefficients are stationary.

/// Turns partial autocorrelations in (-1, 1) into coefficients, and gives the log Jacobian.
pub fn from_partial(values: &mut [f64]) -> f64 {
    let mut log_jacobian = 0.0;
    for order in 1..values.len() {
        let partial = values[order];
        reflect(&mut values[..order], -partial, 1.0);
        log_jacobian +=
            order.div_ceil(2) as f64 * (-partial).ln_1p() + (order / 2) as f64 * partial.ln_1p();
    }
    log_jacobian
}

/// The inverse of [`from_partial`]. False, with `values` spoiled, if they are not stationary.
pub fn to_partial(values: &mut [f64]) -> bool {
    for order in (0..values.len()).rev() {
        let partial = values[order];
        if partial.is_nan() || partial.abs() >= 1.0 {
            return false;
        }
        reflect(&mut values[..order], partial, (1.0 - partial * partial).recip());
    }
    true
}

pub fn is_stationary(ar: &[f64]) -> bool {
    to_partial(&mut ar.to_vec())
}

pub fn is_invertible(ma: &[f64]) -> bool {
    to_partial(&mut ma.iter().map(|value| -value).collect::<Vec<_>>())
}

/// How many days pass before residuals no longer show where the recursion began.
pub fn memory(ar: &[f64], ma: &[f64]) -> usize {
    let (mut echoes, mut days) = (vec![1.0; ma.len().min(1)], ar.len().max(ma.len()));
    while days < 5000 && echoes.iter().any(|echo: &f64| echo.abs() > 2e-3) {
        echoes.insert(0, -crate::math::dense::dot(ma, &echoes));
        echoes.truncate(ma.len());
        days += 1;
    }
    days
}

/// `values <- scale * (values + weight * reversed values)`.
fn reflect(values: &mut [f64], weight: f64, scale: f64) {
    for front in 0..values.len().div_ceil(2) {
        let back = values.len() - 1 - front;
        let (a, b) = (values[front], values[back]);
        (values[front], values[back]) = (scale * (a + weight * b), scale * (b + weight * a));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::dense::{Matrix, dot};

    #[test]
    fn jacobian_matches_finite_differences_and_the_map_inverts() {
        let partial = [0.6, -0.3, 0.8, -0.5];
        let mut mapped = partial;
        let log_jacobian = from_partial(&mut mapped);
        let column = |index: usize| {
            let mut moved = partial;
            moved[index] += 1e-7;
            from_partial(&mut moved);
            std::array::from_fn::<f64, 4, _>(|row| (moved[row] - mapped[row]) / 1e-7)
        };
        let gram = Matrix::from_fn(4, |a, b| dot(&column(a), &column(b)));
        assert!((gram.cholesky().unwrap().log_determinant() - log_jacobian).abs() < 1e-6);
        assert!(to_partial(&mut mapped));
        assert!(mapped.iter().zip(partial).all(|(a, b)| (a - b).abs() < 1e-12));
    }

    #[test]
    fn knows_the_triangle_of_order_two() {
        assert!(is_stationary(&[1.2, -0.3]) && !is_stationary(&[1.2, -0.1]));
        assert!(is_invertible(&[1.2, 0.3]) && !is_invertible(&[1.2, -0.3]));
    }
}
