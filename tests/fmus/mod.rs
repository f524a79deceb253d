//! Test FMUs, all made from `model.c`, in FMI 2.0 or 3.0 and with chosen faults.
//!
//! ```ignore
//! let fmu = Fmu::fmi2().with(Switch::Leaks).packed(Quirk::Backslashes).write(dir.join("m.fmu"));
//! ```
//!
//! | variables | |
//! |---|---|
//! | inputs `u`, `trigger` | both start at 0; several switches act while `trigger` is 1 |
//! | parameters `gain` (1, tunable), `x0` (0), `stop_at` (9), `seed` (0), `label` (text) | |
//! | outputs `y`, `x` | `gain * u` as of the last step, and `x0` plus its integral |
//! | outputs `clock`, `steps` | the FMU's own time, and its count of steps |
//! | outputs `noise`, `resource`, `label_length` | `noise` is in [0, 1), decided by `seed` and `steps` |
//! | `float64_in`, `int32_in`, `boolean_in`, `enumeration_in` | each passes to its `…_out`; the items are `off` = 1, `on` = 4, `broken` = −2 |
//! | FMI 3.0 only: `float32_in`, `int8_in` … `uint64_in` | likewise |
//! | FMI 3.0 only: input `a[3]`, tunable Int32 `m[2,2]` | start at 1, 2, 3 (, 4), and pass to `a_out`, `m_out` |
//!
//! The default step is 0.1 s. Declare this module `pub` in a test that uses only part of it.

use std::collections::BTreeMap;
use std::env::consts::ARCH;
use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Mutex;

const MODEL: &str = include_str!("model.c");

/// What [`Switch::OddNames`] calls the output `y`, besides `y`.
pub const ODD_NAMES: [&str; 4] = ["x[1,1]", "der(y,2)", "bus.a", "'a \"b\" <c>'"];

/// How the FMU behaves.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Switch {
    /// Leaks 1 MB for each instance, and aborts at the 1,025th.
    Leaks,
    /// Reset returns OK, and keeps `steps` and `x`.
    ResetKeepsState,
    /// Crashes when it is initialised after a reset.
    CrashesAfterReset,
    /// Keeps `gain` in a static: it is shared by instances, and outlives them.
    StaticGain,
    /// Accepts a value for `gain`, and goes on using 1.
    InlinedGain,
    /// Declares that it allows one instance, and refuses a second while the first lives.
    OncePerProcess,
    /// Writes `out.txt` and then calls `chdir("..")` when it is instantiated.
    ChangesDirectory,
    /// Prints an empty line and 100 kB to each of stdout and stderr in each step.
    Prints,
    /// Never returns from a triggered step.
    Hangs,
    /// Logs "about to crash" and crashes in a triggered step.
    Crashes,
    /// Logs "the solver gave up" and returns Error from a triggered step.
    Errs,
    /// Returns Discard from a triggered step.
    Discards,
    /// Returns Fatal from a triggered step, and aborts at any later call.
    Dies,
    /// Logs in each step, and returns Warning from a triggered one.
    Warns,
    /// Returns Pending from each step. FMI 2.0 only.
    Pends,
    /// Fails unless every step has the first one's size and starts at exactly `k * h`.
    StrictStep,
    /// Advances by its default step of 0.005 s, whatever it is asked.
    IgnoresStep,
    /// Asks to stop at the time `stop_at`.
    Stops,
    /// `y` is NaN from t = 1.
    TurnsNan,
    /// Has the outputs [`ODD_NAMES`].
    OddNames,
    /// Reads `resource`, 42, from `resources/y.txt`.
    ReadsResource,
    /// `noise` depends on the wall clock.
    NotDeterministic,
    /// Declares that it can save its state.
    SavesState,
    /// Declares that it can save its state, but keeps `steps` and `x` when one is restored.
    RestoresNothing,
    /// Takes 100 µs a step until it is first triggered.
    SlowWhenHealthy,
    /// Sleeps for 100 ms in each step.
    Waits,
    /// Sleeps for 3 ms at each initialisation, while the file that `DAWDLE` names exists.
    Dawdles,
    /// After its 50th initialisation in a process, `x` grows twice as fast.
    WearsOut,
    /// Keeps a file open, and adds its position there to `x`.
    KeepsFileOpen,
    /// Undoes the last step unless `noSetFMUStatePriorToCurrentPoint` is true.
    UndoesSteps,
    /// If `u` is 3 in the fifth triggered step, a static flag is set for good, and `x` grows faster.
    Latches,
    /// The same with a thread-local flag.
    LatchesPerThread,
    /// The same with a flag in the instance, which a reset keeps.
    LatchesPastReset,
    /// `noise` depends on the wall clock's second.
    SeedsFromClock,
    /// `y` is 0 until it leaves initialisation mode.
    LateOutputs,
    /// `x` starts at the `u` with which it leaves initialisation mode.
    KeepsFirstInput,
    /// `y` is 100 / `u`, and reading it fails while `u` is 0.
    Divides,
    /// Declares that `y` depends on `u`, and `x` on nothing.
    DeclaresDependencies,
    /// Declares a start time of 100 s and a tolerance of 0.001.
    DeclaresExperiment,
    /// Declares that its time is in hours.
    InHours,
    /// Declares that `x0` is only a guess.
    GuessesStart,
    /// Fails to step without a stop time.
    NeedsStopTime,
    /// Does not start, and logs "cannot start" only if its logging is on.
    LogsWhenAsked,
    /// Adds `+` to the file that `LICENCES` names for each instance, and `-` as that is freed.
    HoldsLicence,
    /// With [`Switch::Pends`]: `fmi2GetStatus` itself returns Pending.
    AnswersPending,
    /// Turns floating-point traps on in each step.
    Traps,
    /// Each instance starts a process in a session of its own.
    StartsHelper,
    /// `int64_out` is 2⁶⁰ plus `steps`. FMI 3.0 only.
    CountsWide,
    /// `resource` is its tolerance, or −1 without one.
    ShowsTolerance,
}

/// How the FMU is packed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Quirk {
    /// `\` in the names of archive entries.
    Backslashes,
    /// Everything lies in `m/`.
    EnclosingFolder,
    ByteOrderMark,
    /// The description is in ISO-8859-1, and says so. The unit of `y` is `°C`.
    Latin1,
    /// Its only binary is named as one for Windows, and is none.
    WindowsOnly,
    /// Its library is built for Windows, with MinGW. All are when the Windows build is under test.
    ForWindows,
    /// It has sources, without the standard's headers.
    Sources,
    /// The library needs `libextra.so`, which is left out.
    MissingLibrary,
    /// The library needs `libextra.so`, which lies beside it.
    NeighbourLibrary,
    /// That `libextra.so` doubles `y`.
    DoublingNeighbour,
    /// The library is not named after the model.
    Misnamed,
}

/// The recipe for a test FMU.
#[derive(Clone, Debug)]
pub struct Fmu {
    version: u8,
    switches: Vec<Switch>,
    quirks: Vec<Quirk>,
    extra_files: Vec<(String, Vec<u8>)>,
}

impl Fmu {
    pub fn fmi2() -> Self {
        Self { version: 2, switches: Vec::new(), quirks: Vec::new(), extra_files: Vec::new() }
    }

    pub fn fmi3() -> Self {
        Self { version: 3, ..Self::fmi2() }
    }

    pub fn with(mut self, switch: Switch) -> Self {
        self.switches.push(switch);
        self
    }

    pub fn packed(mut self, quirk: Quirk) -> Self {
        self.quirks.push(quirk);
        self
    }

    /// With only sources, which are compiled after `prologue`. FMI 2.0 only.
    pub fn compiled_with(self, prologue: &str) -> Self {
        let code = format!("{prologue}\n#define FMI_VERSION 2\n#include \"model.c\"\n");
        self.packed(Quirk::WindowsOnly).packed(Quirk::Sources).file("sources/two.c", code)
    }

    /// Adds a file, or replaces one.
    pub fn file(mut self, name: &str, bytes: impl Into<Vec<u8>>) -> Self {
        self.extra_files.push((name.into(), bytes.into()));
        self
    }

    /// Writes an archive if `path` ends in `.fmu`, and else a folder. Returns `path`.
    pub fn write(&self, path: impl Into<PathBuf>) -> PathBuf {
        let path = path.into();
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        if path.extension().is_none_or(|extension| extension != "fmu") {
            for (name, bytes) in self.files() {
                fs::create_dir_all(path.join(&name).parent().unwrap()).unwrap();
                fs::write(path.join(name), bytes).unwrap();
            }
            return path;
        }
        let mut archive = zip::ZipWriter::new(File::create(&path).unwrap());
        let folder = if self.is(Quirk::EnclosingFolder) { "m/" } else { "" };
        let separator = if self.is(Quirk::Backslashes) { "\\" } else { "/" };
        for (name, bytes) in self.files() {
            let name = format!("{folder}{name}").replace('/', separator);
            archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
            archive.write_all(&bytes).unwrap();
        }
        archive.finish().unwrap();
        path
    }

    /// The text of `modelDescription.xml`.
    pub fn description(&self) -> String {
        let switches: String = self.switches.iter().map(|switch| format!("{switch:?},")).collect();
        let encoding = if self.is(Quirk::Latin1) { "ISO-8859-1" } else { "UTF-8" };
        let step = if self.has(Switch::IgnoresStep) { 0.005 } else { 0.1 };
        let varies = !self.has(Switch::StrictStep) && !self.has(Switch::IgnoresStep);
        let once = self.has(Switch::OncePerProcess);
        let saves = self.has(Switch::SavesState) || self.has(Switch::RestoresNothing);
        let items = r#"<Item name="off" value="1"/><Item name="on" value="4"/><Item name="broken" value="-2"/>"#;
        let (token, state, mode) = match self.version {
            2 => (
                "guid",
                "state",
                format!(
                    r#"<SimpleType name="Mode"><Enumeration>{items}</Enumeration></SimpleType>"#
                ),
            ),
            _ => (
                "instantiationToken",
                "State",
                format!(r#"<EnumerationType name="Mode">{items}</EnumerationType>"#),
            ),
        };
        let experiment = if self.has(Switch::DeclaresExperiment) {
            r#"startTime="100" tolerance="1e-3""#
        } else {
            ""
        };
        let structure = match self.version {
            _ if !self.has(Switch::DeclaresDependencies) => "",
            2 => {
                r#"<Outputs><Unknown index="7" dependencies="2"/><Unknown index="8" dependencies=""/></Outputs>"#
            }
            _ => {
                r#"<InitialUnknown valueReference="6" dependencies="1"/><InitialUnknown valueReference="7" dependencies=""/>"#
            }
        };
        let sources = if self.version == 2 && self.is(Quirk::Sources) {
            r#"<SourceFiles><File name="two.c"/></SourceFiles>"#
        } else {
            ""
        };
        format!(
            r#"<?xml version="1.0" encoding="{encoding}"?>
<fmiModelDescription fmiVersion="{}.0" modelName="Test model" {token}="{{m,{switches}}}">
  <CoSimulation modelIdentifier="m" canHandleVariableCommunicationStepSize="{varies}"
    canBeInstantiatedOnlyOncePerProcess="{once}" canGetAndSetFMU{state}="{saves}">{sources}</CoSimulation>
  <TypeDefinitions>{mode}</TypeDefinitions>
  <DefaultExperiment stopTime="10" stepSize="{step}" {experiment}/>
  <ModelVariables>
{}  </ModelVariables>
  <ModelStructure>{structure}</ModelStructure>
</fmiModelDescription>
"#,
            self.version,
            self.variables()
        )
    }

    /// The value references are those of `model.c`.
    fn variables(&self) -> String {
        const INPUT: &str = r#"causality="input""#;
        const OUTPUT: &str = r#"causality="output""#;
        const FIXED: &str = r#"causality="parameter" variability="fixed""#;
        const TUNABLE: &str = r#"causality="parameter" variability="tunable""#;
        let mut xml = String::new();
        let mut add =
            |name: &str, reference: usize, kind: &str, role: &str, typed: &str, inner: &str| {
                let name = name.replace('<', "&lt;").replace('"', "&quot;");
                let common = format!(r#"name="{name}" valueReference="{reference}" {role}"#);
                xml += &if self.version == 2 {
                    let kind = kind.replace("Float64", "Real").replace("Int32", "Integer");
                    format!("    <ScalarVariable {common}><{kind} {typed}/></ScalarVariable>\n")
                } else {
                    format!("    <{kind} {common} {typed}>{inner}</{kind}>\n")
                };
            };
        add(
            "time",
            0,
            "Float64",
            r#"causality="independent""#,
            if self.has(Switch::InHours) { r#"unit="h""# } else { "" },
            "",
        );
        add("u", 1, "Float64", INPUT, r#"start="0""#, "");
        add("trigger", 2, "Float64", INPUT, r#"start="0" min="0" max="1""#, "");
        add("gain", 3, "Float64", TUNABLE, r#"start="1""#, "");
        add(
            "x0",
            4,
            "Float64",
            if self.has(Switch::GuessesStart) { r#"initial="approx""# } else { FIXED },
            r#"start="0""#,
            "",
        );
        add("stop_at", 5, "Float64", FIXED, r#"start="9""#, "");
        let odd_names = if self.has(Switch::OddNames) { &ODD_NAMES[..] } else { &[] };
        let aliases: String = (odd_names.iter())
            .map(|name| name.replace('<', "&lt;").replace('"', "&quot;"))
            .map(|name| format!(r#"<Alias name="{name}"/>"#))
            .collect();
        add("y", 6, "Float64", OUTPUT, r#"unit="°C""#, &aliases);
        for name in odd_names.iter().filter(|_| self.version == 2) {
            add(name, 6, "Float64", OUTPUT, "", "");
        }
        for (name, reference) in [("x", 7), ("clock", 8), ("noise", 9), ("resource", 10)] {
            add(name, reference, "Float64", OUTPUT, "", "");
        }
        add("steps", 11, "Int32", OUTPUT, "", "");
        add("seed", 12, "Int32", FIXED, r#"start="0""#, "");
        add("label_length", 13, "Int32", OUTPUT, "", "");
        let start = if self.version == 2 { r#"start="""# } else { "" };
        add("label", 14, "String", FIXED, start, r#"<Start value=""/>"#);
        let kinds =
            "Float64 Int32 Boolean Enumeration Float32 Int8 UInt8 Int16 UInt16 UInt32 Int64 UInt64";
        for (at, kind) in kinds.split(' ').enumerate().take(if self.version == 2 { 4 } else { 12 })
        {
            let (name, reference) = (kind.to_lowercase(), 20 + 2 * at);
            let (typed, start) =
                if kind == "Enumeration" { (r#"declaredType="Mode""#, 1) } else { ("", 0) };
            add(
                &format!("{name}_in"),
                reference,
                kind,
                INPUT,
                &format!(r#"{typed} start="{start}""#),
                "",
            );
            add(&format!("{name}_out"), reference + 1, kind, OUTPUT, typed, "");
        }
        if self.version == 3 {
            let (row, square) =
                (r#"<Dimension start="3"/>"#, r#"<Dimension start="2"/>"#.repeat(2));
            add("a", 50, "Float64", INPUT, r#"start="1 2 3""#, row);
            add("a_out", 53, "Float64", OUTPUT, "", row);
            add("m", 60, "Int32", TUNABLE, r#"start="1 2 3 4""#, &square);
            add("m_out", 64, "Int32", OUTPUT, "", &square);
        }
        xml
    }

    fn files(&self) -> BTreeMap<String, Vec<u8>> {
        let mut files = BTreeMap::new();
        let mut add = |name: &str, bytes: &[u8]| files.insert(name.to_string(), bytes.to_vec());
        let mark = if self.is(Quirk::ByteOrderMark) { "\u{FEFF}" } else { "" };
        let text = format!("{mark}{}", self.description());
        let latin1: Vec<u8> = text.chars().map(|letter| letter as u8).collect();
        add("modelDescription.xml", if self.is(Quirk::Latin1) { &latin1 } else { text.as_bytes() });
        if self.has(Switch::ReadsResource) {
            add("resources/y.txt", b"42\n");
        }
        if self.is(Quirk::Sources) {
            add("sources/code/model.c", MODEL.as_bytes());
            if self.version == 2 {
                add("sources/two.c", b"#define FMI_VERSION 2\n#include \"model.c\"\n");
            } else {
                add("sources/buildDescription.xml", BUILD_DESCRIPTION.as_bytes());
            }
        }
        let (windows, linux) = match (self.version, ARCH) {
            (2, "x86_64") => ("win64", String::from("linux64")),
            _ => ("x86_64-windows", format!("{ARCH}-linux")),
        };
        if self.is(Quirk::WindowsOnly) {
            add(&format!("binaries/{windows}/m.dll"), b"MZ");
        } else {
            let is_for_windows =
                self.is(Quirk::ForWindows) || std::env::var_os("RAREFAULT_UNDER_WINE").is_some();
            let (folder, end) = if is_for_windows { (windows, "dll") } else { (&*linux, "so") };
            let has_extra = self.is(Quirk::NeighbourLibrary) || self.is(Quirk::DoublingNeighbour);
            let factor = 1 + u8::from(self.is(Quirk::DoublingNeighbour));
            let factor = (has_extra || self.is(Quirk::MissingLibrary)).then_some(factor);
            let (library, extra) = libraries((self.version, factor, is_for_windows));
            let name = if self.is(Quirk::Misnamed) { "renamed" } else { "m" };
            add(&format!("binaries/{folder}/{name}.{end}"), &library);
            if has_extra {
                add(&format!("binaries/{folder}/libextra.{end}"), &extra);
            }
        }
        files.extend(self.extra_files.iter().cloned());
        files
    }

    fn has(&self, switch: Switch) -> bool {
        self.switches.contains(&switch)
    }

    fn is(&self, quirk: Quirk) -> bool {
        self.quirks.contains(&quirk)
    }
}

const BUILD_DESCRIPTION: &str = r#"<fmiBuildDescription fmiVersion="3.0">
  <BuildConfiguration modelIdentifier="renamed" platform="x86-windows"/>
  <BuildConfiguration modelIdentifier="renamed"><SourceFileSet>
    <SourceFile name="code/model.c"/><PreprocessorDefinition name="FMI_VERSION" value="3"/>
  </SourceFileSet></BuildConfiguration>
</fmiBuildDescription>"#;

/// The model's library, and `libextra.so` if it needs that.
type Libraries = (Vec<u8>, Vec<u8>);

/// The version of FMI, the factor of `libextra.so` if it needs that, and whether it is for Windows.
type Variant = (u8, Option<u8>, bool);

/// Compiles each variant once in a process.
fn libraries(variant: Variant) -> Libraries {
    static COMPILED: Mutex<BTreeMap<Variant, Libraries>> = Mutex::new(BTreeMap::new());
    let (version, factor, is_for_windows) = variant;
    let compile = || {
        let folder = tempfile::tempdir().unwrap();
        let cc = |code: &str, name: &str, options: &str| {
            let (compiler, library, own) = match is_for_windows {
                true => ("x86_64-w64-mingw32-gcc", format!("{name}.dll"), "-static-libgcc".into()),
                false => ("cc", format!("{name}.so"), format!("-Wl,-soname,{name}.so")),
            };
            fs::write(folder.path().join("code.c"), code).unwrap();
            let mut command = Command::new(compiler);
            command.current_dir(&folder).args(["-shared", "-fPIC", "code.c", "-o", &library, &own]);
            let output = command
                .args(options.split_whitespace())
                .output()
                .expect("the tests need a C compiler");
            assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
            fs::read(folder.path().join(library)).unwrap()
        };
        let header = match version {
            2 => include_str!("../../src/fmi/headers/fmi2.h"),
            _ => include_str!("../../src/fmi/headers/fmi3.h"),
        };
        fs::write(folder.path().join(format!("fmi{version}Functions.h")), header).unwrap();
        let options = format!("-DFMI_VERSION={version} -lm");
        let Some(factor) = factor else { return (cc(MODEL, "m", &options), Vec::new()) };
        let extra =
            cc(&format!("double extra(double y) {{ return {factor} * y; }}"), "libextra", "");
        (cc(MODEL, "m", &format!("{options} -DNEEDS_LIBRARY -L. -lextra")), extra)
    };
    COMPILED.lock().unwrap().entry(variant).or_insert_with(compile).clone()
}
