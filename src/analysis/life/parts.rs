//! How each fault comes and goes over a life. Time is counted in missions.

use libm::{expm1, pow};

use crate::analysis::injection::{Injector, is_noisy, mean_duration};
use crate::clock::Tick;
use crate::diagnostic::Diagnostic;
use crate::faults::{Arrival, Effect, Fault, Recovery};
use crate::quantity::{Seconds, significant};
use crate::sim::Setting;
use crate::study::Design;

/// A fault that ends by itself may last this share of a mission, on average.
const MAX_DURATION: f64 = 0.1;

/// The most failures that a life is followed through, and the most arrivals in one mission.
const MAX_FAILURES: f64 = 300.0;
const MAX_ARRIVALS: f64 = 5.0;

/// The hazard of wear is taken as constant in each of so many pieces of the life, or of its scale.
const WEAR_PIECES: f64 = 48.0;

/// That leaves at most about this relative error.
const WEAR_ERROR: f64 = 0.005;

#[derive(Clone)]
pub struct Parts {
    /// One for each fault of the model.
    pub all: Vec<Part>,
    pub missions: f64,
    pub mission: Seconds,
    /// Whether the study says how long a mission is.
    pub has_own_mission: bool,
    /// What every mission has: channels that are down from its start, and arrivals at set times.
    pub always_on: Vec<usize>,
    pub scheduled: Vec<(usize, Tick)>,
    /// Whether missions differ by chance with no fault.
    pub is_noisy: bool,
    pub has_drawn_parameters: bool,
    /// The length of the pieces in which wear has a constant hazard, if anything wears.
    pub wear_piece: Option<f64>,
}

#[derive(Clone)]
pub struct Part {
    pub count: u32,
    /// Whether it outlasts its mission.
    pub stays: bool,
    /// A channel's cumulative hazard at age t is `rate` × t^`shape`.
    pub rate: f64,
    pub shape: f64,
    /// That a channel is down when the life begins.
    pub initial: f64,
    pub mend_after: Option<f64>,
    /// The interval, and the coverage.
    pub proof_test: Option<(f64, f64)>,
    pub is_detectable: bool,
    /// Whether it draws a size that lasts while it stays.
    pub is_drawn: bool,
    /// Whether two missions with the same onset and the same lasting draws can differ.
    pub is_noisy: bool,
    /// Whether all its onsets between two points give the same run.
    pub is_discrete: bool,
    /// The common causes that take it down.
    pub causes: Vec<usize>,
}

impl Part {
    pub fn wears(&self) -> bool {
        self.shape != 1.0
    }

    pub fn may_end_with_mission(&self) -> bool {
        !self.stays || (self.is_detectable && self.mend_after.unwrap_or(0.0) < 1.0)
    }

    /// Of one channel in one mission, on average between two ages.
    pub fn hazard(&self, from: f64, to: f64) -> f64 {
        let worn = |age: f64| pow(age.max(0.0), self.shape);
        if self.wears() {
            self.rate * (worn(to) - worn(from)) / (to - from.max(0.0))
        } else {
            self.rate
        }
    }

    /// Of one channel failing in a mission, against its not doing so.
    pub fn odds(&self, hazard: f64) -> f64 {
        if self.stays { expm1(hazard) } else { hazard }
    }
}

impl Parts {
    /// None without a life. Refuses what the model of a life cannot hold.
    pub fn new(design: &Design, injector: &Injector) -> Result<Option<Self>, Diagnostic> {
        let Some(life) = &design.life else { return Ok(None) };
        let (model, grid) = (&design.model, &injector.grid);
        if grid.last == 0 {
            let error =
                life.place.error("the formula looks at one instant, which makes no mission");
            return Err(error.help("give the formula a window, such as `G[0,60] (…)`"));
        }
        let mission = grid.time(grid.last);
        let mut parts = Self {
            all: Vec::new(),
            missions: (life.length.0 / mission.0).round().max(1.0),
            mission,
            has_own_mission: life.mission.is_some(),
            always_on: Vec::new(),
            scheduled: Vec::new(),
            is_noisy: !model.random.is_empty()
                || model.parameters().any(|own| matches!(own.setting, Setting::Seed)),
            has_drawn_parameters: model.drawn_parameters().next().is_some(),
            wear_piece: None,
        };
        for (index, (fault, upkeep)) in model.faults.iter().zip(&design.upkeep).enumerate() {
            let members = || injector.with_members(index).map(|own| &model.faults[own]);
            let stays = matches!(fault.recovery, Recovery::Never);
            let drifts = members().any(|own| matches!(own.effect, Some(Effect::Drift(_))));
            if let Some((why, remedy)) = objection(fault, stays, drifts, mission) {
                let message = format!("a life cannot hold `{}`: {why}", fault.name);
                return Err(upkeep.place.error(message).help(remedy));
            }
            let (rate, shape) = match &fault.arrival {
                Arrival::Poisson(rate) => (rate.0 * mission.0, 1.0),
                Arrival::Weibull { scale, shape } => (pow(mission.0 / scale.0, *shape), *shape),
                _ => (0.0, 1.0),
            };
            let has_sizes = members().any(|own| !own.sizes.is_empty());
            let is_cause = |&cause: &usize| model.faults[cause].members.contains(&index);
            let part = Part {
                count: fault.count,
                stays,
                rate,
                shape,
                initial: fault.probability.0,
                mend_after: upkeep.mend_after.map(|time| time.0 / mission.0),
                proof_test: upkeep
                    .proof_test
                    .map(|test| (test.every.0 / mission.0, test.coverage.0)),
                is_detectable: members().any(|own| own.detected.is_some()),
                is_drawn: stays && has_sizes,
                is_noisy: members().any(is_noisy) || (has_sizes && !stays),
                is_discrete: grid.is_stepped() && grid.excess(fault).is_none() && !drifts,
                causes: (0..model.faults.len()).filter(is_cause).collect(),
            };
            match &fault.arrival {
                Arrival::Always => parts.always_on.extend(vec![index; fault.count as usize]),
                Arrival::At(times) => {
                    parts.scheduled.extend(times.iter().map(|&at| (index, grid.clock.ticks(at))))
                }
                _ => {}
            }
            // What is there in every mission draws its size once in a life, as a parameter does.
            if matches!(fault.arrival, Arrival::Always | Arrival::At(_)) {
                parts.is_noisy |= part.is_noisy;
                parts.has_drawn_parameters |= part.is_drawn;
            }
            parts.all.push(part);
        }
        parts.wear_piece = parts.wear_piece();
        parts
            .overload()
            .map_or(Ok(Some(parts)), |(why, remedy)| Err(life.place.error(why).help(remedy)))
    }

    /// Why there are too many faults to follow, if there are, and the remedy.
    pub fn overload(&self) -> Option<(String, &'static str)> {
        let failures = |part: &Part| {
            let hazard = part.rate * pow(self.missions, part.shape);
            let renewals = pow(hazard, 1.0 / part.shape.max(1.0));
            let is_mended =
                part.proof_test.is_some() || part.mend_after.is_some() || part.is_detectable;
            f64::from(part.count) * if is_mended { renewals } else { renewals.min(1.0) }
        };
        let failures: f64 = self.all.iter().filter(|part| part.stays).map(failures).sum();
        let in_mission = |part: &Part| f64::from(part.count) * part.hazard(0.0, 1.0);
        let arrivals: f64 = self.all.iter().map(in_mission).sum();
        if arrivals > MAX_ARRIVALS {
            let why = format!(
                "about {} faults arrive in each mission, over the limit of {MAX_ARRIVALS}",
                significant(arrivals, 2)
            );
            return Some((
                why,
                "check the rates' units, or shorten `mission`; a number alone is per second",
            ));
        }
        let why = format!(
            "this life has about {} lasting failures, over the limit of {MAX_FAILURES}",
            significant(failures, 2)
        );
        (failures > MAX_FAILURES).then_some((
            why,
            "check the rates' units, or shorten `length`; a number alone is per second",
        ))
    }

    fn wear_piece(&self) -> Option<f64> {
        let wearing = self.all.iter().filter(|part| part.wears());
        let scales = wearing.map(|part| pow(part.rate, -1.0 / part.shape).min(self.missions));
        Some((scales.reduce(f64::min)?.max(self.missions / 20.0) / WEAR_PIECES).ceil())
    }

    /// The relative error of counting in whole missions, and in pieces of constant hazard.
    pub fn rounding(&self) -> f64 {
        let times =
            self.all.iter().flat_map(|part| [part.mend_after, part.proof_test.map(|test| test.0)]);
        let shortest = times.flatten().filter(|&time| time > 0.0).fold(self.missions, f64::min);
        (2.0 / shortest).min(0.5) + self.wear_piece.map_or(0.0, |_| WEAR_ERROR)
    }
}

/// Why a fault does not fit the model, and the remedy.
fn objection(
    fault: &Fault,
    stays: bool,
    drifts: bool,
    mission: Seconds,
) -> Option<(String, &'static str)> {
    let (why, remedy) = match &fault.arrival {
        _ if stays && drifts => (
            "its drift would start anew in each mission, where it would keep growing",
            "give it the `offset` that it reaches before it is mended",
        ),
        _ if fault.rate_factor.is_some() => (
            "its `rate_factor` changes the hazard from run to run",
            "give it its mean rate over the life; a `when` may stay",
        ),
        _ if fault.rate_range.is_some() => (
            "it has a `rate_range`",
            "give it the upper end as its `rate`, and try others with `compare --sweep`",
        ),
        Arrival::Drawn(_) => ("its time of arrival is drawn for each run", "give it a `rate`"),
        Arrival::At(_) if stays => (
            "it would come in every mission, and yet stay from the first",
            "give it a `rate`; or a `duration`, to have it in every mission",
        ),
        Arrival::At(_) | Arrival::Always => return None,
        Arrival::Weibull { .. } if !stays => (
            "it wears out, and yet ends by itself within a run",
            "leave out its `duration` or `repair`, and give it `detected` and `mend_after`",
        ),
        _ if !stays && fault.probability.0 > 0.0 => (
            "its `probability` is drawn once in a life, and yet it ends within a run",
            "leave out its `duration` or `repair`, or its `probability`",
        ),
        _ => {
            let mean = mean_duration(&fault.recovery)
                .filter(|mean| mean.0 > MAX_DURATION * mission.0 * (1.0 + 1e-9))?;
            let why = format!(
                "it lasts {} s on average, over a tenth of the mission of {mission}, and would be cut short at a mission's end",
                significant(mean.0, 3)
            );
            return Some((
                why,
                "leave out its `duration` or `repair`, and use `detected` with `mend_after`; or lengthen the mission",
            ));
        }
    };
    Some((why.into(), remedy))
}
