//! Tells whether a trace is evenly sampled, and finds the step behind times that were rounded.

use crate::clock::Clock;
use crate::diagnostic::Diagnostic;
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
}

impl RowSpacing {
    /// Reads through the table twice.
    pub fn survey(open: impl Fn() -> Result<TableReader, Diagnostic>) -> Result<Self, Diagnostic> {
        let mut table = open()?;
        let mut ends: Option<(Seconds, Seconds)> = None;
        let (mut rows, mut repeats, mut digits) = (0, 0, 0);
        while let Some(time) = table.next_row()? {
            rows += 1;
            repeats += u64::from(ends.is_some_and(|(_, end)| end == time));
            digits = digits.max(significant_digits(table.cell(table.time_column())));
            ends.get_or_insert((time, time)).1 = time;
        }
        let (start, end) = ends.unwrap_or((Seconds(0.0), Seconds(0.0)));
        let mut sampling = Self { clock: Clock::Continuous, start, end, rows, repeats };
        if let Some(step) = sampling.step(open()?, digits)? {
            sampling.clock = Clock::Stepped(step);
        }
        Ok(sampling)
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
