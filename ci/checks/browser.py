"""Makes a report of each kind in FOLDER, and looks at it in Chromium, wide and narrow."""

import json
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.sax.saxutils import quoteattr
from zipfile import ZipFile

from harness import Tally, expect, rarefault
from playwright.sync_api import Browser, sync_playwright

BUNDLED = Path(__file__).resolve().parents[2] / "fault_models"
WIDTHS = {"wide": 1280, "narrow": 360}
MARKUP = "<script>\"&'"
LONG = "a_name_that_has_no_place_to_break_" * 4

# Continuous time, and a failure probability at the low end of the scale.
EVENTS = """
    faults.pump = { count = 3, rate = 1e-6, repair.rate = 1 }
    properties.one_is_left = { formula = "G[0,1000] fault.pump < 3", max_failure = 1e-12 }
    analysis.method = "ce"
"""

MISPLACED = """() => {
    const box = element => element.getBoundingClientRect();
    const width = document.documentElement.clientWidth;
    const faults = [];
    if (document.documentElement.scrollWidth > width) faults.push("the page scrolls sideways");
    for (const element of document.body.querySelectorAll("*")) {
        const { left, right } = box(element);
        if (left < -1 || right > width + 1) faults.push(element.outerHTML.slice(0, 80));
    }
    for (const svg of document.querySelectorAll("svg")) {
        const labels = [...svg.querySelectorAll("text")];
        labels.slice(1).forEach((label, index) => {
            const [a, b] = [box(labels[index]), box(label)];
            if (a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom)
                faults.push(`the label ${label.textContent} covers its neighbour`);
        });
    }
    return faults;
}"""


class Job(NamedTuple):
    name: str
    arguments: list[str]
    # Selectors of what must be drawn, and text that must be shown.
    marks: list[str]
    texts: list[str]


def hostile_study(folder: Path) -> str:
    """The water tank, with names that would be markup, or too wide, if they were not handled."""
    variable = f"</svg>{MARKUP}"
    with ZipFile(folder / "water-tank.fmu") as archive:
        archive.extractall(folder / "renamed")
    description = folder / "renamed/modelDescription.xml"
    text = description.read_text(encoding="utf-8")
    description.write_text(text.replace('name="level"', f"name={quoteattr(variable)}"), "utf-8")
    fault = json.dumps(f"<img src=x>{MARKUP}")
    study = f"""
        step = 1
        fmus.tank.file = "renamed"
        inputs."tank.pump_running" = true
        [faults.{fault}]
        target = "tank.pump_running"
        effect.stuck_at = false
        rate = 0.002
        duration.exponential = 5
        [properties.{json.dumps(MARKUP)}]
        formula = {json.dumps(f"G[0,30] `tank.{variable}` <= 800")}
        max_failure = 1e-3
        [designs."=1+1"]
        analysis.method = "ce"
        [designs.{LONG}]
        faults.{fault}.rate = 0.004
    """
    file = folder / f"<b>{MARKUP}.toml"
    file.write_text(study, encoding="utf-8")
    return file.name


def jobs(folder: Path) -> Iterator[Job]:
    for example in ("ffcs", "water_tank"):
        rarefault("init", "--example", example, "--dir", folder)
    tank = ["water_tank.toml", "--design", "base"]
    trace = [".trace .line", ".trace .fault", ".trace .violation"]
    yield Job(
        "check",
        ["check", "ffcs.toml", "--design", "harsh", "--design", "rare"],
        ["#verdicts .interval", "#verdicts .threshold", ".band", ".bar", *trace],
        ["Every verdict is as expected", "Details of the", "Routes", "engine.fuel_rate", "SHA-256"],
    )
    (folder / "events.toml").write_text(EVENTS, encoding="utf-8")
    yield Job("events", ["check", "events.toml"], trace, ["fault.pump", "e-15"])
    yield Job("robust", ["estimate", "water_tank.toml"], ["#verdicts .robust"], ["highest at"])
    yield Job(
        "baseline",
        ["check", *tank, "--set", "faults.pump.rate=0.02", "--baseline", "robust/report.json"],
        ["#baseline .interval", "#verdicts .before"],
        ["Worse than the baseline", "faults.pump.rate"],
    )
    yield Job(
        "sweep",
        ["compare", *tank, "--sweep", "faults.pump.rate=0.0002,0.001,0.005,0.025"],
        ["#sweeps .line", "#ranking .interval"],
        ["faults.pump.rate"],
    )
    yield Job("limit", ["limit", *tank, "--fault", "pump"], ["article .interval"], ["highest rate"])
    yield Job(
        "campaign",
        ["campaign", str(BUNDLED / "ffcs_fmea.toml"), "--design", "base"],
        ["table.fmea", ".tree .top-event", ".legend.classes"],
        ["Minimal cut sets", "SPFM"],
    )
    yield Job(
        "life",
        ["check", str(BUNDLED / "ffcs_safety_case.toml"), "--design", "base"],
        ["#faults", "#assumptions", "#system", ".bar"],
        ["Cut sets over the life", "FIT"],
    )
    yield Job(
        "measure",
        ["measure", str(BUNDLED / "heated_tank.toml"), "--runs", "200"],
        ["table.sheet"],
        ["The share of runs"],
    )
    yield Job(
        "hostile",
        ["check", hostile_study(folder)],
        trace,
        [f"base · {MARKUP}", f"tank.</svg>{MARKUP}", f"<img src=x>{MARKUP}", "=1+1", LONG],
    )


def look(browser: Browser, job: Job, report: Path, shape: str) -> None:
    with browser.new_context(viewport={"width": WIDTHS[shape], "height": 800}) as context:
        page = context.new_page()
        requests: list[str] = []
        complaints: list[str] = []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: complaints.append(message.text))
        page.goto(report.as_uri())
        page.screenshot(path=report.with_name(f"{shape}.png"), full_page=True)

        expect(requests == [report.as_uri()], f"it loads {requests}")
        expect(not complaints, f"Chromium complains: {complaints}")
        expect(not page.locator("script, img").count(), "a name has become an element")
        for mark in job.marks:
            expect(page.locator(mark).count(), f"there is no {mark}")
        shown = page.inner_text("body")
        for text in job.texts:
            expect(text in shown, f"{text!r} is not shown")
        page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
        misplaced = page.evaluate(MISPLACED)
        expect(not misplaced, f"out of place: {misplaced[:5]}")


def main(folder: Path) -> None:
    tally = Tally("browser")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for job in jobs(folder):
            with tally.case(job.name):
                rarefault(*job.arguments, "--out", job.name, exits=[0, 1], folder=folder)
                for shape in WIDTHS:
                    with tally.case(f"{job.name}, {shape}"):
                        look(browser, job, folder / job.name / "report.html", shape)
    tally.finish()


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
