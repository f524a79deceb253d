//! What flows along a system's connections, and what is done to it on the way.

use crate::fmi::{Conversion, PhysicalUnit, Variable};
use crate::logic::quote_name;
use crate::starter::blueprint::{Blueprint, written};
use crate::study::toml_string;

#[derive(Clone, Debug, PartialEq)]
pub enum Flow {
    /// Truth is 1.
    Number(f64),
    /// A string, or an item of an enumeration.
    Text(String),
    /// A variable of the FMU with this index, converted.
    Variable(usize, String, Conversion),
    /// As a study writes it.
    Expression(String),
}

/// A flow in a unit, if one is known.
#[derive(Clone, Debug)]
pub struct Carried {
    pub flow: Flow,
    pub unit: Option<PhysicalUnit>,
}

#[derive(Clone, Debug, Default)]
pub enum Transformation {
    #[default]
    None,
    Linear(Conversion),
    /// A value that is not listed stays as it is.
    Map(Vec<(Flow, Flow)>),
}

impl Flow {
    /// None for text.
    pub fn converted(self, by: Conversion) -> Option<Self> {
        Some(match self {
            _ if by == Conversion::NONE => self,
            Self::Number(number) => {
                Self::Number(Conversion { factor: by.apply(number), offset: 0.0 }.tidy().factor)
            }
            Self::Text(_) => return None,
            Self::Variable(fmu, name, own) => Self::Variable(fmu, name, own.then(by).tidy()),
            Self::Expression(text) => Self::Expression(scaled(format!("({text})"), by)),
        })
    }

    pub fn transformed(self, how: &Transformation, blueprint: &Blueprint) -> Option<Self> {
        match (how, self) {
            (Transformation::None, flow) => Some(flow),
            (Transformation::Linear(by), flow) => flow.converted(*by),
            (Transformation::Map(entries), flow @ (Self::Number(_) | Self::Text(_))) => Some(
                entries.iter().find(|entry| entry.0 == flow).map_or(flow, |entry| entry.1.clone()),
            ),
            (Transformation::Map(entries), flow) => {
                let own = flow.expression(blueprint)?;
                let own = if matches!(flow, Self::Variable(.., Conversion::NONE)) {
                    own
                } else {
                    format!("({own})")
                };
                let mut text = own.clone();
                for (from, to) in entries {
                    let (from, to) = (from.as_operand()?, to.as_operand()?);
                    text += &format!(" + ({own} == {from}) * ({to} - {own})");
                }
                Some(Self::Expression(text))
            }
        }
    }

    fn as_operand(&self) -> Option<String> {
        match self {
            Self::Number(number) => Some(number.to_string()),
            Self::Text(item) => Some(quote_name(item)),
            _ => None,
        }
    }

    /// None for text.
    pub fn expression(&self, blueprint: &Blueprint) -> Option<String> {
        match self {
            Self::Number(number) => Some(format!("{number:?}")),
            Self::Text(_) => None,
            Self::Variable(fmu, name, by) => {
                Some(scaled(quote_name(&blueprint.fmus[*fmu].full_name(name)), *by))
            }
            Self::Expression(text) => Some(text.clone()),
        }
    }

    /// In TOML, if it is a constant that `variable` can hold.
    pub fn value_for(&self, variable: &Variable) -> Option<String> {
        /// Above it a double no longer holds every whole number.
        const EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
        let kind = variable.port.kind;
        match self {
            Self::Number(number) => {
                written(*number, variable).filter(|_| kind.is_float() || number.abs() < EXACT)
            }
            Self::Text(text) if !kind.is_numeric() => Some(toml_string(text)),
            Self::Text(text) => {
                let item = variable.items.iter().find(|(item, _)| item == text);
                written(item.map(|(_, value)| *value as f64).or(text.parse().ok())?, variable)
            }
            _ => None,
        }
    }
}

fn scaled(operand: String, Conversion { factor, offset }: Conversion) -> String {
    let product = if factor == 1.0 { operand } else { format!("{factor:?} * {operand}") };
    if offset == 0.0 { product } else { format!("{product} + {offset:?}") }
}
