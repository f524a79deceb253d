"""The command's JSON as objects. Every field is an attribute; the main ones are also typed here."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, List, TypeVar

if TYPE_CHECKING:
    import pandas

Item = TypeVar("Item")


class Record:
    """A JSON object. A field that is declared here and left out of the JSON is None."""

    def __init__(self, fields: Mapping[str, Any]) -> None:
        self._fields = fields

    def __getattr__(self, name: str) -> Any:
        declared = getattr(type(self), "__annotations__", {}).get(name, "")
        if name.startswith("_") or not (declared or name in self._fields):
            raise AttributeError(f"{type(self).__name__} has no field {name!r}")
        kinds = {kind.__name__: kind for kind in Record.__subclasses__()}
        named = (kinds[word] for word in re.findall(r"\w+", declared) if word in kinds)
        absent: list[Any] | None = [] if declared.startswith("Table") else None
        return _wrapped(self._fields.get(name, absent), next(named, Record))

    def __dir__(self) -> Iterator[str]:
        yield from super().__dir__()
        yield from self._fields

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Record) and self._fields == other._fields

    def __repr__(self) -> str:
        plain = (item for item in self._fields.items() if not isinstance(item[1], (dict, list)))
        return f"{type(self).__name__}({', '.join(f'{name}={item!r}' for name, item in plain)})"

    def to_dict(self) -> dict[str, Any]:
        """As the command wrote it."""
        return dict(self._fields)


# Python 3.8 cannot derive from `list[Item]`.
class Table(List[Item]):
    """A list in a report."""

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each item, with columns such as `failure.estimate`."""
        import pandas

        return pandas.json_normalize([i.to_dict() if isinstance(i, Record) else i for i in self])


def _wrapped(item: Any, kind: type[Record]) -> Any:
    if isinstance(item, list):
        return Table(_wrapped(part, kind) for part in item)
    return kind(item) if isinstance(item, dict) else item


class Interval(Record):
    estimate: float | None
    low: float
    high: float
    confidence: float


class Caution(Record):
    """A warning."""

    code: str
    message: str


class FailureByTime(Record):
    time: float
    estimate: float | None
    low: float
    high: float


class Quantile(Record):
    level: float
    estimate: float | None
    low: float | None
    high: float | None


class Proven(Record):
    """Exact bounds on a failure probability."""

    low: float
    high: float
    confidence: float


class CutSet(Record):
    faults: list[str]
    share: float


class LifeCutSet(Record):
    faults: list[str]
    per_hour: float
    pfd: float


class LifeFigures(Record):
    probability: Interval
    per_hour: Interval
    pfd: Interval
    cut_sets: Table[LifeCutSet]


class Limit(Record):
    fault: str | None
    outcome: str
    rate: float | None
    factor: float | None
    low: float | None
    high: float | None


class Ratio(Record):
    estimate: float | None
    low: float
    high: float | None


class Comparison(Record):
    rank: int
    reference: str
    ratio: Ratio | None
    standing: str


class Result(Record):
    """What was found for one property in one design."""

    study: str
    design: str
    property: str
    formula: str
    verdict: str | None
    evidence: str | None
    max_failure: float | None
    failure: Interval
    settled: bool
    method: str
    runs: int
    violations: int
    warnings: Table[Caution]
    routes: Table[CutSet]
    by_time: Table[FailureByTime]
    proven: Proven | None
    life: LifeFigures | None
    limit: Limit | None
    comparison: Comparison | None
    counterexample: Record | None


class TimeRange(Record):
    min: float
    max: float


class FailureMode(Record):
    """A row of an FMEA."""

    name: str
    safe_undetected: float
    safe_detected: float
    dangerous_detected: float
    dangerous_undetected: float
    time_to_detection: TimeRange | None
    time_to_violation: TimeRange | None


class MinimalCutSet(Record):
    faults: list[str]
    share: float
    probability: float | None


class Campaign(Record):
    design: str
    property: str
    runs: int
    verdict: str | None
    exhaustive_order: int
    diagnostic_coverage: float | None
    spfm: float | None
    lfm: float | None
    cut_sets: Table[MinimalCutSet]
    faults: Table[FailureMode]
    warnings: Table[Caution]


class Measure(Record):
    design: str
    name: str
    runs: int
    min: float | None
    max: float | None
    mean: Interval
    quantiles: Table[Quantile]
    warnings: Table[Caution]


class Report(Record):
    """The report of a job. As text it is the job's summary, and a notebook shows its page."""

    question: str
    partial: bool
    seed: int
    results: Table[Result]
    campaigns: Table[Campaign]
    measures: Table[Measure]
    baseline: Record | None

    def __init__(
        self, fields: Mapping[str, Any], exit_code: int, folder: Path, keep: object
    ) -> None:
        super().__init__(fields)
        self.exit_code = exit_code
        #: Where its files are. Without `out`, that lasts only as long as this object.
        self.folder = folder
        self._keep = keep
        self._summary = (folder / "summary.md").read_text(encoding="utf-8")
        self._page = (folder / "report.html").read_text(encoding="utf-8")

    def assert_passed(self) -> None:
        """Fails, with the summary, unless the command would pass a gate."""
        __tracebackhide__ = True
        if self.question not in ("check", "campaign"):
            raise ValueError(f"`{self.question}` holds nothing against a requirement; use `check`")
        if self.exit_code != 0:
            raise AssertionError(self._summary)

    def to_pandas(self) -> pandas.DataFrame:
        """Its main table: the results, or else the measures or the campaigns."""
        return (self.results or self.measures or self.campaigns).to_pandas()

    def __str__(self) -> str:
        return self._summary

    def _repr_html_(self) -> str:
        style = "width: 100%; height: 40rem; border: 0"
        return f'<iframe sandbox style="{style}" srcdoc="{html.escape(self._page)}"></iframe>'


class Trace(Record):
    """One run. `trace["plant.y"]` is a column."""

    columns: list[str]
    rows: list[list[float | None]]
    verdict: str | None

    def __getitem__(self, column: str) -> list[float | None]:
        if column not in self._fields["columns"]:
            raise KeyError(column)
        place = self._fields["columns"].index(column)
        return [row[place] for row in self._fields["rows"]]

    def to_pandas(self) -> pandas.DataFrame:
        """With the time as its index."""
        import pandas

        frame = pandas.DataFrame(self._fields["rows"], columns=self._fields["columns"], dtype=float)
        return frame.set_index("time")
