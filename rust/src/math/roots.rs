//! Roots of increasing functions.

/// Where an increasing function crosses zero. `value_and_slope` drives Newton steps, which give
/// way to bisection when they leave the bracket, and to doubling strides while it is open. A NaN
/// slope asks for bisection alone. Stops at a step of at most `tolerance`.
pub fn solve_increasing(
    mut value_and_slope: impl FnMut(f64) -> (f64, f64),
    start: f64,
    mut stride: f64,
    tolerance: f64,
) -> f64 {
    let (mut low, mut high, mut at) = (f64::NEG_INFINITY, f64::INFINITY, start);
    let mut last_step = f64::INFINITY;
    for _ in 0..1500 {
        let (value, slope) = value_and_slope(at);
        if value == 0.0 {
            return at;
        }
        *(if value < 0.0 { &mut low } else { &mut high }) = at;
        let newton = at - value / slope;
        let closed = (high - low).is_finite();
        let longest = if closed { 0.7 * last_step } else { stride };
        let next = if newton >= low && newton <= high && (newton - at).abs() <= longest {
            newton
        } else if closed {
            0.5 * (low + high)
        } else {
            stride *= 2.0;
            at - 0.5 * stride.copysign(value)
        };
        last_step = (next - at).abs();
        at = next;
        if last_step <= tolerance.max(4.0 * f64::EPSILON * at.abs()) {
            break;
        }
    }
    at
}
