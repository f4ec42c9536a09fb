"""Priors for a model's parameters.

    svrs.Priors(phi=priors.Beta(20, 1.5), sigma_squared=priors.InverseGamma(2.5, 0.025), nu=8)

A prior is cut to the range that its parameter can take, and normalised there. A number fixes
the parameter. Priors are in the units of the returns.
"""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, ClassVar

from svrs import _core
from svrs._base.arguments import check_flag

__all__ = [
    "Beta",
    "Exponential",
    "Fixed",
    "Fonseca",
    "Gamma",
    "HalfNormal",
    "IntegerUniform",
    "InverseGamma",
    "Normal",
    "Prior",
    "Priors",
    "PsiOmega",
    "StudentT",
    "TruncatedNormal",
    "Uniform",
]


@dataclass(frozen=True)
class Prior:
    """The base class of the priors in this module."""

    _positive: ClassVar[tuple[str, ...]] = ("sd", "scale", "shape", "a", "b", "df", "precision")

    def __post_init__(self) -> None:
        kind = type(self).__name__
        for field in fields(self):
            value = getattr(self, field.name)
            if value is None and field.default is None:
                continue
            if isinstance(value, bool) or not isinstance(value, Real):
                raise TypeError(f"{field.name} of {kind} must be a number, not {value!r}")
            if field.default is None and value == {"lower": -math.inf}.get(field.name, math.inf):
                object.__setattr__(self, field.name, None)
                continue
            if not math.isfinite(value) or (field.name in self._positive and float(value) <= 0):
                need = "positive and finite" if field.name in self._positive else "finite"
                raise ValueError(f"{field.name} of {kind} must be {need}, not {value}")
            object.__setattr__(self, field.name, float(value))
        lower, upper = getattr(self, "lower", None), getattr(self, "upper", None)
        if lower is not None and upper is not None and lower >= upper:
            raise ValueError(f"lower of {kind} must be below upper, not {lower:g} and {upper:g}")

    def _for_engine(self) -> _core.Prior:
        raise TypeError("Prior is only a base class: use one of the priors in svrs.priors")


@dataclass(frozen=True)
class Fixed(Prior):
    """Holds a parameter at `value`. A bare number in `Priors` means the same."""

    value: float

    def _for_engine(self) -> _core.Prior:
        return _core.Prior.fixed(self.value)


@dataclass(frozen=True)
class Normal(Prior):
    """A normal prior. `sd` is a standard deviation, where the papers often quote a variance."""

    mean: float
    sd: float

    def _for_engine(self) -> _core.Prior:
        return _core.Prior.normal(self.mean, self.sd)


@dataclass(frozen=True)
class TruncatedNormal(Prior):
    """A normal prior, cut to the values between `lower` and `upper`."""

    mean: float
    sd: float
    lower: float | None = None
    upper: float | None = None

    def _for_engine(self) -> _core.Prior:
        return _core.Prior.normal(self.mean, self.sd, self.lower, self.upper)


@dataclass(frozen=True)
class HalfNormal(Prior):
    """The absolute value of a normal variable with mean 0 and standard deviation `scale`."""

    scale: float

    def _for_engine(self) -> _core.Prior:
        return _core.Prior.normal(0, self.scale, lower=0)


@dataclass(frozen=True)
class StudentT(Prior):
    """`location + scale * t`, for a Student t with `df` degrees of freedom."""

    df: float
    location: float = 0.0
    scale: float = 1.0

    def _for_engine(self) -> _core.Prior:
        return _core.Prior.student_t(self.df, self.location, self.scale)


@dataclass(frozen=True)
class Beta(Prior):
    """A beta prior stretched from `lower` to `upper`, by default over the parameter's range.

    So for `phi` or `rho`, `Beta(a, b)` is the distribution of `(phi + 1) / 2` or `(rho + 1) / 2`.
    """

    a: float
    b: float
    lower: float | None = None
    upper: float | None = None

    def _for_engine(self) -> _core.Prior:
        return _core.Prior.beta(self.a, self.b, self.lower, self.upper)


@dataclass(frozen=True)
class Uniform(Prior):
    """A flat prior between `lower` and `upper`."""

    lower: float
    upper: float

    def _for_engine(self) -> _core.Prior:
        return Beta(1, 1, self.lower, self.upper)._for_engine()


@dataclass(frozen=True)
class Gamma(Prior):
    """`shift` plus a gamma variable with mean `shape * scale`."""

    shape: float
    scale: float
    shift: float = 0.0

    def _for_engine(self) -> _core.Prior:
        return _core.Prior.gamma(self.shape, self.scale, self.shift)


@dataclass(frozen=True)
class Exponential(Prior):
    """`shift` plus an exponential variable with mean `scale`."""

    scale: float
    shift: float = 0.0

    def _for_engine(self) -> _core.Prior:
        return Gamma(1, self.scale, self.shift)._for_engine()


@dataclass(frozen=True)
class InverseGamma(Prior):
    """The density is in proportion to `x ** (-shape - 1) * exp(-scale / x)`."""

    shape: float
    scale: float

    def _for_engine(self) -> _core.Prior:
        return _core.Prior.inverse_gamma(self.shape, self.scale)


@dataclass(frozen=True)
class Fonseca(Prior):
    """The Jeffreys prior for `nu` of Fonseca, Ferreira and Migon. It has no mean."""

    def _for_engine(self) -> _core.Prior:
        return _core.Prior.fonseca()


@dataclass(frozen=True)
class IntegerUniform(Prior):
    """For `nu`: equal chances on the whole numbers from `lower` to `upper`, both included."""

    lower: float
    upper: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lower % 1 or self.upper % 1:
            raise ValueError(f"IntegerUniform needs whole numbers, not {self.lower}, {self.upper}")

    def _for_engine(self) -> _core.Prior:
        return _core.Prior.integer_uniform(self.lower, self.upper)


@dataclass(frozen=True)
class PsiOmega(Prior):
    """The joint prior of Jacquier, Polson and Rossi for `sigma` and `rho`, given as `leverage=`.

    `Omega = sigma**2 * (1 - rho**2)` is `InverseGamma(shape, scale)`, and `psi = rho * sigma`
    is normal with mean 0 and variance `Omega / precision`.
    """

    shape: float
    scale: float
    precision: float


# A key that gives the prior of a function of a parameter: the parameter, and what moves it there.
_FUNCTIONS = {
    "sigma_squared": ("sigma", _core.Prior.on_square),
    "alpha": ("mu", _core.Prior.on_intercept),
}
_RIVALS = (
    ("sigma", "sigma_squared"),
    ("mu", "alpha"),
    ("leverage", "sigma"),
    ("leverage", "sigma_squared"),
    ("leverage", "rho"),
)
_GROUP = re.compile(r"(ar|ma)(?=\d+$)|(beta|gamma)(?=_)")


class Priors:
    """Priors by parameter name. Parameters that are not named keep their defaults.

    Args:
        **priors: A prior object, or a number to fix the parameter. Besides the parameters' own
            names there are `sigma_squared`; `alpha`, for the intercept `mu * (1 - phi)`;
            `leverage`, for a `PsiOmega`; and `ar`, `ma`, `beta` and `gamma`, for every
            coefficient of that group that is not named itself.
        stationary: Whether `phi` is kept inside (-1, 1) and `h` starts from its stationary law.
            By default it is, unless `phi` is fixed at 1, which gives a random walk.
        start_sd: If not stationary, the first `h` is normal with mean `mu` and this
            standard deviation, by default 1.

    Raises:
        ValueError: If two arguments set the same prior, or a prior does not suit its parameter.
        TypeError: If a value is neither a number nor a prior from this module.

    Example:
        >>> priors = svrs.Priors(phi=svrs.priors.Beta(20, 1.5), nu=8)
        >>> priors["nu"]
        Fixed(value=8.0)
    """

    def __init__(
        self,
        *,
        stationary: bool | None = None,
        start_sd: float | None = None,
        **priors: Prior | float,
    ) -> None:
        self._given = {name: _as_prior(name, prior) for name, prior in priors.items()}
        for rivals in _RIVALS:
            if set(rivals) <= set(priors):
                raise ValueError("Priors has both {} and {}: keep one of them".format(*rivals))
        if stationary is None:
            stationary = self._given.get("phi") != Fixed(1) and start_sd is None
        self._stationary = check_flag(stationary, "stationary")
        if self._stationary and start_sd is not None:
            raise ValueError("start_sd needs stationary=False: a stationary h has its own start")
        if start_sd is not None and not (isinstance(start_sd, Real) and 0 < start_sd <= 20):
            raise ValueError(f"start_sd must be a number above 0 and up to 20, not {start_sd!r}")
        self._start_sd = None if self._stationary else float(start_sd or 1.0)
        if "alpha" in priors and not self._stationary:
            raise ValueError("alpha needs a stationary phi: give the prior for mu instead")

    @property
    def stationary(self) -> bool:
        """Whether `h` is kept stationary."""
        return self._stationary

    @property
    def start_sd(self) -> float | None:
        """The standard deviation of the start of `h`, if it is not stationary."""
        return self._start_sd

    def __getitem__(self, name: str) -> Prior:
        return self._given[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._given)

    def replace(self, **changes: Prior | float | bool | None) -> "Priors":
        """A copy with these arguments changed. `None` brings back a default.

        Returns:
            The new priors.

        Raises:
            ValueError: As `Priors` does.
        """
        displaced = {a if b in changes else b for a, b in _RIVALS if a in changes or b in changes}
        kept = {key: value for key, value in self._arguments().items() if key not in displaced}
        if changes.get("stationary"):
            kept.pop("start_sd", None)
        merged: dict[str, Any] = kept | changes
        return Priors(**{key: value for key, value in merged.items() if value is not None})

    def _arguments(self) -> dict[str, Any]:
        start = {} if self._stationary else {"stationary": False, "start_sd": self._start_sd}
        return self._given | start

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Priors) and self._arguments() == other._arguments()

    def __hash__(self) -> int:
        return hash(frozenset(self._arguments().items()))

    def __repr__(self) -> str:
        return f"Priors({', '.join(f'{k}={v!r}' for k, v in self._arguments().items())})"

    def _set_on(self, spec: _core.Spec, *, regressors_known: bool) -> _core.Spec:
        """The engine's model with these priors."""
        names = spec.names
        groups = {name: match[0] for name in names if (match := _GROUP.match(name))}
        marginals = {
            name: self._given[group]._for_engine()
            for name, group in groups.items()
            if group in self._given
        }
        joint = None
        for key, prior in self._given.items():
            name, moved = _FUNCTIONS.get(key, (key, lambda unmoved: unmoved))
            pending = not regressors_known and key.startswith(("beta_", "gamma_"))
            if isinstance(prior, PsiOmega) and "rho" in names:
                joint = prior
            elif name in names:
                marginals[name] = moved(prior._for_engine())
            elif not (pending or key in groups.values() or key in ("beta", "gamma")):
                remedy = "add measure=True" if key == "kappa" else "change the model"
                raise ValueError(
                    f"priors names {key}, which this model does not have: its parameters are "
                    f"{', '.join(names)}. Remove it, or {remedy}."
                )
        return spec.with_priors(marginals, joint, self._start_sd)


def _as_prior(name: str, prior: object) -> Prior:
    if isinstance(prior, Real) and not isinstance(prior, bool):
        prior = Fixed(float(prior))
    if not isinstance(prior, Prior):
        raise TypeError(
            f"the prior of {name} must be a number or a prior from svrs.priors, such as "
            f"svrs.priors.Normal(0, 1), not {prior!r}"
        )
    if (name == "leverage") != isinstance(prior, PsiOmega):
        raise ValueError(f"PsiOmega is given as leverage= and nothing else is, but {name}={prior}")
    if isinstance(prior, IntegerUniform | Fonseca) and name != "nu":
        raise ValueError(f"{type(prior).__name__} is a prior for nu, not for {name}")
    if name == "alpha" and isinstance(prior, Fixed):
        raise ValueError("alpha cannot be fixed, since it depends on phi: fix mu instead")
    if name == "sigma_squared" and isinstance(prior, Fixed) and prior.value <= 0:
        raise ValueError(f"sigma_squared must be positive, not {prior.value:g}")
    return prior


def _as_priors(priors: Priors | Mapping[str, Any] | None) -> Priors:
    if isinstance(priors, Priors):
        return priors
    if priors is None or isinstance(priors, Mapping):
        return Priors(**(priors or {}))
    raise TypeError(f"priors must be a svrs.Priors or a dict of its arguments, not {priors!r}")
