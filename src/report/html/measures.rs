//! Each measure, with its figures and its histogram for each design.

use maud::{Markup, html};

use super::chart::{self, Chart};
use super::markup::prose;
use super::scale::Scale;
use crate::analysis::Measurement;
use crate::report::{Report, measures, words};

pub fn section(report: &Report) -> Markup {
    let failures = report.measured_designs().map(|own| measures::failure(report, own));
    html! {
        @for lines in failures.filter(|lines| !lines.is_empty()) { pre { (lines.join("\n")) } }
        @for warning in measures::warnings(report) { p.notice.unsure { (prose(&warning)) } }
        @for ((name, designs), table) in measures::by_name(report).iter().zip(measures::sections(report).filter_map(|own| own.table)) {
            article.plain {
                h3 { (name) }
                .figures {
                    figure {
                        table.sheet {
                            thead { tr { @for (title, _) in &table.columns { th { (title) } } } }
                            tbody {
                                @for (cells, _) in &table.rows {
                                    tr { @for cell in cells { td { (cell) } } }
                                }
                            }
                        }
                        p.note { (measures::LEGEND) }
                    }
                    @if designs.iter().any(|own| !own.histogram.is_empty()) { (histograms(name, designs)) }
                }
            }
        }
    }
}

/// The height of a bin is its share of the runs, scaled to the widest bins so that designs compare.
fn histograms(name: &str, designs: &[&Measurement]) -> Markup {
    let bins = || designs.iter().flat_map(|own| &own.histogram);
    let widest = bins().map(|bin| bin.high - bin.low).fold(0.0, f64::max);
    let bars = |own: &&Measurement| -> Vec<(f64, f64, f64)> {
        let bars = own.histogram.iter().map(|bin| {
            let scale = if bin.high > bin.low { widest / (bin.high - bin.low) } else { 1.0 };
            (bin.low, bin.high, scale * bin.count as f64 / own.runs as f64)
        });
        bars.collect()
    };
    let series: Vec<_> = designs.iter().map(bars).collect();
    let chart = Chart {
        x: Scale::linear(bins().flat_map(|bin| [bin.low, bin.high]), 4.0),
        y: Scale::linear(series.iter().flatten().map(|bar| bar.2).chain([0.0]), 4.0),
    };
    let marks = html! {
        @for (index, bars) in series.iter().enumerate() {
            @let steps: Vec<_> = bars.iter().flat_map(|&(low, high, share)| [(low, 0.0, share), (high, 0.0, share)]).collect();
            g.(chart::series(index)) {
                @if bars.iter().all(|bar| bar.0 == bar.1) {
                    @for &(value, _, share) in bars { (chart.whisker(value, 0.0, share)) (chart.dot(value, share)) }
                } @else {
                    (chart.band(&steps)) (chart.line(steps.iter().map(|step| (step.0, step.2))))
                }
            }
        }
    };
    let title = match widest {
        0.0 => "The share of runs with each value".into(),
        _ => format!("The share of runs in a width of {}", crate::quantity::significant(widest, 3)),
    };
    html! {
        figure.tall {
            figcaption { (title) }
            (chart.draw(&title, name, marks))
            p.legend {
                @for (index, own) in designs.iter().enumerate() {
                    @let never = format!(" (never in {} runs)", words::count(own.censored));
                    (chart::key(&chart::series(index), &(own.design.clone() + if own.censored > 0 { &never } else { "" })))
                }
            }
        }
    }
}
