//! `summary.md`, for the page of a job or a comment on a merge request.

use std::path::Path;

use super::layout::{Column, Table};
use super::section::Section;
use super::{Grade, Report, answer, junit, overview, story, words};

/// GitHub shows at most 1 MB of a summary.
const MAX_EXPLAINED: usize = 50;

pub fn render(report: &Report) -> String {
    let mut blocks = vec![format!("## {}", escaped(&answer::headline(report)))];
    for (caption, table) in overview::tables(report) {
        blocks.extend(caption.map(|caption| format!("### {}", escaped(&caption))));
        blocks.push(pipe_table(&table));
    }
    for Section { caption, table, lines, command } in answer::sections(report) {
        blocks.extend(caption.map(|caption| format!("### {}", escaped(&caption))));
        blocks.extend(table.as_ref().map(pipe_table));
        blocks.push(list(&lines));
        blocks.extend(command.map(|command| verbatim(&[command])));
    }
    blocks.extend(answer::legend(report).map(|legend| escaped(&legend)));
    let remarks = report.results.iter().flat_map(|finding| {
        story::remarks(report, finding)
            .into_iter()
            .map(|it| format!("{}: {it}", story::name(report, finding)))
    });
    blocks.push(list(&Vec::from_iter(remarks)));
    if let Some(baseline) = &report.baseline {
        let (title, lines) = story::baseline(report, baseline);
        blocks.extend([format!("### {}", escaped(&title)), list(&lines)]);
    }
    let warnings = answer::warnings(report);
    if !warnings.is_empty() {
        blocks.extend(["### Warnings".into(), list(&warnings)]);
    }
    let mut findings: Vec<_> = report.results.iter().collect();
    findings.sort_by_key(|finding| std::cmp::Reverse(report.grade(finding)));
    for finding in findings.into_iter().take(MAX_EXPLAINED) {
        let lines = story::explanation(report, finding, Path::new(""));
        if !lines.is_empty() {
            let open = if report.grade(finding) >= Grade::Unexpected { " open" } else { "" };
            let (name, lines) = (junit::escaped(&story::name(report, finding)), verbatim(&lines));
            blocks.push(format!(
                "<details{open}><summary>When {name} fails</summary>\n\n{lines}\n\n</details>"
            ));
        }
    }
    blocks.push(format!(
        "{} Made by rarefault {} with:",
        story::footer(report),
        escaped(&report.version)
    ));
    blocks.push(verbatim(std::slice::from_ref(&report.command)));
    blocks.retain(|block| !block.is_empty());
    blocks.join("\n\n") + "\n"
}

fn pipe_table(Table { columns, rows }: &Table) -> String {
    let line = |cells: Vec<String>| format!("| {} |", cells.join(" | "));
    let rule =
        |(_, column): &(_, Column)| if *column == Column::Number { "--:" } else { "---" }.into();
    let titles = columns.iter().map(|(title, _)| escaped(title));
    let mut lines = vec![line(titles.collect()), line(columns.iter().map(rule).collect())];
    for (cells, grade) in rows {
        let cells = cells.iter().zip(columns).map(|(cell, (_, column))| match column {
            Column::Graded if *grade > Some(Grade::Fine) => format!("**{}**", escaped(cell)),
            _ => escaped(cell),
        });
        lines.push(line(cells.collect()));
    }
    lines.join("\n")
}

fn list(lines: &[String]) -> String {
    lines
        .iter()
        .map(|line| format!("- {}", escaped(line.trim_start())))
        .collect::<Vec<_>>()
        .join("\n")
}

fn verbatim(lines: &[String]) -> String {
    format!(
        "<pre>{}</pre>",
        lines.iter().map(|line| junit::escaped(line)).collect::<Vec<_>>().join("\n")
    )
}

/// `text` with nothing left that Markdown or HTML would act on.
fn escaped(text: &str) -> String {
    let characters: Vec<char> = words::printable(text).chars().collect();
    let is_letter = |at: Option<usize>| {
        at.and_then(|at| characters.get(at)).is_some_and(|c| c.is_alphanumeric())
    };
    let mut escaped = String::new();
    for (at, &character) in characters.iter().enumerate() {
        match character {
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '&' => escaped += "&amp;",
            '_' if is_letter(at.checked_sub(1)) && is_letter(Some(at + 1)) => escaped.push('_'),
            '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '~' | '#' | '$' | '@' => {
                escaped.extend(['\\', character])
            }
            '-' | '+' if at == 0 => escaped.extend(['\\', character]),
            ':' if characters.get(at + 1) == Some(&'/') => escaped += "\\:",
            _ => escaped.push(character),
        }
    }
    escaped
}
