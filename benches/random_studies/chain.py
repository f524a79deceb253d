"""Random faults, and the Markov chain that they form from one point to the next.

Rates are per step.
"""

import itertools
import math
from dataclasses import dataclass
from random import Random
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]
Counts = dict[str, NDArray[np.int64]]
Ending = Literal["never", "exponential", "repair", "fixed"]

ENDINGS: list[Ending] = ["never", "exponential", "exponential", "repair", "fixed", "fixed"]


@dataclass
class Gate:
    """A `when` that asks another fault to be active, or not to be."""

    fault: str
    active: bool

    def __str__(self) -> str:
        return f"fault.{self.fault} {'>' if self.active else '=='} 0"

    def is_open(self, down: dict[str, int]) -> bool:
        return (down[self.fault] > 0) == self.active


@dataclass
class Fault:
    name: str
    count: int
    rate: float
    ending: Ending
    mending: float
    crews: int
    mends_all: bool
    steps: int
    when: Gate | None = None
    repair_when: Gate | None = None

    def states(self) -> int:
        return 1 + (self.steps if self.ending == "fixed" else self.count)

    def keys(self, step: float) -> list[str]:
        keys = [f"rate = {self.rate / step!r}", f"count = {self.count}"]
        keys += [f"when = '{self.when}'"] if self.when else []
        repair = [f"rate = {self.mending / step!r}", f"crews = {self.crews}"]
        repair += ["all = true"] if self.mends_all else []
        repair += [f"when = '{self.repair_when}'"] if self.repair_when else []
        endings = {
            "never": [],
            "exponential": [f"duration.exponential = {step / self.mending!r}"],
            "repair": [f"repair = {{ {', '.join(repair)} }}"],
            "fixed": [f"duration = {self.steps * step:.10g}", "overlap = 'extend'"],
        }
        return keys + endings[self.ending]

    def moves(self, down: dict[str, int]) -> list[tuple[int, float]]:
        """Each count that it can go to, with the rate."""
        own, moves = down[self.name], []
        if own < self.count and (not self.when or self.when.is_open(down)):
            moves.append((own + 1, self.rate * (self.count - own)))
        if own and self.ending == "exponential":
            moves.append((own - 1, self.mending * own))
        can_repair = not self.repair_when or self.repair_when.is_open(down)
        if own and self.ending == "repair" and can_repair:
            moves.append((0 if self.mends_all else own - 1, self.mending * min(self.crews, own)))
        return moves


def log_uniform(random: Random, low: float, high: float) -> float:
    return math.exp(random.uniform(math.log(low), math.log(high)))


def random_faults(random: Random) -> list[Fault]:
    faults = []
    for index in range(random.randint(2, 6)):
        ending = random.choice(ENDINGS)
        count = 1 if ending == "fixed" else random.choice([1, 1, 1, 2, 3, 4])
        rates = (1e-6, 0.01) if random.random() < 0.85 else (0.01, 0.2)
        fault = Fault(
            name=f"f{index}",
            count=count,
            rate=log_uniform(random, *rates),
            ending=ending,
            mending=log_uniform(random, 0.02, 1),
            crews=random.randint(1, count),
            mends_all=random.random() < 0.2,
            steps=random.choice([1, 2, 3, 5, 8]),
        )
        faults.append(fault)
    memoryless = [fault for fault in faults if fault.ending != "fixed"]
    for fault in memoryless:
        others = [other.name for other in memoryless if other is not fault]
        if others and random.random() < 0.2:
            fault.when = Gate(random.choice(others), active=random.random() < 0.5)
        if others and random.random() < 0.4:
            fault.repair_when = Gate(random.choice(others), active=False)
    return faults


def chain(faults: list[Fault]) -> tuple[Matrix, Counts]:
    """The chance of each move in one step, and each fault's count in each state. 0 is the start."""
    memoryless = [fault for fault in faults if fault.ending != "fixed"]
    fixed = [fault for fault in faults if fault.ending == "fixed"]
    moves = one_step(rates_between_counts(memoryless))
    for fault in fixed:
        moves = np.kron(moves, countdown(fault)).astype(np.float64)
    ordered = memoryless + fixed
    states = np.array(list(itertools.product(*(range(fault.states()) for fault in ordered))))
    return moves, {
        fault.name: np.minimum(states[:, column], fault.count)
        for column, fault in enumerate(ordered)
    }


def rates_between_counts(faults: list[Fault]) -> Matrix:
    states = itertools.product(*(range(fault.states()) for fault in faults))
    numbers = {state: number for number, state in enumerate(states)}
    rates = np.zeros((len(numbers), len(numbers)))
    for state, number in numbers.items():
        down = {fault.name: count for fault, count in zip(faults, state, strict=True)}
        for fault in faults:
            for count, rate in fault.moves(down):
                rates[number, numbers[tuple({**down, fault.name: count}.values())]] += rate
    return rates


def one_step(rates: Matrix) -> Matrix:
    """By uniformisation, which adds only positive terms and so keeps the digits of tiny ones."""
    leaving = rates.sum(axis=1)
    pace = float(leaving.max()) + 1e-3
    jump = rates / pace + np.diag(1 - leaving / pace)
    total, term = np.zeros_like(rates), np.eye(len(rates)) * math.exp(-pace)
    for jumps in range(1, 80):
        total += term
        term = term @ jump * pace / jumps
    return total


def countdown(fault: Fault) -> Matrix:
    """The state is the number of points at which the fault will still be seen."""
    arrives = -math.expm1(-fault.rate)
    moves = np.zeros((fault.states(), fault.states()))
    for left in range(fault.states()):
        moves[left, fault.steps] += arrives
        moves[left, max(left - 1, 0)] += 1 - arrives
    return moves
