//! A counterexample's signals over time, with its faults and the violation shaded.

use std::mem;

use maud::{Markup, html};

use super::chart::{self, Chart};
use super::scale::Scale;
use crate::logic::Expr;
use crate::quantity::Seconds;
use crate::report::units::TimeUnit;
use crate::sim::Origin;
use crate::study::Design;

/// About one for each pixel of a wide page.
const BUCKETS: f64 = 800.0;
const MAX_SIGNALS: usize = 24;
/// Any more are folded away.
const FIRST_SIGNALS: usize = 6;

/// The trace of one result's counterexample, thinned to what a page can show.
pub struct Plot {
    pub(super) result: usize,
    start: f64,
    end: f64,
    violated_from: Option<f64>,
    /// Those that the formula reads, then those that faults act on, then the others that change.
    signals: Vec<Panel>,
    faults: Vec<Curve>,
}

struct Panel {
    curve: Curve,
    /// The same signal with no fault, where that differs.
    golden: Option<Curve>,
    /// What the formula compares it with.
    limits: Vec<f64>,
}

#[derive(Default)]
pub(super) struct Curve {
    name: String,
    /// Of each bucket of time: the first, the lowest, the highest and the last, so no spike is lost.
    pub points: Vec<(f64, f64)>,
    bucket: Option<(f64, [(f64, f64); 4])>,
}

impl Curve {
    pub fn add(&mut self, bucket: f64, point @ (_, value): (f64, f64)) {
        match &mut self.bucket {
            Some((open, [_, lowest, highest, last])) if *open == bucket => {
                if value < lowest.1 || lowest.1.is_nan() {
                    *lowest = point;
                }
                if value > highest.1 || highest.1.is_nan() {
                    *highest = point;
                }
                *last = point;
            }
            _ => {
                self.close();
                self.bucket = Some((bucket, [point; 4]));
            }
        }
    }

    pub fn close(&mut self) {
        let Some((_, mut kept)) = self.bucket.take() else { return };
        kept.sort_by(|a, b| a.0.total_cmp(&b.0));
        for point in kept {
            match &mut self.points[..] {
                [.., last] if *last == point => {}
                [.., before, last] if before.1 == last.1 && last.1 == point.1 => *last = point,
                _ => self.points.push(point),
            }
        }
    }

    fn changes(&self) -> bool {
        self.points.windows(2).any(|pair| pair[0].1.to_bits() != pair[1].1.to_bits())
    }

    /// Each value holds until the next point, as it does in a run.
    fn steps(&self) -> impl Iterator<Item = (f64, f64)> {
        let pairs = self.points.windows(2);
        let steps = pairs.flat_map(|pair| [(pair[1].0, pair[0].1), pair[1]]);
        self.points.first().copied().into_iter().chain(steps)
    }

    /// The stretches in which it is above zero.
    fn stretches(&self, end: f64) -> Vec<(f64, f64)> {
        let mut stretches = Vec::new();
        let mut was_up = false;
        for &(time, value) in &self.points {
            match (mem::replace(&mut was_up, value > 0.0), value > 0.0, stretches.last_mut()) {
                (false, true, _) => stretches.push((time, end)),
                (true, false, Some((_, until))) => *until = time,
                _ => {}
            }
        }
        stretches
    }
}

/// Shows its visitor each row of a trace: the time, and the values by their slots in the model.
type Rows<'a> = &'a dyn Fn(&mut dyn FnMut(f64, &[f64]));

impl Plot {
    /// For `results[result]`, from a run that violates `formula`, and the same run with no fault.
    pub fn new(
        result: usize,
        [rows, golden_rows]: [Rows; 2],
        design: &Design,
        formula: &Expr,
        violated_from: Option<f64>,
    ) -> Self {
        let model = &design.model;
        let is_fault = |slot: usize| matches!(model.signals[slot].origin, Origin::Fault(_));
        let (mut first, mut end) = (violated_from.unwrap_or(f64::INFINITY), 0.0);
        rows(&mut |time, values| {
            end = time;
            if time < first && (0..values.len()).any(|slot| is_fault(slot) && values[slot] > 0.0) {
                first = time;
            }
        });
        // A long calm before the first fault would squeeze all that matters into a few pixels.
        let start = first - (end - first);
        let start = if first < end && start > end / 4.0 { start } else { 0.0 };

        let named = |name: &String| Curve { name: name.clone(), ..Curve::default() };
        let thinned = |rows: Rows| {
            let mut curves: Vec<_> =
                model.signals.iter().map(|signal| named(&signal.name)).collect();
            rows(&mut |time, values| {
                for (curve, &value) in curves.iter_mut().zip(values) {
                    if time <= start {
                        curve.bucket = None;
                    }
                    let time = time.max(start);
                    curve.add((BUCKETS * (time - start) / (end - start)).floor(), (time, value));
                }
            });
            curves.iter_mut().for_each(Curve::close);
            curves
        };
        let (mut curves, mut golden) = (thinned(rows), thinned(golden_rows));

        let struck = |slot: usize| match model.signals[slot].origin {
            Origin::Fault(fault) if !curves[slot].stretches(end).is_empty() => Some(fault),
            _ => None,
        };
        let slots = || 0..curves.len();
        let targets = slots().filter_map(struck).flat_map(|fault| &model.faults[fault].targets);
        let mut order = formula.slots();
        order.extend(targets);
        order.extend(slots().filter(|&slot| curves[slot].changes()));
        let fault_slots: Vec<_> = slots().filter(|&slot| struck(slot).is_some()).collect();

        let faults = fault_slots.iter().map(|&slot| {
            let Curve { name, points, .. } = &curves[slot];
            let name = name.strip_prefix("fault.").unwrap_or(name).into();
            Curve { name, points: points.clone(), bucket: None }
        });
        let faults = faults.collect();
        let is_drawn = |slot: usize, curve: &Curve| match model.signals[slot].origin {
            Origin::Time | Origin::Operand => false,
            // A fault's own lane tells all, unless several of its channels are down.
            Origin::Fault(_) => curve.points.iter().any(|point| point.1 > 1.0),
            _ => !curve.points.is_empty(),
        };
        let limits = formula.limits();
        let take = |slot| {
            let mut curve =
                Some(mem::take(&mut curves[slot])).filter(|curve| is_drawn(slot, curve))?;
            if let Some(Some(unit)) = design.units.get(slot) {
                curve.name += &format!(" ({unit})");
            }
            let differs = |own: &Curve| !own.points.is_empty() && own.points != curve.points;
            let own = limits.iter().filter(|limit| limit.0 == slot && limit.1.is_finite());
            let golden = Some(mem::take(&mut golden[slot])).filter(differs);
            Some(Panel { curve, golden, limits: own.map(|limit| limit.1).collect() })
        };
        let signals = order.into_iter().filter_map(take).collect();
        Self { result, start, end, violated_from, signals, faults }
    }

    pub(super) fn draw(&self, violated_at: Seconds, unit: TimeUnit) -> Markup {
        let end = self.end.max(violated_at.0);
        // The last point is often the one that violates, so it must not hide in the frame.
        let time = Scale::between_in(self.start, end + 0.015 * (end - self.start), unit.size.0);
        let from = self.violated_from.unwrap_or(violated_at.0);
        let violation = chart::shade("violation", &time, from, violated_at.0);
        let lane = |fault: &Curve, until: f64| {
            let stretches = fault.stretches(end).into_iter().filter(|stretch| stretch.0 <= until);
            html! { @for (from, to) in stretches { (chart::shade("fault", &time, from, to.min(until))) } }
        };
        // Behind a signal, the violation takes the place of the faults: two tints would blur.
        let shades = html! {
            g.faint { @for fault in &self.faults { (lane(fault, from)) } (violation) }
        };
        let signals = &self.signals[..self.signals.len().min(MAX_SIGNALS)];
        let values = |Panel { curve, golden, limits }: &Panel| {
            let points = golden.iter().chain([curve]).flat_map(|own| &own.points);
            Scale::linear(points.map(|point| point.1).chain(limits.iter().copied()), 2.0)
        };
        let charts: Vec<_> =
            signals.iter().map(|panel| Chart { x: time.clone(), y: values(panel) }).collect();
        let margin = chart::margin(charts.iter().map(|chart| &chart.y));
        let mut panels = signals.iter().zip(&charts).map(|(Panel { curve, golden, limits }, chart)| {
            let last = curve.points.last().filter(|point| point.1.is_finite());
            let marks = html! {
                (shades)
                @for &limit in limits { (chart.threshold(limit)) }
                @if let Some(golden) = golden { g.golden.muted { (chart.line(golden.steps())) } }
                (chart.line(curve.steps()))
                @if let Some(&(time, value)) = last { (chart.dot(time, value)) }
            };
            html! { .lane { code { (curve.name) } (chart.frame(&curve.name, marks)) } }
        });
        let axis = html! { (chart::axis(&time)) .axis-title { "time (" (unit.name) ")" } };
        html! {
            .chart.trace style=(margin) {
                @for fault in &self.faults {
                    .lane {
                        code { (fault.name) }
                        (chart::strip(&time, &fault.name, lane(fault, end)))
                    }
                }
                .lane { code { "violation" } (chart::strip(&time, "violation", violation)) }
                @for panel in panels.by_ref().take(FIRST_SIGNALS) { (panel) }
                (axis)
            }
            p.legend {
                @if !self.faults.is_empty() { (chart::key("fault", "a fault is active")) }
                (chart::key("violation", "the stretch that violates the property"))
                @if signals.iter().any(|panel| panel.golden.is_some()) { (chart::key("golden muted", "the golden run, with no fault")) }
                @if signals.iter().any(|panel| !panel.limits.is_empty()) { (chart::key("ceiling", "a limit in the formula")) }
                @if self.start > 0.0 { span { "The time before the first fault is cut short." } }
            }
            @if signals.len() > FIRST_SIGNALS {
                details {
                    summary { "Other signals that change" }
                    .chart.trace style=(margin) { @for panel in panels { (panel) } (axis) }
                    @if self.signals.len() > signals.len() {
                        p.note { "The saved trace has " (self.signals.len() - signals.len()) " more." }
                    }
                }
            }
        }
    }
}
