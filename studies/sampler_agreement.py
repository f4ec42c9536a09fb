"""Does each paper's sampler agree with the collapsed one, on that paper's data and priors?

    python studies/sampler_agreement.py [FOLDER] [--draws 1000] [--only asai]

FOLDER may hold the papers' series as CSV files with the columns date and return, in percent, under
the names in CASES. A bundled series stands in for any that is absent. For each parameter the study
prints both posterior medians, and the largest gap between the samplers' shares of draws below a
quartile, in Monte Carlo standard errors. It fails if a gap is too large to be chance.
"""

import argparse
import math
import sys
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy import stats

import svrs
from svrs import papers

CHAINS = 4
BATCHES = 5 * CHAINS
FALSE_ALARM = 0.01


class Case(NamedTuple):
    paper: str
    options: dict
    sampler: str
    file: str
    stand_in: str
    days: int | None = None


CASES = [
    Case("jacquier_polson_rossi", {}, "single-move", "ff_market_weekly", "gbpusd"),
    Case("jacquier_polson_rossi", {"errors": "t"}, "single-move", "gbpusd", "gbpusd"),
    Case("jacquier_polson_rossi", {"leverage": True}, "single-move", "ff_market_weekly", "cadusd"),
    Case(
        "jacquier_polson_rossi",
        {"errors": "t", "leverage": True},
        "single-move",
        "sp500_1980_87",
        "sp500",
        2023,
    ),
    Case("chan_hsiao", {}, "mixture", "chan_audusd", "audusd"),
    Case("chan_hsiao", {"ma": 1}, "mixture", "chan_phpusd", "phpusd"),
    Case("chan_hsiao", {"errors": "t", "ma": 1}, "mixture", "chan_silver", "silver"),
    Case("asai", {"ma": 1}, "rejection", "jpyusd", "jpyusd"),
    Case("abanto_valle", {"errors": "normal"}, "block", "szse", "sp500", 1956),
    Case("abanto_valle", {"errors": "skew-t"}, "block", "szse", "sp500", 1956),
]


def read(case, folder):
    """The returns as the paper prepares them, the arguments of the fit, and the source's name."""
    path = folder and folder / f"{case.file}.csv"
    if path and path.exists():
        frame, source = pl.read_csv(path, try_parse_dates=True)[: case.days], path.name
    else:
        frame, source = svrs.datasets.load(case.stand_in), f"bundled {case.stand_in}"
        frame = frame.tail(case.days or len(frame))
    y = frame["return"].to_numpy()
    if case.paper == "asai":
        after_weekend = frame["date"].diff().dt.total_days().fill_null(1) > 1
        return y, {"vol_regressors": {"weekend": after_weekend.cast(float).to_numpy()}}, source
    return (y if case.paper == "chan_hsiao" else y - y.mean()), {}, source


def largest_gap(ours, theirs):
    """By batch means. Shares, unlike means, have an error even where the prior has no mean."""
    gaps = []
    for quartile in np.quantile(theirs, [0.25, 0.5, 0.75]):
        shares = [
            [batch.mean() for batch in np.array_split(draws <= quartile, BATCHES)]
            for draws in (ours, theirs)
        ]
        error = math.hypot(*map(stats.sem, shares))
        gaps.append(abs(np.mean(shares[0]) - np.mean(shares[1])) / error if error else 0.0)
    return max(gaps)


def compare(case, folder, draws):
    y, data, source = read(case, folder)
    model = getattr(papers, case.paper)(**case.options)
    began = time.process_time()
    fit = model.fit(y, sampler=case.sampler, draws=draws, chains=CHAINS, seed=1, **data)
    seconds = time.process_time() - began
    exact = model.fit(y, chains=CHAINS, seed=2, **data)
    print(f"\n{case.paper} {case.options} on {source}: {case.sampler}, {seconds:.0f} CPU seconds")
    print(", ".join(f"{step} {rate:.2f}" for step, rate in fit.acceptance.items()))
    print(f"{'':14}{'median':>10}{'collapsed':>10}{'ess':>7}{'gap':>6}")
    gaps = []
    for name, median, ess in fit.summary().select("parameter", "median", "ess_bulk").rows():
        theirs = exact.draws[name].to_numpy()
        gaps.append(largest_gap(fit.draws[name].to_numpy(), theirs))
        print(f"{name:14}{median:10.4f}{np.median(theirs):10.4f}{ess:7.0f}{gaps[-1]:6.1f}")
    sys.stdout.flush()
    return gaps


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--draws", type=int, default=1000, help="in each chain")
    parser.add_argument("--only", choices=sorted({case.paper for case in CASES}))
    arguments = parser.parse_args()
    if arguments.folder and not arguments.folder.is_dir():
        parser.error(f"{arguments.folder} is not a folder")
    # The table shows the effective sizes.
    warnings.simplefilter("ignore", svrs.ConvergenceWarning)
    cases = [case for case in CASES if arguments.only in (None, case.paper)]
    gaps = [gap for case in cases for gap in compare(case, arguments.folder, arguments.draws)]
    limit = stats.t.isf(FALSE_ALARM / (2 * 3 * len(gaps)), BATCHES - 1)
    print(f"\nThe largest of {len(gaps)} gaps is {max(gaps):.1f}; chance allows {limit:.1f}.")
    sys.exit(int(max(gaps) > limit))


if __name__ == "__main__":
    main()
