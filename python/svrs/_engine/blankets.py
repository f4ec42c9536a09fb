"""The blankets of the single-move sampler: Figure 3 of Jacquier, Polson and Rossi."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from svrs import _core
from svrs._base.arguments import check_count, check_number
from svrs._base.arrays import Floats

# The curves are shown where any of them is above this share of its own peak.
_VISIBLE = 1e-4


def blankets(
    params: Mapping[str, float],
    *,
    returns: Sequence[float],
    log_variances: Sequence[float],
    points: int = 200,
) -> pl.DataFrame:
    """The density of one day's variance given the rest, and the two blankets that cover it.

    `params` holds `mu`, `phi`, `sigma` and, for same-day leverage, `rho`. `returns` are those of
    the day and of the day after, less their mean. `log_variances` are those of the day before and
    of the day after.

    The frame has a row for each of `points` values of `variance`, and three densities:
    `conditional` is the paper's p (eq. 14), `first_blanket` its q1 (eq. 16) and
    `improved_blanket` its q2 (eq. 17). The flatter p / q is, the better the sampler works.
    Without leverage the two blankets are the same.

    Returns:
        A frame with `variance`, `conditional`, `first_blanket` and `improved_blanket`.

    Raises:
        ValueError: If `params` are out of range, or `log_variances` are out of all proportion to
            `returns`.
    """
    values = _dynamics(params)
    days, neighbours = _pair(returns, "returns"), _pair(log_variances, "log_variances")
    points = check_count(points, "points", minimum=2)
    found = _core.blankets(values, days, neighbours, [])
    shapes_and_scales = [found["first"], found["improved"]]
    if not np.isfinite(shapes_and_scales).all() or not np.all(shapes_and_scales):
        raise ValueError(
            f"log_variances {neighbours} are out of all proportion to returns {days}. "
            "Give logs of variances, in the units of the returns."
        )

    def log_densities(logs: Floats) -> Floats:
        curves = [
            np.array(_core.blankets(values, days, neighbours, logs.tolist())["log_densities"])
        ]
        for shape, scale in shapes_and_scales:
            power = math.log(scale) - logs
            curves.append(shape * power - np.exp(power) - logs - math.lgamma(shape))
        return np.array(curves)

    # The conditional has no known constant, so it is integrated over a range that holds all three.
    modes = [math.log(scale / (shape + 1)) for shape, scale in shapes_and_scales]
    reach = min(15 * values[2], 100.0)
    wide = np.linspace(min(modes) - reach, max(modes) + reach, 4001)
    curves = log_densities(wide)
    log_constant = np.logaddexp.reduce(curves[0] + wide) + math.log(wide[1] - wide[0])
    shown = wide[(curves - curves.max(axis=1, keepdims=True) > math.log(_VISIBLE)).any(axis=0)]
    logs = np.linspace(shown[0], shown[-1], points)
    conditional, first, improved = log_densities(logs)
    return pl.DataFrame(
        {
            "variance": np.exp(logs),
            "conditional": np.exp(conditional - log_constant),
            "first_blanket": np.exp(first),
            "improved_blanket": np.exp(improved),
        }
    )


def _pair(values: Sequence[float], name: str) -> tuple[float, float]:
    try:
        first, second = values
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a pair of numbers, not {values!r}") from None
    return check_number(first, f"{name}[0]"), check_number(second, f"{name}[1]")


def _dynamics(params: Mapping[str, float]) -> tuple[float, float, float, float]:
    if not isinstance(params, Mapping):
        raise TypeError(f"params must be a dict of mu, phi, sigma and rho, not {params!r}")
    names, given = ("mu", "phi", "sigma", "rho"), {"rho": 0.0, **params}
    if set(given) != set(names):
        raise ValueError(f"params must hold mu, phi, sigma and perhaps rho, not {list(params)}")
    mu, phi, sigma, rho = (check_number(given[name], name) for name in names)
    if sigma <= 0:
        raise ValueError(f"sigma must be positive, not {sigma}")
    if abs(rho) >= 1:
        raise ValueError(f"rho must lie strictly between -1 and 1, not {rho}")
    return mu, phi, sigma, rho
