//! From study files and options to the designs and properties that a command is about.

use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;

use crate::analysis::{Request, SweepValue};
use crate::diagnostic::Diagnostic;
use crate::os::loader::Platform;
use crate::report::DesignRecord;
use crate::report::FmuRecord;
use crate::report::outline::Outline;
use crate::report::shell::option;
use crate::sim::Fmu;
use crate::study::{Design, Loader, Override, Study};

pub const BASE: &str = "base";

/// Which designs and properties, and what is laid over them. No names at all select everything.
#[derive(Default)]
pub struct Selection {
    pub designs: Vec<String>,
    pub properties: Vec<String>,
    pub overrides: Vec<Override>,
    /// As `KEY=VALUE`, those that are needed to repeat a run whose seed is known.
    pub repeat_with: Vec<String>,
}

/// A request, and what the report records of it.
pub struct Chosen {
    pub request: Request,
    pub record: DesignRecord,
    /// That to which the study's files are relative.
    pub folder: PathBuf,
}

/// One value of each swept key.
pub type GridPoint = Vec<(SweepValue, Override)>;

/// For `seed = "random"`: short enough to type, and for any reader of JSON to keep whole.
pub fn random_seed() -> u64 {
    RandomState::new().hash_one(()) % 1_000_000_000
}

impl Selection {
    /// Every selected design of every study. A name need only be in one of them.
    pub fn all(&self, studies: &[Study], loader: &mut Loader) -> Result<Vec<Chosen>, Diagnostic> {
        let known: Vec<_> = studies.iter().flat_map(Study::designs).collect();
        refuse_unknown("design", &self.designs, &known)?;
        let mut chosen = Vec::new();
        for study in studies {
            let namesakes =
                studies.iter().filter(|it| it.path.file_stem() == study.path.file_stem());
            let is_ambiguous = namesakes.count() > 1;
            for name in study.designs().iter().filter(|name| is_among(name, &self.designs)) {
                let mut one = self.one(study, name, &Vec::new(), loader)?;
                if is_ambiguous {
                    one.record.study = study.path.display().to_string();
                    one.request.design.study.clone_from(&one.record.study);
                }
                chosen.push(one);
            }
        }
        self.with_properties(chosen)
    }

    /// The designs `names` of one study, each at every point of `grid`.
    pub fn of_study(
        &self,
        study: &Study,
        names: &[String],
        grid: &[GridPoint],
        loader: &mut Loader,
    ) -> Result<Vec<Chosen>, Diagnostic> {
        self.with_properties(self.at_each_point(study, names, grid, loader)?)
    }

    /// The selected designs that have measures. A sweep is of `base`, unless others are named.
    pub fn measured(
        &self,
        study: &Study,
        grid: &[GridPoint],
        loader: &mut Loader,
    ) -> Result<Vec<Chosen>, Diagnostic> {
        if !self.properties.is_empty() {
            let error =
                Diagnostic::new("`measure` checks no property, so it takes no `--property`");
            return Err(error.help("it finds every value of [measures], from the same runs"));
        }
        let names = match &self.designs[..] {
            [] if grid[0].is_empty() => study.designs(),
            [] => vec![BASE.into()],
            named => named.to_vec(),
        };
        let mut chosen = self.at_each_point(study, &names, grid, loader)?;
        chosen.retain(|one| !one.request.design.model.measures.is_empty());
        if chosen.is_empty() {
            let error =
                Diagnostic::new(format!("`{}` has nothing to measure", study.path.display()));
            return Err(
                error.help("add a measure, such as\n[measures.peak]\nmax = \"x\"\nover = [0, 10]")
            );
        }
        Ok(chosen)
    }

    fn at_each_point(
        &self,
        study: &Study,
        names: &[String],
        grid: &[GridPoint],
        loader: &mut Loader,
    ) -> Result<Vec<Chosen>, Diagnostic> {
        let mut chosen = Vec::new();
        for (index, name) in names.iter().enumerate() {
            for point in grid.iter().filter(|_| !names[..index].contains(name)) {
                chosen.push(self.one(study, name, point, loader)?);
            }
        }
        Ok(chosen)
    }

    fn one(
        &self,
        study: &Study,
        name: &str,
        point: &GridPoint,
        loader: &mut Loader,
    ) -> Result<Chosen, Diagnostic> {
        let (sweep, swept): (Vec<_>, Vec<_>) = point.iter().cloned().unzip();
        let settings: Vec<String> = swept.iter().map(Override::text).collect();
        let mut design = loader.design(study, name, &[self.overrides.clone(), swept].concat())?;
        if !settings.is_empty() {
            let prefix = if name == BASE { String::new() } else { format!("{name}: ") };
            design.name = prefix + &settings.join(", ");
        }
        let sets = self.repeat_with.iter().cloned().chain(settings);
        let named = (name != BASE).then(|| option("--design", name)).into_iter();
        let record = DesignRecord {
            study: design.study.clone(),
            design: design.name.clone(),
            path: design.path.display().to_string().into(),
            sha256: study.sha256.clone(),
            arguments: named.chain(sets.map(|set| option("--set", &set))).flatten().collect(),
            resolved: design.resolved.clone(),
            files: design.files.clone(),
            outline: Outline::of(&design.model),
            fmus: design.model.fmus.iter().map(record_of).collect(),
        };
        let properties = property_indices(&design, &self.properties);
        let request = Request { design, properties, sweep };
        Ok(Chosen { request, record, folder: study.folder().into() })
    }

    /// Those that have a selected property.
    fn with_properties(&self, mut chosen: Vec<Chosen>) -> Result<Vec<Chosen>, Diagnostic> {
        let designs = || chosen.iter().map(|one| &one.request.design);
        let known = designs().flat_map(|design| &design.properties).map(|one| one.name.clone());
        refuse_unknown("property", &self.properties, &Vec::from_iter(known))?;
        let has_none = |design: &&Design| {
            designs().all(|other| other.study != design.study || other.properties.is_empty())
        };
        if let Some(design) = designs().find(has_none) {
            let message = format!("`{}` has no property to check", design.path.display());
            let example = "[properties.safe]\nformula = \"G[0,10] (x < 5)\"\nthreshold = 0.99";
            return Err(Diagnostic::new(message).help(format!("add one, such as\n{example}")));
        }
        chosen.retain(|one| !one.request.properties.is_empty());
        Ok(chosen)
    }
}

fn is_among(name: &String, names: &[String]) -> bool {
    names.is_empty() || names.contains(name)
}

fn property_indices(design: &Design, names: &[String]) -> Vec<usize> {
    let indices = 0..design.properties.len();
    indices.filter(|&index| is_among(&design.properties[index].name, names)).collect()
}

/// The index of the property `name`.
pub fn property(design: &Design, name: &str) -> Result<usize, Diagnostic> {
    let names = || design.properties.iter().map(|property| &property.name);
    names().position(|own| own == name).ok_or_else(|| unknown("property", name, names()))
}

fn refuse_unknown(what: &str, names: &[String], known: &[String]) -> Result<(), Diagnostic> {
    let stranger = names.iter().find(|name| !known.contains(name));
    stranger.map_or(Ok(()), |name| Err(unknown(what, name, known)))
}

pub fn unknown<'a>(
    what: &str,
    name: &str,
    known: impl IntoIterator<Item = &'a String>,
) -> Diagnostic {
    let known: indexmap::IndexSet<_> = known.into_iter().collect();
    Diagnostic::new(format!("there is no {what} `{name}`")).suggest(name, known)
}

fn record_of(fmu: &Fmu) -> FmuRecord {
    FmuRecord {
        name: fmu.name.clone(),
        platform: fmu.binary.platform.folders().pop().unwrap_or_default(),
        compiled: fmu.binary.is_compiled,
        wine: fmu.binary.platform == Platform::Wine,
        isolated: fmu.is_isolated,
        tolerance: fmu.tolerance,
    }
}
