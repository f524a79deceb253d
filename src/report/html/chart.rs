//! Charts as inline SVG.
//!
//! Marks are placed in percent of their frame and lettered in pixels, so a chart fits any width
//! with no script, and its text keeps its size.

use maud::{Markup, html};

use super::scale::Scale;

/// How many colours the style sheet has for series.
const COLOURS: usize = 6;

pub struct Chart {
    pub x: Scale,
    pub y: Scale,
}

fn at(percent: f64) -> String {
    format!("{}%", round(percent))
}

fn round(percent: f64) -> f64 {
    (100.0 * percent).round() / 100.0
}

impl Chart {
    fn down(&self, value: f64) -> f64 {
        round(100.0 - self.y.percent(value))
    }

    /// `marks` over a grid, with the labels of the vertical axis.
    pub fn frame(&self, description: &str, marks: Markup) -> Markup {
        html! {
            svg.frame role="img" aria-label=(description) {
                (grid(&self.x))
                @for (value, label) in &self.y.ticks {
                    @let y = at(self.down(*value));
                    line.grid x2="100%" y1=(y) y2=(y) {}
                    text.beside x="-6" y=(y) { (label) }
                }
                (marks)
            }
        }
    }

    /// A whole chart: its frame, and the horizontal axis under it.
    pub fn draw(&self, description: &str, x_title: &str, marks: Markup) -> Markup {
        html! {
            .chart style=(margin([&self.y])) {
                (self.frame(description, marks)) (axis(&self.x)) .axis-title { (x_title) }
            }
        }
    }

    /// A line through `points`, with a gap at each one that is not finite.
    pub fn line(&self, points: impl IntoIterator<Item = (f64, f64)>) -> Markup {
        self.path("line", points)
    }

    /// The area between the low and the high value at each place.
    pub fn band(&self, spans: &[(f64, f64, f64)]) -> Markup {
        let lows = spans.iter().map(|&(x, low, _)| (x, low));
        self.path("band", lows.chain(spans.iter().rev().map(|&(x, _, high)| (x, high))))
    }

    fn path(&self, class: &str, points: impl IntoIterator<Item = (f64, f64)>) -> Markup {
        let (mut path, mut last) = (String::new(), None);
        for (x, y) in points {
            let next = y.is_finite().then(|| (self.x.percent(x), self.down(y)));
            if let Some((x, y)) = next.filter(|_| next != last) {
                path += &format!("{}{x} {y}", if last.is_some() { 'L' } else { 'M' });
            }
            last = next;
        }
        html! { svg viewBox="0 0 100 100" preserveAspectRatio="none" { path.(class) d=(path) {} } }
    }

    pub fn dot(&self, x: f64, y: f64) -> Markup {
        html! { circle.dot cx=(at(self.x.percent(x))) cy=(at(self.down(y))) r="3" {} }
    }

    pub fn whisker(&self, x: f64, low: f64, high: f64) -> Markup {
        let x = at(self.x.percent(x));
        html! { line.whisker x1=(x) x2=(x) y1=(at(self.down(low))) y2=(at(self.down(high))) {} }
    }

    pub fn threshold(&self, value: f64) -> Markup {
        let y = at(self.down(value));
        html! { line.threshold x2="100%" y1=(y) y2=(y) {} }
    }
}

/// A style that leaves room for the longest label of these vertical axes.
pub fn margin<'a>(scales: impl IntoIterator<Item = &'a Scale>) -> String {
    let ticks = scales.into_iter().flat_map(|scale| &scale.ticks);
    let longest = ticks.map(|(_, label)| label.chars().count()).max().unwrap_or(0);
    format!("padding-left:{}px", 10 + 7 * longest.max(3))
}

pub fn axis(scale: &Scale) -> Markup {
    html! {
        svg.axis aria-hidden="true" {
            @for (value, label) in &scale.ticks {
                text x=(at(scale.percent(*value))) y="15" { (label) }
            }
        }
    }
}

fn grid(scale: &Scale) -> Markup {
    html! { @for (value, _) in &scale.ticks { (upright("grid", scale, *value)) } }
}

/// One row of marks along a horizontal scale.
pub fn strip(scale: &Scale, description: &str, marks: Markup) -> Markup {
    html! { svg.strip role="img" aria-label=(description) { (grid(scale)) (marks) } }
}

/// A line across the whole height.
pub fn upright(class: &str, scale: &Scale, value: f64) -> Markup {
    let x = at(scale.percent(value));
    html! { line.(class) x1=(x) x2=(x) y2="100%" {} }
}

/// A line along the middle of a strip.
pub fn level(class: &str, scale: &Scale, from: f64, to: f64) -> Markup {
    html! {
        line.(class) x1=(at(scale.percent(from))) x2=(at(scale.percent(to))) y1="50%" y2="50%" {}
    }
}

/// A dot in the middle of a strip.
pub fn point(class: &str, scale: &Scale, value: f64) -> Markup {
    html! { circle.(class) cx=(at(scale.percent(value))) cy="50%" r="4" {} }
}

/// A stretch across the whole height, wide enough to be seen however short it is.
pub fn shade(class: &str, scale: &Scale, from: f64, to: f64) -> Markup {
    const NARROWEST: f64 = 0.4;
    let left = scale.percent(from).min(100.0 - NARROWEST);
    let width = (scale.percent(to) - left).max(NARROWEST);
    html! { rect.(class) x=(at(left)) width=(at(width)) height="100%" {} }
}

/// The class that colours the series with this index, and dashes it once the colours run out.
pub fn series(index: usize) -> String {
    format!("series-{}{}", index % COLOURS, if index / COLOURS % 2 == 1 { " dashed" } else { "" })
}

/// An entry of a legend.
pub fn key(class: &str, meaning: &str) -> Markup {
    html! { span.key { i.(class) {} (meaning) } }
}
