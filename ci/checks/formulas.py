"""`monitor` agrees with RTAMT on seeded random formulas and traces, in verdict and in margin.

RTAMT gives a robustness, whose sign is the verdict. For verdicts, signals are whole numbers and its
limits lie halfway between them, so that the sign is never zero. For margins, both get the same
limits, and signals have fractions.
"""

import json
import math
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from random import Random
from typing import NamedTuple

import rtamt
from harness import Tally, expect, rarefault

CASES = 1000
SIGNALS = ("a", "b", "c")
HOLDS, VIOLATED, TOO_SHORT = 0, 1, 3


class Formula(NamedTuple):
    ours: str
    theirs: str
    # The most steps that it looks ahead.
    horizon: int = 0


def atom(random: Random, *, same_limits: bool) -> Formula:
    x, y = random.sample(SIGNALS, 2)
    term = random.choice([x, x, f"({x} + {y})", f"({x} - {y})", f"({x} * {y})", f"abs({x} - {y})"])
    limit = random.randint(1, 3)
    relation, theirs = random.choice(
        [
            ("<", f"{term} < {limit - 0.5}"),
            ("<=", f"{term} < {limit + 0.5}"),
            (">", f"{term} > {limit + 0.5}"),
            (">=", f"{term} > {limit - 0.5}"),
            ("==", f"abs({term} - {limit}) < 0.5"),
            ("!=", f"abs({term} - {limit}) > 0.5"),
        ]
    )
    ours = f"({term} {relation} {limit})"
    return Formula(ours, ours.replace("!=", "!==") if same_limits else f"({theirs})")


def window(random: Random, step: float) -> Formula:
    """Ours is in seconds, and may leave out its end. RTAMT's is in steps."""
    first = random.choice([0, 0, 1, 2, 3])
    last = first + random.randint(0, 6)
    end = random.choice([f"{last * step:g}]", f"{(last + 1) * step:g})"])
    return Formula(f"[{first * step:g},{end}", f"[{first}:{last}]", last)


def formula(random: Random, step: float, depth: int, *, same_limits: bool = False) -> Formula:
    if depth == 0:
        return atom(random, same_limits=same_limits)
    depths = depth - 1, random.randrange(depth)
    p, q = (formula(random, step, below, same_limits=same_limits) for below in depths)
    p, q = random.sample([p, q], 2) if random.random() < 0.3 else (p, q)
    within = window(random, step)
    both = max(p.horizon, q.horizon)

    def unary(ours: str, theirs: str, ahead: int) -> Formula:
        return Formula(f"({ours} {p.ours})", f"({theirs} {p.theirs})", ahead + p.horizon)

    def binary(ours: str, theirs: str, ahead: int = 0) -> Formula:
        texts = f"({p.ours} {ours} {q.ours})", f"({p.theirs} {theirs} {q.theirs})"
        return Formula(*texts, ahead + both)

    temporal = [
        unary(f"F{within.ours}", f"eventually{within.theirs}", within.horizon),
        unary(f"G{within.ours}", f"always{within.theirs}", within.horizon),
        binary(f"U{within.ours}", f"until{within.theirs}", within.horizon),
    ]
    logic = [binary("&&", "and"), binary("||", "or"), binary("->", "implies")]
    return random.choice(
        [*temporal, *temporal, *logic, unary("!", "not", 0), unary("X", "next", 1)]
    )


def signal(random: Random, length: int) -> list[int]:
    restlessness = random.choice([0.1, 0.3, 1.0])
    values = [random.randint(0, 4)]
    while len(values) < length:
        values.append(random.randint(0, 4) if random.random() < restlessness else values[-1])
    return values


def robustness(text: str, trace: Mapping[str, Sequence[float]]) -> float:
    specification = rtamt.StlDiscreteTimeSpecification()
    for name in SIGNALS:
        specification.declare_var(name, "float")
    specification.spec = text
    specification.parse()
    data = {name: list(map(float, values)) for name, values in trace.items()}
    return float(specification.evaluate({"time": list(range(len(data["a"]))), **data})[0][1])


def check_margin(random: Random, file: Path) -> None:
    ours, theirs, horizon = formula(random, 0.1, depth=random.randint(1, 4), same_limits=True)
    length = horizon + random.randint(2, 5)
    trace = {name: [random.uniform(0, 4) for _ in range(length)] for name in SIGNALS}
    rows = enumerate(zip(*trace.values(), strict=True))
    file.write_text("time,a,b,c\n" + "".join(f"{k / 10},{a},{b},{c}\n" for k, (a, b, c) in rows))
    found = json.loads(rarefault("monitor", ours, file, "--json", exits=[HOLDS, VIOLATED]).stdout)
    expected = robustness(theirs, trace)
    is_same = found["margin_is_final"] and math.isclose(found["margin"], expected, abs_tol=1e-12)
    expect(is_same, f"{ours} has a margin of {found['margin']}, and RTAMT says {expected}")


def check(random: Random, file: Path) -> int:
    step = random.choice([1, 0.1, 0.01, 0.25])
    ours, theirs, horizon = formula(random, step, depth=random.randint(1, 4))
    length = horizon + random.randint(2, 5)
    trace = {name: signal(random, length) for name in SIGNALS}
    verdict = HOLDS if robustness(theirs, trace) > 0 else VIOLATED
    rows = enumerate(zip(*trace.values(), strict=True))
    lines = [f"{index * step:g},{a},{b},{c}\n" for index, (a, b, c) in rows]
    file.write_text("time,a,b,c\n" + "".join(lines))
    rarefault("monitor", ours, file, exits=[verdict])
    # A trace that is cut short may leave the formula open, but must never give the other verdict.
    file.write_text("time,a,b,c\n" + "".join(lines[: random.randint(2, length)]))
    rarefault("monitor", ours, file, exits=[verdict, TOO_SHORT])
    return verdict


def main(scratch: Path) -> None:
    tally = Tally("formulas")
    verdicts = []
    for seed in range(CASES):
        with tally.case(f"seed {seed}"):
            verdicts.append(check(Random(seed), scratch / "trace.csv"))
            check_margin(Random(seed), scratch / "trace.csv")
    holds, violated = verdicts.count(HOLDS), verdicts.count(VIOLATED)
    print(f"RTAMT agrees on {holds} formulas that hold and {violated} that are violated")
    expect(min(holds, violated) > CASES / 4, "one verdict is too rare to be well tested")
    tally.finish()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
