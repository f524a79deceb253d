//! The outcomes of consecutive runs in little space: a row of equal ones is stored once.
//!
//! Checkpoints hold these bytes. An outcome that was stored before a field was added at the end of
//! [`Outcome`] is read with that field zero, false, empty or `None`.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use serde_bytes::Bytes;

use crate::os::link::{encode, frame};
use crate::sim::Outcome;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Packed {
    pub runs: Range<u64>,
    /// Pairs of an encoded outcome and the length of its row.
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

    pub fn empty_at(index: u64) -> Self {
        Self { runs: index..index, rows: Vec::new() }
    }

    pub fn push_row(&mut self, outcome: &[u8], runs: usize) {
        encode(&(Bytes::new(outcome), runs), &mut self.rows);
        self.runs.end += runs as u64;
    }

    /// Each run's index and outcome. Damaged bytes end it early.
    pub fn outcomes(&self) -> impl Iterator<Item = (u64, Outcome)> {
        let mut rest = self.rows.as_slice();
        let rows = std::iter::from_fn(move || {
            let (outcome, length): (&[u8], usize);
            ((outcome, length), rest) = postcard::take_from_bytes(rest).ok()?;
            let padded = |_| postcard::from_bytes(&[outcome, &[0; 256][..]].concat());
            Some(std::iter::repeat_n(postcard::from_bytes(outcome).or_else(padded).ok()?, length))
        });
        self.runs.clone().zip(rows.flatten())
    }
}

#[derive(Default)]
pub struct Packer {
    packed: Packed,
    /// The row that may still grow, and its length.
    row: (Outcome, usize),
    encoded: Vec<u8>,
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
    }

    /// All that was pushed since the last call.
    pub fn take(&mut self) -> Packed {
        self.close_row();
        self.packed.take()
    }

    fn close_row(&mut self) {
        if self.row.1 > 0 {
            self.encoded.clear();
            encode(&self.row.0, &mut self.encoded);
            self.packed.push_row(&self.encoded, std::mem::take(&mut self.row.1));
        }
    }
}

/// Whether two outcomes agree bit for bit, whatever the FMUs printed on the way.
pub fn is_same(one: &Outcome, other: &Outcome) -> bool {
    let bits = |outcome: &Outcome| {
        let mut outcome = outcome.clone();
        outcome.failure.iter_mut().for_each(|failure| failure.log.clear());
        let warnings = outcome.notes.iter_mut().flat_map(|notes| &mut notes.warning);
        warnings.for_each(String::clear);
        frame(&outcome)
    };
    bits(one) == bits(other)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_outcome_that_was_stored_with_fewer_fields_reads_as_if_the_rest_were_unset() {
        let (mut bytes, mut packed) = (Vec::new(), Packed::empty_at(0));
        encode(&([0u8; 2], 1.5, 2.5, 7u64, 9i128, true), &mut bytes);
        packed.push_row(&bytes, 1);
        let (log_weight, distance, stopped_early) = (1.5, 2.5, true);
        let known = Outcome {
            log_weight,
            distance,
            digest: 7,
            last: 9,
            stopped_early,
            ..Outcome::default()
        };
        assert!(packed.outcomes().eq([(0, known)]));
    }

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
