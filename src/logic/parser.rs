//! Builds the syntax tree from tokens by precedence climbing, and explains what it cannot read.

use std::ops::Range;

use super::expr::{Arithmetic, Bounds, MAX_DEPTH, MAX_SIZE, Op, Relation};
use super::lexer::{Token, tokens};
use super::syntax::{FormulaError, Syntax, SyntaxTerm, TermKind};
use crate::quantity::Seconds;

/// The most parentheses and prefix operators that can be open at once.
const MAX_NESTING: usize = 100;

/// Short enough that nested windows cannot overflow a count of points.
const MAX_BOUND: Seconds = Seconds(1e15);

type Parsed<T> = Result<T, FormulaError>;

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

/// Reads a formula or an arithmetic expression.
pub fn parse(text: &str) -> Result<Syntax, FormulaError> {
    let tokens = tokens(text)?;
    if let Some((_, span)) = tokens.get(MAX_SIZE) {
        let message = format!("the formula has {MAX_SIZE} symbols or more");
        return Err(FormulaError::new(span.clone(), message).help("split it into several"));
    }
    let mut parser = Parser { text, tokens, next: 0, nesting: 0 };
    let term = parser.expression(Level::Implies)?;
    match parser.peek(0) {
        Token::End => Ok(Syntax(term)),
        Token::Mark(')') => Err(parser.error("this `)` closes nothing")),
        _ => Err(parser.after_operand("an operator")),
    }
}

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<(Token, Range<usize>)>,
    next: usize,
    nesting: usize,
}

impl<'a> Parser<'a> {
    /// An expression whose operators bind at least as tightly as `loosest`.
    fn expression(&mut self, loosest: Level) -> Parsed<SyntaxTerm> {
        if self.nesting > MAX_NESTING {
            let message = format!("the formula is nested more than {MAX_NESTING} deep");
            return Err(self.error(message).help("split it into several"));
        }
        self.nesting += 1;
        let mut left = self.operand(loosest)?;
        while let Some((op, right_level)) = self.infix(loosest, &left)? {
            let right = self.expression(right_level)?;
            if matches!((&op, self.peek(0)), (Op::Compare(_), Token::Compare(_))) {
                return Err(self
                    .error("comparisons cannot be chained")
                    .help("write `a < x && x < b` for `a < x < b`"));
            }
            left = self.apply(left.span.start, op, vec![left, right])?;
        }
        self.nesting -= 1;
        Ok(left)
    }

    /// Takes the next operator unless it binds too loosely; also gives the level of its right side.
    fn infix(&mut self, loosest: Level, left: &SyntaxTerm) -> Parsed<Option<(Op, Level)>> {
        use Arithmetic::{Add, Divide, Multiply, Subtract};
        let (op, level, right_level) = match *self.peek(0) {
            Token::Until if Level::Until >= loosest => {
                return Ok(Some((Op::Until(self.bounds()?), Level::Until)));
            }
            Token::Implies if Level::Implies >= loosest => {
                (Op::Implies(self.text[left.span.clone()].into()), Level::Implies, Level::Implies)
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
            self.next += 1;
            (op, right_level)
        }))
    }

    fn operand(&mut self, loosest: Level) -> Parsed<SyntaxTerm> {
        let span = self.span(0);
        let leaf = |kind| SyntaxTerm { kind, span: span.clone(), depth: 0, is_temporal: false };
        match self.peek(0).clone() {
            Token::Not | Token::Next | Token::Eventually | Token::Always => self.prefixed(loosest),
            Token::Name(name) if *self.peek(1) == Token::Mark('(') => self.call(&name),
            Token::Name(name) => {
                self.next += 1;
                Ok(leaf(TermKind::Name(name, span.clone())))
            }
            Token::Number(number) => {
                self.next += 1;
                Ok(leaf(TermKind::Number(number)))
            }
            Token::Mark(sign @ ('-' | '+')) => {
                self.next += 1;
                let factor = leaf(TermKind::Number(if sign == '-' { -1.0 } else { 1.0 }));
                let operands = vec![factor, self.expression(Level::Sign)?];
                self.apply(span.start, Op::Arithmetic(Arithmetic::Multiply), operands)
            }
            Token::Mark('(') => {
                self.next += 1;
                let inner = self.expression(Level::Implies)?;
                self.close(span.clone())?;
                Ok(SyntaxTerm { span: span.start..self.end(), ..inner })
            }
            Token::Until => Err(self.expected("a condition").help(self.reserved_help())),
            _ => Err(self.expected("a signal, a number or `(`")),
        }
    }

    fn prefixed(&mut self, loosest: Level) -> Parsed<SyntaxTerm> {
        let start = self.span(0).start;
        let token = self.peek(0).clone();
        if token == Token::Next && *self.peek(1) == Token::Mark('[') {
            return Err(self
                .error(format!("`{}` takes no window", self.spelling(0)))
                .help("write `F[t,t] p` for p after a time t"));
        }
        if loosest > Level::Comparison || token == Token::Next && !self.may_start_operand(1) {
            let error = self.error(format!("`{}` cannot stand here", self.spelling(0)));
            return Err(match token {
                Token::Not => error.help("put it in parentheses with its condition"),
                _ => error.help(self.reserved_help()),
            });
        }
        let op = match token {
            Token::Eventually => Op::Eventually(self.bounds()?),
            Token::Always => Op::Always(self.bounds()?),
            _ => {
                self.next += 1;
                if token == Token::Not { Op::Not } else { Op::Next }
            }
        };
        let operand = self.expression(Level::Comparison)?;
        self.apply(start, op, vec![operand])
    }

    fn call(&mut self, name: &str) -> Parsed<SyntaxTerm> {
        let (start, open) = (self.span(0).start, self.span(1));
        let op = match name {
            "abs" => Op::Abs,
            "min" => Op::Arithmetic(Arithmetic::Min),
            "max" => Op::Arithmetic(Arithmetic::Max),
            _ => {
                return Err(self.error(format!("there is no function `{name}`")).help(
                    "the functions are `abs`, `min` and `max`; put a name with parentheses in backticks",
                ));
            }
        };
        self.next += 2;
        let first = self.expression(Level::Implies)?;
        let mut others = Vec::new();
        while self.take(',') {
            others.push(self.expression(Level::Implies)?);
        }
        self.close(open)?;
        let refuse =
            |count| Err(FormulaError::new(start..self.end(), format!("`{name}` takes {count}")));
        match (op, others.is_empty()) {
            (Op::Abs, true) => self.apply(start, Op::Abs, vec![first]),
            (Op::Abs, false) => refuse("one value"),
            (_, true) => refuse("two values or more"),
            (op, false) => others
                .into_iter()
                .try_fold(first, |all, next| self.apply(start, op.clone(), vec![all, next])),
        }
    }

    /// Takes a temporal operator and its window.
    fn bounds(&mut self) -> Parsed<Bounds> {
        let (start, operator) = (self.span(0).start, self.spelling(0));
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
                let to = self.time(true)?;
                let open_end = self.take(')');
                if !open_end && !self.take(']') {
                    return Err(self.expected("`]` or `)`").help("write decimals with a point"));
                }
                (from, to, open_end)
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
                        .help("use ns, us, ms, s, min or h"));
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

    /// The term that runs from `start` to the last token taken.
    fn apply(&self, start: usize, op: Op, operands: Vec<SyntaxTerm>) -> Parsed<SyntaxTerm> {
        let span = start..self.end();
        let temporal = operands.iter().find(|operand| operand.is_temporal);
        if let Some(operand) = temporal.filter(|_| op.takes_numbers()) {
            let message = "a temporal formula cannot be used as a number";
            return Err(FormulaError::new(operand.span.clone(), message)
                .help("combine temporal formulas with `!`, `&&`, `||` and `->`"));
        }
        let is_temporal = op.is_temporal() || temporal.is_some();
        let depth = 1 + operands.iter().map(|operand| operand.depth).max().unwrap_or(0);
        if depth > MAX_DEPTH {
            let message = format!("the formula is over {MAX_DEPTH} operators deep");
            return Err(FormulaError::new(self.tokens[self.next - 1].1.clone(), message)
                .help("group a long chain with parentheses"));
        }
        Ok(SyntaxTerm { kind: TermKind::Apply(op, operands), span, depth, is_temporal })
    }

    fn close(&mut self, open: Range<usize>) -> Parsed<()> {
        match self.peek(0) {
            Token::End => Err(FormulaError::new(open, "this `(` is never closed")),
            _ => self.take(')').then_some(()).ok_or_else(|| self.after_operand("`)`")),
        }
    }

    fn token(&self, ahead: usize) -> &(Token, Range<usize>) {
        &self.tokens[(self.next + ahead).min(self.tokens.len() - 1)]
    }

    fn peek(&self, ahead: usize) -> &Token {
        &self.token(ahead).0
    }

    fn span(&self, ahead: usize) -> Range<usize> {
        self.token(ahead).1.clone()
    }

    fn spelling(&self, ahead: usize) -> &'a str {
        &self.text[self.span(ahead)]
    }

    /// Where the last token taken ends.
    fn end(&self) -> usize {
        self.tokens[self.next - 1].1.end
    }

    fn take(&mut self, mark: char) -> bool {
        let found = *self.peek(0) == Token::Mark(mark);
        self.next += usize::from(found);
        found
    }

    /// Whether that token can only be the start of an operand.
    fn starts_operand(&self, ahead: usize) -> bool {
        use Token::{Always, Eventually, Mark, Name, Next, Not, Number};
        matches!(
            self.peek(ahead),
            Number(_) | Name(_) | Mark('(') | Not | Next | Eventually | Always
        )
    }

    fn may_start_operand(&self, ahead: usize) -> bool {
        self.starts_operand(ahead) || *self.peek(ahead) == Token::Mark('-')
    }

    fn error(&self, message: impl Into<String>) -> FormulaError {
        FormulaError::new(self.span(0), message)
    }

    fn expected(&self, what: &str) -> FormulaError {
        self.error(match self.peek(0) {
            Token::End => format!("expected {what}, but the formula ends"),
            _ => format!("expected {what}, found `{}`", self.spelling(0)),
        })
    }

    /// The error for a token that cannot follow a complete operand.
    fn after_operand(&self, what: &str) -> FormulaError {
        self.expected(what).help(match self.peek(0) {
            Token::Mark('[' | ':') => "put a name with such characters in backticks, as in `x[1]`",
            Token::Mark(',') => "write decimals with a point, and join conditions with `&&`",
            Token::Name(unit) if Seconds::in_unit(1.0, unit).is_some() => {
                "only the bounds of a window take units; `time` is in seconds"
            }
            _ => "join conditions with `&&`, `||`, `->` or `U[a,b]`; put a name with spaces in backticks",
        })
    }

    fn reserved_help(&self) -> String {
        format!(
            "`{}` is a temporal operator; put a signal of that name in backticks",
            self.spelling(0)
        )
    }
}
