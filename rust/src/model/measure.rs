//! The measure: each day's variance as measured from within the day, by its range or by realised
//! variance. Its log, less a centre, moves the next day's log variance by `kappa`.

use std::ops::Range;

/// What the running average of squared returns keeps of itself each day. It is quicker than
/// RiskMetrics' 0.94, since the log variance smooths it once more.
const DECAY: f64 = 0.9;
/// The log of an average of fewer squares than this is mostly noise.
const FEWEST_SQUARES: usize = 5;
/// A series' first measures, up to this many, stand in for those before it.
const OPENING_DAYS: usize = 20;

/// The logs of a whole series' measures, and what stands in for those that it lacks. Each day's
/// entries depend on that day and earlier ones alone.
#[derive(Debug, Clone, Default)]
pub struct MeasureLogs {
    /// NaN on a day without a measure.
    measured: Vec<f64>,
    /// The log of a running average of the squared returns. NaN on the first few days.
    running: Vec<f64>,
}

impl MeasureLogs {
    /// A measure that is not a positive, finite number is missing.
    pub fn new(returns: &[f64], measures: &[f64]) -> Self {
        let log = |measure: &f64| Some(measure.ln()).filter(|log| log.is_finite());
        let (mut sum, mut weight, mut count) = (0.0, 0.0, 0);
        let average = |&value: &f64| {
            // A zero is a holiday or a halt more often than it is calm.
            if value.abs() > 0.0 {
                (sum, weight) = (DECAY * sum + value * value, DECAY * weight + 1.0);
                count += 1;
            }
            if count < FEWEST_SQUARES { f64::NAN } else { (sum / weight).ln() }
        };
        Self {
            measured: measures.iter().map(|measure| log(measure).unwrap_or(f64::NAN)).collect(),
            running: returns.iter().map(average).collect(),
        }
    }

    /// All the days, centred on the first `days` of them.
    pub fn centred_on(&self, days: usize) -> Measures<'_> {
        let whole = Measures { logs: Some(self), ..Measures::default() };
        whole.recentred(days)
    }
}

/// The measures from some day on. The default is that of a model without a measure.
#[derive(Debug, Clone, Copy, Default)]
pub struct Measures<'a> {
    logs: Option<&'a MeasureLogs>,
    /// Where day 0 lies in `logs`.
    first: usize,
    centre: f64,
    /// Puts the log of the running average on the scale of the log measure.
    offset: f64,
    /// How many days [`Self::opening`] reads. It keeps well within the days that gave the centre.
    opening_days: usize,
}

impl Measures<'_> {
    /// The measures from `day` on.
    pub fn since(&self, day: usize) -> Self {
        Self { first: self.first + day, ..*self }
    }

    /// The same, with the centre and the stand-in's scale taken from the first `days`.
    pub fn recentred(&self, days: usize) -> Self {
        let Some(logs) = self.logs else { return *self };
        let rows = self.first..self.first + days;
        let offset = mean(rows.clone().map(|row| logs.measured[row] - logs.running[row]));
        // If only the first few days have a measure, their own level is the best guide.
        let offset = offset.or_else(|| {
            Some(
                mean(rows.clone().map(|row| logs.measured[row]))?
                    - mean(rows.clone().map(|row| logs.running[row]))?,
            )
        });
        let (offset, opening_days) = (offset.unwrap_or(0.0), OPENING_DAYS.min(days / 2));
        let uncentred = Self { centre: 0.0, offset, opening_days, ..*self };
        Self { centre: mean(rows.map(|row| uncentred.in_row(row))).unwrap_or(0.0), ..uncentred }
    }

    /// The mean log measure that is taken off each day's.
    pub fn centre(&self) -> f64 {
        self.centre
    }

    fn in_row(&self, row: usize) -> f64 {
        let Some(logs) = self.logs else { return f64::NAN };
        let measured = logs.measured[row];
        (if measured.is_nan() { logs.running[row] + self.offset } else { measured }) - self.centre
    }

    fn or_centre(&self, row: usize) -> f64 {
        let value = self.in_row(row);
        if value.is_nan() { 0.0 } else { value }
    }

    /// The day's log measure, or its stand-in, less the centre.
    #[inline]
    pub fn at(&self, day: usize) -> f64 {
        self.or_centre(self.first + day)
    }

    /// A guess at the centred log measures just before `day`, from those on and after it.
    pub fn opening(&self, day: usize) -> f64 {
        let (first, rows) = (self.first + day, self.logs.map_or(0, |logs| logs.measured.len()));
        let add = |(sum, weight): (f64, f64), row| {
            (DECAY * sum + self.or_centre(row), DECAY * weight + 1.0)
        };
        let (sum, weight) =
            (first..rows.min(first + self.opening_days)).rev().fold((0.0, 0.0), add);
        sum / weight.max(1.0)
    }

    pub fn mean(&self, days: usize) -> f64 {
        mean((0..days).map(|day| self.at(day))).unwrap_or(0.0)
    }

    pub fn is_measured(&self, day: usize) -> bool {
        self.logs.is_some_and(|logs| !logs.measured[self.first + day].is_nan())
    }

    pub fn count_measured(&self, days: Range<usize>) -> usize {
        days.filter(|&day| self.is_measured(day)).count()
    }
}

/// Of the values that are not NaN, if there are any.
fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let add = |(count, sum): (f64, f64), value: f64| (count + 1.0, sum + value);
    let (count, sum) = values.filter(|value| !value.is_nan()).fold((0.0, 0.0), add);
    (count > 0.0).then(|| sum / count)
}
