//! One random process of a run: an arrival, a recovery, a draw or a source of noise.

use libm::{exp, log, log1p};

use super::distribution::Distribution;
use super::hazard::Hazard;
use super::noise::NoiseLaw;
use crate::clock::Tick;
use crate::logic::{Expr, Program};
use crate::quantity::Probability;

pub struct Process {
    /// Unique in the model, and the key of the process's random stream.
    pub name: String,
    pub role: Role,
    /// None for a draw that is made once, before the run starts.
    pub fault: Option<usize>,
    /// For an arrival, the channels that can fail by it.
    pub channels: u32,
    pub(super) intensity: Intensity,
    /// It can fire only while this holds.
    pub(super) condition: Option<Dependence>,
    /// Multiplies its hazard.
    pub(super) factor: Option<Dependence>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    Arrival,
    Recovery,
    Draw,
    /// What an effect draws at each point. Its only events are shifts.
    Noise,
}

/// Rates are per span.
pub(super) enum Intensity {
    /// For each channel that can fail.
    Failing(f64),
    Wearing {
        scale: f64,
        shape: f64,
        is_renewed: bool,
    },
    /// Fails channels before the first point, one after another: with k of them down, one more
    /// fails unless it outlasts the k-th of these cumulative hazards.
    Initial(Vec<f64>),
    Scheduled(Vec<Tick>),
    /// Once, at the time that this process has drawn.
    Onset(usize),
    /// For each crew at work.
    Mending {
        rate: f64,
        crews: u32,
        all: bool,
    },
    Drawn(Distribution),
    Noise(NoiseLaw),
}

/// An expression on which a hazard depends.
pub(super) enum Dependence {
    /// It reads only the faults' counts and the run's draws, so it acts at once.
    Immediate(Program),
    /// It reads other signals, so the master samples it at each point.
    Sampled(Expr),
}

impl Intensity {
    /// Each of `count` channels is down with `probability`, which is below 1.
    pub fn initial(count: u32, Probability(probability): Probability) -> Self {
        // The k-th is ln(P(N ≥ k) / P(N = k)) for a binomial N, which is 0 at k = `count`.
        let log_odds = log(probability) - log1p(-probability);
        let mut hazards = vec![0.0; count as usize];
        let mut next = 0.0;
        for (down, hazard) in hazards.iter_mut().enumerate().rev() {
            let more = log((f64::from(count) - down as f64) / (down + 1) as f64) + log_odds + next;
            next = more.max(0.0) + log1p(exp(-more.abs()));
            *hazard = next;
        }
        Self::Initial(hazards)
    }
}

impl Process {
    pub(super) fn new(name: String, fault: Option<usize>, intensity: Intensity) -> Self {
        let role = match intensity {
            Intensity::Drawn(_) => Role::Draw,
            Intensity::Noise(_) => Role::Noise,
            Intensity::Mending { .. } => Role::Recovery,
            _ => Role::Arrival,
        };
        Self { name, role, fault, channels: 1, intensity, condition: None, factor: None }
    }

    /// Whether a `when` or a `rate_factor` can keep it from firing.
    pub fn is_conditional(&self) -> bool {
        self.condition.is_some() || self.factor.is_some()
    }

    /// Whether it fires or draws by a hazard of its own. An arrival at a drawn time does not: the
    /// chance lies in that draw.
    pub fn is_random(&self) -> bool {
        match self.intensity {
            Intensity::Scheduled(_) | Intensity::Onset(_) | Intensity::Noise(_) => false,
            Intensity::Failing(rate) | Intensity::Mending { rate, .. } => rate > 0.0,
            Intensity::Wearing { .. } | Intensity::Initial(_) | Intensity::Drawn(_) => true,
        }
    }

    /// Whether it is a fault's `probability` of being down from the start.
    pub fn is_initial(&self) -> bool {
        matches!(self.intensity, Intensity::Initial(_))
    }

    /// Whether it arrives by a hazard over time, and so only after the warm-up.
    pub fn has_rate(&self) -> bool {
        matches!(self.intensity, Intensity::Failing(_) | Intensity::Wearing { .. })
    }

    /// Whether a script that is not forced says only that it fires, and its law says when.
    pub(super) fn keeps_its_time(&self) -> bool {
        matches!(self.intensity, Intensity::Initial(_) | Intensity::Onset(_))
    }

    /// When it fires in every run, if it does. For a drawn time, a script can give any.
    pub fn schedule(&self) -> &[Tick] {
        match &self.intensity {
            Intensity::Scheduled(times) => times,
            Intensity::Onset(_) => &[0],
            _ => &[],
        }
    }

    pub fn noise(&self) -> Option<NoiseLaw> {
        if let Intensity::Noise(law) = self.intensity { Some(law) } else { None }
    }

    /// What a draw makes of `variate`.
    pub fn value(&self, variate: f64) -> f64 {
        match &self.intensity {
            Intensity::Drawn(law) => law.at_variate(variate),
            _ => f64::NAN,
        }
    }

    /// Whether it is a repair of every channel at once.
    pub fn mends_all(&self) -> bool {
        matches!(self.intensity, Intensity::Mending { all: true, .. })
    }

    /// Whether it waits in time, and does not draw or decide at once.
    pub fn takes_time(&self) -> bool {
        self.role != Role::Draw && !self.is_initial()
    }

    /// The mean hazard of one channel, or of one crew, over the first `length` spans. A
    /// `rate_factor` is taken to be 1.
    pub fn typical_hazard(&self, length: f64) -> f64 {
        match self.intensity {
            Intensity::Failing(rate) | Intensity::Mending { rate, .. } => rate,
            Intensity::Wearing { scale, shape, .. } => libm::pow(length / scale, shape) / length,
            Intensity::Initial(ref hazards) => hazards[0] / f64::from(self.channels) / length,
            Intensity::Scheduled(_) | Intensity::Onset(_) | Intensity::Noise(_) => 0.0,
            Intensity::Drawn(_) => 1.0,
        }
    }

    /// A hazard that this arrival's own never exceeds, for all its channels together, at each offset
    /// from the end of the warm-up. None where no such ceiling is known.
    pub fn hazard_ceiling(&self) -> Option<Hazard> {
        match self.intensity {
            _ if self.factor.is_some() => None,
            Intensity::Failing(rate) => Some(Hazard::Constant(rate * f64::from(self.channels))),
            // A repair makes a channel young again, which helps only if it wears out.
            Intensity::Wearing { scale, shape, is_renewed } if shape >= 1.0 || !is_renewed => {
                Some(Hazard::Wear { age: 0.0, scale, shape })
            }
            _ => None,
        }
    }
}
