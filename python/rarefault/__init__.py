"""rarefault from Python: each function runs the command of its name, and gives its JSON as objects.

A study is a path, or a dictionary with the keys of a study file. `overrides` holds what `--set`
would. Any other option of the command is a keyword, such as `max_runs=1000` or `design=["base"]`.
"""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from . import _command, _toml
from ._command import InputError, RarefaultError, RunError
from ._records import (
    Campaign,
    Caution,
    Comparison,
    CutSet,
    FailureByTime,
    FailureMode,
    Interval,
    LifeCutSet,
    LifeFigures,
    Limit,
    Measure,
    MinimalCutSet,
    Proven,
    Quantile,
    Ratio,
    Record,
    Report,
    Result,
    Table,
    TimeRange,
    Trace,
)

if TYPE_CHECKING:
    FilePath = str | os.PathLike[str]
    Study = FilePath | Mapping[str, object]
    Overrides = Mapping[str, object] | None

__all__ = [
    "Campaign",
    "Caution",
    "Comparison",
    "CutSet",
    "FailureByTime",
    "FailureMode",
    "InputError",
    "Interval",
    "LifeCutSet",
    "LifeFigures",
    "Limit",
    "Measure",
    "MinimalCutSet",
    "Proven",
    "Quantile",
    "RarefaultError",
    "Ratio",
    "Record",
    "Report",
    "Result",
    "RunError",
    "Table",
    "TimeRange",
    "Trace",
    "campaign",
    "check",
    "compare",
    "estimate",
    "inspect",
    "limit",
    "measure",
    "simulate",
]


def check(study: Study, overrides: Overrides = None, **options: object) -> Report:
    """A verdict for every property in every design."""
    return _report("check", study, overrides, options)


def estimate(study: Study, overrides: Overrides = None, **options: object) -> Report:
    """The probability that each property is violated, however rare."""
    return _report("estimate", study, overrides, options)


def compare(study: Study, overrides: Overrides = None, **options: object) -> Report:
    """Ranks the designs, or the values in `sweep={"faults.ego.rate": [0.01, 0.1]}`."""
    return _report("compare", study, overrides, options)


def limit(study: Study, overrides: Overrides = None, **options: object) -> Report:
    """The highest rate of `fault="NAME"`, or factor on `all=True`, that meets the threshold."""
    return _report("limit", study, overrides, options)


def campaign(study: Study, overrides: Overrides = None, **options: object) -> Report:
    """Injects each fault and each set of faults at many onsets: an FMEA, and the cut sets."""
    return _report("campaign", study, overrides, options)


def measure(study: Study, overrides: Overrides = None, **options: object) -> Report:
    """The distribution of each value in the study's `measures`."""
    return _report("measure", study, overrides, options)


def simulate(study: Study, overrides: Overrides = None, **options: object) -> Trace:
    """One run: with no fault, or with those of `inject=["NAME@TIME"]` or of `run=K`."""
    with tempfile.TemporaryDirectory() as scratch:
        ended = _run("simulate", _file(study, Path(scratch)), {"set": overrides, **options})
    return Trace(json.loads(ended.output))


def inspect(fmu: FilePath, **options: object) -> Record:
    """An FMU's variables, capabilities and platforms, and how it can be run repeatedly."""
    return Record(json.loads(_run("inspect", fmu, options).output))


def _report(command: str, study: Study, overrides: Overrides, options: dict[str, object]) -> Report:
    scratch = tempfile.TemporaryDirectory()
    folder = Path(str(options.pop("out", None) or Path(scratch.name, "out")))
    file = _file(study, Path(scratch.name))
    ended = _run(command, file, {"set": overrides, "out": folder, **options})
    return Report(json.loads(ended.output), ended.exit_code, folder, keep=scratch)


def _file(study: Study, scratch: Path) -> FilePath:
    if not isinstance(study, Mapping):
        return study
    file = scratch / "study.toml"
    file.write_text(_toml.document(study), encoding="utf-8")
    return file


def _run(command: str, file: FilePath, options: dict[str, object]) -> _command.Ended:
    progress = bool(options.pop("progress", True))
    arguments = [command, "--json", *_command.flags(options), "--", os.fspath(file)]
    return _command.run(arguments, progress=progress)
