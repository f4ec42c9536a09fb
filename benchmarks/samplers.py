"""Effective draws for each CPU second of the five samplers, and a sweep beside stochvol's.

python benchmarks/samplers.py
"""

from collections.abc import Iterator

from common import demeaned, least_ess, print_machine, print_table, stochvol, timed

import svrs

SWEEPS = 5000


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
    ours = timed(model.fit, y, sampler=mixture, draws=SWEEPS, chains=1, **quiet)[1] / SWEEPS
    print(f"\nA mixture sweep takes {ours * 1e6:.0f} µs.")
    if peer := stochvol(y, "normal", False, SWEEPS):
        theirs = peer["seconds"] / peer["sweeps"]
        print(f"stochvol's takes {theirs * 1e6:.0f} µs: {theirs / ours:.1f} times as long.")
    else:
        print("stochvol is missing.")


if __name__ == "__main__":
    main()
