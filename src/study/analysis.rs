//! The `[analysis]` table.

use super::design::{Analysis, LearningSchedule, Method, OnError};
use super::tree::Node;
use crate::diagnostic::Diagnostic;
use crate::quantity::{Probability, Rate};
use crate::sim::OnStop;
use crate::stats::{Evidence, Parameters};

pub fn read(root: &Node, random_seed: u64) -> Result<Analysis, Diagnostic> {
    let get = |key| setting(root, key);
    let method = get("method").and_then(|name| Method::named(name.text())).unwrap_or(Method::Auto);
    let mut parameters = Parameters::default();
    for (table, _) in Parameters::TABLES {
        for (key, node) in get(table).into_iter().flat_map(Node::entries) {
            let numbers: Vec<f64> = node.items().iter().map(Node::number).collect();
            parameters.set(table, key, &numbers).map_err(|message| node.place.error(message))?;
        }
    }
    let seed = |seed: &Node| if seed.as_whole().is_some() { seed.whole() } else { random_seed };
    Ok(Analysis {
        method,
        seed: get("seed").map_or(1, seed),
        confidence: Probability(get("confidence").map_or(0.99, Node::number)),
        evidence: match get("evidence").map(Node::text) {
            Some("exact") => Evidence::Exact,
            _ => Evidence::Estimate,
        },
        relative_error: get("relative_error").map_or(0.05, Node::number),
        runs: get("runs").map(Node::whole),
        max_runs: get("max_runs").map_or(10_000_000, Node::whole),
        max_time: get("max_time").map(Node::time),
        run_timeout: get("run_timeout").map(Node::time),
        regression_factor: get("regression_factor").map(Node::number),
        on_error: match get("on_error").map(Node::text) {
            Some("violation") => OnError::Violation,
            _ => OnError::Abort,
        },
        parameters,
        schedule: schedule(root, method),
    })
}

pub fn on_stop(root: &Node) -> OnStop {
    match setting(root, "on_stop").map(Node::text) {
        Some("hold") => OnStop::Hold,
        _ => OnStop::Error,
    }
}

/// The defaults are those of each method's paper.
fn schedule(root: &Node, method: Method) -> LearningSchedule {
    let (table, rounds, smoothing) = match method {
        Method::His => ("his", 1, 0.0),
        Method::Cesva => ("cesva", 20, 0.2),
        _ => ("ceil", 25, 0.2),
    };
    let get = |key| setting(root, table)?.get(key);
    LearningSchedule {
        initial_rate: get("initial_rate").map_or(Rate(0.1), Node::rate),
        smoothing: get("smoothing").map_or(smoothing, Node::number),
        rounds: get("rounds").map_or(rounds, Node::whole),
        round_runs: get("round_runs").map_or(10_000, Node::whole),
    }
}

fn setting<'a>(root: &'a Node, key: &str) -> Option<&'a Node> {
    root.get("analysis")?.get(key)
}
