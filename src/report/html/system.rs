//! The picture of a system: its FMUs in a column, with arrows down on the right and up on the left.

use indexmap::IndexMap;
use maud::{Markup, html};

use crate::report::Report;
use crate::report::outline::{Outline, OutlinedConnection, OutlinedPort};

/// In the picture's own units, which are pixels where there is room.
const WIDTH: usize = 250;
const LINE: usize = 17;
const GAP: usize = 14;
const LANE: usize = 14;

/// What fits into a box.
const MAX_CHARACTERS: usize = 36;
const MAX_FAULT_LINES: usize = 8;

const MAX_LISTED: usize = 500;

/// The connections from one FMU to another.
struct Arrow<'a> {
    ends: [usize; 2],
    connections: Vec<&'a OutlinedConnection>,
    /// How far from the boxes it runs, from 1.
    lane: usize,
    /// At each end, how many arrows meet that side of the box above it.
    places: [usize; 2],
}

impl Arrow<'_> {
    /// 1 for the right side.
    fn side(&self) -> usize {
        usize::from(self.ends[0] <= self.ends[1])
    }
}

/// Designs that have the same system share a picture.
pub fn section(report: &Report) -> Markup {
    let mut systems: Vec<(&Outline, Vec<String>)> = Vec::new();
    for record in report.designs.iter().filter(|record| !record.outline.fmus.is_empty()) {
        let name = format!("{} · {}", record.study, record.design);
        match systems.iter_mut().find(|(outline, _)| **outline == record.outline) {
            Some((_, names)) => names.push(name),
            None => systems.push((&record.outline, vec![name])),
        }
    }
    html! {
        @if let [(first, _), others @ ..] = &systems[..] {
            section #system {
                h2 { "The system" }
                @if !others.is_empty() { p.note { "As in " (systems[0].1[0]) "." } }
                (figure(first))
                @for (outline, names) in others {
                    details { summary { "As in " (names[0]) @if names.len() > 1 { " and others" } } (figure(outline)) }
                }
            }
        }
    }
}

fn figure(outline: &Outline) -> Markup {
    let (arrows, ends) = arrows(outline);
    let faults = Vec::from_iter((0..outline.fmus.len()).map(|fmu| fault_lines(outline, fmu)));
    let height = |fmu: usize| {
        ((faults[fmu].len() + 2) * LINE).max((ends[fmu][0].max(ends[fmu][1]) + 1) * LANE)
    };
    let mut tops = vec![1];
    (0..faults.len()).for_each(|fmu| tops.push(tops[fmu] + height(fmu) + GAP));
    let margin = |side| {
        LANE * (1 + arrows
            .iter()
            .filter(|it| it.side() == side)
            .map(|it| it.lane)
            .max()
            .unwrap_or(0))
    };
    let (left, whole) = (margin(0), margin(0) + WIDTH + margin(1));
    let name = |(fmu, variable): &OutlinedPort| format!("{}.{variable}", outline.fmus[*fmu]);
    let label = |it: &OutlinedConnection| format!("{} → {}", name(&it.from), name(&it.to));
    let line = |arrow: &Arrow| {
        let [from, to] = [0, 1].map(|end| tops[arrow.ends[end]] + (arrow.places[end] + 1) * LANE);
        let (edge, out) = if arrow.side() == 1 { (left + WIDTH, 1) } else { (left, -1) };
        let far = edge as isize + out * (arrow.lane * LANE + 4) as isize;
        html! {
            g.struck[arrow.connections.iter().any(|it| it.is_struck)] {
                title { (Vec::from_iter(arrow.connections.iter().take(MAX_FAULT_LINES).map(|it| label(it))).join(", ")) }
                path.wire d=(format!("M{edge} {from}H{far}V{to}H{edge}")) {}
                path.head d=(format!("M{edge} {to}l{} -4v8z", 8 * out)) {}
            }
        }
    };
    html! {
        svg.system role="img" aria-label="The FMUs, their connections and their faults"
            viewBox=(format!("0 0 {whole} {}", tops[faults.len()])) style=(format!("max-width: {whole}px")) {
            @for (fmu, name) in outline.fmus.iter().enumerate() {
                rect x=(left) y=(tops[fmu]) width=(WIDTH) height=(height(fmu)) rx="6" {}
                text.fmu x=(left + 10) y=(tops[fmu] + 21) { title { (name) } (shortened(name, MAX_CHARACTERS - 8)) }
                @for (at, text) in faults[fmu].iter().enumerate() {
                    @let y = tops[fmu] + 21 + (at + 1) * LINE;
                    circle.fault cx=(left + 14) cy=(y - 4) r="4" {}
                    text x=(left + 24) y=(y) { title { (text) } (shortened(text, MAX_CHARACTERS)) }
                }
            }
            @for arrow in &arrows { (line(arrow)) }
        }
        p.note { "A dot is a fault, with its target. An arrow of that colour carries a value that a fault alters." }
        @if !outline.connections.is_empty() {
            details {
                summary { "The connections" }
                pre {
                    @for connection in outline.connections.iter().take(MAX_LISTED) { (label(connection)) "\n" }
                    @if outline.connections.len() > MAX_LISTED { "and " (outline.connections.len() - MAX_LISTED) " more" }
                }
            }
        }
    }
}

/// The arrows, short ones nearest to the boxes, and how many ends each FMU has on each side.
fn arrows(outline: &Outline) -> (Vec<Arrow<'_>>, Vec<[usize; 2]>) {
    let mut pairs = IndexMap::<_, Vec<_>>::new();
    outline
        .connections
        .iter()
        .for_each(|it| pairs.entry([it.from.0, it.to.0]).or_default().push(it));
    pairs.sort_by_cached_key(|ends, _| ends[0].abs_diff(ends[1]));
    let (mut arrows, mut counts) = (Vec::<Arrow>::new(), vec![[0; 2]; outline.fmus.len()]);
    // For each FMU and side, the farthest lane that is taken beside it.
    let mut taken = counts.clone();
    for (ends, connections) in pairs {
        let mut arrow = Arrow { ends, connections, lane: 0, places: [0; 2] };
        let (side, beside) = (arrow.side(), ends[0].min(ends[1])..=ends[0].max(ends[1]));
        let is_free = |lane| {
            let overlaps =
                |it: &Arrow| beside.contains(&it.ends[0]) || beside.contains(&it.ends[1]);
            !arrows.iter().any(|it| it.side() == side && it.lane == lane && overlaps(it))
        };
        let farthest = taken[beside.clone()].iter().map(|lanes| lanes[side]).max().unwrap_or(0);
        // Shorter arrows came first, so one that overlaps has an end beside this one.
        arrow.lane = (1..=farthest.min(8)).find(|lane| is_free(*lane)).unwrap_or(farthest + 1);
        taken[beside].iter_mut().for_each(|lanes| lanes[side] = lanes[side].max(arrow.lane));
        arrow.places = ends.map(|fmu| {
            counts[fmu][side] += 1;
            counts[fmu][side] - 1
        });
        arrows.push(arrow);
    }
    (arrows, counts)
}

/// A line for each fault that strikes `fmu`.
fn fault_lines(outline: &Outline, fmu: usize) -> Vec<String> {
    let mut faults = IndexMap::<_, Vec<_>>::new();
    for strike in outline.strikes.iter().filter(|strike| strike.target.0 == fmu) {
        faults.entry((&strike.fault, strike.role)).or_default().push(strike.target.1.as_str());
    }
    let lines = faults
        .iter()
        .map(|((fault, role), targets)| format!("{fault}: {role} {}", targets.join(", ")));
    let mut lines = Vec::from_iter(lines);
    if lines.len() > MAX_FAULT_LINES {
        let rest = lines.split_off(MAX_FAULT_LINES - 1);
        lines.push(format!("and {} more: {}", rest.len(), rest.join("; ")));
    }
    lines
}

fn shortened(text: &str, most: usize) -> String {
    text.char_indices()
        .nth(most)
        .map_or_else(|| text.into(), |(end, _)| format!("{}…", &text[..end]))
}
