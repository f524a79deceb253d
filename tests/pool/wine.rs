//! FMUs with only a Windows binary, on Linux. These need MinGW, Wine and `rarefault.exe`, so `.ci/run windows` runs them.

use crate::bench::{Bench, Job, TRIGGER, end_of};
use crate::common::{BINARY, Ran};
use crate::fmus::Switch::*;
use crate::fmus::{Fmu, Quirk};

/// With the user's own cache, so that the tests share a Wine prefix.
fn run(bench: &Bench, arguments: &str) -> Ran {
    let mut command = bench.command(BINARY);
    end_of(command.env_remove("XDG_CACHE_HOME").args(arguments.split_whitespace()).spawn().unwrap())
}

const RUNS: &str = "estimate study.toml --json --method mc --runs 200";

#[test]
#[ignore = "needs Wine"]
fn the_results_are_those_of_the_linux_binary_and_nothing_is_left() {
    let fmus = [
        Fmu::fmi2(),
        Fmu::fmi3().with(SavesState).with(ReadsResource),
        Fmu::fmi2().with(Latches).with(ReadsResource),
    ];
    for fmu in fmus {
        let expected = Bench::of(fmu.clone()).with(TRIGGER).run(RUNS).results();
        let bench = Bench::of(fmu.packed(Quirk::ForWindows)).with(TRIGGER);
        let ending = run(&bench, RUNS);
        assert_eq!(ending.results(), expected);
        assert_eq!(ending.json()["designs"][0]["fmus"][0]["wine"], true);
        assert!(bench.processes().is_empty(), "{:?}", bench.processes());
        bench.expect_nothing_left();
    }
}

#[test]
#[ignore = "needs Wine"]
fn a_design_may_mix_platforms() {
    let more = "[fmus.other]\nfile = 'other.fmu'\n[connections]\n'other.u' = 'm.y'\n\
        [properties.passed_on]\nformula = 'G[0,10] other.x < 12.5'";
    let [native, mixed] = [Fmu::fmi3(), Fmu::fmi3().packed(Quirk::ForWindows)].map(|other| {
        let bench = Bench::new(&[]).with(more);
        other.write(bench.path("other.fmu"));
        let ending = run(&bench, RUNS);
        bench.expect_nothing_left();
        ending
    });
    assert_eq!(mixed.results(), native.results());
    assert_eq!(mixed.json()["designs"][0]["fmus"][1]["isolated"], true);
}

#[test]
#[ignore = "needs Wine"]
fn a_crash_a_hang_and_a_missing_library_are_told() {
    let cases = [
        (Fmu::fmi2().with(Crashes), 4, ["access violation", "about to crash"]),
        (Fmu::fmi2().with(Hangs), 4, ["run_timeout", "trigger"]),
        (Fmu::fmi2().packed(Quirk::MissingLibrary), 2, ["libextra.dll", "not found"]),
    ];
    for (fmu, code, facts) in cases {
        let bench = Bench::of(fmu.packed(Quirk::ForWindows)).with(TRIGGER);
        let ending = run(&bench, &format!("{RUNS} --run-timeout 0.5"));
        assert!(
            facts.iter().all(|fact| ending.complaint(code).contains(fact)),
            "{}",
            ending.stderr
        );
        bench.expect_nothing_left();
    }
}

#[test]
#[ignore = "needs MinGW"]
fn without_wine_one_message_says_what_to_do() {
    let bench = Bench::of(Fmu::fmi2().packed(Quirk::ForWindows));
    let ending =
        end_of(bench.command(BINARY).args(RUNS.split(' ')).env("PATH", "").spawn().unwrap());
    let message = ending.complaint(2);
    assert_eq!(message.matches("install Wine").count(), 1, "{message}");
    assert!(message.contains("SaveSourceCodeToFMU"), "{message}");
}
