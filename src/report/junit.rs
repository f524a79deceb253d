//! `junit.xml`: a suite for each study, and a test case for each result.

use std::path::Path;

use indexmap::IndexMap;

use super::{Breach, Grade, Report, campaign, measures, proof, story, words};
use crate::analysis::{Campaign, Finding, Measurement};

struct TestCase {
    class: String,
    name: String,
    /// The requirement's own name.
    id: Option<String>,
    grade: Grade,
    message: String,
    lines: Vec<String>,
}

pub fn render(report: &Report) -> String {
    let mut suites = IndexMap::<&str, Vec<TestCase>>::new();
    for finding in &report.results {
        suites.entry(&finding.study).or_default().push(case(report, finding));
    }
    for campaign in &report.campaigns {
        suites.entry(&campaign.study).or_default().push(campaign_case(report, campaign));
    }
    for measurement in &report.measures {
        suites.entry(&measurement.study).or_default().push(measure_case(report, measurement));
    }
    for Breach { subject, reason } in report.breaches() {
        suites.entry(&subject.study).or_default().push(TestCase {
            class: format!("{}.{}", subject.study, subject.design),
            name: format!("{} is required as in the baseline", subject.property),
            id: None,
            grade: Grade::Unexpected,
            message: reason.clone(),
            lines: vec![reason.clone()],
        });
    }
    // A job that was killed must not look like one that passed.
    if report.partial {
        suites.entry("rarefault").or_default().push(TestCase {
            class: "rarefault".into(),
            name: "the job finishes".into(),
            id: None,
            grade: Grade::Aborted,
            message: "The job did not finish, so these results are partial.".into(),
            lines: vec![report.command.clone()],
        });
    }
    let all: Vec<&TestCase> = suites.values().flatten().collect();
    // Results share their runs, so each is given an equal part of the time.
    let each = report.timing.seconds / all.len().max(1) as f64;
    let totals = |cases: &[&TestCase]| {
        let [failures, errors, skipped] = [Grade::Unexpected, Grade::Aborted, Grade::Unsettled]
            .map(|grade| cases.iter().filter(|case| case.grade == grade).count());
        let (tests, time) = (cases.len(), each * cases.len() as f64);
        format!(
            r#"tests="{tests}" failures="{failures}" errors="{errors}" skipped="{skipped}" time="{time:.3}""#
        )
    };
    let mut xml = String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n");
    xml += &format!("<testsuites name=\"rarefault\" {}>\n", totals(&all));
    for (study, cases) in &suites {
        xml += &format!(
            "  <testsuite name=\"{}\" {}>\n",
            escaped(study),
            totals(&Vec::from_iter(cases))
        );
        xml.extend(cases.iter().map(|case| case.render(each)));
        xml += "  </testsuite>\n";
    }
    xml + "</testsuites>\n"
}

fn case(report: &Report, finding: &Finding) -> TestCase {
    let compared = report.compared(finding);
    let detail = match &finding.error {
        Some(run) if run.aborted => run.cause.clone(),
        _ => story::figures(report, finding),
    };
    let message = format!("{}: {detail}", words::verdict(report, finding));
    let mut lines = vec![words::one_line(&finding.formula), message.clone()];
    lines.extend(story::remarks(report, finding));
    lines.extend(proof::sentence(finding).filter(|sentence| !lines.contains(sentence)));
    lines.extend(compared.map(|compared| format!("baseline: {}", words::compared(compared))));
    let warnings = finding.warnings.iter().chain(compared.into_iter().flat_map(|it| &it.warnings));
    lines.extend(warnings.map(|warning| format!("warning [{}] {}", warning.code, warning.message)));
    lines.extend(story::explanation(report, finding, Path::new("")));
    TestCase {
        class: format!("{}.{}", finding.study, finding.design),
        name: finding.property.clone(),
        id: finding.id.clone(),
        grade: report.grade(finding),
        message,
        lines,
    }
}

fn campaign_case(report: &Report, own: &Campaign) -> TestCase {
    let detail = match &own.error {
        Some(error) if error.failure.aborted => error.failure.cause.clone(),
        _ => campaign::census(own),
    };
    let message = format!("{}: {detail}", campaign::verdict(own));
    let mut lines = vec![words::one_line(&own.formula), message.clone()];
    lines.extend(campaign::failure(own).into_iter().chain(campaign::conclusions(own)));
    lines.extend(own.warnings.iter().map(|it| format!("warning [{}] {}", it.code, it.message)));
    lines.extend(campaign::listings(report, own));
    TestCase {
        class: format!("{}.{}", own.study, own.design),
        name: own.property.clone(),
        id: own.id.clone(),
        grade: Grade::of(own),
        message,
        lines,
    }
}

fn measure_case(report: &Report, own: &Measurement) -> TestCase {
    let figures =
        measures::figures(own).into_iter().map(|[name, value, interval]| match &*interval {
            "" => format!("{name}: {value}"),
            _ => format!("{name}: {value} ({interval})"),
        });
    let mut lines = Vec::from_iter(measures::failure(report, own).into_iter().chain(figures));
    lines.extend(own.warnings.iter().map(|it| format!("warning [{}] {}", it.code, it.message)));
    TestCase {
        class: format!("{}.{}", own.study, own.design),
        name: own.name.clone(),
        id: None,
        grade: Grade::of_measurement(own),
        message: lines[0].clone(),
        lines,
    }
}

impl TestCase {
    fn render(&self, seconds: f64) -> String {
        let [class, name, message] = [&self.class, &self.name, &self.message].map(|it| escaped(it));
        let text = self.lines.iter().map(|line| escaped(line)).collect::<Vec<_>>().join("\n");
        let output = format!("<system-out>{text}</system-out>");
        let body = match self.grade {
            Grade::Fine => output,
            Grade::Unsettled => format!("<skipped message=\"{message}\"/>{output}"),
            Grade::Unexpected => {
                format!("<failure message=\"{message}\" type=\"verdict\">{text}</failure>")
            }
            Grade::Aborted => format!("<error message=\"{message}\" type=\"run\">{text}</error>"),
        };
        let (name, body) = match self.id.as_deref().map(escaped) {
            Some(id) => (
                format!("{name} [{id}]"),
                format!(
                    "<properties><property name=\"requirement\" value=\"{id}\"/></properties>{body}"
                ),
            ),
            None => (name, body),
        };
        let attributes = format!("classname=\"{class}\" name=\"{name}\" time=\"{seconds:.3}\"");
        format!("    <testcase {attributes}>\n      {body}\n    </testcase>\n")
    }
}

/// For XML or HTML, as text or in double quotes.
pub fn escaped(text: &str) -> String {
    maud::html!((words::printable(text))).into_string()
}
