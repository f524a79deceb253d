//! The `[measures]` tables.

use super::keys::STATISTICS;
use super::layers::Layers;
use super::properties::check_length;
use super::scope::Scope;
use super::signals::TIME;
use super::tree::Node;
use crate::clock::{Clock, Point};
use crate::diagnostic::Diagnostic;
use crate::quantity::Probability;
use crate::sim::Measure;

const USUAL_LEVELS: [f64; 3] = [0.05, 0.5, 0.95];

/// Each measure, and the levels of its quantiles. `horizon` is that of the longest formula.
pub fn read(
    layers: &Layers,
    scope: &Scope,
    clock: Clock,
    (warmup, horizon): (Point, Option<Point>),
) -> Result<(Vec<Measure>, Vec<Vec<Probability>>), Diagnostic> {
    let root = &layers.root;
    let until = |time: &Node| clock.point_until(clock.ticks(time.time()));
    let usual_end = root.get("stop").map(|stop| until(stop) - warmup).or(horizon);
    let measure = |(name, table): (&str, &Node)| {
        let incomplete = |lacks, remedy| layers.incomplete("measures", name, lacks, remedy);
        let given = STATISTICS.iter().find_map(|&(key, own, _)| Some((own, table.get(key)?)));
        let remedy = "add one of `max`, `min`, `mean`, `integral`, `last` and `first_time`";
        let (statistic, node) = given.ok_or_else(|| incomplete("measures nothing", remedy))?;
        let (window, place) = match table.get("over").map(|over| (over.pair(), &over.place)) {
            Some(([from, to], place)) => {
                ([clock.point_from(clock.ticks(from.time())), until(to)], place)
            }
            None => {
                let endless = || incomplete("has no end", "add its window, as `over = [0, 30]`");
                ([0, usual_end.ok_or_else(endless)?], &table.key)
            }
        };
        if window[0] > window[1] {
            let error = place.error(format!("the window of `{name}` holds no point"));
            return Err(
                error.help("write `over = [from, to]`, counted from the end of the warm-up")
            );
        }
        let expression = scope.condition(node)?;
        let visits_all =
            root.section("fmus").next().is_some() || expression.slots().contains(&TIME);
        check_length(warmup + window[1], clock, visits_all, place)?;
        let levels = match table.get("quantiles") {
            Some(levels) => levels.items().iter().map(Node::number).map(Probability).collect(),
            None => USUAL_LEVELS.map(Probability).into(),
        };
        Ok((Measure { name: name.into(), statistic, expression, window }, levels))
    };
    root.section("measures").map(measure).collect()
}
