"""`ce` beside OpenTURNS, on limit states of structural reliability whose answers are known.

Each method gets about the same number of evaluations. Its true error comes from many seeds.
"""

import math
import statistics
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import openturns as ot
from measure import run

SEEDS = range(1, 21)
ERROR = 0.01

# An estimate, and the evaluations that it took.
Trial = tuple[float, int]


def beyond(z: float) -> float:
    return math.erfc(z / math.sqrt(2)) / 2


def normal_mean(function: Callable[[float], float]) -> float:
    """Of a function of a standard normal draw, by the midpoint rule."""
    points = ((index + 0.5) / 2000 for index in range(-24_000, 24_000))
    total = sum(function(x) * math.exp(-x * x / 2) for x in points)
    return total / 2000 / math.sqrt(2 * math.pi)


@dataclass
class LimitState:
    """It fails where `margin` is negative. `{0}`, `{1}` and so on are independent draws."""

    name: str
    margin: str
    truth: float
    dimension: int = 2
    is_exponential: bool = False

    def by_rarefault(self, program: Path, study: Path, seed: int) -> Trial:
        names = [f"random.x{index}" for index in range(self.dimension)]
        law = "exponential = 1" if self.is_exponential else "normal = [0, 1]"
        lines = ["step = 1", *(f"{name} = {{ {law} }}" for name in names)]
        lines.append(f"properties.p.formula = '{self.margin.format(*names)} >= 0'")
        study.write_text("\n".join(lines))
        options = ("--method=ce", f"--relative-error={ERROR}", f"--seed={seed}", "--json")
        [result] = run(program, "estimate", study, *options, cores=2).report["results"]
        return result["failure"]["estimate"], result["runs"]

    def by_peer(self, method: Callable[[Any], Any], size: int, seed: int) -> Trial:
        """`size` is the evaluations of each of the method's stages."""
        ot.RandomGenerator.SetSeed(seed)
        names = [f"x{index}" for index in range(self.dimension)]
        law = ot.Exponential() if self.is_exponential else ot.Normal()
        margin = ot.SymbolicFunction(names, [self.margin.format(*names)])
        draws = ot.RandomVector(ot.JointDistribution([law] * self.dimension))
        algorithm = method(ot.ThresholdEvent(ot.CompositeRandomVector(margin, draws), ot.Less(), 0))
        algorithm.setBlockSize(100)
        algorithm.setMaximumOuterSampling(max(size // 100, 1))
        algorithm.setMaximumCoefficientOfVariation(0)
        algorithm.run()
        return algorithm.getResult().getProbabilityEstimate(), margin.getEvaluationCallsNumber()

    def peer_trials(self, method: Callable[[Any], Any], size: int) -> Iterator[Trial]:
        """A seed on which the peer gives up is not held against it."""
        for seed in SEEDS:
            with suppress(TypeError):
                yield self.by_peer(method, size, seed)

    def cost(self, trials: Sequence[Trial]) -> float:
        """The evaluations for a true error of `ERROR`, if the error falls with their root."""
        squared_error = statistics.mean((own / self.truth - 1) ** 2 for own, _ in trials)
        return statistics.mean(count for _, count in trials) * squared_error / ERROR**2

    def costs(self, program: Path, study: Path) -> list[float]:
        """Those of `ce`, of subset sampling, and of the peer's cross-entropy."""
        all_trials = [[self.by_rarefault(program, study, seed) for seed in SEEDS]]
        budget = statistics.mean(count for _, count in all_trials[0])
        for method in (ot.SubsetSampling, ot.StandardSpaceCrossEntropyImportanceSampling):
            size = int(budget * 2000 / next(self.peer_trials(method, 2000))[1])
            all_trials.append(list(self.peer_trials(method, size)))
        return [self.cost(trials) for trials in all_trials]


def total(count: int) -> str:
    return "(" + " + ".join(f"{{{index}}}" for index in range(count)) + ")"


ROOT_2 = math.sqrt(2)
ALONG, ACROSS = f"{total(2)} / {ROOT_2}", "({0} - {1})"

# The numbers are those of the reliability problems in otbenchmark.
LIMIT_STATES = [
    LimitState("a plane, 2 draws", f"6 - {ALONG}", beyond(6)),
    LimitState("a plane, 10 draws (RP107)", f"{5 * math.sqrt(10)} - {total(10)}", beyond(5), 10),
    LimitState(
        "a parabola (RP22)",
        f"2.5 - {ALONG} + 0.1 * {ACROSS} * {ACROSS}",
        normal_mean(lambda x: beyond(2.5 + 0.2 * x * x)),
    ),
    LimitState(
        "two constraints (RP25)",
        "max({0} * {0} - 8 * {1} + 16, 32 - 16 * {0} + {1})",
        normal_mean(lambda x: max(beyond(x * x / 8 + 2) - beyond(16 * x - 32), 0)),
    ),
    LimitState(
        "a product (RP28)",
        "(78064 + 11710 * {0}) * (0.0104 + 0.00156 * {1}) - 146.14",
        normal_mean(
            lambda x: beyond(
                math.copysign(1, 78064 + 11710 * x)
                * (0.0104 - 146.14 / (78064 + 11710 * x))
                / 0.00156
            )
        ),
    ),
    LimitState(
        "20 exponential draws (RP54)",
        f"{total(20)} - 8.951",
        sum(math.exp(-8.951) * 8.951**count / math.factorial(count) for count in range(20, 99)),
        20,
        is_exponential=True,
    ),
    LimitState(
        "four corners (RP111)",
        "12.5 - abs({0} * {1})",
        normal_mean(lambda x: 2 * beyond(12.5 / abs(x))),
    ),
    LimitState(
        "four branches",
        f"min(3 + 0.1 * {ACROSS} * {ACROSS} - abs({ALONG}), {7 / ROOT_2} - abs({ACROSS}))",
        normal_mean(lambda x: 1 if abs(x) > 3.5 else 2 * beyond(3 + 0.2 * x * x)),
    ),
]
