//! Connections that convert, whole arrays, and long tables, against values worked out here.

use super::common::{Dir, Ran};
use super::fmus::Fmu;

const PAIR: &str = "fmus.p.file = 'm.fmu'\nfmus.q.file = 'm.fmu'\n";

fn pair(more: &str) -> Dir {
    let dir = Dir::with("study.toml", format!("{PAIR}{more}"));
    Fmu::fmi3().write(dir.path("m.fmu"));
    dir
}

fn simulate(dir: &Dir, options: &str) -> Ran {
    dir.run(&format!("simulate study.toml --run 0 --stop 0.2 {options}"))
}

/// The last value of each of these elements of `array`.
fn last(ran: &Ran, array: &str, indices: &str) -> Vec<f64> {
    let report: serde_json::Value = ran.json();
    let place = |index| {
        report["columns"]
            .as_array()
            .unwrap()
            .iter()
            .position(|it| *it == format!("{array}[{index}]"))
    };
    indices
        .split(' ')
        .map(|index| report["rows"][2][place(index).unwrap()].as_f64().unwrap())
        .collect()
}

#[test]
fn a_connection_converts_before_a_fault_acts_and_during_initialisation() {
    for (order, expected) in [("", [5.0, 5.0, 107.0]), ("order = ['p', 'q']", [5.0, 7.0, 109.0])] {
        let dir = pair(&format!(
            "{order}
             inputs.'p.u'.points = [[0, 2], [1, 12]]
             connections.'q.u' = {{ from = 'p.y', factor = 2, offset = 1 }}
             faults.f = {{ target = 'q.u', effect.offset = 100, at = 0.2 }}"
        ));
        assert_eq!(simulate(&dir, "").exits(0).column("q.u"), expected, "{order}");
    }
    let dir = pair("connections.'q.int32_in' = { from = 'p.steps', factor = 0.5 }");
    simulate(&dir, "").exits(2).says("would be rounded");
}

#[test]
fn whole_arrays_are_set_fed_connected_and_struck() {
    let dir = pair(
        "fmus.p.parameters = { m = [[5, 6], [7, 8]], 'm[2,1]' = 0 }
         inputs.p.a = [1, 20, 300]
         connections.'q.a' = { from = 'p.a_out', factor = [1, 2, 3] }
         faults.f = { target = 'q.a', effect = 'negate', at = 0.1 }",
    );
    let ran = simulate(&dir, "--json").exits(0);
    assert_eq!(last(&ran, "p.m_out", "1,1 1,2 2,1 2,2"), [5.0, 6.0, 0.0, 8.0]);
    assert_eq!(last(&ran, "q.a_out", "1 2 3"), [-1.0, -40.0, -900.0]);
    dir.write("a.csv", "time,a[3],a[1],a[2],x\n0,0,0,0,0\n0.4,6,2,4,8\n");
    for (input, expected) in [
        ("7", [7.0; 3]),
        ("{points=[[0,0],[0.4,[2,4,8]]]}", [1.0, 2.0, 4.0]),
        ("{csv='a.csv'}", [1.0, 2.0, 3.0]),
        ("{csv='a.csv',column=['x','a[1]','x']}", [4.0, 1.0, 4.0]),
    ] {
        assert_eq!(
            last(
                &simulate(&dir, &format!("--json --set inputs.p.a={input}")).exits(0),
                "p.a",
                "1 2 3"
            ),
            expected
        );
    }
    for (set, message) in [
        ("inputs.p.a=[1,2]", "does not fit an array of 3"),
        ("fmus.p.parameters.m=[[1,2,3],[4]]", "does not fit an array of 2 × 2"),
        ("connections.q.a=p.m_out", "is not an array of 3"),
        ("inputs.p.u=[1]", "cannot hold `[1]`"),
    ] {
        simulate(&dir, &format!("--set {set}")).exits(2).says(message);
    }
}

#[test]
fn a_structural_parameter_sizes_the_arrays_of_each_design() {
    let dir = Dir::with(
        "study.toml",
        "step = 0.1
         fmus.m = { file = 'sized', parameters = { n = 3, k = [2, 3, 4] } }
         inputs.m.u = 10
         faults.f = { target = 'm.u', effect.gain = 2, rate = 1 }
         properties.low = { formula = 'G[0,1] m.y[2] < 50', threshold = 0.9 }
         designs.short.fmus.m.parameters = { n = 2, k = 2 }",
    );
    let array = |name, reference, role| {
        format!(
            r#"<Float64 name="{name}" valueReference="{reference}" {role}><Dimension valueReference="0"/></Float64>"#
        )
    };
    let description = format!(
        r#"<fmiModelDescription fmiVersion="3.0"><CoSimulation modelIdentifier="sized"/><ModelVariables>
        <UInt64 name="n" valueReference="0" causality="structuralParameter" start="2" max="8"/>{}{}{}
        </ModelVariables></fmiModelDescription>"#,
        array("u", 1, r#"causality="input" start="0 0""#),
        array("k", 2, r#"causality="parameter" start="1 1""#),
        array("y", 3, r#"causality="output""#),
    );
    dir.write("sized/modelDescription.xml", description);
    dir.write("sized/sources/sized.c", include_str!("../fmus/sized.c"));
    assert_eq!(
        last(&dir.run("simulate study.toml --stop 0.2 --json").exits(0), "m.y", "1 2 3"),
        [20.0, 30.0, 40.0]
    );
    assert_eq!(
        super::each(&dir.run("check study.toml --json").exits(1).json(), "verdict"),
        ["fail", "pass"]
    );
    simulate(&dir, "--set fmus.m.parameters.n=9").exits(2).says("only from -inf to 8");
}

#[test]
fn a_long_table_gives_the_values_of_its_rows_and_its_items() {
    let row = |k: u32| {
        format!(
            "{},{},{}\n",
            f64::from(k) / 1e4,
            k * k % 1009,
            ["off", "on"][k as usize / 1500 % 2]
        )
    };
    let dir = pair(
        "inputs = { 'p.u' = { csv = 'long.csv', column = 'u' }, 'q.enumeration_in' = { csv = 'long.csv', column = 'mode' } }",
    );
    dir.write("long.csv", "time,u,mode\n".to_owned() + &String::from_iter((0..5000).map(row)));
    let ran = simulate(&dir, "").exits(0);
    assert_eq!(ran.column("p.u"), [0, 1000 * 1000 % 1009, 2000 * 2000 % 1009].map(f64::from));
    assert_eq!(ran.column("q.enumeration_in"), [1.0, 1.0, 4.0]);
}

#[test]
fn the_page_draws_the_system_and_where_its_faults_strike() {
    let dir = pair(
        "connections = { 'q.u' = 'p.y', 'p.u' = 'q.y' }
         faults.'<b>' = { target = 'q.u', effect.offset = 1, rate = 1 }
         properties.low.formula = 'G[0,1] q.y < 1'",
    );
    dir.run("estimate study.toml --method mc --runs 20 --out out").exits(0);
    let page = dir.read("out/report.html");
    assert!(
        page.contains("<g class=\"struck\"><title>p.y → q.u</title>")
            && page.contains("<title>q.y → p.u</title>")
    );
    assert!(
        page.contains("&lt;b&gt;: input u</text>") && page.matches("class=\"struck\"").count() == 1
    );
}

#[test]
fn the_saved_trace_of_a_long_run_is_bounded_and_replay_gives_all_of_it() {
    let faults = String::from_iter((0..60).map(|k| format!("faults.f{k}.at = {}\n", 19 + k)));
    let dir = Dir::with(
        "study.toml",
        format!("step = 0.001\n{faults}properties.p.formula = 'G[0,90] fault.f1 * time < 1'"),
    );
    dir.run("estimate study.toml --method mc --runs 2 --out out").exits(0);
    let saved = "out/counterexamples/study-base-p";
    let left_out = dir.json(&format!("{saved}.json"))["rows_left_out"].as_u64().unwrap();
    let replayed = dir.run(&format!("replay {saved}.json --out whole --json")).json();
    let (excerpt, whole) = (dir.read(&format!("{saved}.csv")), dir.read("whole/trace.csv"));
    assert_eq!((&replayed["identical"], whole.lines().count()), (&true.into(), 20_002));
    assert!(left_out > 0 && excerpt.lines().count() + left_out as usize == 20_002);
    assert!(excerpt.lines().rev().zip(whole.lines().rev()).take(1000).all(|(a, b)| a == b));
}
