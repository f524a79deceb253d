//! Takes out of violating runs whatever the violation does not need.
//!
//! It is Zeller's delta debugging, on many runs in step so that all workers have something to do.

use super::occurrences::{MEDIAN, Scenario};
use super::scales::TimeScales;
use crate::experiment::{Experiment, SamplePath, Stopped};
use crate::faults::{Background, Laws, Stream};
use crate::sim::Record;
use crate::tuning::HELP;

/// What is taken out at a time.
#[derive(Clone, Copy, PartialEq)]
pub enum Grain {
    /// All the occurrences of a fault, or the draw of a parameter. The runs must be a sample of all
    /// violating ones.
    Faults,
    /// Occurrences, bursts of noise, or the draw of a parameter.
    Occurrences,
    /// As `Occurrences`, but scheduled ones stay, and so does whatever makes the run much likelier.
    Likeliest,
    /// As `Occurrences`, but scheduled ones stay, and each try is among the faults that come by
    /// themselves. The path then has more in it than the scenario.
    AmongOthers,
}

/// A violating run, and how far it has been shrunk.
pub struct Shrunk {
    pub scenario: Scenario,
    pub path: SamplePath,
    /// Whether nothing is left that could be taken out.
    pub is_minimal: bool,
    parts: Vec<Part>,
    /// The parts that are tried next.
    from: usize,
    width: usize,
    /// How many single parts in a row have proved to be needed.
    needed: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Part {
    Parameter(usize),
    Fault(usize),
    Occurrence(usize),
    Burst(usize),
}

/// Shrinks each path, trying at most `most_tries` runs on it.
pub fn shrink(
    experiment: &mut Experiment,
    paths: Vec<SamplePath>,
    grain: Grain,
    most_tries: usize,
) -> Result<Vec<Shrunk>, Stopped> {
    let laws = experiment.subject.laws.clone();
    let scales = TimeScales::new(&experiment.subject);
    // A slower violation by fewer faults would be likelier, and so among a fair sample.
    let background = match grain {
        Grain::Faults => Background::UntilQuiet(scales.quiet_time(&paths)),
        _ => Background::Alone,
    };
    let start = |path| Shrunk::new(&laws, path, grain, &mut experiment.chance);
    let mut all: Vec<Shrunk> = paths.into_iter().map(start).collect();
    for _ in 0..most_tries {
        let open: Vec<&mut Shrunk> = all.iter_mut().filter(|run| !run.is_minimal).collect();
        if open.is_empty() {
            break;
        }
        let script = |run: &&mut Shrunk| {
            let natural = (grain == Grain::AmongOthers).then(|| experiment.chance.bits());
            run.candidate().script(&laws, natural.map_or(background, Background::Natural))
        };
        let scripts = open.iter().map(script).collect();
        let results = experiment.play(scripts, Record::Judgements)?;
        for (run, result) in open.into_iter().zip(results) {
            let is_likely =
                || scales.log_chance(&result.path) > scales.log_chance(&run.path) - HELP;
            if result.violates && (grain != Grain::Likeliest || is_likely()) {
                run.accept(&laws, result.path, grain);
            } else {
                run.reject();
            }
        }
    }
    Ok(all)
}

impl Shrunk {
    fn new(laws: &Laws, path: SamplePath, grain: Grain, chance: &mut Stream) -> Self {
        let scenario = Scenario::new(laws, &path);
        let mut parts = parts(laws, &scenario, grain);
        // Where either of two faults would do, a fixed order would always blame the same one.
        if grain == Grain::Faults {
            chance.shuffle(&mut parts);
        }
        let width = if parts.len() > 5 { parts.len() / 2 } else { 1 };
        Self { is_minimal: parts.is_empty(), scenario, path, parts, from: 0, width, needed: 0 }
    }

    fn candidate(&self) -> Scenario {
        let left_out = &self.parts[self.from..self.parts.len().min(self.from + self.width)];
        let mut scenario = self.scenario.clone();
        let mut keeps = vec![true; scenario.occurrences.len()];
        for part in left_out {
            match *part {
                Part::Parameter(index) => scenario.parameters[index] = MEDIAN,
                Part::Occurrence(index) => keeps[index] = false,
                Part::Burst(index) => scenario.bursts[index].shift = 0.0,
                Part::Fault(fault) => {
                    let occurrences = scenario.occurrences.iter().zip(&mut keeps);
                    occurrences.for_each(|(occurrence, keep)| *keep &= occurrence.fault != fault);
                }
            }
        }
        scenario.bursts.retain(|burst| burst.shift != 0.0);
        let mut keeps = keeps.into_iter();
        scenario.occurrences.retain(|_| keeps.next() == Some(true));
        scenario
    }

    fn accept(&mut self, laws: &Laws, path: SamplePath, grain: Grain) {
        self.scenario = match grain {
            Grain::AmongOthers => self.candidate(),
            _ => Scenario::new(laws, &path),
        };
        self.path = path;
        let left = parts(laws, &self.scenario, grain);
        if grain == Grain::Faults {
            self.parts.retain(|part| left.contains(part));
        } else {
            self.parts = left;
        }
        self.needed = 0;
        self.settle();
    }

    fn reject(&mut self) {
        self.needed += usize::from(self.width == 1);
        self.from += self.width;
        self.settle();
    }

    fn settle(&mut self) {
        if self.from >= self.parts.len() {
            (self.from, self.width) = (0, self.width / 2);
        }
        self.width = self.width.min(self.parts.len() / 2).max(1);
        self.is_minimal = self.needed >= self.parts.len();
    }
}

fn parts(laws: &Laws, scenario: &Scenario, grain: Grain) -> Vec<Part> {
    let drawn =
        (0..scenario.parameters.len()).filter(|&index| scenario.parameters[index] != MEDIAN);
    let mut parts: Vec<Part> = drawn.map(Part::Parameter).collect();
    if grain == Grain::Faults {
        let counts = scenario.counts(laws);
        parts.extend((0..counts.len()).filter(|&fault| counts[fault] > 0).map(Part::Fault));
    } else {
        let can_go = |&index: &usize| {
            grain == Grain::Occurrences || scenario.occurrences[index].is_random(laws)
        };
        parts.extend((0..scenario.occurrences.len()).filter(can_go).map(Part::Occurrence));
        parts.extend((0..scenario.bursts.len()).map(Part::Burst));
    }
    parts
}
