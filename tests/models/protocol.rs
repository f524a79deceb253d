//! The export layer's rules, through the C functions where they can show it.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char, c_void};
use std::ptr::{from_ref, null};

use crate::entry::*;
use crate::fmus::export::{Causality, Instance, Kind, Model, Variables, guid};
use crate::fmus::*;
use crate::{Unit, assert_near};

fn reference<M: Model>(name: &str) -> u32 {
    M::Variables::ALL.iter().position(|variable| variable.name == name).unwrap() as u32
}

fn initialised<M: Model>() -> Instance<M> {
    let mut instance = Instance::default();
    instance.set_up(0.0, None).unwrap();
    instance.enter_initialisation().unwrap();
    instance.exit_initialisation().unwrap();
    instance
}

fn real<M: Model>(instance: &mut Instance<M>, name: &str) -> f64 {
    let mut value = [0.0];
    instance.get::<f64, f64>(&[reference::<M>(name)], &mut value).unwrap();
    value[0]
}

fn after_steps<M: Model>(count: u32, step: f64, name: &str) -> f64 {
    let mut instance = initialised::<M>();
    (0..count).for_each(|k| instance.step(f64::from(k) * step, step).unwrap());
    real(&mut instance, name)
}

#[test]
fn calls_out_of_sequence_are_refused_with_the_reason() {
    let set =
        |unit: &mut Instance<Unit>, name| unit.set(&[reference::<Unit>(name)], [1.0].into_iter());
    let get = |unit: &mut Instance<Unit>| unit.get::<f64, f64>(&[0], &mut [0.0]);
    let refused =
        |result: Result<(), String>, reason| assert!(result.unwrap_err().contains(reason));
    let unit = &mut Instance::<Unit>::default();
    refused(unit.enter_initialisation(), "before fmi2SetupExperiment");
    refused(set(unit, "ego"), "before initialisation mode");
    set(unit, "max_ego").unwrap();
    unit.set_up(0.0, Some(0.02)).unwrap();
    refused(get(unit), "before fmi2EnterInitializationMode");
    unit.enter_initialisation().unwrap();
    refused(unit.step(0.0, 0.01), "in initialisation mode");
    refused(unit.terminate(), "in initialisation mode");
    refused(set(unit, "fuel_rate"), "is an output");
    refused(set(unit, "mode"), "no Real variable");
    unit.exit_initialisation().unwrap();
    refused(set(unit, "max_ego"), "after initialisation");
    set(unit, "ego").unwrap();
    refused(get(unit), "the next fmi2DoStep");
    refused(unit.step(0.01, 0.01), "the unit is at 0 s");
    refused(unit.step(0.0, 0.03), "passes the stop time");
    unit.step(0.0, 0.02).unwrap();
    unit.terminate().unwrap();
    get(unit).unwrap();
    refused(set(unit, "ego"), "after fmi2Terminate");
}

#[test]
fn initialisation_shows_the_first_sample_without_taking_it() {
    let mut unit = Instance::<Unit>::default();
    unit.set_up(0.0, None).unwrap();
    unit.enter_initialisation().unwrap();
    assert_near(real(&mut unit, "fuel_rate"), 1.20903, 1e-5);
    unit.set(&[reference::<Unit>("map")], [0.8].into_iter()).unwrap();
    let shown = real(&mut unit, "fuel_rate");
    assert!(shown > 1.4);
    unit.exit_initialisation().unwrap();
    unit.step(0.0, 0.01).unwrap();
    assert_eq!(real(&mut unit, "fuel_rate"), shown);
}

#[test]
fn longer_and_shorter_steps_reach_the_same_state() {
    let fuel = |count, step| after_steps::<Unit>(count, step, "fuel_rate");
    assert_ne!(fuel(10, 0.01), fuel(11, 0.01));
    assert_eq!([fuel(2, 0.05), fuel(40, 0.0025)], [fuel(10, 0.01); 2]);
    let pressure = |count, step| after_steps::<ffcs_engine::Engine>(count, step, "map");
    for (count, step) in [(3, 0.1), (20, 0.015), (100, 0.003)] {
        assert_near(pressure(count, step), pressure(30, 0.01), 1e-6);
    }
}

#[test]
fn a_step_that_cannot_be_served_is_refused() {
    for step in [0.015, 0.003, 0.0, -0.01, 1e300, f64::NAN] {
        assert!(initialised::<Unit>().step(0.0, step).is_err(), "{step}");
    }
    let refusal = initialised::<water_tank::Tank>().step(0.0, 0.5).unwrap_err();
    assert_eq!(refusal, "cannot serve a step of 0.5 s: use a whole multiple of 1 s");
}

/// A panic would end the importer's process, and a fault can put any value on an input.
#[test]
fn no_input_makes_a_model_panic() {
    fn survives<M: Model>() {
        let step = M::TIMING.own_step();
        let inputs = (0..).zip(M::Variables::ALL).filter(|(_, variable)| {
            matches!(variable.causality, Causality::Input | Causality::Tunable)
        });
        for (reference, variable) in inputs {
            for value in [f64::NAN, f64::INFINITY, f64::MIN, -1.0, 0.0, 1e9] {
                let mut unit = initialised::<M>();
                match variable.kind {
                    Kind::Real => unit.set(&[reference], [value].into_iter()),
                    Kind::Integer => unit.set(&[reference], [value as i32].into_iter()),
                    Kind::Boolean => unit.set(&[reference], [value > 0.0].into_iter()),
                }
                .unwrap();
                unit.step(0.0, 20.0 * step).unwrap();
            }
        }
    }
    survives::<ffcs_engine::Engine>();
    survives::<ffcs_controller::Controller>();
    survives::<elevator_plant::Plant>();
    survives::<elevator_controller::Controller>();
    survives::<atcs_plant::Plant>();
    survives::<atcs_controller::ShiftLogic>();
    survives::<abs_plant::Plant>();
    survives::<abs_controller::Controller>();
    survives::<water_tank::Tank>();
}

type Log = RefCell<Vec<String>>;
type Text = *const c_char;
type PlainLogger = unsafe extern "C" fn(*mut c_void, Text, Status, Text, Text);

unsafe extern "C" fn record(log: *mut c_void, _: Text, _: Status, _: Text, message: Text) {
    // SAFETY: the environment is the test's log, and the message ends with a zero byte.
    let (log, message) = unsafe { (&*log.cast::<Log>(), CStr::from_ptr(message)) };
    log.borrow_mut().push(message.to_string_lossy().into());
}

fn instantiate(guid: &str, log: &Log) -> Option<Box<Component>> {
    // SAFETY: the units pass no variadic arguments, and C passes the fixed ones alike either way.
    let logger = Some(unsafe { std::mem::transmute::<PlainLogger, Logger>(record) });
    let environment = from_ref(log).cast_mut().cast();
    let callbacks = Callbacks { logger, unused: [null(); 3], environment };
    let guid = CString::new(guid).unwrap();
    // SAFETY: the strings and the callbacks outlive the call.
    unsafe { fmi2Instantiate(c"unit".as_ptr(), 1, guid.as_ptr(), null(), Some(&callbacks), 0, 0) }
}

#[test]
fn a_wrong_guid_gives_no_instance() {
    let log = Log::default();
    assert!(instantiate("another", &log).is_none());
    assert!(log.borrow()[0].contains("GUID"));
}

#[test]
fn a_saved_state_and_a_reset_both_undo_an_error() {
    let log = Log::default();
    let mut unit = instantiate(&guid::<Unit>(), &log).unwrap();
    // SAFETY: every pointer is to a live local, and each array has the one element stated.
    unsafe {
        let initialise = |unit: &mut Component| {
            assert_eq!(fmi2SetupExperiment(Some(unit), 0, 0.0, 0.0, 0, 0.0), OK);
            assert_eq!(fmi2EnterInitializationMode(Some(unit)), OK);
            assert_eq!(fmi2ExitInitializationMode(Some(unit)), OK);
        };
        let fuel_after = |unit: &mut Component, time: f64| {
            let mut fuel = 0.0;
            assert_eq!(fmi2DoStep(Some(unit), time, 0.05, 0), OK);
            assert_eq!(fmi2GetReal(Some(unit), &reference::<Unit>("fuel_rate"), 1, &mut fuel), OK);
            fuel
        };
        let mut saved = None;
        initialise(&mut unit);
        assert_eq!(fmi2GetFMUstate(Some(&mut unit), Some(&mut saved)), OK);
        let address = saved.as_deref().map(from_ref);
        let first = fuel_after(&mut unit, 0.0);
        assert_eq!(fmi2GetFMUstate(Some(&mut unit), Some(&mut saved)), OK);
        assert_eq!(saved.as_deref().map(from_ref), address);
        let second = fuel_after(&mut unit, 0.05);

        assert_eq!(fmi2SetReal(Some(&mut unit), &reference::<Unit>("map"), 1, &0.0), OK);
        assert_eq!(fmi2EnterInitializationMode(Some(&mut unit)), ERROR);
        assert_eq!(fmi2DoStep(Some(&mut unit), 0.1, 0.01, 0), ERROR);
        assert_eq!(log.borrow()[1], "fmi2DoStep: not allowed after an error");

        assert_eq!(fmi2SetFMUstate(Some(&mut unit), saved.as_deref()), OK);
        assert_eq!(fuel_after(&mut unit, 0.05), second);
        assert_eq!(fmi2GetReal(Some(&mut unit), null(), 1, &mut 0.0), ERROR);
        assert_eq!(fmi2Reset(Some(&mut unit)), OK);
        initialise(&mut unit);
        assert_eq!(fuel_after(&mut unit, 0.0), first);
        assert_eq!(fmi2FreeFMUstate(Some(&mut unit), Some(&mut saved)), OK);
        assert!(saved.is_none());
    }
    fmi2FreeInstance(Some(unit));
}
