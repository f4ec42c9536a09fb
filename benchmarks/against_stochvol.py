"""Smallest bulk ESS for each CPU second of a whole default `fit` on one thread, beside stochvol's.

python benchmarks/against_stochvol.py [--series audusd_ecb] [--peer-draws 10000] [--seeds 3]
"""

import argparse
from collections.abc import Iterator

from common import MODELS, demeaned, least_ess, print_machine, print_table, stochvol, timed

import svrs


def rows(options: argparse.Namespace) -> Iterator[list[str]]:
    for name in options.series:
        y = demeaned(name)
        for label, (errors, leverage) in MODELS.items():
            model = svrs.Model(errors, leverage=leverage, mean="zero")
            runs = [
                timed(model.fit, y, seed=seed, threads=1, progress=False)
                for seed in range(options.seeds)
            ]
            ess, seconds = sum(least_ess(fit) for fit, _ in runs), sum(took for _, took in runs)
            ours = [
                f"{seconds / len(runs):.2f}",
                f"{ess / 4000 / len(runs):.2f}",
                f"{ess / seconds:,.0f}",
            ]
            theirs = ["stochvol is missing", "", ""]
            if peer := stochvol(y, errors, leverage, options.peer_draws):
                rate = peer["ess"] / peer["seconds"]
                theirs = [f"{peer['ess']:.0f}", f"{rate:.2f}", f"{ess / seconds / rate:,.0f}"]
            yield [name, label, *ours, *theirs]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", nargs="+", default=["audusd_ecb", "sp500_1999_2018"])
    parser.add_argument("--peer-draws", type=int, default=10_000)
    parser.add_argument("--seeds", type=int, default=3)
    print_machine()
    header = [
        "series",
        "model",
        "seconds a fit",
        "ESS a draw",
        "ESS/s",
        "stochvol ESS",
        "stochvol ESS/s",
        "ratio",
    ]
    print_table(header, rows(parser.parse_args()))


if __name__ == "__main__":
    main()
