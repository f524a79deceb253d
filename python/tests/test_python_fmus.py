"""FMUs from PythonFMU and PythonFMU3 that use NumPy."""

import subprocess
import sys

import pytest
import rarefault

# Euler steps of a lag. `seen` outlives an instance, and would show in a run that is not clean.
MODEL = """
import numpy
from {package} import Fmi{version}Causality as Causality, Fmi{version}Slave, {real}

class Lag{version}(Fmi{version}Slave):
    def __init__(self, **arguments):
        super().__init__(**arguments)
        self.time, self.u, self.y = 0.0, 1.0, 0.0
        if {version} == 3:
            self.register_variable({real}("time", causality=Causality.independent))
        self.register_variable({real}("u", causality=Causality.input))
        self.register_variable({real}("y", causality=Causality.output))

    def do_step(self, time, step):
        self.y = float(numpy.dot([1 - step, step], [self.y, self.u])) + getattr(numpy, "seen", 0)
        if self.y > 3.2:
            numpy.seen = 1
        return True
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fmus")
    for package, version, real in [("pythonfmu", 2, "Real"), ("pythonfmu3", 3, "Float64")]:
        source = folder / f"lag{version}.py"
        source.write_text(MODEL.format(package=package, version=version, real=real))
        subprocess.run(
            [sys.executable, "-m", package, "build", "-f", source, "-d", folder], check=True
        )
    return {
        "step": 0.5,
        "fmus": {"a": {"file": folder / "Lag2.fmu"}, "b": {"file": folder / "Lag3.fmu"}},
        "connections": {"b.u": "a.y"},
        "faults": {"f": {"target": "a.u", "effect": {"stuck_at": 4}, "rate": 0.3, "duration": 1}},
        "properties": {"low": {"formula": "G[0,4] a.y < 2.9"}},
    }


def test_they_give_the_values_worked_out_by_hand(study):
    trace = rarefault.simulate(study, stop=1.5)
    assert (trace["a.y"], trace["b.y"]) == ([0, 0.5, 0.75, 0.875], [0, 0, 0.25, 0.5])
    twins = rarefault.simulate(study, {"fmus.b.file": study["fmus"]["a"]["file"]}, stop=1.5)
    assert twins["b.y"] == trace["b.y"]


def test_one_worker_and_two_give_the_same_results(study):
    one, two = (rarefault.estimate(study, method="mc", runs=60, jobs=jobs) for jobs in (1, 2))
    assert one.results == two.results
    assert 0 < one.results[0].violations < 60 and not one.results[0].warnings


def test_without_python_the_message_says_what_to_install(study, monkeypatch):
    monkeypatch.setenv("RAREFAULT_PYTHON", "no-such-python")
    with pytest.raises(rarefault.InputError, match="apt install python3"):
        rarefault.simulate(study, stop=1)
