//! Reads the window of a temporal operator.

use super::cursor::{Parsed, TokenCursor};
use super::expr::{Bounds, Relation};
use super::lexer::Token;
use super::syntax::FormulaError;
use crate::quantity::Seconds;

/// Short enough that nested windows cannot overflow a count of points.
const MAX_BOUND: Seconds = Seconds(1e15);

const ENDLESS: Seconds = Seconds(f64::INFINITY);

impl TokenCursor<'_> {
    /// Takes a temporal operator and its window, which only on a recording `may_be_endless`.
    pub fn bounds(&mut self, may_be_endless: bool) -> Parsed<Bounds> {
        let (start, operator) = (self.span(0).start, self.spelling(0));
        // Breach and S-TaLiRo write `G_[0,1]`, as in TeX.
        self.next += usize::from(self.spelling(1) == "_" && *self.peek(2) == Token::Mark('['));
        let (from, to, open_end) = match *self.peek(1) {
            Token::Compare(comparison @ (Relation::AtMost | Relation::Less)) => {
                let as_signal =
                    self.error(format!("`{operator}` has no condition after its bound"));
                let as_signal = as_signal.help(self.reserved_help());
                self.next += 2;
                let to = self.time(false)?;
                if !self.may_start_operand(0) {
                    return Err(as_signal);
                }
                (Seconds(0.0), to, comparison == Relation::Less)
            }
            Token::Mark('[') => {
                self.next += 2;
                let from = self.time(true)?;
                if !self.take(',') && !self.take(':') {
                    return Err(self.expected("`,`").help("a window has two ends, as in `[0,10]`"));
                }
                let is_endless =
                    may_be_endless && matches!(self.spelling(0), "inf" | "Inf" | "infinity");
                self.next += usize::from(is_endless);
                let to = if is_endless { ENDLESS } else { self.time(true)? };
                let open_end = self.take(')');
                if !open_end && !self.take(']') {
                    return Err(self
                        .expected("`]` or `)`")
                        .help("write decimals with a point, as in 1000.5"));
                }
                (from, to, open_end)
            }
            _ if may_be_endless && self.starts_operand(1) => {
                self.next += 1;
                (Seconds(0.0), ENDLESS, false)
            }
            _ => {
                let error = self.error(format!("`{operator}` needs a time window"));
                return Err(error.help(if self.starts_operand(1) {
                    format!("a run has to end: write `{operator}[0,10]` for the next 10 s")
                } else {
                    self.reserved_help()
                }));
            }
        };
        let span = start..self.end();
        if from > to {
            let message = format!("this window starts at {from}, after its end at {to}");
            return Err(FormulaError::new(span, message)
                .help("put the earlier time first; a time without a unit is in seconds"));
        }
        Ok(Bounds { text: self.text[span].into(), from, to, open_end })
    }

    /// A number or a fraction, with or without a unit.
    fn time(&mut self, in_brackets: bool) -> Parsed<Seconds> {
        let start = self.span(0).start;
        let mut amount = self.amount()?;
        if self.take('/') {
            amount /= self.amount()?;
        }
        let mut time = Seconds(amount);
        if matches!(self.peek(0), Token::Name(_)) {
            // After `F<=5`, a word such as `h` or `min(` may as well begin the condition.
            let is_call = self.spelling(0) == "min" && self.span(0).end == self.span(1).start;
            let must_be_unit = in_brackets || self.end() == self.span(0).start;
            match Seconds::in_unit(amount, self.spelling(0)) {
                Some(scaled) if must_be_unit || self.starts_operand(1) && !is_call => {
                    time = scaled;
                    self.next += 1;
                }
                None if must_be_unit => {
                    return Err(self
                        .expected("a unit of time")
                        .help("use ns, us, ms, s, min, h, d or y"));
                }
                _ => {}
            }
        }
        if time <= MAX_BOUND {
            Ok(time)
        } else {
            Err(FormulaError::new(start..self.end(), format!("a bound can be {MAX_BOUND} at most")))
        }
    }

    fn amount(&mut self) -> Parsed<f64> {
        match *self.peek(0) {
            Token::Number(amount) if !self.spelling(0).starts_with(char::is_alphabetic) => {
                self.next += 1;
                Ok(amount)
            }
            _ => Err(self
                .expected("a time")
                .help("a bound is a finite number, not negative, such as `2.5` or `10 ms`")),
        }
    }
}
