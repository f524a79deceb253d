use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{ArrayElement, ColumnChoice, TableReader, guard};
use crate::diagnostic::Diagnostic;

fn read_choice(bytes: &[u8], choice: &ColumnChoice) -> Result<Vec<(f64, f64)>, Diagnostic> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let (mut table, mut points) = (TableReader::open(file.path(), file.path())?, Vec::new());
    let source = table.source(choice)?;
    while let Some(time) = table.next_row()? {
        points.push((time.0, table.sample(source, &choice.items)?));
    }
    Ok(points)
}

fn read(bytes: impl AsRef<[u8]>, column: Option<&str>) -> Result<Vec<(f64, f64)>, String> {
    let choice = ColumnChoice { heading: column.map(String::from), ..ColumnChoice::default() };
    read_choice(bytes.as_ref(), &choice).map_err(|error| error.to_string())
}

#[test]
fn an_element_of_an_array_is_found_however_it_is_headed() {
    let element = Some(ArrayElement { name: "u[2]".into(), index: 1, count: 2 });
    let choice = ColumnChoice { heading: None, element, items: [("on".into(), 7)].into() };
    let read = |text: &str| read_choice(text.as_bytes(), &choice).map_err(|error| error.message);
    for text in [
        "t,u[2],u[1]\n0,7,1",
        "t,m.u[1],m.u[2]\n0,1,on",
        "t,u_1,u_2\n0,1,7",
        "t,u(1),u(2)\n0,1,7",
        "t,x,u\n0,0,1 7",
    ] {
        assert_eq!(read(text), Ok(vec![(0.0, 7.0)]), "{text}");
    }
    assert!(read("t,u\n0,1 7 3").unwrap_err().contains("is not 2 numbers"));
    assert!(read("t,a,b\n0,1,7").unwrap_err().contains("no column `u[2]`"));
}

const SAVED_FORMS: [&str; 43] = [
    "time,load\n0,1\n# after 5 min it timed out\n0.5,-2.25\n",
    "t_min,t,load\n7,0,1\n7,0.5,-2.25\n",
    "load,Time_ms_\n1,0\n-2.25,500\n",
    "load,Time..ms.\n1,0\n-2.25,500\n",
    "time {ms},load\n0,1\n500,-2.25\n",
    "time-ms,load\n0,1\n500,-2.25\n",
    "elapsedMs,load\n0,1\n500,-2.25\n",
    "time,load\n# ms,m/s\n0,1\n500,-2.25\n",
    "# Units: [ms]; [N]\ntime;load\n0;1\n500;-2,25\n",
    "ms,N\ntime,load\n0,1\n500,-2.25\n",
    "# sample time: 10 ms, speed in km/h\n# min, max\ntime,load\n0,1\n0.5,-2.25\n",
    "Time,Load\n0 sec,1\n0.5 sec,-2.25\n",
    "Zeit;LOAD [N]\n0 s;1\n500ms;-2,25\n",
    "time,Load,load\n0,7,1\n0.5,7,-2.25\n",
    "time,\"load\",nrows=2\n0,1\n0.5,-2.25\n",
    "time,load,note\n0,1,\"wet, cold,\nand dark\"\n0.5,-2.25,5\" pipe\n",
    "time,load\n0,1\n0.5,-2.25\n",
    "\u{FEFF}time,load\r\n0,1\r\n0.5,-2.25",
    "time,load\r0,1\r0.5,-2.25\r",
    "time;load\n0;1\n0,5;-2,25\n",
    "time;load\n0;1\n0.5;-2.25\n",
    "time\tload\n0\t1\n0,5\t−2,25\n",
    "sep=;\ntime;load\n0;1\n0,5;-2,25\n",
    "time,load\n0,1\n\"0,5\",\"-2,25\"\n",
    "Drive 7, cold; wet\n\nRate,100\ntime,load\n0,1\n0.5,-2.25\n",
    "Drive 7,\n2024,\nZeit,load\n0,1\n0.5,-2.25\n",
    "time,load\nms,1\n0,1\n500,-2.25\n",
    "Drive;\nZeit;load\n[ms];[N]\n0;1\n500;-2,25\n",
    "time,load\n,N\n0,1\n0.5,-2.25\n",
    "Time [ms],load (N)\n0,1\n500,-2.25\n",
    "n,TimeMs,load\n7,0,1\n8,500,-2.25\n",
    "millis,load\n0,1\n500,-2.25\n",
    "Elapsed time [ms],load,rise time\n0,1,9\n500,-2.25,9\n",
    "time_ms,load\n0,1\n500,-2.25\n",
    "load,T,t (milliseconds)\n1,9,0\n-2.25,8,500\n",
    "\n,\ntime,load\n\n0,1\n,\n  \n0.5,-2.25\n\n",
    "time,\"x[1,1]\",\"a;b\",load,note\n0,0,0,TRUE,\"two\nlines\"\n0.5,0,0,-2.25,\n",
    " time , \"load\" ,\n 0 , 1 ,\n 5e-1 , '-2.25 ,\n",
    ",time,load\n0,0,1\n1,0.5,-2.25\n",
    ",Zeit,load\n,0,1\n,0.5,-2.25\n",
    "# time,load\n0,1\n0.5,-2.25\n",
    "# drive\ntime,load\n# start, cold\n0,1\n0.5,-2.25\n",
    "time,fault.load,engine.load\n0,0,1\n0.5,0,-2.25\n",
];

#[test]
fn every_saved_form_gives_the_clean_result() {
    let clean = Ok(vec![(0.0, 1.0), (0.5, -2.25)]);
    for text in SAVED_FORMS {
        assert_eq!(read(text, Some("load")), clean, "{text}");
        let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        assert_eq!(read(utf16, Some("load")), clean, "{text}");
    }
    assert_eq!(read(b"t [\xB5s];\xB0C\n0;1\n500000;-2,25\n", Some("°C")), clean);
    assert_eq!(read(SAVED_FORMS[0], None), clean);
}

#[test]
fn what_is_wrong_or_ambiguous_is_refused_with_its_line() {
    for (text, expected) in [
        ("", "is empty"),
        ("0,1\n1,2\n", "no row of column names"),
        ("time,x\n", "no rows under"),
        ("time,x\r\n\r\n1,1\r\n\r\n0.5,1", "line 5: the time goes back from 1 s to 0.5 s"),
        ("time,x\n0,1\n0,5,2,5\n", "line 3: the header has 2 cells, but this row has 4"),
        ("time,x,y\n0,1,1\n1,1", "line 3: the header has 3 cells"),
        ("time,x\n0,\n", "line 2: the cell in column `x` is empty"),
        ("time,x\n,1\n1,1\n", "line 2: the cell in column `time` is empty"),
        ("time,x\n0,NaN\n", "line 2: `NaN` in column `x` is not finite"),
        ("time,x\n0,5 V\n", "`5 V` in column `x` is not a number"),
        ("time,x\n12:00:00,1\n", "line 2: `12:00:00` in column `time` is not a time"),
        ("time,x\n0,\"1,234\"\n", "line 2: `1,234` in column `x` may have its digits grouped"),
        ("time;x\n0;1.234\n", "may have its digits grouped"),
        ("time;x\n0,5;1.25\n", "another decimal mark"),
        ("time;x\n0;1.234,5\n", "may have its digits grouped"),
        (
            "time [weeks],x\n0,1\n",
            "line 1: `weeks`, given for column `time [weeks]`, is not a unit",
        ),
        ("time [s],x\nms,V\n0,1\n", "in s by its heading, but in ms"),
        ("time,x,note\n0,1,\"open\n1,1,\n", "line 2: a quote is still open"),
        ("Sample,Elapsed time [s],x\n0,0,1\n", "`Sample` or `Elapsed time [s]` could be the time"),
        ("n,timestamp,x\n0,0,1\n", "line 1: `n` or `timestamp` could be the time"),
        ("time,x,x\n0,1,1\n", "fits columns 2 (`x`) and 3 (`x`)"),
        ("time,a.x,b.x\n0,1,1\n", "give the whole name"),
        ("# Time in milliseconds\ntime,x\n0,1\n", "line 1: this may say that the times are in ms"),
        ("time,x\n# t/ms\n# us\n0,1\n", "line 2: this may say"),
        (
            "Time unit,min\nRate,3\ntime,x,y\n0,1,1\n",
            "line 1: this may say that the times are in min",
        ),
        ("time,x\n0,1\n9,1\n# end, time in ms\n", "line 4: this may say that the times are in ms"),
        ("time [s],x\n# ms,V\n0,1\n", "in s by its heading, but in ms"),
        ("time,x\n0 ms,1\n5,1\n", "line 3: `5` in column `time` is written in another way"),
        (
            "time,x,note\n0,1,\"\n1,9,\"\n2,1,\n",
            "line 2: a quote opens here and takes in the rows up to line 3",
        ),
        ("note,time,x\n,0,1\n\"a,1,9\nb,2,9\n\",3,1\n", "line 3: a quote opens here"),
        ("time,X\n0,1\n", "did you mean `X`?"),
    ] {
        let error = read(text, Some("x")).unwrap_err();
        assert!(error.contains(expected), "{text}\n{error}");
    }
    assert!(read("t,a,b\n0,1,2\n", None).unwrap_err().contains("column = \"a\""));
}

#[test]
fn a_time_column_with_neither_its_name_nor_a_unit_is_owned_up_to() {
    let guess = |heading| {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, format!("{heading},x\n0,1\n")).unwrap();
        TableReader::open(file.path(), file.path()).unwrap().guess()
    };
    for heading in ["Sample", "timestamp", "h", "tank.h", "levelMin"] {
        assert!(guess(heading).unwrap().contains(&format!("column `{heading}`")));
    }
    assert_eq!(["t", "Time", "Zeit [s]", "seconds"].map(guess), [None, None, None, None]);
}

#[test]
fn guarded_names_stay_text_and_read_back() {
    for name in ["=1+1", "-x", "@a", "'=q'", "'a \"b\" <c>'", "der(y,2)", "x[1,1]"] {
        assert!(!guard(name).starts_with(['=', '+', '-', '@']));
        let mut file = csv::Writer::from_writer(Vec::new());
        file.write_record(["time", &guard(name)]).unwrap();
        file.write_record(["0", "7"]).unwrap();
        assert_eq!(read(file.into_inner().unwrap(), Some(name)), Ok(vec![(0.0, 7.0)]), "{name}");
    }
    assert_eq!(guard("engine.x"), "engine.x");
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 3000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_mutated_file_gives_a_sound_series_or_an_error(
        text in prop::sample::select(&SAVED_FORMS[..]),
        edits in prop::collection::vec(
            (0..99usize, 0..4usize, prop::sample::select(&b",;\t\n\r\"#'[( 0.e-\0\xB5\xFF"[..])),
            1..6,
        ),
    ) {
        let mut bytes = text.as_bytes().to_vec();
        for (at, removed, byte) in edits {
            let at = at % bytes.len();
            bytes.splice(at..(at + removed).min(bytes.len()), [byte]);
        }
        if let Ok(series) = read(bytes, Some("load")) {
            prop_assert!(!series.is_empty() && series.is_sorted_by_key(|(time, _)| *time));
            prop_assert!(series.iter().all(|(time, value)| time.is_finite() && value.is_finite()));
        }
    }
}
