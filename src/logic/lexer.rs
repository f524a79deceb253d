//! Cuts a formula into tokens. All spellings of an operator become the same token.

use std::ops::Range;

use winnow::ascii::{digit0, digit1};
use winnow::combinator::{alt, delimited, opt, repeat};
use winnow::prelude::*;
use winnow::token::{none_of, one_of, take_while};

use super::expr::Relation::{self, AtLeast, AtMost, Equal, Greater, Less, Unequal};
use super::syntax::FormulaError;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token {
    Number(f64),
    Name(String),
    Compare(Relation),
    /// One of `+ - * / ( ) [ ] , :`.
    Mark(char),
    Not,
    And,
    Or,
    Implies,
    Next,
    Eventually,
    Always,
    Until,
    End,
}

/// Longer spellings stand before those that they begin with.
const SYMBOLS: &[(&str, Token)] = &[
    ("[]", Token::Always),
    ("□", Token::Always),
    ("◇", Token::Eventually),
    ("◊", Token::Eventually),
    ("♢", Token::Eventually),
    ("/\\", Token::And),
    ("\\/", Token::Or),
    ("&&", Token::And),
    ("∧", Token::And),
    ("||", Token::Or),
    ("∨", Token::Or),
    ("->", Token::Implies),
    ("→", Token::Implies),
    ("==", Token::Compare(Equal)),
    ("=", Token::Compare(Equal)),
    ("!=", Token::Compare(Unequal)),
    ("≠", Token::Compare(Unequal)),
    ("<=", Token::Compare(AtMost)),
    ("≤", Token::Compare(AtMost)),
    (">=", Token::Compare(AtLeast)),
    ("≥", Token::Compare(AtLeast)),
    ("<", Token::Compare(Less)),
    (">", Token::Compare(Greater)),
    ("!", Token::Not),
    ("¬", Token::Not),
    ("−", Token::Mark('-')),
];

/// Operators of other languages, and what to write here.
const FOREIGN: &[(&str, &str)] = &[
    ("↔", "write `(p -> q) && (q -> p)`"),
    ("!==", "write `!=`"),
    ("===", "write `==`"),
    ("**", "write a power as a product, such as `x * x`"),
    ("<->", "write `(p -> q) && (q -> p)`"),
    ("<=>", "write `(p -> q) && (q -> p)`"),
    ("=>", "write `->` for implication, or `>=` to compare"),
    ("=<", "write `<=`"),
    ("<>", "write `!=` to compare, or `F[a,b]` for eventually"),
    ("~=", "write `!=`"),
    ("~", "write `!` or `not`"),
    ("&", "write `&&` or `and`"),
    ("|", "write `||` or `or`, or `abs(x)` for a magnitude"),
    ("^", "write a power as a product, such as `x * x`"),
    ("\"", "write a name without quotes, or else in backticks"),
    ("“", "write a name without quotes, or else in backticks"),
    ("–", "this is a dash: write the minus sign `-`"),
    ("'", "put the whole name in backticks"),
];

fn keyword(word: &str) -> Option<Token> {
    Some(match word {
        "true" => Token::Number(1.0),
        "false" => Token::Number(0.0),
        "not" => Token::Not,
        "and" => Token::And,
        "or" => Token::Or,
        "implies" => Token::Implies,
        "X" | "next" => Token::Next,
        "F" | "eventually" => Token::Eventually,
        "G" | "always" => Token::Always,
        "U" | "until" => Token::Until,
        _ => return None,
    })
}

/// Other tools' words for a temporal operator. Where no operand follows, each is a signal's name.
pub(super) fn borrowed_operator(word: &str) -> Option<Token> {
    match word.trim_end_matches('_') {
        "alw" | "always" | "globally" | "G" => Some(Token::Always),
        "ev" | "eventually" | "finally" | "F" => Some(Token::Eventually),
        _ => None,
    }
}

/// What to write for a word that is an operator only in other tools.
pub(super) fn rewrite_of(word: &str) -> Option<&'static str> {
    Some(match word.trim_end_matches('_') {
        "iff" => "write `(p -> q) && (q -> p)`",
        "xor" => "write `(p && !q) || (q && !p)`",
        "rise" => "write `!p && X p`, which holds one point earlier",
        "fall" => "write `p && X !p`, which holds one point earlier",
        "once" | "historically" | "hist" | "since" | "prev" | "O" | "H" | "S" | "Y" => {
            "operators look ahead only: for \"q for 2 s after each p\", write `G[0,9] (p -> G[0,2] q)`"
        }
        "AND" | "OR" | "NOT" | "And" | "Or" | "Not" => {
            "write `and`, `or` and `not` in small letters"
        }
        _ => return None,
    })
}

fn word<'a>(input: &mut &'a str) -> winnow::Result<&'a str> {
    let part = || take_while(1.., |c: char| c.is_alphanumeric() || c == '_');
    let starts_well = |word: &str| word.starts_with(|c: char| c.is_alphabetic() || c == '_');
    let more_parts = repeat::<_, _, (), _, _>(0.., ('.', part()));
    (part(), more_parts).take().verify(starts_well).parse_next(input)
}

fn number(input: &mut &str) -> winnow::Result<f64> {
    let mantissa = alt(((digit1, opt(('.', digit0))).void(), ('.', digit1).void()));
    let exponent = (one_of(['e', 'E']), opt(one_of(['+', '-'])), digit1);
    (mantissa, opt(exponent)).take().parse_to().parse_next(input)
}

fn quoted_name(input: &mut &str) -> winnow::Result<String> {
    delimited('`', repeat(1.., alt((none_of('`'), "``".value('`')))), '`').parse_next(input)
}

/// The tokens of `text` with their places; the last is [`Token::End`].
pub(super) fn tokens(text: &str) -> Result<Vec<(Token, Range<usize>)>, FormulaError> {
    let mut tokens = Vec::new();
    let mut rest = text.trim_start();
    while !rest.is_empty() {
        let start = text.len() - rest.len();
        let token = token(&mut rest, start)?;
        tokens.push((token, start..text.len() - rest.len()));
        rest = rest.trim_start();
    }
    let end = text.trim_end().len();
    tokens.push((Token::End, end..end));
    Ok(tokens)
}

fn token(rest: &mut &str, start: usize) -> Result<Token, FormulaError> {
    let here = *rest;
    let error = |length: usize, message: String| FormulaError::new(start..start + length, message);
    let symbol = SYMBOLS.iter().find(|(spelling, _)| here.starts_with(spelling));
    let known_length = symbol.map_or(0, |(spelling, _)| spelling.len());
    if let Some((spelling, help)) = FOREIGN.iter().find(|(spelling, _)| here.starts_with(spelling))
        && spelling.len() > known_length
    {
        return Err(error(spelling.len(), format!("`{spelling}` is not an operator")).help(*help));
    }
    if let Some((_, token)) = symbol {
        *rest = &here[known_length..];
        return Ok(token.clone());
    }
    let token = alt((
        number.map(Token::Number),
        word.map(|word| keyword(word).unwrap_or_else(|| Token::Name(word.into()))),
        quoted_name.map(Token::Name),
        one_of(|c| "+-*/()[],:".contains(c)).map(Token::Mark),
    ))
    .parse_next(rest);
    match (token, here.chars().next().unwrap_or_default()) {
        (Ok(Token::Number(number)), _) if number.is_infinite() => {
            Err(error(here.len() - rest.len(), "this number is too large".into()))
        }
        (Ok(token), _) => Ok(token),
        (Err(_), '`') => Err(error(1, "this name is empty or has no closing backtick".into())
            .help("a backtick inside a name is written twice")),
        (Err(_), other) => {
            let message = format!("`{}` has no meaning in a formula", other.escape_debug());
            Err(error(other.len_utf8(), message)
                .help("if it is part of a name, put the name in backticks"))
        }
    }
}

/// `name` as it must be written in a formula.
pub fn quote_name(name: &str) -> String {
    if word.parse(name).is_ok() && keyword(name).is_none() {
        name.into()
    } else {
        format!("`{}`", name.replace('`', "``"))
    }
}
