//! Where each signal lives in a run's one array of values, and how values move within it.
//!
//! An FMU's ports lie side by side, so one FMI call for each type reads or writes them in place.

use std::ops::Range;

use super::input::{ComputedInput, InputCurve, InputSource};
use super::model::{Feed, Model, Origin, Pace};
use super::task::Outputs;
use crate::faults::{Effect, EffectStage, Governed, Laws};
use crate::fmi::{Kind, Port, Ports};
use crate::logic::{Expr, Program};

pub struct Wiring {
    /// For each signal, where monitors see it.
    pub slots: Vec<usize>,
    /// For each signal of an FMU, where it is read to.
    pub newest: Vec<usize>,
    pub start_values: Vec<f64>,
    /// Where `time` is, if anything reads it.
    pub time: Option<usize>,
    /// Where the faults' counts begin.
    pub counts: usize,
    /// Where the random values begin.
    pub random: usize,
    pub fmu_ports: Vec<FmuPorts>,
    /// From the FMUs' outputs to where monitors see them, and the faults on the way.
    pub outputs: SignalPath,
    /// The values that come from the FMUs.
    pub readings: Vec<usize>,
    /// The conditions and factors of faults that read more than counts and random values.
    pub sampled: Vec<(Governed, Program)>,
    /// Every effect on every signal, as before a run.
    pub stages: Vec<EffectStage>,
}

/// The ports of one FMU.
pub struct FmuPorts {
    pub reads: Ports,
    /// Filled after each of the FMU's steps.
    pub newest: Range<usize>,
    /// A slow FMU's outputs wait until the time to which they belong.
    pub latches: Vec<Transfer>,
    pub writes: Ports,
    pub inputs: Range<usize>,
    /// New outputs of earlier FMUs, where faults act on them.
    pub fresh: SignalPath,
    pub computed: Vec<ComputedInput>,
    pub feeds: SignalPath,
    pub tunables: Vec<Tunable>,
    /// Its connected inputs, with no fault between.
    pub links: Vec<Transfer>,
}

#[derive(Clone, Copy)]
pub struct Transfer {
    pub from: usize,
    pub to: usize,
}

/// Values are copied, then changed in place by faults, then fitted to their types.
#[derive(Default)]
pub struct SignalPath {
    pub wires: Vec<Transfer>,
    pub taps: Vec<Tap>,
    pub narrowings: Vec<(usize, Kind)>,
}

pub struct Tap {
    pub slot: usize,
    pub stages: Range<usize>,
}

/// A parameter is written only when it changes, since an FMU may take each write as an event.
pub struct Tunable {
    pub port: Port,
    pub ports: Ports,
    pub healthy: usize,
    pub slot: usize,
    pub written: usize,
}

impl Wiring {
    pub fn new(model: &Model, laws: &Laws, read: Outputs) -> Self {
        let mut builder = WiringBuilder::new(model, laws, read);
        let counts = builder.allot(&vec![0.0; model.faults.len()]).start;
        let random = builder.random.start;
        for (signal, own) in model.signals.iter().enumerate() {
            match own.origin {
                Origin::Random(index) => builder.slots[signal] = random + index,
                Origin::Fault(fault) => builder.slots[signal] = counts + fault,
                Origin::Time => builder.slots[signal] = builder.allot(&[0.0]).start,
                _ => {}
            }
        }
        let mut outputs = SignalPath::default();
        let mut fmu_ports: Vec<FmuPorts> =
            (0..model.fmus.len()).map(|fmu| builder.place(fmu, &mut outputs)).collect();
        let mut readings = Vec::new();
        for (signal, own) in model.signals.iter().enumerate() {
            match &own.origin {
                Origin::Read { port, .. } if builder.needed[signal] => {
                    readings.push(builder.slots[signal]);
                    builder.tap(signal, builder.slots[signal], port.kind, &mut outputs);
                }
                Origin::Input { fmu, port, feed } => {
                    builder.feed(signal, *fmu, port.kind, feed, &mut fmu_ports[*fmu]);
                }
                Origin::Tunable { fmu, port, start, schedule } => {
                    let (slot, healthy) =
                        (builder.slots[signal], builder.allot(&[*start; 2]).start);
                    let ports = &mut fmu_ports[*fmu];
                    ports.tunables.push(Tunable {
                        port: *port,
                        ports: Ports::new(&[*port]),
                        healthy,
                        slot,
                        written: healthy + 1,
                    });
                    ports.feeds.wires.push(Transfer { from: healthy, to: slot });
                    if let Some(feed) = schedule {
                        ports.computed.extend(builder.computed(signal, healthy, port.kind, feed));
                        builder.narrow(signal, port.kind, &mut ports.feeds);
                    }
                    builder.tap(signal, slot, port.kind, &mut ports.feeds);
                }
                _ => {}
            }
        }
        let WiringBuilder { slots, newest, values, stages, needed, .. } = builder;
        let placed =
            |condition: &Expr| Program::compile(&condition.map_slots(&|signal| slots[signal]));
        let is_time = |&signal: &usize| matches!(model.signals[signal].origin, Origin::Time);
        Self {
            time: (0..slots.len())
                .find(is_time)
                .filter(|&signal| needed[signal])
                .map(|signal| slots[signal]),
            sampled: laws.sampled().map(|(governed, own)| (governed, placed(own))).collect(),
            random,
            start_values: values,
            newest,
            slots,
            counts,
            fmu_ports,
            outputs,
            readings,
            stages,
        }
    }

    /// Gives the computed inputs the values with which the FMUs are initialised.
    pub fn start_inputs(&self, values: &mut [f64]) {
        let inputs = self.fmu_ports.iter().flat_map(|ports| &ports.computed);
        for input in inputs.filter(|input| input.is_known_at_start) {
            // A value that does not fit fails the run at its first point.
            let value =
                input.kind.narrow(input.source.at(0, values)).filter(|value| !value.is_nan());
            values[input.slot] = value.unwrap_or(values[input.slot]);
        }
    }
}

struct WiringBuilder<'a> {
    model: &'a Model,
    laws: &'a Laws,
    needed: Vec<bool>,
    /// Whether it is needed for more than a trace.
    is_used: Vec<bool>,
    is_target: Vec<bool>,
    /// Slot 0 takes an effect's operand, and stands for the signals that are never read.
    values: Vec<f64>,
    random: Range<usize>,
    slots: Vec<usize>,
    newest: Vec<usize>,
    stages: Vec<EffectStage>,
}

impl<'a> WiringBuilder<'a> {
    fn new(model: &'a Model, laws: &'a Laws, read: Outputs) -> Self {
        let count = model.signals.len();
        let (mut is_source, mut is_target) = (vec![false; count], vec![false; count]);
        for signal in &model.signals {
            if let Origin::Input { feed: Feed::Wire { from, .. }, .. } = signal.origin {
                is_source[from] = true;
            }
        }
        model
            .faults
            .iter()
            .flat_map(|fault| &fault.targets)
            .for_each(|&target| is_target[target] = true);
        let effects = model.faults.iter().filter_map(|fault| match &fault.effect {
            Some(Effect::Expression(expression)) => Some(expression),
            _ => None,
        });
        let mut is_used = is_source;
        let expressions = model
            .formulas
            .iter()
            .chain(laws.sampled().map(|own| own.1))
            .chain(effects)
            .chain(model.faults.iter().filter_map(|fault| fault.detected.as_ref()))
            .chain(
                model
                    .measures
                    .iter()
                    .filter(|_| read == Outputs::Measured)
                    .map(|own| &own.expression),
            )
            .chain(model.input_expressions());
        expressions.flat_map(Expr::slots).for_each(|signal| is_used[signal] = true);
        let needed = is_used.iter().map(|&is_used| is_used || read == Outputs::All).collect();
        let (slots, newest) = (vec![0; count], vec![0; count]);
        Self {
            model,
            laws,
            needed,
            is_used,
            is_target,
            values: vec![0.0; 1 + model.random.len()],
            random: 1..1 + model.random.len(),
            slots,
            newest,
            stages: Vec::new(),
        }
    }

    fn allot(&mut self, values: &[f64]) -> Range<usize> {
        self.values.extend(values);
        self.values.len() - values.len()..self.values.len()
    }

    /// Gives slots to an FMU's signals.
    fn place(&mut self, own: usize, outputs: &mut SignalPath) -> FmuPorts {
        let model = self.model;
        let (mut reads, mut writes) = (Vec::new(), Vec::new());
        for (signal, described) in model.signals.iter().enumerate() {
            match described.origin {
                Origin::Read { fmu, port, .. } if fmu == own && self.needed[signal] => {
                    reads.push((port, signal))
                }
                Origin::Input { fmu, feed: Feed::Start(start), .. }
                    if fmu == own && !self.is_target[signal] =>
                {
                    self.slots[signal] = self.allot(&[start]).start;
                }
                Origin::Input { fmu, port, .. } if fmu == own => writes.push((port, signal)),
                Origin::Tunable { fmu, start, .. } if fmu == own => {
                    self.slots[signal] = self.allot(&[start]).start
                }
                _ => {}
            }
        }
        reads.sort_unstable();
        writes.sort_unstable();
        let ports = |list: &[(Port, usize)]| {
            Ports::new(&list.iter().map(|entry| entry.0).collect::<Vec<_>>())
        };
        let (newest, inputs) =
            (self.allot(&vec![0.0; reads.len()]), self.allot(&vec![0.0; writes.len()]));
        for (&(_, signal), slot) in writes.iter().zip(inputs.clone()) {
            self.slots[signal] = slot;
        }
        let steps_early = model.in_turn && own + 1 < model.fmus.len();
        let mut latches = Vec::new();
        for (&(_, signal), mut slot) in reads.iter().zip(newest.clone()) {
            self.newest[signal] = slot;
            let is_slow = matches!(model.fmus[own].pace, Pace::Every(_));
            let is_kept = steps_early || self.is_target[signal];
            for (wires, is_apart) in [(&mut latches, is_slow), (&mut outputs.wires, is_kept)] {
                if is_apart {
                    let to = self.allot(&[0.0]).start;
                    wires.push(Transfer { from: slot, to });
                    slot = to;
                }
            }
            self.slots[signal] = slot;
        }
        let mut read_ports = ports(&reads);
        for (index, &(_, signal)) in reads.iter().enumerate().filter(|(_, own)| self.is_used[own.1])
        {
            read_ports.require_exact(index, &model.signals[signal].name);
        }
        FmuPorts {
            reads: read_ports,
            writes: ports(&writes),
            newest,
            latches,
            inputs,
            fresh: SignalPath::default(),
            computed: Vec::new(),
            feeds: SignalPath::default(),
            tunables: Vec::new(),
            links: Vec::new(),
        }
    }

    fn feed(&mut self, signal: usize, fmu: usize, kind: Kind, feed: &Feed, ports: &mut FmuPorts) {
        let to = self.slots[signal];
        let mut must_narrow = false;
        match *feed {
            Feed::Start(value) | Feed::Constant(value) => {
                self.values[to] = kind.narrow(value).unwrap_or(value);
                if self.is_target[signal] {
                    ports.feeds.wires.push(Transfer { from: self.allot(&[value]).start, to });
                }
            }
            Feed::Series(_) | Feed::Expression { .. } | Feed::Choice { .. } => {
                if let Feed::Expression { start, .. } = *feed {
                    self.values[to] = start;
                }
                ports.computed.extend(self.computed(signal, to, kind, feed));
                must_narrow = true;
            }
            Feed::Wire { from: source, start, conversion, .. } => {
                self.values[to] = start;
                ports.links.push(Transfer { from: self.newest[source], to });
                let mut from = self.slots[source];
                if let Origin::Read { fmu: sender, port, .. } = self.model.signals[source].origin {
                    must_narrow = port.kind != kind;
                    if self.model.in_turn && sender < fmu {
                        from = self.fresh(source, port.kind, &mut ports.fresh);
                    }
                }
                if let Some(conversion) = conversion {
                    let (source, slot) =
                        (InputSource::Converted(from, conversion), self.allot(&[start]).start);
                    let (kind, is_known_at_start) = (Kind::Float64, false);
                    ports.computed.push(ComputedInput {
                        signal,
                        slot,
                        kind,
                        source,
                        is_known_at_start,
                    });
                    (from, must_narrow) = (slot, true);
                }
                ports.feeds.wires.push(Transfer { from, to });
            }
        }
        if must_narrow {
            self.narrow(signal, kind, &mut ports.feeds);
        }
        self.tap(signal, to, kind, &mut ports.feeds);
    }

    /// Fits `signal` to its type, unless its effects will.
    fn narrow(&self, signal: usize, kind: Kind, path: &mut SignalPath) {
        if kind != Kind::Float64 && !self.is_target[signal] {
            path.narrowings.push((self.slots[signal], kind));
        }
    }

    fn computed(
        &self,
        signal: usize,
        slot: usize,
        kind: Kind,
        feed: &Feed,
    ) -> Option<ComputedInput> {
        let curve = |series| InputCurve::new(series, self.model.clock);
        let mut is_known_at_start = true;
        let source = match feed {
            Feed::Series(series) => InputSource::Curve(curve(series)),
            Feed::Choice { random, recordings } => InputSource::Choice(
                self.random.start + random,
                recordings.iter().map(curve).collect(),
            ),
            Feed::Expression { expression, .. } => {
                let is_read =
                    |&own: &usize| matches!(self.model.signals[own].origin, Origin::Read { .. });
                is_known_at_start = !expression.slots().iter().any(is_read);
                InputSource::Program(Program::compile(
                    &expression.map_slots(&|own| self.slots[own]),
                ))
            }
            Feed::Start(_) | Feed::Constant(_) | Feed::Wire { .. } => return None,
        };
        Some(ComputedInput { signal, slot, kind, source, is_known_at_start })
    }

    /// Where a later FMU finds the newest value of `source`, with its faults applied.
    fn fresh(&mut self, source: usize, kind: Kind, path: &mut SignalPath) -> usize {
        if !self.is_target[source] {
            return self.newest[source];
        }
        let to = self.allot(&[0.0]).start;
        path.wires.push(Transfer { from: self.newest[source], to });
        self.tap(source, to, kind, path);
        to
    }

    /// Puts the effects on `signal`, if it has any, at `slot` of `path`.
    fn tap(&mut self, signal: usize, slot: usize, kind: Kind, path: &mut SignalPath) {
        let (model, first) = (self.model, self.stages.len());
        for (index, fault) in
            model.faults.iter().enumerate().filter(|(_, f)| f.targets.contains(&signal))
        {
            let effect = match &fault.effect {
                Some(Effect::Expression(expression)) => {
                    Effect::Expression(expression.map_slots(&|signal| self.slots[signal]))
                }
                Some(effect) => effect.clone(),
                None => continue,
            };
            let noise = model.noise_name(fault, signal);
            self.stages.push(EffectStage::new(index, &noise, effect, kind, self.laws, 0));
        }
        if self.stages.len() > first {
            path.taps.push(Tap { slot, stages: first..self.stages.len() });
            if kind != Kind::Float64 {
                path.narrowings.push((slot, kind));
            }
        }
    }
}
