//! Functions of every day at once. The SIMD ones work in float32: seven digits in each term of
//! a log likelihood are far below anything that Monte Carlo can detect.

use std::f64::consts::{LN_2, LOG2_E};

use crate::math::lanes::Lanes;
use crate::math::simd::{LaneTask, Level};

/// Up to one register's worth of values. Spare lanes hold zero.
#[inline(always)]
pub fn load<V: Lanes>(values: &[f64]) -> V {
    if values.len() == V::COUNT {
        V::from_fn(|lane| values[lane])
    } else {
        V::from_fn(|lane| values.get(lane).copied().unwrap_or(0.0))
    }
}

#[inline(always)]
pub fn store<V: Lanes>(lanes: V, values: &mut [f64]) {
    if values.len() == V::COUNT {
        (0..V::COUNT).for_each(|lane| values[lane] = lanes.lane(lane));
    } else {
        values.iter_mut().enumerate().for_each(|(lane, value)| *value = lanes.lane(lane));
    }
}

/// `2^x`, held below overflow.
#[inline(always)]
pub fn exp2<V: Lanes>(x: V) -> V {
    x.min(V::splat(120.0)).exp2()
}

#[derive(Clone, Copy)]
enum Function {
    Exp,
    Ln,
    Power(f64),
}

struct Apply<'a>(Function, &'a mut [f64]);

impl LaneTask for Apply<'_> {
    type Output = ();

    fn run<V: Lanes>(self) {
        V::run(
            #[inline(always)]
            || {
                for chunk in self.1.chunks_mut(V::COUNT) {
                    let x = load::<V>(chunk).min(V::splat(1e37));
                    let result = match self.0 {
                        Function::Exp => exp2(x * V::splat(LOG2_E)),
                        Function::Ln => x.log2() * V::splat(LN_2),
                        Function::Power(power) => exp2(x.log2() * V::splat(power)),
                    };
                    store(result, chunk);
                }
            },
        )
    }
}

fn apply(function: Function, values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<f64> = values.collect();
    Level::active().dispatch(Apply(function, &mut values));
    values
}

pub fn exp(values: impl Iterator<Item = f64>) -> Vec<f64> {
    apply(Function::Exp, values)
}

/// Zero gives about -88.
pub fn ln(values: impl Iterator<Item = f64>) -> Vec<f64> {
    apply(Function::Ln, values)
}

pub fn power(values: impl Iterator<Item = f64>, power: f64) -> Vec<f64> {
    apply(Function::Power(power), values)
}

/// With four running sums, which the processor can work on side by side.
pub fn dot(left: &[f64], right: &[f64]) -> f64 {
    let ((left, left_rest), (right, right_rest)) = (left.as_chunks::<4>(), right.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in left.iter().zip(right) {
        (0..4).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    sums.iter().sum::<f64>() + crate::math::dense::dot(left_rest, right_rest)
}

pub fn product(left: &[f64], right: &[f64]) -> Vec<f64> {
    left.iter().zip(right).map(|(a, b)| a * b).collect()
}
