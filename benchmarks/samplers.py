"""Effective draws for each CPU second of the five samplers, and a sweep beside stochvol's.

python benchmarks/samplers.py
"""

from collections.abc import Iterator
from statistics import mean

from common import demeaned, least_ess, print_machine, print_table, stochvol, timed

import svrs

SWEEPS, TURNS = 5000, 8


def main() -> None:
    print_machine()
    y, model = demeaned("audusd_ecb"), svrs.Model(mean="zero")
    quiet = {"seed": 1, "threads": 1, "progress": False}

    def rows() -> Iterator[list[str]]:
        for sampler in ("collapsed", "mixture", "block", "rejection", "single-move"):
            fit, seconds = timed(model.fit, y, sampler=sampler, **quiet)
            yield [
                sampler,
                f"{seconds:.1f}",
                f"{least_ess(fit):,.0f}",
                f"{least_ess(fit) / seconds:,.1f}",
            ]

    print_table(["sampler", "seconds", "smallest ESS", "ESS/s"], rows())
    mixture = svrs.samplers.Mixture(warmup=0, thin=1)
    ours, theirs = [], []
    for _ in range(TURNS):
        ours.append(timed(model.fit, y, sampler=mixture, draws=SWEEPS, chains=1, **quiet)[1])
        if peer := stochvol(y, "normal", False, SWEEPS):
            theirs.append(peer["seconds"] / peer["sweeps"])
    sweep = mean(ours) / SWEEPS
    print(f"\nA mixture sweep takes {sweep * 1e6:.0f} µs.")
    if theirs:
        ratio = mean(theirs) / sweep
        print(f"stochvol's takes {mean(theirs) * 1e6:.0f} µs: {ratio:.1f} times as long.")
    else:
        print("stochvol is missing.")


if __name__ == "__main__":
    main()
