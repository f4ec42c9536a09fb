"""The engine's costs, each as a ratio to another in the same run.

    python benchmarks/engine.py [PART ...] [--study FILE]

`--study` takes the Shenzhen returns of Abanto-Valle et al.; the S&P 500 stands in without it.
"""

import argparse
import multiprocessing
import resource
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from common import Floats, demeaned, print_machine, print_table, timed

import svrs
from svrs import _core
from svrs._job import Job

ONE: dict[str, Any] = {"seed": 1, "threads": 1, "progress": False}


def likelihood_nanoseconds(model: svrs.Model, y: Floats, levels: list[str | None]) -> list[float]:
    """For each day and posterior draw, at each SIMD level."""
    fit = model.fit(y, draws=500, **ONE)
    draws = fit.draws[:, 2:].to_numpy()
    run = partial(_core.log_likelihoods, fit._problem, draws, 0, Job(threads=1))
    return [
        min(timed(run, level)[1] for _ in range(2)) / len(draws) / len(y) * 1e9 for level in levels
    ]


def laws(_: argparse.Namespace) -> None:
    y = demeaned("audusd_ecb")
    costs = {
        name: likelihood_nanoseconds(svrs.Model(name, mean="zero"), y, [None])[0]
        for name, _ in _core.error_laws()
    }
    rows = [[name, f"{cost:.0f}", f"{cost / costs['normal']:.2f}"] for name, cost in costs.items()]
    print_table(["errors", "ns a day and draw", "over normal"], rows)


def simd(_: argparse.Namespace) -> None:
    y, levels = demeaned("audusd_ecb"), [one for one in _core.simd_levels()[1] if one != "portable"]
    models = [
        svrs.Model(errors, leverage=tied, mean="zero")
        for tied in (False, True)
        for errors in ("normal", "t")
    ]
    rows = (
        [model._label, *(f"{cost:.0f}" for cost in likelihood_nanoseconds(model, y, [*levels]))]
        for model in models
    )
    print_table(["model", *(f"{level} ns" for level in levels)], rows)


def after_fit(_: argparse.Namespace) -> None:
    y = demeaned("audusd_ecb")

    def row(model: svrs.Model) -> list[str]:
        fit, seconds = timed(model.fit, y, **ONE)
        calls: list[Callable[[], Any]] = [
            fit.volatility,
            fit.forecast,
            partial(fit.forecast, 10),
            partial(fit.update, 0.3),
        ]
        return [
            model._label,
            f"{seconds:.2f}",
            *(f"{timed(call)[1] / seconds:.1%}" for call in calls),
        ]

    models = [svrs.Model(), svrs.Model("t"), svrs.Model("t", leverage=True), svrs.Model("skew-t")]
    print_table(
        ["model", "seconds a fit", "volatility()", "forecast()", "forecast(10)", "update(one day)"],
        map(row, models),
    )


def study_series(options: argparse.Namespace) -> Any:
    return (
        svrs.read_returns(options.study) if options.study else svrs.datasets.load("sp500")[-2266:]
    )


def study(options: argparse.Namespace) -> None:
    y, model = study_series(options), svrs.papers.abanto_valle()
    fit = min(timed(model.fit, y[:1956], **ONE | {"seed": seed})[1] for seed in (1, 2))
    run, seconds = timed(model.backtest, y, window=1956, levels=(0.01, 0.05, 0.95), **ONE)
    row = [
        f"{fit:.2f}",
        f"{seconds:.2f}",
        f"{seconds / fit:.2f}",
        f"{np.min(run.forecasts['ess'].to_numpy()):.0f}",
    ]
    print_table(["seconds a fit", "seconds for 310 windows", "fits", "least ESS"], [row])


def threads(options: argparse.Namespace) -> None:
    y, model = study_series(options), svrs.Model("t")

    def row(name: str, call: Callable[..., Any]) -> list[str]:
        def wall(count: int) -> float:
            start = time.perf_counter()
            call(y, **ONE | {"threads": count})
            return time.perf_counter() - start

        one, two = np.min([[wall(1), wall(2)] for _ in range(2)], axis=0)
        return [name, f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}"]

    rows = [row("fit", model.fit), row("backtest", partial(model.backtest, window=1956))]
    print_table(["call", "seconds, one thread", "seconds, two", "speed-up"], rows)


def fit_of_length(days: int) -> list[str]:
    model = svrs.Model()
    y = model.simulate(days, {"mu": 0, "phi": 0.98, "sigma": 0.15, "const": 0}, seed=1)["return"]
    seconds = timed(model.fit, y, **ONE)[1]
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return [f"{days:,}", f"{seconds:.1f}", f"{seconds / days * 1e6:.0f}", f"{megabytes:.0f}"]


def length(_: argparse.Namespace) -> None:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        print_table(
            ["days", "seconds", "µs a day", "peak MB of the process"],
            pool.imap(fit_of_length, [5_000, 50_000, 500_000]),
        )


def long_backtest(_: argparse.Namespace) -> None:
    y, model = svrs.datasets.load("sp500"), svrs.Model("t", leverage=True)
    starts = np.linspace(0, len(y) - 1000, 6).astype(int)
    fit = np.mean(
        [timed(model.fit, y[start : start + 1000], **ONE)[1] for start in starts.tolist()]
    )
    run, seconds = timed(model.backtest, y, window=1000, ess=500, **ONE)
    windows, least = len(y) - 1000, np.min(run.forecasts["ess"].to_numpy())
    row = [
        f"{windows:,}",
        f"{seconds:.0f}",
        f"{fit:.2f}",
        f"1/{windows * fit / seconds:.0f}",
        f"{least:.0f}",
    ]
    print_table(["windows", "seconds", "seconds a fit", "share of refitting", "least ESS"], [row])


def main() -> None:
    parts = {
        part.__name__.replace("_", "-"): part
        for part in (laws, simd, after_fit, study, threads, length, long_backtest)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--study")
    options = parser.parse_args()
    print_machine()
    for name in options.parts or parts:
        parts[name](options)


if __name__ == "__main__":
    main()
