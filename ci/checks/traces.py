"""`simulate` gives FMPy's trace to the last bit, on OpenModelica's units and on our own."""

import csv
import sys
import tomllib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from fmpy.validation import validate_fmu
from fmpy_master import Stuck, System, run
from harness import Tally, expect, rarefault

STUDIES = Path(__file__).parents[2] / "fault_models"

# Two sensors that fail together make the fuel controller cut the fuel.
FAULTS = {
    "ffcs": [Stuck("control.map", 0, range(500, 700)), Stuck("control.speed", 0, range(600, 800))],
    "elevator": [Stuck("control.h1", 100, range(300, 500))],
    "heated_tank": [Stuck("tank.pump_1", 0, range(5, 500))],
    "water_tank": [Stuck("tank.pump_running", False, range(5, 15))],
}

# The heated tank is at rest until a part sticks.
INPUTS = {"heated_tank": {"tank.pump_1": 1, "tank.valve": 0}}


def open_modelica(folder: Path) -> Iterator[tuple[str, System]]:
    def alone(name: str, step: float, steps: int, **inputs: float) -> tuple[str, System]:
        named = {f"unit.{variable}": value for variable, value in inputs.items()}
        return name, System({"unit": folder / f"{name}.fmu"}, step, steps, inputs=named)

    name, adder = alone("add", 0.1, 20, u1=1, u2=2)
    yield name, replace(adder, faults=[Stuck("unit.u2", -7.5, range(3, 9))])
    yield alone("ramp", 0.1, 20)
    yield alone("Mass_Damper", 0.0001, 10_000, f=2)
    yield alone("MassSpringSystem", 0.01, 1000, k1=2, m2=0.5)
    coupled = System(
        {"a": folder / "MassSpringSubSystem1.fmu", "b": folder / "MassSpringSubSystem2.fmu"},
        step=0.01,
        steps=1000,
        connections={"a.x2": "b.x2", "b.x1": "a.x1"},
        faults=[Stuck("b.x1", 0, range(400, 550))],
    )
    yield "two masses, stepped together", coupled
    yield "two masses, stepped in turn", replace(coupled, order=["b", "a"])


def bundled(scratch: Path) -> Iterator[tuple[str, System]]:
    """Each example that has units, wired as its study says, with nothing left to chance."""
    for name in sorted(study.stem for study in STUDIES.glob("*.toml")):
        folder = scratch / name
        rarefault("init", "--example", name, "--dir", folder)
        study = tomllib.loads((folder / f"{name}.toml").read_text(encoding="utf-8"))
        if "fmus" not in study:
            continue
        amount, unit = study["step"].split()
        step = float(amount) * {"min": 60_000, "s": 1000, "ms": 1}[unit] / 1000
        stop = float(study["stop"].removesuffix(" s")) if "stop" in study else 1000 * step
        system = System(
            {unit: folder / table["file"] for unit, table in study["fmus"].items()},
            step,
            steps=round(stop / step),
            order=study.get("order", []),
            parameters={
                f"{unit}.{parameter}": value
                for unit, table in study["fmus"].items()
                for parameter, value in table.get("parameters", {}).items()
                if isinstance(value, int | float)
            },
            inputs=study.get("inputs", {}) | INPUTS.get(name, {}),
            connections=study.get("connections", {}),
        )
        yield name, system
        if name in FAULTS:
            yield f"{name}, with faults", replace(system, faults=FAULTS[name])


def compare(system: System, scratch: Path) -> str:
    study = scratch / "peer.toml"
    study.write_text(system.study(), encoding="utf-8")
    # Run 0 has the scheduled faults.
    ours = list(csv.DictReader(rarefault("simulate", study, "--run", "0").stdout.splitlines()))
    theirs = list(run(system))
    expect(len(ours) == len(theirs), f"{len(ours)} rows against FMPy's {len(theirs)}")
    for our_row, their_row in zip(ours, theirs, strict=True):
        time = their_row.pop("time")
        expect(abs(float(our_row["time"]) - time) < 1e-9 * system.step, f"no row at {time} s")
        for name, value in their_row.items():
            if float(our_row[name]) != value:
                expect(False, f"{name} at {time} s is {our_row[name]} against FMPy's {value}")
    expect(any(row != theirs[0] for row in theirs), "nothing changes, so nothing was shown")
    return f"{len(theirs)} rows of {len(theirs[0])} signals are equal"


def main(exports: Path, scratch: Path) -> None:
    tally = Tally("traces")
    for name, system in [*open_modelica(exports), *bundled(scratch)]:
        with tally.case(name):
            print(f"{name}: {compare(system, scratch)}")
    for file in sorted(scratch.glob("*/*.fmu")):
        with tally.case(f"validation of {file.name}"):
            problems = validate_fmu(str(file))
            expect(not problems, "\n".join(problems))
            print(f"{file.name} is valid")
    tally.finish()


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
