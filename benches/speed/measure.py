"""Running a command for its time and memory, and printing what was found."""

import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

CORES = sorted(os.sched_getaffinity(0))


@dataclass
class Cost:
    wall: float
    # User and system seconds, of all its processes.
    cpu: float
    # The peak resident size of its largest process.
    megabytes: float
    output: str

    @property
    def report(self) -> Any:
        return json.loads(self.output)

    @property
    def steps(self) -> int:
        return int(self.report["timing"]["steps"])


def children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run(*command: str | Path | float, cores: int = 1) -> Cost:
    """GNU time reads the memory, since a child of this process would inherit its peak."""
    os.sched_setaffinity(0, CORES[-cores:])
    with NamedTemporaryFile("r") as peak:
        line = ["time", "--format=%M", "--output", peak.name, "timeout", "1800", *map(str, command)]
        cpu, start = children_cpu(), time.perf_counter()
        done = subprocess.run(line, capture_output=True, text=True)
        wall, cpu = time.perf_counter() - start, children_cpu() - cpu
        if done.returncode:
            sys.exit(f"{command} exited with {done.returncode}:\n{done.stderr}")
        return Cost(wall, cpu, int(peak.read()) * 1024 / 1e6, done.stdout)


def best(*commands: Callable[[], Cost], repeats: int = 3) -> list[Cost]:
    """The least times of each command, from interleaved repeats."""
    rounds = [[command() for command in commands] for _ in range(repeats)]
    return [
        Cost(
            min(cost.wall for cost in costs),
            min(cost.cpu for cost in costs),
            sorted(cost.megabytes for cost in costs)[repeats // 2],
            costs[0].output,
        )
        for costs in zip(*rounds, strict=True)
    ]


def table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"| {' | '.join(heads)} |\n|{'---|' * len(heads)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
    print()
