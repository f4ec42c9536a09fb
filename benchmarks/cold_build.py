"""The cost of compiling the engine from nothing, as a ratio to an earlier commit's.

    python benchmarks/cold_build.py COMMIT [--rounds N]

The two builds take turns, so that a change in the machine's speed falls on both.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import HERE, print_table

BUILD = "cargo rustc --quiet --locked --release --features python --lib --crate-type cdylib"


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def build_seconds(tree: Path) -> tuple[float, float]:
    """CPU and wall time, without the downloads."""
    subprocess.run(["cargo", "fetch", "--quiet", "--locked"], cwd=tree, check=True)
    with tempfile.TemporaryDirectory() as target:
        settings = {
            "CARGO_TARGET_DIR": target,
            "PYO3_BUILD_EXTENSION_MODULE": "1",
            "PYO3_PYTHON": sys.executable,
        }
        cpu, wall = children_seconds(), time.perf_counter()
        subprocess.run(BUILD.split(), cwd=tree, env=os.environ | settings, check=True)
        return children_seconds() - cpu, time.perf_counter() - wall


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("commit")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", options.commit], cwd=HERE.parent)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        trees = (Path(earlier), HERE.parent)
        seconds = np.array([[build_seconds(tree) for tree in trees] for _ in range(options.rounds)])
    rows = []
    for name, (theirs, ours) in zip(("CPU", "wall"), seconds.T, strict=True):
        ratios = ", ".join(f"{ratio:.2f}" for ratio in ours / theirs)
        rows.append([name, f"{np.median(theirs):.0f}", f"{np.median(ours):.0f}", ratios])
    print_table(
        ["time", f"seconds at {options.commit}", "seconds now", "ratio in each round"], rows
    )


if __name__ == "__main__":
    main()
