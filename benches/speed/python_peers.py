"""The loop of `bare.c` in FMPy or libcosim, named by one more argument before the others."""

import sys
import time
from dataclasses import dataclass
from pathlib import Path

import fmpy
from libcosimpy.CosimExecution import CosimExecution
from libcosimpy.CosimLogging import CosimLogLevel, log_output_level
from libcosimpy.CosimObserver import CosimObserver
from libcosimpy.CosimSlave import CosimLocalSlave


@dataclass
class Unit:
    file: str
    folder: str
    inputs: list[int]
    outputs: list[int]


def with_fmpy(units: list[Unit], runs: int, steps: int, step: float) -> tuple[float, float]:
    """Unpacks and instantiates once, resets between runs, and batches each get and set."""
    live = []
    for unit in units:
        fmu = fmpy.instantiate_fmu(unit.folder, fmpy.read_model_description(unit.folder))
        live.append((fmu, unit.inputs, unit.outputs))
    ones = [1.0] * len(units[0].inputs) if len(units) == 1 else None
    start = time.process_time()
    for _ in range(runs):
        for fmu, _, outputs in live:
            fmu.setupExperiment(startTime=0.0)
            fmu.enterInitializationMode()
            fmu.exitInitializationMode()
            wires = fmu.getReal(outputs)
        for point in range(steps):
            for fmu, inputs, outputs in live:
                fmu.setReal(inputs, ones or wires)
                fmu.doStep(point * step, step)
                wires = fmu.getReal(outputs)
        for fmu, _, _ in live:
            fmu.terminate()
            fmu.reset()
    return time.process_time() - start, wires[0]


def with_libcosim(units: list[Unit], runs: int, steps: int, step: float) -> tuple[float, float]:
    """Each run is one native call. An execution cannot be rewound, so each run builds its own."""
    log_output_level(CosimLogLevel.ERROR)
    start = time.process_time()
    for _ in range(runs):
        execution = CosimExecution.from_step_size(round(step * 1e9))
        slaves = [CosimLocalSlave(unit.file, f"unit{index}") for index, unit in enumerate(units)]
        places = [execution.add_local_slave(slave) for slave in slaves]
        for index, unit in enumerate(units):
            if len(units) == 1:
                for reference in unit.inputs:
                    execution.real_initial_value(places[index], reference, 1.0)
            else:
                for source, target in zip(units[index - 1].outputs, unit.inputs, strict=True):
                    execution.connect_real_variables(
                        places[index - 1], source, places[index], target
                    )
        # An observer reads every variable at every step, so it is there for the last alone.
        observer = CosimObserver.create_last_value()
        if not (
            execution.step(steps - 1) and execution.add_observer(observer) and execution.step(1)
        ):
            sys.exit("libcosim could not step")
        last = observer.last_real_values(places[-1], units[-1].outputs)
    return time.process_time() - start, last[0]


def main(peer: str, runs: str, steps: str, step: str, *rest: str) -> None:
    def references(text: str) -> list[int]:
        return [int(item) for item in text.split(",")]

    units = [
        Unit(file, str(Path(library).parents[2]), references(inputs), references(outputs))
        for file, library, _, _, inputs, outputs in zip(*[iter(rest)] * 6, strict=True)
    ]
    loop = {"fmpy": with_fmpy, "libcosim": with_libcosim}[peer]
    print(*loop(units, int(runs), int(steps), float(step)))


if __name__ == "__main__":
    main(*sys.argv[1:])
