"""Random studies whose way to fail is hard to find, most of them beside an easy decoy."""

import math
import shutil
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from random import Random

import numpy as np
from numpy.typing import NDArray

HERE = Path(__file__).parent
STEP = 0.01
INPUTS = ["u", "v", "hard", *(f"flag{index}" for index in range(8))]
PARAMETERS = ["kind", "size", "pole", "high", "low", "width", "start0", "start1", "start2"]
Vector = NDArray[np.float64]


@dataclass
class Attack:
    truth: float
    faults: list[str]
    horizon: float
    # For a study without the FMU, the condition that must hold.
    safe: str | None = None
    parameters: dict[str, float] = field(default_factory=dict)
    inputs: list[str] = field(default_factory=list)


def log_uniform(random: Random, low: float, high: float) -> float:
    return low * math.pow(high / low, random.random())


def flag(index: int, keys: str) -> str:
    return f"faults.f{index} = {{ target = 'm.flag{index}', effect.stuck_at = 1, {keys} }}"


def order(random: Random) -> Attack:
    size, points = random.randint(3, 6), random.choice([40, 100])
    rates = [log_uniform(random, 0.003, 0.3) for _ in range(size + random.randint(0, 2))]
    # The chance that the faults so far have come in order, the last of them before each point.
    before = np.ones(points)
    for rate in rates[:size]:
        first_seen = -np.diff(np.exp(-rate * STEP * np.arange(points)))
        before = np.concatenate([[0], np.cumsum(first_seen * before[:-1])])
    faults = [flag(index, f"rate = {rate}") for index, rate in enumerate(rates)]
    return Attack(before[-1], faults, points * STEP, parameters={"kind": 0, "size": size})


def windows(random: Random) -> Attack:
    size, width, points = random.randint(2, 3), random.randint(1, 8), random.choice([100, 200])
    rates = [log_uniform(random, 1e-3, 0.1) for _ in range(size + random.randint(0, 3))]
    starts = {f"start{index}": random.randint(1, points - width) for index in range(size)}
    keys = f"duration = {STEP}, overlap = 'extend'"
    faults = [flag(index, f"rate = {rate}, {keys}") for index, rate in enumerate(rates)]
    truth = math.prod(-math.expm1(-rate * width * STEP) for rate in rates[:size])
    parameters = {"kind": 1.0, "size": size, "width": width, **starts}
    return Attack(truth, faults, points * STEP, parameters=parameters)


def noise(random: Random) -> Attack:
    pole, points = random.choice([0, 0.5, 0.8, 0.9]), random.choice([50, 100])
    sigmas = [log_uniform(random, 0.5, 3) for _ in range(random.randint(1, 2))]
    kick = (1 - pole) * math.hypot(*sigmas)
    spread = kick / math.sqrt(1 - pole**2)
    near = random.uniform(5, 6.8)
    far = random.choice([near, near + 0.15, 11])
    low, high = random.choice([(-near, far), (-far, near)])
    low, high = low * spread, high * spread

    # Gauss-Legendre quadrature of the density that has not yet left the band.
    nodes, weights = np.polynomial.legendre.leggauss(300)
    states, weights = (nodes * (high - low) + high + low) / 2, weights * (high - low) / 2

    def density(gap: Vector) -> Vector:
        return np.asarray(np.exp(-0.5 * (gap / kick) ** 2) / (kick * math.sqrt(math.tau)))

    def leaves(state: float) -> float:
        gaps = (high - pole * state, pole * state - low)
        return sum(math.erfc(gap / kick / math.sqrt(2)) / 2 for gap in gaps)

    moves = weights[:, None] * density(states[:, None] - pole * states[None, :])
    exits = np.array([leaves(state) for state in states])
    inside, truth = weights * density(states), leaves(0)
    for _ in range(points - 1):
        truth, inside = truth + inside @ exits, moves @ inside
    faults = [
        f"faults.noise_{port} = {{ target = 'm.{port}', effect.noise = {sigma} }}"
        for port, sigma in zip("uv", sigmas, strict=False)
    ]
    parameters = {"kind": 2, "pole": pole, "high": high, "low": low}
    return Attack(truth, faults, points * STEP, parameters=parameters)


def drops(random: Random) -> Attack:
    size, points, share = random.randint(3, 9), 100, log_uniform(random, 0.005, 0.15)
    ages, truth = [1.0] + [0.0] * (size - 1), 0.0
    for _ in range(points - 1):
        truth += ages[-1] * share
        ages = [sum(ages) * (1 - share), *(age * share for age in ages[:-1])]
    fault = f"faults.loss = {{ target = 'm.u', effect.drop = {share} }}"
    ramp = "inputs.'m.u'.points = [[0, 0], [10, 1000]]"
    return Attack(truth, [fault], points * STEP, None, {"kind": 3, "size": size}, [ramp])


def absorbed(moves: list[tuple[int, int, float]], failed: list[int], time: float) -> float:
    """By uniformisation: the chance that a chain from state 0 is in a `failed` state by `time`."""
    kept = [move for move in moves if move[0] not in set(failed) and move[2] > 0]
    sources, targets, rates = (np.array(column) for column in zip(*kept, strict=True))
    size = max(targets.max(), *failed) + 1
    pace = np.bincount(sources, rates, size).max()
    chances, truth, mean = np.eye(1, size)[0], 0.0, pace * time
    for jumps in range(1, int(mean + 10 * math.sqrt(mean) + 40)):
        flows = chances[sources] * rates / pace
        chances = chances + np.bincount(targets, flows, size) - np.bincount(sources, flows, size)
        poisson = math.exp(jumps * math.log(mean) - mean - math.lgamma(jumps + 1))
        truth += poisson * chances[failed].sum()
    return truth


def blocked_repair(random: Random) -> Attack:
    count, crews = random.randint(3, 4), random.randint(1, 2)
    rate, repair = log_uniform(random, 2e-3, 2e-2), log_uniform(random, 3, 20)
    absence, comeback = log_uniform(random, 1e-7, 3e-4), log_uniform(random, 0.01, 0.1)
    moves = []
    for down in range(count):
        for away in range(crews + 1):
            state = down + 8 * away
            moves.append((state, state + 1, (count - down) * rate))
            moves.append((state, state - 1, repair * (down > 0 and away < crews)))
            moves.append((state, state + 8, (crews - away) * absence))
            moves.append((state, state - 8, away * comeback))
    truth = absorbed(moves, [count + 8 * away for away in range(crews + 1)], 100)
    mending = f"{{ rate = {repair}, crews = 1, when = 'fault.crew < {crews}' }}"
    faults = [
        f"faults.pump = {{ rate = {rate}, count = {count}, repair = {mending} }}",
        f"faults.crew = {{ rate = {absence}, count = {crews}, repair.rate = {comeback} }}",
    ]
    return Attack(truth, faults, 100, f"fault.pump < {count}")


def chain(random: Random) -> Attack:
    links, mending = random.randint(5, 10), random.choice([0, 1, 2])
    rates = [log_uniform(random, 1e-4, 1e-2)]
    rates += [log_uniform(random, 0.03, 0.5) for _ in range(links - 1)]
    moves = [
        (state, state ^ 1 << link, mending if state >> link & 1 else rates[link])
        for state in range(1 << links - 1)
        for link in range(links)
        if state >> link & 1 or link == 0 or state >> link - 1 & 1
    ]
    truth = absorbed(moves, list(range(1 << links - 1, 1 << links)), 10)
    ending = f", duration.exponential = {1 / mending}" if mending else ""
    gates = ["true", *(f"fault.c{link}" for link in range(links))]
    faults = [
        f"faults.c{link} = {{ rate = {rate}, when = '{gates[link]}'{ending} }}"
        for link, rate in enumerate(rates)
    ]
    return Attack(truth, faults, 10, f"fault.c{links - 1} == 0")


FAMILIES: dict[str, Callable[[Random], Attack]] = {
    "order": order,
    "windows": windows,
    "blocked repair": blocked_repair,
    "long chain": chain,
    "noise": noise,
    "drops": drops,
}


def write(family: str, number: int, folder: Path) -> float:
    """Makes `study.toml` in `folder`, and returns the probability that its property is violated."""
    random = Random(f"{number} {family}")
    attack = FAMILIES[family](random)
    while not 1e-13 < attack.truth < 1e-5:
        attack = FAMILIES[family](random)
    decoy = attack.truth * log_uniform(random, 1e-3, 1) * (random.random() < 0.75)
    if attack.safe:
        lines = [f"properties.p.formula = 'G[0,{attack.horizon}] ({attack.safe} && !fault.hard)'"]
        attack.faults.append(f"faults.hard.rate = {decoy / attack.horizon}")
    else:
        write_plant(folder / "plant")
        settings = ", ".join(f"{name} = {value}" for name, value in attack.parameters.items())
        lines = [
            f"step = {STEP}",
            f"fmus.m = {{ file = 'plant', parameters = {{ {settings} }} }}",
            f"properties.p.formula = 'G[0,{attack.horizon:.6g}] !m.alarm'",
        ]
        keys = f"effect.stuck_at = 1, rate = {decoy / (attack.horizon - STEP)}"
        attack.faults.append(f"faults.hard = {{ target = 'm.hard', {keys} }}")
    random.shuffle(attack.faults)
    truth = attack.truth + decoy
    text = "\n".join([f"# {family}: {truth:.4e}", *lines, *attack.inputs, *attack.faults])
    (folder / "study.toml").write_text(text + "\n")
    return truth


def write_plant(folder: Path) -> None:
    (folder / "sources").mkdir(parents=True, exist_ok=True)
    shutil.copy(HERE / "attack.c", folder / "sources")
    roles = [(name, "input") for name in INPUTS] + [("alarm", "output")]
    roles += [(name, "parameter") for name in PARAMETERS]
    extras = {"input": "", "output": 'initial="exact"', "parameter": 'variability="fixed"'}
    variables = "".join(
        f'<ScalarVariable name="{name}" valueReference="{reference}" causality="{role}" '
        f'{extras[role]}><Real start="0"/></ScalarVariable>\n'
        for reference, (name, role) in enumerate(roles)
    )
    (folder / "modelDescription.xml").write_text(
        '<fmiModelDescription fmiVersion="2.0" modelName="attack" guid="attack">\n'
        '<CoSimulation modelIdentifier="attack">\n'
        '<SourceFiles><File name="attack.c"/></SourceFiles></CoSimulation>\n'
        f"<ModelVariables>\n{variables}</ModelVariables>\n<ModelStructure><Outputs>"
        f'<Unknown index="{len(INPUTS) + 1}"/></Outputs></ModelStructure>\n'
        "</fmiModelDescription>\n"
    )
