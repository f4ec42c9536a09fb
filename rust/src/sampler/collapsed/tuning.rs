//! The sampler's tuning constants. They change its speed, and never the posterior that it draws.

/// The transport map, the screen and the surrogate are each turned off by `None`.
#[derive(Debug, Clone, Copy)]
pub struct Tuning {
    pub search: Search,
    pub basins: Basins,
    pub slopes: Slopes,
    pub rounds: Rounds,
    pub shape: Shape,
    pub transport: Option<Bending>,
    pub screen: Option<Screening>,
    pub surrogate: Option<Substitution>,
    pub steps: Steps,
}

impl Tuning {
    pub const FULL: Self = Self {
        search: Search {
            longest_step: 3.0,
            most_steps: 60,
            first_difference: 0.05,
            difference_sds: 0.3,
            near_enough: 0.3,
            least_gain: 0.02,
            backtrack: 0.65,
        },
        basins: Basins {
            starts: [
                (0.99, 0.3, 0.07),
                (0.99, 0.3, 0.6),
                (0.97, 0.8, 0.6),
                (0.98, 0.12, 0.07),
                (0.6, 0.1, 0.07),
                (0.3, 1.2, 0.07),
                (0.3, 1.2, 0.6),
            ],
            common_root: 0.9,
            extreme_day: 30.0,
            unsettled_days: 20,
            deepest_start: 40.0,
            least_rise: 1.0,
            near: 3.0,
            least_dip: 0.5,
            ridge_depth: 4.0,
            deepest_mode: 20.0,
            least_share: 1e-3,
            spare_draws: 0.2,
        },
        slopes: Slopes { many: (6, 200), step: 0.5, evidence: 1.5 },
        rounds: Rounds {
            good_efficiency: 0.6,
            fair_efficiency: 0.2,
            poor_efficiency: 0.05,
            progress: 1.15,
            fair_patience: 2,
            poor_patience: 4,
            most_rounds: 16,
            draws_per_coordinate: 64,
            first_round: (192, 1024),
            largest_round: 8192,
            most_parts: 16,
        },
        shape: Shape {
            defensive: 0.08,
            defensive_degrees: 3.0,
            defensive_scale: 1.4,
            most_points: 6000.0,
            cohort_width: 1.15,
            stray_log_prior: 16.0,
            stray_distance: 36.0,
        },
        transport: Some(Bending {
            transport_size: 80.0,
            reach: 2.5,
            evidence: 2.0,
            most_slope: 0.4,
        }),
        screen: Some(Screening {
            screened_width: 1.12,
            least_chance: 0.15,
            least_far_chance: 0.3,
            most_terms: 330,
            most_degree: 4,
            points_per_term: 4,
            most_points: 2000,
            most_unexplained: 0.4,
            close_fit: 2e-3,
            close_fit_floors: 0.35,
            capped_share: 0.02,
            least_usual_chance: 0.1,
        }),
        surrogate: Some(Substitution {
            degrees: (3, 6),
            most_terms: 500,
            least_points_per_term: 1.5,
            most_known: 2000,
            margin: 5.0,
            most_leverage: 200.0,
            gain_per_degree: 6.0,
            checks: 16,
        }),
        steps: Steps {
            most_runs: 4,
            most_unconfirmed: 0.08,
            warm_up: 8,
            local_tries: 4,
            least_scales: (0.1, 0.02),
            effective_per_draw: 0.5,
            most_steps: 16.0,
            local_below: 0.15,
            sticky: 3.5,
            most_inflation: 3.5,
            longest_stay: (10.0, 0.002),
        },
    };

    /// A mixture of t distributions alone, with every likelihood from the filter.
    pub const PLAIN: Self = Self { transport: None, screen: None, surrogate: None, ..Self::FULL };
}

/// The climb to a mode.
#[derive(Debug, Clone, Copy)]
pub struct Search {
    /// The most that one step may move a coordinate.
    pub longest_step: f64,
    /// The search stops after this many steps. Importance sampling makes up for a rough mode.
    pub most_steps: usize,
    /// The width of the first finite differences, before anything is known of the posterior's sds.
    pub first_difference: f64,
    /// Later differences span this many sds: enough to rise above float32 noise, and still local.
    pub difference_sds: f64,
    /// The search ends when the mode is within this squared distance, in sds.
    pub near_enough: f64,
    /// It also ends when a step gains less than this, which is the filter's own tolerance.
    pub least_gain: f64,
    /// The line search tries a register's worth of lengths at once, each this share of the last.
    pub backtrack: f64,
}

/// The search for further modes.
#[derive(Debug, Clone, Copy)]
pub struct Basins {
    /// The dispersed starts: `phi`, `sigma`, and the quantile of its prior for the law's first parameter.
    pub starts: [(f64, f64, f64); 7],
    /// The size of the root that a start gives to both the AR and the MA polynomial.
    pub common_root: f64,
    /// A day is extreme if it is this many times the mean size of the days before it, or after it.
    /// With such a day, every start is climbed from.
    pub extreme_day: f64,
    /// For this many days after an extreme one, updates and backtests fit afresh.
    pub unsettled_days: usize,
    /// With no extreme day, a start is left alone if its log posterior lies this far below the mode's.
    pub deepest_start: f64,
    /// It is also left alone if the first quarter of the way to the mode gains this much.
    pub least_rise: f64,
    /// A point within this many sds of a mode belongs to it.
    pub near: f64,
    /// Two modes are distinct if the log posterior dips this far below both on the way between them.
    pub least_dip: f64,
    /// If they are not, and the lower is within this of the higher, the first proposal spans both.
    pub ridge_depth: f64,
    /// A mode is dropped if its log posterior lies this far below the highest one's.
    pub deepest_mode: f64,
    /// A mode is also dropped if importance sampling finds that it has less than this share.
    pub least_share: f64,
    /// With several modes, the chains of each make its share of the draws, plus this share.
    pub spare_draws: f64,
}

/// The regression coefficients, when there are many.
#[derive(Debug, Clone, Copy)]
pub struct Slopes {
    /// With fewer slopes a sample serves as well. With more, the differences would not fit in memory.
    pub many: (usize, usize),
    /// The width of the differences, in sds. It keeps them well above the filter's rounding errors.
    pub step: f64,
    /// A sample's moments are believed only as far as they depart by this many times their noise.
    pub evidence: f64,
}

/// The rounds of importance sampling that fit the proposal.
#[derive(Debug, Clone, Copy)]
pub struct Rounds {
    /// At this efficiency one proposal for each draw is ample, so further rounds would not repay.
    pub good_efficiency: f64,
    /// From this efficiency on, a round's draws lie in the posterior.
    pub fair_efficiency: f64,
    /// Below this the chains would need more steps for each draw than further rounds cost.
    pub poor_efficiency: f64,
    /// A round must beat the best efficiency by this factor to count as progress, and not as noise.
    pub progress: f64,
    /// Rounds without progress after which a fair proposal is accepted.
    pub fair_patience: usize,
    /// Rounds without progress after which a poor proposal is accepted.
    pub poor_patience: usize,
    /// After this many rounds the chains make do with the proposal, and take more steps.
    pub most_rounds: usize,
    /// The first round has this many draws for each coordinate, which is enough for a covariance.
    pub draws_per_coordinate: usize,
    /// The least and the most draws in the first round. Fewer would leave lanes and threads idle.
    pub first_round: (usize, usize),
    /// Later rounds grow by half, up to about twice the draws of a default fit.
    pub largest_round: usize,
    /// The most parts of the proposal. Each adds to the cost of every candidate's density.
    pub most_parts: usize,
}

/// The shape of the proposal.
#[derive(Debug, Clone, Copy)]
pub struct Shape {
    /// The share of a wide, heavy-tailed component, which bounds the importance weights.
    pub defensive: f64,
    /// That component's degrees of freedom are the fewest that leave it a variance.
    pub defensive_degrees: f64,
    /// It is this much wider than the posterior, so that it covers what the other parts miss.
    pub defensive_scale: f64,
    /// The mixture is fitted to about this many points at most. More would cost time and not improve
    /// it.
    pub most_points: f64,
    /// Between 1.1 and 1.2, a cohort serves the most windows for each draw.
    pub cohort_width: f64,
    /// A stray draw has a log prior this far below the centre's: odds of ten million to one.
    pub stray_log_prior: f64,
    /// It also lies over six sds out. This is the square, to which each coordinate adds 2.
    pub stray_distance: f64,
}

/// The transport map.
#[derive(Debug, Clone, Copy)]
pub struct Bending {
    /// A transport map is fitted from this effective size on. With less it would follow noise.
    pub transport_size: f64,
    /// Past this many sds a leading coordinate has no further effect, since the sample says little
    /// there.
    pub reach: f64,
    /// A coefficient is dropped unless its square is this many times its variance, and else shrunk.
    pub evidence: f64,
    /// The bound on a skew, and on the slope of a log sd. Larger estimates come from a few outliers.
    pub most_slope: f64,
}

/// The screen.
#[derive(Debug, Clone, Copy)]
pub struct Screening {
    /// With a screen to thin them, wider tails cost little, so the mixture is widened by this factor.
    pub screened_width: f64,
    /// The least chance of passing, over the usual one, so that a wrong polynomial shuts out no region.
    pub least_chance: f64,
    /// Far from the centre a polynomial says little, so the least chance is higher there.
    pub least_far_chance: f64,
    /// This allows a quartic in seven coordinates. More terms would cost as much as they save.
    pub most_terms: usize,
    /// A higher degree swings too wildly in the tails.
    pub most_degree: usize,
    /// With fewer points for each term the polynomial would follow their noise.
    pub points_per_term: usize,
    /// The fit uses the newest points, up to this many, as they come from the best proposals.
    pub most_points: usize,
    /// A screen repays its cost only if it leaves at most this share of the log weights' variance.
    pub most_unexplained: f64,
    /// A polynomial whose errors have less variance than this follows the posterior into its tails.
    pub close_fit: f64,
    /// What the least chances are then multiplied by.
    pub close_fit_floors: f64,
    /// The share of the posterior where the chance of passing is capped at 1, and so does no good.
    pub capped_share: f64,
    /// The usual chance of passing is at least this, which bounds the tries for each proposal.
    pub least_usual_chance: f64,
}

/// The surrogate.
#[derive(Debug, Clone, Copy)]
pub struct Substitution {
    /// A lower degree is never accurate enough, and a higher one only follows rounding errors.
    pub degrees: (usize, usize),
    /// This allows a sextic in five coordinates, or a quintic in six. A larger fit would cost as much
    /// as it saves.
    pub most_terms: usize,
    /// The fewest points for each term. The spare ones measure the error.
    pub least_points_per_term: f64,
    /// Only the newest points are kept, up to this many.
    pub most_known: usize,
    /// The polynomial answers where this many of its standard errors fit within the tolerance.
    pub margin: f64,
    /// Past this leverage it is extrapolating, and its standard errors mean little.
    pub most_leverage: f64,
    /// Each further degree divides the error by at most about this.
    pub gain_per_degree: f64,
    /// The filter confirms this many answers picked at random, and as many of the least certain.
    pub checks: usize,
}

/// The chains.
#[derive(Debug, Clone, Copy)]
pub struct Steps {
    /// Runs of the chains, each more cautious than the last, before the result stands as it is.
    pub most_runs: usize,
    /// The tier is checked again if over this share of the draws lie beyond those of the last check.
    pub most_unconfirmed: f64,
    /// Chains start from resampled importance draws, so they need little warm-up.
    pub warm_up: usize,
    /// The proposals of a local move. With the default four chains they fill the widest register.
    pub local_tries: usize,
    /// A local move's scale is log-uniform down to this share of the usual: anywhere, and where sticky.
    pub least_scales: (f64, f64),
    /// Each kept draw gets enough proposals to be worth this many independent draws.
    pub effective_per_draw: f64,
    /// The most proposals for each draw in the first run. If they are too few, a rerun doubles them.
    pub most_steps: f64,
    /// A proposal less efficient than this misses part of the posterior, so local moves are added.
    pub local_below: f64,
    /// A point at which independent proposals would hold a chain for this many draws gets local moves.
    pub sticky: f64,
    /// Chains have mixed if repeats inflate the variance of a mean by less than this.
    pub most_inflation: f64,
    /// Nor may they stay anywhere for more draws than this, plus this share of all the draws.
    pub longest_stay: (f64, f64),
}
