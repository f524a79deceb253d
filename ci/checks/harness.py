"""What the checks share: running the tool, and counting what passed."""

import shlex
import subprocess
import sys
from collections.abc import Container, Iterator
from contextlib import contextmanager
from pathlib import Path


class MismatchError(Exception):
    """The tool did not do what a check expects."""


def expect(condition: object, otherwise: str) -> None:
    if not condition:
        raise MismatchError(otherwise)


def rarefault(
    *arguments: str | Path, exits: Container[int] = (0,), folder: Path | None = None
) -> subprocess.CompletedProcess[str]:
    command = ["rarefault", *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)
    expect(
        done.returncode in exits,
        f"{shlex.join(command)} exited with {done.returncode}:\n{done.stdout[-2000:]}{done.stderr}",
    )
    return done


class Tally:
    """Lets every case run, whichever fail."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.passed = 0
        self.failed = 0

    @contextmanager
    def case(self, name: str) -> Iterator[None]:
        try:
            yield
        except MismatchError as mismatch:
            self.failed += 1
            print(f"FAILED {name}: {mismatch}")
        else:
            self.passed += 1

    def finish(self) -> None:
        print(f"{self.name}: {self.passed} passed, {self.failed} failed")
        sys.exit(0 if self.passed and not self.failed else 1)
