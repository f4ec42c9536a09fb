"""The time of a likelihood beside a bound from its counted operations. It needs AVX-512.

    python benchmarks/operation_bound.py --ghz 2.0

The bound is the vector operations for each cell, times the cells that hold mass, at two 16-lane
operations a cycle. It leaves out loads, stores, set-up and the logic that moves the band.
"""

import argparse
import sys
from collections.abc import Iterator

import numpy as np
from common import MODELS, Floats, demeaned, likelihood_nanoseconds, print_machine, print_table

import svrs
from svrs import _core
from svrs._base.job import Job
from svrs._engine.specification import problem_of
from svrs._reading.memory import read_sample

LANES, OPERATIONS_A_CYCLE = 16, 2

# Counted from rust/src/filter/grid. An exp2 is 8 operations, a log2_1p 19 and an inverse root 5.
DENSITY = {"normal": 5 + 8, "t": 6 + 8 + 19}
CONVOLUTION = 3 + 11
# With leverage a cell is planned, starts its bells, and walks to the cells that it reaches.
REACHED = 14
COUPLED = {"normal": 11 + 25 + 2 * REACHED, "t": 20 + 70 + 5 * REACHED}


def mean_cells(fit: svrs.Fit, y: Floats) -> float:
    """The band's width at the ends of 20 stretches of the series."""
    draws, widths = fit.draws[:512, 2:].to_numpy(), []
    for stretch in np.array_split(y, 20):
        problem = problem_of(fit.model, read_sample(stretch))
        counts = _core.last_states(problem, draws, 0, Job(threads=1))["states"]["cell_counts"]
        widths.append(counts.mean())
    return float(np.mean(widths))


def rows(ghz: float) -> Iterator[list[str]]:
    y = demeaned("audusd_ecb")
    models = [svrs.Model(errors, leverage=tied, mean="zero") for errors, tied in MODELS.values()]
    fits = [model.fit(y, seed=1, threads=1, progress=False) for model in models]
    for label, fit, cost in zip(MODELS, fits, likelihood_nanoseconds(fits), strict=True):
        errors, leverage = MODELS[label]
        cells = mean_cells(fit, y)
        weighed = cells + REACHED - 4 if leverage else cells
        moved = COUPLED[errors] if leverage else CONVOLUTION
        operations = DENSITY[errors] * weighed + moved * cells
        bound = operations / (LANES * OPERATIONS_A_CYCLE * ghz)
        figures = (f"{figure:,.0f}" for figure in (cells, operations, bound, cost))
        yield [label, *figures, f"{bound / cost:.0%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ghz", type=float, required=True, help="the processor's clock rate")
    options = parser.parse_args()
    if _core.simd_levels()[0] != "avx512":
        sys.exit("The operations were counted for AVX-512, which this run does not use.")
    print_machine()
    header = ["model", "cells", "operations a day", "bound, ns", "measured ns", "share of peak"]
    print_table(header, rows(options.ghz))


if __name__ == "__main__":
    main()
