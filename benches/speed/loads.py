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

LONE_UNIT = """step = {step}
fmus.unit.file = "{file}"
inputs."unit.{input}" = 1
faults.stuck = {{ target = "unit.{input}", effect.stuck_at = 0.5, rate = 0.1, duration = 1 }}
properties.bounded.formula = "G[0,100] unit.{output} < 1e9"
"""


@dataclass
class Unit:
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
    units: list[Unit]
    # The study's name for the last unit's first output.
    signal: str
    # The runs that take a native importer about half a second.
    runs: int


def compile_c(source: str, output: Path, *flags: str) -> Path:
    headers = HERE.parents[1] / "src/fmi/headers"
    subprocess.run(["cc", "-O2", "-I", headers, HERE / source, "-o", output, *flags], check=True)
    return output


def alone(name: str, file: Path, fed: str, read: str, runs: int) -> Load:
    study = file.with_suffix(".toml")
    study.write_text(LONE_UNIT.format(step=STEP, file=file.name, input=fed, output=read))
    return Load(name, study, [Unit(file, [fed], [read])], f"unit.{read}", runs)


def trivial(scratch: Path) -> Load:
    library = compile_c("trivial.c", scratch / "trivial.so", "-shared", "-fPIC")
    with ZipFile(scratch / "trivial.fmu", "w") as archive:
        archive.write(HERE / "trivial.xml", "modelDescription.xml")
        archive.write(library, "binaries/linux64/trivial.so")
    return alone("trivial unit", scratch / "trivial.fmu", "u", "y", runs=5000)


def fuel_system(scratch: Path) -> Load:
    """From the files that `rarefault init --example ffcs` has written."""
    sensors = ["ego", "map", "throttle", "speed"]
    units = [
        Unit(scratch / "ffcs-controller.fmu", sensors, ["fuel_rate"]),
        Unit(scratch / "ffcs-engine.fmu", ["fuel_rate"], sensors),
    ]
    return Load("fuel system", scratch / "ffcs.toml", units, "engine.ego", runs=800)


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
    return alone("OpenModelica unit", Path(file), "k1", "x1", runs=100)
