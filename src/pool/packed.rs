//! The outcomes of consecutive runs in little space: a row of equal ones is stored once.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::link::encode;
use crate::sim::Outcome;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Packed {
    pub runs: Range<u64>,
    /// Pairs of an outcome and the length of its row.
    #[serde(with = "serde_bytes")]
    rows: Vec<u8>,
}

impl Packed {
    pub fn single(index: u64, outcome: &Outcome) -> Self {
        let mut packer = Packer::starting_at(index);
        packer.push(outcome);
        packer.take()
    }

    /// The memory that it takes.
    pub fn size(&self) -> usize {
        size_of::<Self>() + self.rows.len()
    }

    /// Adds the outcomes of `later`. False, with nothing added, unless they follow straight on.
    pub fn extend(&mut self, later: &Self) -> bool {
        let follows = later.runs.start == self.runs.end;
        if follows {
            self.rows.extend(&later.rows);
            self.runs.end = later.runs.end;
        }
        follows
    }

    /// Leaves an empty one, which starts where this ends.
    pub fn take(&mut self) -> Self {
        std::mem::replace(self, Self::empty_at(self.runs.end))
    }

    fn empty_at(index: u64) -> Self {
        Self { runs: index..index, rows: Vec::new() }
    }

    /// Each run's index and outcome. Damaged bytes end it early.
    pub fn outcomes(&self) -> impl Iterator<Item = (u64, Outcome)> {
        let mut rest = self.rows.as_slice();
        let rows = std::iter::from_fn(move || {
            let (outcome, length);
            ((outcome, length), rest) = postcard::take_from_bytes(rest).ok()?;
            Some(std::iter::repeat_n(outcome, length))
        });
        self.runs.clone().zip(rows.flatten())
    }
}

#[derive(Default)]
pub struct Packer {
    packed: Packed,
    /// The row that may still grow, and its length.
    row: (Outcome, usize),
}

impl Packer {
    pub fn starting_at(index: u64) -> Self {
        Self { packed: Packed::empty_at(index), ..Self::default() }
    }

    pub fn push(&mut self, outcome: &Outcome) {
        // Equality alone would take -0 for 0.
        let bits = |outcome: &Outcome| [outcome.log_weight, outcome.distance].map(f64::to_bits);
        if *outcome != self.row.0 || bits(outcome) != bits(&self.row.0) {
            self.close_row();
            self.row.0.clone_from(outcome);
        }
        self.row.1 += 1;
        self.packed.runs.end += 1;
    }

    /// All that was pushed since the last call.
    pub fn take(&mut self) -> Packed {
        self.close_row();
        self.packed.take()
    }

    fn close_row(&mut self) {
        if self.row.1 > 0 {
            encode(&self.row, &mut self.packed.rows);
            self.row.1 = 0;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_of_equal_outcomes_take_no_space_and_come_back_whole() {
        let outcome = |index: u64| Outcome { digest: index / 4000, ..Outcome::default() };
        let mut packer = Packer::starting_at(7);
        (7..10_000).for_each(|index| packer.push(&outcome(index)));
        let packed = packer.take();
        assert!(packed.size() < 200);
        assert!(packed.outcomes().eq((7..10_000).map(|index| (index, outcome(index)))));
        assert_eq!(packer.take().runs, 10_000..10_000);
    }
}
