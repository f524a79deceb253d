use super::TraceVerdict::{Holds, NotFinite, TooShort, Violated};
use super::{TraceCheck, check};
use crate::quantity::Seconds;

fn try_check(formula: &str, trace: &str) -> Result<TraceCheck, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, trace).unwrap();
    check(formula, file.path()).map_err(|error| error.to_string())
}

fn find(formula: &str, trace: &str) -> TraceCheck {
    try_check(formula, trace).unwrap()
}

fn trace(header: &str, rows: u32, row: impl Fn(f64) -> String) -> String {
    (0..rows).fold(format!("{header}\n"), |text, index| text + &row(index.into()) + "\n")
}

#[test]
fn a_violation_is_explained_by_its_stretch_and_values() {
    let rate = |k: f64| if k == 5.0 || k >= 20.0 { 0.0 } else { 1.5 };
    let rows = trace("time,control.rate", 40, |k| format!("{},{}", 100.0 + k * 0.1, rate(k)));
    assert_eq!(
        find("!F[0,3] G[0,1] rate == 0", &rows).to_string(),
        "violated: !F[0,3] G[0,1] rate == 0\n\
         Decided at 103 s (line 32), by the stretch from 102 s. At its end:\n  \
         rate == 0 is true, since 102 s\n  \
         control.rate = 0\n\
         It is violated by a margin of 0.\n\
         The trace has 40 rows, 0.1 s apart."
    );
    let finding = find("G[0,3] (time > 100.45 -> F[0,0.5] rate > 0)", &rows);
    assert_eq!(finding.violated_from, Some(Seconds(102.0)));
    assert_eq!(serde_json::to_value(&finding).unwrap()["decision"]["time"], 102.5);
}

#[test]
fn a_short_trace_gives_both_lengths_unless_it_settles_the_formula() {
    let rows = trace("time,p,q", 21, |k| format!("{k},0,1"));
    for (formula, needed) in [("F[0,50] p", 50.0), ("G[0,21] F[0,5] q", 26.0)] {
        let TraceCheck { verdict, needed: found, length, .. } = find(formula, &rows);
        assert_eq!((verdict, found, length), (TooShort, Some(Seconds(needed)), Seconds(20.0)));
    }
    assert!(
        find("F[0,50] p", &rows).to_string().contains("needs up to 50 s of trace; there is 20 s")
    );
    assert_eq!(find("F[0,50] q", &rows).verdict, Holds);
    assert_eq!(find("G[0,50] p", &rows).verdict, Violated);
    assert_eq!(find("G[0,20] q", &rows).verdict, Holds);
}

#[test]
fn rounded_times_are_still_even() {
    let printers: [fn(f64) -> String; 5] = [
        |k| format!("{}", k / 60.0),
        |k| format!("{:.4}", k / 60.0),
        |k| format!("{:.5e}", k / 60.0),
        |k| format!("{}", f64::from((k / 60.0) as f32)),
        |k| format!("{:.6}", 1.7e9 + k / 60.0),
    ];
    for print in printers {
        let rows = trace("time,p", 83, |k| format!("{},{}", print(k), k == 60.0));
        let finding = find("F[1,1] p", &rows);
        assert_eq!((finding.verdict, finding.step), (Holds, Some(Seconds(1.0 / 60.0))), "{rows}");
    }
    assert_eq!(find("p", "t,p\n0,1\n0.123,1\n").step, Some(Seconds(0.123)));
    assert_eq!(find("p", "t,p\n0,1\n1,1\n2.03,1\n3,1\n").step, None);
    assert_eq!(find("p", "t,p\n0,1\n1,1\n3,1\n").step, None);
}

#[test]
fn uneven_rows_hold_until_the_next() {
    let rows = "time [ms],p\n100,0\n300,1\n1300,0\n1350,1\n4000,0\n";
    for (formula, verdict, time) in [
        ("F[0,0.2] p", Holds, 0.3),
        ("F[0,0.2) p", Violated, 0.3),
        ("F[0,3] G[0,1) p", Holds, 1.3),
        ("F[0,3] G[0,1] p", Holds, 2.35),
        ("F[2,2] p", Holds, 2.1),
        ("X X p", Violated, 1.3),
        ("G[3,5] p", Violated, 4.0),
    ] {
        let finding = find(formula, rows);
        let found = (finding.verdict, finding.decision.unwrap().time);
        assert_eq!(found, (verdict, Seconds(time)), "{formula}");
    }
    assert_eq!(find("G[3.9,4] !p", rows).verdict, TooShort);
}

#[test]
fn a_value_that_is_not_finite_gives_no_verdict() {
    let finding = find("G[0,2] !(y >= 5)", "time,y\n0,1\n1,NaN\n2,1\n");
    assert_eq!(finding.verdict, NotFinite);
    let text = finding.to_string();
    assert!(text.contains("at 1 s (line 3)") && text.contains("y = NaN"), "{text}");
}

#[test]
fn doubtful_passes_are_warned_of() {
    let rows = "time,p\n0,0\n1,0\n1,0\n2,0\n";
    let finding = find("G[0,2] (p -> false) && G[0.2,0.8] p", rows);
    let codes = Vec::from_iter(finding.warnings.iter().map(|warning| warning.code.to_string()));
    let codes = Vec::from_iter(codes.iter().map(String::as_str));
    assert_eq!((finding.verdict, codes), (Holds, vec!["empty-window", "vacuous", "repeated-time"]));
    let finding = find("G[0,1] p >= 0 && p < 1", "row,p\n0,0\n1,1\n");
    let codes = Vec::from_iter(finding.warnings.iter().map(|warning| warning.code.to_string()));
    let codes = Vec::from_iter(codes.iter().map(String::as_str));
    assert_eq!((finding.verdict, codes), (Holds, vec!["file", "first-point-only"]));
}

#[test]
fn an_unknown_name_is_pointed_at() {
    let error = try_check("G[0,1] sped < 3", "time,car.speed\n0,1\n").unwrap_err();
    assert!(error.contains("^^^^") && error.contains("did you mean `car.speed`?"), "{error}");
}

#[test]
fn every_row_of_an_event_counts_in_its_order() {
    for end in ["3", "3.5"] {
        let rows = format!(
            "time,x,go,ok\n0,1,0,0\n1,9,0,0\n1,7,0,0\n1,1,1,1\n2,1,0,1\n2,2,0,1\n{end},1,0,0\n"
        );
        for (formula, verdict, time, line) in [
            ("G[0,3] x < 8", Violated, 1.0, 3),
            ("G[0,1] x != 7", Violated, 1.0, 4),
            (
                "G[0,1) x < 10",
                Holds,
                if end == "3" { 0.0 } else { 1.0 },
                if end == "3" { 2 } else { 4 },
            ),
            ("F[0,1] x == 7", Holds, 1.0, 4),
            ("F[0,1] go", Holds, 1.0, 5),
            ("G[0,1] (go -> G[0,1] ok)", Holds, 2.0, 7),
            ("G[0,1] (go -> F[0,1] x == 2)", Holds, 2.0, 7),
        ] {
            let finding = find(formula, &rows);
            let decision = finding.decision.unwrap();
            assert_eq!(
                (finding.verdict, decision.time, decision.line),
                (verdict, Seconds(time), line),
                "{formula} {end}"
            );
        }
        let at_start = format!("time,x\n0,9\n0,1\n1,1\n2,1\n{end},9\n{end},1\n");
        assert_eq!(find("G[0,1] x < 8", &at_start).verdict, Violated);
        assert_eq!(find("G[1,2] x < 8 && G[0,2] x > 0", &at_start).verdict, Holds);
        assert_eq!(find("G[1,inf] x < 8", &at_start).verdict, Violated);
    }
}

#[test]
fn an_operator_with_no_window_reaches_to_the_last_row() {
    for end in ["4", "4.5"] {
        let rows = format!("time,x,ask,ack\n0,1,0,0\n1,2,1,0\n2,3,0,1\n3,4,0,0\n{end},5,0,0\n");
        for (formula, verdict) in [
            ("always x < 6", Holds),
            ("always x < 5", Violated),
            ("eventually x == 5", Holds),
            ("F x > 5", Violated),
            ("alw (ask[t] -> ev ack[t])", Holds),
            ("G (ack -> F ask)", Violated),
            ("G (ask -> F[0,1] ack)", Holds),
            ("G (x == 5 -> F[0,1] ack)", TooShort),
            ("F G x > 4", Holds),
            ("G F x < 5", Violated),
            ("x < 9 U x > 9", Violated),
            ("x < 9 W x > 9", Holds),
            ("x < 3 W x > 9", Violated),
            ("G[3,inf) x >= 4 && G[9,inf] false", Holds),
        ] {
            assert_eq!(find(formula, &rows).verdict, verdict, "{formula} {end}");
        }
        assert_eq!(find("G (ack -> F[0,1] ask)", &rows).violated_from, Some(Seconds(2.0)));
    }
    assert_eq!(find("G x == 1 && F x == 1", "time,x\n0,1\n").verdict, Holds);
}

#[test]
fn a_column_of_words_is_compared_with_words() {
    let rows = "time,mode,x\n0,Normal,1\n1,Limp,1\n2,Off,1\n";
    assert_eq!(find("G mode != Limp", rows).decision.unwrap().line, 3);
    assert_eq!(find("mode == Normal U Limp == mode", rows).verdict, Holds);
    assert!(find("G mode != Lmip", rows).warnings[0].message.contains("`Lmip`"));
    for formula in ["G x != Limp", "G mode > Limp", "G (mode != Limp || mode > 1)"] {
        assert!(try_check(formula, rows).unwrap_err().contains("no column `Limp`"), "{formula}");
    }
}

#[test]
fn a_column_of_float32_values_meets_its_limit() {
    assert_eq!(find("G f <= 0.1", "t,f\n0,0\n1,0.10000000149011612\n").verdict, Holds);
    assert_eq!(find("G f <= 0.1", "t,f\n0,0.01\n1,0.10000000149011612\n").verdict, Violated);
    for written in ["0.100000001490116", "0.1000000014901161"] {
        assert_eq!(find("F f == 0.1", &format!("t,f\n0,0\n1,{written}\n")).verdict, Holds);
    }
    assert_eq!(find("G f <= 1", "t,f\n0,0\n1,1.0000000000000002\n").verdict, Violated);
}
