//! A fixed list of ports, arranged so that their values pass in one call for each kind.

use std::collections::BTreeMap;
use std::ffi::c_void;

use serde::{Deserialize, Serialize};

use super::abi;
use super::variable::{Kind, Port};
use super::version::Version;

/// Numeric ports that are read or written together.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Ports {
    /// The `Float64` scalars that lead the list, whose values need no conversion.
    pub(super) direct: Vec<u32>,
    pub(super) batches: Vec<KindGroup>,
}

/// The other ports of one kind.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct KindGroup {
    pub kind: Kind,
    pub references: Vec<u32>,
    /// Room for the C values of every variable, arrays whole. None is wider than a cell.
    cells: Vec<u64>,
    /// For each port, its place among the caller's values and among the C values.
    places: Vec<(usize, usize)>,
    arrays: Vec<Array>,
    /// The cells whose every bit counts, each with the name of its signal.
    exact: Vec<(usize, String)>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Array {
    reference: u32,
    first: usize,
    length: usize,
}

/// The elements of arrays, by value reference.
pub type Arrays = BTreeMap<u32, Vec<f64>>;

impl Ports {
    /// # Panics
    /// If a port is not numeric.
    pub fn new(ports: &[Port]) -> Self {
        let is_direct = |port: &&Port| port.kind == Kind::Float64 && port.length == 0;
        let direct: Vec<u32> = ports.iter().take_while(is_direct).map(|p| p.reference).collect();
        let mut batches = BTreeMap::new();
        let mut firsts = BTreeMap::new();
        for (index, port) in ports.iter().enumerate().skip(direct.len()) {
            assert!(port.kind.is_numeric() && port.element < port.length.max(1), "{port:?}");
            let batch = batches.entry(port.kind).or_insert_with(|| KindGroup::new(port.kind));
            let first =
                firsts.entry(Port { element: 0, ..*port }).or_insert_with(|| batch.add(port));
            batch.places.push((index, *first + port.element as usize));
        }
        Self { direct, batches: batches.into_values().collect() }
    }

    pub fn count(&self) -> usize {
        self.direct.len() + self.batches.iter().map(|batch| batch.places.len()).sum::<usize>()
    }

    /// Makes it an error to read a 64-bit integer from port `index` that an `f64` would round.
    pub fn require_exact(&mut self, index: usize, name: &str) {
        let is_wide = |kind| matches!(kind, Kind::Int64 | Kind::UInt64);
        for batch in self.batches.iter_mut().filter(|batch| is_wide(batch.kind)) {
            let cell = batch.places.iter().find(|place| place.0 == index);
            batch.exact.extend(cell.map(|place| (place.1, name.into())));
        }
    }
}

/// Runs `$body` with `$cells` as a slice of the C type that carries the batch's values.
macro_rules! with_cells {
    ($batch:ident, $version:ident, |$cells:ident| $body:expr) => {
        with_cells!($batch, $version, $cells, $body, Float32 f32, Int8 i8, UInt8 u8, Int16 i16,
            UInt16 u16, Int32 i32, UInt32 u32, Int64 i64, UInt64 u64)
    };
    ($batch:ident, $version:ident, $cells:ident, $body:expr, $($kind:ident $type:ty),*) => {
        match abi::carrier($version, $batch.kind) {
            $(Kind::$kind => {
                let $cells = view::<$type>(&mut $batch.cells);
                $body
            })*
            _ => {
                let $cells = view::<f64>(&mut $batch.cells);
                $body
            }
        }
    };
}

impl KindGroup {
    fn new(kind: Kind) -> Self {
        Self {
            kind,
            references: vec![],
            cells: vec![],
            places: vec![],
            arrays: vec![],
            exact: vec![],
        }
    }

    /// Adds the port's variable, and returns the place of its first value.
    fn add(&mut self, port: &Port) -> usize {
        let (first, length) = (self.cells.len(), port.length as usize);
        self.references.push(port.reference);
        self.cells.resize(first + length.max(1), 0);
        if length > 0 {
            self.arrays.push(Array { reference: port.reference, first, length });
        }
        first
    }

    /// The C values, and their number.
    #[inline]
    pub fn buffer(&mut self) -> (*mut c_void, usize) {
        (self.cells.as_mut_ptr().cast(), self.cells.len())
    }

    /// Hands out what a get call left in the buffer.
    #[inline]
    pub fn unpack(&mut self, version: Version, values: &mut [f64]) {
        let is_boolean = self.kind == Kind::Boolean;
        with_cells!(self, version, |cells| for &(value, cell) in &self.places {
            let number = cells[cell].widen();
            values[value] = if is_boolean { f64::from(number != 0.0) } else { number };
        });
    }

    /// After a get call.
    #[inline]
    pub fn ensure_exact(&self) -> Result<(), String> {
        for (cell, name) in &self.exact {
            let bits = self.cells[*cell];
            let value =
                if self.kind == Kind::Int64 { i128::from(bits as i64) } else { bits.into() };
            if value as f64 as i128 != value {
                return Err(format!(
                    "`{name}` is {value}, which has more than the 53 bits that a signal can carry; \
                     export it as two integers of 32 bits"
                ));
            }
        }
        Ok(())
    }

    /// Fills the buffer for a set call.
    ///
    /// An array can only be set whole, and must not be read back while stepping. So the elements
    /// that are not among the ports come from `written`, which begins as a copy of `starts`.
    #[inline]
    pub fn pack(
        &mut self,
        version: Version,
        values: &[f64],
        written: &mut Arrays,
        starts: &Arrays,
    ) {
        with_cells!(self, version, |cells| {
            for Array { reference, first, length } in &self.arrays {
                let held = written.get(reference).or(starts.get(reference));
                let held = held.into_iter().flatten().copied().chain(std::iter::repeat(0.0));
                for (cell, value) in cells[*first..][..*length].iter_mut().zip(held) {
                    *cell = Number::narrow(value);
                }
            }
            for &(value, cell) in &self.places {
                cells[cell] = Number::narrow(values[value]);
            }
            for Array { reference, first, length } in &self.arrays {
                let held = written.entry(*reference).or_default();
                held.clear();
                held.extend(cells[*first..][..*length].iter().map(|cell| cell.widen()));
            }
        });
    }
}

/// A primitive number of at most eight bytes.
trait Number: Copy {
    fn narrow(value: f64) -> Self;
    fn widen(self) -> f64;
}

macro_rules! numbers {
    ($($type:ty),*) => {$(
        impl Number for $type {
            fn narrow(value: f64) -> Self {
                value as Self
            }

            fn widen(self) -> f64 {
                self as f64
            }
        }
    )*};
}
numbers!(f64, f32, i8, u8, i16, u16, i32, u32, i64, u64);

fn view<T: Number>(cells: &mut [u64]) -> &mut [T] {
    // SAFETY: a `Number` is no larger and no more aligned than a `u64`, and any bits are valid.
    unsafe { std::slice::from_raw_parts_mut(cells.as_mut_ptr().cast(), cells.len()) }
}
