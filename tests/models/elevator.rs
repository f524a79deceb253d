use std::ops::Range;

use proptest::prelude::*;

use crate::fmus::elevator_controller::{Controller, Variables};
use crate::fmus::elevator_plant::Plant;
use crate::{Driven, assert_near, changes};

#[derive(Clone, Copy, Debug)]
enum Sensor {
    H1,
    H2,
    H3,
    LeftOuter,
    RightOuter,
    LeftInner,
    RightInner,
}

use Sensor::*;

struct Sample {
    left: f64,
    right: f64,
    control: Variables,
}

/// Each fault is a sensor and the samples on which it misreads.
fn run(samples: usize, faults: &[(Sensor, Range<usize>)]) -> Vec<Sample> {
    let (mut plant, mut control) =
        (Driven::<Plant>::new(|_| ()), Driven::<Controller>::new(|_| ()));
    let sample = |k| {
        let (p, c) = (&plant.v, &mut control.v);
        let (left, right) = (p.left_pos, p.right_pos);
        [c.h1, c.h2, c.h3] = [p.h1, p.h2, p.h3];
        [c.lo_pos, c.li_pos, c.ro_pos, c.ri_pos] = [left, left, right, right];
        for (sensor, _) in faults.iter().filter(|(_, when)| when.contains(&k)) {
            match sensor {
                H1 => c.h1 = 100.0,
                H2 => c.h2 = 100.0,
                H3 => c.h3 = 100.0,
                LeftOuter => c.lo_pos = 15.0,
                RightOuter => c.ro_pos = 15.0,
                LeftInner => c.li_pos = 15.0,
                RightInner => c.ri_pos = 15.0,
            }
        }
        control.step();
        let (p, c) = (&mut plant.v, control.v);
        [p.lo_mode, p.ro_mode, p.li_mode, p.ri_mode] = modes(&c);
        [p.h1_valid, p.h2_valid, p.h3_valid] = [c.h1_valid, c.h2_valid, c.h3_valid];
        (p.u_left, p.u_right) = (c.u_left, c.u_right);
        plant.step();
        Sample { left, right, control: c }
    };
    (0..samples).map(sample).collect()
}

fn modes(control: &Variables) -> [i32; 4] {
    [control.lo_mode, control.ro_mode, control.li_mode, control.ri_mode]
}

/// The modes after the start, by initial, at each sample that changes one.
fn course(trace: &[Sample]) -> String {
    let initials = |modes: [i32; 4]| modes.map(|mode| ["I", "O", "P", "S", "A"][mode as usize]);
    let changes = changes(trace.iter().map(|sample| initials(modes(&sample.control)).concat()));
    let changes: Vec<_> = changes.iter().map(|(k, modes)| format!("{k} {modes}")).collect();
    assert_eq!(changes[..2], ["0 PPPP", "1 AASS"]);
    changes[2..].join(", ")
}

/// The course of a run with faults of one second, each given by its first sample.
fn course_with(faults: &[(Sensor, usize)]) -> String {
    let faults: Vec<_> = faults.iter().map(|&(sensor, k)| (sensor, k..k + 100)).collect();
    course(&run(1501, &faults))
}

#[test]
fn the_outer_pair_follows_the_pilot() {
    let trace = run(2501, &[]);
    assert_eq!(course(&trace), "");
    for (k, position) in [(50, -0.659), (500, -0.760), (1050, 1.121), (1500, 0.752)] {
        assert_near(trace[k].left, position, 0.005);
        assert_eq!(trace[k].left, trace[k].right);
    }
}

#[test]
fn a_fault_is_flagged_three_samples_late_and_ends_one_late() {
    let flag = |when| changes(run(500, &[(H1, when)]).iter().map(|sample| sample.control.h1_fail));
    assert_eq!(flag(300..302), [(0, false)]);
    assert_eq!(flag(300..400), [(0, false), (303, true), (401, false)]);
}

#[test]
fn an_outer_circuit_hands_both_sides_to_the_inner_pair() {
    let trace = run(1501, &[(H1, 300..400)]);
    assert_eq!(course(&trace), "303 OSAA, 401 PSAA, 402 SSAA");
    assert_near(trace[1050].left, -0.184, 0.005);
    assert_near(trace[1500].left, 0.750, 0.005);
    assert_eq!(course_with(&[(H3, 300)]), "303 SOAA, 401 SPAA, 402 SSAA");
    assert_eq!(
        course_with(&[(H1, 300), (H3, 350)]),
        "303 OSAA, 353 OOAA, 401 POAA, 402 SOAA, 451 SPAA, 452 SSAA"
    );
}

#[test]
fn the_inner_circuit_alone_does_not_disturb_the_surfaces() {
    let (healthy, faulty) = (run(1501, &[]), run(1501, &[(H2, 300..400)]));
    assert_eq!(course(&faulty), "303 AAOO, 401 AAPP, 402 AASS");
    assert!(healthy.iter().zip(&faulty).all(|(a, b)| a.left == b.left));
}

#[test]
fn one_sample_with_both_circuits_flagged_loses_a_side() {
    let trace = run(1501, &[(H1, 300..400), (H2, 350..450)]);
    assert_eq!(course(&trace), "303 OSAA, 353 IAIO, 451 IAIP, 452 IAIS");
    trace[500..].iter().for_each(|sample| assert_near(sample.left, 0.0, 0.001));
    assert_near(trace[1500].right, 0.75, 0.02);
    assert_eq!(course_with(&[(H1, 300), (H2, 397)]), "303 OSAA, 400 IAIO, 498 IAIP, 499 IAIS");
    assert_eq!(course_with(&[(H1, 300), (H2, 398)]), "303 OSAA, 401 AAOO, 499 AAPP, 500 AASS");
}

#[test]
fn the_sixth_fault_of_a_circuit_isolates() {
    for (circuit, end) in [(H1, "1002 SSAA, 1103 ISAA"), (H2, "1002 AASS, 1103 AAII")] {
        let course = course_with(&[100, 300, 500, 700, 900, 1100].map(|k| (circuit, k)));
        assert!(course.ends_with(end), "{course}");
    }
}

#[test]
fn a_position_fault_isolates_its_actuator() {
    assert_eq!(course_with(&[(LeftOuter, 300)]), "303 ISAA");
    assert_eq!(course_with(&[(LeftInner, 300)]), "303 AAIS");
}

#[test]
fn an_actuator_that_missed_a_command_step_jerks_when_it_takes_over() {
    let expected = "993 AAOO, 1091 AAPP, 1092 AASS, 1303 OSAA, 1307 IIII";
    assert_eq!(course_with(&[(H2, 990), (H1, 1300)]), expected);
}

fn fault() -> impl Strategy<Value = (Sensor, Range<usize>)> {
    let sensors = &[H1, H2, H3, H1, H2, H3, LeftOuter, RightOuter, LeftInner, RightInner][..];
    (prop::sample::select(sensors), 0..200usize, 1..20usize)
        .prop_map(|(sensor, first, length)| (sensor, first..first + length))
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: prop::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn no_side_has_two_active_actuators(faults in prop::collection::vec(fault(), 0..12)) {
        for sample in run(250, &faults) {
            let [lo, ro, li, ri] = modes(&sample.control).map(|mode| mode == 4);
            prop_assert_eq!((lo && li, ro && ri), (false, false));
        }
    }
}
