//! Random numbers: one stream for each name, seed and run, so that none disturbs another.

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

/// Which run of which seed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct RunId {
    pub seed: u64,
    pub index: u64,
}

/// A named stream. It costs nothing in a run that does not draw from it.
#[derive(Clone)]
pub struct Stream {
    key: [u8; 32],
    run: RunId,
    generator: Option<ChaCha8Rng>,
}

impl Stream {
    pub fn new(name: &str) -> Self {
        Self { key: Sha256::digest(name).into(), run: RunId::default(), generator: None }
    }

    /// The stream `name` of `seed`, for what is drawn outside any run.
    pub fn seeded(name: &str, seed: u64) -> Self {
        Self { run: RunId { seed, index: 0 }, ..Self::new(name) }
    }

    pub fn start(&mut self, run: RunId) {
        self.run = run;
        self.generator = None;
    }

    fn generator(&mut self) -> &mut ChaCha8Rng {
        self.generator.get_or_insert_with(|| {
            let mut key = self.key;
            key[..8].copy_from_slice(&self.run.seed.to_le_bytes());
            let mut generator = ChaCha8Rng::from_seed(key);
            generator.set_stream(self.run.index);
            generator
        })
    }

    /// Goes to the `position`-th number of the run.
    pub fn seek(&mut self, position: u128) {
        let generator = self.generator();
        if generator.get_word_pos() != 2 * position {
            generator.set_word_pos(2 * position);
        }
    }

    pub fn bits(&mut self) -> u64 {
        self.generator().next_u64()
    }

    /// Uniform between 0 and 1, and never either.
    pub fn uniform(&mut self) -> f64 {
        ((self.bits() >> 12) as f64 + 0.5) / (1u64 << 52) as f64
    }

    /// One of the first `count` whole numbers.
    pub fn below(&mut self, count: usize) -> usize {
        (self.uniform() * count as f64) as usize
    }

    /// The place of one of some `shares` that add up to 1, each as likely as its share.
    pub fn pick(&mut self, shares: impl Iterator<Item = f64>) -> usize {
        let (mut rest, mut last) = (self.uniform(), 0);
        for (place, share) in shares.enumerate() {
            (rest, last) = (rest - share, place);
            if rest < 0.0 {
                break;
            }
        }
        last
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        (1..items.len()).for_each(|last| items.swap(last, self.below(last + 1)));
    }

    /// True with probability `share`.
    pub fn odds(&mut self, share: f64) -> bool {
        self.uniform() < share
    }

    /// Between two positive numbers, each order of magnitude being equally likely.
    pub fn log_uniform(&mut self, low: f64, high: f64) -> f64 {
        low * libm::pow(high / low, self.uniform())
    }

    /// Exponential with mean 1.
    pub fn exponential(&mut self) -> f64 {
        -libm::log(self.uniform())
    }
}
