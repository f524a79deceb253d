//! The margin by which a formula holds or fails: its robustness, after Fainekos and Pappas.
//!
//! A comparison's margin is the gap between its sides, `&&` and `G` take the least, and `||` and `F`
//! the greatest. Each gate turns stretches of one value into others as they come, and only for the
//! points that the formula's first point depends on, so memory grows with inner windows alone.

use std::collections::VecDeque;

use serde::Serialize;

use super::circuit::{Atom, Circuit, LogicGate};
use super::expr::{Expr, Op, Relation};
use super::program::{Program, StepResults};
use crate::clock::{Clock, NEVER, Point};
use crate::quantity::significant;

/// Above 0 where the formula holds, and below where it is violated. It is infinite where only
/// truth values decide, which JSON shows as null.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Margin {
    pub margin: f64,
    /// False where the values ended before the formula's horizon, and later ones could have taken
    /// it further from 0.
    pub margin_is_final: bool,
}

/// A value, and the last point at which it holds.
type Stretch = (Point, f64);

/// Follows a run as a [`Monitor`](super::Monitor) does.
#[derive(Clone)]
pub struct MarginMonitor {
    formula: Expr,
    program: Program,
    results: StepResults,
    /// For each node of the formula, its margin at the present point.
    margins: Vec<f64>,
    /// Each comes after its inputs, and the last is the whole.
    gates: Vec<MarginGate>,
    /// For each gate, what it has given out at the present step.
    outputs: Vec<Vec<Stretch>>,
    /// The first point not yet observed.
    next: Point,
    found: Option<f64>,
    has_met_nan: bool,
}

#[derive(Clone)]
struct MarginGate {
    operation: Operation,
    inputs: Vec<usize>,
    queues: [VecDeque<Stretch>; 2],
    /// The points that it has yet to give out.
    next: Point,
    last: Point,
}

#[derive(Clone)]
enum Operation {
    /// With −1 for its negation.
    Atom(Atom, f64),
    /// The greater of two, or with −1 the lesser.
    Join(f64),
    /// The greatest in a window, or with −1 the least. `rivals` may yet be that, and fall in value.
    Window { sign: f64, ahead: [Point; 2], rivals: VecDeque<Stretch> },
    /// Until, with no bound but that it looks at least `within` points ahead. Each of `pending` has
    /// the margins of the path and of the goal.
    Until { within: Point, pending: Vec<(Point, f64, f64)> },
    /// The points of the events that are yet to be passed.
    NextEvent(VecDeque<Point>),
}

impl MarginMonitor {
    /// It sees `subdivision` points for each of the clock's.
    pub fn new(formula: &Expr, clock: Clock, subdivision: Point) -> Self {
        let (circuit, [root]) = Circuit::new(formula, clock, subdivision, [true]);
        let (mut gates, mut placed) = (Vec::<MarginGate>::new(), Vec::new());
        let mut add = |operation, inputs: &[usize]| {
            let (inputs, queues) = (inputs.into(), Default::default());
            gates.push(MarginGate { operation, inputs, queues, next: NEVER, last: -1 });
            gates.len() - 1
        };
        let window = |sign, ahead| Operation::Window { sign, ahead, rivals: VecDeque::new() };
        for gate in &circuit.gates[..=root] {
            placed.push(match *gate {
                LogicGate::Atom(atom, wanted) => {
                    add(Operation::Atom(circuit.atoms[atom], if wanted { 1.0 } else { -1.0 }), &[])
                }
                LogicGate::Either(a, b) => add(Operation::Join(1.0), &[placed[a], placed[b]]),
                LogicGate::Both(a, b) => add(Operation::Join(-1.0), &[placed[a], placed[b]]),
                LogicGate::Sometime { input, first, last } => {
                    add(window(1.0, [first, last]), &[placed[input]])
                }
                LogicGate::Throughout { input, first, last } => {
                    add(window(-1.0, [first, last]), &[placed[input]])
                }
                // Donzé, Ferrère and Maler: a bounded until is an unbounded one whose goal comes in time.
                LogicGate::Reach { path, goal, within } => {
                    let in_time = add(window(1.0, [0, within]), &[placed[goal]]);
                    let until = Operation::Until { within, pending: Vec::new() };
                    let until = add(until, &[placed[path], placed[goal]]);
                    add(Operation::Join(-1.0), &[in_time, until])
                }
                LogicGate::NextEvent(input) => {
                    add(Operation::NextEvent(VecDeque::new()), &[placed[input]])
                }
            });
        }
        (gates[placed[root]].next, gates[placed[root]].last) = (0, 0);
        for index in (0..gates.len()).rev() {
            let [first, last] = gates[index].needs();
            for input in gates[index].inputs.clone() {
                let input = &mut gates[input];
                (input.next, input.last) = (input.next.min(first), input.last.max(last));
            }
        }
        Self {
            formula: formula.clone(),
            program: Program::compile(formula),
            results: StepResults::new(),
            margins: vec![0.0; formula.size()],
            outputs: vec![Vec::new(); gates.len()],
            gates,
            next: 0,
            found: None,
            has_met_nan: false,
        }
    }

    /// Takes `values` to hold up to `last`, and tells whether it needs no more.
    pub fn observe(&mut self, values: &[f64], last: Point) -> bool {
        if self.found.is_none() && !self.has_met_nan && last >= self.next {
            self.weigh(values);
            if !self.has_met_nan {
                self.flow(last, None);
            }
        }
        self.found.is_some() || self.has_met_nan
    }

    /// None if the values so far leave even its sign open.
    pub fn margin(&self) -> Option<Margin> {
        let with_rest = |rest| {
            let mut ended = self.clone();
            ended.flow(NEVER, Some(rest));
            ended.found
        };
        let [least, most] =
            [f64::NEG_INFINITY, f64::INFINITY].map(|rest| self.found.or_else(|| with_rest(rest)));
        let (least, most) =
            least.zip(most).filter(|(least, most)| *least >= 0.0 || *most <= 0.0)?;
        // Adding zero turns −0 into 0.
        Some(Margin { margin: 0f64.clamp(least, most) + 0.0, margin_is_final: least == most })
    }

    fn weigh(&mut self, values: &[f64]) {
        self.program.run(values, &mut self.results);
        let value = |node| self.program.argument(node).value(values, &self.results);
        for (id, node) in self.formula.nodes().iter().enumerate() {
            let of = |side: usize| self.margins[node.operands()[side]];
            self.margins[id] = match node.op() {
                Some(Op::Not) => -of(0),
                Some(Op::And) => of(0).min(of(1)),
                Some(Op::Or) => of(0).max(of(1)),
                Some(Op::Implies(_)) => of(1).max(-of(0)),
                Some(Op::Compare(relation)) => {
                    let gap = value(node.operands()[0]) - value(node.operands()[1]);
                    self.has_met_nan |= gap.is_nan();
                    match relation {
                        Relation::Less | Relation::AtMost => -gap,
                        Relation::Greater | Relation::AtLeast => gap,
                        Relation::Equal => -gap.abs(),
                        Relation::Unequal => gap.abs(),
                    }
                }
                op => {
                    self.has_met_nan |= op.is_none() && value(id).is_nan();
                    of_truth(value(id) != 0.0)
                }
            };
        }
    }

    /// Passes on the present margins, or else gives every atom the margin `rest`.
    fn flow(&mut self, last: Point, rest: Option<f64>) {
        let first = std::mem::replace(&mut self.next, last + 1);
        for (index, gate) in self.gates.iter_mut().enumerate() {
            let (earlier, own) = self.outputs.split_at_mut(index);
            own[0].clear();
            if gate.next > gate.last {
                continue;
            }
            let [from, to] = gate.needs();
            for (queue, &input) in gate.queues.iter_mut().zip(&gate.inputs) {
                if queue.back().is_none_or(|stretch| stretch.0 < to) {
                    queue.extend(earlier[input].iter().filter(|stretch| stretch.0 >= from));
                }
            }
            let atom = |atom| match atom {
                Atom::Constant(truth) => (of_truth(truth), None),
                Atom::Part(node) => (self.margins[node], rest),
            };
            gate.advance([first, last], atom, &mut own[0]);
        }
        self.found = self.outputs.last().and_then(|whole| Some(whole.first()?.1));
    }
}

fn of_truth(truth: bool) -> f64 {
    if truth { f64::INFINITY } else { f64::NEG_INFINITY }
}

impl MarginGate {
    /// The points of its inputs on which the rest of its own depend.
    fn needs(&self) -> [Point; 2] {
        let [first, last] = match self.operation {
            _ if self.next > self.last => return [NEVER, -1],
            Operation::Window { ahead, .. } => ahead,
            Operation::Until { within, .. } => [0, within],
            Operation::NextEvent(_) => [0, NEVER],
            Operation::Atom(..) | Operation::Join(_) => [0, 0],
        };
        [self.next + first, self.last + last].map(|point| point.min(NEVER))
    }

    /// Gives out all that is settled, now that the points `observed` have come.
    fn advance(
        &mut self,
        observed: [Point; 2],
        atom: impl Fn(Atom) -> (f64, Option<f64>),
        out: &mut Vec<Stretch>,
    ) {
        let (Self { operation, queues: [left, right], next, last, .. }, end) = (self, observed[1]);
        let last = *last;
        // An input that has reached the last point that is needed of it has nothing more to say.
        let settled = |seen: Point, ahead: Point| {
            if seen >= (last + ahead).min(NEVER) { last } else { seen - ahead }
        };
        let mut give = |next: &mut Point, until: Point, value: f64| {
            if *next <= until.min(last) {
                out.push((until.min(last), value));
                *next = until.min(last) + 1;
            }
        };
        match operation {
            Operation::Atom(own, sign) => {
                let (margin, rest) = atom(*own);
                give(next, end, rest.unwrap_or(*sign * margin));
            }
            Operation::Join(sign) => {
                while let Some((until, a, b)) = take_both(left, right) {
                    give(next, until, *sign * (*sign * a).max(*sign * b));
                }
            }
            Operation::Window { sign, ahead: [first, ahead], rivals } => {
                let mut give_up_to = |rivals: &mut VecDeque<Stretch>, until: Point| {
                    while let Some(&(expiry, value)) =
                        rivals.front().filter(|_| *next <= until.min(last))
                    {
                        give(next, expiry.min(until), *sign * value);
                        if expiry < *next {
                            rivals.pop_front();
                        }
                    }
                };
                for (until, value) in left.drain(..) {
                    let (expiry, value) =
                        (if until < NEVER { until - *first } else { NEVER }, *sign * value);
                    while rivals.back().is_some_and(|rival| rival.1 <= value) {
                        rivals.pop_back();
                    }
                    if rivals.back().is_none_or(|better| better.0 < last) {
                        rivals.push_back((expiry, value));
                    }
                    give_up_to(rivals, settled(until, *ahead));
                }
            }
            Operation::Until { within, pending } => {
                while let Some((until, path, goal)) = take_both(left, right) {
                    match pending.last_mut().filter(|own| own.0 >= last) {
                        Some(own) => *own = (until, own.1.min(path), own.2.max(own.1.min(goal))),
                        None => pending.push((until, path, goal)),
                    }
                }
                // Each pass backwards settles at least half of what it goes over.
                let Some(ready) = pending.last().map(|own| settled(own.0, *within)) else { return };
                if ready < last.min(*next + *within) {
                    return;
                }
                let backwards =
                    pending.iter().rev().scan(f64::NEG_INFINITY, |later, &(until, path, goal)| {
                        *later = goal.max(path.min(*later));
                        Some((until, *later))
                    });
                for (until, value) in Vec::from_iter(backwards).into_iter().rev() {
                    give(next, until.min(ready), value);
                }
                pending.retain(|own| own.0 >= *next);
            }
            Operation::NextEvent(events) => {
                events.extend((observed[0] > *next).then_some(observed[0]));
                while let Some(&(until, value)) = left.front() {
                    match events.front() {
                        Some(&event) if event <= until => {
                            give(next, event - 1, value);
                            events.pop_front();
                            continue;
                        }
                        // With no event to follow, it is the input itself.
                        None if end >= NEVER => give(next, until, value),
                        _ => {}
                    }
                    left.pop_front();
                }
            }
        }
    }
}

/// The next stretch in which neither input changes.
fn take_both(
    left: &mut VecDeque<Stretch>,
    right: &mut VecDeque<Stretch>,
) -> Option<(Point, f64, f64)> {
    let (&(a_until, a), &(b_until, b)) = left.front().zip(right.front())?;
    let until = a_until.min(b_until);
    for (queue, _) in [(left, a_until), (right, b_until)].into_iter().filter(|own| own.1 == until) {
        queue.pop_front();
    }
    Some((until, a, b))
}

impl Margin {
    /// Such as "0.25" or "at least 3", where there is a number to tell.
    pub fn size(self) -> Option<String> {
        let least = if self.margin_is_final { "" } else { "at least " };
        self.margin.is_finite().then(|| format!("{least}{}", significant(self.margin.abs(), 6)))
    }
}
