//! The folder of `--out`, and jobs that are stopped on the way.

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use super::common::{Dir, Ran};
use super::*;

/// With a last design that never ends.
const ENDLESS: &str = r#"
[designs.endless]
faults.a.rate = 1e-9
analysis = { method = "mc", runs = 1000000000000, max_runs = 1000000000000 }
"#;

/// Sends SIGINT once `report` holds the first result.
fn interrupted(dir: &Dir, arguments: &str, report: &str) -> Ran {
    let mut command = dir.command();
    command.args(arguments.split(' ')).stdout(Stdio::piped()).stderr(Stdio::piped());
    let (mut job, start) = (command.spawn().unwrap(), Instant::now());
    while !(dir.path(report).exists() && dir.json(report)["results"][0].is_object()) {
        if start.elapsed() > Duration::from_secs(60) || job.try_wait().unwrap().is_some() {
            job.kill().unwrap();
            break;
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    Command::new("sh").args(["-c", &format!("kill -INT {}", job.id())]).status().unwrap();
    Ran::from(job.wait_with_output().unwrap()).exits(130)
}

#[test]
fn the_folder_holds_every_form_of_the_same_results() {
    let dir = with_fmu();
    let mut report = dir.run("check study.toml --json --out deep/out").exits(1).json();
    assert_eq!(report, dir.json("deep/out/report.json"));
    let names = dir.path("deep/out").read_dir().unwrap().map(|entry| entry.unwrap().file_name());
    let mut names = Vec::from_iter(names);
    names.sort();
    assert_eq!(names, ["counterexamples", "junit.xml", "report.html", "report.json", "summary.md"]);
    assert!(dir.read("deep/out/summary.md").contains("| base | low | **FAIL** |"));
    assert!(dir.read("deep/out/report.html").contains("m.y"));
    let sha256 = dir.shell("sha256sum m.fmu").stdout;
    assert_eq!(report["designs"][0]["files"][0]["sha256"], sha256[..64]);

    report["results"][0]["counterexample"]["file"].take();
    assert_eq!(report["results"], dir.run("check study.toml --json").json()["results"]);
}

#[test]
fn junit_tells_the_four_kinds_of_result_apart() {
    let dir = with_failing_fmu();
    let designs =
        "[designs.poor]\nfaults.a.rate = 1\n[designs.open.analysis]\nmethod = 'sprt'\nmax_runs = 9";
    dir.write("plain.toml", [ONE_FAULT, designs].concat());
    dir.run("check plain.toml study.toml --out out").exits(4);
    let xml = dir.read("out/junit.xml");
    let document = roxmltree::Document::parse(&xml).unwrap();
    let root = document.root_element();
    let totals =
        ["tests", "failures", "errors", "skipped"].map(|name| root.attribute(name).unwrap());
    assert_eq!(totals, ["4", "1", "1", "1"]);
    let cases = root.descendants().filter(|node| node.has_tag_name("testcase"));
    let kinds = cases.map(|case| {
        (
            case.attribute("classname").unwrap(),
            case.first_element_child().unwrap().tag_name().name(),
        )
    });
    assert_eq!(
        Vec::from_iter(kinds),
        [
            ("plain.base", "system-out"),
            ("plain.poor", "failure"),
            ("plain.open", "skipped"),
            ("study.base", "error")
        ]
    );
}

#[test]
fn a_bad_folder_is_refused_before_the_work() {
    let dir = Dir::with("study.toml", [ONE_FAULT, ENDLESS].concat());
    dir.run("check study.toml --out study.toml/out").exits(2).says("cannot write `study.toml/out");
    dir.write("out/junit.xml/in the way", "");
    dir.run("check study.toml --out out").exits(2).says("cannot write `out/junit.xml`");
}

#[test]
fn a_new_job_removes_the_old_ones_counterexamples_and_nothing_else() {
    let dir = one_fault();
    dir.run("check study.toml --out out --set faults.a.rate=1").exits(1);
    dir.write("out/counterexamples/mine.json", "kept");
    let count = || dir.path("out/counterexamples").read_dir().unwrap().count();
    assert_eq!(count(), 3);
    dir.run("check study.toml --out out --set faults.a.rate=0").exits(0);
    assert_eq!((count(), &*dir.read("out/counterexamples/mine.json")), (1, "kept"));
}

#[test]
fn an_interrupted_job_is_marked_and_resumes_with_its_own_seed_and_study() {
    let dir = Dir::with("study.toml", [ONE_FAULT, ENDLESS].concat());
    let job = "check study.toml --seed random --out out";
    interrupted(&dir, job, "out/report.json").prints("partial").says("--resume");
    let first = dir.json("out/report.json");
    assert_eq!(first["partial"], true);
    assert!(dir.read("out/junit.xml").contains("<error"));

    dir.run(&format!("{job} --resume --set faults.a.duration=1")).exits(2).says("has changed");
    assert_eq!(dir.json("out/report.json"), first);
    std::fs::remove_file(dir.path("out/report.json")).unwrap();
    interrupted(&dir, &format!("{job} --resume"), "out/report.json");
    assert_eq!(dir.json("out/report.json")["results"][0], first["results"][0]);
}

#[test]
fn an_unfinished_job_leaves_its_baseline_alone() {
    let dir = Dir::with("study.toml", [ONE_FAULT, ENDLESS].concat());
    dir.run("check study.toml --design base --out out").exits(0);
    let (before, job) =
        (dir.read("out/report.json"), "check study.toml --out out --baseline out/report.json");
    interrupted(&dir, job, "out/report.partial.json");
    assert_eq!(dir.read("out/report.json"), before);
    dir.run(&format!("{job} --design base")).exits(0);
    assert!(dir.json("out/report.json")["baseline"].is_object());
    assert!(!dir.path("out/report.partial.json").exists());
}

#[test]
fn a_job_that_cannot_start_leaves_no_earlier_verdict_and_keeps_its_baseline() {
    let dir = one_fault();
    for (mistake, kept) in [
        ("check missing.toml --out out", "report.previous.json"),
        ("estimate study.toml --set no.such=1 -oout", "report.previous.json"),
        ("check study.toml --no-such-flag --out=out", "report.previous.json"),
        ("check study.toml --design none --out out --baseline out/report.json", "report.json"),
    ] {
        dir.run("check study.toml --out out").exits(0);
        assert!(!dir.path("out/report.previous.json").exists());
        let report = dir.read("out/report.json");
        dir.run("simulate missing.toml --out out").exits(2);
        assert!(dir.read("out/summary.md").contains("is met"));

        dir.run(mistake).exits(2).says(kept);
        let files = dir.path("out").read_dir().unwrap().map(|file| file.unwrap().file_name());
        assert_eq!(
            Vec::from_iter(files.filter(|name| name != "counterexamples")),
            [kept],
            "{mistake}"
        );
        assert_eq!(dir.read(&format!("out/{kept}")), report);
    }
}

#[test]
fn colours_follow_the_meaning_and_no_number_is_nan() {
    let dir = one_fault();
    for (job, tone) in [
        ("check study.toml", "good"),
        ("estimate study.toml --set faults.a.rate=0.01", "bad"),
        ("estimate study.toml --method mc --runs 5000 --set faults.a.rate=1e-4", "unsure"),
        (
            "estimate study.toml --set faults.a.rate=0.001 --set properties.safe.threshold=0.5",
            "plain",
        ),
        ("check study.toml --method mc --runs 20 --set expect=inconclusive", "unsure"),
    ] {
        dir.run(&format!("{job} --out out")).exits(0);
        let page = dir.read("out/report.html");
        assert!(
            page.contains(&format!("<header class=\"{tone}\""))
                && page.contains(&format!("<tr class=\"{tone}\"")),
            "{job}"
        );
    }
    dir.write("fast.toml", "faults.a = { rate = 2000, duration = 0.01 }\nproperties.p.formula = 'G[0,21] fault.a < 2 && G[21,21] fault.a'");
    let ran =
        dir.run("estimate fast.toml --method his --set analysis.his.round_runs=100 --max-runs 300");
    // Every weight is too small for a double.
    assert!(!ran.prints("are worth only 0").stdout.contains("NaN"));
}
