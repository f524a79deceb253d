"""Random requirements on faults: each is a small automaton, in Python and in C."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random

import numpy as np
from chain import Counts, Fault, Matrix
from numpy.typing import NDArray

Truths = NDArray[np.bool_]
Levels = NDArray[np.int64]


@dataclass
class Condition:
    """Its text is both a formula and C."""

    text: str
    holds: Truths


@dataclass
class Requirement:
    """It is violated once a level, which starts at 0, reaches `limit`."""

    kind: str
    limit: int
    # From the level and the point to the next level, for each state of the faults.
    advance: Callable[[int, int], Levels]
    # The same in C, from `level`, `point`, `a` and `b`.
    code: str
    # None where only a unit can tell.
    formula: str | None = None


def random_condition(random: Random, faults: list[Fault], counts: Counts, depth: int) -> Condition:
    if depth == 0 or random.random() < 0.15:
        fault = random.choice(faults)
        if random.random() < 0.07:
            return Condition(f"(fault.{fault.name} == 0)", counts[fault.name] == 0)
        least = random.choice([fault.count, random.randint(1, fault.count)])
        return Condition(f"(fault.{fault.name} >= {least})", counts[fault.name] >= least)
    if random.random() < 0.2:
        voters = random.sample(faults, random.randint(2, len(faults)))
        votes = [(random.choice([1, 1, 1, 2, 3]), fault) for fault in voters]
        most = sum(weight * fault.count for weight, fault in votes)
        least = random.randint(max(2, most // 3), most)
        text = " + ".join(f"{weight} * fault.{fault.name}" for weight, fault in votes)
        total = np.sum([weight * counts[fault.name] for weight, fault in votes], axis=0)
        return Condition(f"({text} >= {least})", total >= least)
    size = random.choice([2, 2, 3])
    parts = [random_condition(random, faults, counts, depth - 1) for _ in range(size)]
    texts, truths = [part.text for part in parts], np.array([part.holds for part in parts])
    if random.random() < 0.6:
        return Condition(f"({' && '.join(texts)})", truths.sum(axis=0) == size)
    return Condition(f"({' || '.join(texts)})", truths.sum(axis=0) > 0)


def random_requirement(
    random: Random, first: Condition, second: Condition, last: int, step: float
) -> Requirement:
    """One that looks at the points from 0 to `last`."""
    a, b, span = first.holds, second.holds, random.choice([2, 3, 5, 10, 20])
    opens = random.randint(last // 3, last - 3)
    closes = min(last, opens + random.choice([0, 2, last]))

    def window(start: int, end: int) -> str:
        return f"[{start * step:.10g},{end * step:.10g}]"

    def after_trigger(level: int, point: int) -> Levels:
        left = np.where(a & (point <= last - span), span + 1, max(level - 1, 0))
        return np.where((left > 0) & b, span + 2, left)

    reach = Requirement(
        "ever", 1, lambda _, __: np.where(a, 1, 0), "a", f"G{window(0, last)} !{first.text}"
    )
    in_window = Requirement(
        "in a window",
        1,
        lambda _, point: np.where(a & (opens <= point <= closes), 1, 0),
        f"a && point >= {opens} && point <= {closes}",
        f"G{window(opens, closes)} !{first.text}",
    )
    dwell = Requirement(
        "for a while",
        span,
        lambda level, _: np.where(a, level + 1, 0),
        "a ? level + 1 : 0",
        f"!F{window(0, last - span + 1)} G{window(0, span - 1)} {first.text}",
    )
    left = f"(a && point <= {last - span} ? {span + 1} : level - (level > 0))"
    sequence = Requirement(
        "one after another",
        span + 2,
        after_trigger,
        f"{left} && b ? {span + 2} : {left}",
        f"G{window(0, last - span)} ({first.text} -> G{window(0, span)} !{second.text})",
    )
    until = Requirement(
        "one before another",
        2,
        lambda level, _: np.where(level == 1, 1, np.where(a, 2, b)),
        "level == 1 ? 1 : a ? 2 : b",
        f"!(!{second.text} U{window(0, last)} {first.text})",
    )
    leak = Requirement(
        "a level that leaks",
        3 * span,
        lambda level, _: np.where(a, level + 3, np.where(b, level + 1, max(level - 1, 0))),
        "a ? level + 3 : b ? level + 1 : level - (level > 0)",
    )
    wear = Requirement(
        "a level that only rises",
        2 * span,
        lambda level, _: level + np.where(a, 2, b),
        "level + (a ? 2 : b)",
    )
    toggles = Requirement(
        "on and off",
        random.choice([3, 5, 7]),
        lambda level, _: level + np.where(a == (level % 2 == 0), 1, 0),
        "level + (a == (level % 2 == 0))",
    )
    return random.choice([reach, in_window, dwell, dwell, sequence, until, leak, wear, toggles])


def probability(requirement: Requirement, moves: Matrix, last: int) -> float:
    """That it is violated by point `last`."""
    limit, states = requirement.limit, np.arange(len(moves))
    chances, violated = np.zeros((limit, len(moves))), 0.0
    chances[0, 0] = 1
    for point in range(last + 1):
        seen = np.zeros((limit + 1, len(moves)))
        for level in range(limit):
            seen[np.minimum(requirement.advance(level, point), limit), states] += chances[level]
        violated += float(seen[limit].sum())
        chances = seen[:limit] @ moves
    return violated
