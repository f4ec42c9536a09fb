"""The Gibbs sampler of Jacquier, Polson and Rossi for the full model, with its two faults or not.

svrs has only the corrected steps, so this is a separate program. It runs many series side by
side. Its `h` is the log variance, and the priors of alpha and delta are flat.
"""

import numpy as np
from scipy import special

from replication.fitting import Record
from svrs.papers import jacquier_polson_rossi

NUS = np.arange(3.0, 41)
OVERRELAXATION = -0.8
START_SD = 2  # of the prior of h before the first day; each series is scaled to variance 1


def posterior_means(
    series: list[list[float]], sweeps: int, printed_mixing: bool, printed_regression: bool
) -> Record:
    """Each series' means over the last three quarters of the sweeps, from a start at rho = 0."""
    chain, kept = Chain(np.array(series)), []
    for _ in range(sweeps):
        chain.draw_path()
        if printed_mixing:
            chain.draw_mixing_as_printed()
        else:
            chain.draw_mixing()
        chain.draw_covariance()
        chain.draw_regression(printed_regression)
        sigma = np.sqrt(chain.omega + chain.psi**2)
        kept.append([chain.delta, sigma, chain.nu, chain.psi / sigma])
    means = np.mean(kept[sweeps // 4 :], axis=0)[..., 0]
    return dict(zip(("delta", "sigma_v", "nu", "rho"), means.tolist(), strict=True))


def total(values: np.ndarray) -> np.ndarray:
    return values.sum(axis=1, keepdims=True)


class Chain:
    """A row for each series. `h` also has the days before and after the sample."""

    def __init__(self, y: np.ndarray) -> None:
        self.rng, self.y = np.random.default_rng(1), y / y.std(axis=1, keepdims=True)
        start = {"mu": 0.0, "phi": 0.95, "sigma": 0.2}
        paths = [jacquier_polson_rossi().sample_path(row, start, seed=self.rng) for row in self.y]
        self.h, self.mixing = np.pad(paths, ((0, 0), (1, 1))), np.ones_like(y)
        self.alpha, self.delta, self.psi, self.omega, self.nu = (
            np.full((len(y), 1), value) for value in (0.0, 0.95, 0.0, 0.04, 20.0)
        )

    def errors(self) -> np.ndarray:
        return self.y * np.exp(-self.h[:, 1:-1] / 2)

    def shocks(self) -> np.ndarray:
        return self.h[:, 1:-1] - self.alpha - self.delta * self.h[:, :-2]

    def accepts(self, log_ratio: np.ndarray) -> np.ndarray:
        return self.rng.standard_exponential(log_ratio.shape) > -log_ratio

    def draw_path(self) -> None:
        """Odd days, then even ones, by a Metropolis step that leaves a normal law unchanged."""
        h, alpha, delta, psi, omega = self.h, self.alpha, self.delta, self.psi, self.omega
        x = np.pad(self.y / np.sqrt(self.mixing), ((0, 0), (1, 1)))
        first = h[:, 1:2] - alpha - psi * x[:, 1:2] * np.exp(-h[:, 1:2] / 2)
        variance = 1 / (delta**2 / omega + 1 / START_SD**2)
        h[:, :1] = self.rng.normal(variance * delta * first / omega, np.sqrt(variance))
        h[:, -1:] = self.rng.normal(alpha + delta * h[:, -2:-1], np.sqrt(omega))
        sd = np.sqrt(omega / (1 + delta**2) * (1 - OVERRELAXATION**2))
        for day in (1, 2):
            before, now, after = h[:, day - 1 : -2 : 2], h[:, day:-1:2], h[:, day + 1 :: 2]
            today, expected = x[:, day:-1:2], alpha + delta * before
            guess = expected + psi * today * np.exp(-(before + after) / 4)
            ahead = after - alpha - psi * x[:, day + 1 :: 2] * np.exp(-after / 2)
            centre = (guess + delta * ahead) / (1 + delta**2)
            noise = sd * self.rng.standard_normal(now.shape)
            both = np.stack([now, centre + OVERRELAXATION * (now - centre) + noise])
            z = today * np.exp(-both / 2)
            cost = both + z**2 + ((both - expected - psi * z) ** 2 - (both - guess) ** 2) / omega
            np.copyto(now, both[1], where=self.accepts((cost[0] - cost[1]) / 2))

    def draw_nu(self, log_weights: np.ndarray) -> None:
        self.nu = NUS[np.argmax(log_weights + self.rng.gumbel(size=log_weights.shape), 1), None]

    def inverse_gamma(self, squares: np.ndarray) -> np.ndarray:
        return (self.nu + squares) / self.rng.chisquare(self.nu + 1, squares.shape)

    def draw_mixing_as_printed(self) -> None:
        """Eqs. 7 and 6, which ignore what the volatility shock says about the error."""
        squares = self.errors() ** 2
        terms = squares.astype(np.float32)[:, None] / NUS.astype(np.float32)[:, None]
        sums = np.log(1 + terms, out=terms).sum(axis=2)
        constant = np.log(special.poch(NUS / 2, 0.5) / np.sqrt(NUS))
        self.draw_nu(squares.shape[1] * constant - (NUS + 1) / 2 * sums)
        self.mixing = self.inverse_gamma(squares)

    def draw_mixing(self) -> None:
        x = self.errors()
        proposal = self.inverse_gamma(x**2 * (1 + self.psi**2 / self.omega))
        tilt = self.psi / self.omega * self.shocks() * x
        accepted = self.accepts(tilt * (1 / np.sqrt(proposal) - 1 / np.sqrt(self.mixing)))
        np.copyto(self.mixing, proposal, where=accepted)
        constant = NUS / 2 * np.log(NUS / 2) - special.gammaln(NUS / 2)
        self.draw_nu(x.shape[1] * constant - NUS / 2 * total(np.log(self.mixing) + 1 / self.mixing))

    def draw_covariance(self) -> None:
        z, u = self.errors() / np.sqrt(self.mixing), self.shocks()
        precision = total(z**2) + 2
        slope = total(z * u) / precision
        squares = 0.005 + total(u**2) - precision * slope**2
        self.omega = squares / self.rng.chisquare(1 + z.shape[1], squares.shape)
        self.psi = self.rng.normal(slope, np.sqrt(self.omega / precision))

    def draw_regression(self, printed: bool) -> None:
        """As printed it is the basic model's, which leaves the error's share in the shock."""
        target, variance, days = self.h[:, 1:-1], self.omega + self.psi**2, self.y.shape[1]
        if not printed:
            target, variance = target - self.psi * self.errors() / np.sqrt(self.mixing), self.omega
        level = total(self.h[:, :-2]) / days
        lagged = self.h[:, :-2] - level
        spread = total(lagged**2)
        delta = self.rng.normal(total(lagged * target) / spread, np.sqrt(variance / spread))
        self.delta = np.where(np.abs(delta) < 1, delta, self.delta)
        mean = self.rng.normal(total(target) / days, np.sqrt(variance / days))
        self.alpha = mean - self.delta * level
