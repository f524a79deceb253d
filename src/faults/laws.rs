//! The faults and draws of a model, as a list of random processes.

use super::distribution::Distribution;
use super::noise::NoiseLaw;
use super::process::{Dependence, Intensity, Process};
use super::spec::{Arrival, Duration, Effect, Fault, Overlap, Recovery};
use crate::clock::{Clock, NEVER, Tick, to_float};
use crate::logic::{Expr, Program};
use crate::quantity::{Rate, Seconds};

pub struct Laws {
    pub clock: Clock,
    /// The end of the warm-up. Nothing arrives by a rate before it.
    pub warmup: Tick,
    pub faults: Vec<Law>,
    /// The draws that belong to no fault come first: those given, and then the onset times. Sources
    /// of noise come last.
    pub processes: Vec<Process>,
    /// The processes that fail channels before the first point.
    pub(super) initial: Vec<usize>,
    /// The processes whose condition or factor acts at once.
    pub(super) dependent: Vec<usize>,
    spans_per_tick: f64,
}

/// How one fault comes and goes.
pub struct Law {
    pub name: String,
    pub count: u32,
    pub overlap: Overlap,
    /// Its first arrival process. Channels that wear out have one each, and so have drawn onsets.
    pub arrival: usize,
    /// The process that ends it, where one does.
    pub recovery: Option<usize>,
    /// The drawn numbers of its effect, each as its place in the effect and its process.
    pub sizes: Vec<(usize, usize)>,
    /// For a common cause: the faults that are wholly down while it is active.
    pub members: Vec<usize>,
    /// Whether it is over so soon that where it falls between two points decides how often it is seen.
    pub is_brief: bool,
    /// The common causes of which it is a member.
    pub(super) causes: Vec<usize>,
    /// Its own draws and those of its members' effects.
    draws: Vec<usize>,
    /// The draw of its delay, which stands for as long as the fault is active.
    pub(super) delay: Option<usize>,
    length: KnownLength,
}

/// How long an arrival lasts, where that is known when it comes.
enum KnownLength {
    Open,
    Fixed(Tick),
    /// Counted in ticks, which spares each arrival a conversion.
    Uniform {
        low: Tick,
        high: Tick,
        draw: usize,
    },
    Drawn {
        law: Distribution,
        clock: Clock,
        draw: usize,
    },
}

/// For a signal that is a fault's count or one of the given draws: its place in a list of all the
/// counts and then those draws.
type Immediate<'a> = &'a dyn Fn(usize) -> Option<usize>;

impl Laws {
    /// `draws` are made once in a run, each under its name.
    pub fn new(
        clock: Clock,
        warmup: Tick,
        faults: &[Fault],
        draws: Vec<(String, Distribution)>,
        immediate: Immediate,
    ) -> Self {
        let mut next_onset = draws.len();
        let onsets = faults.iter().flat_map(|fault| {
            let named = |(place, law): (usize, &Distribution)| match place {
                0 => (format!("{} (onset)", fault.name), law.clone()),
                _ => (format!("{} (onset {})", fault.name, place + 1), law.clone()),
            };
            fault.arrival.onsets().iter().enumerate().map(named)
        });
        let once = |(name, law)| Process::new(name, None, Intensity::Drawn(law));
        let mut laws = Self {
            clock,
            warmup,
            faults: Vec::new(),
            processes: draws.into_iter().chain(onsets).map(once).collect(),
            initial: Vec::new(),
            dependent: Vec::new(),
            spans_per_tick: clock.tick().0 / clock.step().map_or(1.0, |step| step.0),
        };
        for fault in faults {
            laws.add(fault, next_onset, immediate);
            next_onset += fault.arrival.onsets().len();
        }
        for (cause, fault) in faults.iter().enumerate() {
            for &member in &fault.members {
                let sizes = laws.faults[member].sizes.clone();
                laws.faults[cause].draws.extend(sizes.iter().map(|size| size.1));
                laws.faults[member].causes.push(cause);
            }
        }
        for (index, process) in laws.processes.iter().enumerate() {
            let mut own = process.condition.iter().chain(&process.factor);
            laws.dependent
                .extend(own.any(|it| matches!(it, Dependence::Immediate(_))).then_some(index));
            laws.initial.extend(process.is_initial().then_some(index));
        }
        laws
    }

    fn add(&mut self, fault: &Fault, first_onset: usize, immediate: Immediate) {
        let arrival = self.processes.len();
        for (channel, intensity) in self.arrivals(fault, first_onset).into_iter().enumerate() {
            let suffix =
                if channel == 0 { String::new() } else { format!(" (unit {})", channel + 1) };
            let is_shared = matches!(intensity, Intensity::Failing(_));
            let index = self.add_process(fault, &suffix, intensity);
            let process = &mut self.processes[index];
            process.channels = if is_shared { fault.count } else { 1 };
            process.condition = dependence(&fault.when, immediate);
            process.factor = dependence(&fault.rate_factor, immediate);
        }
        if fault.probability.0 > 0.0 {
            let intensity = if fault.probability.0 < 1.0 {
                Intensity::initial(fault.count, fault.probability)
            } else {
                Intensity::Scheduled(vec![0; fault.count as usize])
            };
            let index = self.add_process(fault, " (from the start)", intensity);
            self.processes[index].channels = fault.count;
        }
        let (length, recovery) = self.add_ending(fault, immediate);
        let mut law = Law {
            name: fault.name.clone(),
            count: fault.count,
            overlap: match fault.recovery {
                Recovery::After { overlap, .. } => overlap,
                _ => Overlap::Ignore,
            },
            arrival,
            recovery,
            sizes: Vec::new(),
            members: fault.members.clone(),
            is_brief: false,
            causes: Vec::new(),
            draws: match length {
                KnownLength::Uniform { draw, .. } | KnownLength::Drawn { draw, .. } => vec![draw],
                KnownLength::Open | KnownLength::Fixed(_) => Vec::new(),
            },
            delay: None,
            length,
        };
        if let Some(effect) = &fault.effect {
            for (place, size) in &fault.sizes {
                let suffix = format!(" ({})", effect.number_name(*place));
                let draw = self.add_process(fault, &suffix, Intensity::Drawn(size.clone()));
                law.sizes.push((*place, draw));
                law.draws.push(draw);
                law.delay = matches!(effect, Effect::Delay(_)).then_some(draw);
            }
        }
        law.is_brief = self.is_brief(&law);
        self.faults.push(law);
    }

    pub fn is_of_brief_fault(&self, process: &Process) -> bool {
        process.fault.is_some_and(|fault| self.faults[fault].is_brief)
    }

    fn is_brief(&self, law: &Law) -> bool {
        const FEW_STEPS: f64 = 2.0;
        let of_repair = law.recovery.map(|own| 1.0 / self.processes[own].typical_hazard(1.0));
        let known = law.length(|_| std::f64::consts::LN_2).map(|length| self.span(length));
        // Any stretch of a whole number of steps holds that many points.
        let is_whole =
            matches!(law.length, KnownLength::Fixed(own) if own == self.clock.first_seen(own));
        self.clock.step().is_some()
            && !is_whole
            && of_repair.or(known).is_some_and(|length| length < FEW_STEPS)
    }

    /// Adds what `fault` draws at each point for one of its targets, from the stream `name`.
    pub fn add_noise(&mut self, fault: usize, name: String, law: NoiseLaw) {
        self.processes.push(Process::new(name, Some(fault), Intensity::Noise(law)));
    }

    /// Adds a process of the fault that is being added, and returns its index.
    fn add_process(&mut self, fault: &Fault, suffix: &str, intensity: Intensity) -> usize {
        let name = format!("{}{suffix}", fault.name);
        self.processes.push(Process::new(name, Some(self.faults.len()), intensity));
        self.processes.len() - 1
    }

    fn arrivals(&self, fault: &Fault, first_onset: usize) -> Vec<Intensity> {
        let (clock, span) = (self.clock, self.seconds_per_span());
        let is_renewed = !matches!(fault.recovery, Recovery::Never);
        match &fault.arrival {
            Arrival::Poisson(rate) => vec![Intensity::Failing(rate.0 * span)],
            &Arrival::Weibull { scale, shape } => (0..fault.count)
                .map(|_| Intensity::Wearing { scale: scale.0 / span, shape, is_renewed })
                .collect(),
            Arrival::At(times) => {
                vec![Intensity::Scheduled(times.iter().map(|&time| clock.ticks(time)).collect())]
            }
            Arrival::Always => vec![Intensity::Scheduled(vec![0; fault.count as usize])],
            Arrival::Drawn(times) => {
                (first_onset..).take(times.len()).map(Intensity::Onset).collect()
            }
        }
    }

    fn add_ending(&mut self, fault: &Fault, immediate: Immediate) -> (KnownLength, Option<usize>) {
        let (clock, span) = (self.clock, self.seconds_per_span());
        let mending =
            |rate: Rate, crews, all| Intensity::Mending { rate: rate.0 * span, crews, all };
        match &fault.recovery {
            Recovery::Never => (KnownLength::Open, None),
            Recovery::Repair { rate, crews, when, all } => {
                let repair = self.add_process(fault, " (repair)", mending(*rate, *crews, *all));
                self.processes[repair].condition = dependence(when, immediate);
                (KnownLength::Open, Some(repair))
            }
            Recovery::After { duration: Duration::Fixed(time), .. } => {
                (KnownLength::Fixed(clock.ticks(*time)), None)
            }
            &Recovery::After { duration: Duration::Exponential(mean), overlap } => {
                let crews = if overlap == Overlap::Queue { 1 } else { u32::MAX };
                let end =
                    self.add_process(fault, " (end)", mending(Rate(1.0 / mean.0), crews, false));
                (KnownLength::Open, Some(end))
            }
            &Recovery::After { duration: Duration::Uniform(low, high), .. } => {
                let law = Intensity::Drawn(Distribution::Uniform(low.0, high.0));
                let draw = self.add_process(fault, " (duration)", law);
                (
                    KnownLength::Uniform { low: clock.ticks(low), high: clock.ticks(high), draw },
                    None,
                )
            }
            Recovery::After { duration: Duration::Drawn(law), .. } => {
                let draw = self.add_process(fault, " (duration)", Intensity::Drawn(law.clone()));
                (KnownLength::Drawn { law: law.clone(), clock, draw }, None)
            }
        }
    }

    fn seconds_per_span(&self) -> f64 {
        self.clock.step().map_or(1.0, |step| step.0)
    }

    /// `ticks` in the unit of hazards and proposals: steps, or seconds in continuous time.
    #[inline]
    pub fn span(&self, ticks: Tick) -> f64 {
        to_float(ticks) * self.spans_per_tick
    }

    /// The inverse of [`Self::span`].
    pub fn ticks(&self, spans: f64) -> Tick {
        ((spans / self.spans_per_tick) as Tick).clamp(-NEVER, NEVER)
    }

    /// The first tick that is at least `spans` after `from`, and later than it.
    pub(super) fn after(&self, from: Tick, spans: f64) -> Tick {
        let ticks = (spans / self.spans_per_tick).ceil().max(1.0);
        if ticks < i64::MAX as f64 {
            from + Tick::from(ticks as i64)
        } else {
            from.saturating_add(ticks as Tick).min(NEVER)
        }
    }

    /// The conditions and factors that the master must sample, each with what it governs.
    pub fn sampled(&self) -> impl Iterator<Item = (Governed, &Expr)> {
        self.processes.iter().enumerate().flat_map(|(index, process)| {
            let both = [
                (Governed::Gate(index), &process.condition),
                (Governed::Factor(index), &process.factor),
            ];
            both.into_iter().filter_map(|(governed, dependence)| match dependence {
                Some(Dependence::Sampled(expression)) => Some((governed, expression)),
                _ => None,
            })
        })
    }
}

/// What a sampled expression governs, with its process.
#[derive(Clone, Copy, Debug)]
pub enum Governed {
    Gate(usize),
    Factor(usize),
}

impl Governed {
    pub fn process(self) -> usize {
        let (Self::Gate(process) | Self::Factor(process)) = self;
        process
    }
}

fn dependence(expression: &Option<Expr>, immediate: Immediate) -> Option<Dependence> {
    let expression = expression.as_ref()?;
    Some(if expression.slots().iter().all(|&slot| immediate(slot).is_some()) {
        let placed = expression.map_slots(&|slot| immediate(slot).unwrap_or(slot));
        Dependence::Immediate(Program::compile(&placed))
    } else {
        Dependence::Sampled(expression.clone())
    })
}

impl Law {
    /// The processes that draw for each of its arrivals.
    pub fn draws(&self) -> impl Iterator<Item = usize> {
        self.draws.iter().copied()
    }

    /// The length of an arrival, where it is known when the fault comes. `variate` tells its draw.
    pub fn length(&self, variate: impl FnOnce(usize) -> f64) -> Option<Tick> {
        match self.length {
            KnownLength::Open => None,
            KnownLength::Fixed(length) => Some(length),
            KnownLength::Uniform { low, high, draw } => {
                let lengths = Distribution::Uniform(0.0, to_float(high - low));
                Some(low + lengths.at_variate(variate(draw)) as Tick)
            }
            KnownLength::Drawn { ref law, clock, draw } => {
                Some(clock.ticks(Seconds(law.at_variate(variate(draw)))))
            }
        }
    }
}
