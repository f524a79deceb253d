//! The faults and drawn parameters of a model, as a list of random processes.

use super::spec::{Arrival, Distribution, Duration, Effect, Fault, Overlap, Recovery};
use crate::clock::{Clock, NEVER, Tick, to_float};
use crate::logic::{Expr, Program};
use crate::quantity::{Rate, Seconds};

pub struct Laws {
    pub clock: Clock,
    pub faults: Vec<Law>,
    /// The drawn parameters come first, in the order given.
    pub processes: Vec<Process>,
    spans_per_tick: f64,
}

/// How one fault comes and goes.
pub struct Law {
    pub name: String,
    pub count: u32,
    pub overlap: Overlap,
    /// Its first arrival process. Channels that wear out have one each.
    pub arrival: usize,
    /// The process that ends it, where one does.
    pub recovery: Option<usize>,
    /// The process that draws its delay each time that it starts.
    pub delay: Option<usize>,
    pub(super) length: KnownLength,
}

/// How long an arrival lasts, where that is known when it comes.
#[derive(Clone, Copy)]
pub(super) enum KnownLength {
    Open,
    Fixed(Tick),
    Uniform { low: Tick, high: Tick, draw: usize },
}

pub struct Process {
    /// Unique in the model, and the key of the process's random stream.
    pub name: String,
    pub role: Role,
    /// None for a drawn parameter.
    pub fault: Option<usize>,
    pub(super) intensity: Intensity,
    pub(super) condition: Condition,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Arrival,
    Recovery,
    Draw,
}

/// Rates are per span.
pub(super) enum Intensity {
    /// For each channel that can fail.
    Failing(f64),
    Wearing {
        scale: f64,
        shape: f64,
    },
    Scheduled(Vec<Tick>),
    /// For each crew at work.
    Mending {
        rate: f64,
        crews: u32,
        all: bool,
    },
    Drawn,
}

/// The condition under which a process can fire.
pub(super) enum Condition {
    Open,
    /// On the faults' counts alone, so it acts at once.
    Counts(Program),
    /// On other signals, so the master samples it at each point.
    Sampled(Expr),
}

impl Laws {
    /// `counted` tells which fault's count a signal is, if any.
    pub fn new(
        clock: Clock,
        faults: &[Fault],
        parameters: Vec<String>,
        counted: &dyn Fn(usize) -> Option<usize>,
    ) -> Self {
        let span = clock.step().unwrap_or(Seconds(1.0));
        let spans_per_tick = clock.tick().0 / span.0;
        let mut laws = Self { clock, faults: Vec::new(), processes: Vec::new(), spans_per_tick };
        for name in parameters {
            let (role, intensity) = (Role::Draw, Intensity::Drawn);
            laws.processes.push(Process {
                name,
                role,
                fault: None,
                intensity,
                condition: Condition::Open,
            });
        }
        for fault in faults {
            laws.add(fault, span, counted);
        }
        laws
    }

    fn add(&mut self, fault: &Fault, span: Seconds, counted: &dyn Fn(usize) -> Option<usize>) {
        let (clock, index, arrival) = (self.clock, self.faults.len(), self.processes.len());
        let mut process = |suffix: &str, role, intensity, when: Option<&Expr>| {
            let condition = match when {
                None => Condition::Open,
                Some(when) if when.slots().iter().all(|&slot| counted(slot).is_some()) => {
                    let on_counts = when.map_slots(&|slot| counted(slot).unwrap_or(slot));
                    Condition::Counts(Program::compile(&on_counts))
                }
                Some(when) => Condition::Sampled(when.clone()),
            };
            let name = format!("{}{suffix}", fault.name);
            self.processes.push(Process { name, role, fault: Some(index), intensity, condition });
            self.processes.len() - 1
        };

        let arrivals = match &fault.arrival {
            Arrival::Poisson(rate) => vec![Intensity::Failing(rate.0 * span.0)],
            &Arrival::Weibull { scale, shape } => (0..fault.count)
                .map(|_| Intensity::Wearing { scale: scale.0 / span.0, shape })
                .collect(),
            Arrival::At(times) => {
                vec![Intensity::Scheduled(times.iter().map(|&time| clock.ticks(time)).collect())]
            }
            Arrival::Always => vec![Intensity::Scheduled(vec![0; fault.count as usize])],
        };
        for (channel, intensity) in arrivals.into_iter().enumerate() {
            let suffix =
                if channel == 0 { String::new() } else { format!(" (unit {})", channel + 1) };
            process(&suffix, Role::Arrival, intensity, fault.when.as_ref());
        }

        let mending =
            |rate: Rate, crews, all| Intensity::Mending { rate: rate.0 * span.0, crews, all };
        let (mut length, mut overlap, mut recovery) = (KnownLength::Open, Overlap::Ignore, None);
        match &fault.recovery {
            Recovery::Never => {}
            Recovery::Repair { rate, crews, when, all } => {
                let intensity = mending(*rate, *crews, *all);
                recovery = Some(process(" (repair)", Role::Recovery, intensity, when.as_ref()));
            }
            &Recovery::After { duration, overlap: rule } => {
                overlap = rule;
                match duration {
                    Duration::Fixed(time) => length = KnownLength::Fixed(clock.ticks(time)),
                    Duration::Uniform(low, high) => {
                        let draw = process(" (duration)", Role::Draw, Intensity::Drawn, None);
                        length = KnownLength::Uniform {
                            low: clock.ticks(low),
                            high: clock.ticks(high),
                            draw,
                        };
                    }
                    Duration::Exponential(mean) => {
                        let crews = if rule == Overlap::Queue { 1 } else { u32::MAX };
                        let intensity = mending(Rate(1.0 / mean.0), crews, false);
                        recovery = Some(process(" (end)", Role::Recovery, intensity, None));
                    }
                }
            }
        }
        let delay = matches!(fault.effect, Some(Effect::RandomDelay(_)))
            .then(|| process(" (delay)", Role::Draw, Intensity::Drawn, None));
        let (name, count) = (fault.name.clone(), fault.count);
        self.faults.push(Law { name, count, overlap, arrival, recovery, delay, length });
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

    /// The conditions that the master must sample, each with its process.
    pub fn sampled_gates(&self) -> impl Iterator<Item = (usize, &Expr)> {
        self.processes.iter().enumerate().filter_map(|(index, process)| match &process.condition {
            Condition::Sampled(condition) => Some((index, condition)),
            _ => None,
        })
    }
}

impl Law {
    /// The processes that draw for each of its arrivals.
    pub fn draws(&self) -> impl Iterator<Item = usize> {
        let duration =
            if let KnownLength::Uniform { draw, .. } = self.length { Some(draw) } else { None };
        duration.into_iter().chain(self.delay)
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
        }
    }
}

impl Process {
    /// Whether a `when` can keep it from firing.
    pub fn is_conditional(&self) -> bool {
        !matches!(self.condition, Condition::Open)
    }

    /// Whether chance decides when it fires, or what it draws.
    pub fn is_random(&self) -> bool {
        match self.intensity {
            Intensity::Scheduled(_) => false,
            Intensity::Failing(rate) | Intensity::Mending { rate, .. } => rate > 0.0,
            Intensity::Wearing { .. } | Intensity::Drawn => true,
        }
    }

    /// When it fires, if that is known beforehand.
    pub fn schedule(&self) -> &[Tick] {
        match &self.intensity {
            Intensity::Scheduled(times) => times,
            _ => &[],
        }
    }

    /// Whether it is a repair of every channel at once.
    pub fn mends_all(&self) -> bool {
        matches!(self.intensity, Intensity::Mending { all: true, .. })
    }

    /// The mean hazard of one channel, or of one crew, over the first `length` spans.
    pub fn typical_hazard(&self, length: f64) -> f64 {
        match self.intensity {
            Intensity::Failing(rate) | Intensity::Mending { rate, .. } => rate,
            Intensity::Wearing { scale, shape } => libm::pow(length / scale, shape) / length,
            Intensity::Scheduled(_) => 0.0,
            Intensity::Drawn => 1.0,
        }
    }
}
