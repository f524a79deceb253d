"""Gives random fault trees to `campaign` as formulas, and to SCRAM as trees, in FOLDER.

Both must find the same minimal cut sets and top probability, and so must SCRAM on our export.
"""

import json
import math
import random
import subprocess
import sys
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from harness import Tally, expect, rarefault

TREES = 40
WINDOW = 10
# SCRAM prints six digits.
TOLERANCE = 1e-5


class Gate(NamedTuple):
    """At least `least` of its inputs, each a gate or the name of a basic event."""

    least: int
    inputs: list["Gate | str"]


class Solution(NamedTuple):
    cut_sets: set[frozenset[str]]
    probability: float


def grow(chance: random.Random, events: list[str], depth: int) -> Gate:
    inputs: list[Gate | str] = [
        grow(chance, events, depth - 1) if depth and chance.random() < 0.7 else event
        for event in chance.sample(events, chance.randint(2, 4))
    ]
    return Gate(chance.choice([1, 2, len(inputs)]), inputs)


def formula(node: Gate | str) -> str:
    if isinstance(node, str):
        return f"(fault.{node} > 0)"
    return f"({' + '.join(map(formula, node.inputs))} >= {node.least})"


def define(gate: Gate, definitions: list[str]) -> str:
    """Adds the definitions of `gate` and of those below it, and returns a reference to it."""
    inputs = [
        f'<basic-event name="{node}"/>' if isinstance(node, str) else define(node, definitions)
        for node in gate.inputs
    ]
    # SCRAM 0.16.2 gets some trees with its own `atleast` wrong, so votes are written out.
    enough = [connect("and", own, definitions) for own in combinations(inputs, gate.least)]
    return connect("or", enough, definitions)


def connect(kind: str, inputs: Sequence[str], definitions: list[str]) -> str:
    if len(inputs) == 1:
        return inputs[0]
    name = f"gate{len(definitions)}"
    body = f"<{kind}>{''.join(inputs)}</{kind}>"
    definitions.append(f'<define-gate name="{name}">{body}</define-gate>')
    return f'<gate name="{name}"/>'


def scram(file: Path) -> list[Solution]:
    command = ["scram", "--bdd", "--probability", "true", str(file)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    expect(done.returncode == 0, f"SCRAM refuses {file.name}: {done.stderr}")
    return [
        Solution(
            {frozenset(event.attrib["name"] for event in own) for own in sums.iter("product")},
            float(sums.attrib["probability"]),
        )
        for sums in ElementTree.fromstring(done.stdout).iter("sum-of-products")
    ]


def check_tree(seed: int, folder: Path) -> None:
    chance = random.Random(seed)
    rates = {f"e{index}": 10 ** chance.uniform(-5, -1) for index in range(chance.randint(4, 8))}
    top = grow(chance, list(rates), 2)
    definitions: list[str] = []
    define(top, definitions)
    for name, rate in rates.items():
        value = f'<float value="{-math.expm1(-rate * WINDOW)}"/>'
        definitions.append(f'<define-basic-event name="{name}">{value}</define-basic-event>')
    tree = f'<define-fault-tree name="tree">{"".join(definitions)}</define-fault-tree>'
    (folder / "tree.xml").write_text(f"<opsa-mef>{tree}</opsa-mef>", encoding="utf-8")
    study = [f"faults.{name}.rate = {rate}" for name, rate in rates.items()]
    study.append(f'properties.top.formula = "G[0,{WINDOW}] !{formula(top)}"')
    (folder / "tree.toml").write_text("\n".join(study), encoding="utf-8")

    options = ["--order", str(len(rates)), "--onsets", "4", "--json", "--out", "tree"]
    found = json.loads(rarefault("campaign", "tree.toml", *options, folder=folder).stdout)
    campaign = found["campaigns"][0]
    cut_sets = {frozenset(cut_set["faults"]) for cut_set in campaign["cut_sets"]}
    for file in ("tree.xml", "tree/fault-tree.xml"):
        (theirs,) = scram(folder / file)
        expect(theirs.cut_sets == cut_sets, f"{file}: {theirs.cut_sets} against {cut_sets}")
        is_close = math.isclose(theirs.probability, campaign["probability"], rel_tol=TOLERANCE)
        expect(is_close, f"{file}: {theirs.probability} against {campaign['probability']}")


def check_awkward_export(folder: Path) -> None:
    """Channels, faults that must coincide, names that the format forbids, and several trees."""
    study = """
        faults."1 <a>.b" = { rate = 0.01, count = 3 }
        faults.top = { rate = 0.02, duration = 0.5 }
        faults.Top = { rate = 0.03, duration = 0.5 }
        signals.both = "fault.top && (fault.Top || `fault.1 <a>.b`)"
        properties.p.formula = "G[0,10] !(both || `fault.1 <a>.b` > 1)"
        properties.never.formula = "G[0,10] fault.top < 2"
        designs.other.faults.top.rate = 0.2
    """
    (folder / "awkward.toml").write_text(study, encoding="utf-8")
    done = rarefault("campaign", "awkward.toml", "--json", "--out", "awkward", folder=folder)
    ours = sorted(campaign["probability"] for campaign in json.loads(done.stdout)["campaigns"])
    theirs = sorted(solution.probability for solution in scram(folder / "awkward/fault-tree.xml"))
    agree = all(math.isclose(*pair, rel_tol=TOLERANCE) for pair in zip(ours, theirs, strict=True))
    expect(agree, f"{theirs} against {ours}")


def main(folder: Path) -> None:
    tally = Tally("fault trees")
    for seed in range(TREES):
        with tally.case(f"tree {seed}"):
            check_tree(seed, folder)
    with tally.case("awkward export"):
        check_awkward_export(folder)
    tally.finish()


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
