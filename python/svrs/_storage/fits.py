"""What a saved fit holds."""

import math
from collections.abc import Sequence

import numpy as np
import polars as pl

from svrs._analysis.draws import draws_table
from svrs._base.arrays import Floats
from svrs._base.job import check_threads, resolve_seed
from svrs._data.sample import ROLES, Sample
from svrs._data.series import Regressors, Series
from svrs._data.zeros import with_zeros_read
from svrs._engine.fitted import FitRecord
from svrs._engine.frames import daily_frame
from svrs._engine.posterior import LATTICE_REVISION, DrawStates, FilteredDraws, Posterior
from svrs._engine.specification import Specification, problem_of
from svrs._storage.archive import Archive, Json, Tables
from svrs._storage.settings import (
    model_to_json,
    sampler_from_json,
    sampler_to_json,
)


def pack_fit(fit: FitRecord) -> tuple[Json, Tables]:
    sample, posterior = fit.sample, fit.posterior
    chains, draws = fit.size
    fields: Json = {
        "model": model_to_json(fit.model),
        "sampler": sampler_to_json(fit.sampler),
        "seed": fit.seed,
        "threads": check_threads(fit.threads) or None,
        "series_name": sample.series.name,
        "chains": chains,
        "draws": draws,
        "acceptance": {step: _number(share) for step, share in posterior.acceptance.items()},
        "evidence": posterior.evidence and [_number(part) for part in posterior.evidence],
        "evaluations": posterior.evaluations,
        "cache": None,
    }
    tables = {
        "returns": daily_frame(sample, sample.as_recorded().columns),
        "draws": draws_table(fit),
    }
    if not posterior.settled:
        fields["settled"] = False
    if sample.centre_days is not None:
        fields["centre_days"] = sample.centre_days
    for role, table in sample.tables.items():
        fields[role] = table.names
        if table.names:
            tables[role] = pl.DataFrame(dict(zip(table.names, table.values.T, strict=True)))
    if (filtered := posterior.filtered) is not None:
        arrays = {"draws": filtered.draws, "rows": filtered.rows, "weights": filtered.weights}
        arrays |= filtered.states._asdict()
        fields["cache"] = {
            "lattice_revision": LATTICE_REVISION,
            "level": filtered.level,
            "tier": filtered.tier,
            "shapes": {name: array.shape for name, array in arrays.items()},
        }
        tables |= {f"cache/{name}": pl.DataFrame({name: a.ravel()}) for name, a in arrays.items()}
    return fields, tables


def unpack_fit(archive: Archive, model: Specification) -> FitRecord:
    fields, sample = archive.manifest, _sample(archive, model)
    names = problem_of(model, sample).names
    values = _matrix(archive.table("draws"), names, "draws")
    values = values.reshape(fields["chains"], fields["draws"], len(names))
    evidence = fields["evidence"]
    posterior = Posterior(
        values,
        {step: float(share) for step, share in fields["acceptance"].items()},
        _filtered(archive, values),
        evidence and (float(evidence[0]), float(evidence[1])),
        fields["evaluations"],
        bool(fields.get("settled", True)),
    )
    sampler, threads = sampler_from_json(fields["sampler"]), check_threads(fields["threads"])
    return FitRecord(
        model, sample, posterior, sampler, resolve_seed(fields["seed"]), threads or None
    )


def _number(value: float) -> float | str:
    """JSON has no NaN or infinity, so those go as the text that `float` reads."""
    return float(value) if math.isfinite(value) else str(value)


def _sample(archive: Archive, model: Specification) -> Sample:
    table = archive.table("returns")
    daily = ["return", "measure"] if model.measure else ["return"]
    values, *measures = (table[name].cast(pl.Float64).to_numpy(writable=True) for name in daily)

    def regressors(role: str) -> Regressors:
        names = tuple(archive.manifest[role])
        matrix = _matrix(archive.table(role), names, role) if names else np.empty(0)
        return Regressors(names, matrix.reshape(len(values), len(names)))

    series = Series(values, table["date"], archive.manifest["series_name"], *measures)
    x, w = map(regressors, ROLES)
    sample = Sample(series, x, w, archive.manifest.get("centre_days"))
    return with_zeros_read(sample, model.zeros, known=len(sample))


def _matrix(table: pl.DataFrame, names: Sequence[str], label: str) -> Floats:
    # One column at a time, since `select` would read a name such as "*" as a pattern.
    matrix = np.column_stack([table.get_column(name).cast(pl.Float64) for name in names])
    if not matrix.size or not np.isfinite(matrix).all():
        raise ValueError(f"{label} lacks values")
    return matrix


def _filtered(archive: Archive, values: Floats) -> FilteredDraws | None:
    """The filter's state, if this engine can use it. Otherwise the fit filters again on demand."""
    cache = archive.manifest["cache"]
    # Revision 1 differs only in how it holds the shift from volatility regressors.
    usable = (LATTICE_REVISION,) if archive.manifest["vol_regressors"] else (1, LATTICE_REVISION)
    if cache is None or cache["lattice_revision"] not in usable:
        return None
    arrays = {
        name: archive.table(f"cache/{name}")[name].to_numpy(writable=True).reshape(shape)
        for name, shape in cache["shapes"].items()
    }
    draws, rows, weights = (arrays.pop(name) for name in ("draws", "rows", "weights"))
    states = DrawStates(**arrays)
    if (
        rows.shape != values.shape[:2]
        or draws.shape != (rows.max() + 1, values.shape[2])
        or not len(draws) == len(weights) == len(states.cell_counts)
        or states.cell_counts.sum() != len(states.masses)
    ):
        raise ValueError("the cache does not match the draws")
    return FilteredDraws(draws, rows, weights, states, float(cache["level"]), int(cache["tier"]))
