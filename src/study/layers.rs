//! A study file, and the layers that make one design of it: study, design, overrides.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use sha2::{Digest, Sha256};

use super::keys::{self, DESIGN};
use super::overrides::Override;
use super::tree::{Entries, Node, Toml, toml_document};
use crate::diagnostic::{Diagnostic, Source};
use crate::text;
use crate::warning::{Warning, WarningCode};

/// The name of the study as written.
const BASE: &str = "base";

const MAX_BYTES: usize = 16 << 20;

/// A study whose keys, types and ranges are valid in every design. Its names are not yet resolved.
#[derive(Clone, Debug)]
pub struct Study {
    pub(super) name: String,
    pub path: PathBuf,
    /// Of the file.
    pub sha256: String,
    pub(super) warnings: Vec<Warning>,
    /// Whether an FMU gets the tolerance of its default experiment. Release 0.1.0 passed none.
    pub has_default_tolerances: bool,
    folder: PathBuf,
    base: Node,
    designs: Entries,
}

/// One design as a single tree.
pub struct Layers<'a> {
    pub root: Node,
    pub study: &'a Study,
}

impl Study {
    pub fn read(path: &Path) -> Result<Self, Diagnostic> {
        let shown = path.display();
        if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("fmu")) {
            let error = Diagnostic::new(format!("`{shown}` is an FMU, not a study"));
            return Err(error.help("`rarefault init` writes a study for it"));
        }
        let decoded = text::read(path)?;
        let mut study = Self::from_text(&decoded.text, path)?;
        // Its bytes differ from its text where it has another encoding. A pipe can be read only once.
        if let Some(Ok(bytes)) = path.is_file().then(|| std::fs::read(path)) {
            study.sha256 = sha256(&bytes);
        }
        let note = decoded
            .note
            .map(|note| Warning::new(WarningCode::File, format!("`{shown}` was {note}")));
        study.warnings.extend(note);
        Ok(study)
    }

    /// The study that the file `path` would be if it held `text`.
    pub fn from_text(text: &str, path: &Path) -> Result<Self, Diagnostic> {
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        let source = Source::new(path.display().to_string(), text);
        Self::parse(&source, &name, path.parent().unwrap_or(path), path)
    }

    /// The study `name` whose only design is `resolved`, a [`super::Design::resolved`].
    pub fn from_resolved(
        resolved: &serde_json::Value,
        name: &str,
        folder: &Path,
        shown_as: &Path,
    ) -> Result<Self, Diagnostic> {
        let source_name = format!("the study in {}", shown_as.display());
        if !resolved.is_object() {
            let error = Diagnostic::new(format!("{source_name} is not a table"));
            return Err(error.help("use the file as rarefault wrote it"));
        }
        Self::parse(&Source::new(source_name, toml_document(resolved)), name, folder, shown_as)
    }

    fn parse(
        source: &Arc<Source>,
        name: &str,
        folder: &Path,
        path: &Path,
    ) -> Result<Self, Diagnostic> {
        if source.text.len() > MAX_BYTES {
            let limit = MAX_BYTES >> 20;
            let message = format!("`{}` is over a study's limit of {limit} MB", path.display());
            return Err(Diagnostic::new(message).help("move long inputs into CSV files"));
        }
        let mut base = keys::check_study(Node::document(source)?)?;
        let designs = match base.remove("designs").map(|designs| designs.value) {
            Some(Toml::Table(designs)) => designs,
            _ => Entries::new(),
        };
        if let Some(design) = designs.get(BASE) {
            let error = design.key.error("`base` is the name of the study as written");
            return Err(error.help("rename this design, or move its keys to the top of the file"));
        }
        let folder = std::path::absolute(Path::new(".").join(folder))
            .map_err(|error| text::unreadable(folder, &error))?;
        Ok(Self {
            name: name.into(),
            path: path.into(),
            sha256: sha256(source.text.as_bytes()),
            warnings: vec![],
            has_default_tolerances: true,
            folder,
            base,
            designs,
        })
    }

    /// `base`, then the others in the order of the file.
    pub fn designs(&self) -> Vec<String> {
        [BASE.into()].into_iter().chain(self.designs.keys().cloned()).collect()
    }

    /// The absolute path to which its files are relative.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Where `file` is, though the study may have been written with Windows separators.
    pub(super) fn locate(&self, file: &str) -> PathBuf {
        let path = self.folder.join(file);
        if path.exists() { path } else { self.folder.join(file.replace('\\', "/")) }
    }

    pub(super) fn layers(
        &self,
        design: &str,
        overrides: &[Override],
    ) -> Result<Layers<'_>, Diagnostic> {
        let mut root = self.base.clone();
        if design != BASE {
            let layer = self.designs.get(design).ok_or_else(|| {
                let message = format!("`{}` has no design `{design}`", self.path.display());
                Diagnostic::new(message).suggest(design, self.designs())
            })?;
            root.remove("expect");
            DESIGN.overlay(&mut root, layer);
        }
        for Override { layer, .. } in overrides {
            DESIGN.overlay(&mut root, layer);
        }
        Ok(Layers { root, study: self })
    }
}

/// A design or an override may add an FMU, fault, signal or property, so a misspelt name makes one.
impl Layers<'_> {
    /// Whether a layer above the study brought this entry.
    pub fn is_added(&self, section: &str, name: &str) -> bool {
        self.study.base.get(section).and_then(|entries| entries.get(name)).is_none()
    }

    pub fn is_from_command_line(&self, node: &Node) -> bool {
        !Arc::ptr_eq(&node.key.source, &self.root.key.source)
    }

    /// Another name in `section` of which an added `name` could be a misspelling.
    pub fn namesake<'a>(&'a self, section: &str, name: &'a str) -> Option<&'a str> {
        let lowercase = name.to_lowercase();
        let is_like = |other: &&str| {
            strsim::normalized_damerau_levenshtein(&lowercase, &other.to_lowercase()) >= 0.6
        };
        self.is_added(section, name).then(|| self.others(section, name).find(is_like))?
    }

    /// The error for an entry that `lacks` something, which blames its name where it was added.
    pub fn incomplete(&self, section: &str, name: &str, lacks: &str, remedy: &str) -> Diagnostic {
        let entry = self.root.get(section).and_then(|entries| entries.get(name));
        let place = &entry.unwrap_or(&self.root).key;
        if self.is_added(section, name) && self.others(section, name).next().is_some() {
            let message = format!("[{section}] has no `{name}`, and as a new one it {lacks}");
            let error = place.error(message).suggest(name, self.others(section, name));
            let nearest = error.help.clone().unwrap_or_default();
            error.help(format!("{nearest}\nif it is meant to be new, {remedy}"))
        } else {
            place.error(format!("`{section}.{name}` {lacks}")).help(remedy)
        }
    }

    fn others<'a>(
        &'a self,
        section: &str,
        name: &'a str,
    ) -> impl Iterator<Item = &'a str> + use<'a> {
        self.root.section(section).map(|(other, _)| other).filter(move |other| *other != name)
    }
}

fn sha256(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}
