//! What a source FMU says is to be compiled, and how.

use std::fs;
use std::path::Path;

use roxmltree::Node;

use super::archive::inner_path;
use super::description::Description;
use super::xml::{self, XmlFile};
use crate::os::loader::Platform;

/// Its paths start from `sources`, and stay inside.
#[derive(Default)]
pub struct Recipe {
    pub sets: Vec<SourceSet>,
    /// The libraries to link with, by name.
    pub libraries: Vec<String>,
}

/// Files that are compiled alike.
#[derive(Default)]
pub struct SourceSet {
    pub files: Vec<String>,
    pub includes: Vec<String>,
    /// Its definitions, the standard of its language, and its own options.
    pub options: Vec<String>,
    /// Whether it says that it is C++, whatever its files are called.
    pub is_cpp: bool,
}

pub fn is_code(name: &str) -> bool {
    name.ends_with(".c") || is_cpp(name)
}

pub fn is_cpp(name: &str) -> bool {
    [".cpp", ".cc", ".cxx"].iter().any(|extension| name.ends_with(extension))
}

impl Recipe {
    pub fn read(sources: &Path, description: &Description) -> Result<Self, String> {
        let mut recipe = match fs::read(sources.join("buildDescription.xml")) {
            Ok(bytes) => Self::from_build_description(&bytes, &description.identifier)?,
            Err(_) => Self::default(),
        };
        if recipe.sets.iter().all(|set| set.files.is_empty()) {
            let files = unlisted_files(sources, description)?;
            recipe.sets = vec![SourceSet { files, ..recipe.sets.pop().unwrap_or_default() }];
        }
        for set in &mut recipe.sets {
            for path in set.files.iter_mut().chain(&mut set.includes) {
                *path =
                    inner_path(path).ok_or_else(|| format!("`{path}` lies outside `sources`"))?;
            }
            set.files.retain(|file| is_code(file));
        }
        if recipe.sets.iter().all(|set| set.files.is_empty()) {
            return Err("it does not say which files to compile.".into());
        }
        Ok(recipe)
    }

    fn from_build_description(bytes: &[u8], identifier: &str) -> Result<Self, String> {
        let file = XmlFile::decode(bytes, "buildDescription.xml").map_err(|error| error.message)?;
        let document = file.parse().map_err(|error| error.message)?;
        let platforms = Platform::Native.folders();
        // Real files keep the identifier of the model that they were copied from.
        let misfit = |option: &Node| {
            let platform = match option.attribute("platform") {
                Some(platform) if platforms.iter().any(|own| platform.starts_with(own)) => 0,
                None => 1,
                Some(_) => 2,
            };
            (option.attribute("modelIdentifier") != Some(identifier), platform)
        };
        let configuration =
            xml::children(document.root_element(), "BuildConfiguration").min_by_key(misfit);
        let children =
            |name| configuration.into_iter().flat_map(move |own| xml::children(own, name));
        let sets = children("SourceFileSet").map(SourceSet::read).collect();
        Ok(Self { sets, libraries: xml::names(children("Library")) })
    }
}

impl SourceSet {
    fn read(set: Node) -> Self {
        let mut options = Vec::new();
        for definition in xml::children(set, "PreprocessorDefinition") {
            let is_optional = definition.attribute("optional").and_then(xml::boolean) == Some(true);
            let Some(name) = definition.attribute("name").filter(|_| !is_optional) else {
                continue;
            };
            let value = definition.attribute("value").map(|value| format!("={value}"));
            options.push(format!("-D{name}{}", value.unwrap_or_default()));
        }
        // Such as `C99` or `C++17`. The GNU dialects keep what the system's headers offer.
        let language = set.attribute("language").unwrap_or_default().trim().to_lowercase();
        let standard = language.strip_prefix('c').filter(|rest| {
            let year = rest.trim_start_matches("++");
            year.len() == 2 && year.bytes().all(|byte| byte.is_ascii_digit())
        });
        options.extend(standard.map(|standard| format!("-std=gnu{standard}")));
        // Options are in the words of the compiler that the set names.
        let compiler = set.attribute("compiler").unwrap_or("cc").to_lowercase();
        if ["cc", "g++", "clang", "gnu"].iter().any(|name| compiler.contains(name)) {
            let own = set.attribute("compilerOptions").unwrap_or_default();
            options.extend(shlex::split(own).unwrap_or_else(|| vec![own.into()]));
        }
        Self {
            files: xml::names(xml::children(set, "SourceFile")),
            includes: xml::names(xml::children(set, "IncludeDirectory")),
            options,
            is_cpp: language.starts_with("c++"),
        }
    }
}

/// The files of an FMU that has no build description.
fn unlisted_files(sources: &Path, description: &Description) -> Result<Vec<String>, String> {
    if !description.source_files.is_empty() {
        return Ok(description.source_files.clone());
    }
    if sources.join("all.c").exists() {
        return Ok(vec!["all.c".into()]);
    }
    let entries = sources.read_dir().map_err(|error| error.to_string())?;
    let mut files = Vec::from_iter(entries.filter_map(|e| e.ok()?.file_name().into_string().ok()));
    files.sort();
    Ok(files)
}
