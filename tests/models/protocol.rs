//! The export layer's rules, through the C functions where they can show it.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char, c_void};
use std::ptr::{from_ref, null};

use crate::entry::*;
use crate::fmus::export::{Causality, Instance, Kind, Model, Variables, guid};
use crate::fmus::*;
use crate::{Fmu, assert_near};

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
    let set = |fmu: &mut Instance<Fmu>, name| fmu.set(&[reference::<Fmu>(name)], [1.0].into_iter());
    let get = |fmu: &mut Instance<Fmu>| fmu.get::<f64, f64>(&[0], &mut [0.0]);
    let refused =
        |result: Result<(), String>, reason| assert!(result.unwrap_err().contains(reason));
    let fmu = &mut Instance::<Fmu>::default();
    refused(fmu.enter_initialisation(), "before fmi2SetupExperiment");
    refused(set(fmu, "ego"), "before initialisation mode");
    set(fmu, "max_ego").unwrap();
    fmu.set_up(0.0, Some(0.02)).unwrap();
    refused(get(fmu), "before fmi2EnterInitializationMode");
    fmu.enter_initialisation().unwrap();
    refused(fmu.step(0.0, 0.01), "in initialisation mode");
    refused(fmu.terminate(), "in initialisation mode");
    refused(set(fmu, "fuel_rate"), "is an output");
    refused(set(fmu, "mode"), "no Real variable");
    fmu.exit_initialisation().unwrap();
    refused(set(fmu, "max_ego"), "after initialisation");
    set(fmu, "ego").unwrap();
    refused(get(fmu), "the next fmi2DoStep");
    refused(fmu.step(0.01, 0.01), "the FMU is at 0 s");
    refused(fmu.step(0.0, 0.03), "passes the stop time");
    fmu.step(0.0, 0.02).unwrap();
    fmu.terminate().unwrap();
    get(fmu).unwrap();
    refused(set(fmu, "ego"), "after fmi2Terminate");
}

#[test]
fn initialisation_shows_the_first_sample_without_taking_it() {
    let mut fmu = Instance::<Fmu>::default();
    fmu.set_up(0.0, None).unwrap();
    fmu.enter_initialisation().unwrap();
    assert_near(real(&mut fmu, "fuel_rate"), 1.20903, 1e-5);
    fmu.set(&[reference::<Fmu>("map")], [0.8].into_iter()).unwrap();
    let shown = real(&mut fmu, "fuel_rate");
    assert!(shown > 1.4);
    fmu.exit_initialisation().unwrap();
    fmu.step(0.0, 0.01).unwrap();
    assert_eq!(real(&mut fmu, "fuel_rate"), shown);
}

#[test]
fn longer_and_shorter_steps_reach_the_same_state() {
    let fuel = |count, step| after_steps::<Fmu>(count, step, "fuel_rate");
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
        assert!(initialised::<Fmu>().step(0.0, step).is_err(), "{step}");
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
                let mut fmu = initialised::<M>();
                match variable.kind {
                    Kind::Real => fmu.set(&[reference], [value].into_iter()),
                    Kind::Integer => fmu.set(&[reference], [value as i32].into_iter()),
                    Kind::Boolean => fmu.set(&[reference], [value > 0.0].into_iter()),
                }
                .unwrap();
                fmu.step(0.0, 20.0 * step).unwrap();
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
    survives::<heated_tank::HeatedTank>();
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
    // SAFETY: the FMUs pass no variadic arguments, and C passes the fixed ones alike either way.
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
    let mut fmu = instantiate(&guid::<Fmu>(), &log).unwrap();
    // SAFETY: every pointer is to a live local, and each array has the one element stated.
    unsafe {
        let initialise = |fmu: &mut Component| {
            assert_eq!(fmi2SetupExperiment(Some(fmu), 0, 0.0, 0.0, 0, 0.0), OK);
            assert_eq!(fmi2EnterInitializationMode(Some(fmu)), OK);
            assert_eq!(fmi2ExitInitializationMode(Some(fmu)), OK);
        };
        let fuel_after = |fmu: &mut Component, time: f64| {
            let mut fuel = 0.0;
            assert_eq!(fmi2DoStep(Some(fmu), time, 0.05, 0), OK);
            assert_eq!(fmi2GetReal(Some(fmu), &reference::<Fmu>("fuel_rate"), 1, &mut fuel), OK);
            fuel
        };
        let mut saved = None;
        initialise(&mut fmu);
        assert_eq!(fmi2GetFMUstate(Some(&mut fmu), Some(&mut saved)), OK);
        let address = saved.as_deref().map(from_ref);
        let first = fuel_after(&mut fmu, 0.0);
        assert_eq!(fmi2GetFMUstate(Some(&mut fmu), Some(&mut saved)), OK);
        assert_eq!(saved.as_deref().map(from_ref), address);
        let second = fuel_after(&mut fmu, 0.05);

        assert_eq!(fmi2SetReal(Some(&mut fmu), &reference::<Fmu>("map"), 1, &0.0), OK);
        assert_eq!(fmi2EnterInitializationMode(Some(&mut fmu)), ERROR);
        assert_eq!(fmi2DoStep(Some(&mut fmu), 0.1, 0.01, 0), ERROR);
        assert_eq!(log.borrow()[1], "fmi2DoStep: not allowed after an error");

        assert_eq!(fmi2SetFMUstate(Some(&mut fmu), saved.as_deref()), OK);
        assert_eq!(fuel_after(&mut fmu, 0.05), second);
        assert_eq!(fmi2GetReal(Some(&mut fmu), null(), 1, &mut 0.0), ERROR);
        assert_eq!(fmi2Reset(Some(&mut fmu)), OK);
        initialise(&mut fmu);
        assert_eq!(fuel_after(&mut fmu, 0.0), first);
        assert_eq!(fmi2FreeFMUstate(Some(&mut fmu), Some(&mut saved)), OK);
        assert!(saved.is_none());
    }
    fmi2FreeInstance(Some(fmu));
}
