"""Estimates random studies by `ce` at 95% confidence, and holds each against its exact answer."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import attacks
import studies

CHAINS = {"any": False, "with competing cut sets": True}
FAMILIES = [*CHAINS, *attacks.FAMILIES]
DOUBTS = {"unreliable", "no-violation", "budget"}
OPTIONS = ["--json", "--jobs=1", "--method=ce", "--confidence=0.95", "--max-runs=400000"]


@dataclass
class Trial:
    """The estimate and its bounds, each over the truth."""

    estimate: float
    low: float
    high: float
    is_warned: bool
    runs: int


def try_study(binary: str, root: Path, family: str, number: int) -> Trial:
    folder = root / f"{family} {number}".replace(" ", "-")
    folder.mkdir(parents=True, exist_ok=True)
    if family in CHAINS:
        truth = studies.write(number, CHAINS[family], folder)
    else:
        truth = attacks.write(family, number, folder)
    ended = subprocess.run(
        [binary, "estimate", folder / "study.toml", *OPTIONS],
        capture_output=True,
        text=True,
        env={**os.environ, "XDG_CACHE_HOME": str(root.absolute())},
    )
    if ended.returncode not in (0, 3):
        raise RuntimeError(f"{folder.name}: {ended.stderr}")
    result = json.loads(ended.stdout)["results"][0]
    estimate, low, high = (
        (result["failure"][key] or 0) / truth for key in ("estimate", "low", "high")
    )
    is_warned = any(warning["code"] in DOUBTS for warning in result["warnings"])
    if high < 0.95 or low > 1.05 or is_warned:
        remark = ", with a warning" if is_warned else ""
        print(f"{folder.name}: {estimate:.2f} of the truth{remark}", file=sys.stderr)
    return Trial(estimate, low, high, is_warned, result["runs"])


def row(family: str, trials: list[Trial]) -> str:
    trusted = [trial for trial in trials if not trial.is_warned]

    def count(test: Callable[[Trial], bool]) -> int:
        return sum(map(test, trusted))

    cells = [
        len(trials),
        len(trials) - len(trusted),
        f"{count(lambda trial: trial.low <= 1 <= trial.high) / max(len(trusted), 1):.1%}",
        count(lambda trial: abs(trial.estimate - 1) > 0.2),
        count(lambda trial: not 0.5 < trial.estimate < 2),
        f"{statistics.median(trial.runs for trial in trials):,.0f}",
    ]
    return f"| {family} | {' | '.join(map(str, cells))} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("--first", type=int, default=0, help="the number of the first study")
    parser.add_argument("--count", type=int, default=125, help="the studies of each family")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="where to leave the studies")
    parser.add_argument("--family", action="append", choices=FAMILIES, help="only this family")
    options = parser.parse_args()
    numbers = range(options.first, options.first + options.count)
    print("| family | studies | warned | held | off by 20% | off by a factor of 2 | runs |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor() as pool:
        for family in options.family or FAMILIES:
            one = partial(try_study, options.binary, options.keep or Path(scratch), family)
            print(row(family, list(pool.map(one, numbers))), flush=True)


if __name__ == "__main__":
    main()
