use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use super::fmus::Switch::{OddNames, SavesState};
use super::*;
use crate::quantity::Seconds;

fn parse(bytes: impl AsRef<[u8]>) -> Result<Description, String> {
    Description::parse(bytes.as_ref(), "m.xml").map_err(|error| error.to_string())
}

fn with_variables(variables: &str) -> String {
    format!(
        r#"<fmiModelDescription fmiVersion="3.0"><CoSimulation modelIdentifier="m"/>
        <TypeDefinitions><Float32Type name="Heat" unit="K" min="0" max="9"/></TypeDefinitions>
        <ModelVariables>{variables}</ModelVariables></fmiModelDescription>"#
    )
}

#[test]
fn both_versions_read_alike() {
    for fmu in both_versions() {
        let description = parse(fmu.with(SavesState).description()).unwrap();
        assert_eq!(description.default_step, Some(Seconds(0.1)));
        assert!(description.capabilities.saves_state && description.warnings.is_empty());
        let settable = |name| {
            let variable = description.find(name).unwrap();
            (variable.can_set_before_start(), variable.can_set_while_stepping())
        };
        assert_eq!(
            ["u", "gain", "x0", "y", "time"].map(settable),
            [(false, true), (true, true), (true, false), (false, false), (false, false)]
        );
        let mode = description.find("enumeration_in").unwrap();
        assert_eq!((mode.items[2].1, &mode.start), (-2, &Some(Value::Number(1.0))));
        assert_eq!(mode.variability, Variability::Discrete);
    }
}

#[test]
fn arrays_become_scalars_row_by_row() {
    let description = parse(with_variables(
        r#"<Float32 name="m" valueReference="1" causality="input" declaredType="Heat" max="7"
             start="0.1 2 3 4 5 6">
             <Dimension start="2"/><Dimension valueReference="2"/><Alias name="other"/></Float32>
           <UInt64 name="n" valueReference="2" causality="structuralParameter" start="3"/>
           <Int8 name="same" valueReference="3" causality="parameter" start="5">
             <Dimension start="2"/></Int8>
           <Int8 name="none" valueReference="4"><Dimension start="0"/><Alias name="z"/></Int8>"#,
    ))
    .unwrap();
    let find = |name| description.find(name).unwrap();
    let starts = ["m[1,1]", "m[1,3]", "m[2,1]", "same[2]"].map(|name| find(name).start.clone());
    assert_eq!(starts, [f64::from(0.1f32), 3.0, 4.0, 5.0].map(|v| Some(Value::Number(v))));
    let Variable { port, unit, min, max, .. } = find("other[2,1]");
    assert_eq!((*port, port.element, port.length), (find("m[2,1]").port, 3, 6));
    assert_eq!((unit.as_deref(), *min, *max), (Some("K"), Some(0.0), Some(7.0)));
    assert!(!find("n").can_set_before_start());
    assert_eq!(description.counts, Counts { variables: 4, inputs: 1, outputs: 0, parameters: 1 });
}

#[test]
fn a_faulty_variable_costs_a_warning_and_no_more() {
    for (variable, warning) in [
        (r#"<Float64 name="v"/>"#, "no valid value reference"),
        (r#"<Quad name="v" valueReference="1"/>"#, "type is unknown"),
        (r#"<Float64 name="v" valueReference="1" start="0,5"/>"#, "not a valid Float64"),
        (r#"<Float64 name="ok" valueReference="1"/>"#, "two variables"),
        (r#"<Int8 name="v" valueReference="1"><Dimension start="65537"/></Int8>"#, "65536"),
        (
            r#"<Int8 name="v" valueReference="1" causality="input"><Dimension start="2"/></Int8>"#,
            "others 0",
        ),
    ] {
        let text = with_variables(&format!(r#"<Float64 name="ok" valueReference="9"/>{variable}"#));
        let description = parse(text).unwrap();
        assert_eq!(description.find("ok").unwrap().port.reference, 9);
        assert!(description.warnings.concat().contains(warning), "{:?}", description.warnings);
    }
}

#[test]
fn what_cannot_run_is_refused_with_its_true_reason() {
    let good = Fmu::fmi2().description();
    let nested = format!("{}{}", "<a>".repeat(100_000), "</a>".repeat(100_000));
    for (text, reason) in [
        (good.replace("\"2.0\"", "\"1.0\""), "FMI 1.0"),
        (good.replace("CoSimulation", "ModelExchange"), "model exchange only"),
        (good.replace("modelIdentifier=\"m\"", "modelIdentifier=\"../m\""), "modelIdentifier"),
        (good.replace("<ModelStructure>", "<a b>"), "|   <a b>"),
        (good.replace("<ModelStructure>", &(nested + "<ModelStructure>")), "limit of 100"),
        (with_variables(r#"<Clock name="tick" valueReference="1"/>"#), "the clock `tick`"),
        ("<html/>".into(), "not a model description"),
    ] {
        let error = parse(text).unwrap_err();
        assert!(error.contains(reason), "{error:.500}");
    }
}

#[test]
fn the_bytes_decide_the_encoding_and_then_the_declaration() {
    let text = Fmu::fmi2().description();
    let fmu = |bytes: Vec<u8>| parse(bytes).map(|d| d.find("y").unwrap().unit.clone().unwrap());
    let single = |text: String| text.chars().map(|letter| letter as u8).collect::<Vec<_>>();
    let wide = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
    let relabelled = format!("\r\n{}", text.replace("UTF-8", "ISO-8859-1")).into_bytes();
    for bytes in [wide, relabelled, single(text.clone())] {
        assert_eq!(fmu(bytes).unwrap(), "°C");
    }
    assert_eq!(fmu(single(text.replace("UTF-8", "ISO-8859-5"))).unwrap(), "\u{410}C");
    assert!(fmu(single(text.replace('°', "\u{81}"))).unwrap_err().contains("in line 14"));
}

#[test]
fn no_mutation_makes_the_parser_panic() {
    const WORDS: [&str; 10] = [
        "",
        "\"",
        "<",
        "é",
        "-1",
        "0",
        "1e999",
        "18446744073709551615",
        "\n",
        "<Alias name=\"é\"/>",
    ];
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut below = |end: usize| random.next_u32() as usize % end;
    let originals = both_versions().map(|fmu| fmu.with(OddNames).description().into_bytes());
    let mut accepted = 0;
    for round in 0..4000 {
        let mut bytes = originals[round % 2].clone();
        for _ in 0..=below(3) {
            let at = below(bytes.len());
            let quotes = (at..bytes.len()).filter(|at| bytes[*at] == b'"');
            match (below(8), &quotes.take(2).collect::<Vec<_>>()[..]) {
                (0, _) => bytes[at] = below(256) as u8,
                (1, _) => bytes.truncate(at + 1),
                (2, _) => drop(bytes.splice(at..at, WORDS[below(WORDS.len())].bytes())),
                (_, &[a, b]) => drop(bytes.splice(a + 1..b, WORDS[below(WORDS.len())].bytes())),
                _ => {}
            }
        }
        accepted += usize::from(parse(bytes).is_ok());
    }
    assert!((400..3600).contains(&accepted), "{accepted}: both outcomes must be well covered");
}
