use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Output, Stdio};

use super::fmus::{ODD_NAMES, Switch, Switch::*};
use super::*;

#[test]
fn parameters_inputs_and_time_reach_the_fmu() {
    for fmu in both_versions() {
        let mut rig = Rig::new(&fmu.with(StrictStep).with(OddNames)).given("gain", 2.0);
        rig.instance.set_start(rig.port("label"), &Value::Text("five!".into())).unwrap();
        let mut rig = rig.given("x0", 10.0).started();
        assert_eq!(rig.response(), [6.0, 16.0]);
        assert_eq!(rig.get(["steps", "clock", "label_length", "steps"]), [2.0, 1.0, 5.0, 2.0]);
        assert_eq!(rig.get(ODD_NAMES), [6.0; 4]);
        assert_eq!(rig.get([]), [0.0; 0]);
    }
}

#[test]
fn the_extremes_of_every_kind_pass_through_in_any_order() {
    let values = [
        ("boolean", 1.0),
        ("int32", f64::from(i32::MIN)),
        ("float64", 0.1),
        ("enumeration", -2.0),
        ("uint64", 2f64.powi(64) - 2048.0),
        ("int8", -128.0),
        ("float32", f64::from(0.1f32)),
        ("uint8", 255.0),
        ("int16", -32768.0),
        ("uint16", 65535.0),
        ("uint32", f64::from(u32::MAX)),
        ("int64", i64::MIN as f64),
    ];
    for (fmu, count) in both_versions().into_iter().zip([4, 12]) {
        let mut rig = Rig::new(&fmu).started();
        let (kinds, sent): (Vec<_>, Vec<_>) = values[..count].iter().copied().unzip();
        let [mut inputs, mut outputs] = ["in", "out"].map(|end| {
            Ports::new(&Vec::from_iter(kinds.iter().map(|kind| rig.port(&format!("{kind}_{end}")))))
        });
        let mut received = vec![0.0; count];
        rig.instance.set(&mut inputs, &sent).unwrap();
        rig.step().unwrap();
        rig.instance.get(&mut outputs, &mut received).unwrap();
        assert_eq!(received, sent);
    }
}

#[test]
fn a_start_value_that_does_not_fit_is_refused() {
    let mut rig = Rig::new(&Fmu::fmi2());
    let mut error = |name, value| rig.instance.set_start(rig.port(name), &value).unwrap_err();
    assert!(error("seed", Value::Number(3e9)).to_string().contains("Int32 cannot hold"));
    assert!(error("gain", Value::Text("2".into())).to_string().contains("Float64 cannot hold"));
    assert_eq!(error("y", Value::Number(1.0)).to_string(), "`m`: fmi2SetReal returned Error");
}

#[test]
fn setting_some_elements_of_an_array_keeps_the_others() {
    let read = |rig: &mut Rig| {
        rig.step().unwrap();
        rig.get(["a_out[1]", "a_out[2]", "a_out[3]", "m_out[2,2]", "m_out[1,2]", "m_out[2,1]"])
    };
    let mut rig = Rig::new(&Fmu::fmi3().with(SavesState)).given("m[1,2]", 20.0).started();
    let saved = rig.instance.save().unwrap();
    rig.set(["u", "a[3]"], [0.0, 30.0]);
    rig.set(["m[2,2]", "a[1]"], [40.0, 10.0]);
    assert_eq!(read(&mut rig), [10.0, 2.0, 30.0, 40.0, 20.0, 3.0]);

    rig.instance.restore(&saved).unwrap();
    rig.time = 0.0;
    rig.set(["a[2]", "m[2,1]"], [7.0, 8.0]);
    assert_eq!(read(&mut rig), [1.0, 7.0, 3.0, 4.0, 20.0, 8.0]);

    rig.instance.reset().unwrap();
    let mut rig = rig.started();
    rig.set(["a[1]", "m[2,2]"], [5.0, 6.0]);
    assert_eq!(read(&mut rig), [5.0, 2.0, 3.0, 6.0, 2.0, 3.0]);
}

#[test]
fn each_status_of_a_step_has_its_consequence() {
    for (fmu, version) in both_versions().into_iter().zip([2, 3]) {
        for (switch, status) in [(Errs, "Error"), (Discards, "Discard"), (Dies, "Fatal")] {
            let mut rig = Rig::new(&fmu.clone().with(switch).with(SavesState)).started();
            let _saved = rig.instance.save().unwrap();
            rig.set(["trigger"], [1.0]);
            let error = rig.step().unwrap_err();
            assert_eq!(error.to_string(), format!("`m`: fmi{version}DoStep returned {status}"));
            assert_eq!(error.is_fatal(), switch == Dies);
            assert_eq!(NativeInstance::new(&rig.library, "next", SETUP).is_err(), switch == Dies);
            assert_eq!(rig.instance.reset().is_err(), switch == Dies);
        }
    }
}

#[test]
fn a_request_to_stop_is_heard_in_every_form() {
    for fmu in [Fmu::fmi2(), Fmu::fmi2().with(Pends), Fmu::fmi3()] {
        let mut rig = Rig::new(&fmu.with(Stops)).given("stop_at", 1.0).started();
        assert_eq!(rig.step().unwrap(), Stepped::Done);
        assert_eq!(rig.step().unwrap(), Stepped::Stopped { at: Seconds(1.0) });
        assert_eq!(rig.get(["steps"]), [2.0]);
    }
}

#[test]
fn a_state_is_restored_and_freed_in_any_order() {
    for fmu in both_versions() {
        assert!(Rig::new(&fmu).instance.save().is_err(), "the flag decides, not the symbol");
        let mut rig = Rig::new(&fmu.with(SavesState));
        let new = rig.instance.save().unwrap();
        let mut rig = rig.started();
        rig.response();
        let later = rig.instance.save().unwrap();
        for _ in 0..2 {
            assert_eq!(rig.response(), [3.0, 6.0]);
            rig.instance.restore(&later).unwrap();
            rig.time = 1.0;
        }
        rig.instance.restore(&new).unwrap();
        drop(new);
        rig.instance = NativeInstance::new(&rig.library, "other", SETUP).unwrap();
        assert!(rig.instance.restore(&later).is_err());
    }
}

#[test]
fn a_fmu_that_can_save_its_state_is_not_told_to_repeat_steps() {
    for fmu in both_versions() {
        let mut rig = Rig::new(&fmu.with(SavesState).with(UndoesSteps)).started();
        let _saved = rig.instance.save().unwrap();
        assert_eq!(rig.response(), [3.0, 3.0]);
    }
}

#[test]
fn the_quiet_faults_of_the_test_model_show_in_a_second_run() {
    let second_run = |switch: Switch| {
        let mut rig = Rig::new(&Fmu::fmi2().with(switch)).given("gain", 2.0);
        let saved = rig.instance.save();
        let mut rig = rig.started();
        let (first, noise) = (rig.response(), rig.get(["noise"]));
        match saved {
            Ok(saved) => rig.instance.restore(&saved).unwrap(),
            Err(_) => rig.instance.reset().unwrap(),
        }
        let mut rig = rig.started();
        format!("{first:?} {:?} {}", rig.response(), rig.get(["noise"]) == noise)
    };
    for (switch, expected) in [
        (SlowWhenHealthy, "[6.0, 6.0] [3.0, 3.0] true"),
        (SavesState, "[6.0, 6.0] [6.0, 6.0] true"),
        (RestoresNothing, "[6.0, 6.0] [6.0, 12.0] false"),
        (ResetKeepsState, "[6.0, 6.0] [3.0, 9.0] false"),
        (StaticGain, "[6.0, 6.0] [6.0, 6.0] true"),
        (InlinedGain, "[3.0, 3.0] [3.0, 3.0] true"),
        (IgnoresStep, "[6.0, 0.06] [3.0, 0.03] true"),
        (TurnsNan, "[NaN, 6.0] [NaN, 3.0] true"),
        (NotDeterministic, "[6.0, 6.0] [3.0, 3.0] false"),
    ] {
        assert_eq!(second_run(switch), expected, "{switch:?}");
    }
}

/// Runs `job` in a process of its own, by starting the calling test again. `case` tells apart the
/// calls in one test; in the new process all others are skipped, and give `None`.
fn apart(case: &str, job: impl FnOnce()) -> Option<Output> {
    if let Ok(chosen) = std::env::var("RAREFAULT_TEST_CASE") {
        if chosen == case {
            job();
            std::process::exit(0);
        }
        return None;
    }
    let folder = tempfile::tempdir().unwrap();
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["--exact", std::thread::current().name().unwrap()]).stdin(Stdio::null());
    command.env("RAREFAULT_TEST_CASE", case).env("TMPDIR", folder.path()).current_dir(&folder);
    Some(command.output().unwrap())
}

#[test]
fn warnings_and_errors_are_logged_as_one_line_each() {
    for (fmu, case) in both_versions().into_iter().zip(["2", "3"]) {
        let output = apart(case, || {
            for switch in [Warns, Errs] {
                let mut rig = Rig::new(&fmu.clone().with(switch)).started();
                rig.step().unwrap();
                rig.set(["trigger"], [1.0]);
                assert_eq!(rig.step().is_ok(), switch == Warns);
            }
        });
        let Some(output) = output else { continue };
        assert!(output.status.success());
        assert_eq!(
            String::from_utf8_lossy(&output.stderr),
            "warning: m: #r1# is out of range at t = 1\nerror: m: the solver gave up at t = 0.5\n"
        );
    }
}

#[test]
fn the_loud_faults_of_the_test_model_reach_its_process() {
    for switch in [Crashes, CrashesAfterReset, Hangs, Prints, ChangesDirectory] {
        let output = apart(&format!("{switch:?}"), || {
            let before = std::env::current_dir().unwrap();
            let mut rig = Rig::new(&Fmu::fmi2().with(switch));
            rig.instance.reset().unwrap();
            let mut rig = rig.started();
            if switch == Hangs {
                std::thread::spawn(|| {
                    std::thread::sleep(std::time::Duration::from_millis(200));
                    std::process::exit(7)
                });
            }
            rig.set(["trigger"], [1.0]);
            rig.step().unwrap();
            assert_eq!(std::env::current_dir().unwrap() != before, switch == ChangesDirectory);
        });
        let Some(Output { status, stderr, .. }) = output else { continue };
        match switch {
            Crashes | CrashesAfterReset => assert!(status.signal().is_some()),
            Hangs => assert_eq!(status.code(), Some(7)),
            _ => assert!(status.success() && (stderr.len() > 100_000) == (switch == Prints)),
        }
    }
}
