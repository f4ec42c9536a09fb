"""Hold the collapsed sampler to every reference posterior in tests/data.

    python studies/reference_posteriors.py FOLDER

FOLDER has the papers' series as NAME.csv, with a `return` column. Cases without a file are skipped.
"""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from helpers import DATA, reference, reference_errors, series


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--draws", type=int, default=2000)
    options = parser.parse_args()
    misses = 0
    for case in reference("posteriors"):
        folders = [one for one in (DATA, options.folder) if (one / f"{case['file']}.csv").exists()]
        if not folders:
            print(f"skip {case['case']}: no {case['file']}.csv")
            continue
        errors = reference_errors(case, series(case["file"], folders[0]), options.draws)
        name, worst = max(errors.items(), key=lambda item: item[1])
        misses += worst >= 1
        verdict = "ok  " if worst < 1 else "MISS"
        print(f"{verdict} {case['case']}: {name} uses {worst:.0%} of its tolerance", flush=True)
    raise SystemExit(bool(misses))


if __name__ == "__main__":
    main()
