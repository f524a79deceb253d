//! An FMU on disk, in a folder of its own. Nothing here runs its code.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fs, io};

use super::archive::{Contents, DESCRIPTION, Hash};
use super::binary::{self, Binary};
use super::description::Description;
use super::python;
use super::variable::{Port, Value};
use super::version::Version;
use super::{recipe, sources};
use crate::diagnostic::Diagnostic;
use crate::os::{self, linkage::Linkage, loader::Platform};
use crate::text;

/// An unpacked FMU. Each package has its own copy of the library, so two share no statics.
#[derive(Clone, Debug)]
pub struct Package {
    pub description: Arc<Description>,
    pub sha256: String,
    /// The folders under `binaries` that hold a library.
    pub platforms: Vec<String>,
    pub has_sources: bool,
    /// About the archive. The description has warnings of its own.
    pub warnings: Vec<String>,
    /// The values of its structural parameters that are not at their start.
    structure: Vec<(Port, Value)>,
    /// The FMU as the user named it.
    name: String,
    folder: PathBuf,
    /// The library for this platform, from `folder`.
    library: Option<String>,
    /// That for Wine.
    windows_library: Option<String>,
}

impl Package {
    /// Unpacks a `.fmu` file, or copies an unpacked one, into a new folder in `scratch`.
    pub fn open(path: &Path, scratch: &Path) -> Result<Self, Diagnostic> {
        let mut contents = Contents::open(path)?;
        let (bytes, file_name) = contents.description()?;
        let description = Description::parse(&bytes, &file_name)?;
        let library = find_library(&mut contents, &description, Platform::Native);
        let windows_library = (!cfg!(windows))
            .then(|| find_library(&mut contents, &description, Platform::Wine))
            .flatten()
            .filter(|name| has_entry_points(&contents.read(name)));
        let platforms: BTreeSet<&str> = contents.names().filter_map(platform_of).collect();
        let platforms = platforms.into_iter().map(String::from).collect();
        let has_sources = contents.names().any(|n| n.starts_with("sources/") && recipe::is_code(n));

        let folder = new_folder(scratch).map_err(|error| no_scratch(scratch, &error))?;
        let native = [Platform::Native.folders(), Platform::Wine.folders()].concat();
        contents.unpack(&folder, |name| match name.split_once('/') {
            Some(("documentation", _)) => false,
            Some(("sources", _)) => library.is_none(),
            _ => platform_of(name).is_none_or(|platform| native.iter().any(|own| own == platform)),
        })?;
        Ok(Self {
            description: Arc::new(description),
            sha256: contents.sha256()?,
            platforms,
            has_sources,
            warnings: contents.warnings,
            structure: Vec::new(),
            name: path.display().to_string(),
            folder,
            library,
            windows_library,
        })
    }

    /// An FMU that is held in memory. Its hash is over the description and the library.
    pub fn from_parts(
        description: &str,
        identifier: &str,
        library: &[u8],
        scratch: &Path,
    ) -> Result<Self, Diagnostic> {
        let parsed = Description::parse(description.as_bytes(), DESCRIPTION)?;
        let platform = Platform::Native.folders().swap_remove(0);
        let path = Platform::Native.library_path(&platform, identifier);
        let write = || {
            let folder = new_folder(scratch)?;
            fs::create_dir_all(folder.join("binaries").join(&platform))?;
            fs::write(folder.join(&path), library).map(|()| folder)
        };
        Ok(Self {
            folder: write().map_err(|error| no_scratch(scratch, &error))?,
            description: Arc::new(parsed),
            sha256: Hash::of(&[description.as_bytes(), library]),
            platforms: vec![platform],
            has_sources: false,
            warnings: Vec::new(),
            structure: Vec::new(),
            name: identifier.into(),
            library: Some(path),
            windows_library: None,
        })
    }

    /// The same FMU, with these values for its structural parameters.
    pub fn with_structure(&self, structure: Vec<(Port, Value)>) -> Result<Self, Diagnostic> {
        if structure.is_empty() {
            return Ok(self.clone());
        }
        let bytes = text::read_bytes(&self.folder.join(DESCRIPTION))?;
        let description = Arc::new(Description::with_structure(&bytes, DESCRIPTION, &structure)?);
        Ok(Self { description, structure, ..self.clone() })
    }

    /// The FMU for this platform, compiled from its sources if it has no library for it; or else that for Wine.
    pub fn binary(&self) -> Result<Binary, Diagnostic> {
        self.binary_with_cache(os::cache_folder().as_deref())
    }

    pub(super) fn binary_with_cache(&self, cache: Option<&Path>) -> Result<Binary, Diagnostic> {
        let library = match &self.library {
            Some(library) => Ok(library.clone()),
            None if self.has_sources => {
                sources::build(&self.folder, &self.description, &self.sha256, cache)
                    .map_err(|why| format!("Its sources do not compile: {why}"))
            }
            None => Err("It has no sources to compile.".into()),
        };
        match library {
            Ok(library) => Ok(self.with_library(&library, Platform::Native)),
            Err(why) => {
                let binary = self.binary_for_wine().ok_or_else(|| self.no_binary(&why))?;
                Ok(Binary { is_windows_only: true, ..binary })
            }
        }
    }

    pub fn runs_in_wine(&self) -> bool {
        self.windows_library.is_some() && python::module_of(&self.folder).is_none()
    }

    pub fn binary_for_wine(&self) -> Option<Binary> {
        Some(self.with_library(self.windows_library.as_ref()?, Platform::Wine))
    }

    fn with_library(&self, library: &str, platform: Platform) -> Binary {
        let description = &*self.description;
        let folder = Path::new(self.folder.file_name().unwrap_or_default());
        let tool = || description.tool.clone().unwrap_or_else(|| "the exporting tool".into());
        Binary {
            platform,
            is_windows_only: false,
            is_compiled: platform == Platform::Native && self.library.is_none(),
            version: description.version,
            name: self.name.clone(),
            identifier: description.identifier.clone(),
            token: description.token.clone(),
            sha256: match &self.structure[..] {
                [] => self.sha256.clone(),
                values => Hash::of(&[
                    self.sha256.as_bytes(),
                    &postcard::to_stdvec(values).unwrap_or_default(),
                ]),
            },
            structure: self.structure.clone(),
            folder: folder.into(),
            library: folder.join(library),
            saves_state: description.capabilities.saves_state,
            time_unit: description.time_unit,
            needed_tool: description.capabilities.needs_tool.then(tool),
            log_categories: description.log_categories.clone(),
            array_starts: array_starts(description),
            dependencies: description.dependencies.clone(),
            shareable: &binary::shareable(&self.folder.join(library))
                | &python::module_names(&self.folder),
        }
    }

    fn no_binary(&self, sources: &str) -> Diagnostic {
        let platforms = Platform::Native.folders();
        let platform = match self.description.version {
            Version::Fmi2 => &platforms[0],
            Version::Fmi3 => &platforms[platforms.len() - 1],
        };
        let needed = Platform::Native.library_path(platform, &self.description.identifier);
        let present = match self.platforms.join("`, `binaries/") {
            none if none.is_empty() => "no binaries".into(),
            _ if self.platforms.contains(platform) => "no library of that name".into(),
            folders => format!("only `binaries/{folders}`"),
        };
        Diagnostic::new(format!(
            "`{}` has no binary for this platform: it needs `{needed}`, and has {present}. {sources}",
            self.name
        ))
        .help(format!(
            "export it for {platform}, or with complete C sources, which are compiled with `{}` or $CC", os::loader::COMPILER
        ))
    }
}

/// A folder whose name is unique, and needs no encoding in a URI.
fn new_folder(scratch: &Path) -> io::Result<PathBuf> {
    let folder = tempfile::Builder::new().prefix("fmu-").tempdir_in(scratch)?.keep();
    fs::create_dir(folder.join("resources"))?;
    Ok(folder)
}

fn no_scratch(scratch: &Path, error: &io::Error) -> Diagnostic {
    Diagnostic::new(format!("cannot unpack into `{}`: {error}", scratch.display()))
        .help("set TMPDIR to a folder with free space that you may write to")
}

/// The platform that the file `name` is a library for.
fn platform_of(name: &str) -> Option<&str> {
    let (platform, file) = name.strip_prefix("binaries/")?.split_once('/')?;
    let extension = file.rsplit_once('.')?.1.to_lowercase();
    ["so", "dll", "dylib"].contains(&extension.as_str()).then_some(platform)
}

/// Exporters on Windows do not mind the case of the name, and CMake puts `lib` before it. Under any
/// other name, it is the one library that has FMI's functions.
fn find_library(
    contents: &mut Contents,
    description: &Description,
    platform: Platform,
) -> Option<String> {
    let (folders, identifier) = (platform.folders(), &description.identifier);
    let named = folders.iter().find_map(|folder| {
        let exact = platform.library_path(folder, identifier);
        let prefixed = platform.library_path(folder, &format!("lib{identifier}"));
        let is_like =
            |name: &&str| [&exact, &prefixed].iter().any(|p| p.eq_ignore_ascii_case(name));
        contents.names().filter(is_like).min_by_key(|name| *name != exact).map(String::from)
    });
    named.or_else(|| {
        let is_here =
            |name: &&str| platform_of(name).is_some_and(|own| folders.iter().any(|it| it == own));
        let mut others = Vec::from_iter(contents.names().filter(is_here).map(String::from));
        others.retain(|name| has_entry_points(&contents.read(name)));
        let [only] = <[String; 1]>::try_from(others).ok()?;
        contents
            .warnings
            .push(format!("`{only}` is used, though it is not named after `{identifier}`"));
        Some(only)
    })
}

fn has_entry_points(library: &[u8]) -> bool {
    let is_step = |name: &String| name.ends_with("fmi2DoStep") || name.ends_with("fmi3DoStep");
    Linkage::read(library).exports.iter().any(is_step)
}

fn array_starts(description: &Description) -> BTreeMap<u32, Vec<f64>> {
    let mut arrays = BTreeMap::new();
    for variable in &description.variables {
        let Port { length, reference, element, .. } = variable.port;
        if length > 0
            && let Some(Value::Number(start)) = variable.start
            && (variable.can_set_before_start() || variable.can_set_while_stepping())
        {
            let array = arrays.entry(reference).or_insert_with(|| vec![0.0; length as usize]);
            if let Some(value) = array.get_mut(element as usize) {
                *value = start;
            }
        }
    }
    arrays
}
