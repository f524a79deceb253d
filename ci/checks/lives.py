"""Holds `[life]` on random studies without FMUs, in FOLDER, against whole lives in continuous time.

The lives are simulated here, event by event, with no notion of a mission. Failures are likely in
them, so that plain Monte Carlo runs will do.
"""

import json
import math
import random
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from harness import Tally, expect, rarefault

STUDIES = 20
LIVES = 20_000
# With fewer lives that fail, they could not tell a wrong figure from a right one.
LEAST_FAILED = 400
# In hours, as are all times here.
LENGTH = 10_000.0
# Of the lives' own standard errors.
ALLOWED_ERRORS = 4.0


class Fault(NamedTuple):
    name: str
    channels: int
    scale: float
    shape: float
    initial: float
    # None where it is never detected.
    mend_after: float | None
    # A fault that hides this one from its monitor while it is down.
    masked_by: str | None
    test_every: float | None
    coverage: float


class System(NamedTuple):
    faults: list[Fault]
    # It has failed while each fault of one of these has at least so many channels down.
    cut_sets: list[dict[str, int]]


def generate(chance: random.Random) -> System:
    names = "abcd"[: chance.randint(2, 4)]
    faults = []
    for name in names:
        is_detected = chance.random() < 0.4
        faults.append(
            Fault(
                name=name,
                channels=chance.choice([1, 1, 2, 3]),
                scale=LENGTH / chance.uniform(0.2, 1.5),
                shape=chance.choice([1, 1, 1, 0.7, 2.5]),
                initial=chance.choice([0, 0, 0.1]),
                mend_after=chance.choice([300, 2000]) if is_detected else None,
                masked_by=chance.choice([None, "a"]) if is_detected and name != "a" else None,
                test_every=chance.choice([None, 1000, 3500]),
                coverage=chance.choice([1, 0.9, 0.6]),
            )
        )
    cut_sets = [
        {fault.name: chance.randint(1, fault.channels) for fault in chance.sample(faults, 2)}
        for _ in range(chance.randint(1, 2))
    ]
    return System(faults, cut_sets)


def study(system: System) -> str:
    lines = ["step = 1", f'life.length = "{LENGTH} h"']
    for fault in system.faults:
        keys = [f"count = {fault.channels}", f"probability = {fault.initial}"]
        if fault.shape == 1:
            keys.append(f'mean_interval = "{fault.scale} h"')
        else:
            keys.append(f'weibull = {{ scale = "{fault.scale} h", shape = {fault.shape} }}')
        if fault.mend_after:
            unmasked = f" && fault.{fault.masked_by} == 0" if fault.masked_by else ""
            keys.append(f'detected = "fault.{fault.name} > 0{unmasked}"')
            keys.append(f'mend_after = "{fault.mend_after} h"')
        if fault.test_every:
            test = f'every = "{fault.test_every} h", coverage = {fault.coverage}'
            keys.append(f"proof_test = {{ {test} }}")
        lines.append(f"faults.{fault.name} = {{ {', '.join(keys)} }}")
    failed = " || ".join(
        " && ".join(f"fault.{name} >= {least}" for name, least in cut_set.items())
        for cut_set in system.cut_sets
    )
    return "\n".join([*lines, f'properties.p.formula = "G[0,5] !({failed})"'])


def time_failed(system: System, chance: random.Random) -> float:
    """How long one life spends failed."""
    channels = [fault for fault in system.faults for _ in range(fault.channels)]
    # When each next fails or is mended; and whether it is up, latent or detected.
    due = [
        0.0 if chance.random() < fault.initial else chance.weibullvariate(fault.scale, fault.shape)
        for fault in channels
    ]
    states = ["up"] * len(channels)
    down = dict.fromkeys((fault.name for fault in system.faults), 0)
    now = total = 0.0
    while True:
        index = due.index(min(due))
        if any(all(down[name] >= least for name, least in own.items()) for own in system.cut_sets):
            total += min(due[index], LENGTH) - now
        now, fault = due[index], channels[index]
        if now >= LENGTH:
            return total
        if states[index] == "up":
            states[index], due[index] = "latent", math.inf
            down[fault.name] += 1
            if fault.test_every and chance.random() < fault.coverage:
                due[index] = (now // fault.test_every + 1) * fault.test_every
        else:
            states[index], due[index] = "up", now + chance.weibullvariate(fault.scale, fault.shape)
            down[fault.name] -= 1
        if min(due) == now:
            continue
        for index, fault in enumerate(channels):
            is_masked = fault.masked_by and down[fault.masked_by]
            if states[index] == "latent" and fault.mend_after and not is_masked:
                states[index], due[index] = "detected", now + fault.mend_after


def check(seed: int, folder: Path) -> None:
    chance = random.Random(seed)
    times: list[float] = []
    while sum(time > 0 for time in times) < LEAST_FAILED:
        system = generate(chance)
        times = [time_failed(system, chance) for _ in range(LIVES)]
    (folder / f"life-{seed}.toml").write_text(study(system), encoding="utf-8")
    done = rarefault("estimate", f"life-{seed}.toml", "--json", folder=folder)
    life = json.loads(done.stdout)["results"][0]["life"]
    figures = {
        "probability": [float(time > 0) for time in times],
        "pfd": [time / LENGTH for time in times],
    }
    for name, values in figures.items():
        mean, ours = statistics.fmean(values), life[name]
        error = max(statistics.stdev(values) / math.sqrt(LIVES), 1 / LIVES)
        reach = ALLOWED_ERRORS * error
        expect(ours["low"] - reach <= mean <= ours["high"] + reach, f"{name}: {mean}, not {ours}")
        is_close = max(mean - ours["low"], ours["high"] - mean) <= 0.15 * mean + reach
        expect(is_close, f"{name}: {mean} is far from {ours}")


def main(folder: Path) -> None:
    tally = Tally("lives")
    with ProcessPoolExecutor() as pool:
        checks = [pool.submit(check, seed, folder) for seed in range(STUDIES)]
        for seed, done in enumerate(checks):
            with tally.case(f"study {seed}"):
                done.result()
    tally.finish()


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
