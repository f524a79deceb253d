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
from limit_states import ERROR, LIMIT_STATES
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
        fmus = [argument for fmu in load.fmus for argument in fmu.arguments()]
        expected = self.last_value(load)

        def peer(runs: int, *command: str | Path) -> Cost:
            cost = run(*command, runs, STEPS, STEP, *fmus)
            seconds, value = map(float, cost.output.split()[-2:])
            # libcosim steps connected FMUs together, which delays each value by a step.
            is_delayed = "libcosim" in command and len(load.fmus) > 1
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
        for load, cost, limit in zip(systems, costs, (2, 1.25), strict=False):
            ratio = cost["rarefault"] / cost["bare loop"]
            yield at_most(f"Time over the bare loop's, {load.name}", ratio, limit)
        for peer in ("FMPy", "libcosim"):
            ratio = costs[1][peer] / costs[1]["rarefault"]
            yield at_least(f"Runs a second over {peer}'s, fuel system", ratio, 30)

    def workers(self) -> Iterator[Row]:
        one, two = best(*(partial(self.plain, self.fuel, 2500, jobs=jobs) for jobs in (1, 2)))
        yield at_least("Two workers over one", one.wall / two.wall, 1.85)

    def published(self) -> Iterator[Row]:
        bare = loads.compile_c("bare.c", self.scratch / "bare", "-ldl")
        fmus = [argument for fmu in self.fuel.fmus for argument in fmu.arguments()]
        designs = [f"--design={name}" for name in ("base", "harsh", "poor", "marginal")]
        loop, ours = best(
            partial(run, bare, self.fuel.runs, STEPS, STEP, *fmus),
            partial(self.ask, "check", MAIN_STUDY, *designs),
        )
        same_steps = loop.cpu * ours.steps / (self.fuel.runs * STEPS)
        yield at_most("Published designs over the bare loop", ours.cpu / same_steps, 1.25)

    def rare(self) -> Iterator[Row]:
        for error, most in ((5, 10), (1, 50)):
            options = ("--design=rare", f"--relative-error={error / 100}")
            estimate = partial(self.ask, "estimate", MAIN_STUDY, *options, jobs=2)
            short, whole = estimate(), estimate("--no-shortcuts")
            if short.report["results"] != whole.report["results"]:
                sys.exit("shortcuts have changed the results")
            yield at_most(f"Steps, `rare` design to {error}%", short.steps / 1e6, most, " million")
        yield at_most("`rare` design to 1%", short.wall, 8, " s")

    def limit_states(self) -> Iterator[Row]:
        study = self.scratch / "limit-state.toml"
        found = [(own, own.costs(self.rarefault, study)) for own in LIMIT_STATES]
        table(
            [f"evaluations for {ERROR:.0%}", "truth", "`ce`", "subset sampling", "cross-entropy"],
            ([own.name, f"{own.truth:.2e}", *(f"{n:,.0f}" for n in costs)] for own, costs in found),
        )
        leads = sum(ours < min(peers) for _, (ours, *peers) in found)
        yield at_least("Limit states on which `ce` is ahead of OpenTURNS", leads, 6, "")

    def simulink(self) -> Iterator[Row]:
        if not (folder := os.environ.get("RAREFAULT_SIMULINK_PAIR")):
            print("The Simulink pair is not measured: RAREFAULT_SIMULINK_PAIR names its folder.")
            return
        study = loads.oil_cooling(Path(folder), self.scratch)
        cost = self.ask("estimate", study, "--relative-error=0.1", "--max-runs=4000", jobs=2)
        whole = cost.report["results"][0]["runs"] * loads.OIL_COOLING_STEPS
        yield at_least("Steps of whole runs over those made, Simulink pair", whole / cost.steps, 5)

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
        yield at_most(f"Slowest of {len(walls)} coincidences to 1%", max(walls), 1.5, " s")

    def growth(self, command: str, faults: int, horizon: int, runs: int) -> Cost:
        """A job on the trivial FMU. A campaign's runs are shared among its faults."""
        study = loads.with_faults(self.trivial, faults, horizon)
        if command == "campaign":
            return self.ask(command, study, "--order=1", f"--onsets={runs // faults}")
        method = ["--method=mc"] if command == "check" else []
        return self.ask(command, study, *method, f"--runs={runs}")

    def scaling(self) -> Iterator[Row]:
        sizes = [(10, 50, 1000), (100, 50, 1000), (10, 500, 1000), (10, 50, 10_000)]
        for command in ("check", "campaign", "measure"):
            base, *larger = best(*(partial(self.growth, command, *size) for size in sizes))
            for what, cost in zip(("faults", "horizon", "runs"), larger, strict=True):
                yield at_most(
                    f"`{command}`, time for 10{TIMES} the {what}", cost.cpu / base.cpu, 11
                )
            memory = larger[1].megabytes / base.megabytes
            yield at_most(f"`{command}`, memory for 10{TIMES} the horizon", memory, 1.1)

        def job(formula: str) -> Callable[[], Cost]:
            setting = f"--set=properties.bounded.formula='{formula}'"
            return partial(self.plain, self.trivial, 2, setting)

        formulas = (f"G[0,100000] F[0,{window}] !fault.stuck" for window in (10, 10_000))
        short, long = (cost.cpu / cost.steps for cost in best(*map(job, formulas)))
        # "No more", within what repeats of one job differ by.
        yield at_most("Time a step for 1000 times the window", long / short, 1.05)

    def start(self) -> Iterator[Row]:
        [cost] = best(partial(self.plain, self.trivial, 1, jobs=2), repeats=5)
        yield at_most("A one-run job, trivial FMU", cost.wall * 1e3, 100, " ms")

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
        *(Bench.peers, Bench.workers, Bench.published, Bench.rare, Bench.limit_states),
        *(Bench.main_job, Bench.coincidences, Bench.scaling, Bench.start, Bench.wine),
        Bench.simulink,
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
        for name in sections or SECTIONS:
            table(["Measure", "Found", "Target", "Result"], list(SECTIONS[name](bench)))


if __name__ == "__main__":
    main(*sys.argv[1:])
