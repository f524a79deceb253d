//! Which communication steps a model can serve, and how each is cut into steps of its own.

use super::Refusal;

/// The relative error allowed in a step, which importers often compute as a difference of times.
const ROUNDING: f64 = 1e-6;

/// More of its own steps in one call than this would look like a hang.
const MAX_PARTS: f64 = 1e8;

/// How a model moves through time. Each variant holds the model's own step, in seconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Timing {
    /// Differential equations: any communication step, cut into equal parts of at most this.
    Integrated(f64),
    /// Steps of exactly this length, so only whole multiples of it.
    Fixed(f64),
    /// A controller that reads its inputs with this period and holds its outputs in between.
    /// A communication step runs the samples from its start up to, not including, its end.
    /// It must be a whole multiple or a whole fraction of the period.
    Sampled(f64),
}

/// A communication step that a model can serve.
#[derive(Clone, Copy, Debug)]
pub struct Division {
    pub whole: f64,
    /// The length of each of the model's own steps.
    pub part: f64,
    /// Times that differ by less than this are the same time.
    pub slack: f64,
}

impl Timing {
    pub const fn own_step(self) -> f64 {
        let (Self::Integrated(step) | Self::Fixed(step) | Self::Sampled(step)) = self;
        step
    }

    pub(super) fn divide(self, whole: f64) -> Result<Division, Refusal> {
        let own = self.own_step();
        let ratio = whole / own;
        if !(ratio > 0.0 && ratio <= MAX_PARTS) {
            let longest = MAX_PARTS * own;
            return Err(format!("a step must be above 0 and at most {longest} s, not {whole} s"));
        }
        let refuse = |served| {
            Err(format!("cannot serve a step of {whole} s: use a whole {served} of {own} s"))
        };
        let part = match self {
            _ if is_whole(ratio) => own,
            Self::Integrated(_) => whole / ratio.ceil(),
            Self::Fixed(_) => return refuse("multiple"),
            Self::Sampled(_) if is_whole(1.0 / ratio) => own,
            Self::Sampled(_) => return refuse("multiple or fraction"),
        };
        Ok(Division { whole, part, slack: 0.01 * whole.min(part) })
    }
}

fn is_whole(ratio: f64) -> bool {
    ratio > 0.5 && (ratio - ratio.round()).abs() <= ROUNDING
}
