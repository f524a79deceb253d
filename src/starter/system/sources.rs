//! The files that a system names: where each is, and its XML with errors that point into it.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use roxmltree::Node;

use crate::diagnostic::Diagnostic;
use crate::fmi::xml::{self, XmlFile};
use crate::fmi::{inner_path, unpack_archive};
use crate::starter::blueprint::Blueprint;
use crate::text;

pub const DEFAULT_SYSTEM: &str = "SystemStructure.ssd";

/// Each has the limits of an FMU's archive.
const MAX_ARCHIVES: usize = 32;

#[derive(Clone)]
pub struct Location {
    pub path: PathBuf,
    /// The folder of the archive that it came from, which nothing that it names may leave.
    root: Option<PathBuf>,
    /// What messages call that folder.
    archive: String,
}

pub struct SystemFile<'a> {
    pub location: &'a Location,
    pub root: Node<'a, 'a>,
    xml: &'a XmlFile<'a>,
}

pub struct Sources<'a> {
    folder: &'a Path,
    unpacked: HashMap<PathBuf, PathBuf>,
}

impl<'a> Sources<'a> {
    pub fn new(folder: &'a Path) -> Self {
        Self { folder, unpacked: HashMap::new() }
    }

    /// The description of the system that the user calls `file`.
    pub fn system(
        &mut self,
        file: &Path,
        blueprint: &mut Blueprint,
    ) -> Result<Location, Diagnostic> {
        let parts = file.to_str().filter(|_| !file.exists()).and_then(|text| text.rsplit_once('#'));
        let (path, variant) =
            parts.map_or((file, None), |(path, own)| (Path::new(path), Some(own)));
        let location = Location { path: path.into(), root: None, archive: String::new() };
        if !path.is_dir() && !location.has_extension("ssp") {
            return Ok(location);
        }
        let chosen = self.description_in(&location, variant)?;
        let others = chosen.path.with_file_name("").read_dir().into_iter().flatten().flatten();
        let mut others =
            Vec::from_iter(others.map(|entry| entry.file_name().to_string_lossy().into_owned()));
        others.retain(|name| {
            name.ends_with(".ssd") && !chosen.path.ends_with(name) && variant.is_none()
        });
        others.sort();
        for name in others {
            blueprint
                .omit(format!("the variant `{name}`, which `{}#{name}` gives", path.display()));
        }
        Ok(chosen)
    }

    /// The default description in an SSP archive, or its `variant`.
    pub fn description_in(
        &mut self,
        archive: &Location,
        variant: Option<&str>,
    ) -> Result<Location, Diagnostic> {
        let inside = self.inside(archive)?;
        let description =
            inside.join(variant.unwrap_or(DEFAULT_SYSTEM)).filter(|own| own.path.is_file());
        description.ok_or_else(|| {
            let message = format!(
                "`{}` has no `{}` at its root",
                archive.name(),
                variant.unwrap_or(DEFAULT_SYSTEM)
            );
            Diagnostic::new(message).help("export the system again, as an SSP archive")
        })
    }

    /// A place at the root of `archive`, from which its files can be named.
    pub fn inside(&mut self, archive: &Location) -> Result<Location, Diagnostic> {
        if archive.path.is_dir() {
            return Ok(Location { path: archive.path.join(DEFAULT_SYSTEM), ..archive.clone() });
        }
        if !self.unpacked.contains_key(&archive.path) {
            if self.unpacked.len() == MAX_ARCHIVES {
                let message = format!(
                    "`{}` is over a system's limit of {MAX_ARCHIVES} archives",
                    archive.name()
                );
                return Err(Diagnostic::new(message).help("export the system as one archive"));
            }
            let folder = self.folder.join(self.unpacked.len().to_string());
            unpack_archive(&archive.path, &folder).map_err(|error| archive.renamed_in(error))?;
            self.unpacked.insert(archive.path.clone(), folder);
        }
        let root = self.unpacked[&archive.path].clone();
        Ok(Location { path: root.join(DEFAULT_SYSTEM), root: Some(root), archive: archive.name() })
    }
}

impl Location {
    pub fn name(&self) -> String {
        match self.root.as_ref().and_then(|root| self.path.strip_prefix(root).ok()) {
            Some(inner) => format!("{}/{}", self.archive, inner.display()),
            None => self.path.display().to_string(),
        }
    }

    pub fn has_extension(&self, extension: &str) -> bool {
        self.path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
    }

    /// `error` with the archive's name in place of the folder into which it was unpacked.
    pub fn renamed_in(&self, mut error: Diagnostic) -> Diagnostic {
        if let Some(root) = &self.root {
            error.message = error.message.replace(&root.display().to_string(), &self.archive);
            error.help =
                error.help.map(|help| help.replace(&root.display().to_string(), &self.archive));
        }
        error
    }

    /// The file at `path` from this one's folder, unless that leads out of an archive.
    pub fn join(&self, path: &str) -> Option<Self> {
        let path = path.replace('\\', "/");
        let Some(root) = &self.root else {
            return Some(Self { path: self.path.with_file_name("").join(path), ..self.clone() });
        };
        let mut inner = self.path.parent()?.strip_prefix(root).ok()?.to_path_buf();
        for part in path.split('/') {
            match part {
                ".." => inner.pop().then_some(())?,
                _ => inner.push(inner_path(part)?),
            }
        }
        (!path.starts_with('/')).then(|| Self { path: root.join(inner), ..self.clone() })
    }

    pub fn read<T>(
        &self,
        read: impl FnOnce(&SystemFile) -> Result<T, Diagnostic>,
    ) -> Result<T, Diagnostic> {
        let (bytes, name) =
            (text::read_bytes(&self.path).map_err(|it| self.renamed_in(it))?, self.name());
        let mut xml = XmlFile::decode(&bytes, &name)?;
        xml.declare_prefixes();
        let document =
            xml.parse().map_err(|error| error.help("mend the file, or export it again"))?;
        read(&SystemFile { location: self, root: document.root_element(), xml: &xml })
    }
}

impl SystemFile<'_> {
    /// The reason goes on from the file's name.
    pub fn error(&self, element: Node, reason: impl AsRef<str>) -> Diagnostic {
        self.xml.error(element, reason).help("mend the file, or export it again")
    }

    pub fn required<'n>(
        &self,
        element: Node<'n, '_>,
        attribute: &str,
    ) -> Result<&'n str, Diagnostic> {
        element
            .attribute(attribute)
            .ok_or_else(|| self.error(element, format!("has no `{attribute}` here")))
    }

    pub fn number(&self, element: Node, attribute: &str) -> Result<Option<f64>, Diagnostic> {
        element.attribute(attribute).map(|text| self.finite(element, text)).transpose()
    }

    pub fn finite(&self, element: Node, text: &str) -> Result<f64, Diagnostic> {
        xml::finite(text)
            .ok_or_else(|| self.error(element, format!("has `{text}` where a number belongs")))
    }

    /// The file that the URI `source` names from `base`, and what follows its `#`.
    pub fn locate<'s>(
        &self,
        element: Node,
        base: &Location,
        source: &'s str,
    ) -> Result<(Location, Option<&'s str>), Diagnostic> {
        let (uri, fragment) =
            source.split_once('#').map_or((source, None), |(uri, own)| (uri, Some(own)));
        // The Open Simulation Platform runs an FMU in another process with `proxyfmu://host?file=…`.
        let proxied = uri.starts_with("proxyfmu:").then(|| uri.split_once("file=")).flatten();
        let uri = proxied.map_or(uri, |(_, file)| file.split('&').next().unwrap_or(file));
        let path = uri.strip_prefix("file://").or(uri.strip_prefix("file:")).unwrap_or(uri);
        if path.contains("://") {
            let error = self
                .error(element, format!("names `{source}`, which is not a file on this machine"));
            return Err(error.help("fetch it, and name it by a relative path"));
        }
        let found =
            base.join(path).filter(|own| own.path.exists()).or_else(|| base.join(&decoded(path)));
        let outside =
            || self.error(element, format!("names `{source}`, which lies outside its archive"));
        Ok((found.ok_or_else(outside)?, fragment))
    }

    /// An error in a file that `element` names.
    pub fn through(&self, element: Node, file: &Location, error: Diagnostic) -> Diagnostic {
        let error = file.renamed_in(error);
        Diagnostic { place: error.place.or(self.xml.error(element, "").place), ..error }
    }
}

/// With each `%20` and the like as the byte that it stands for.
fn decoded(uri: &str) -> String {
    let mut parts = uri.split('%');
    let mut bytes = Vec::from(parts.next().unwrap_or_default());
    for part in parts {
        match part
            .split_at_checked(2)
            .and_then(|(hex, rest)| Some((u8::from_str_radix(hex, 16).ok()?, rest)))
        {
            Some((byte, rest)) => bytes.extend([byte].into_iter().chain(rest.bytes())),
            None => bytes.extend([b'%'].into_iter().chain(part.bytes())),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}
