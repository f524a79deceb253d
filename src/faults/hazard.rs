//! The true hazard of a process from the latest event on, for as long as nothing else happens.

/// Lengths are in spans (see [`super::Laws::span`]), counted from the latest event.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Hazard {
    Constant(f64),
    Wear {
        age: f64,
        scale: f64,
        shape: f64,
    },
    /// A point mass of cumulative hazard, of which a run tells only whether it fired. It is
    /// treated as a wait of length 1.
    Instant(f64),
}

impl Hazard {
    /// The hazard's integral between two offsets: the number of events to expect.
    #[inline]
    pub fn cumulative_hazard(self, from: f64, to: f64) -> f64 {
        match self {
            Self::Constant(rate) | Self::Instant(rate) => rate * (to - from),
            Self::Wear { age, scale, shape } => {
                let worn = |age: f64| libm::pow(age / scale, shape);
                let (start, length) = (age + from, to - from);
                if length < start {
                    worn(start) * libm::expm1(shape * libm::log1p(length / start))
                } else {
                    worn(start + length) - worn(start)
                }
            }
        }
    }

    /// The offset at which the cumulative hazard since `from` reaches `amount`.
    #[inline]
    pub fn reach(self, from: f64, amount: f64) -> f64 {
        match self {
            Self::Constant(rate) | Self::Instant(rate) => from + amount / rate,
            Self::Wear { age, scale, shape } => {
                let start = age + from;
                let worn = libm::pow(start / scale, shape);
                if amount < worn {
                    from + start * libm::expm1(libm::log1p(amount / worn) / shape)
                } else {
                    scale * libm::pow(worn + amount, 1.0 / shape) - age
                }
            }
        }
    }
}
