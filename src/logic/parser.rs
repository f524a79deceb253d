//! Builds the syntax from tokens by precedence climbing, and explains what it cannot read.

use std::ops::Range;

use super::cursor::{Parsed, TokenCursor};
use super::expr::{Arithmetic, Bounds, Op};
use super::lexer::{Token, borrowed_operator, rewrite_of, tokens};
use super::syntax::{FormulaError, Syntax, SyntaxTerm, TermId, TermKind};
use crate::quantity::Seconds;

/// The most parentheses and prefix operators that can be open at once.
const MAX_NESTING: usize = 100;

const MAX_TOKENS: usize = 100_000;

/// How tightly an operator binds, loosest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Implies,
    Or,
    And,
    Until,
    Comparison,
    Sum,
    Product,
    Sign,
}

enum Infix {
    Plain(Op),
    Until(Bounds),
    WeakUntil(Bounds),
    Release(Bounds),
}

/// No name can follow an operand, so these words need not be reserved.
fn temporal_infix(word: &str) -> Option<fn(Bounds) -> Infix> {
    match word.trim_end_matches('_') {
        "U" | "until" => Some(Infix::Until),
        "W" | "weak_until" | "unless" => Some(Infix::WeakUntil),
        "R" | "release" => Some(Infix::Release),
        _ => None,
    }
}

/// Reads a formula or an arithmetic expression.
pub fn parse(text: &str) -> Result<Syntax, FormulaError> {
    parse_with(text, None)
}

/// As [`parse`], and an operator with no window reaches to the point at which `last_row` is 1.
pub fn parse_for_recording(text: &str, last_row: usize) -> Result<Syntax, FormulaError> {
    parse_with(text, Some(last_row))
}

fn parse_with(text: &str, last_row: Option<usize>) -> Result<Syntax, FormulaError> {
    let tokens = tokens(text)?;
    if let Some((_, span)) = tokens.get(MAX_TOKENS) {
        let message = format!("the formula has {MAX_TOKENS} symbols or more");
        return Err(FormulaError::new(span.clone(), message).help("split it into several"));
    }
    let at = TokenCursor { text, tokens, next: 0 };
    let mut parser = Parser { at, terms: Vec::new(), nesting: 0, last_row };
    parser.expression(Level::Implies)?;
    match parser.at.peek(0) {
        Token::End => Ok(Syntax(parser.terms)),
        Token::Mark(')') => Err(parser.at.error("this `)` closes nothing")),
        _ => Err(parser.at.after_operand("an operator")),
    }
}

struct Parser<'a> {
    at: TokenCursor<'a>,
    terms: Vec<SyntaxTerm>,
    nesting: usize,
    last_row: Option<usize>,
}

impl Parser<'_> {
    /// An expression whose operators bind at least as tightly as `loosest`.
    fn expression(&mut self, loosest: Level) -> Parsed<TermId> {
        if self.nesting > MAX_NESTING {
            let message = format!("the formula is nested more than {MAX_NESTING} deep");
            return Err(self.at.error(message).help("split it into several"));
        }
        self.nesting += 1;
        let mut left = self.operand(loosest)?;
        while let Some((infix, right_level)) = self.infix(loosest, left)? {
            let (start, right) = (self.terms[left].span.start, self.expression(right_level)?);
            left = match infix {
                Infix::Plain(Op::Compare(_)) if matches!(self.at.peek(0), Token::Compare(_)) => {
                    let error = self.at.error("comparisons cannot be chained");
                    return Err(error.help("write `a < x && x < b` for `a < x < b`"));
                }
                Infix::Plain(op) => self.apply(start, op, &[left, right])?,
                Infix::Until(bounds) => self.until(start, bounds, left, right)?,
                Infix::WeakUntil(bounds) => {
                    let all_along = Bounds { from: Seconds(0.0), ..bounds.clone() };
                    let strong = self.until(start, bounds, left, right)?;
                    let for_ever = self.always(start, all_along, left)?;
                    self.apply(start, Op::Or, &[strong, for_ever])?
                }
                Infix::Release(bounds) => {
                    let (left, right) = (self.not(start, left)?, self.not(start, right)?);
                    let broken = self.until(start, bounds, left, right)?;
                    self.not(start, broken)?
                }
            };
        }
        self.nesting -= 1;
        Ok(left)
    }

    /// Takes the next operator unless it binds too loosely; also gives the level of its right side.
    fn infix(&mut self, loosest: Level, left: TermId) -> Parsed<Option<(Infix, Level)>> {
        use Arithmetic::{Add, Divide, Multiply, Subtract};
        let temporal = temporal_infix(self.at.spelling(0));
        if let Some(infix) = temporal.filter(|_| Level::Until >= loosest) {
            return Ok(Some((infix(self.bounds()?), Level::Until)));
        }
        let (op, level, right_level) = match *self.at.peek(0) {
            Token::Implies if Level::Implies >= loosest => {
                let premise = self.at.text[self.terms[left].span.clone()].into();
                (Op::Implies(premise), Level::Implies, Level::Implies)
            }
            Token::Or => (Op::Or, Level::Or, Level::And),
            Token::And => (Op::And, Level::And, Level::Until),
            Token::Compare(comparison) => (Op::Compare(comparison), Level::Comparison, Level::Sum),
            Token::Mark('+') => (Op::Arithmetic(Add), Level::Sum, Level::Product),
            Token::Mark('-') => (Op::Arithmetic(Subtract), Level::Sum, Level::Product),
            Token::Mark('*') => (Op::Arithmetic(Multiply), Level::Product, Level::Sign),
            Token::Mark('/') => (Op::Arithmetic(Divide), Level::Product, Level::Sign),
            _ => return Ok(None),
        };
        Ok((level >= loosest).then(|| {
            self.at.next += 1;
            (Infix::Plain(op), right_level)
        }))
    }

    fn operand(&mut self, loosest: Level) -> Parsed<TermId> {
        let span = self.at.span(0);
        match self.at.peek(0).clone() {
            token @ (Token::Not | Token::Next | Token::Eventually | Token::Always) => {
                self.prefixed(token, loosest)
            }
            Token::Name(name) => match borrowed_operator(self.at.spelling(0)) {
                Some(token) if self.is_applied() => self.prefixed(token, loosest),
                _ if *self.at.peek(1) == Token::Mark('(') => self.call(&name),
                _ => self.name(name),
            },
            Token::Number(number) => {
                self.at.next += 1;
                Ok(self.leaf(TermKind::Number(number), span))
            }
            Token::Mark(sign @ ('-' | '+')) => {
                self.at.next += 1;
                let factor = TermKind::Number(if sign == '-' { -1.0 } else { 1.0 });
                let operands = [self.leaf(factor, span.clone()), self.expression(Level::Sign)?];
                self.apply(span.start, Op::Arithmetic(Arithmetic::Multiply), &operands)
            }
            Token::Mark('(') => {
                self.at.next += 1;
                let inner = self.expression(Level::Implies)?;
                self.close(span.clone())?;
                self.terms[inner].span = span.start..self.at.end();
                Ok(inner)
            }
            Token::Until => Err(self.at.expected("a condition").help(self.at.reserved_help())),
            _ => Err(self.at.expected("a signal, a number or `(`")),
        }
    }

    /// Whether an operand follows the present word, perhaps after a window. No signal stands so.
    fn is_applied(&self) -> bool {
        let starts_operand = |ahead| {
            self.at.starts_operand(ahead) && temporal_infix(self.at.spelling(ahead)).is_none()
        };
        if *self.at.peek(1) != Token::Mark('[') {
            return starts_operand(1);
        }
        let is_end =
            |ahead: &usize| matches!(self.at.peek(*ahead), Token::Mark(']' | ')') | Token::End);
        (2..).find(is_end).is_some_and(|end| starts_operand(end + 1))
    }

    /// A name with any indices, as in `x[1,2]`. Breach's `x[t]` is `x`.
    fn name(&mut self, mut name: String) -> Parsed<TermId> {
        let start = self.at.span(0).start;
        if let Some(help) = rewrite_of(&name).filter(|_| self.is_applied()) {
            return Err(self.at.error(format!("`{name}` is not an operator")).help(help));
        }
        self.at.next += 1;
        while *self.at.peek(0) == Token::Mark('[') {
            let is_index = |ahead: &usize| {
                self.at.spelling(*ahead).parse::<u32>().is_ok() || self.at.spelling(*ahead) == ","
            };
            let is_now = self.at.spelling(1) == "t";
            let end = 1 + if is_now { 1 } else { (1..).take_while(is_index).count() };
            if end == 1 || *self.at.peek(end) != Token::Mark(']') {
                break;
            }
            name.extend((0..=end).filter(|_| !is_now).map(|ahead| self.at.spelling(ahead)));
            self.at.next += end + 1;
        }
        let span = start..self.at.end();
        Ok(self.leaf(TermKind::Name(name, span.clone()), span))
    }

    fn prefixed(&mut self, token: Token, loosest: Level) -> Parsed<TermId> {
        let (start, at) = (self.at.span(0).start, &mut self.at);
        if token == Token::Next && *at.peek(1) == Token::Mark('[') {
            let error = at.error(format!("`{}` takes no window", at.spelling(0)));
            return Err(error.help("write `F[t,t] p` for p after a time t"));
        }
        if loosest > Level::Comparison || token == Token::Next && !at.may_start_operand(1) {
            let error = at.error(format!("`{}` cannot stand here", at.spelling(0)));
            return Err(match token {
                Token::Not => error.help("put it in parentheses with its condition"),
                _ => error.help(at.reserved_help()),
            });
        }
        if matches!(token, Token::Not | Token::Next) {
            at.next += 1;
            let operand = self.expression(Level::Comparison)?;
            return self.apply(
                start,
                if token == Token::Not { Op::Not } else { Op::Next },
                &[operand],
            );
        }
        let (bounds, operand) = (self.bounds()?, self.expression(Level::Comparison)?);
        match token {
            Token::Always => self.always(start, bounds, operand),
            _ => self.eventually(start, bounds, operand),
        }
    }

    fn bounds(&mut self) -> Parsed<Bounds> {
        self.at.bounds(self.last_row.is_some())
    }

    /// The condition that more rows follow, if these bounds end only with the recording.
    fn goes_on(&mut self, start: usize, bounds: &Bounds) -> Parsed<Option<TermId>> {
        let Some(slot) = self.last_row.filter(|_| bounds.to.0.is_infinite()) else {
            return Ok(None);
        };
        let is_last = self.leaf(TermKind::LastRow(slot), start..start);
        self.not(start, is_last).map(Some)
    }

    fn until(
        &mut self,
        start: usize,
        bounds: Bounds,
        path: TermId,
        goal: TermId,
    ) -> Parsed<TermId> {
        let path = match self.goes_on(start, &bounds)? {
            Some(goes_on) => self.apply(start, Op::And, &[path, goes_on])?,
            None => path,
        };
        self.apply(start, Op::Until(bounds), &[path, goal])
    }

    fn eventually(&mut self, start: usize, bounds: Bounds, goal: TermId) -> Parsed<TermId> {
        match self.goes_on(start, &bounds)? {
            Some(goes_on) => self.apply(start, Op::Until(bounds), &[goes_on, goal]),
            None => self.apply(start, Op::Eventually(bounds), &[goal]),
        }
    }

    fn always(&mut self, start: usize, bounds: Bounds, operand: TermId) -> Parsed<TermId> {
        if bounds.to.0.is_finite() {
            return self.apply(start, Op::Always(bounds), &[operand]);
        }
        let failure = self.not(start, operand)?;
        let fails = self.eventually(start, bounds, failure)?;
        self.not(start, fails)
    }

    fn not(&mut self, start: usize, operand: TermId) -> Parsed<TermId> {
        self.apply(start, Op::Not, &[operand])
    }

    fn call(&mut self, name: &str) -> Parsed<TermId> {
        let (start, open) = (self.at.span(0).start, self.at.span(1));
        let op = match name {
            "abs" => Op::Abs,
            "min" => Op::Arithmetic(Arithmetic::Min),
            "max" => Op::Arithmetic(Arithmetic::Max),
            _ => {
                let help = "the functions are `abs`, `min` and `max`; put a name with parentheses in backticks";
                let error = self.at.error(format!("there is no function `{name}`"));
                return Err(error.help(rewrite_of(name).unwrap_or(help)));
            }
        };
        self.at.next += 2;
        let mut values = vec![self.expression(Level::Implies)?];
        while self.at.take(',') {
            values.push(self.expression(Level::Implies)?);
        }
        self.close(open)?;
        self.refuse_commas_in_numbers(&values)?;
        let span = start..self.at.end();
        let refuse = |count| Err(FormulaError::new(span, format!("`{name}` takes {count}")));
        match (op, &values[..]) {
            (Op::Abs, [_]) => self.apply(start, Op::Abs, &values),
            (Op::Abs, _) => refuse("one value"),
            (op, [first, others @ ..]) if !others.is_empty() => others
                .iter()
                .try_fold(*first, |all, &next| self.apply(start, op.clone(), &[all, next])),
            _ => refuse("two values or more"),
        }
    }

    /// `min(1,000, x)` and `max(x, 0,5)` have one value too many. `max(0,100-x)` has not.
    fn refuse_commas_in_numbers(&self, values: &[TermId]) -> Parsed<()> {
        let span = |id: &TermId| self.terms[*id].span.clone();
        let pairs = values.windows(2).map(|pair| (span(&pair[0]), span(&pair[1])));
        let is_spaced = pairs.clone().any(|(left, right)| right.start > left.end + 1);
        for (left, right) in pairs.filter(|(left, right)| right.start == left.end + 1) {
            let (before, after) = (&self.at.text[left.clone()], &self.at.text[right.clone()]);
            let is_word = |c: char| c.is_alphanumeric() || "_.".contains(c);
            let whole = &before[before.trim_end_matches(is_word).len()..];
            let digits = after.bytes().take_while(u8::is_ascii_digit).count();
            let are_numbers = before.parse::<f64>().is_ok() && after.parse::<f64>().is_ok();
            let is_padded = digits > 1 && after.starts_with('0');
            if values.len() > 2
                && whole.parse::<u64>().is_ok()
                && digits > 0
                && (are_numbers || is_padded || is_spaced)
            {
                let span = left.end - whole.len()..right.start + digits;
                let message =
                    format!("`{}` could be one number or two", &self.at.text[span.clone()]);
                return Err(FormulaError::new(span, message).help(
                    "write decimals with a point, as in 1000.5, and put a space after a comma between two values",
                ));
            }
        }
        Ok(())
    }

    fn leaf(&mut self, kind: TermKind, span: Range<usize>) -> TermId {
        self.terms.push(SyntaxTerm { kind, span, is_temporal: false });
        self.terms.len() - 1
    }

    /// The term that runs from `start` to the last token taken.
    fn apply(&mut self, start: usize, op: Op, operands: &[TermId]) -> Parsed<TermId> {
        let temporal = operands.iter().map(|&id| &self.terms[id]).find(|term| term.is_temporal);
        if let Some(operand) = temporal.filter(|_| op.takes_numbers()) {
            let message = "a temporal formula cannot be used as a number";
            return Err(FormulaError::new(operand.span.clone(), message)
                .help("combine temporal formulas with `!`, `&&`, `||` and `->`"));
        }
        let is_temporal = op.is_temporal() || temporal.is_some();
        let kind = TermKind::Apply(op, operands.into());
        self.terms.push(SyntaxTerm { kind, span: start..self.at.end(), is_temporal });
        Ok(self.terms.len() - 1)
    }

    fn close(&mut self, open: Range<usize>) -> Parsed<()> {
        match self.at.peek(0) {
            Token::End => Err(FormulaError::new(open, "this `(` is never closed")),
            _ => self.at.take(')').then_some(()).ok_or_else(|| self.at.after_operand("`)`")),
        }
    }
}
