//! Physical units, as FMI and SSP define them or as their names tell, and conversions between them.

use std::collections::HashMap;
use std::f64::consts::PI;

use roxmltree::Node;
use serde::{Deserialize, Serialize};

use super::xml;

const BASE_UNITS: [&str; 8] = ["kg", "m", "s", "A", "K", "mol", "cd", "rad"];

/// Each in base units. Those that are marked take a prefix.
#[rustfmt::skip]
const NAMED_UNITS: [(&str, f64, &str, bool); 39] = [
    ("g", 1e-3, "kg", true), ("t", 1e3, "kg", false), ("lb", 0.453_592_37, "kg", false),
    ("in", 0.0254, "m", false), ("ft", 0.3048, "m", false), ("mi", 1609.344, "m", false),
    ("sec", 1.0, "s", false), ("min", 60.0, "s", false), ("h", 3600.0, "s", false),
    ("hr", 3600.0, "s", false), ("d", 86_400.0, "s", false),
    ("deg", PI / 180.0, "rad", false), ("°", PI / 180.0, "rad", false), ("rev", 2.0 * PI, "rad", false),
    ("rpm", PI / 30.0, "rad/s", false), ("Hz", 1.0, "1/s", true), ("%", 0.01, "1", false),
    ("kph", 1.0 / 3.6, "m/s", false), ("mph", 0.447_04, "m/s", false), ("kn", 1852.0 / 3600.0, "m/s", false),
    ("l", 1e-3, "m3", true), ("L", 1e-3, "m3", true),
    ("N", 1.0, "kg.m/s2", true), ("lbf", 4.448_221_615_260_5, "kg.m/s2", false),
    ("Nm", 1.0, "kg.m2/s2", true), ("J", 1.0, "kg.m2/s2", true), ("Wh", 3600.0, "kg.m2/s2", true),
    ("W", 1.0, "kg.m2/s3", true), ("Pa", 1.0, "kg/m/s2", true), ("bar", 1e5, "kg/m/s2", true),
    ("psi", 6_894.757_293_168_361, "kg/m/s2", false), ("atm", 101_325.0, "kg/m/s2", false),
    ("V", 1.0, "kg.m2/s3/A", true), ("Ohm", 1.0, "kg.m2/s3/A2", true), ("Ah", 3600.0, "A.s", true),
    ("degC", 1.0, "K", false), ("°C", 1.0, "K", false),
    ("degF", 5.0 / 9.0, "K", false), ("°F", 5.0 / 9.0, "K", false),
];

#[rustfmt::skip]
const PREFIXES: [(char, f64); 9] = [
    ('G', 1e9), ('M', 1e6), ('k', 1e3), ('h', 1e2), ('c', 1e-2), ('m', 1e-3), ('u', 1e-6), ('µ', 1e-6), ('n', 1e-9),
];

/// `factor` × value + `offset`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Conversion {
    pub factor: f64,
    pub offset: f64,
}

impl Conversion {
    pub const NONE: Self = Self { factor: 1.0, offset: 0.0 };

    #[inline]
    pub fn apply(self, value: f64) -> f64 {
        self.factor * value + self.offset
    }

    pub fn then(self, next: Self) -> Self {
        Self { factor: self.factor * next.factor, offset: next.apply(self.offset) }
    }

    /// Without the rounding noise that would show in a study, as in 3.5999999999999996.
    pub fn tidy(self) -> Self {
        let tidy = |number: f64| {
            let short: f64 = format!("{number:.11e}").parse().unwrap_or(number);
            if (short - number).abs() <= 1e-14 * number.abs() { short + 0.0 } else { number }
        };
        Self { factor: tidy(self.factor), offset: tidy(self.offset) }
    }

    /// The keys of a connection that make it, each after a comma.
    pub fn keys(self) -> String {
        let factor = (self.factor != 1.0).then(|| format!(", factor = {:?}", self.factor));
        let offset = (self.offset != 0.0).then(|| format!(", offset = {:?}", self.offset));
        factor.into_iter().chain(offset).collect()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PhysicalUnit {
    /// Of [`BASE_UNITS`]. The radian counts, so that hertz are not taken for radians a second.
    exponents: [i16; 8],
    to_base: Conversion,
}

impl PhysicalUnit {
    const ONE: Self = Self { exponents: [0; 8], to_base: Conversion::NONE };

    /// None where the two measure different things.
    pub fn conversion_to(self, other: Self) -> Option<Conversion> {
        let (own, theirs) = (self.to_base, other.to_base);
        let (factor, offset) =
            (own.factor / theirs.factor, (own.offset - theirs.offset) / theirs.factor);
        let is_sound =
            self.exponents == other.exponents && factor.is_normal() && offset.is_finite();
        is_sound.then(|| Conversion { factor, offset }.tidy())
    }

    /// The unit of a difference between two values.
    pub fn relative(self) -> Self {
        Self { to_base: Conversion { offset: 0.0, ..self.to_base }, ..self }
    }

    /// Reads a name as Modelica and Simulink write them: `km/h`, `N.m`, `m/s^2`, `J/(kg*K)`.
    fn parse(name: &str) -> Option<Self> {
        let (mut unit, mut sign, mut rest) = (Self::ONE, 1, name.trim());
        let mut is_bracketed = false;
        while !rest.is_empty() {
            let end = rest.find(['.', '*', '·', '/', '(', ')', ' ']).unwrap_or(rest.len());
            if end > 0 {
                unit = unit.times(&rest[..end], sign)?;
            }
            let mark = rest[end..].chars().next();
            match mark {
                Some('/') if is_bracketed => return None,
                Some('/') => sign = -1,
                Some('(' | ')') => is_bracketed = mark == Some('('),
                // `W/m.K` is read in two ways.
                Some('.' | '*' | '·') if sign < 0 && !is_bracketed => return None,
                _ => {}
            }
            rest = &rest[end + mark.map_or(0, char::len_utf8)..];
        }
        unit.to_base.offset = match name.trim() {
            "degC" | "°C" => 273.15,
            "degF" | "°F" => 459.67 * 5.0 / 9.0,
            _ => 0.0,
        };
        Some(unit)
    }

    /// This unit with one more part, such as `s2` or `m^-1`, above or below the line.
    fn times(mut self, part: &str, sign: i16) -> Option<Self> {
        let symbol = part.trim_end_matches(|c: char| c.is_ascii_digit() || "^-".contains(c));
        if symbol.is_empty() {
            return (part == "1").then_some(self);
        }
        let power = part[symbol.len()..].trim_start_matches('^');
        let power = sign * if power.is_empty() { 1 } else { i16::from(power.parse::<i8>().ok()?) };
        let prefixed = || {
            let (prefix, factor) = PREFIXES.into_iter().find(|it| symbol.starts_with(it.0))?;
            let (unit, _) = Self::named(&symbol[prefix.len_utf8()..]).filter(|it| it.1)?;
            Some((unit, factor))
        };
        let (unit, factor) = Self::named(symbol).map(|it| (it.0, 1.0)).or_else(prefixed)?;
        for (own, theirs) in self.exponents.iter_mut().zip(unit.exponents) {
            *own = own.checked_add(theirs * power)?;
        }
        self.to_base.factor *= libm::pow(factor * unit.to_base.factor, power.into());
        Some(self)
    }

    /// The unit with this symbol, and whether it takes a prefix.
    fn named(symbol: &str) -> Option<(Self, bool)> {
        if let Some(base) = BASE_UNITS.iter().position(|base| *base == symbol) {
            let exponents = std::array::from_fn(|at| i16::from(at == base));
            return Some((Self { exponents, ..Self::ONE }, symbol != "kg"));
        }
        let (_, factor, base, takes_prefix) = NAMED_UNITS.iter().find(|unit| unit.0 == symbol)?;
        let to_base = Conversion { factor: *factor, offset: 0.0 };
        Some((Self { to_base, ..Self::parse(base)? }, *takes_prefix))
    }
}

/// The units that one file defines.
#[derive(Clone, Debug, Default)]
pub struct UnitDefinitions(HashMap<String, PhysicalUnit>);

impl UnitDefinitions {
    /// From the `<Unit>` elements in the child `list` of `root`.
    pub fn read(root: Node, list: &'static str) -> Self {
        let definition = |unit: Node| {
            let base = xml::children(unit, "BaseUnit").next()?;
            let number = |name, default| base.attribute(name).map_or(Some(default), xml::finite);
            let to_base =
                Conversion { factor: number("factor", 1.0)?, offset: number("offset", 0.0)? };
            let mut exponents = [0; 8];
            for (exponent, name) in exponents.iter_mut().zip(BASE_UNITS) {
                *exponent = number(name, 0.0)? as i16;
            }
            Some((unit.attribute("name")?.to_owned(), PhysicalUnit { exponents, to_base }))
        };
        Self(xml::list(root, list).filter_map(definition).collect())
    }

    pub fn get(&self, name: &str) -> Option<PhysicalUnit> {
        let by_name = PhysicalUnit::parse(name).filter(|_| !name.trim().is_empty());
        match (self.0.get(name).copied(), by_name) {
            // Exporters write an empty definition for a unit that they do not know.
            (Some(PhysicalUnit::ONE) | None, _) => by_name,
            // Some leave out the radian, or the factor of a unit that is not theirs.
            (Some(defined), Some(named)) if defined.exponents[..7] == named.exponents[..7] => {
                let is_bare = defined.to_base == Conversion::NONE;
                Some(PhysicalUnit {
                    to_base: if is_bare { named.to_base } else { defined.to_base },
                    ..named
                })
            }
            (defined, _) => defined,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn units_convert_by_their_definitions_or_else_their_names() {
        let text = r#"<r><Units><Unit name="furlong"><BaseUnit m="1" factor="201.168"/></Unit>
            <Unit name="bar"><BaseUnit/></Unit><Unit name="odd"><BaseUnit/></Unit>
            <Unit name="rad/s"><BaseUnit s="-1"/></Unit></Units></r>"#;
        let document = roxmltree::Document::parse(text).unwrap();
        let units = UnitDefinitions::read(document.root_element(), "Units");
        let between = |from, to| {
            let conversion = units.get(from)?.conversion_to(units.get(to)?)?;
            Some((conversion.factor, conversion.offset))
        };
        for (from, to, factor, offset) in [
            ("m/s", "km/h", 3.6, 0.0),
            ("degC", "K", 1.0, 273.15),
            ("degC", "degF", 1.8, 32.0),
            ("bar", "kPa", 100.0, 0.0),
            ("kN.m", "Nm", 1000.0, 0.0),
            ("l/min", "m^3/h", 0.06, 0.0),
            ("kJ/(kg*degC)", "m2.s-2.K-1", 1000.0, 0.0),
            ("rev/min", "rpm", 1.0, 0.0),
            ("rad/s", "mrad/s", 1000.0, 0.0),
            ("furlong", "ft", 660.0, 0.0),
            ("%", "1", 0.01, 0.0),
        ] {
            assert_eq!(between(from, to), Some((factor, offset)), "{from} to {to}");
        }
        for (from, to) in
            [("Hz", "rad/s"), ("m", "s"), ("odd", "1"), ("W/m.K", "W/(m.K)"), ("", "1")]
        {
            assert_eq!(between(from, to), None, "{from} to {to}");
        }
    }
}
