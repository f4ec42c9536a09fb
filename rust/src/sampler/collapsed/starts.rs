//! Where the searches for modes begin.

use super::space::Space;
use super::target::Target;
use super::tuning::{Basins, Tuning};
use crate::control::Result;
use crate::filter::grid::typical_log_variance;
use crate::math::dense::Matrix;
use crate::math::random;
use crate::model::prior::Target as PriorTarget;
use crate::model::{Data, Params, Role, mean};

/// `kappa / (1 - phi)` in most real series.
const USUAL_LONG_RUN: f64 = 0.75;
/// What the running mean of the returns' sizes keeps of itself each day, as in RiskMetrics.
const DECAY: f64 = 0.94;
/// That mean is too noisy to judge a day by until its weights add up to this.
const LEAST_WEIGHT: f64 = 4.0;

/// A few kinds of volatility around the least-squares mean, and the middle of the priors.
pub fn usual(target: &Target) -> Result<Vec<Vec<f64>>> {
    let (space, data) = (&target.space, &target.setting.data);
    let spec = space.spec;
    let median = |role: Role| {
        let marginal = space.priors.marginal(role).expect("each parameter has a prior");
        match marginal.target {
            PriorTarget::Square => marginal.quantile(0.5).sqrt(),
            PriorTarget::Intercept => target.setting.level,
            PriorTarget::Value => marginal.quantile(0.5),
        }
    };
    let mut middle = spec.params(&spec.roles.iter().map(|&role| median(role)).collect::<Vec<_>>());
    if !space.priors.log_density(&middle).is_finite() {
        let mut rng = random::stream(0, "start", 0);
        middle.ar = space.priors.sample_polynomial(false, &mut rng)?;
        middle.ma = space.priors.sample_polynomial(true, &mut rng)?;
    }
    let mut fitted = middle.clone();
    least_squares(&mut fitted, data, spec.options.constant);
    let residuals: Vec<f64> = mean::observations(&fitted, data).map(|day| day.residual).collect();
    fitted.mu = typical_log_variance(&Data::new(&residuals));

    let mut starts = vec![middle.clone(), Params { mu: fitted.mu, ..middle.clone() }];
    for (phi, sigma) in [(0.99, 0.1), (0.97, 0.2), (0.9, 0.4), (0.6, 0.15), (0.97, 0.8), (0.5, 1.0)]
    {
        // Near phi = 1 a regressor with a mean is a trend, and the search would be caught in a
        // funnel.
        if phi > 0.9 && !fitted.gamma.is_empty() {
            continue;
        }
        // A symmetric prior for a skew leaves its sign open.
        for sign in [1.0, -1.0] {
            let law =
                spec.family.parameters.iter().map(|parameter| sign * parameter.typical).collect();
            let kappa = if spec.options.measure { USUAL_LONG_RUN * (1.0 - phi) } else { 0.0 };
            starts.push(Params { phi, sigma, law, kappa, ..fitted.clone() });
        }
    }
    let fallback = space.encode(&spec.values(&middle));
    let encode = |start: &Params| {
        let typical = spec.family.parameters.iter().map(|parameter| parameter.typical);
        let allowed = |(index, (&value, typical))| {
            if spec.allows(Role::Law(index), value) { value } else { typical }
        };
        let law = start.law.iter().zip(typical).enumerate().map(allowed).collect();
        point_of(space, &Params { law, ..start.clone() }, &middle)
            .unwrap_or_else(|| fallback.clone())
    };
    let mut points: Vec<Vec<f64>> = starts.iter().map(encode).collect();
    points.dedup();
    Ok(points)
}

/// Other explanations of the data than that at `mode`. An extreme day is a draw from heavy tails, a
/// brief burst of volatility or the start of a lasting one, and each reading can have its own mode.
pub fn dispersed(target: &Target, mode: &Params) -> Vec<Vec<f64>> {
    let (space, data, tuning) = (&target.space, &target.setting.data, &target.tuning.basins);
    let long_run = if mode.phi < 1.0 {
        (mode.kappa / (1.0 - mode.phi)).clamp(0.0, 1.0)
    } else {
        USUAL_LONG_RUN
    };
    let mut starts = Vec::new();
    for (phi, sigma, level) in tuning.starts {
        let mut start = Params { phi, sigma, ..mode.clone() };
        // The first parameter of a law sets its tails, or its skew.
        if let Some(prior) = space.priors.marginal(Role::Law(0)) {
            start.law[0] = prior.fixed().unwrap_or_else(|| prior.quantile(level));
        }
        // The measure and the regressors keep their lasting effects.
        start.kappa = if space.spec.options.measure { long_run * (1.0 - phi) } else { 0.0 };
        let ratio = ((1.0 - phi) / (1.0 - mode.phi).max(1e-3)).min(1.0);
        start.gamma.iter_mut().for_each(|gamma| *gamma *= ratio);
        start.mu =
            mean_log_squared_residual(&start, data) - space.spec.law(&start).mean_log_square();
        starts.push(start);
    }
    // Where the roots of the two polynomials all but cancel, each end of that ridge can be a mode.
    if !mode.ar.is_empty() && !mode.ma.is_empty() {
        for root in [tuning.common_root, -tuning.common_root] {
            let only_first =
                |value: f64, order: usize| [vec![value], vec![0.0; order - 1]].concat();
            let (ar, ma) = (only_first(root, mode.ar.len()), only_first(-root, mode.ma.len()));
            starts.push(Params { ar, ma, ..mode.clone() });
        }
    }
    let mut points: Vec<Vec<f64>> =
        starts.iter().filter_map(|start| point_of(space, start, mode)).collect();
    points.dedup();
    points
}

/// The last day that is `ratio` times the mean size of the days before it, or of those after it.
pub fn last_extreme_day(data: &Data, ratio: f64) -> Option<usize> {
    // A zero is a holiday or a halt more often than it is calm.
    let sizes: Vec<(usize, f64)> = data
        .returns
        .iter()
        .map(|value| value.abs())
        .enumerate()
        .filter(|&(_, size)| size > 0.0)
        .collect();
    let scan = |days: &mut dyn Iterator<Item = &(usize, f64)>| {
        let (mut sum, mut weight, mut last) = (0.0, 0.0, None);
        for &(day, size) in days {
            if weight > LEAST_WEIGHT && size > ratio * sum / weight {
                last = last.max(Some(day));
            }
            (sum, weight) = (DECAY * sum + size, DECAY * weight + 1.0);
        }
        last
    };
    scan(&mut sizes.iter()).max(scan(&mut sizes.iter().rev()))
}

/// Whether the series ends soon after an extreme day. The posterior can then leap within a day to
/// a mode that the draws of the day before do not have, so reweighting them would not do.
pub fn follows_extreme_day(data: &Data) -> bool {
    let Basins { extreme_day, unsettled_days, .. } = Tuning::FULL.basins;
    last_extreme_day(data, extreme_day).is_some_and(|day| day + unsettled_days >= data.days())
}

/// The mean of the log squared residuals less their shifts, which a few extreme days hardly move.
fn mean_log_squared_residual(params: &Params, data: &Data) -> f64 {
    let logs =
        mean::observations(params, data).map(|day| 2.0 * day.residual.abs().ln() - day.shift);
    let add = |(count, sum): (f64, f64), log: f64| (count + 1.0, sum + log);
    let (count, sum) = logs.filter(|log| log.is_finite()).fold((0.0, 0.0), add);
    sum / count
}

/// The point of `start`, in which a value that its prior rules out gives way to that of `safe`.
fn point_of(space: &Space, start: &Params, safe: &Params) -> Option<Vec<f64>> {
    let mut values = space.spec.values(start);
    for ((value, (role, marginal)), safe) in
        values.iter_mut().zip(&space.priors.marginals).zip(space.spec.values(safe))
    {
        let (lower, upper) = marginal.bounds();
        let is_intercept = *role == Role::Mu && marginal.target == PriorTarget::Intercept;
        if !(*value > lower && *value < upper || is_intercept) {
            *value = safe;
        }
    }
    Some(space.encode(&values))
        .filter(|point| point.iter().all(|coordinate| coordinate.is_finite()))
}

/// Sets the constant and the regression coefficients.
fn least_squares(params: &mut Params, data: &Data, constant: bool) {
    let size = usize::from(constant) + params.beta.len();
    let (mut gram, mut solution, mut row) = (Matrix::zeros(size), vec![0.0; size], Vec::new());
    for (day, &value) in data.returns.iter().enumerate().filter(|(_, value)| !value.is_nan()) {
        row.clear();
        row.extend(data.regressors.row(day).iter().chain(constant.then_some(&1.0)));
        gram.add_outer(1.0, &row);
        solution.iter_mut().zip(&row).for_each(|(sum, x)| *sum += x * value);
    }
    if let Some(factor) = gram.cholesky() {
        factor.solve(&mut solution);
        params.constant = if constant { solution.pop().unwrap_or(0.0) } else { 0.0 };
        params.beta = solution;
    }
}
