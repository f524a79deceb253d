//! Jobs and workers that are stopped from outside: nothing is lost, and nothing is left behind.

use std::process::Child;
use std::time::Duration;

use rustix::process::Signal;
use serde_json::Value;

use crate::bench::{Bench, Job, RARE, TRIGGER, end_of, signal, wait_until};
use crate::common::Ran;
use crate::fmus::Fmu;
use crate::fmus::Switch::*;

/// Half a minute of runs for an FMU that dawdles, and a moment once it hurries.
const PLAIN: &str = "estimate study.toml --json --method mc --runs 10000";

/// Starts `job` with `--out`, and sends it `stop` once it has saved `bytes` of runs.
fn stop_early(bench: &Bench, job: &str, bytes: u64, stop: Signal) -> Ran {
    bench.dawdle();
    let job = bench.start(&format!("{job} --no-shortcuts --jobs 4 --out out"));
    let size = || bench.path("out/checkpoint").metadata().map_or(0, |file| file.len());
    wait_until("runs are saved", || size() > bytes);
    signal(job.id() as i32, stop);
    let ending = end_of(job);
    bench.hurry();
    ending
}

fn resumes_to_the_results_of_an_unbroken_job(job: &str, bytes: u64) {
    // One worker makes no run twice, so its steps show what was taken from the checkpoint.
    let alone = format!("{job} --no-shortcuts --jobs 1 --out out");
    let unbroken = &Bench::new(&[Dawdles]).run(&alone);
    std::thread::scope(|scope| {
        for (stop, code) in
            [(Signal::INT, Some(130)), (Signal::TERM, Some(130)), (Signal::KILL, None)]
        {
            let alone = &alone;
            scope.spawn(move || {
                let bench = Bench::new(&[Dawdles]);
                assert_eq!(stop_early(&bench, job, bytes, stop).code, code);
                bench.expect_nothing_left();
                let resumed = bench.run(&format!("{alone} --resume"));
                assert_eq!(resumed.results(), unbroken.results());
                assert!(resumed.steps() < unbroken.steps(), "it started again from the first run");
            });
        }
    });
}

#[test]
fn stopped_plain_runs_resume() {
    resumes_to_the_results_of_an_unbroken_job(PLAIN, 1000);
}

#[test]
fn stopped_importance_sampling_resumes() {
    resumes_to_the_results_of_an_unbroken_job(RARE, 100_000);
}

#[test]
fn a_job_resumes_only_as_it_was_and_keeps_its_random_seed() {
    let bench = Bench::new(&[Dawdles]);
    let stopped = stop_early(&bench, &format!("{PLAIN} --seed random"), 1000, Signal::INT);
    let seed = serde_json::from_str::<Value>(&stopped.stdout).unwrap()["seed"].take();
    let resume = |bench: &Bench| bench.run(&format!("{PLAIN} --seed random --out out --resume"));

    let bench = bench.with(TRIGGER);
    assert!(resume(&bench).complaint(2).contains("cannot resume"));
    let bench = bench.with("");
    Fmu::fmi2().write(bench.path("m.fmu"));
    assert!(resume(&bench).complaint(2).contains("cannot resume"));
    Fmu::fmi2().with(Dawdles).write(bench.path("m.fmu"));

    assert_eq!(
        resume(&bench).results(),
        bench.run(&format!("{PLAIN} --seed {seed} --out again")).results()
    );
}

#[test]
fn a_job_that_hangs_can_be_stopped() {
    for (stop, code) in [(Signal::INT, Some(130)), (Signal::KILL, None)] {
        let bench = Bench::new(&[Hangs]).with(TRIGGER);
        let job = bench.start_runs(100, "--jobs 2");
        wait_until("an executor runs", || bench.workers().len() > 1);
        std::thread::sleep(Duration::from_millis(300));
        signal(job.id() as i32, stop);
        assert_eq!(end_of(job).code, code);
        bench.expect_nothing_left();
    }
}

#[test]
fn two_jobs_at_once_share_nothing_and_leave_nothing() {
    let bench = Bench::new(&[]);
    let jobs: [Child; 2] = [(); 2].map(|()| bench.start(PLAIN));
    let [one, other] = jobs.map(|job| end_of(job).results());
    assert_eq!(one, other);
    bench.expect_nothing_left();
}

/// Lets `meddle` at a job on two workers, which must change nothing.
fn survives(meddle: impl FnOnce(&Bench, &mut Child)) {
    let bench = Bench::new(&[Dawdles]);
    let undisturbed = bench.run(PLAIN).results();
    bench.dawdle();
    let mut job = bench.start(&format!("{PLAIN} --no-shortcuts --jobs 2"));
    meddle(&bench, &mut job);
    bench.hurry();
    assert_eq!(end_of(job).results(), undisturbed);
    bench.expect_nothing_left();
}

#[test]
fn killing_twenty_workers_changes_no_result() {
    survives(|bench, job| {
        let mut kills = 0;
        while kills < 20 {
            std::thread::sleep(Duration::from_millis(60));
            assert!(job.try_wait().unwrap().is_none(), "the job ended after {kills} kills");
            let workers = bench.workers();
            if let Some(&victim) = workers.get(kills * 7 % workers.len().max(1)) {
                kills += usize::from(signal(victim, Signal::KILL));
            }
        }
    });
}

#[test]
fn the_runs_of_a_worker_that_stalls_go_to_the_other() {
    survives(|bench, job| {
        let children = format!("/proc/{0}/task/{0}/children", job.id());
        let supervisors = || {
            let children = std::fs::read_to_string(&children).unwrap();
            let is_child = |pid: &i32| children.split(' ').any(|child| child == pid.to_string());
            Vec::from_iter(bench.workers().into_iter().filter(is_child))
        };
        wait_until("both are busy", || supervisors().len() == 2 && bench.workers().len() >= 4);
        assert!(signal(supervisors()[0], Signal::STOP));
    });
}

#[test]
fn a_helper_in_a_session_of_its_own_ends_with_the_job() {
    let bench = Bench::new(&[StartsHelper]);
    bench.runs(5, "").results();
    bench.expect_nothing_left();
}

#[test]
fn a_budget_of_time_ends_a_job_whose_fmu_hangs() {
    // Without the budget, the run would be waited for twice, and then fail the job.
    let bench = Bench::new(&[Hangs]);
    let ending = bench.run("check study.toml --set inputs.m.trigger=1 --set properties.low.threshold=0.9 --max-time 0.2");
    assert!(ending.complaint(3).contains("`max_time` has passed"), "{}", ending.stderr);
    bench.expect_nothing_left();
}
