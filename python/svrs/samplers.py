"""The papers' own samplers, with their options.

`model.fit(y, sampler="mixture")` is short for `model.fit(y, sampler=samplers.Mixture())`. All
four draw from the same posterior as the default sampler, but far more slowly: they alternate
between the path of the log variance and the parameters, so each draw resembles the last.

Options that all four have:

- `warmup`: sweeps that each chain discards, during which step sizes adapt.
- `thin`: sweeps for each draw that is kept.
- `interweave`: also move `mu`, `sigma` and the errors' parameters together with the latent
  variables that pin them down. This is not in the papers, and cuts the inefficiency severalfold.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from svrs import _core
from svrs._base.arguments import check_count, check_flag, check_probability
from svrs._base.job import Job
from svrs._data.series import MIN_OBSERVATIONS
from svrs._reading.memory.returns import as_series

__all__ = ["Block", "Mixture", "Rejection", "SingleMove", "StartingValues", "starting_values"]

_MOST_SWEEPS = 10**9


@dataclass(frozen=True, kw_only=True)
class _Sweeps:
    warmup: int = 1000
    thin: int = 5
    interweave: bool = True

    def __post_init__(self) -> None:
        self._set("warmup", check_count(self.warmup, "warmup", 0, _MOST_SWEEPS))
        self._set("thin", check_count(self.thin, "thin", 1, _MOST_SWEEPS))
        self._set("interweave", check_flag(self.interweave, "interweave"))

    def _set(self, name: str, value: object) -> None:
        # As a plain Python value, which can be saved with a fit.
        object.__setattr__(self, name, value)


@dataclass(frozen=True, kw_only=True)
class SingleMove(_Sweeps):
    """Jacquier, Polson and Rossi: one day's variance at a time, under an inverse gamma blanket.

    For normal and t errors, with no leverage or `leverage="same"`.
    """

    warmup: int = 2500
    thin: int = 20

    @property
    def _method(self) -> _core.Method:
        return _core.Method.single_move()


@dataclass(frozen=True, kw_only=True)
class Mixture(_Sweeps):
    """Chan and Hsiao: the whole path at once, by a mixture of seven normals for `log e^2`.

    For normal, t, Laplace and normal log-normal errors, without leverage.

    With `correct`, each draw of the path is accepted or refused so that the posterior is exact.
    Without it the posterior is that of the approximation, as in the paper. `offset` is the `c` of
    `log(e^2 + c)`, as a share of a first estimate of each day's variance.
    """

    thin: int = 10
    correct: bool = True
    offset: float = 1e-4

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("correct", check_flag(self.correct, "correct"))
        self._set("offset", check_probability(self.offset, "offset"))
        if self.offset < 1e-12:
            raise ValueError(f"offset must be at least 1e-12, not {self.offset:g}")

    @property
    def _method(self) -> _core.Method:
        return _core.Method.mixture(self.correct, self.offset)


@dataclass(frozen=True, kw_only=True)
class Rejection(_Sweeps):
    """Asai: one day's log variance at a time, by rejection under a normal bound.

    For normal, GED and Laplace errors, without leverage.

    In every other part of svrs the ARMA errors before the sample are zero. `initial_error` draws
    the last of them, `e_0`, as the paper does. That changes the model a little in its first days.
    """

    warmup: int = 2500
    thin: int = 20
    initial_error: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("initial_error", check_flag(self.initial_error, "initial_error"))

    @property
    def _method(self) -> _core.Method:
        return _core.Method.rejection(self.initial_error)


@dataclass(frozen=True, kw_only=True)
class Block(_Sweeps):
    """Abanto-Valle et al.: the path in blocks between random knots.

    For normal, t, skew-normal and skew-t errors, without leverage.

    `knots` is the paper's K. By default there is one for about every 60 days, and more if warm-up
    finds that blocks of that length are often refused.
    """

    warmup: int = 500
    thin: int = 7
    knots: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.knots is not None:
            self._set("knots", check_count(self.knots, "knots", 0, _MOST_SWEEPS))

    @property
    def _method(self) -> _core.Method:
        return _core.Method.block(self.knots)


class StartingValues(NamedTuple):
    """`params` holds `mu`, `phi` and `sigma`. `path` has the columns date and log_variance."""

    params: dict[str, float]
    path: pl.DataFrame


def starting_values(y: Any) -> StartingValues:
    """The quasi-likelihood estimate and the Kalman-smoothed path that the samplers start from.

    The log of a squared return is its log variance plus noise. Taking that noise to be normal
    gives a rough estimate in milliseconds. `y` should have mean zero; zero returns are skipped.

    Returns:
        The estimates of `mu`, `phi` and `sigma`, and the smoothed log variances.

    Raises:
        ValueError: If fewer than 30 returns are neither zero nor missing.
    """
    series = as_series(y)
    usable = np.count_nonzero(np.nan_to_num(series.values))
    if usable < MIN_OBSERVATIONS:
        raise ValueError(
            f"y has {usable} returns that are neither zero nor missing, but needs "
            f"{MIN_OBSERVATIONS}. Pass a longer series."
        )
    estimate = _core.quasi_likelihood(series.values, Job())
    frame = pl.DataFrame({"date": series.dates, "log_variance": estimate["log_variance"]})
    params = {"mu": estimate["mu"], "phi": estimate["phi"], "sigma": estimate["sigma"]}
    return StartingValues(params, frame)
