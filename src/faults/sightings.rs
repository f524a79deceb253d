//! The latest points at which a fault was active. A debounce counter or a vote over time reads those.

use crate::clock::Point;

#[derive(Clone, Copy, Default)]
pub struct Sightings {
    /// A bit for each point before `until`, the latest lowest.
    points: u64,
    until: Point,
}

impl Sightings {
    /// Those before `until`, for a fault that has stayed active since these, or has stayed away.
    pub fn before(self, until: Point, is_active: bool) -> Self {
        let passed = (until - self.until).min(u64::BITS.into()) as u32;
        let new = if is_active { !u64::MAX.unbounded_shl(passed) } else { 0 };
        Self { points: self.points.unbounded_shl(passed) | new, until }
    }

    /// How many there are among the latest `points`.
    pub fn count(self, points: u32) -> u32 {
        (self.points & !u64::MAX.unbounded_shl(points)).count_ones()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_latest_points_count() {
        // Active at the points 3 to 7, and 10.
        let changes = [(3, false), (8, true), (10, false), (11, true), (11, false)];
        let seen = changes.iter().fold(Sightings::default(), |own, at| own.before(at.0, at.1));
        assert_eq!([1, 3, 4, 64].map(|points| seen.count(points)), [1, 1, 2, 6]);
        assert_eq!([false, true].map(|is_active| seen.before(999, is_active).count(64)), [0, 64]);
    }
}
