//! The `[faults]` tables.

use super::effects::{self, Sizes};
use super::layers::Layers;
use super::scope::Scope;
use super::tree::{Node, ascending};
use super::{common_causes, draws};
use crate::clock::Clock;
use crate::diagnostic::Diagnostic;
use crate::faults::{Arrival, Distribution, Duration, Effect, Fault, Overlap, Recovery};
use crate::quantity::{Probability, Rate, Seconds};
use crate::warning::{Warning, WarningCode};

const MAX_FAULTS: usize = 1000;

/// Each channel that wears out is a random process of its own.
const MAX_WEARING: u32 = 1000;

const RATE_KEYS: [&str; 4] = ["rate", "mean_interval", "weibull", "rate_range"];

/// A rate and the ends of its range may be spelt in different units.
const RATE_ROUNDING: f64 = 1e-12;

type Acting = (Effect, Sizes);

pub struct FaultReader<'a, 's> {
    pub layers: &'a Layers<'a>,
    pub scope: &'a Scope<'s>,
    pub clock: Clock,
}

impl FaultReader<'_, '_> {
    pub fn read(&self, warnings: &mut Vec<Warning>) -> Result<Vec<Fault>, Diagnostic> {
        let mut faults = Vec::new();
        for (name, table) in self.layers.root.section("faults") {
            if faults.len() == MAX_FAULTS {
                let error =
                    table.key.error(format!("this is over the limit of {MAX_FAULTS} faults"));
                return Err(error.help("give identical ones as one fault with a `count`"));
            }
            warnings.extend(self.check_name(name, table)?);
            let fault = self.fault(name, table)?;
            warnings.extend(too_short(&fault, self.clock));
            faults.push(fault);
        }
        common_causes::add(&self.layers.root, &mut faults)?;
        Ok(faults)
    }

    /// Tells a fault that a design adds from a misspelling of one that it meant to change.
    fn check_name(&self, name: &str, table: &Node) -> Result<Option<Warning>, Diagnostic> {
        let layers = self.layers;
        if !layers.is_added("faults", name) {
            return Ok(None);
        }
        let namesake = layers.namesake("faults", name);
        let is_always_on = arrival(table)? == Arrival::Always;
        let has_purpose = table.get("target").is_some() || self.scope.is_fault_read(name);
        let is_lone_key = layers.is_from_command_line(table) && table.entries().count() == 1;
        let message = match namesake {
            Some(other) if has_purpose && is_always_on => format!(
                "`{name}` is a new fault that is always on; if `{other}` was meant, mend its name"
            ),
            _ if has_purpose => return Ok(None),
            None if !is_always_on && !is_lone_key => {
                format!("the new fault `{name}` has no `target` and no formula reads it")
            }
            _ => {
                let remedy = "give it a `target` and an `effect`, or read it in a formula";
                return Err(layers.incomplete("faults", name, "would do nothing", remedy));
            }
        };
        Ok(Some(Warning::new(WarningCode::NewFault, message)))
    }

    fn fault(&self, name: &str, table: &Node) -> Result<Fault, Diagnostic> {
        let (action, targets) = self.action(name, table)?;
        let (effect, sizes) = action.unzip();
        let arrival = arrival(table)?;
        if arrival == Arrival::Always
            && let Some(key) = ["duration", "repair", "when", "rate_factor"]
                .into_iter()
                .find(|k| table.get(k).is_some())
        {
            let lacks = format!("has a `{key}`, but nothing says when it arrives");
            let remedy =
                "add `rate`, `mean_interval`, `weibull` or `at`; with none it is always on";
            return Err(self.layers.incomplete("faults", name, &lacks, remedy));
        }
        let has_rate = RATE_KEYS.iter().any(|key| table.get(key).is_some());
        let idle = [("rate_factor", has_rate), ("when", has_rate || table.get("at").is_some())];
        if let Some((key, node)) =
            idle.iter().filter(|own| !own.1).find_map(|own| table.entry(own.0))
        {
            let error = node.key.error(format!("`{name}` has no rate on which `{key}` could act"));
            return Err(error.help("give it a `rate`, a `mean_interval` or a `weibull`"));
        }
        let count = table.get("count").map_or(1, Node::whole);
        if let (Arrival::Weibull { .. }, Some(node)) = (&arrival, table.get("count"))
            && count > MAX_WEARING
        {
            let message = format!("this is over the limit of {MAX_WEARING} channels that wear out");
            return Err(node
                .place
                .error(message)
                .help("lower it, or give the fault a constant `rate`"));
        }
        Ok(Fault {
            name: name.into(),
            count,
            when: table.get("when").map(|when| self.scope.condition(when)).transpose()?,
            recovery: self.recovery(table, &arrival, count)?,
            arrival,
            rate_range: table.get("rate_range").map(rate_range).transpose()?,
            effect,
            targets,
            sizes: sizes.unwrap_or_default(),
            rate_factor: table
                .get("rate_factor")
                .map(|own| self.scope.condition(own))
                .transpose()?,
            probability: Probability(table.get("probability").map_or(0.0, Node::number)),
            members: Vec::new(),
            detected: table.get("detected").map(|own| self.scope.condition(own)).transpose()?,
        })
    }

    fn action(&self, name: &str, table: &Node) -> Result<(Option<Acting>, Vec<usize>), Diagnostic> {
        let (mut slots, mut variables) = (Vec::new(), Vec::new());
        for item in table.get("target").map_or(&[][..], Node::items) {
            let found = self.scope.signals.target(item)?;
            let slot = self.scope.signals.slot(found);
            if slots.contains(&slot) {
                return Err(item.place.error("this signal is a target already").help("keep one"));
            }
            slots.push(slot);
            variables.push(found.variable);
        }
        let incomplete = |lacks, remedy| Err(self.layers.incomplete("faults", name, lacks, remedy));
        match (table.get("effect"), slots.is_empty()) {
            (None, true) => Ok((None, slots)),
            (None, false) => incomplete(
                "has a `target` but no `effect`",
                "add one, as `effect = { stuck_at = 0 }`",
            ),
            (Some(_), true) => {
                incomplete("has an `effect` but no `target`", r#"add `target = "fmu.variable"`"#)
            }
            (Some(effect), false) => {
                let bind = |node: &Node| self.scope.effect(node);
                Ok((Some(effects::read(effect, &variables, self.clock, bind)?), slots))
            }
        }
    }

    fn recovery(
        &self,
        table: &Node,
        arrival: &Arrival,
        count: u32,
    ) -> Result<Recovery, Diagnostic> {
        let overlap = match table.get("overlap").map(Node::text) {
            Some("extend") => Overlap::Extend,
            Some("queue") => Overlap::Queue,
            _ => Overlap::Ignore,
        };
        let conflicts = [
            (table.get("repair").is_some(), "`repair`"),
            (count > 1, "a `count` above 1"),
            (matches!(arrival, Arrival::Weibull { .. }), "`weibull`"),
        ];
        if let Some(node) = table.get("overlap").filter(|_| overlap != Overlap::Ignore)
            && let Some((_, what)) = conflicts.iter().find(|(applies, _)| *applies)
        {
            let message = format!("with {what}, a channel that is down cannot fail again");
            return Err(node.place.error(message).help(r#"use `overlap = "ignore"`"#));
        }
        if let Some(duration) = table.get("duration") {
            return Ok(Recovery::After { duration: self::duration(duration)?, overlap });
        }
        let Some(repair) = table.get("repair") else { return Ok(Recovery::Never) };
        let no_rate = || repair.place.error("this repair has no `rate`").help("add `rate = 1.5`");
        Ok(Recovery::Repair {
            rate: repair.get("rate").ok_or_else(no_rate)?.rate(),
            crews: repair.get("crews").map_or(count, Node::whole),
            when: repair.get("when").map(|when| self.scope.condition(when)).transpose()?,
            all: repair.get("all").is_some_and(Node::is_true),
        })
    }
}

fn arrival(table: &Node) -> Result<Arrival, Diagnostic> {
    if let Some(times) = table.get("at") {
        if times.items().iter().any(Node::is_table) {
            let law = |time: &Node| match time.is_table() {
                true => draws::time(time),
                false => Ok(Distribution::certain(time.time().0)),
            };
            return times.items().iter().map(law).collect::<Result<_, _>>().map(Arrival::Drawn);
        }
        let mut times: Vec<Seconds> = times.items().iter().map(Node::time).collect();
        times.sort_by(|a, b| a.0.total_cmp(&b.0));
        return Ok(Arrival::At(times));
    }
    if let Some(weibull) = table.get("weibull") {
        let (scale, shape) = weibull.get("scale").zip(weibull.get("shape")).ok_or_else(|| {
            let error = weibull.place.error("`weibull` needs both a `scale` and a `shape`");
            error.help(r#"as in `weibull = { scale = "1000 h", shape = 2.5 }`"#)
        })?;
        return Ok(Arrival::Weibull { scale: scale.time(), shape: shape.number() });
    }
    let given = table.get("rate").map(|node| (node, node.rate()));
    let given = given.or(table.get("mean_interval").map(|node| (node, Rate(1.0 / node.time().0))));
    Ok(match (given, table.get("rate_range").map(rate_range).transpose()?) {
        (None, None) if table.get("probability").is_some() => Arrival::Poisson(Rate(0.0)),
        (None, None) => Arrival::Always,
        (Some((_, rate)), None) => Arrival::Poisson(rate),
        (None, Some([low, high])) => {
            Arrival::Poisson(Rate((low.0.sqrt() * high.0.sqrt()).clamp(low.0, high.0)))
        }
        (Some((node, rate)), Some([low, high])) => {
            if !(low.0 * (1.0 - RATE_ROUNDING)..=high.0 * (1.0 + RATE_ROUNDING)).contains(&rate.0) {
                let message =
                    format!("a rate of {rate} is outside the `rate_range`, {low} to {high}");
                return Err(node.place.error(message).help("change the rate, or widen the range"));
            }
            Arrival::Poisson(Rate(rate.0.clamp(low.0, high.0)))
        }
    })
}

/// Its ends may be equal: that rate is known exactly.
fn rate_range(node: &Node) -> Result<[Rate; 2], Diagnostic> {
    match node.pair().each_ref().map(Node::rate) {
        [low, high] if low == high => Ok([low, high]),
        _ => ascending(node, Node::rate),
    }
}

fn duration(node: &Node) -> Result<Duration, Diagnostic> {
    if !node.is_table() {
        return Ok(Duration::Fixed(node.time()));
    }
    Ok(match draws::time(node)? {
        Distribution::Uniform(low, high) => Duration::Uniform(Seconds(low), Seconds(high)),
        Distribution::Exponential { mean } => Duration::Exponential(Seconds(mean)),
        law => Duration::Drawn(law),
    })
}

fn too_short(fault: &Fault, clock: Clock) -> Option<Warning> {
    let Recovery::After { duration, .. } = &fault.recovery else { return None };
    let (lasts, length) = match *duration {
        Duration::Drawn(ref law) => ("mostly lasts at most", Seconds(law.at_variate(1.0))),
        Duration::Fixed(length) => ("lasts", length),
        Duration::Exponential(mean) => ("lasts on average", mean),
        Duration::Uniform(_, longest) => ("lasts at most", longest),
    };
    let step = clock.step().filter(|_| clock.point_until(clock.ticks(length)) == 0)?;
    let message = format!(
        "fault `{}` {lasts} {length}, less than the step of {step}, so it can come and go between \
         two points unseen; shorten `step` if each one should count",
        fault.name
    );
    Some(Warning::new(WarningCode::ShortFault, message))
}
