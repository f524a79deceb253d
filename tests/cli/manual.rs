//! Runs what the README and the manual show, and follows their links.

use std::fs;
use std::path::PathBuf;

use super::common::{Dir, project_file};
use super::fmus::Fmu;

/// Commands that need more than a folder of files. CI runs them.
const ELSEWHERE: [&str; 2] = ["--cluster", "completions"];

fn pages() -> Vec<PathBuf> {
    let folders = ["docs", "docs/models"].map(|folder| fs::read_dir(project_file(folder)).unwrap());
    let files = folders.into_iter().flatten().map(|entry| entry.unwrap().path());
    files.filter(|path| path.is_file()).chain([project_file("README.md")]).collect()
}

/// Each fenced block, with its language.
fn blocks(text: &str) -> impl Iterator<Item = (&str, &str)> {
    text.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
}

/// The bundled studies, and stand-ins for a reader's own files.
fn readers_folder() -> Dir {
    let dir = Dir::empty();
    for entry in fs::read_dir(project_file("fault_models")).unwrap().flatten() {
        let name = format!("fault_models/{}", entry.file_name().display());
        dir.write(&name, fs::read(entry.path()).unwrap());
    }
    for name in ["controller.fmu", "plant.fmu"] {
        Fmu::fmi2().write(dir.path(name));
    }
    let system = r#"<SystemStructureDescription><System name="vehicle"><Elements>
        <Component name="plant" source="../plant.fmu"/></Elements></System></SystemStructureDescription>"#;
    dir.write("vehicle.ssp/SystemStructure.ssd", system);
    dir
}

#[test]
fn every_command_and_every_whole_study_runs() {
    let mut count = 0;
    for page in pages() {
        let (text, dir) = (fs::read_to_string(&page).unwrap(), readers_folder());
        if !text.contains("rarefault init controller.fmu") {
            dir.write("study.toml", super::ONE_FAULT);
        }
        for (language, block) in blocks(&text) {
            if language == "toml" && block.contains("builtin:") {
                dir.write("shown.toml", block);
                dir.run("check shown.toml").exits(0);
            }
            let commands =
                block.lines().filter(|line| language == "sh" && line.starts_with("rarefault "));
            for line in commands.filter(|line| !ELSEWHERE.iter().any(|word| line.contains(word))) {
                // The fuel system's jobs take many seconds, so they get a budget that cuts them short.
                let is_long = line.contains("ffcs.toml") && !line.contains("simulate");
                let line = if is_long { format!("{line} --max-runs 20") } else { line.to_owned() };
                let ran = dir.shell(&line);
                assert!(ran.code == Some(0) || (is_long && ran.code == Some(3)), "{line}: {ran:?}");
                count += 1;
            }
        }
    }
    assert!(count >= 10, "only {count} commands were found");
}

#[test]
fn the_guides_print_what_they_show() {
    for page in ["docs/tutorial.md", "docs/fmea.md", "docs/lifetime-rate.md"] {
        prints_what_it_shows(&fs::read_to_string(project_file(page)).unwrap());
    }
}

/// A study whose first line is a comment with a file's name is saved as that file.
fn prints_what_it_shows(text: &str) {
    let dir = Dir::empty();
    for (language, block) in blocks(text) {
        if language == "toml" {
            if let Some(name) = block.lines().next().unwrap().strip_prefix("# ") {
                dir.write(name, block);
            }
            continue;
        }
        let mut printed = String::new();
        for line in block.lines() {
            match line.strip_prefix("$ ") {
                Some(command) => printed = dir.shell(command).stdout,
                None => {
                    assert!(printed.lines().any(|own| own == line), "no `{line}` in:\n{printed}")
                }
            }
        }
    }
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let anchor = |heading: &str| -> String {
        let kept = heading.chars().filter(|c| c.is_alphanumeric() || " -_".contains(*c));
        kept.collect::<String>().trim().to_lowercase().replace(' ', "-")
    };
    for page in pages() {
        let text = fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).filter_map(|rest| rest.split_once(')'));
        for (link, _) in links.filter(|(link, _)| !link.starts_with("http") && !link.contains(' '))
        {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            assert!(target.exists(), "{}: {link}", page.display());
            let headings = fs::read_to_string(target).unwrap_or_default();
            let mut headings = headings.lines().filter(|line| line.starts_with('#'));
            assert!(heading.is_empty() || headings.any(|own| anchor(own) == heading), "{link}");
        }
    }
}
