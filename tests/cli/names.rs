//! Whatever users call things stays text in every output.

use super::common::Dir;
use super::*;

const NAMES: [&str; 9] = [
    "<script>\"&'",
    "=1+1",
    "$(touch ran)`touch ran`",
    "a|b *c* [d](e)",
    "-x",
    "../../up",
    "\u{202e}backwards\u{ffff}",
    "Same",
    "same",
];

/// A JSON string is a TOML string too.
fn quoted(name: &str) -> String {
    Value::from(name).to_string()
}

/// `study` with a property of the first name, and a design of each.
fn named(study: &str, property: &str) -> String {
    let designs = NAMES.map(|name| format!("[designs.{}]\n", quoted(name))).concat();
    study.replace(property, &quoted(NAMES[0])) + &designs
}

fn failing() -> Dir {
    Dir::with("study.toml", named(&ONE_FAULT.replace("2e-5", "0.01"), "safe"))
}

#[test]
fn in_the_terminal_and_in_the_files() {
    let dir = failing();
    let ran = dir.run("check study.toml --out out").exits(1).prints(NAMES[0]).prints(NAMES[1]);
    assert!(!ran.stdout.contains(|c: char| c.is_control() && c != '\n'));
    let report = dir.json("out/report.json");
    assert_eq!(each(&report, "design")[1..], NAMES);

    let xml = dir.read("out/junit.xml");
    let document = roxmltree::Document::parse(&xml).unwrap();
    let case = document.descendants().filter(|node| node.has_tag_name("testcase")).nth(1).unwrap();
    assert_eq!(case.attribute("name"), Some(NAMES[0]));
    assert_eq!(case.attribute("classname").unwrap(), format!("study.{}", NAMES[0]));

    let (summary, page) = (dir.read("out/summary.md"), dir.read("out/report.html"));
    assert!(!summary.contains("<script") && !page.contains("<script"));
    assert!(summary.contains(r#"| a\|b \*c\* \[d\](e) | &lt;script&gt;"&amp;' |"#), "{summary}");

    let files = dir.path("out/counterexamples").read_dir().unwrap();
    let files = files.map(|file| file.unwrap().file_name().into_string().unwrap().to_lowercase());
    assert_eq!(std::collections::HashSet::<String>::from_iter(files).len(), 2 * (1 + NAMES.len()));
    dir.shell(command_after("", &ran.stdout)).exits(1).prints(NAMES[0]);
}

#[test]
fn in_csv() {
    let dir = failing();
    let ran = dir.run("compare study.toml --csv").exits(0);
    let mut reader = csv::Reader::from_reader(ran.stdout.as_bytes());
    let designs = Vec::from_iter(reader.records().map(|row| row.unwrap()[1].to_owned()));
    assert_eq!((&*designs[1], &*designs[2], &*designs[5]), (NAMES[0], "'=1+1", "'-x"));

    let dir = with_fmu();
    dir.write("odd.toml", "stop = 1\n[fmus.'=1+1']\nfile = 'm.fmu'");
    let ran = dir.run("simulate odd.toml").exits(0);
    assert_eq!(ran.column("'=1+1.steps")[10], 10.0);
    dir.write("trace.csv", ran.stdout);
    dir.run_with(&["monitor", "F[0,1] `=1+1.steps` == 10", "trace.csv"]).exits(0);
}

#[test]
fn in_printed_commands() {
    let dir = with_failing_fmu();
    let file = "-it's\na \u{1b}[31m study.toml";
    dir.write(file, named(&dir.read("study.toml"), "low"));
    for name in NAMES {
        let design = format!("--design={name}");
        let ran = dir.run_with(&["check", &design, "--json", "--", file]).exits(4);
        assert!(!ran.stderr.contains('\u{1b}'));
        dir.shell(command_after("repeat it: ", &ran.stderr)).exits(4).says("the solver gave up");
        let again = dir.shell(ran.json()["command"].as_str().unwrap()).exits(4).json();
        assert_eq!(each(&again, "design"), [name]);
    }
    assert!(!dir.path("ran").exists());
}
