"""Times the importers side by side, and holds rarefault to each of its speed targets."""

import csv
import math
import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import loads
from loads import HERE, STEP, STEPS, Load
from measure import CORES, Cost, best, run, table

Row = tuple[str, str, str, str]

TIMES = "\N{MULTIPLICATION SIGN}"
MAIN_STUDY = HERE.parents[1] / "fault_models/ffcs.toml"
COINCIDENCES = [
    "!F[0,100] G[0,1{end} (fault.a + fault.b + fault.c >= 2)",
    "!F[0,25] G[0,1{end} ((fault.a || fault.c) && fault.b)",
]


def at_most(what: str, value: float, limit: float, unit: str = TIMES) -> Row:
    return judged(what, value, unit, f"at most {limit:g}", value <= limit)


def at_least(what: str, value: float, limit: float, unit: str = TIMES) -> Row:
    return judged(what, value, unit, f"at least {limit:g}", value >= limit)


def judged(what: str, value: float, unit: str, target: str, is_met: bool) -> Row:
    return what, f"{value:.3g}{unit}", target + unit, "met" if is_met else "**missed**"


@dataclass
class Bench:
    rarefault: Path
    fmi_peer: Path
    scratch: Path
    trivial: Load
    fuel: Load

    def ask(self, command: str, study: Path, *options: str | float, jobs: int = 1) -> Cost:
        return run(self.rarefault, command, study, "--json", "--jobs", jobs, *options, cores=jobs)

    def plain(self, load: Load, runs: int, *options: str, jobs: int = 1) -> Cost:
        """Whole runs, with faults and the monitor on."""
        fixed = ("--design", "base", "--no-shortcuts", "--method", "mc", "--runs", runs)
        return self.ask("estimate", load.study, *fixed, *options, jobs=jobs)

    def last_value(self, load: Load) -> float:
        trace = run(self.rarefault, "simulate", load.study, "--stop", STEPS * STEP).output
        return float(list(csv.DictReader(trace.splitlines()))[-1][load.signal])

    def step_costs(self, load: Load, bare: Path) -> dict[str, float]:
        """CPU nanoseconds a step. A peer's loading is left out, and rarefault's is not."""
        units = [argument for unit in load.units for argument in unit.arguments()]
        expected = self.last_value(load)

        def peer(runs: int, *command: str | Path) -> Cost:
            cost = run(*command, runs, STEPS, STEP, *units)
            seconds, value = map(float, cost.output.split()[-2:])
            # libcosim steps connected units together, which delays each value by a step.
            is_delayed = "libcosim" in command and len(load.units) > 1
            if not math.isclose(value, expected, abs_tol=0.1 if is_delayed else 1e-6):
                sys.exit(f"{command} ends the {load.name} at {value}, and rarefault at {expected}")
            return replace(cost, cpu=seconds / runs)

        def ours() -> Cost:
            cost = self.plain(load, 2 * load.runs)
            return replace(cost, cpu=cost.cpu / (2 * load.runs))

        python = (sys.executable, HERE / "python_peers.py")
        importers: dict[str, Callable[[], Cost]] = {
            "bare loop": partial(peer, load.runs, bare),
            "rarefault": ours,
            "`fmi` crate": partial(peer, load.runs // 2, self.fmi_peer),
            "libcosim": partial(peer, 4, *python, "libcosim"),
            "FMPy": partial(peer, 2, *python, "fmpy"),
        }
        costs = zip(importers, best(*importers.values()), strict=True)
        return {name: cost.cpu / STEPS * 1e9 for name, cost in costs}

    def peers(self) -> Iterator[Row]:
        bare = loads.compile_c("bare.c", self.scratch / "bare", "-ldl")
        systems = [self.trivial, self.fuel, loads.third_party(self.scratch)]
        costs = [self.step_costs(load, bare) for load in systems]
        table(
            ["CPU time a step", *(load.name for load in systems)],
            ([name, *(f"{cost[name]:,.1f} ns" for cost in costs)] for name in costs[0]),
        )
        for load, cost, limit in zip(systems, costs, (2.5, 1.3), strict=False):
            ratio = cost["rarefault"] / cost["bare loop"]
            yield at_most(f"Time over the bare loop's, {load.name}", ratio, limit)
        for peer in ("FMPy", "libcosim"):
            ratio = costs[1][peer] / costs[1]["rarefault"]
            yield at_least(f"Runs a second over {peer}'s, fuel system", ratio, 30)

    def workers(self) -> Iterator[Row]:
        one, two = best(*(partial(self.plain, self.fuel, 2500, jobs=jobs) for jobs in (1, 2)))
        yield at_least("Two workers over one", one.wall / two.wall, 1.85)

    def shortcuts(self) -> Iterator[Row]:
        for error in (5, 1):
            options = ("--design=rare", f"--relative-error={error / 100}")
            estimate = partial(self.ask, "estimate", MAIN_STUDY, *options, jobs=2)
            short, whole = estimate(), estimate("--no-shortcuts")
            if short.report["results"] != whole.report["results"]:
                sys.exit("shortcuts have changed the results")
            gain = whole.wall / short.wall
            yield at_least(f"Gain from shortcuts, `rare` design to {error}%", gain, 3)
        yield at_most("`rare` design to 1%", short.wall, 30, " s")

    def main_job(self) -> Iterator[Row]:
        cost = self.ask("check", MAIN_STUDY, jobs=2)
        yield at_most("`check fault_models/ffcs.toml`", cost.wall, 15, " s")
        yield at_most("Its largest process", cost.megabytes, 50, " MB")

    def coincidences(self) -> Iterator[Row]:
        study, walls = self.scratch / "coincidence.toml", []
        for formula in COINCIDENCES:
            for overlap, end in ((o, e) for o in ("ignore", "queue") for e in ")]"):
                fault = f"{{ rate = 1e-3, duration = 1, overlap = '{overlap}' }}"
                lines = [f"step = {STEP}", *(f"faults.{name} = {fault}" for name in "abc")]
                lines.append(f"properties.p.formula = '{formula.format(end=end)}'")
                study.write_text("\n".join(lines))
                walls.append(self.ask("estimate", study, "--relative-error=0.01", jobs=2).wall)
        yield at_most(f"Slowest of {len(walls)} FMU-free coincidences to 1%", max(walls), 2, " s")

    def scaling(self) -> Iterator[Row]:
        def job(load: Load, runs: int, key: str, formula: str) -> Callable[[], Cost]:
            return partial(self.plain, load, runs, f"--set=properties.{key}.formula='{formula}'")

        fuel = partial(job, self.fuel, key="no_stall")
        base, *larger = best(
            *(
                fuel(runs, formula=f"!F[0,{horizon}] G[0,10] starved")
                for runs, horizon in ((100, 100), (100, 1000), (1000, 100))
            )
        )
        for what, cost in zip(("horizon", "runs"), larger, strict=True):
            yield at_most(f"Time for ten times the {what}", cost.cpu / base.cpu, 11)
            yield at_most(f"Memory for ten times the {what}", cost.megabytes / base.megabytes, 1.1)
        formulas = (f"G[0,100000] F[0,{window}] !fault.stuck" for window in (10, 10_000))
        costs = best(*(job(self.trivial, 2, "bounded", formula) for formula in formulas))
        short, long = (cost.cpu / cost.report["timing"]["steps"] for cost in costs)
        # "No more", within what repeats of one job differ by.
        yield at_most("Time a step for 1000 times the window", long / short, 1.05)

    def start(self) -> Iterator[Row]:
        [cost] = best(partial(self.plain, self.trivial, 1, jobs=2), repeats=5)
        yield at_most("A one-run job, trivial unit", cost.wall * 1e3, 100, " ms")

    def wine(self) -> Iterator[Row]:
        program = self.rarefault.with_suffix(".exe")
        if not program.exists():
            print("Windows FMUs are not measured: `ci/windows.sh` builds what that needs.")
            return
        windows = loads.for_windows(self.fuel, program, self.scratch)
        self.plain(windows, 1)
        jobs = (
            partial(self.plain, load, runs) for load in (self.fuel, windows) for runs in (10, 2000)
        )
        few, many, first, more = best(*jobs)
        ratio = (many.cpu - few.cpu) / (more.cpu - first.cpu)
        yield at_least("Steps a second under Wine over Linux, fuel system", ratio, 0.5)
        yield at_most("A job of ten runs under Wine", first.wall, 3, " s")
        if export := os.environ.get("RAREFAULT_WINDOWS_FMU"):
            run(self.rarefault, "init", export, "--dir", self.scratch / "export")
            load = replace(windows, study=self.scratch / "export/study.toml")
            first, more = best(*(partial(self.plain, load, runs) for runs in (10, 2010)))
            rate = 2000 / (more.cpu - first.cpu)
            yield at_least(f"Runs a second under Wine, `{Path(export).stem}`", rate, 200, "")


SECTIONS = {
    section.__name__: section
    for section in (
        *(Bench.peers, Bench.workers, Bench.shortcuts),
        *(Bench.main_job, Bench.coincidences, Bench.scaling, Bench.start, Bench.wine),
    )
}


def main(rarefault: str, fmi_peer: str, *sections: str) -> None:
    if not set(sections) <= set(SECTIONS):
        sys.exit(f"the sections are {', '.join(SECTIONS)}")
    if len(CORES) < 2:
        sys.exit("the targets are for two cores")
    with TemporaryDirectory() as folder:
        scratch = Path(folder)
        run(rarefault, "init", "--example", "ffcs", "--dir", scratch)
        systems = loads.trivial(scratch), loads.fuel_system(scratch)
        bench = Bench(Path(rarefault), Path(fmi_peer), scratch, *systems)
        rows = [row for name in sections or SECTIONS for row in SECTIONS[name](bench)]
    table(["Measure", "Found", "Target", "Result"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
