//! Each case is a mistake, then the error's message, the text that it points at, and its help.

use super::{Bench, FMUS, assert_error};

#[track_caller]
fn assert_all(before: &str, cases: &[[&str; 4]]) {
    let mut bench = Bench::new();
    for [text, expected @ ..] in cases {
        assert_error(bench.load(&format!("{before}{text}"), "base", &[]), *expected);
    }
}

#[rustfmt::skip]
#[test]
fn keys_types_and_ranges() {
    assert_all("", &[
        ["stpe = 1", "not a key", "stpe", "`step`"],
        ["step = 10 ms", "not valid TOML", "10 ms", "quotes"],
        ["step = '10 tic'", "must be a time", "'10 tic'", "ms, s, min, h, d and y"],
        ["faults.a.mean_interval = '2 weeks'", "must be a time above 0", "'2 weeks'", "min, h, d and y"],
        ["step = 0", "must be a time of at least", "0", ""],
        ["step = nan", "must be a time", "nan", ""],
        ["format = 2\nnovelty = 1", "has format 2", "2", "newer"],
        ["[[faults]]", "no lists of tables", "faults", "[faults.NAME]"],
        ["designs.d.faults.a.rat = 1", "not a key of `a`", "rat", "`rate`"],
        ["designs.d.designs.e = {}", "not a key of `d`", "designs", ""],
        ["[designs.base]", "as written", "base", "rename"],
        ["faults.''.rate = 1", "blank", "''", ""],
        ["faults.a = { rate = 1, mean_interval = 2 }", "alternatives", "mean_interval", "keep one"],
        ["faults.a.rate = 1\n'faults.a.rate' = 2", "given twice", "'faults.a.rate'", "keep one"],
        ["faults.a.rate = -1", "must be a rate of at least 0", "-1", ""],
        ["faults.a.rate = '30 s'", "1e-4 /h", "'30 s'", ""],
        ["faults.a.count = 1.5", "whole number from 1 to 100000", "1.5", ""],
        ["faults.a.overlap = 'que'", "cannot be `que`", "'que'", "`queue`"],
        ["faults.a.effect = 'stuck_at'", "cannot be", "'stuck_at'", "{ stuck_at = … }"],
        ["faults.a.effect = { gain = 1, offset = 2 }", "alternatives", "offset", ""],
        ["faults.a.effect = {}", "empty", "{}", "stuck_at"],
        ["faults.a.effect.drop = 10", "at most 1", "10", "share"],
        ["properties.p.threshold = 99", "above 0 and below 1", "99", "0.99"],
        ["properties.p.threshold = 1.0", "below 1", "1.0", ""],
        ["properties.p.threshold = 0.9", "has no `formula`", "p", "formula ="],
        ["analysis.method = 'sprtt'", "cannot be", "'sprtt'", "`sprt`"],
        ["analysis.seed = 'any'", "to 18446744073709551615, or \"random\"", "'any'", ""],
        ["analysis.seed = -1", "whole number", "-1", ""],
        ["analysis.sprt.alpha = 0.7", "`sprt.alpha` must be", "0.7", ""],
        ["analysis.ceil.round = 3", "not a key of `ceil`", "round", "`rounds`"],
        ["expect.q = 'fail'\nproperties.p.formula = 'true'", "no property `q`", "q", "`p`"],
        ["expect.p = 'fail'\nproperties.p.formula = 'true'", "no verdict", "p", "threshold"],
    ]);
}

#[rustfmt::skip]
#[test]
fn arrivals_and_repairs() {
    assert_all("[faults.a]\n", &[
        ["duration = 1", "nothing says when it arrives", "a", "`rate`"],
        ["rate = 5\nrate_range = [1, 2]", "outside the `rate_range`", "5", "widen"],
        ["rate_range = [2, 1]", "must be below", "[2, 1]", "[low, high]"],
        ["at = [1]\nrate_range = [1, 2]", "alternatives", "rate_range", ""],
        ["weibull = { scale = 1 }", "`shape`", "{ scale = 1 }", "shape ="],
        ["weibull = { scale = 1, shape = 2 }\ncount = 1001", "limit of 1000", "1001", "`rate`"],
        ["rate = 1\nrepair = { crews = 1 }", "no `rate`", "{ crews = 1 }", "rate ="],
        ["rate = 1\nduration = 1\ncount = 2\noverlap = 'queue'", "`count`", "'queue'", "ignore"],
        ["rate = 1\nduration.uniform = [3, 2]", "must be below", "[3, 2]", ""],
        ["rate = 1\nwhen = 'X fault.a'", "future", "'X fault.a'", "leave"],
        ["rate = 1\nwhen = 'time > 3'", "continuous time", "time", "`step`"],
        ["rate = 1\nwhen = 'fault.b'", "no signal `fault.b`", "fault.b", "`fault.a`"],
        ["effect = 'freeze'", "no `target`", "a", "target ="],
    ]);
}

#[rustfmt::skip]
#[test]
fn fmus_and_steps() {
    assert_all("", &[
        ["fmus.a.file = 'plnt.fmu'", "does not exist", "'plnt.fmu'", "plant.fmu"],
        ["fmus.a.file = 'builtin:ffcs-engin'", "no bundled FMU", "'builtin:ffcs-engin'", "`ffcs-engine`"],
        ["fmus.a.step = 1", "has no `file`", "a", "file ="],
        ["fmus.fault.file = 'plant.fmu'", "cannot be named", "fault", "another name"],
        ["fmus.a.file = 'units/new.fmu'", "no FMU suggests", "a", "step ="],
    ]);
    assert_all(FMUS, &[
        ["fmus.control.step = 0.05", "disagree", "control", "`step = 0.05` at the top, and `step = 0.01` under [fmus.plant]"],
        ["step = 0.015", "fixed step of 0.01 s", "0.015", "multiple of 0.01"],
        ["step = 0.005", "fixed step of 0.01 s", "0.005", "multiple of 0.01"],
        ["step = 0.01\nfmus.control.step = 0.025", "0.025 s, and the study 0.01 s", "0.025", "whole multiple"],
        ["order = ['plant']", "leaves out `control`", "['plant']", "every FMU"],
        ["order = ['plant', 'contrl']", "no FMU", "'contrl'", "`control`"],
        ["order = ['plant', \"plant\"]", "twice", "\"plant\"", ""],
        ["stop = '3000 h'", "over the limit", "'3000 h'", "`step`"],
        ["fmus.plant.parameters.gian = 1", "no parameter", "gian", "`gain`"],
        ["fmus.plant.parameters.u = 1", "cannot be set before", "u", "[inputs]"],
        ["fmus.plant.parameters.speed = 1", "cannot be set before", "speed", "inspect"],
        ["fmus.plant.parameters.noise = 1.5", "cannot hold `1.5`", "1.5", "whole number"],
        ["fmus.plant.parameters.title = 1", "String", "1", "quotes"],
        ["fmus.plant.parameters.gain = { unifrom = [1, 2] }", "not a key", "unifrom", "`uniform`"],
        ["fmus.plant.parameters.gain.normal = [1, 0]", "above 0", "0", "standard deviation"],
    ]);
}

#[rustfmt::skip]
#[test]
fn inputs_and_connections() {
    assert_all(FMUS, &[
        ["inputs.plant.uu = 1", "no signal `plant.uu`", "uu", "`plant.u`"],
        ["inputs.speed = 1", "more than one", "speed", "`plant.speed` or `control.speed`"],
        ["inputs.plant.gain = 1", "not an input", "gain", "`parameters`"],
        ["inputs.label = 'x'", "String", "label", "number"],
        ["inputs.mode = 'fats'", "cannot hold", "'fats'", "`fast`"],
        ["inputs.mode = 0", "cannot hold `0`", "0", "`off`, `fast`"],
        ["inputs.byte = 256", "cannot hold `256`", "256", "range"],
        ["inputs.on = 2", "cannot hold `2`", "2", "true or false"],
        ["inputs.u = nan", "finite", "nan", ""],
        ["inputs.plant.u = 1\ninputs.'plant.u' = 2", "given twice", "'plant.u'", "keep one"],
        ["inputs.bus.u = 1\nconnections.u = 'command'", "as `bus.u` in [inputs]", "u", "one source"],
        ["inputs.u.points = [[1, 0], [0.5, 1]]", "lies before", "0.5", "order"],
        ["inputs.u.points = []", "no points", "[]", ""],
        ["inputs.u.points = [1, 2]", "list of two", "1", "[time, value]"],
        ["inputs.u = { points = [[0, 1]], repeat = true }", "cannot repeat", "true", "period"],
        ["inputs.u = { repeat = true }", "no values", "u", "`points`"],
        ["inputs.on = { points = [[0, 1]], interpolate = 'linear' }", "between", "'linear'", "hold"],
        ["inputs.n = { csv = 'drive.csv', column = 'load' }", "1.5, which `drive.csv` has at 2 s", "'drive.csv'", "whole"],
        ["inputs.u = { csv = 'drive.csv', column = 'load' }\nproperties.p.formula = 'G[0,4] F[0,3] u'",
            "ends at 5 s, but a run can last 7 s", "'drive.csv'", "repeat"],
        ["stop = 6\ninputs.u = { csv = 'drive.csv', column = 'load' }", "can last 6 s", "'drive.csv'", "`stop`"],
        ["connections.command = 'u'", "not an input", "command", "input = \"output\""],
        ["connections.u = 'x[1,2]'", "not an output", "'x[1,2]'", "inspect"],
        ["connections.n = 'command'", "Float32 `control.command` cannot feed the Int32", "'command'", "rounded"],
    ]);
}

#[rustfmt::skip]
#[test]
fn effects() {
    assert_all(&format!("{FMUS}[faults.a]\n"), &[
        ["target = 'u'", "no `effect`", "a", "effect ="],
        ["target = 'body.mass'", "cannot be changed during a run", "'body.mass'", "tunable"],
        ["target = ['u', 'bus.u']", "a target already", "'bus.u'", ""],
        ["target = 'on'\neffect.offset = 1", "true or false", "1", "negate"],
        ["target = 'mode'\neffect = 'negate'", "not amounts", "'negate'", "stuck_at"],
        ["target = 'byte'\neffect = 'abs'", "no sign", "'abs'", ""],
        ["target = 'n'\neffect.offset = 0.3", "rounded", "0.3", "whole"],
        ["target = 'byte'\neffect.bit_flip = 8", "no such bit", "8", "is 7"],
        ["target = 'command'\neffect.bit_flip = 32", "no such bit", "32", "is 31"],
        ["target = 'command'\neffect.stuck_at = 1e39", "cannot hold", "1e39", "range"],
        ["target = ['u', 'n']\neffect.stuck_at = nan", "`n` is of type Int32", "nan", "whole"],
        ["target = 'u'\neffect.saturate = [1, 0]", "must be below", "[1, 0]", ""],
        ["target = 'u'\neffect.delay = '3 h'", "limit of 1000000 steps", "'3 h'", "`step`"],
        ["target = 'u'\neffect.expression = '2 * valeu'", "no signal", "valeu", "`value`"],
        ["target = 'u'\neffect.expression = 'F[0,1] value'", "future", "'F[0,1] value'", ""],
    ]);
}

#[rustfmt::skip]
#[test]
fn formulas_point_at_their_own_characters() {
    assert_all(FMUS, &[
        ["properties.p.formula = 'G[0,1] comand > 0'", "no signal", "comand", "`control.command`"],
        [r#"properties.p.formula = "\u00ACon\t∧ comand""#, "no signal", "comand", ""],
        ["properties.p.formula = \"\"\"\non \\\n   && comand\"\"\"", "no signal", "comand", ""],
        ["properties.p.formula = '''\r\non &&\r\n comand'''", "no signal", "comand", ""],
        ["properties.p.formula = 'on) && u'", "closes nothing", ")", ""],
        ["properties.p.formula = 'value > 0'", "no signal", "value", ""],
        ["properties.p.formula = 'G[0,1e8] on'", "over the limit of 1e9", "'G[0,1e8] on'", "`step`"],
        ["signals = { a = 'b + 1', b = '2 * a' }", "a → b → a", "a", "cycle"],
        ["signals = { a = 'F[0,1] on', b = 'a + 1' }", "used as a number", "'a + 1'", ""],
        ["signals.a = 'mode == fsat'", "nor an item of `mode`", "fsat", "did you mean `fast`?"],
        ["signals.a = 'v > fast'", "no signal `fast`", "fast", ""],
        ["signals.plant.u = '1'", "already", "u", "another name"],
    ]);
}

#[test]
fn signals_are_shared_and_only_their_nesting_is_limited() {
    let chain = |length: usize, link: fn(usize) -> String| -> String {
        let links = (1..length).rev().map(|n| format!("s{n} = '{}'\n", link(n - 1)));
        let head = format!("faults.a.rate = 1\nproperties.p.formula = 'G[0,1] s{}'", length - 1);
        format!("{head}\n[signals]\n{}s0 = 'fault.a'", links.collect::<String>())
    };
    let load = |text: String| Bench::new().load(&text, "base", &[]);
    let doubled = load(chain(5000, |n| format!("s{n} + s{n}"))).unwrap();
    assert_eq!(doubled.model.formulas[0].size(), 5001);
    let error = |text| load(text).unwrap_err().message;
    assert!(error(chain(600, |n| format!("X s{n}"))).contains("nested over 500 deep"));
    assert!(error(format!("[{}b]", "a.".repeat(70))).contains("limit of 32"));
}

#[test]
fn a_slip_of_the_keyboard_is_named() {
    for (text, cause) in [
        ("step = “10 ms”", "`“` is a curly quote"),
        ("step = \"10 ms”", "`”` is a curly quote"),
        ("[faults.a]\nrate = 0,02 # ‘tis", "`0,02` has a comma"),
        ("faults.a = { when = 'x − 1', rate = 1,5e-3 }", "`1,5e-3` has a comma"),
        ("faults.a.rate = '0,02 /h'", "`0,02 /h` has a comma"),
        ("faults.a.rate = 1e−3", "`−` is a dash"),
        ("step\u{A0}= 1", "special space, U+00A0"),
        ("properties.p.threshold = 99%", "`%` is no part"),
    ] {
        let error = Bench::new().load(text, "base", &[]).unwrap_err();
        assert!(error.message.contains(cause), "{error}");
    }
    let spelt =
        Bench::new().design("step = '10 msec'\nstop = '2 seconds'\nfaults.a.rate = '1 /hour'");
    assert_eq!(spelt.stop.map(|stop| stop.0), Some(2.0));
}
