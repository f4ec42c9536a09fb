"""Tables of a fit's draws, under the model's names or in a paper's symbols."""

import warnings

import numpy as np
import polars as pl

from svrs._analysis import chain_statistics as statistics
from svrs._analysis.symbols import in_symbols
from svrs._base.arrays import Floats
from svrs._base.warnings import ConvergenceWarning, caller_level
from svrs._engine.fitted import FitRecord
from svrs._engine.frames import numbers
from svrs._engine.sampling import sampler_name
from svrs._engine.specification import label_of

_LARGEST_R_HAT = 1.01
_LEAST_ESS_PER_CHAIN = 100


def quantities(fit: FitRecord, paper: str | None = None) -> tuple[Floats, list[str]]:
    """The draws by chain, draw and quantity, and the quantities' names."""
    values, names = fit.posterior.values, fit.names
    if paper is None:
        return values, names
    columns = in_symbols(paper, dict(zip(names, np.moveaxis(values, 2, 0), strict=True)))
    return np.stack(list(columns.values()), axis=2), list(columns)


def draws_table(fit: FitRecord, paper: str | None = None) -> pl.DataFrame:
    values, names = quantities(fit, paper)
    chain, draw = np.indices(values.shape[:2]).reshape(2, -1)
    columns = zip(names, values.reshape(-1, len(names)).T.copy(), strict=True)
    return pl.DataFrame({"chain": chain, "draw": draw, **dict(columns)})


def summary_table(fit: FitRecord, paper: str | None = None) -> pl.DataFrame:
    return statistics.summarize(*quantities(fit, paper))


def hpd_table(fit: FitRecord, probability: float, paper: str | None) -> pl.DataFrame:
    values, names = quantities(fit, paper)
    lower, upper = statistics.hpd_interval(values, probability)
    return pl.DataFrame({"parameter": names, "lower": lower, "upper": upper})


def diagnostics_table(fit: FitRecord, paper: str | None) -> pl.DataFrame:
    values, names = quantities(fit, paper)
    z, p_value = statistics.geweke(values)
    inefficiency = numbers("inefficiency", statistics.inefficiency(values))
    columns = [inefficiency, numbers("geweke_z", z), numbers("geweke_p_value", p_value)]
    return pl.DataFrame([pl.Series("parameter", names), *columns])


def headline(fit: FitRecord) -> str:
    chains, draws = fit.size
    return (
        f"Fit of {label_of(fit.model)} to {fit.sample.observations:,} observations: "
        f"{chains} x {draws:,} draws by the {sampler_name(fit.sampler)} sampler"
    )


def rounded_summary(summary: pl.DataFrame) -> pl.DataFrame:
    """A summary with fewer digits than a table would show, where the rest are noise."""
    columns = summary.to_dict(as_series=False)
    columns["mcse"] = [x and float(f"{x:.2g}") for x in columns["mcse"]]
    for name, places in {"ess_bulk": 0, "ess_tail": 0, "r_hat": 3}.items():
        columns[name] = [x and round(x, places) for x in columns[name]]
    return pl.DataFrame(columns)


def convergence_faults(fit: FitRecord, summary: pl.DataFrame) -> list[str]:
    """A phrase for each free parameter whose chains have not mixed."""
    values, fixed = fit.posterior.values, fit.fixed
    least_ess, faults = _LEAST_ESS_PER_CHAIN * len(values), []
    columns = (summary[column].to_list() for column in ("parameter", "r_hat", "ess_bulk"))
    for name, r_hat, ess, first in zip(*columns, values[0, 0], strict=True):
        if name in fixed:
            continue
        if ess is None:
            # A prior on the integers can leave a single value with all the mass.
            if first % 1:
                faults.append(f"{name} has too few distinct draws to judge")
        elif ess < least_ess or (r_hat or 1) > _LARGEST_R_HAT:
            faults.append(f"{name} has r_hat {r_hat or np.nan:.3f} and ess_bulk {ess:.0f}")
    return faults


def warn_if_unconverged(fit: FitRecord, summary: pl.DataFrame) -> None:
    if faults := convergence_faults(fit, summary):
        least_ess = _LEAST_ESS_PER_CHAIN * fit.size[0]
        warnings.warn(
            f"The fit may not have converged: {'; '.join(faults)}. Each should have r_hat below "
            f"{_LARGEST_R_HAT} and ess_bulk above {least_ess}. Fit again with more draws.",
            ConvergenceWarning,
            stacklevel=caller_level(),
        )
    elif not fit.posterior.settled:
        warnings.warn(
            "The fit may not have converged: the posterior has a mode or a tail that the sampler "
            "could not cover, which r_hat does not show. Compare fits with other seeds, or use "
            "fewer parameters or tighter priors.",
            ConvergenceWarning,
            stacklevel=caller_level(),
        )
