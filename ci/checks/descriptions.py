"""Each description in FOLDER/index.tsv is read with its counts, or refused with its true reason."""

import csv
import json
import sys
from pathlib import Path

from harness import Tally, expect, rarefault

COUNTS = ("variables", "inputs", "outputs", "parameters")


def reason_to_refuse(row: dict[str, str], file: Path) -> str | None:
    text = file.read_bytes()
    if row["fmiVersion"] == "1.0":
        return "FMI 1.0"
    if row["coSimulation"] == "no":
        return "model exchange only" if b"<ModelExchange" in text else "scheduled execution only"
    return "clocks are not supported" if b"<Clock " in text else None


def check(row: dict[str, str], file: Path) -> None:
    if reason := reason_to_refuse(row, file):
        message = rarefault("inspect", file, exits=[2]).stderr
        expect(reason in message, f"the refusal does not say {reason!r}:\n{message}")
        print(f"{file.name} is refused: {reason}")
    else:
        counts = json.loads(rarefault("inspect", file, "--json").stdout)["counts"]
        expected = {name: int(row[name]) for name in COUNTS}
        expect(counts == expected, f"{counts} in place of {expected}")


def main(folder: Path) -> None:
    tally = Tally("descriptions")
    with (folder / "index.tsv").open(encoding="utf-8") as index:
        for row in csv.DictReader(index, delimiter="\t"):
            with tally.case(row["file"]):
                check(row, folder / row["file"])
    tally.finish()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
