//! The parser's place among the tokens, and the errors that point there.

use std::ops::Range;

use super::lexer::{Token, rewrite_of};
use super::syntax::FormulaError;
use crate::quantity::Seconds;

pub(super) type Parsed<T> = Result<T, FormulaError>;

pub(super) struct TokenCursor<'a> {
    pub text: &'a str,
    pub tokens: Vec<(Token, Range<usize>)>,
    pub next: usize,
}

impl<'a> TokenCursor<'a> {
    fn token(&self, ahead: usize) -> &(Token, Range<usize>) {
        &self.tokens[(self.next + ahead).min(self.tokens.len() - 1)]
    }

    pub fn peek(&self, ahead: usize) -> &Token {
        &self.token(ahead).0
    }

    pub fn span(&self, ahead: usize) -> Range<usize> {
        self.token(ahead).1.clone()
    }

    pub fn spelling(&self, ahead: usize) -> &'a str {
        &self.text[self.span(ahead)]
    }

    /// Where the last token taken ends.
    pub fn end(&self) -> usize {
        self.tokens[self.next - 1].1.end
    }

    pub fn take(&mut self, mark: char) -> bool {
        let found = *self.peek(0) == Token::Mark(mark);
        self.next += usize::from(found);
        found
    }

    /// Whether that token can only be the start of an operand.
    pub fn starts_operand(&self, ahead: usize) -> bool {
        use Token::{Always, Eventually, Mark, Name, Next, Not, Number};
        matches!(
            self.peek(ahead),
            Number(_) | Name(_) | Mark('(') | Not | Next | Eventually | Always
        )
    }

    pub fn may_start_operand(&self, ahead: usize) -> bool {
        self.starts_operand(ahead) || *self.peek(ahead) == Token::Mark('-')
    }

    pub fn error(&self, message: impl Into<String>) -> FormulaError {
        FormulaError::new(self.span(0), message)
    }

    pub fn expected(&self, what: &str) -> FormulaError {
        self.error(match self.peek(0) {
            Token::End => format!("expected {what}, but the formula ends"),
            _ => format!("expected {what}, found `{}`", self.spelling(0)),
        })
    }

    /// The error for a token that cannot follow a complete operand.
    pub fn after_operand(&self, what: &str) -> FormulaError {
        self.expected(what).help(match self.peek(0) {
            Token::Mark('[' | ':') => "put a name with such characters in backticks, as in `a:b`",
            Token::Name(word) if rewrite_of(word).is_some() => rewrite_of(word).unwrap_or_default(),
            Token::Mark(',') => "write decimals with a point, as in 1000.5, and join conditions with `&&`",
            Token::Name(unit) if Seconds::in_unit(1.0, unit).is_some() => {
                "only the bounds of a window take units; `time` is in seconds"
            }
            _ => "join conditions with `&&`, `||`, `->` or `U[a,b]`; put a name with spaces in backticks",
        })
    }

    pub fn reserved_help(&self) -> String {
        format!(
            "`{}` is a temporal operator; put a signal of that name in backticks",
            self.spelling(0)
        )
    }
}
