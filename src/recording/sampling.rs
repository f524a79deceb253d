//! Tells whether a trace is evenly sampled, and finds the step behind times that were rounded.

use crate::clock::{Clock, Point};
use crate::diagnostic::Diagnostic;
use crate::logic::as_float32;
use crate::quantity::Seconds;
use crate::table::TableReader;

/// However coarsely times are printed, one farther than this share of a step from its place is uneven.
const MAX_ROUNDING: f64 = 0.05;

/// The times of a trace.
#[derive(Debug)]
pub struct RowSpacing {
    pub clock: Clock,
    pub start: Seconds,
    pub end: Seconds,
    pub rows: u64,
    /// The rows that have the time of the row before.
    pub repeats: u64,
    /// The most rows that have one time.
    pub most_at_once: Point,
    /// The columns whose numbers are all Float32 values written out with too many digits.
    pub float32_columns: Vec<usize>,
}

impl RowSpacing {
    /// Reads through the table twice.
    pub fn survey(
        open: impl Fn() -> Result<TableReader, Diagnostic>,
        columns: &[usize],
    ) -> Result<Self, Diagnostic> {
        let mut table = open()?;
        let mut ends: Option<(Seconds, Seconds)> = None;
        let (mut rows, mut repeats, mut digits, mut at_once, mut most_at_once) = (0, 0, 0, 0, 1);
        // Each column that may be of Float32, and whether a value has shown it.
        let mut singles = Vec::from_iter(columns.iter().map(|&column| (column, false)));
        while let Some(time) = table.next_row()? {
            let is_repeat = ends.is_some_and(|(_, end)| end == time);
            (rows, repeats) = (rows + 1, repeats + u64::from(is_repeat));
            at_once = if is_repeat { at_once + 1 } else { 1 };
            most_at_once = most_at_once.max(at_once);
            digits = digits.max(significant_digits(table.cell(table.time_column())));
            ends.get_or_insert((time, time)).1 = time;
            singles.retain_mut(|(column, is_shown)| {
                let Ok(value) = table.value(*column) else { return false };
                *is_shown = *is_shown || value.fract().abs() > 0.0 && as_float32(value).is_none();
                value.is_nan() || is_widened_float32(value)
            });
        }
        let (start, end) = ends.unwrap_or((Seconds(0.0), Seconds(0.0)));
        let float32_columns = singles.iter().filter(|it| it.1).map(|it| it.0).collect();
        let clock = Clock::Continuous;
        let mut spacing = Self { clock, start, end, rows, repeats, most_at_once, float32_columns };
        if let Some(step) = spacing.step(open()?, digits)? {
            spacing.clock = Clock::Stepped(step);
        }
        Ok(spacing)
    }

    /// The monitor's points in each step, with room for the rows of an event at either end.
    pub fn subdivision(&self) -> Point {
        if self.clock.step().is_some() { 2 * self.most_at_once - 1 } else { 1 }
    }

    pub fn ticks_to(&self, time: Seconds) -> Point {
        Clock::Continuous.ticks(time) - Clock::Continuous.ticks(self.start)
    }

    pub fn length(&self) -> Seconds {
        tidy(self.clock.time_of(match self.clock {
            Clock::Stepped(_) => Point::from(self.rows - self.repeats - 1),
            Clock::Continuous => self.ticks_to(self.end),
        }))
    }

    /// The time in the file of one of the monitor's points.
    pub fn time_of(&self, point: Point) -> Seconds {
        let point = match self.clock {
            Clock::Stepped(_) => (point + self.most_at_once - 1) / self.subdivision(),
            Clock::Continuous if point < self.most_at_once => 0,
            Clock::Continuous => point,
        };
        tidy(Seconds(self.start.0 + self.clock.time_of(point).0))
    }

    fn step(&self, mut table: TableReader, digits: i32) -> Result<Option<Seconds>, Diagnostic> {
        let steps = self.rows.saturating_sub(self.repeats + 1) as f64;
        let length = self.end.0 - self.start.0;
        let step = length / steps;
        if !step.is_normal() {
            return Ok(None);
        }
        let largest = self.start.0.abs().max(self.end.0.abs());
        let last_digit = 10f64.powi(largest.log10().floor() as i32 + 1 - digits);
        let arithmetic = 4.0 * f64::EPSILON * largest;
        let single_precision = 2.0 * f64::from(f32::EPSILON) * length;
        let tolerance = (last_digit + single_precision + arithmetic).min(MAX_ROUNDING * step);
        let (mut index, mut before, mut noise) = (0.0, self.start, 0f64);
        while let Some(time) = table.next_row()? {
            index += f64::from(time != before);
            before = time;
            noise = noise.max((time.0 - self.start.0 - index * step).abs());
            if noise > tolerance {
                return Ok(None);
            }
        }
        Ok(Some(Seconds(simplest_step(step, (2.0 * noise + arithmetic) / steps))))
    }
}

/// Without the noise in the last digits of a product such as 3 × 0.1.
pub fn tidy(time: Seconds) -> Seconds {
    format!("{:.14e}", time.0).parse().map_or(time, Seconds)
}

/// Whether it is a Float32 in full, or to the 15 or 16 digits that MATLAB and Modelica tools write.
fn is_widened_float32(value: f64) -> bool {
    let single = f64::from(value as f32);
    let rounds_to_it = |decimals: usize| format!("{single:.decimals$e}").parse() == Ok(value);
    single == value || rounds_to_it(14) || rounds_to_it(15)
}

fn significant_digits(number: &str) -> i32 {
    let digits = number.bytes().take_while(|byte| !b"eE".contains(byte)).filter(u8::is_ascii_digit);
    digits.skip_while(|digit| *digit == b'0').take(17).count() as i32
}

/// The step within `doubt` of `measured` that takes the fewest digits, as a time or as a frequency.
fn simplest_step(measured: f64, doubt: f64) -> f64 {
    let rounded = |value: f64, decimals| format!("{value:.decimals$e}").parse().unwrap_or(value);
    (0..15usize)
        .flat_map(|decimals| [rounded(measured, decimals), 1.0 / rounded(1.0 / measured, decimals)])
        .find(|step| (step - measured).abs() <= doubt)
        .unwrap_or(measured)
}
