use super::Outcome::{Holds, NotFinite, TooShort, Violated};
use super::{Finding, check};
use crate::quantity::Seconds;

fn try_check(formula: &str, trace: &str) -> Result<Finding, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, trace).unwrap();
    check(formula, file.path()).map_err(|error| error.to_string())
}

fn find(formula: &str, trace: &str) -> Finding {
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
        let Finding { verdict, needed: found, length, .. } = find(formula, &rows);
        assert_eq!((verdict, found, length), (TooShort, Seconds(needed), Seconds(20.0)));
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
    let rows = "time,p\n0,0\n1,1\n1,0\n2,0\n";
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
