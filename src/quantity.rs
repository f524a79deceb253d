//! Times, rates and probabilities, and how users spell them.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A length of time, or a time since the start of a run.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize, JsonSchema)]
pub struct Seconds(pub f64);

/// Events per second.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize, JsonSchema)]
pub struct Rate(pub f64);

/// A number from 0 to 1.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize, JsonSchema)]
pub struct Probability(pub f64);

/// Each unit as a fraction of a second. Dividing keeps `10 ms` equal to the literal `0.01`.
const TIME_UNITS: [(&str, f64, f64); 9] = [
    ("ns", 1.0, 1e9),
    ("us", 1.0, 1e6),
    ("µs", 1.0, 1e6),
    ("ms", 1.0, 1e3),
    ("s", 1.0, 1.0),
    ("min", 60.0, 1.0),
    ("h", 3600.0, 1.0),
    ("d", 24.0 * 3600.0, 1.0),
    ("y", 8760.0 * 3600.0, 1.0),
];

/// Other spellings of those units, without a plural `s`.
const SPELLINGS: [(&str, &str); 14] = [
    ("sec", "s"),
    ("second", "s"),
    ("msec", "ms"),
    ("millisecond", "ms"),
    ("μs", "us"),
    ("usec", "us"),
    ("microsecond", "us"),
    ("nsec", "ns"),
    ("nanosecond", "ns"),
    ("minute", "min"),
    ("hr", "h"),
    ("hour", "h"),
    ("day", "d"),
    ("year", "y"),
];

/// The symbol of the unit of time that `word` spells.
pub fn time_symbol(word: &str) -> Option<&'static str> {
    let singular = word.strip_suffix('s').filter(|rest| rest.len() > 2 || *rest == "hr");
    let is_it = |name: &str| name == word || Some(name) == singular;
    let spelt = SPELLINGS.iter().find(|(name, _)| is_it(name)).map(|(_, symbol)| *symbol);
    spelt.or_else(|| TIME_UNITS.iter().map(|(symbol, ..)| *symbol).find(|symbol| is_it(symbol)))
}

pub const HOUR: Seconds = Seconds(3600.0);

/// One FIT is one failure in 10⁹ hours.
const SECONDS_PER_FIT: f64 = 3600.0 * 1e9;

impl Seconds {
    /// `amount` of the time unit named `unit`, if there is such a unit.
    pub fn in_unit(amount: f64, unit: &str) -> Option<Self> {
        let symbol = time_symbol(unit)?;
        let (_, times, per) = TIME_UNITS.iter().find(|(name, ..)| *name == symbol)?;
        Some(Self(amount * times / per))
    }

    /// Reads `2.5`, `10 ms` or `1/60 s`.
    pub fn parse(text: &str) -> Option<Self> {
        let (amount, unit) = split_amount(text)?;
        Self::in_unit(amount, if unit.is_empty() { "s" } else { unit })
    }
}

impl Rate {
    /// Reads `0.001`, `1e-4 /h` or `200 FIT`.
    pub fn parse(text: &str) -> Option<Self> {
        let (amount, unit) = split_amount(text)?;
        let per = match unit {
            "" => 1.0,
            _ if unit.eq_ignore_ascii_case("fit") => SECONDS_PER_FIT,
            _ => Seconds::in_unit(1.0, unit.strip_prefix('/')?.trim_start())?.0,
        };
        Some(Self(amount / per))
    }

    /// The mean time between events.
    pub fn mean_interval(self) -> Seconds {
        Seconds(1.0 / self.0)
    }
}

impl Probability {
    /// The probability of the opposite, without the rounding noise of `1.0 - 0.99`.
    pub fn complement(self) -> Self {
        let exact = 1.0 - self.0;
        let decimal = (exact * 1e15).round() / 1e15;
        let is_noise = self.0 >= 0.5 && decimal > 0.0 && (decimal - exact).abs() < 1.2e-16;
        Self(if is_noise { decimal } else { exact })
    }
}

/// Splits a finite number or fraction from the unit that follows it.
fn split_amount(text: &str) -> Option<(f64, &str)> {
    let (mut amount, mut rest) = split_number(text)?;
    if let Some((divisor, unit)) = rest.strip_prefix('/').and_then(split_number) {
        (amount, rest) = (amount / divisor, unit);
    }
    amount.is_finite().then_some((amount, rest))
}

fn split_number(text: &str) -> Option<(f64, &str)> {
    let text = text.trim();
    let end =
        text.find(|c: char| !c.is_ascii_digit() && !"+-.eE".contains(c)).unwrap_or(text.len());
    Some((text[..end].parse().ok()?, text[end..].trim_start()))
}

/// `value` to `digits` significant digits, with an exponent only where that is easier to read.
pub fn significant(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) {
        format!("{rounded}")
    } else {
        format!("{rounded:e}")
    }
}

impl fmt::Display for Seconds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} s", significant(self.0, 9))
    }
}

impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} /s", significant(self.0, 4))
    }
}

impl fmt::Display for Probability {
    /// Three digits of the probability, or of what it lacks to 1 where that is the small part.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rest = self.complement().0;
        if rest > 0.0 && rest < 1e-4 {
            f.pad(&format!("1 − {}", significant(rest, 3)))
        } else if rest > 0.0 && rest < 0.1 {
            f.pad(&significant(self.0, 2 + (-rest.log10()).floor() as usize))
        } else {
            f.pad(&significant(self.0, 3))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_take_units_and_fractions() {
        assert_eq!(Seconds::parse("10 ms"), Some(Seconds(0.01)));
        assert_eq!(Seconds::parse("1/60 s"), Some(Seconds(1.0 / 60.0)));
        assert_eq!(Seconds::parse("2h"), Some(Seconds(7200.0)));
        assert_eq!(Seconds::parse("1 y"), Seconds::parse("365 d"));
        for bad in ["", "ms", "1,5 s", "3 weeks", "1/0 s", "nan", "1e999"] {
            assert_eq!(Seconds::parse(bad), None, "{bad}");
        }
    }

    #[test]
    fn rates_take_units() {
        assert_eq!(Rate::parse("1e-4 /h"), Some(Rate(1e-4 / 3600.0)));
        assert_eq!(Rate::parse("200 FIT"), Some(Rate(200.0 / 3.6e12)));
        assert_eq!(Rate::parse("1/30"), Some(Rate(1.0 / 30.0)));
        assert_eq!(Rate::parse("30 s"), None);
    }

    #[test]
    fn probabilities_near_one_stay_readable() {
        assert_eq!(Probability(0.99).complement(), Probability(0.01));
        assert_eq!(Probability(1.0 - 2e-9).to_string(), "1 − 2e-9");
        assert_eq!(Probability(0.99563).to_string(), "0.9956");
        assert_eq!(Probability(2.8234e-8).to_string(), "2.82e-8");
    }
}
