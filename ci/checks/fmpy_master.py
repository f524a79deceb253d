"""A second master, over FMPy's calls, by the rules of time in docs/study-file.md."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import fmpy

Row = dict[str, float]

ACCESSORS = {"Real": "Real", "Integer": "Integer", "Enumeration": "Integer", "Boolean": "Boolean"}


@dataclass
class Stuck:
    """A fault that holds an input at a value for a range of points."""

    target: str
    value: float
    points: range


@dataclass
class System:
    """Signals are named `unit.variable`."""

    units: dict[str, Path]
    step: float
    steps: int
    order: list[str] = field(default_factory=list)
    parameters: Row = field(default_factory=dict)
    inputs: Row = field(default_factory=dict)
    connections: dict[str, str] = field(default_factory=dict)
    faults: list[Stuck] = field(default_factory=list)

    def study(self) -> str:
        """The same system for rarefault."""
        keys: dict[tuple[str, ...], object] = {("step",): self.step}
        keys["stop",] = self.steps * self.step
        if self.order:
            keys["order",] = self.order
        keys |= {("fmus", name, "file"): str(file) for name, file in self.units.items()}
        for name, value in self.parameters.items():
            unit, variable = name.split(".", 1)
            keys["fmus", unit, "parameters", variable] = value
        keys |= {("inputs", name): value for name, value in self.inputs.items()}
        keys |= {("connections", name): source for name, source in self.connections.items()}
        for index, fault in enumerate(self.faults):
            table = ("faults", f"stuck{index}")
            keys[*table, "target"] = fault.target
            keys[*table, "effect", "stuck_at"] = fault.value
            keys[*table, "at"] = [fault.points.start * self.step]
            keys[*table, "duration"] = len(fault.points) * self.step
        return "".join(
            f"{'.'.join(map(json.dumps, key))} = {json.dumps(value)}\n"
            for key, value in keys.items()
        )


class Unit:
    def __init__(self, name: str, file: Path, folder: Path) -> None:
        description = fmpy.read_model_description(str(file))
        unpacked = fmpy.extract(str(file), str(folder / name))
        self.fmu = fmpy.instantiate_fmu(unpacked, description, "CoSimulation")
        experiment = description.defaultExperiment
        self.tolerance = (
            float(experiment.tolerance) if experiment and experiment.tolerance else None
        )
        self.variables = {
            f"{name}.{variable.name}": variable
            for variable in description.modelVariables
            if variable.type in ACCESSORS
        }
        self.outputs = [name for name, v in self.variables.items() if v.causality == "output"]

    def read(self) -> Row:
        row = {}
        for name in self.outputs:
            variable = self.variables[name]
            get = getattr(self.fmu, "get" + ACCESSORS[variable.type])
            row[name] = float(get([variable.valueReference])[0])
        return row

    def write(self, row: Row) -> None:
        for name, value in row.items():
            if variable := self.variables.get(name):
                put = getattr(self.fmu, "set" + ACCESSORS[variable.type])
                put([variable.valueReference], [value if variable.type == "Real" else int(value)])

    def enter_initialization(self, stop: float) -> None:
        self.fmu.setupExperiment(tolerance=self.tolerance, startTime=0.0, stopTime=stop)
        self.fmu.enterInitializationMode()


def initialise(system: System, units: list[Unit]) -> None:
    for unit in units:
        unit.write(system.parameters)
        unit.enter_initialization((system.steps + 2) * system.step)
        unit.write(system.inputs)
    passed: Row = {}
    for _ in range(100 if system.connections else 0):
        outputs = {name: value for unit in units for name, value in unit.read().items()}
        before, passed = passed, {to: outputs[source] for to, source in system.connections.items()}
        if passed == before:
            break
        for unit in units:
            unit.write(passed)
    for unit in units:
        unit.fmu.exitInitializationMode()


def run(system: System) -> Iterator[Row]:
    """Each point's outputs as read there, and its inputs as set for the step that starts there."""
    with TemporaryDirectory() as folder:
        names = system.order or system.units
        units = [Unit(name, system.units[name], Path(folder)) for name in names]
        initialise(system, units)
        newest = {name: value for unit in units for name, value in unit.read().items()}
        for point in range(system.steps + 1):
            row = {"time": point * system.step, **newest}
            for unit in units:
                outputs = newest if system.order else row
                inputs = {to: outputs[source] for to, source in system.connections.items()}
                inputs |= system.inputs
                inputs |= {f.target: f.value for f in system.faults if point in f.points}
                unit.write(inputs)
                row |= {name: value for name, value in inputs.items() if name in unit.variables}
                unit.fmu.doStep(point * system.step, system.step)
                newest |= unit.read()
            yield row
        for unit in units:
            unit.fmu.terminate()
            unit.fmu.freeInstance()
