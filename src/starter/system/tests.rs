use std::fs;
use std::io::Write;
use std::path::Path;

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};
use serde_json::{Value, json};

use crate::diagnostic::Diagnostic;
use crate::fmi::write_archive;
use crate::starter::first_study;
use crate::study::{Loader, Study};

const PART: &str = r#"<fmiModelDescription fmiVersion="3.0" modelName="Part">
<CoSimulation modelIdentifier="m" canHandleVariableCommunicationStepSize="true"/>
<TypeDefinitions><EnumerationType name="Mode"><Item name="off" value="1"/><Item name="on" value="2"/></EnumerationType></TypeDefinitions>
<ModelVariables>
<Float64 name="u" valueReference="1" causality="input" start="0" unit="m/s"/>
<Float64 name="w" valueReference="2" causality="input" start="0"/>
<Float64 name="y" valueReference="3" causality="output" unit="km/h"/>
<Float64 name="z" valueReference="4" causality="output"/>
<Float64 name="heat" valueReference="5" causality="parameter" start="1" unit="K"/>
<Float64 name="k" valueReference="6" causality="parameter" start="1"/>
<Enumeration name="mode" valueReference="7" causality="parameter" start="1" declaredType="Mode"/>
<UInt64 name="n" valueReference="8" causality="structuralParameter" start="2"/>
<Float64 name="a" valueReference="9" causality="input" start="0"><Dimension valueReference="8"/></Float64>
<Float64 name="b" valueReference="10" causality="output"><Dimension start="2"/></Float64>
<Boolean name="ok" valueReference="11" causality="output"/>
</ModelVariables></fmiModelDescription>"#;

/// `inner` holds `b`, and `other.ssd` holds `c`.
const SSD: &str = r#"<SystemStructureDescription version="2.0"><System name="top">
<Connectors><Connector name="scale" kind="parameter"><Real/></Connector></Connectors>
<ParameterBindings>
  <ParameterBinding><ParameterValues><ParameterSet><Parameters>
    <Parameter name="scale"><Real value="8"/></Parameter>
  </Parameters></ParameterSet></ParameterValues></ParameterBinding>
  <ParameterBinding source="values.ssv"><ParameterMapping source="map.ssm"/></ParameterBinding>
  <ParameterBinding prefix="inner.b."><ParameterValues><ParameterSet><Parameters>
    <Parameter name="mode"><Enumeration value="on"/></Parameter><Parameter name="gone"><Real value="1"/></Parameter>
  </Parameters></ParameterSet></ParameterValues></ParameterBinding>
</ParameterBindings>
<Elements>
  <Component name="a" source="my%20part.fmu"><ParameterBindings><ParameterBinding><ParameterValues><ParameterSet><Parameters>
    <Parameter name="k"><Real value="99"/></Parameter><Parameter name="n"><UInt64 value="3"/></Parameter>
    <Parameter name="a"><Real value="1 2 3"/></Parameter><Parameter name="u"><Real value="7"/></Parameter>
  </Parameters></ParameterSet></ParameterValues></ParameterBinding></ParameterBindings></Component>
  <System name="inner">
    <Connectors><Connector name="in" kind="input"><Real unit="mm/s"/></Connector>
      <Connector name="p" kind="parameter"><Real/></Connector><Connector name="out" kind="output"><Real/></Connector></Connectors>
    <Elements><Component name="b" source="my%20part.fmu"/></Elements>
    <Connections>
      <Connection startConnector="in" endElement="b" endConnector="u"><LinearTransformation offset="1"/></Connection>
      <Connection startConnector="p" endElement="b" endConnector="k"><LinearTransformation factor="10"/></Connection>
      <Connection startConnector="out" endElement="b" endConnector="y"/>
    </Connections>
  </System>
  <Component name="sub" type="application/x-ssp-definition" source="other.ssd"/>
  <Component name="later"/>
</Elements>
<Connections>
  <Connection startElement="a" startConnector="y" endElement="inner" endConnector="in"><LinearTransformation factor="3.6" offset="500"/></Connection>
  <Connection startConnector="scale" endElement="inner" endConnector="p"/>
  <Connection startElement="inner" startConnector="out" endElement="a" endConnector="u" suppressUnitConversion="true"><LinearTransformation factor="2"/></Connection>
  <Connection startElement="a" startConnector="b" endElement="sub" endConnector="both"/>
  <Connection startElement="a" startConnector="ok" endElement="a" endConnector="w"><BooleanMappingTransformation><MapEntry source="true" target="false"/></BooleanMappingTransformation></Connection>
  <Connection startElement="a" startConnector="nothing" endElement="a" endConnector="w"/>
</Connections>
<Annotations><osp:FixedStepAlgorithm baseStepSize="0.05"/></Annotations>
</System><DefaultExperiment startTime="2" stopTime="6"/></SystemStructureDescription>"#;

const OTHER: &str = r#"<SystemStructureDescription><System name="other">
<Connectors><Connector name="both" kind="input"><Real/></Connector></Connectors>
<Elements><Component name="c" source="my part.fmu"/></Elements>
<Connections><Connection startConnector="both" endElement="c" endConnector="a"/></Connections>
</System></SystemStructureDescription>"#;

const SSV: &str = r#"<ParameterSet><Parameters>
<Parameter name="room"><Real value="20" unit="degC"/></Parameter><Parameter name="g"><Real value="4"/></Parameter>
<Parameter name="a.heat"><Real value="5"/></Parameter>
</Parameters></ParameterSet>"#;

const SSM: &str = r#"<ParameterMapping>
<MappingEntry source="room" target="inner.b.heat"><LinearTransformation offset="10"/></MappingEntry>
<MappingEntry source="room" target="sub.c.heat" suppressUnitConversion="true"/>
<MappingEntry source="g" target="scale"/><MappingEntry source="g" target="a.k"><LinearTransformation factor="-1"/></MappingEntry>
</ParameterMapping>"#;

const OSP: &str = r#"<OspSystemStructure><StartTime>1</StartTime><BaseStepSize>0.1</BaseStepSize><Algorithm>ecco</Algorithm>
<Simulators>
  <Simulator name="one" source="my part.fmu" stepSize="0.35"><InitialValues><InitialValue variable="k"><Real value="2"/></InitialValue></InitialValues></Simulator>
  <Simulator name="two" source="proxyfmu://localhost?file=my part.fmu"/>
</Simulators>
<Functions><Sum name="sum" inputCount="2"/><LinearTransformation name="line" factor="2" offset="3"/></Functions>
<Connections>
  <VariableGroupConnection><VariableGroup simulator="one" name="left"/><VariableGroup simulator="two" name="right"/></VariableGroupConnection>
  <SignalConnection><Variable simulator="one" name="z"/><Signal function="sum" name="in[0]"/></SignalConnection>
  <SignalConnection><Signal function="sum" name="in[1]"/><Variable simulator="two" name="b[1]"/></SignalConnection>
  <SignalConnection><Signal function="sum" name="out"/><Variable simulator="two" name="a[1]"/></SignalConnection>
  <SignalConnection><Variable simulator="two" name="z"/><Signal function="line" name="in"/></SignalConnection>
  <SignalConnection><Signal function="line" name="out"/><Variable simulator="one" name="a[2]"/></SignalConnection>
</Connections></OspSystemStructure>"#;

const GROUPS: &str = r#"<OspModelDescription><VariableGroups>
<LinearMechanicalPort name="left"><Force name="f"><Variable ref="z"/></Force><LinearVelocity name="v"><Variable ref="w"/></LinearVelocity></LinearMechanicalPort>
<Generic name="right"><Variable ref="w"/><Variable ref="z"/></Generic>
</VariableGroups></OspModelDescription>"#;

const FILES: [(&str, &str); 6] = [
    ("SystemStructure.ssd", SSD),
    ("other.ssd", OTHER),
    ("values.ssv", SSV),
    ("map.ssm", SSM),
    ("OspSystemStructure.xml", OSP),
    ("Part_OspModelDescription.xml", GROUPS),
];

fn folder() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    write_archive(PART, "m", b"", &folder.path().join("my part.fmu")).unwrap();
    FILES.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
    folder
}

/// The study as resolved, and what was not carried over.
fn import(folder: &Path, name: &str) -> Result<(Value, Vec<String>), Diagnostic> {
    let (new, scratch) = (tempfile::tempdir_in(folder).unwrap(), tempfile::tempdir().unwrap());
    let started = first_study(&[folder.join(name)], new.path(), scratch.path())?;
    drop(scratch);
    let design =
        Loader::new(new.path(), 0).design(&Study::read(&started.written[0]).unwrap(), "base", &[]);
    Ok((design.unwrap().resolved, started.omissions))
}

#[test]
fn an_fmu_that_cannot_take_the_step_of_its_system_gets_its_own() {
    let folder = folder();
    let rigid = PART.replace("<CoSimulation ", r#"<CoSimulation fixedInternalStepSize="0.2" "#);
    fs::remove_file(folder.path().join("my part.fmu")).unwrap();
    write_archive(&rigid, "m", b"", &folder.path().join("my part.fmu")).unwrap();
    let (study, _) = import(folder.path(), "SystemStructure.ssd").unwrap();
    assert_eq!((&study["step"], &study["fmus"]["a"]["step"]), (&json!(0.05), &json!(0.2)));
}

fn pack(folder: &Path, files: &[(&str, &[u8])]) {
    let mut archive = zip::ZipWriter::new(fs::File::create(folder.join("all.ssp")).unwrap());
    for (name, bytes) in files {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap();
}

#[test]
fn nested_systems_and_mappings_give_the_values_worked_out_by_hand() {
    let folder = folder();
    let fmu = fs::read(folder.path().join("my part.fmu")).unwrap();
    let texts = FILES.map(|(name, text)| (name, text.as_bytes()));
    pack(folder.path(), &[&texts[..], &[("my part.fmu", &fmu[..])]].concat());
    for name in ["SystemStructure.ssd", "all.ssp"] {
        let (study, omissions) =
            import(folder.path(), name).unwrap_or_else(|error| panic!("{error}"));
        assert_eq!(
            [&study["step"], &study["start"], &study["stop"]],
            [&json!(0.05), &json!(2.0), &json!(4)]
        );
        let parameters = |fmu: &str| &study["fmus"][fmu]["parameters"];
        assert_eq!(*parameters("a"), json!({ "n": 3, "k": -4.0 }));
        assert_eq!(*parameters("inner_b"), json!({ "heat": 303.15, "mode": "on", "k": 40.0 }));
        assert_eq!(*parameters("sub_c"), json!({ "heat": 20.0 }));
        // y km/h is y / 3.6 × 1000 mm/s. Then × 3.6 + 500, to m/s, and + 1.
        let connections = json!({
            "a.u": { "from": "inner_b.y", "factor": 2.0, "start": 7.0 },
            "inner_b.u": { "from": "a.y", "offset": 1.5 },
            "sub_c.a": "a.b",
        });
        assert_eq!(study["connections"], connections);
        assert_eq!(study["inputs"]["a.a"], json!([1.0, 2.0, 3.0]));
        assert_eq!(study["inputs"]["a.w"]["expression"], "a.ok + (a.ok == 1) * (0 - a.ok)");
        for lost in
            ["`later`", "`a.nothing`", "`a.heat`", "`inner.b.gone`", "wins over them: `scale`"]
        {
            assert!(omissions.iter().any(|what| what.contains(lost)), "{lost}: {omissions:?}");
        }
    }
}

#[test]
fn groups_functions_and_steps_of_the_open_simulation_platform_are_carried_over() {
    let (study, omissions) = import(folder().path(), "OspSystemStructure.xml").unwrap();
    assert_eq!([&study["step"], &study["start"], &study["fmus"]["one"]["step"]], [0.1, 1.0, 0.3]);
    assert_eq!(study["fmus"]["one"]["parameters"], json!({ "k": 2.0 }));
    let scaled = json!({ "from": "two.z", "factor": 2.0, "offset": 3.0 });
    assert_eq!(
        study["connections"],
        json!({ "one.w": "two.z", "two.w": "one.z", "one.a[2]": scaled })
    );
    assert_eq!(study["inputs"]["two.a[1]"]["expression"], "one.z + `two.b[1]`");
    assert!(
        omissions.len() == 2 && omissions[0].contains("ecco") && omissions[1].contains("0.35 s")
    );
}

#[test]
fn an_archive_cannot_reach_outside_itself_and_no_system_holds_itself() {
    let folder = folder();
    let refusal = |files: &[(&str, &str)]| {
        pack(
            folder.path(),
            &Vec::from_iter(files.iter().map(|(name, text)| (*name, text.as_bytes()))),
        );
        import(folder.path(), "all.ssp").unwrap_err().message
    };
    let naming = |source: &str| OTHER.replace("my part.fmu", source);
    for source in
        ["../my part.fmu", "%2E%2E/x.fmu", &folder.path().join("my part.fmu").to_string_lossy()]
    {
        assert!(
            refusal(&[("SystemStructure.ssd", &naming(source))]).contains("outside its archive"),
            "{source}"
        );
    }
    assert!(refusal(&[("../SystemStructure.ssd", OTHER)]).contains("would land outside"));
    assert!(
        refusal(&[("SystemStructure.ssd", &naming("SystemStructure.ssd"))])
            .contains("over 32 deep")
    );
    assert!(
        refusal(&[("SystemStructure.ssd", OTHER)]).contains("all.ssp/my part.fmu` does not exist")
    );
    assert!(refusal(&[("other.ssd", OTHER)]).contains("no `SystemStructure.ssd`"));
}

#[test]
fn a_mutated_system_gives_a_study_that_loads_or_an_error() {
    const WORDS: [&str; 14] = [
        "",
        "a",
        "b",
        "in",
        "out",
        "inner",
        "a[9]",
        "-1",
        "0",
        "1e308",
        "1e-320",
        "NaN",
        "other.ssd",
        "output",
    ];
    let (folder, mut random, mut studies) = (folder(), ChaCha8Rng::seed_from_u64(1), 0);
    let mut below = |end: usize| random.next_u32() as usize % end;
    for _ in 0..400 {
        let file = below(FILES.len());
        let (name, text) = FILES[file];
        // Every other piece is the value of an attribute.
        let mut pieces = Vec::from_iter(text.split('"'));
        for _ in 0..1 + below(3) {
            let (at, other) = (below(pieces.len() / 2) * 2 + 1, below(pieces.len() / 2) * 2 + 1);
            match below(8) {
                0 => pieces[at - 1] = pieces[other - 1],
                1..4 => pieces[at] = pieces[other],
                _ => pieces[at] = WORDS[below(WORDS.len())],
            }
        }
        fs::write(folder.path().join(name), pieces.join("\"")).unwrap();
        match import(folder.path(), FILES[if file < 4 { 0 } else { 4 }].0) {
            Ok(_) => studies += 1,
            Err(error) => {
                assert!(error.to_string().starts_with("error") && error.help.is_some(), "{error}")
            }
        }
        fs::write(folder.path().join(name), text).unwrap();
    }
    assert!((100..390).contains(&studies), "{studies} mutants gave a study");
}
