//! The runs of a proof: the golden run, samples given one or two faults, and every single fault.

use std::ops::ControlFlow;

use super::bounds::{Bounds, SinglesTally, Stratum};
use super::plan::{Aim, Step};
use super::proven::Proven;
use crate::experiment::{Experiment, SamplePath, Stopped, Subject};
use crate::faults::{Change, Counted, Effect, GivenFaults, Role, Sampling, SingleFaults};
use crate::quantity::Probability;
use crate::rare::Violations;
use crate::sim::{Record, RunSeries};
use crate::stats::{Interval, Tally};

/// The runs of a stratum that show roughly how often it violates.
const PILOT_RUNS: u64 = 600;
const GLANCE_RUNS: u64 = 200;

pub struct Proof {
    pub subject: Subject,
    counted: Counted,
    bounds: Bounds,
    singles: Option<SingleFaults>,
    /// The indices of the single faults that violate.
    dangerous: Vec<u64>,
    /// Those of the runs given a fault that violate.
    violating: Vec<u64>,
    /// For each stratum, and then for the single faults.
    seeds: [u64; 4],
    violations: [Violations; 4],
}

/// The place of the single faults, after the strata.
const SINGLES: usize = 3;

impl Proof {
    /// Counts the rarest faults, up to `max_expected` in a run. None if that leaves nothing to gain
    /// over Monte Carlo runs.
    pub fn new(
        subject: &Subject,
        max_expected: f64,
        limit: Option<Probability>,
        confidence: Probability,
    ) -> Option<Self> {
        let laws = &subject.laws;
        let counted = subject.horizon().map(|length| Counted::rarest(laws, length, max_expected));
        let counted = counted.unwrap_or_default();
        let proof = Self {
            subject: subject.clone(),
            bounds: Bounds::new(&counted, limit, confidence),
            counted,
            singles: None,
            dangerous: Vec::new(),
            seeds: [0; 4],
            violating: Vec::new(),
            violations: std::array::from_fn(|place| Violations::new(subject, place as u64, false)),
        };
        (!proof.counted.processes.is_empty() || !proof.has_random_background()).then_some(proof)
    }

    /// Whether the golden run is sure to be left to chance.
    pub fn has_random_background(&self) -> bool {
        let mut processes = self.subject.laws.processes.iter().enumerate();
        self.subject.has_own_noise()
            || processes.any(|(index, own)| {
                let is_free = own.role == Role::Arrival && own.is_random() && !own.is_conditional();
                own.fault.is_none() || (is_free && !self.counted.contains(index))
            })
    }

    pub fn is_golden_certain(&self) -> bool {
        self.bounds.is_golden_certain
    }

    pub fn counted(&self) -> &Counted {
        &self.counted
    }

    /// Makes the first run with no rare fault, and sees whether chance had any part in it.
    pub fn begin(&mut self, experiment: &mut Experiment) -> Result<(), Stopped> {
        if self.bounds.tallies[Stratum::NoFault as usize].runs > 0 {
            return Ok(());
        }
        experiment.subject = self.subject.clone();
        experiment.announce("proving", None);
        let series = experiment.series(self.sampling(GivenFaults::None), Record::Events);
        self.seeds.fill_with(|| experiment.chance.bits());
        let mut golden = None;
        experiment.run(&series, 0..1, |run| {
            golden = Some(run);
            ControlFlow::Continue(())
        })?;
        let golden = golden.ok_or(Stopped)?;
        self.bounds.is_golden_certain = !self.has_random_background()
            && self.is_certain(&golden.path)
            && experiment.source.is_deterministic(&self.subject.model)?;
        self.bounds.tallies[Stratum::NoFault as usize].record(golden.violates);
        if golden.violates {
            self.violations[Stratum::NoFault as usize].add(&self.subject.laws, 1.0, golden.path);
        }
        if self.bounds.is_golden_certain && !self.counted.processes.is_empty() {
            let is_exact = |fault: usize| {
                let effect = &self.subject.model.faults[fault].effect;
                !matches!(effect, Some(Effect::Drift(_) | Effect::Noise(_) | Effect::Drop(_)))
            };
            self.singles = SingleFaults::new(&self.subject.laws, &self.counted, is_exact);
            let mass = self.counted.exactly(1);
            let unrun = |own: &SingleFaults| SinglesTally {
                count: own.count(),
                mass,
                ..Default::default()
            };
            self.bounds.singles = self.singles.as_ref().map(unrun);
        }
        Ok(())
    }

    /// Whether nothing in the background could have gone otherwise in this run.
    fn is_certain(&self, path: &SamplePath) -> bool {
        let faults = &self.subject.model.faults;
        let is_noisy =
            |down: &[u32]| faults.iter().zip(down).any(|(own, &down)| down > 0 && own.is_noisy());
        let mut is_certain =
            !path.events.iter().any(|event| matches!(event.change, Change::Drawn(_)));
        let last = self.subject.laws.replay(&path.events, path.end, |state, waits| {
            is_certain &= !is_noisy(&state.down)
                && waits.iter().all(|wait| self.counted.contains(wait.process));
        });
        is_certain && !is_noisy(&last.down)
    }

    /// Takes over what `earlier` has run exhaustively. Its subject may differ only in its rates.
    pub fn inherit(&mut self, earlier: &Self) {
        let processes =
            |proof: &Self| Vec::from_iter(proof.counted.processes.iter().map(|own| own.0));
        let (Some(singles), Some(own), Some(done)) =
            (&self.singles, &mut self.bounds.singles, earlier.bounds.singles)
        else {
            return;
        };
        if done.left() == 0
            && own.left() > 0
            && Vec::from_iter(self.counted.processes.iter().map(|own| own.0)) == processes(earlier)
        {
            let expected =
                earlier.dangerous.iter().map(|&index| singles.expected(&self.subject.laws, index));
            let violating = expected.fold(0.0, |sum, own| sum + own) * self.counted.exactly(0);
            *own = SinglesTally { tally: done.tally, covered: own.mass, violating, ..*own };
            self.dangerous.clone_from(&earlier.dangerous);
        }
    }

    /// Goes on for as long as `aim` seems to be within `reach` more runs, and tells whether it is met.
    pub fn pursue(
        &mut self,
        experiment: &mut Experiment,
        aim: Aim,
        reach: u64,
    ) -> Result<bool, Stopped> {
        self.begin(experiment)?;
        let end = experiment.budget.runs.saturating_add(reach);
        while !aim.is_met(&self.bounds) {
            let left =
                end.saturating_sub(experiment.budget.runs).min(experiment.budget.runs_left());
            let planned = aim.forecast(&self.bounds).filter(|&(_, runs)| runs <= left);
            let Some((step, runs)) = self.pilot().or(planned) else { return Ok(false) };
            experiment.announce("proving", planned.map(|way| way.1));
            match step {
                Step::RunSingles => self.run_singles(experiment, aim)?,
                Step::Sample(stratum) => {
                    // Doubling at most, so that the forecast is made anew as the runs come in.
                    let most = self.bounds.tallies[stratum as usize].runs.max(PILOT_RUNS);
                    self.sample(experiment, stratum, runs.clamp(1, most), aim)?;
                }
            }
        }
        Ok(true)
    }

    /// The runs that are needed before any forecast can be believed.
    fn pilot(&self) -> Option<(Step, u64)> {
        let Bounds { masses, tallies, singles, is_golden_certain, .. } = &self.bounds;
        let is_listed = singles.is_some_and(|own| own.left() == 0);
        let is_brief = singles.is_some_and(|own| own.count <= PILOT_RUNS);
        if is_brief && !is_listed {
            return Some((Step::RunSingles, 0));
        }
        let with_faults = if is_listed { Stratum::TwoOrMore } else { Stratum::OneOrMore };
        let strata = [with_faults, Stratum::NoFault].into_iter().take(if *is_golden_certain {
            1
        } else {
            2
        });
        let mut open = strata
            .filter(|&own| masses[own as usize] > 0.0 && tallies[own as usize].runs < PILOT_RUNS);
        open.next().map(|own| (Step::Sample(own), PILOT_RUNS - tallies[own as usize].runs))
    }

    /// Makes sure of some runs with a fault, so that even a verdict that needs none shows what they do.
    pub fn glance(&mut self, experiment: &mut Experiment) -> Result<(), Stopped> {
        let end = experiment.budget.runs + GLANCE_RUNS.saturating_sub(self.bounds.tallies[1].runs);
        while let Some((step, runs)) = self.pilot().filter(|_| experiment.budget.runs < end) {
            match step {
                Step::RunSingles => self.run_singles(experiment, Aim::ENDLESS)?,
                Step::Sample(stratum) => {
                    self.sample(
                        experiment,
                        stratum,
                        runs.min(end - experiment.budget.runs),
                        Aim::ENDLESS,
                    )?;
                }
            }
        }
        Ok(())
    }

    /// How many runs were drawn given a fault, and which violate, if the estimate is from them alone.
    /// Proofs that count the same candidates have these runs in common.
    pub fn given_a_fault(&self) -> Option<(u64, &[u64])> {
        let Bounds { tallies, is_golden_certain, .. } = &self.bounds;
        let is_alone =
            *is_golden_certain && tallies[0].violations == 0 && !self.bounds.rests_on_singles();
        is_alone.then_some((tallies[1].runs, &self.violating))
    }

    /// Runs every single fault, if they are finitely many and at most `reach` are left.
    pub fn exhaust_singles(
        &mut self,
        experiment: &mut Experiment,
        reach: u64,
    ) -> Result<(), Stopped> {
        let left = self.bounds.singles.map_or(0, |own| own.left());
        if (1..=reach).contains(&left) {
            experiment.announce("proving", Some(left));
            self.run_singles(experiment, Aim::ENDLESS)?;
        }
        Ok(())
    }

    pub fn meets(&self, aim: Aim) -> bool {
        aim.is_met(&self.bounds)
    }

    /// About how many more runs `aim` would take.
    pub fn runs_to_meet(&self, aim: Aim) -> Option<u64> {
        aim.forecast(&self.bounds).map(|way| way.1)
    }

    fn sampling(&self, order: GivenFaults) -> Sampling {
        Sampling::Given(self.counted.clone(), order)
    }

    fn sample(
        &mut self,
        experiment: &mut Experiment,
        stratum: Stratum,
        runs: u64,
        aim: Aim,
    ) -> Result<(), Stopped> {
        let place = stratum as usize;
        let order = if stratum == Stratum::NoFault {
            GivenFaults::None
        } else {
            GivenFaults::AtLeast(place as u32)
        };
        let (series, first) =
            (self.series(experiment, place, order), self.bounds.tallies[place].runs);
        let mut due = first;
        experiment.run(&series, first..first + runs, |run| {
            self.bounds.tallies[place].record(run.violates);
            if run.violates {
                self.violating
                    .extend((stratum == Stratum::OneOrMore).then_some(run.path.run.index));
                self.violations[place].add(&self.subject.laws, 1.0, run.path);
            }
            self.look(aim, self.bounds.tallies[place], &mut due)
        })
    }

    fn run_singles(&mut self, experiment: &mut Experiment, aim: Aim) -> Result<(), Stopped> {
        let Some((singles, mut own)) = self.singles.clone().zip(self.bounds.singles) else {
            return Ok(());
        };
        let series = self.series(experiment, SINGLES, GivenFaults::Single(singles.clone()));
        let (no_other, mut due) = (self.counted.exactly(0), own.tally.runs);
        experiment.run(&series, own.tally.runs..own.count, |run| {
            let mass = no_other * singles.expected(&self.subject.laws, own.tally.runs);
            own.covered += mass;
            if run.violates {
                own.violating += mass;
                self.dangerous.push(own.tally.runs);
                self.violations[SINGLES].add(&self.subject.laws, mass, run.path);
            }
            own.tally.record(run.violates);
            self.bounds.singles = Some(own);
            self.look(aim, own.tally, &mut due)
        })
    }

    fn series(&self, experiment: &mut Experiment, place: usize, order: GivenFaults) -> RunSeries {
        experiment.subject = self.subject.clone();
        let mut series = experiment.series(self.sampling(order), Record::Judgements);
        series.task.seed = self.seeds[place];
        series
    }

    /// The bounds take longer than a short run, so they are looked at after each 1% more runs.
    fn look(&self, aim: Aim, tally: Tally, due: &mut u64) -> ControlFlow<()> {
        if tally.runs >= *due {
            *due = tally.runs + 1 + tally.runs / 100;
            if aim.is_met(&self.bounds) {
                return ControlFlow::Break(());
            }
        }
        ControlFlow::Continue(())
    }

    pub fn interval(&self) -> Interval {
        self.bounds.interval()
    }

    pub fn proven(&self) -> Proven {
        self.bounds.proven(!self.subject.model.fmus.is_empty())
    }

    /// How many of its runs violated.
    pub fn violation_count(&self) -> u64 {
        let singles = self.bounds.singles.map(|own| own.tally);
        self.bounds.tallies.iter().chain(&singles).map(|tally| tally.violations).sum()
    }

    /// A sample of the violating runs behind the estimate, each with its part of the probability.
    pub fn violations(&self) -> Violations {
        let each = |place: usize| match place {
            SINGLES => 1.0,
            _ => self.bounds.masses[place] / self.bounds.tallies[place].runs as f64,
        };
        let places: &[usize] =
            if self.bounds.rests_on_singles() { &[0, 2, SINGLES] } else { &[0, 1] };
        let mut all = Violations::new(&self.subject, 0, false);
        let mut times = all.times.clone();
        for &place in places {
            times.merge(&self.violations[place].times, each(place));
            for (path, weight) in self.violations[place].specimens(usize::MAX) {
                all.add(&self.subject.laws, weight * each(place), path.clone());
            }
        }
        all.times = times;
        all
    }
}
