//! The report on a terminal: the answer, the table, and then what explains it.

use std::cmp::Reverse;
use std::path::Path;

use super::layout::{hanging, painted, paragraph};
use super::section::Section;
use super::{Grade, Question, Report, answer, overview, story};
use crate::analysis::Finding;

/// The most results whose causes are told. The files of `--out` tell all.
const MAX_EXPLAINED: usize = 5;

pub struct Style<'a> {
    pub colour: bool,
    /// Leaves out all but the answer and the reasons to doubt it.
    pub brief: bool,
    /// That of `--out`.
    pub folder: Option<&'a Path>,
}

pub fn render(report: &Report, style: Style) -> String {
    let headline = answer::headline(report);
    let answer = paragraph(&headline, 0, 0);
    let colour = report.overall_colour().filter(|_| style.colour);
    let mut blocks =
        vec![colour.map(|grade| painted(answer.trim_end(), grade) + "\n").unwrap_or(answer)];
    for (caption, table) in overview::tables(report) {
        let caption = caption.map(|caption| paragraph(&format!("{caption}:"), 0, 0));
        blocks.push(caption.unwrap_or_default() + &table.render(style.colour));
    }
    blocks.extend(answer::sections(report).iter().map(|section| shown(section, style.colour)));
    let remarks = report.results.iter().flat_map(|finding| {
        let remarks =
            story::remarks(report, finding).into_iter().filter(|remark| !headline.contains(remark));
        remarks.map(|remark| hanging(&format!("{}: {remark}", story::name(report, finding)), 0))
    });
    blocks.push(remarks.collect());
    if let Some(baseline) = &report.baseline {
        let (title, lines) = story::baseline(report, baseline);
        blocks.push(section(&title, &lines));
    }
    let warnings = answer::warnings(report);
    blocks.push(warnings.iter().map(|warning| hanging(&format!("warning {warning}"), 0)).collect());
    if !style.brief {
        blocks.extend(explanations(report, style.folder));
        blocks.push(footer(report, style.folder));
    }
    blocks.retain(|block| !block.is_empty());
    blocks.join("\n")
}

fn shown(Section { caption, table, lines, command }: &Section, colour: bool) -> String {
    let caption = caption.iter().map(|caption| paragraph(&format!("{caption}:"), 0, 0));
    (caption.chain(table.iter().map(|table| table.render(colour))))
        .chain(lines.iter().map(|line| hanging(line, 0)))
        .chain(command.iter().map(|command| format!("  {command}\n")))
        .collect()
}

fn section(title: &str, lines: &[String]) -> String {
    hanging(&format!("{title}:"), 0)
        + &lines.iter().map(|line| hanging(line, 2)).collect::<String>()
}

/// The worst results first. Only those that need attention, or else the first, get a timeline.
fn explanations(report: &Report, folder: Option<&Path>) -> Vec<String> {
    let can_explain =
        |it: &&Finding| it.counterexample.is_some() || !story::causes(report, it).is_empty();
    let mut findings: Vec<&Finding> = report.results.iter().filter(can_explain).collect();
    findings.sort_by_key(|finding| Reverse(report.grade(finding)));
    let most = if report.question == Question::Compare { 1 } else { MAX_EXPLAINED };
    let explain = |(index, finding): (usize, &&Finding)| {
        let is_told = index == 0 || report.grade(finding) >= Grade::Unexpected;
        let mut lines = story::causes(report, finding);
        lines.extend(story::counterexample(report, finding).into_iter().filter(|_| is_told));
        let command =
            folder.and_then(|folder| story::replay_command(finding, folder)).filter(|_| is_told);
        let title = format!("When {} is violated", story::name(report, finding));
        // A command stays on one line, so that it can be copied.
        let command = command.map(|command| format!("  {command}\n")).unwrap_or_default();
        if lines.is_empty() { String::new() } else { section(&title, &lines) + &command }
    };
    findings.iter().take(most).enumerate().map(explain).collect()
}

fn footer(report: &Report, folder: Option<&Path>) -> String {
    let files = match folder {
        Some(folder) => format!("The full report is {}", folder.join("report.html").display()),
        None if report.results.is_empty() => "`--out DIR` saves the full report.".into(),
        None => "`--out DIR` saves the full report and the counterexamples.".into(),
    };
    let legend = answer::legend(report).map(|legend| paragraph(&legend, 0, 0));
    legend.unwrap_or_default() + &paragraph(&format!("{} {files}", story::footer(report)), 0, 0)
}
