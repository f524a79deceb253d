"""The systems that are timed, each as a study for rarefault and as arguments for the peers."""

import os
import shutil
import subprocess
from dataclasses import dataclass, replace
from importlib.metadata import distribution
from pathlib import Path
from xml.etree import ElementTree
from zipfile import ZipFile

HERE = Path(__file__).parent
STEP = 0.01
STEPS = 10_000

LONE_FMU = """step = {step}
fmus.m.file = "{file}"
inputs."m.{input}" = 1
faults.stuck = {{ target = "m.{input}", effect.stuck_at = 0.5, rate = 0.1, duration = 1 }}
properties.bounded.formula = "G[0,100] m.{output} < 1e9"
"""

# The oil cooling of the FMUiL project. It overheats if the valve stays shut for long enough.
OIL_COOLING = """step = 1
warmup = 250
fmus.plant.file = '{folder}/LOC_SYSTEM_linux.fmu'
fmus.pi.file = '{folder}/LOC_CNTRL_custom_linux.fmu'
inputs.plant.INPUT_temperature_cold_circuit_inlet = 35
inputs.plant.INPUT_massflow_cold_circuit = 20
inputs.plant.INPUT_engine_load_0_1 = 0.8
inputs.pi.SETPOINT_temperature_lube_oil = 50
connections.plant.INPUT_control_valve_position = "pi.OUTPUT_control_valve_position"
connections.pi.INPUT_temperature_lube_oil = "plant.OUTPUT_temperature_lube_oil"
properties.cool.formula = "G[0,30] plant.OUTPUT_temperature_lube_oil < 52"
analysis.method = "ce"
[faults.valve]
target = "plant.INPUT_control_valve_position"
effect.stuck_at = 0
rate = 1e-5
duration.exponential = 2
"""
OIL_COOLING_STEPS = 280


@dataclass
class Fmu:
    file: Path
    inputs: list[str]
    outputs: list[str]

    def arguments(self) -> list[str]:
        """Unpacks it, and describes it as `bare.c` expects."""
        folder = self.file.with_suffix("")
        shutil.unpack_archive(self.file, folder, "zip")
        root = ElementTree.parse(folder / "modelDescription.xml").getroot()
        references = {
            variable.attrib["name"]: variable.attrib["valueReference"]
            for variable in root.iter("ScalarVariable")
        }
        identifier = next(root.iter("CoSimulation")).attrib["modelIdentifier"]
        return [
            str(self.file),
            str(folder / f"binaries/linux64/{identifier}.so"),
            root.attrib["guid"],
            (folder / "resources").as_uri(),
            ",".join(references[name] for name in self.inputs),
            ",".join(references[name] for name in self.outputs),
        ]


@dataclass
class Load:
    name: str
    study: Path
    fmus: list[Fmu]
    # The study's name for the last FMU's first output.
    signal: str
    # The runs that take a native importer about half a second.
    runs: int


def compile_c(source: str, output: Path, *flags: str) -> Path:
    headers = HERE.parents[1] / "src/fmi/headers"
    subprocess.run(["cc", "-O2", "-I", headers, HERE / source, "-o", output, *flags], check=True)
    return output


def alone(name: str, file: Path, fed: str, read: str, runs: int) -> Load:
    study = file.with_suffix(".toml")
    study.write_text(LONE_FMU.format(step=STEP, file=file.name, input=fed, output=read))
    return Load(name, study, [Fmu(file, [fed], [read])], f"m.{read}", runs)


def trivial(scratch: Path) -> Load:
    library = compile_c("trivial.c", scratch / "trivial.so", "-shared", "-fPIC")
    with ZipFile(scratch / "trivial.fmu", "w") as archive:
        archive.write(HERE / "trivial.xml", "modelDescription.xml")
        archive.write(library, "binaries/linux64/trivial.so")
    return alone("trivial FMU", scratch / "trivial.fmu", "u", "y", runs=5000)


def fuel_system(scratch: Path) -> Load:
    """From the files that `rarefault init --example ffcs` has written."""
    sensors = ["ego", "map", "throttle", "speed"]
    fmus = [
        Fmu(scratch / "ffcs-controller.fmu", sensors, ["fuel_rate"]),
        Fmu(scratch / "ffcs-engine.fmu", ["fuel_rate"], sensors),
    ]
    return Load("fuel system", scratch / "ffcs.toml", fmus, "engine.ego", runs=800)


def for_windows(load: Load, program: Path, scratch: Path) -> Load:
    """The fuel system as the Windows build writes it, with no library for Linux."""
    folder = scratch / "windows"
    settings = {"WINEPREFIX": str(scratch / "prefix"), "WINEDEBUG": "-all"}
    settings["WINEDLLOVERRIDES"] = "mscoree,mshtml,winemenubuilder.exe=d"
    write = ["wine", str(program), "init", "-q", "--example", "ffcs", "--dir", str(folder)]
    for command in (write, ["wineserver", "-w"]):
        subprocess.run(command, env=os.environ | settings, stderr=subprocess.DEVNULL, check=True)
    return replace(load, study=folder / load.study.name)


def third_party(scratch: Path) -> Load:
    export = "gemseo_fmu/problems/fmu_files/linux/MassSpringSystem.fmu"
    file = shutil.copy(str(distribution("gemseo-fmu").locate_file(export)), scratch)
    return alone("OpenModelica FMU", Path(file), "k1", "x1", runs=100)


def with_faults(load: Load, faults: int, horizon: int) -> Path:
    """A study of the trivial FMU, in which each fault arrives once in a run, on average."""
    fault = f"{{ target = 'm.u', effect.offset = 1, rate = {1 / horizon}, duration = 0.1 }}"
    lines = [f"step = {STEP}", f"fmus.m.file = '{load.fmus[0].file.name}'"]
    lines += [f"faults.f{index} = {fault}" for index in range(faults)]
    lines.append(f"properties.p = {{ formula = 'G[0,{horizon}] m.y < 1e9', threshold = 0.9 }}")
    lines.append(f"measures.peak = {{ max = 'm.y', over = [0, {horizon}] }}")
    study = load.study.with_name("faults.toml")
    study.write_text("\n".join(lines))
    return study


def oil_cooling(folder: Path, scratch: Path) -> Path:
    study = scratch / "oil-cooling.toml"
    study.write_text(OIL_COOLING.format(folder=folder.resolve()))
    return study
