"""The package against closed forms, and against the command itself."""

import json
import math
import os
import re
import signal
import subprocess
import threading
from pathlib import Path

import numpy
import pytest
import rarefault
from rarefault import _command

ROOT = Path(__file__).parents[2]

# `safe` is violated with probability 1 - exp(-100 * rate).
ONE_FAULT = {
    "faults": {"a": {"rate": 2e-5}},
    "properties": {"safe": {"formula": "G[0,100] !fault.a", "threshold": 0.99}},
}


def holds(interval, truth):
    return interval.low <= truth * (1 + 1e-9) and truth * (1 - 1e-9) <= interval.high


def test_a_verdict_is_a_test():
    rarefault.check(ONE_FAULT).assert_passed()
    worse = rarefault.check(ONE_FAULT, {"faults.a.rate": "36 /h"})
    assert (worse.exit_code, worse.results[0].verdict) == (1, "fail")
    with pytest.raises(AssertionError, match="not met"):
        worse.assert_passed()
    with pytest.raises(ValueError, match="use `check`"):
        rarefault.estimate(ONE_FAULT).assert_passed()


def test_each_question_gives_its_answer():
    rate = numpy.float64(1e-9)
    estimated = rarefault.estimate(ONE_FAULT, {"faults.a.rate": rate}, seed=2**64 - 1)
    assert holds(estimated.results[0].failure, -math.expm1(-100 * rate))
    assert estimated.seed == 2**64 - 1

    swept = rarefault.compare(ONE_FAULT, sweep={"faults.a.rate": [1e-3, "36 /h"]})
    assert [result.comparison.rank for result in swept.results] == [1, 2]

    found = rarefault.limit(ONE_FAULT, fault="a").results[0].limit
    assert found.rate == pytest.approx(-math.log(0.99) / 100, rel=0.2)

    (campaign,) = rarefault.campaign(ONE_FAULT, onsets=[1, 50]).campaigns
    assert [cut_set.faults for cut_set in campaign.cut_sets] == [["a"]]

    study = {**ONE_FAULT, "measures": {"down": {"max": "fault.a", "over": [0, 100]}}}
    (measure,) = rarefault.measure(study, {"faults.a.rate": 0.01}, runs=2000).measures
    assert holds(measure.mean, -math.expm1(-1))


def test_a_report_is_that_of_the_command_and_shows_itself(tmp_path):
    study = ROOT / "fault_models/water_tank.toml"
    report = rarefault.check(study, design=["base"], out=tmp_path)
    command = [_command.executable(), "check", study, "--design", "base", "--json", "-o", tmp_path]
    own = json.loads(subprocess.run(command, capture_output=True, check=False).stdout)
    assert report.to_dict()["results"] == own["results"]
    assert report.to_pandas()["failure.high"][0] == own["results"][0]["failure"]["high"]
    assert "no_overflow" in report._repr_html_() and "<h1" not in report._repr_html_()
    assert report.baseline is None and report.measures == []


def test_every_declared_field_is_one_of_the_report():
    schema = json.loads(subprocess.check_output([_command.executable(), "schema", "report"]))
    parts = {**schema["definitions"], "Report": schema}
    renamed = {"Caution": "Warning", "Measure": "Measurement", "Result": "Finding"}
    for kind in set(rarefault.Record.__subclasses__()) - {rarefault.Trace}:
        fields = parts[renamed.get(kind.__name__, kind.__name__)]["properties"]
        assert set(kind.__annotations__) <= set(fields), kind


def test_a_life_has_typed_figures():
    study = {
        "life": {"length": "1000 h"},
        "faults": {"a": {"rate": "100 FIT"}},
        "properties": {"safe": {"formula": "G[0,1] !fault.a", "max_rate": "10 FIT"}},
    }
    (result,) = rarefault.check(study).results
    assert isinstance(result.life, rarefault.LifeFigures) and result.verdict == "fail"
    assert holds(result.life.per_hour, -math.expm1(-1e-4) / 1000)
    assert list(result.life.cut_sets.to_pandas()["faults"]) == [["a"]]


def test_a_dictionary_finds_its_files_in_the_working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path('a "é".csv').write_text("time,running\n0,true\n9,true\n")
    inputs = [v.name for v in rarefault.inspect("builtin:ffcs-controller").variables]
    assert "throttle" in inputs
    study = {
        "step": 0.01,
        "fmus": {"control": {"file": "builtin:ffcs-controller"}},
        "inputs": {"control.throttle": {"csv": 'a "é".csv'}},
        **ONE_FAULT,
        "properties": {"safe": {"formula": "G[0,1] !fault.a"}},
    }
    trace = rarefault.simulate(study, inject=["a@0.02"], property="safe")
    assert (trace.verdict, trace["fault.a"]) == ("violated", [0, 0, 1])
    assert trace.to_pandas()["control.throttle"][0.01] == 1


def test_an_error_has_the_message_of_the_command():
    with pytest.raises(rarefault.InputError, match="did you mean `rate`"):
        rarefault.check(ONE_FAULT, {"faults.a.rtae": 1})
    with pytest.raises(rarefault.InputError, match="--no-such"):
        rarefault.check(ONE_FAULT, no_such=1)
    with pytest.raises(rarefault.RunError):
        rarefault.check({"properties": {"p": {"formula": "0 / 0", "threshold": 0.9}}})


def test_an_interrupt_stops_the_job_and_keeps_its_report(tmp_path):
    def interrupt():
        while not (tmp_path / "report.json").exists():
            threading.Event().wait(0.05)
        os.kill(os.getpid(), signal.SIGINT)

    # In the background of a script, Python would ignore SIGINT.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        rarefault.estimate(ONE_FAULT, method="mc", runs=10**9, max_runs=10**9, out=tmp_path)
    assert json.loads((tmp_path / "report.json").read_text())["partial"]
    with pytest.raises(ChildProcessError):
        os.waitpid(-1, os.WNOHANG)


def test_the_examples_of_the_manual_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    subprocess.run([_command.executable(), "init", "--example", "water_tank"], check=True)
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S)
    names = {}
    exec("\n".join(examples), names)
    names["test_the_tank_does_not_overflow"]()
