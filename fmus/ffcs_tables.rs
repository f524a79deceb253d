//! The fuel controller's lookup tables, filled at compile time from its own picture of the engine.
//! Two of its coefficients differ from the engine's, which leaves an error for feedback to remove.

use super::numerics::Position;

const SPEEDS: [f64; 18] = [
    50.0, 75.0, 100.0, 125.0, 150.0, 175.0, 200.0, 250.0, 300.0, 350.0, 400.0, 450.0, 500.0, 600.0,
    700.0, 800.0, 900.0, 1000.0,
];
const PRESSURES: [f64; 19] = [
    0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85,
    0.9, 0.95,
];
const THROTTLES: [f64; 17] = [
    0.0, 3.0, 6.0, 9.0, 12.0, 15.0, 18.0, 21.0, 24.0, 27.0, 30.0, 35.0, 46.0, 57.0, 68.0, 79.0,
    90.0,
];

/// Air drawn for each unit of speed and pressure, by speed and pressure.
pub static PUMPING: Table<18, 19> = Table::new(Quantity::Pumping, SPEEDS, PRESSURES);
/// The steady pressure, by speed and throttle.
pub static PRESSURE: Table<18, 17> = Table::new(Quantity::Pressure, SPEEDS, THROTTLES);
/// The steady speed, by throttle and pressure.
pub static SPEED: Table<17, 19> = Table::new(Quantity::Speed, THROTTLES, PRESSURES);
/// The steady throttle, by speed and pressure.
pub static THROTTLE: Table<18, 19> = Table::new(Quantity::Throttle, SPEEDS, PRESSURES);

pub struct Table<const R: usize, const C: usize> {
    rows: [f64; R],
    columns: [f64; C],
    values: [[f64; C]; R],
}

impl<const R: usize, const C: usize> Table<R, C> {
    const fn new(quantity: Quantity, rows: [f64; R], columns: [f64; C]) -> Self {
        let mut values = [[0.0; C]; R];
        let mut cell = 0;
        while cell < R * C {
            values[cell / C][cell % C] = quantity.at(rows[cell / C], columns[cell % C]);
            cell += 1;
        }
        Self { rows, columns, values }
    }

    #[inline(always)]
    pub fn at(&self, row: f64, column: f64) -> f64 {
        let column = Position::clamped(&self.columns, column);
        Position::clamped(&self.rows, row).read_table(column, &self.values)
    }
}

#[derive(Clone, Copy)]
enum Quantity {
    Pumping,
    Pressure,
    Speed,
    Throttle,
}

impl Quantity {
    /// Each estimate is the value at which as much air enters the manifold as leaves it.
    const fn at(self, row: f64, column: f64) -> f64 {
        let (mut low, mut high) = match self {
            Self::Pumping => return 1.04 * pumped_flow(row, column) / (row * column),
            Self::Pressure => (0.0, 1.0),
            Self::Speed => (0.0, 10_000.0),
            Self::Throttle if !manifold_empties(row, column, 0.0) => return 0.0,
            Self::Throttle => (0.51, 90.0),
        };
        let mut halvings = 0;
        while halvings < 32 {
            let middle = 0.5 * (low + high);
            let too_high = match self {
                Self::Pressure => manifold_empties(row, middle, column),
                Self::Speed => manifold_empties(middle, column, row),
                _ => !manifold_empties(row, column, middle),
            };
            (low, high) = if too_high { (low, middle) } else { (middle, high) };
            halvings += 1;
        }
        0.5 * (low + high)
    }
}

const fn pumped_flow(speed: f64, pressure: f64) -> f64 {
    -0.366 + speed * pressure * (0.08979 - 0.0377 * pressure + 0.0001 * speed)
}

/// Compares the squares of the two flows, since a constant cannot take a root.
const fn manifold_empties(speed: f64, pressure: f64, throttle: f64) -> bool {
    let choked = 2.821 + throttle * (-0.053 + throttle * (0.10299 - 0.00063 * throttle));
    let factor_squared = if pressure < 0.5 { 1.0 } else { 4.0 * pressure * (1.0 - pressure) };
    let pumped = pumped_flow(speed, pressure);
    pumped > 0.0 && pumped * pumped >= choked * choked * factor_squared
}
