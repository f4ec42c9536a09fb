"""Draws in the symbols of each paper."""

from collections.abc import Callable

import numpy as np

from svrs._base.arrays import Floats

Columns = dict[str, Floats]


def in_symbols(paper: str, draws: Columns) -> Columns:
    """The paper's quantities, followed by any parameter that it has no symbol for."""
    if not isinstance(paper, str) or paper not in _PAPERS:
        raise ValueError(f"paper must be one of {', '.join(map(repr, _PAPERS))}, not {paper!r}")
    rest = dict(draws)
    return _PAPERS[paper](rest, rest.pop("mu"), rest.pop("phi"), rest.pop("sigma")) | rest


def _take(draws: Columns, prefix: str, symbol: str, sign: int = 1) -> Columns:
    names = [name for name in draws if name.startswith(prefix)]
    return {symbol + name.removeprefix(prefix): sign * draws.pop(name) for name in names}


def _jacquier_polson_rossi(rest: Columns, mu: Floats, phi: Floats, sigma: Floats) -> Columns:
    symbols = {"alpha": mu * (1 - phi), "delta": phi, "sigma_v": sigma}
    if (np.abs(phi) < 1).all():
        # Their h is the variance itself. Its moments are infinite, in floats, as phi nears 1.
        variance = sigma**2 / (1 - phi**2)
        with np.errstate(over="ignore"):
            symbols |= {"E_h": np.exp(mu + variance / 2), "V_h/E_h^2": np.expm1(variance)}
    if "rho" in rest:
        symbols |= {"psi": rest["rho"] * sigma, "Omega": sigma**2 * (1 - rest["rho"] ** 2)}
    return symbols


def _chan_hsiao(rest: Columns, mu: Floats, phi: Floats, sigma: Floats) -> Columns:
    variance = {"mu_h": mu, "phi_h": phi, "sigma_h^2": sigma**2}
    return _take(rest, "const", "mu") | _take(rest, "ma", "psi_") | variance


def _asai(rest: Columns, mu: Floats, phi: Floats, sigma: Floats) -> Columns:
    mean = _take(rest, "const", "delta_0") | _take(rest, "beta_", "delta_")
    mean |= _take(rest, "ar", "alpha_") | _take(rest, "ma", "beta_", -1)
    variance = {"gamma_0": mu * (1 - phi)} | _take(rest, "gamma_", "gamma_")
    return mean | variance | {"phi": phi, "sigma_nu^2": sigma**2} | _take(rest, "shape", "lambda")


def _abanto_valle(rest: Columns, mu: Floats, phi: Floats, sigma: Floats) -> Columns:
    return {"mu": mu, "phi": phi, "sigma^2": sigma**2} | _take(rest, "skew", "lambda")


_PAPERS: dict[str, Callable[[Columns, Floats, Floats, Floats], Columns]] = {
    "jacquier_polson_rossi": _jacquier_polson_rossi,
    "chan_hsiao": _chan_hsiao,
    "asai": _asai,
    "abanto_valle": _abanto_valle,
}
