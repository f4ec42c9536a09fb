"""The error distributions on their own: density, cdf, quantile, tail mean and random draws.

>>> import svrs
>>> law = svrs.laws.Law("t", nu=5)
>>> round(law.quantile(0.01), 3), round(law.tail_mean(0.01), 3)
(-2.606, -3.449)
"""

import math
from collections.abc import Callable, Mapping
from typing import Self, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from svrs import _core
from svrs._base.arguments import check_count, check_flag, check_number
from svrs._base.job import Seed, resolve_seed

__all__ = ["NAMES", "Law"]

_Floats: TypeAlias = NDArray[np.float64]

_LAWS = dict(_core.error_laws())
_ALIASES = {"generalized-t": "t", "generalized-skew-t": "skew-t"}

NAMES: tuple[str, ...] = (*_LAWS, *_ALIASES)
"""Every name that `Law`, and `errors=` in a model, accept."""


class Law:
    """The distribution of the error `eps` in `e = exp(h / 2) * eps`, with mean 0 and variance 1.

    `name` is one of `NAMES`, and the parameters go by keyword under the names that a fit gives
    them: `Law("normal")`, `Law("ged", shape=0.4)`, `Law("skew-t", nu=8, skew=-0.5)`.
    `unit_variance=False` keeps the t and the Laplace on their textbook scale, with variances
    `nu / (nu - 2)` and 2, and allows any positive `nu`.

    Each method takes a number and gives a float, or takes an array, list or series and gives an
    array of its shape. NaN, a missing value, gives NaN.

    Raises:
        ValueError: If `name` is unknown, or a parameter is out of its range.
        TypeError: If the parameters are not those of this distribution.
    """

    def __init__(self, name: str, *, unit_variance: bool = True, **parameters: float) -> None:
        if not isinstance(name, str):
            raise TypeError(f"name must be a str such as 't', not {name!r}")
        if name not in NAMES:
            raise ValueError(
                f"name={name!r} is not an error distribution: choose from {', '.join(NAMES)}"
            )
        family = _ALIASES.get(name, name)
        needed = _LAWS[family]
        if set(parameters) != set(needed):
            raise TypeError(
                f"the {name} distribution takes {' and '.join(needed) or 'no parameters'}, "
                f"but got {' and '.join(parameters) or 'none'}"
            )
        values = {key: check_number(parameters[key], key) for key in needed}
        check_flag(unit_variance, "unit_variance")
        self._law = _core.ErrorLaw(family, list(values.values()), bool(unit_variance))
        self._location, self._scale = 0.0, 1.0
        self._name = name
        self._keywords = values | ({} if unit_variance else {"unit_variance": False})

    @classmethod
    def general_skew_t(
        cls, *, zeta: float = 0.0, omega: float = 1.0, skew: float, nu1: float, nu2: float
    ) -> Self:
        """The generalized skew-t of Abanto-Valle et al. (2015), not standardised.

        It describes `zeta + omega * X / sqrt(U)`, where `X` is skew-normal with shape `skew`
        (their lambda) and `U` is gamma with shape `nu1 / 2` and rate `nu2 / 2`. `nu1` sets the
        tails. `nu2` only rescales, which is why it drops out of a model with unit variance.

        Returns:
            The distribution.

        Raises:
            ValueError: If `omega`, `nu1` or `nu2` is not positive.
        """
        given = {"zeta": zeta, "omega": omega, "skew": skew, "nu1": nu1, "nu2": nu2}
        values = {key: check_number(value, key) for key, value in given.items()}
        for key in ("omega", "nu1", "nu2"):
            if values[key] <= 0:
                raise ValueError(f"{key} must be positive, not {values[key]:g}")
        law = cls.__new__(cls)
        law._law = _core.ErrorLaw.plain_skew_t(values["nu1"], values["skew"])
        law._location = values["zeta"]
        law._scale = values["omega"] * math.sqrt(values["nu2"] / values["nu1"])
        law._name, law._keywords = "", values
        return law

    def __repr__(self) -> str:
        keywords = [f"{key}={value!r}" for key, value in self._keywords.items()]
        if not self._name:
            return f"Law.general_skew_t({', '.join(keywords)})"
        return f"Law({', '.join([repr(self._name), *keywords])})"

    def __reduce__(self) -> tuple[Callable[..., "Law"], tuple[object, ...]]:
        return _rebuild, (self._name, self._keywords)

    @overload
    def log_density(self, x: float) -> float: ...
    @overload
    def log_density(self, x: ArrayLike) -> _Floats | float: ...
    def log_density(self, x: ArrayLike) -> _Floats | float:
        """The log of the density, which stays accurate where the density underflows.

        Returns:
            A float, or an array of the shape of `x`.

        Raises:
            TypeError: If `x` is not a number or an array of numbers.
        """
        return _unwrap(self._at("log_density", x) - math.log(self._scale))

    @overload
    def density(self, x: float) -> float: ...
    @overload
    def density(self, x: ArrayLike) -> _Floats | float: ...
    def density(self, x: ArrayLike) -> _Floats | float:
        """The probability density at `x`.

        Returns:
            A float, or an array of the shape of `x`.

        Raises:
            TypeError: If `x` is not a number or an array of numbers.
        """
        return _unwrap(np.exp(self._at("log_density", x)) / self._scale)

    @overload
    def cdf(self, x: float) -> float: ...
    @overload
    def cdf(self, x: ArrayLike) -> _Floats | float: ...
    def cdf(self, x: ArrayLike) -> _Floats | float:
        """The probability of a value at or below `x`.

        Returns:
            A float, or an array of the shape of `x`.

        Raises:
            TypeError: If `x` is not a number or an array of numbers.
        """
        return _unwrap(self._at("cdf", x))

    @overload
    def survival(self, x: float) -> float: ...
    @overload
    def survival(self, x: ArrayLike) -> _Floats | float: ...
    def survival(self, x: ArrayLike) -> _Floats | float:
        """The probability of a value above `x`: `1 - cdf(x)`, without the rounding error.

        Returns:
            A float, or an array of the shape of `x`.

        Raises:
            TypeError: If `x` is not a number or an array of numbers.
        """
        return _unwrap(self._at("survival", x))

    @overload
    def quantile(self, level: float) -> float: ...
    @overload
    def quantile(self, level: ArrayLike) -> _Floats | float: ...
    def quantile(self, level: ArrayLike) -> _Floats | float:
        """The inverse of the cdf: the value at risk of a return with volatility 1.

        Returns:
            A float, or an array of the shape of `level`.

        Raises:
            ValueError: If a level is below 0 or above 1.
        """
        levels = _as_floats(level, "level")
        _refuse_levels(levels, (levels < 0) | (levels > 1), "from 0 to 1 (for 5% write 0.05)")
        return _unwrap(self._location + self._scale * self._evaluate("quantile", levels))

    @overload
    def tail_mean(self, level: float) -> float: ...
    @overload
    def tail_mean(self, level: ArrayLike) -> _Floats | float: ...
    def tail_mean(self, level: ArrayLike) -> _Floats | float:
        """The mean beyond `quantile(level)`: the expected shortfall at volatility 1.

        A level below 0.5 means the left tail, and one above 0.5 the right. The result is infinite
        for a distribution without a mean, such as the t with `nu <= 1`.

        Returns:
            A float, or an array of the shape of `level`.

        Raises:
            ValueError: If a level is 0.5, or not strictly between 0 and 1.
        """
        levels = _as_floats(level, "level")
        _refuse_levels(levels, (levels <= 0) | (levels >= 1), "strictly between 0 and 1")
        _refuse_levels(levels, levels == 0.5, "below 0.5 (left tail) or above it (right tail)")
        return _unwrap(self._location + self._scale * self._evaluate("tail_mean", levels))

    def sample(self, size: int | tuple[int, ...], *, seed: Seed = None) -> _Floats:
        """Independent draws. A seed makes them repeatable.

        Returns:
            An array of shape `size`.

        Raises:
            ValueError: If a side of `size` is negative.
        """
        sides = size if isinstance(size, tuple) else (size,)
        shape = [check_count(side, "size", minimum=0) for side in sides]
        draws = self._law.sample(math.prod(shape), resolve_seed(seed)).reshape(shape)
        draws *= self._scale
        draws += self._location
        return draws

    def _at(self, function: str, x: ArrayLike) -> _Floats:
        with np.errstate(over="ignore"):
            standard = (_as_floats(x, "x") - self._location) / self._scale
        return self._evaluate(function, standard)

    def _evaluate(self, function: str, points: _Floats) -> _Floats:
        return self._law.apply(function, np.ravel(points)).reshape(np.shape(points))


def _rebuild(name: str, keywords: Mapping[str, float]) -> Law:
    if not name:
        return Law.general_skew_t(**keywords)
    parameters = dict(keywords)
    return Law(name, unit_variance=bool(parameters.pop("unit_variance", True)), **parameters)


def _as_floats(values: ArrayLike, name: str) -> _Floats:
    array = np.asarray(values)
    if array.dtype.kind not in "iuf":
        raise TypeError(
            f"{name} must be a number or an array of numbers, with NaN for a missing one, "
            f"not {type(values).__name__} of dtype {array.dtype}"
        )
    return array.astype(np.float64, copy=False)


def _refuse_levels(levels: _Floats, wrong: NDArray[np.bool_], rule: str) -> None:
    if wrong.any():
        first = int(np.argmax(wrong))
        where = f" at position {first}" if levels.ndim else ""
        raise ValueError(f"level must be {rule}, not {levels.flat[first]:g}{where}")


def _unwrap(values: _Floats) -> _Floats | float:
    return values if values.ndim else float(values)
