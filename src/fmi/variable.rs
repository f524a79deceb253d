//! The variables of an FMU, and the ports through which their values pass.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// One scalar of an FMU under one name. Each array element and each alias is a variable.
#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    pub port: Port,
    pub causality: Causality,
    pub variability: Variability,
    pub start: Option<Value>,
    pub unit: Option<String>,
    /// Whether it is a difference, to which the offset of its unit does not apply.
    pub(super) is_relative: bool,
    pub description: Option<String>,
    pub min: Option<f64>,
    pub max: Option<f64>,
    /// The names and values of an enumeration; empty for other kinds.
    pub items: Arc<[(String, i64)]>,
    /// Whether the FMU works out the initial value itself.
    pub(super) is_calculated: bool,
    /// Whether its start value is only where the search for the initial value begins.
    pub is_guess: bool,
}

impl Variable {
    /// Whether it takes a value before initialisation: a parameter, or the start of a state.
    /// Inputs do not; they are set from initialisation mode on.
    pub fn can_set_before_start(&self) -> bool {
        use Causality::{Local, Output, Parameter};
        self.is_writable()
            && !self.is_calculated
            && matches!(self.causality, Parameter | Local | Output)
    }

    /// Whether it is an input or a tunable parameter.
    pub fn can_set_while_stepping(&self) -> bool {
        self.is_writable()
            && matches!(
                (self.causality, self.variability),
                (Causality::Input, _) | (Causality::Parameter, Variability::Tunable)
            )
    }

    fn is_writable(&self) -> bool {
        let Port { kind, length, .. } = self.port;
        self.variability != Variability::Constant
            && (kind.is_numeric() || (kind == Kind::String && length == 0))
    }
}

/// What a variable is to the world outside its FMU.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Causality {
    Input,
    Output,
    Parameter,
    CalculatedParameter,
    StructuralParameter,
    Local,
    Independent,
}

/// When a variable can change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Variability {
    Constant,
    Fixed,
    Tunable,
    Discrete,
    Continuous,
}

/// A start value. Booleans are 0 and 1, and an enumeration is the value of its item.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Value {
    Number(f64),
    Text(String),
}

/// Identifies one scalar value in an FMU. `Float64` scalars sort first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Port {
    pub kind: Kind,
    /// The number of elements in its array, or 0 for a scalar.
    pub length: u32,
    pub reference: u32,
    /// The place in its array, from 0, row by row.
    pub element: u32,
}

/// The type of a value. FMI 2.0's Real is `Float64`, and its Integer is `Int32`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Kind {
    Float64,
    Float32,
    Int8,
    UInt8,
    Int16,
    UInt16,
    Int32,
    UInt32,
    Int64,
    UInt64,
    Enumeration,
    Boolean,
    String,
    Binary,
}

impl Kind {
    /// Every kind, each at the index of its discriminant.
    pub(super) const ALL: [Self; 14] = [
        Self::Float64,
        Self::Float32,
        Self::Int8,
        Self::UInt8,
        Self::Int16,
        Self::UInt16,
        Self::Int32,
        Self::UInt32,
        Self::Int64,
        Self::UInt64,
        Self::Enumeration,
        Self::Boolean,
        Self::String,
        Self::Binary,
    ];

    pub fn is_numeric(self) -> bool {
        !matches!(self, Self::String | Self::Binary)
    }

    pub fn is_float(self) -> bool {
        matches!(self, Self::Float64 | Self::Float32)
    }

    /// `value` as the FMU will hold it, or `None` where this kind cannot hold it.
    #[inline]
    pub fn narrow(self, value: f64) -> Option<f64> {
        // Adding 0 turns −0 into the 0 that an integer holds.
        let whole =
            |low: f64, end: f64| Some(value.round() + 0.0).filter(|v| (low..end).contains(v));
        let signed = |bits: u32| whole(-((1u64 << (bits - 1)) as f64), (1u64 << (bits - 1)) as f64);
        let unsigned = |bits: u32| whole(0.0, 2.0 * (1u64 << (bits - 1)) as f64);
        match self {
            Self::Float64 => Some(value),
            Self::Float32 => Some(f64::from(value as f32)),
            Self::Int8 => signed(8),
            Self::UInt8 => unsigned(8),
            Self::Int16 => signed(16),
            Self::UInt16 => unsigned(16),
            // FMI 3.0 has room for wider items, but 32 bits suit both versions.
            Self::Int32 | Self::Enumeration => signed(32),
            Self::UInt32 => unsigned(32),
            Self::Int64 => signed(64),
            Self::UInt64 => unsigned(64),
            Self::Boolean => (!value.is_nan()).then_some(f64::from(value != 0.0)),
            Self::String | Self::Binary => None,
        }
    }

    /// The name that FMI 3.0 gives it.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Float64 => "Float64",
            Self::Float32 => "Float32",
            Self::Int8 => "Int8",
            Self::UInt8 => "UInt8",
            Self::Int16 => "Int16",
            Self::UInt16 => "UInt16",
            Self::Int32 => "Int32",
            Self::UInt32 => "UInt32",
            Self::Int64 => "Int64",
            Self::UInt64 => "UInt64",
            Self::Enumeration => "Enumeration",
            Self::Boolean => "Boolean",
            Self::String => "String",
            Self::Binary => "Binary",
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl fmt::Display for Causality {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Input => "input",
            Self::Output => "output",
            Self::Parameter => "parameter",
            Self::CalculatedParameter => "calculated parameter",
            Self::StructuralParameter => "structural parameter",
            Self::Local => "local",
            Self::Independent => "independent",
        })
    }
}

impl fmt::Display for Variability {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Constant => "constant",
            Self::Fixed => "fixed",
            Self::Tunable => "tunable",
            Self::Discrete => "discrete",
            Self::Continuous => "continuous",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn narrowing_keeps_to_the_range_of_each_kind() {
        for (kind, value, held) in [
            (Kind::Float32, 0.1, Some(0.10000000149011612)),
            (Kind::Int8, 127.4, Some(127.0)),
            (Kind::Int8, 127.5, None),
            (Kind::Int8, -128.0, Some(-128.0)),
            (Kind::UInt8, 255.0, Some(255.0)),
            (Kind::UInt16, -1.0, None),
            (Kind::Int32, f64::NAN, None),
            (Kind::Int64, i64::MIN as f64, Some(i64::MIN as f64)),
            (Kind::Int64, 2f64.powi(63), None),
            (Kind::UInt64, 2f64.powi(63), Some(2f64.powi(63))),
            (Kind::UInt64, 2f64.powi(64), None),
            (Kind::Boolean, -0.2, Some(1.0)),
            (Kind::Boolean, f64::NAN, None),
            (Kind::String, 1.0, None),
        ] {
            assert_eq!(kind.narrow(value), held, "{value} as {kind}");
        }
    }
}
