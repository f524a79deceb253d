//! What one fault does to one signal, point by point.

use std::collections::VecDeque;

use super::laws::Laws;
use super::noise::NoiseLaw;
use super::spec::Effect;
use super::state::State;
use super::streams::{RunId, Stream};
use crate::clock::{Clock, Point, Tick};
use crate::fmi::Kind;
use crate::logic::Program;
use crate::quantity::Seconds;

/// An active fault, as its effect needs to know it.
#[derive(Clone, Copy, Debug, Default)]
pub struct ActiveFault {
    pub onset: Tick,
}

#[derive(Clone)]
pub struct EffectStage {
    pub fault: usize,
    effect: Effect,
    kind: Kind,
    clock: Clock,
    /// An expression, and the slot from which it reads `value`.
    program: Option<(Program, usize)>,
    noise: Stream,
    /// The process and the law of its noise, where that can be tilted, and its present shift.
    source: Option<(usize, NoiseLaw)>,
    shift: f64,
    /// What it last let through.
    held: Option<f64>,
    /// What came in at the latest points, newest first, and how many of them a delay may need.
    history: VecDeque<f64>,
    reach: usize,
}

impl EffectStage {
    /// `name` keys its noise. An expression's slots must be those of the values given to `apply`.
    pub fn new(
        fault: usize,
        name: &str,
        effect: Effect,
        kind: Kind,
        laws: &Laws,
        operand: usize,
    ) -> Self {
        let (clock, source) =
            (laws.clock, laws.noises().find(|own| laws.processes[own.0].name == name));
        let program = match &effect {
            Effect::Expression(expression) => Some((Program::compile(expression), operand)),
            _ => None,
        };
        let reach = match effect {
            Effect::Delay(longest) => points_back(clock, longest).saturating_add(1),
            _ => 0,
        };
        let (noise, history) = (Stream::new(name), VecDeque::new());
        Self {
            fault,
            effect,
            kind,
            clock,
            program,
            noise,
            source,
            shift: 0.0,
            held: None,
            history,
            reach,
        }
    }

    /// Whether it must see the signal while its fault is not active, too.
    pub fn remembers(&self) -> bool {
        self.reach > 0 || matches!(self.effect, Effect::Freeze | Effect::Drop(_))
    }

    pub fn forget(&mut self) {
        self.held = None;
        self.history.clear();
    }

    /// Takes the numbers that its fault has drawn, and the shift of its noise.
    pub fn follow(&mut self, laws: &Laws, state: &State) {
        for &(place, draw) in &laws.faults[self.fault].sizes {
            self.effect.set_number(place, laws.processes[draw].value(state.variates[draw]));
        }
        self.shift = self.source.map_or(0.0, |(process, _)| state.variates[process]);
    }

    /// Noise is a function of the run and the point, whatever other faults do.
    pub fn take_noise_from(&mut self, run: RunId) {
        self.noise.start(run);
    }

    /// What becomes of `value` at `point`. `status` is none while the fault is not active.
    #[inline]
    pub fn apply(
        &mut self,
        value: f64,
        status: Option<ActiveFault>,
        point: Point,
        values: &mut [f64],
    ) -> f64 {
        if self.reach > 0 {
            self.history.truncate(self.reach - 1);
            self.history.push_front(value);
        }
        let result = match (status, &self.effect) {
            (None, _) => value,
            (_, &Effect::StuckAt(stuck)) => stuck,
            (Some(status), _) => self.distort(value, status, point, values),
        };
        self.held = Some(result);
        result
    }

    fn distort(
        &mut self,
        value: f64,
        status: ActiveFault,
        point: Point,
        values: &mut [f64],
    ) -> f64 {
        let mut chance = || {
            self.noise.seek(point.unsigned_abs());
            let uniform = self.noise.uniform();
            self.source.map_or(uniform, |(_, law)| law.variate(uniform, self.shift))
        };
        match self.effect {
            Effect::StuckAt(stuck) => stuck,
            Effect::Freeze => self.held.unwrap_or(value),
            Effect::Offset(offset) => value + offset,
            Effect::Gain(gain) => value * gain,
            Effect::Drift(slope) => {
                value + slope * self.clock.seconds(self.clock.tick_of(point) - status.onset).0
            }
            Effect::Noise(sigma) => value + sigma * chance(),
            Effect::Negate if self.kind == Kind::Boolean => f64::from(u8::from(value == 0.0)),
            Effect::Negate => -value,
            Effect::Abs => value.abs(),
            Effect::Saturate(low, high) => value.clamp(low, high),
            Effect::Quantize(quantum) => (value / quantum).round() * quantum,
            Effect::BitFlip(bit) => flip(self.kind, value, bit),
            Effect::Drop(share) if chance() < share.0 => self.held.unwrap_or(value),
            Effect::Drop(_) => value,
            Effect::Delay(delay) => {
                self.history[points_back(self.clock, delay).min(self.history.len() - 1)]
            }
            Effect::Expression(_) => self.program.as_ref().map_or(value, |(program, operand)| {
                values[*operand] = value;
                program.eval(values)
            }),
        }
    }
}

/// A delayed signal shows the newest sample that is at least that old.
fn points_back(clock: Clock, delay: Seconds) -> usize {
    usize::try_from(clock.point_from(clock.ticks(delay))).unwrap_or(usize::MAX)
}

/// Flips a bit of the value as its own type stores it, with integers in two's complement.
fn flip(kind: Kind, value: f64, bit: u32) -> f64 {
    let mask = 1u64 << (bit % 64);
    let bits = (value.round() as i128 as u64) ^ mask;
    match kind {
        Kind::Float64 => f64::from_bits(value.to_bits() ^ mask),
        Kind::Float32 => f64::from(f32::from_bits((value as f32).to_bits() ^ mask as u32)),
        Kind::Int8 => f64::from(bits as i8),
        Kind::Int16 => f64::from(bits as i16),
        Kind::Int32 | Kind::Enumeration => f64::from(bits as i32),
        Kind::Int64 => bits as i64 as f64,
        _ => bits as f64,
    }
}
