"""Finds and runs the `rarefault` command."""

from __future__ import annotations

import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from . import _toml

_BAD_INPUT, _RUN_FAILED = 2, 4


class RarefaultError(Exception):
    """The command gave no answer. The message is its own."""


class InputError(RarefaultError):
    """The study, an option or an FMU is wrong."""


class RunError(RarefaultError):
    """A run could not be completed."""


class Ended(NamedTuple):
    exit_code: int
    output: str


def executable() -> str:
    """The command that was installed with this package, unless `RAREFAULT_COMMAND` names one."""
    folders = [
        sysconfig.get_path("scripts"),
        str(Path(__file__).parents[1] / "bin"),  # after `pip install --target`
        sysconfig.get_path("scripts", f"{os.name}_user"),
        os.environ.get("PATH", ""),
    ]
    beside = shutil.which("rarefault", path=os.pathsep.join(folders))
    found = os.environ.get("RAREFAULT_COMMAND") or beside
    if found is None:
        raise RarefaultError("the command `rarefault` is not installed; install the whole wheel")
    return found


def flags(options: Mapping[str, object]) -> Iterator[str]:
    """`max_runs=10` is `--max-runs=10`. A list repeats its flag, and True gives the flag alone."""
    for name, given in options.items():
        flag = "--" + name.replace("_", "-")
        if isinstance(given, Mapping):
            for key, item in given.items():
                # Only a sweep leaves the brackets off its list.
                written = _toml.value(item)
                is_sweep = name == "sweep" and written.startswith("[")
                yield f"{flag}={key}={written[1:-1] if is_sweep else written}"
        elif isinstance(given, (list, tuple)):
            each = [",".join(map(str, given))] if name == "onsets" else given
            yield from (f"{flag}={item}" for item in each)
        elif given is True:
            yield flag
        elif given is not None and given is not False:
            yield f"{flag}={given}"


def run(arguments: Sequence[str], *, progress: bool) -> Ended:
    """Passes on what the command says while it runs. An interrupt ends it and its workers."""
    # FMUs that are written in Python get this interpreter and its packages.
    environment = {"RAREFAULT_PYTHON": sys.executable, **os.environ}
    said: list[str] = []
    with tempfile.TemporaryFile() as output:
        # In a session of its own it gets one interrupt, from here. A second would lose its reports.
        process = subprocess.Popen(
            [executable(), *arguments],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
            env=environment,
            start_new_session=True,
        )
        with process:
            try:
                for line in process.stderr or ():
                    if said or line.startswith("error"):
                        said.append(line)
                    elif progress:
                        print(line, end="", file=sys.stderr, flush=True)
                process.wait()
            except BaseException:
                _stop(process)
                raise
        output.seek(0)
        ended = Ended(process.returncode, output.read().decode("utf-8"))
    if ended.exit_code in (0, 1, 3):
        return ended
    kinds = {_BAD_INPUT: InputError, _RUN_FAILED: RunError}
    message = "".join(said).strip() or f"rarefault ended with the exit code {ended.exit_code}"
    raise kinds.get(ended.exit_code, RarefaultError)(message)


def _stop(process: subprocess.Popen[str]) -> None:
    try:
        process.send_signal(signal.SIGINT if os.name == "posix" else signal.SIGTERM)
        process.communicate(timeout=30)
    finally:
        process.kill()
