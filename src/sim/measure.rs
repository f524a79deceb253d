//! Measures: one number for each run, gathered as it goes, in constant memory.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::clock::{Clock, Point, to_float};
use crate::logic::{Expr, Program};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Measure {
    pub name: String,
    pub statistic: Statistic,
    pub expression: Expr,
    /// The first and the last point of its window, counted from the end of the warm-up.
    pub window: [Point; 2],
}

/// A value holds from its point to the next, which is how `Mean` and `Integral` weigh it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Statistic {
    Max,
    Min,
    Mean,
    Integral,
    Last,
    /// From the end of the warm-up; infinite if the condition never holds.
    FirstTime,
}

/// The measures of one run. Points count from the end of the warm-up.
#[derive(Clone)]
pub struct Meters {
    clock: Clock,
    plans: Arc<[(Statistic, Program, [Point; 2])]>,
    readings: Vec<Reading>,
    /// The first point not yet observed.
    next: Point,
    /// The first measure that met a value which is not finite, and where.
    pub not_finite: Option<(usize, Point)>,
}

#[derive(Clone, Copy)]
struct Reading {
    value: f64,
    ended_at: Option<Point>,
}

impl Meters {
    /// `slots` tells where each of the model's signals is among the values.
    pub fn new(measures: &[Measure], clock: Clock, slots: &[usize]) -> Self {
        let plan = |measure: &Measure| {
            let placed = measure.expression.map_slots(&|signal| slots[signal]);
            (measure.statistic, Program::compile(&placed), measure.window)
        };
        let plans = measures.iter().map(plan).collect();
        Self { clock, plans, readings: Vec::new(), next: 0, not_finite: None }
    }

    pub fn reset(&mut self) {
        let start = |statistic| match statistic {
            Statistic::Max => f64::NEG_INFINITY,
            Statistic::Min | Statistic::FirstTime => f64::INFINITY,
            Statistic::Mean | Statistic::Integral | Statistic::Last => 0.0,
        };
        self.readings.clear();
        self.readings
            .extend(self.plans.iter().map(|plan| Reading { value: start(plan.0), ended_at: None }));
        (self.next, self.not_finite) = (0, None);
    }

    /// Takes `values` to hold up to `last`.
    pub fn observe(&mut self, values: &[f64], last: Point) {
        let first = std::mem::replace(&mut self.next, last + 1);
        for (index, (plan, reading)) in self.plans.iter().zip(&mut self.readings).enumerate() {
            let &(statistic, ref program, [start, end]) = plan;
            let from = first.max(if statistic == Statistic::Last { end } else { start });
            if reading.ended_at.is_some() || from > last {
                continue;
            }
            let value = program.eval(values);
            let held = to_float(end.min(last + 1) - from);
            reading.ended_at = (last >= end).then_some(end);
            match statistic {
                _ if !value.is_finite() => {
                    self.not_finite.get_or_insert((index, from));
                    reading.ended_at = Some(from);
                }
                Statistic::Max => reading.value = reading.value.max(value),
                Statistic::Min => reading.value = reading.value.min(value),
                Statistic::Mean if start == end => reading.value = value,
                Statistic::Mean | Statistic::Integral => reading.value += value * held,
                Statistic::Last => reading.value = value,
                Statistic::FirstTime if value == 0.0 => {}
                Statistic::FirstTime => {
                    *reading = Reading { value: self.clock.time_of(from).0, ended_at: Some(from) };
                }
            }
        }
    }

    /// The point at which the last of them ended, once all have.
    pub fn ending(&self) -> Option<Point> {
        let latest = |latest: Point, reading: &Reading| Some(latest.max(reading.ended_at?));
        self.not_finite.map(|bad| bad.1).or_else(|| self.readings.iter().try_fold(0, latest))
    }

    pub fn values(&self) -> Vec<f64> {
        let value = |((statistic, _, [start, end]), reading): (&(_, _, [Point; 2]), &Reading)| {
            let points = to_float(end - start).max(1.0);
            match statistic {
                Statistic::Mean => reading.value / points,
                Statistic::Integral => reading.value * self.clock.time_of(1).0,
                _ => reading.value,
            }
        };
        self.plans.iter().zip(&self.readings).map(value).collect()
    }
}
