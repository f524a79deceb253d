//! What two FMUs of one process would share, and how an FMU's library is found and built.

use crate::bench::{Bench, Job};
use crate::fmus::Switch::*;
use crate::fmus::{Fmu, Quirk};

const TWO: &str = r#"
    fmus = { one.file = "m.fmu", two.file = "other.fmu" }
    inputs = { "one.u" = 3, "two.u" = 4 }
    properties.p.formula = "G[0,1] one.y < two.y"
"#;

/// An FMU of FMI 3.0 whose `y` goes through the `extra` that `code` defines, built as `set` says.
fn with_second_set(set: &str, name: &str, code: &str) -> Fmu {
    let description = format!(
        r#"<fmiBuildDescription fmiVersion="3.0"><BuildConfiguration modelIdentifier="m">
          <SourceFileSet language="C99"><SourceFile name="code/model.c"/>
            <PreprocessorDefinition name="FMI_VERSION" value="3"/><PreprocessorDefinition name="NEEDS_LIBRARY"/>
          </SourceFileSet>
          <SourceFileSet {set}<SourceFile name="{name}"/></SourceFileSet>
        </BuildConfiguration></fmiBuildDescription>"#
    );
    let fmu = Fmu::fmi3().packed(Quirk::WindowsOnly).packed(Quirk::Sources);
    fmu.file("sources/buildDescription.xml", description).file(&format!("sources/{name}"), code)
}

/// `one.y` and `two.y` after a step, and which of the two were isolated.
fn outputs(one: Fmu, two: Fmu) -> ([f64; 2], [bool; 2]) {
    let bench = Bench::of(one).with_only(TWO);
    two.write(bench.path("other.fmu"));
    let trace = bench.run("simulate study.toml --stop 0.1");
    trace.complaint(0);
    let report = bench.runs(10, "").json();
    let isolated = [0, 1].map(|fmu| report["designs"][0]["fmus"][fmu]["isolated"] == true);
    (["one.y", "two.y"].map(|name| trace.column(name)[1]), isolated)
}

#[test]
fn each_fmu_has_its_own_helper_library() {
    let [plain, doubling] =
        [Quirk::NeighbourLibrary, Quirk::DoublingNeighbour].map(|quirk| Fmu::fmi2().packed(quirk));
    assert_eq!(outputs(plain, doubling.clone()), ([3.0, 8.0], [false, true]));
    assert_eq!(outputs(Fmu::fmi2(), doubling), ([3.0, 8.0], [false, false]));
}

#[test]
fn each_fmu_has_its_own_statics_of_inline_functions() {
    if std::process::Command::new("c++").arg("--version").output().is_err() {
        return eprintln!("not checked: there is no C++ compiler");
    }
    // `-Bsymbolic` makes a library that is compiled here keep to its own, so this one is built by hand.
    let code = r#"inline double &first() { static double y; return y; }
        extern "C" double extra(double y) { return first() ? first() : (first() = y); }"#;
    let bench = Bench::new(&[]);
    std::fs::write(bench.path("extra.cpp"), code).unwrap();
    std::fs::write(bench.path("fmi2Functions.h"), include_str!("../../src/fmi/headers/fmi2.h"))
        .unwrap();
    let mut build = bench.command("cc");
    build.args("-shared -fPIC -I. -DFMI_VERSION=2 -DNEEDS_LIBRARY extra.cpp -o m.so".split(' '));
    assert!(
        build
            .arg(crate::common::project_file("tests/fmus/model.c"))
            .arg("-lm")
            .status()
            .unwrap()
            .success()
    );
    let library = std::fs::read(bench.path("m.so")).unwrap();
    let folder = if cfg!(target_arch = "x86_64") { "linux64" } else { "aarch64-linux" };
    let fmu = Fmu::fmi2().file(&format!("binaries/{folder}/m.so"), library);
    assert_eq!(outputs(fmu.clone(), fmu).0, [3.0, 4.0]);
}

#[test]
fn an_isolated_fmu_gives_the_same_results_and_its_crash_is_told() {
    for fmu in [Fmu::fmi2(), Fmu::fmi3().with(SavesState)] {
        let bench = Bench::of(fmu);
        assert_eq!(
            bench.runs(100, "--set fmus.m.isolate=true").results(),
            bench.runs(100, "").results()
        );
    }
    let bench = Bench::new(&[Crashes]);
    let ending = bench.runs(10, "--set fmus.m.isolate=true --set inputs.m.trigger=1");
    let message = ending.complaint(4);
    assert!(
        message.contains("crashed its process") && message.contains("about to crash"),
        "{message}"
    );
    bench.expect_nothing_left();
}

#[test]
fn each_set_of_sources_is_compiled_as_it_says() {
    let set = r#"language="C89" compilerOptions="-DTEN='(4 + 6)'"><PreprocessorDefinition name="FMI_VERSION" value="7"/>"#;
    let code = "#if defined NEEDS_LIBRARY || defined __STDC_VERSION__\n#error\n#endif\n\
        double extra(double y) { return y + TEN * FMI_VERSION; }";
    assert_eq!(outputs(Fmu::fmi2(), with_second_set(set, "extra.c", code)).0, [3.0, 74.0]);
}

#[test]
fn a_lone_library_is_used_whatever_its_name() {
    let fmu = Fmu::fmi2()
        .packed(Quirk::Misnamed)
        .packed(Quirk::NeighbourLibrary)
        .file("sources/stray.c", "int a;");
    let warnings = Bench::of(fmu).runs(10, "").results()[0]["warnings"].to_string();
    assert!(warnings.contains("renamed.") && warnings.contains("not named after"), "{warnings}");
}

#[test]
fn noise_that_is_seeded_from_the_clock_gives_no_answer() {
    let settings =
        "--set properties.low.formula=G[0,1](noise<0.95) --set properties.low.threshold=0.5";
    let ending = Bench::new(&[SeedsFromClock])
        .run(&format!("check study.toml --json --max-runs 50 {settings}"));
    ending.complaint(3);
    let result = &ending.json()["results"][0];
    assert!(result["warnings"].to_string().contains("second of the wall clock"), "{result}");
    assert_eq!((&result["failure"]["low"], &result["failure"]["high"]), (&0.0.into(), &1.0.into()));
}
