//! How uncertain a figure of a life is, and where more runs would help.

use libm::{hypot, log};

use super::missions::{MissionKind, Missions};
use super::parts::Parts;
use super::regime::LifeFigure;
use crate::quantity::Probability;
use crate::stats::{Guarantee, Interval, normal_quantile};

pub const REPLICAS: usize = 16;

/// The runs of a kind that is only just worth simulating grow with its stake up to this.
const FIRST_RUNS: f64 = 16.0;

/// A kind whose runs all violate is taken to have had this many that did not, for its error.
const DOUBT: f64 = 4.0;

const MAX_PARTICLES: usize = 8192;

/// What one pass through a life may spend, and on what.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// In each replica and generation.
    pub particles: usize,
    /// Kinds with less at stake are left out.
    pub floor: f64,
    /// The figure as far as it is known, and the relative error that is wanted of it.
    pub scale: f64,
    pub precision: f64,
    /// The most that may be at stake in one run.
    pub grain: f64,
    /// The most runs of one kind, and the count at which the budget stands when the pass must end.
    pub runs_of_kind: u32,
    pub max_runs: u64,
}

/// What one pass through a life has summed.
#[derive(Default)]
pub struct Stakes {
    particles: usize,
    /// The figure in each replica.
    pub totals: [f64; REPLICAS],
    pub kinds: Vec<KindStake>,
    /// The chance of coming to a mission whose kind has not been simulated.
    pub left_out: f64,
    /// The most that rests on one value of a lasting draw.
    heaviest_draw: f64,
    /// Whether runs were wanted that the effort did not allow.
    pub is_starved: bool,
}

/// The missions of one kind to expect in a life, and those of them that begin with a latent fault.
#[derive(Clone, Copy, Default)]
pub struct KindStake {
    pub missions: f64,
    pub latent: f64,
}

/// A figure, with each part of its uncertainty.
#[derive(Clone, Copy, Debug)]
pub struct Reckoning {
    pub interval: Interval,
    /// The standard errors from following the life, and from the runs.
    chain_error: f64,
    run_error: f64,
    pub unseen: f64,
    unseen_draws: f64,
    pub left_out: f64,
    /// What faults would add that come too late in their run to do harm.
    pub cut_off: f64,
}

impl LifeFigure {
    /// What one violating mission adds to it.
    pub fn worth(self, parts: &Parts) -> f64 {
        if self == Self::Pfd { 1.0 / parts.missions } else { 1.0 }
    }

    /// The most that one mission of a kind could add by ending as none of its runs did. One in which
    /// a fault goes undetected against all experience could spoil the rest of the life.
    fn worst(self, parts: &Parts, kind: &MissionKind) -> f64 {
        let lasting = kind.arriving.iter().filter(|&&fault| parts.all[fault].stays).count();
        let is_lucky =
            kind.endings.iter().any(|own| !own.detected.is_empty() || own.arrived.len() < lasting);
        if is_lucky { 1.0 } else { self.worth(parts) }
    }

    /// The variance that one run of a kind leaves in a figure of about `scale`: from how often it
    /// violates, and from how often it has the rarest of its other endings.
    fn variance(self, parts: &Parts, kind: &MissionKind, missions: f64, scale: f64) -> [f64; 2] {
        let (runs, violations) = (f64::from(kind.runs.max(1)), kind.violations() as f64);
        let at_stake = missions * self.worth(parts);
        let direct =
            at_stake * at_stake * violations / runs * (runs - violations + DOUBT) / (runs + DOUBT);
        let going_on = || kind.endings.iter().filter(|own| !own.violates || self == Self::Pfd);
        let differ = going_on().any(|one| {
            going_on()
                .any(|other| (&one.arrived, &one.detected) != (&other.arrived, &other.detected))
        });
        let rarest =
            going_on().map(|own| own.runs.len() as f64 / runs).reduce(f64::min).filter(|_| differ);
        [
            direct,
            rarest
                .map_or(0.0, |share| (missions * share).min(scale).powi(2) * (1.0 - share) / share),
        ]
    }
}

impl Effort {
    /// A first look, at the faults that are likeliest.
    pub fn first(precision: f64, max_runs: u64) -> Self {
        Self {
            particles: 128,
            floor: 1e-3,
            scale: 0.0,
            precision,
            grain: 1.0,
            runs_of_kind: 64,
            max_runs,
        }
    }

    /// The runs that a kind should have, of which a life has so many `missions`.
    pub fn runs(
        &self,
        parts: &Parts,
        figure: LifeFigure,
        kind: &MissionKind,
        missions: f64,
    ) -> u32 {
        let mut runs = (missions * figure.worst(parts, kind) / self.grain)
            .max((missions / self.floor).clamp(1.0, FIRST_RUNS));
        if self.scale > 0.0 {
            // Each kind gets a part of the variance that is wanted, by its part of the figure.
            let [direct, later] = figure.variance(parts, kind, missions, self.scale);
            let own = missions * figure.worth(parts) * kind.violations() as f64
                / f64::from(kind.runs.max(1));
            let wanted = self.precision * self.precision * self.scale;
            runs = runs
                .max(direct / (wanted * own.max(f64::MIN_POSITIVE)).max(f64::MIN_POSITIVE))
                .max(4.0 * later / (wanted * self.scale));
        }
        // The doubt about a kind whose runs all agree shrinks as they grow, so they grow by steps.
        runs = runs
            .min(f64::from(self.runs_of_kind))
            .min((16.0 * f64::from(kind.runs)).max(missions / self.grain).max(FIRST_RUNS));
        let drawn = parts.all.iter().filter(|part| part.is_drawn).count();
        if matches!(kind.arriving[..], [only] if parts.all[only].is_drawn && kind.start.down.is_empty() && !kind.start.has_draws())
        {
            runs = runs.max((self.particles * REPLICAS / drawn) as f64);
        }
        (runs.ceil() as u32).min(kind.distinct.unwrap_or(u32::MAX))
    }

    /// The effort for the next pass, which aims at a figure of about `scale`. A `tolerance` is the
    /// share of that by which unseen endings may widen the interval.
    pub fn raised(self, last: &Reckoning, scale: f64, tolerance: f64) -> Self {
        let error = self.precision * scale;
        let is_rough = last.chain_error > error || last.unseen_draws > 4.0 * tolerance * scale;
        let excess = last.left_out / (error / 2.0);
        Self {
            particles: (self.particles * if is_rough { 4 } else { 1 }).min(MAX_PARTICLES),
            floor: if excess > 1.0 {
                self.floor.min(last.left_out) / (2.0 * excess).min(1000.0)
            } else {
                self.floor
            },
            scale: last.interval.estimate.unwrap_or(0.0),
            grain: self.grain.min(tolerance * scale / Reckoning::misses(last.interval.confidence)),
            runs_of_kind: self.runs_of_kind.saturating_mul(8),
            ..self
        }
    }

    /// Whether a pass with it would do just what one with `last` did, which made no run.
    pub fn is_like(&self, last: &Self, missions: &Missions) -> bool {
        let was_held_back = missions
            .kinds
            .iter()
            .any(|kind| kind.runs >= last.runs_of_kind && !kind.is_exhausted());
        let is_aimed = last.scale > 0.0 || self.grain == last.grain;
        (self.particles, self.floor) == (last.particles, last.floor) && is_aimed && !was_held_back
    }
}

impl Stakes {
    pub fn new(effort: &Effort) -> Self {
        Self { particles: effort.particles, ..Self::default() }
    }

    pub fn estimate(&self) -> f64 {
        self.totals.iter().sum::<f64>() / REPLICAS as f64
    }

    /// Takes in the weight of one replica's particle that has drawn a value of its own.
    pub fn note_draw(&mut self, weight: f64) {
        self.heaviest_draw = self.heaviest_draw.max(weight / REPLICAS as f64);
    }

    /// The interval is the sum of a normal one and of two bounds. Runs that each carry at most w of
    /// the figure all miss a part of it of size x with a chance of at most e^(−x / w). And a mission
    /// whose kind was not simulated counts as a violation.
    pub fn reckon(
        &self,
        parts: &Parts,
        missions: &Missions,
        figure: LifeFigure,
        confidence: Probability,
    ) -> Reckoning {
        let (estimate, count) = (self.estimate(), REPLICAS as f64);
        let spread: f64 = self.totals.iter().map(|total| (total - estimate).powi(2)).sum();
        let chain_error = (spread / (count - 1.0) / count).sqrt();
        let (mut variance, mut heaviest) = (0.0, 0.0f64);
        for (kind, stake) in missions
            .kinds
            .iter()
            .zip(&self.kinds)
            .filter(|own| own.0.runs > 0 && !own.0.is_exhausted())
        {
            let runs = f64::from(kind.runs);
            variance +=
                figure.variance(parts, kind, stake.missions, estimate).iter().sum::<f64>() / runs;
            if kind.violations() < kind.runs as usize {
                heaviest = heaviest.max(stake.missions * figure.worst(parts, kind) / runs);
            }
        }
        let cut_off = |(kind, stake): (&MissionKind, &KindStake)| {
            let share = kind.violations() as f64 / f64::from(kind.runs.max(1));
            stake.missions * figure.worth(parts) * share * missions.cut_off(parts, kind)
        };
        let z = -normal_quantile(confidence.complement().0 / 2.0);
        // Student's quantile, by the first terms of its expansion in the degrees of freedom.
        let freedom = count - 1.0;
        let t = z
            + (z.powi(3) + z) / (4.0 * freedom)
            + (5.0 * z.powi(5) + 16.0 * z.powi(3)) / (96.0 * freedom * freedom);
        let (run_error, misses) = (variance.sqrt(), Reckoning::misses(confidence.0));
        // The replicas agree where no particle has met a sliver of the life, such as its very end.
        let slivers = misses / (self.particles * REPLICAS) as f64;
        let reach = hypot(t * chain_error, z * run_error) + estimate * (parts.rounding() + slivers);
        let unseen = (misses * heaviest.max(self.heaviest_draw)).min(1.0);
        let interval = Interval {
            estimate: Some(estimate.min(1.0)),
            low: (estimate - reach).clamp(0.0, 1.0),
            high: (estimate + reach + unseen + self.left_out).min(1.0),
            confidence: confidence.0,
            relative_error: (estimate > 0.0).then(|| {
                hypot(
                    hypot(hypot(chain_error, run_error), self.left_out) / estimate,
                    parts.rounding() / z,
                )
                .min(1e9)
            }),
            guarantee: Guarantee::Asymptotic,
        };
        Reckoning {
            interval,
            chain_error,
            run_error,
            unseen,
            unseen_draws: misses * self.heaviest_draw,
            left_out: self.left_out,
            cut_off: missions.kinds.iter().zip(&self.kinds).map(cut_off).sum(),
        }
    }
}

impl Reckoning {
    /// How many runs' worth of the figure could go unseen.
    fn misses(confidence: f64) -> f64 {
        -log((1.0 - confidence) / 2.0)
    }

    /// Where the study does not say how long a mission is, the system may well run on after it, so the
    /// interval allows for what is cut off. No further runs would lessen that.
    pub fn widened(mut self, parts: &Parts) -> Self {
        if !parts.has_own_mission {
            let high = self.interval.high;
            self.interval.high = (high + self.cut_off).min(1.0);
            self.unseen += self.interval.high - high;
        }
        self
    }

    /// Whether no part of the uncertainty is above what `effort` wants of it.
    pub fn is_precise(&self, effort: &Effort, tolerance: f64) -> bool {
        let estimate = self.interval.estimate.unwrap_or(0.0);
        let error = effort.precision * estimate;
        self.chain_error.max(self.run_error / 1.5).max(self.left_out) <= error
            && self.unseen <= 1.5 * tolerance * estimate
    }
}
