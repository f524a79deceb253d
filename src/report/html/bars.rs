//! Named values as horizontal bars.

use maud::{Markup, html};

use super::chart;
use super::scale::{Scale, range};

/// A value with its standard error, both as numbers and as the text beside them.
pub struct Bar {
    pub name: String,
    pub value: f64,
    pub error: f64,
    pub text: String,
}

pub fn bars(title: &str, meaning: &str, bars: impl Iterator<Item = Bar>) -> Markup {
    let bars: Vec<_> = bars.collect();
    let ends = |bar: &Bar| [bar.value, bar.value + bar.error.copysign(bar.value)];
    let (low, high) = range(bars.iter().flat_map(ends).chain([0.0, 1.0])).unwrap_or_default();
    let scale = Scale::between(low, high);
    html! {
        figure.plain {
            figcaption { (title) }
            .bars {
                @for Bar { name, value, error, text } in &bars {
                    span { (name) }
                    (chart::strip(&scale, text, html! {
                        (chart::level("bar", &scale, 0.0, *value))
                        (chart::level("whisker", &scale, value - error, value + error))
                    }))
                    span.figure { (text) }
                }
            }
            p.note { (meaning) }
        }
    }
}
