"""Writes the random study of a number, and works out its exact answer."""

import math
import shutil
from pathlib import Path
from random import Random

import numpy as np
from chain import Counts, Matrix, chain, random_faults
from requirement import Condition, Requirement, probability, random_condition, random_requirement

HERE = Path(__file__).parent
MOST_STATES = 250


def write(number: int, rival_routes: bool, folder: Path) -> float:
    """Makes `study.toml` in `folder`, and returns the probability that its property is violated."""
    random = Random(f"{number} {rival_routes}")
    while True:
        faults = random_faults(random)
        if math.prod(fault.states() for fault in faults) > MOST_STATES:
            continue
        step = random.choice([0.01, 0.1, 1, 60])
        last = random.choice([30, 50] if rival_routes else [30, 60, 100, 300])
        moves, counts = chain(faults)
        first = random_condition(random, faults, counts, random.choice([1, 2, 2, 3]))
        second = random_condition(random, faults, counts, random.choice([0, 1, 2]))
        requirement = random_requirement(random, first, second, last, step)
        truth = probability(requirement, moves, last)
        if 1e-14 < truth < 1e-6 and (
            not rival_routes or has_rival_routes(requirement, moves, counts, last, truth)
        ):
            break

    lines, formula = [f"# {requirement.kind}: {truth:.4e}", f"step = {step}"], requirement.formula
    has_unit = formula is None or random.random() < 0.35
    if has_unit:
        write_unit(requirement, first, second, random.random() < 0.5, folder / "unit")
        lines.append("fmus.unit.file = 'unit'")
        formula = f"G[0,{(last + 1) * step:.10g}] unit.level < {requirement.limit}"
    for fault in faults:
        effect = [f"target = 'unit.{fault.name}'", f"effect.expression = 'fault.{fault.name}'"]
        keys = fault.keys(step) + (effect if has_unit else [])
        lines.append(f"faults.{fault.name} = {{ {', '.join(keys)} }}")
    lines.append(f"properties.p.formula = '{formula}'\n")
    (folder / "study.toml").write_text("\n".join(lines))
    return truth


def has_rival_routes(
    requirement: Requirement, moves: Matrix, counts: Counts, last: int, truth: float
) -> bool:
    """Whether leaving some fault out would take away a part of the probability, and not all."""
    for count in counts.values():
        without = moves * (count == 0)
        without /= np.maximum(without.sum(axis=1, keepdims=True), 1e-300)
        if 0.15 < probability(requirement, without, last) / truth < 0.85:
            return True
    return False


def write_unit(
    requirement: Requirement, first: Condition, second: Condition, shows_level: bool, folder: Path
) -> None:
    """Unless it `shows_level`, the unit gives no hint of how near a run has come."""
    sources, limit = folder / "sources", requirement.limit
    sources.mkdir(parents=True, exist_ok=True)
    shutil.copy(HERE / "unit.xml", folder / "modelDescription.xml")
    shutil.copy(HERE / "unit.c", sources)
    output = "level" if shows_level else f"level >= {limit} ? {limit} : 0"
    macros = {"A": first.text, "B": second.text, "NEXT_LEVEL": requirement.code, "OUTPUT": output}
    lines = (f"#define {name} ({text})\n" for name, text in macros.items())
    (sources / "requirement.h").write_text("".join(lines))
