//! The loader runs no code of an FMU, so these FMUs are descriptions with an empty library.

mod errors;
mod layers;
mod model;
mod robustness;

use std::fs;

use tempfile::TempDir;

use super::{Design, Loader, Override, Study};
use crate::diagnostic::Diagnostic;
use crate::fmi::write_archive;

const RANDOM_SEED: u64 = u64::MAX - 1;

const PLANT: &str = r#"<fmiModelDescription fmiVersion="2.0" guid="1" generationTool="Simulink (R2024a)">
<CoSimulation modelIdentifier="m"/><DefaultExperiment stepSize="0.01" stopTime="20"/>
<TypeDefinitions><SimpleType name="Mode"><Enumeration>
  <Item name="off" value="-1"/><Item name="fast" value="4"/>
</Enumeration></SimpleType></TypeDefinitions>
<ModelVariables>
<ScalarVariable name="u" valueReference="0" causality="input"><Real start="2" unit="V"/></ScalarVariable>
<ScalarVariable name="bus.u" valueReference="0"><Real/></ScalarVariable>
<ScalarVariable name="n" valueReference="0" causality="input" variability="discrete"><Integer start="0"/></ScalarVariable>
<ScalarVariable name="on" valueReference="0" causality="input" variability="discrete"><Boolean start="true"/></ScalarVariable>
<ScalarVariable name="mode" valueReference="1" causality="input" variability="discrete"><Enumeration declaredType="Mode" start="4"/></ScalarVariable>
<ScalarVariable name="label" valueReference="0" causality="input" variability="discrete"><String start=""/></ScalarVariable>
<ScalarVariable name="speed" valueReference="1" causality="output"><Real unit="m/s"/></ScalarVariable>
<ScalarVariable name="v" valueReference="1"><Real/></ScalarVariable>
<ScalarVariable name="x[1,2]" valueReference="2"><Real/></ScalarVariable>
<ScalarVariable name="gain" valueReference="3" causality="parameter" variability="tunable"><Real start="3"/></ScalarVariable>
<ScalarVariable name="body.mass" valueReference="4" causality="parameter" variability="fixed"><Real start="1"/></ScalarVariable>
<ScalarVariable name="road.normal" valueReference="5" causality="parameter" variability="fixed"><Real start="1"/></ScalarVariable>
<ScalarVariable name="noise" valueReference="2" causality="parameter" variability="fixed"><Integer start="1"/></ScalarVariable>
<ScalarVariable name="title" valueReference="1" causality="parameter" variability="fixed"><String start=""/></ScalarVariable>
</ModelVariables></fmiModelDescription>"#;

const CONTROL: &str = r#"<fmiModelDescription fmiVersion="3.0" instantiationToken="2">
<CoSimulation modelIdentifier="m" canHandleVariableCommunicationStepSize="true"/>
<ModelVariables>
<Float64 name="speed" valueReference="0" causality="input" start="0" unit="km/h"/>
<UInt8 name="byte" valueReference="1" causality="input" start="0"/>
<Float32 name="command" valueReference="2" causality="output"/>
</ModelVariables></fmiModelDescription>"#;

const FMUS: &str = "fmus.plant.file = 'plant.fmu'\nfmus.control.file = 'units/new.fmu'\n";

/// A folder with the two FMUs and a recording.
struct Bench {
    folder: TempDir,
    loader: Loader,
}

impl Bench {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let at = |name| folder.path().join(name);
        fs::create_dir(at("units")).unwrap();
        write_archive(PLANT, "m", b"", &at("plant.fmu")).unwrap();
        write_archive(CONTROL, "m", b"", &at("units/new.fmu")).unwrap();
        fs::write(at("drive.csv"), "time,load\n0,1\n2,1.5\n5,3\n").unwrap();
        Self { loader: Loader::new(folder.path(), RANDOM_SEED), folder }
    }

    fn load(&mut self, text: &str, design: &str, sets: &[&str]) -> Result<Design, Diagnostic> {
        let study = Study::from_text(text, &self.folder.path().join("study.toml"))?;
        let overrides: Result<Vec<_>, _> = sets.iter().map(|set| Override::parse(set)).collect();
        self.loader.design(&study, design, &overrides?)
    }

    /// The base design of a study with both FMUs and `text`.
    fn design(&mut self, text: &str) -> Design {
        self.load(&format!("{FMUS}{text}"), "base", &[]).unwrap_or_else(|error| panic!("{error}"))
    }
}

/// Checks what an error says, what it points at, and what it offers.
#[track_caller]
fn assert_error<T>(result: Result<T, Diagnostic>, [message, place, help]: [&str; 3]) {
    let Err(error) = result else { panic!("no error that says: {message}") };
    assert!(error.message.contains(message), "expected `{message}` in\n{error}");
    assert_eq!(error.place.as_ref().map(super::tree::spelling), Some(place), "\n{error}");
    assert!(
        error.help.as_deref().unwrap_or_default().contains(help),
        "expected `{help}` in\n{error}"
    );
}
