//! `report.html`: one file that needs no network and no script.

mod bars;
mod campaign;
mod campaign_maps;
mod chart;
mod dossier;
mod life;
mod markup;
mod measures;
mod overview;
mod plot;
mod record;
mod result;
mod scale;
mod sweep;
mod system;
#[cfg(test)]
mod tests;

use maud::{DOCTYPE, PreEscaped, html};

pub use self::plot::Plot;
use super::{Question, Report, answer, words};
use crate::quantity::Seconds;

/// A second fence around users' text: the page may load nothing and run nothing.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";

const STYLE: &str = concat!(include_str!("style.css"), include_str!("campaign.css"));

pub fn render(report: &Report, plots: &[Plot]) -> String {
    let titles =
        report.designs.iter().map(|own| own.resolved["title"].as_str().unwrap_or(&own.study));
    let mut studies: Vec<_> = titles.collect();
    studies.dedup();
    let question = match report.question {
        Question::Check => "check",
        Question::Estimate => "estimate",
        Question::Compare => "compare",
        Question::Limit => "limit",
        Question::Campaign => "campaign",
        Question::Measure => "measure",
    };
    let title = format!("{} · rarefault {question}", studies.join(", "));
    let overall = report.overall_colour().map_or("plain", markup::grade_tone);
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                meta name="viewport" content="width=device-width, initial-scale=1";
                link rel="icon" href="data:,";
                title { (title) }
                style { (PreEscaped(STYLE)) }
            }
            body {
                header.(overall) {
                    p.note { (title) }
                    h1 { (answer::headline(report)) }
                    p.note {
                        (words::count(report.runs())) " runs · "
                        (words::duration(Seconds(report.timing.seconds))) " · seed " (report.seed)
                        " · " (report.timing.date.replace('T', " ").replace('Z', " UTC"))
                        " · " a.figure href="#repeat" { "how to repeat it" }
                    }
                }
                main {
                    (overview::verdicts(report))
                    (overview::warnings(report))
                    (overview::baseline(report))
                    (overview::ranking(report))
                    (sweep::section(report))
                    @if !report.results.is_empty() { h2 { "Each result" } }
                    @for index in 0..report.results.len() {
                        (result::section(report, index, plots.iter().find(|plot| plot.result == index)))
                    }
                    (campaign::sections(report))
                    (measures::section(report))
                    (system::section(report))
                    (dossier::section(report))
                    (record::section(report))
                }
            }
        }
    };
    without_control_characters(&page.into_string())
}

/// Names can hold characters that HTML forbids, or that would turn the text around them backwards.
fn without_control_characters(page: &str) -> String {
    page.lines().map(|line| words::printable(&line.replace('\t', " ")) + "\n").collect()
}
