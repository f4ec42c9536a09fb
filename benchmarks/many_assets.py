"""Time and peak memory of `svrs.backtest_many`, as the number of series grows.

    python benchmarks/many_assets.py [--series 10 30 100] [--windows 250]

Each size runs in a process of its own, on simulated series. It prints Markdown. Unix only.
"""

import argparse
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import svrs

TRUTH = {"mu": 0.0, "phi": 0.97, "sigma": 0.2, "const": 0.0, "nu": 8.0}


def measure(count, args):
    days, truth = args.window + args.windows, svrs.Model("t")
    series = {str(seed): truth.simulate(days, TRUTH, seed=seed) for seed in range(count)}
    wall, cpu = time.perf_counter(), time.process_time()
    runs = svrs.backtest_many(
        series, svrs.Model(args.errors), window=args.window, seed=1, threads=args.threads
    )
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
    cells = [count, count - len(runs), f"{wall:.1f}", f"{cpu:.1f}", f"{cpu / count:.2f}"]
    return "| " + " | ".join(map(str, cells)) + f" | {peak:.0f} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--series", type=int, nargs="+", default=[10, 30, 100])
    parser.add_argument("--windows", type=int, default=250, help="forecasts in each series")
    parser.add_argument("--window", type=int, default=1000, help="days in each window")
    parser.add_argument("--errors", default="t")
    parser.add_argument("--threads", type=int)
    args = parser.parse_args()

    print(f"{args.windows} windows of {args.window} days in each series, {args.errors} errors.\n")
    print("| series | failed | seconds | CPU seconds | CPU seconds a series | peak MB |")
    print("|---|---|---|---|---|---|", flush=True)
    for count in args.series:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            print(process.submit(measure, count, args).result(), flush=True)


if __name__ == "__main__":
    main()
