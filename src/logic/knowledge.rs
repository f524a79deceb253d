//! What the points observed so far prove, at each gate of a circuit.
//!
//! An update passes only newly known pieces from gate to gate. While no atom changes, knowledge
//! grows at the ends of a few pieces, by one point for each point observed. Each gate works out
//! when such an end will next meet something, so nothing need be done until the earliest of those
//! times, however far off it is.

use std::collections::VecDeque;
use std::ops::Range;

use super::circuit::{Circuit, GateId, LogicGate};
use super::expr::Expr;
use super::spans::{Calm, NewSpan, Span, Spans};
use crate::clock::{Clock, NEVER, Point};

/// The circuits that prove a formula false and true at point 0.
#[derive(Debug)]
pub(super) struct Proofs {
    pub circuit: Circuit,
    /// For each gate, the points at which its output can bear on point 0.
    needed: Vec<Span>,
    violated: GateId,
    holds: GateId,
}

impl Proofs {
    pub fn new(formula: &Expr, clock: Clock, subdivision: Point) -> Self {
        let (circuit, [violated, holds]) = Circuit::new(formula, clock, subdivision, [false, true]);
        let mut needed = vec![Span { from: NEVER, to: 0 }; circuit.gates.len()];
        (needed[violated].from, needed[holds].from) = (0, 0);
        for (wire, gate) in circuit.gates.iter().enumerate().rev() {
            let span = gate.reads(needed[wire]);
            for input in gate.inputs().into_iter().flatten() {
                let Span { from, to } = needed[input];
                needed[input] = Span { from: from.min(span.from), to: to.max(span.to) };
            }
        }
        Self { circuit, needed, violated, holds }
    }
}

impl LogicGate {
    fn inputs(self) -> [Option<GateId>; 2] {
        match self {
            Self::Atom(..) => [None, None],
            Self::Either(left, right) | Self::Both(left, right) => [Some(left), Some(right)],
            Self::Reach { path, goal, .. } => [Some(path), Some(goal)],
            Self::Sometime { input, .. }
            | Self::Throughout { input, .. }
            | Self::NextEvent(input) => [Some(input), None],
        }
    }

    /// The points of its inputs on which its output at `points` depends.
    fn reads(self, points: Span) -> Span {
        let (first, last) = match self {
            Self::Atom(..) | Self::Either(..) | Self::Both(..) => (0, 0),
            Self::Sometime { first, last, .. } | Self::Throughout { first, last, .. } => {
                (first, last)
            }
            Self::Reach { within, .. } => (0, within),
            Self::NextEvent(_) => (0, NEVER),
        };
        Span { from: points.from + first, to: (points.to + last).min(NEVER) }
    }
}

/// The truth of an atom at the point of an update, and at the points since the update before.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Truth {
    pub now: bool,
    pub before: bool,
}

#[derive(Debug)]
pub(super) struct ProofState {
    /// The first point that no update has covered.
    next: Point,
    /// For each gate, what it remembers of its inputs.
    memory: Vec<[Spans; 2]>,
    /// The first points of recent stretches, if the circuit counts events.
    events: VecDeque<Point>,
    /// The last event is the last of all.
    no_more_events: bool,
    /// The output of all gates in the last update.
    pieces: Vec<NewSpan>,
    outputs: Vec<Output>,
}

#[derive(Debug)]
struct Output {
    pieces: Range<usize>,
    /// No later update will add a point before this one.
    open_from: Point,
}

impl Clone for ProofState {
    fn clone(&self) -> Self {
        let (memory, events) = (self.memory.clone(), self.events.clone());
        Self { memory, events, pieces: Vec::new(), outputs: Vec::new(), ..*self }
    }

    fn clone_from(&mut self, source: &Self) {
        (self.next, self.no_more_events) = (source.next, source.no_more_events);
        self.memory.clone_from(&source.memory);
        self.events.clone_from(&source.events);
        self.outputs.clear();
    }
}

impl ProofState {
    pub fn new(proofs: &Proofs) -> Self {
        Self {
            next: 0,
            memory: vec![Default::default(); proofs.needed.len()],
            events: VecDeque::new(),
            no_more_events: false,
            pieces: Vec::new(),
            outputs: Vec::new(),
        }
    }

    pub fn reset(&mut self) {
        (self.next, self.no_more_events) = (0, false);
        self.memory.iter_mut().flatten().for_each(Spans::clear);
        self.events.clear();
    }

    /// Notes that a stretch begins at `point`, where an update must follow.
    pub fn add_event(&mut self, point: Point, is_last: bool) {
        self.events.push_back(point);
        self.no_more_events = is_last;
    }

    /// Takes in the points up to `now`. Gives the verdict, or else the point at which the next
    /// update is due if no atom changes: there is no verdict before that one.
    pub fn update(&mut self, proofs: &Proofs, atoms: &[Truth], now: Point) -> ProofStatus {
        let Self { next, memory, events, pieces, outputs, .. } = self;
        pieces.clear();
        outputs.clear();
        let calm = &mut Calm(NEVER);
        let mut events_needed_from = now;
        for ((gate, needed), [left, right]) in
            proofs.circuit.gates.iter().zip(&proofs.needed).zip(memory)
        {
            let start = pieces.len();
            let of = |wire: GateId| outputs[wire].pieces.clone();
            let open = |wire: GateId| outputs[wire].open_from;
            let reads = gate.reads(*needed);
            let open_from = match *gate {
                LogicGate::Atom(atom, wanted) => {
                    let (before, growing) =
                        (atoms[atom].before == wanted, atoms[atom].now == wanted);
                    let from = if before { *next } else { now };
                    let to = if growing { now } else { now - 1 };
                    pieces.extend((from <= to).then_some(NewSpan { from, to, growing }));
                    now + 1
                }
                LogicGate::Either(a, b) => {
                    pieces.extend_from_within(of(a));
                    pieces.extend_from_within(of(b));
                    drop_repeats(pieces, start);
                    open(a).min(open(b))
                }
                LogicGate::Sometime { input, first, last } => {
                    pieces.extend_from_within(of(input));
                    for piece in &mut pieces[start..] {
                        (piece.from, piece.to) = (piece.from - last, piece.to - first);
                    }
                    open(input) - last
                }
                LogicGate::Both(a, b) => {
                    left.absorb(&pieces[of(a)], reads, calm);
                    right.absorb(&pieces[of(b)], reads, calm);
                    intersect(left, right, pieces, calm);
                    intersect(right, left, pieces, calm);
                    let open = open(a).min(open(b));
                    left.forget_before(open);
                    right.forget_before(open);
                    open
                }
                LogicGate::Throughout { input, first, last } => {
                    left.absorb(&pieces[of(input)], reads, calm);
                    throughout(left, first, last, pieces, calm);
                    left.forget_before(open(input));
                    (open(input) - last).max(left.unbroken_before(open(input)) - first)
                }
                LogicGate::Reach { path, goal, within } => {
                    left.absorb(&pieces[of(path)], reads, calm);
                    right.absorb(&pieces[of(goal)], reads, calm);
                    reach(left, right, within, pieces, calm);
                    let open = open(path).min(open(goal));
                    left.forget_before(open);
                    right.forget_before(open);
                    (open - within).max(left.unbroken_before(open))
                }
                LogicGate::NextEvent(input) => {
                    left.absorb(&pieces[of(input)], reads, calm);
                    next_event(left, events, self.no_more_events, pieces, calm);
                    left.forget_before(open(input));
                    let later = events.partition_point(|event| *event < open(input));
                    let open = events[later.saturating_sub(1)];
                    events_needed_from = events_needed_from.min(open);
                    open
                }
            };
            outputs.push(Output { pieces: start..pieces.len(), open_from });
        }
        while events.get(1).is_some_and(|second| *second <= events_needed_from) {
            events.pop_front();
        }
        *next = now + 1;
        for (root, holds) in [(proofs.violated, false), (proofs.holds, true)] {
            for piece in self.output(root).iter().filter(|piece| piece.from <= 0) {
                if piece.to >= 0 {
                    return ProofStatus::Decided(holds);
                } else if piece.growing {
                    calm.ends_after(-piece.to);
                }
            }
        }
        ProofStatus::Due(now + calm.0)
    }

    fn output(&self, wire: GateId) -> &[NewSpan] {
        self.outputs.get(wire).map_or(&[], |output| &self.pieces[output.pieces.clone()])
    }

    /// After the update that found a violation: the point at which the part to blame fails.
    pub fn blame(&self, proofs: &Proofs) -> Point {
        let earliest = |wire: GateId, from: Point, to: Point| {
            let inside =
                self.output(wire).iter().filter(|piece| piece.from <= to && piece.to >= from);
            inside.map(|piece| (wire, piece.from.max(from))).min()
        };
        let (mut wire, mut point) = (proofs.violated, 0);
        loop {
            let cause = match proofs.circuit.gates[wire] {
                LogicGate::Either(a, b) => earliest(a, point, point).or(earliest(b, point, point)),
                LogicGate::Sometime { input, first, last } => {
                    earliest(input, point + first, point + last)
                }
                // To the end of a recording: the whole stretch before the goal would say nothing.
                LogicGate::Reach { goal, within: NEVER, .. } => earliest(goal, point, NEVER),
                LogicGate::Throughout { first, .. } => return point + first,
                _ => None,
            };
            match cause {
                Some(cause) => (wire, point) = cause,
                None => return point,
            }
        }
    }

    /// How many spans and events it keeps.
    #[cfg(test)]
    pub fn size(&self) -> usize {
        self.memory.iter().flatten().map(Spans::len).sum::<usize>() + self.events.len()
    }
}

pub(super) enum ProofStatus {
    Decided(bool),
    Due(Point),
}

/// Gates that share an input would otherwise pass on a piece once for each path to it.
fn drop_repeats(pieces: &mut Vec<NewSpan>, start: usize) {
    const FEW: usize = 4;
    if pieces.len() - start > FEW {
        let mut own = pieces.split_off(start);
        own.sort_unstable();
        own.dedup();
        pieces.append(&mut own);
    }
}

/// What is fresh in `one` and known in `other`.
fn intersect(one: &Spans, other: &Spans, out: &mut Vec<NewSpan>, calm: &mut Calm) {
    for piece in &one.fresh {
        for span in other.onward(piece.from).take_while(|span| span.from <= piece.to) {
            let goes_on = other.is_growing(span);
            let growing = piece.growing && (span.to > piece.to || span.to == piece.to && goes_on);
            if growing && !goes_on {
                calm.ends_after(span.to - piece.to);
            }
            out.push(NewSpan {
                from: piece.from.max(span.from),
                to: piece.to.min(span.to),
                growing,
            });
        }
        if piece.growing
            && let Some(start) = other.start_after(piece.to)
        {
            calm.ends_after(start - piece.to);
        }
    }
}

/// The points whose windows have just been filled.
fn throughout(input: &Spans, first: Point, last: Point, out: &mut Vec<NewSpan>, calm: &mut Calm) {
    for piece in &input.fresh {
        let Some(span) = input.around(piece.to) else { continue };
        let from = (span.from - first).max(piece.from - last);
        let to = (span.to - last).min(piece.to - first);
        if from <= to {
            out.push(NewSpan { from, to, growing: piece.growing });
        } else if piece.growing {
            calm.ends_after(from - to);
        }
    }
}

/// The points from which a fresh goal, or a fresh part of a path, completes a way to a goal.
fn reach(path: &Spans, goal: &Spans, within: Point, out: &mut Vec<NewSpan>, calm: &mut Calm) {
    let way_to = |point: Point| path.unbroken_before(point).max(point - within);
    out.extend(goal.fresh.iter().map(|piece| NewSpan { from: way_to(piece.from), ..*piece }));
    for piece in &path.fresh {
        let Some(span) = path.around(piece.to) else { continue };
        let goals = goal.onward(piece.from + 1).map(|goal| goal.from.max(piece.from + 1));
        for to in goals.take_while(|point| *point <= span.to + 1) {
            out.push(NewSpan { from: way_to(to), to, growing: false });
            if to > piece.to {
                break;
            }
        }
        if piece.growing
            && let Some(start) = goal.start_after(piece.to + 1)
        {
            calm.ends_after(start - 1 - piece.to);
        }
    }
}

/// The stretches before the events at which `input` has become known.
fn next_event(
    input: &Spans,
    events: &VecDeque<Point>,
    no_more_events: bool,
    out: &mut Vec<NewSpan>,
    calm: &mut Calm,
) {
    for piece in &input.fresh {
        let inside = events.partition_point(|event| *event < piece.from);
        let beyond = events.partition_point(|event| *event <= piece.to);
        for index in inside.max(1)..beyond {
            out.push(NewSpan { from: events[index - 1], to: events[index] - 1, growing: false });
        }
        match events.get(beyond) {
            Some(event) if piece.growing => calm.ends_after(event - piece.to),
            // After the last event of all, the next state is the present one.
            None if no_more_events => {
                out.push(NewSpan { from: piece.from.max(events[beyond - 1]), ..*piece });
            }
            _ => {}
        }
    }
}
