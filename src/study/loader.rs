//! Resolves one design of a study against its FMUs.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::design::{Design, UsedFile};
use super::fmus::{self, Opened};
use super::layers::{Layers, Study};
use super::overrides::Override;
use super::properties::{self, MAX_STEPS};
use super::scope::Scope;
use super::signals::Signals;
use super::tables::Tables;
use super::tree::Node;
use super::{analysis, arrays, cautions, faults, inputs, life, measures, parameters, random};
use crate::bundled;
pub use crate::bundled::BUILTIN;
use crate::clock::Clock;
use crate::diagnostic::Diagnostic;
use crate::fmi::{Binary, Package};
use crate::quantity::Seconds;
use crate::sim::{Model, Origin};

pub struct Loader {
    scratch: PathBuf,
    random_seed: u64,
    /// Whether to give each named signal an expression of its own, which can be long.
    pub lists_signals: bool,
    /// By file and FMU name: designs share an FMU's copy of its library, and two FMUs never do.
    opened: HashMap<(PathBuf, String), (Package, Binary)>,
    tables: Tables,
}

impl Loader {
    /// FMUs are unpacked into `scratch`. `random_seed` stands for `seed = "random"`.
    pub fn new(scratch: &Path, random_seed: u64) -> Self {
        Self {
            scratch: scratch.into(),
            random_seed,
            lists_signals: false,
            opened: HashMap::new(),
            tables: Tables::new(scratch),
        }
    }

    /// Opens a path or `builtin:NAME`, and runs none of its code.
    pub fn package(&mut self, file: &str) -> Result<Package, Diagnostic> {
        open(Path::new(file), &self.scratch)
    }

    /// The design `name`, with `overrides` laid over it in turn.
    pub fn design(
        &mut self,
        study: &Study,
        name: &str,
        overrides: &[Override],
    ) -> Result<Design, Diagnostic> {
        let layers = study.layers(name, overrides)?;
        let root = &layers.root;
        let analysis = analysis::read(root, self.random_seed)?;
        let (mut opened, mut files) = self.fmus(&layers)?;
        fmus::choose_platform(&mut opened);
        let clock = fmus::clock(root, &opened)?;
        let mut warnings = study.warnings.clone();
        let mut fmus = Vec::new();
        for (fmu, step) in opened.iter().filter_map(|fmu| Some((fmu, clock.step()?))) {
            fmus.push(fmu.resolve(&layers, step, &mut warnings)?);
        }
        fmus::isolate_where_needed(&mut fmus);

        let layers = Layers { root: arrays::spell_out(root, &opened)?, study };
        let mut scope = Scope::new(&layers, Signals::new(&opened), clock)?;
        let faults =
            faults::FaultReader { layers: &layers, scope: &scope, clock }.read(&mut warnings)?;
        let (mut properties, formulas) = properties::read(&layers, &scope, clock)?;
        let mut last = formulas.iter().map(|formula| formula.horizon(clock)).max().unwrap_or(0);
        let (life, upkeep) = (life::read(root, clock, last)?, life::upkeep(root, &faults)?);
        if let Some(mission) = root.get("life").and_then(|life| life.get("mission")) {
            last = last.max(clock.point_until(clock.ticks(mission.time())));
            properties::check_length(last, clock, !opened.is_empty(), &mission.place)?;
        }
        let warmup =
            root.get("warmup").map_or(0, |time| clock.point_from(clock.ticks(time.time())));
        let horizon = (!formulas.is_empty()).then_some(last);
        let (measures, levels) = measures::read(&layers, &scope, clock, (warmup, horizon))?;
        last = warmup + measures.iter().map(|measure| measure.window[1]).fold(last, Ord::max);
        if let Some(node) = root.get("warmup") {
            properties::check_length(last, clock, !opened.is_empty(), &node.place)?;
        }
        if let Some(stop) = root.get("stop") {
            let stop_at = clock.point_until(clock.ticks(stop.time()));
            properties::check_length(stop_at, clock, clock.step().is_some(), &stop.place)?;
            last = last.max(stop_at);
        }

        let random = random::read(root, &scope, &mut warnings)?;
        let mut inputs =
            inputs::read(&layers, &mut scope, &mut self.tables, random, clock.time_of(last))?;
        let named = root.section("signals").filter(|_| self.lists_signals);
        let named = named.map(|(name, node)| Ok((name.into(), scope.formula(node)?)));
        let named_signals = named.collect::<Result<_, Diagnostic>>()?;
        let mut signals = scope.list();
        for (slot, fed) in inputs.feeds {
            let name = &signals[slot].name.clone();
            match &mut signals[slot].origin {
                Origin::Input { feed, .. } => *feed = fed,
                Origin::Tunable { fmu, port, schedule, .. } => {
                    if fmus[*fmu].parameters.iter().any(|parameter| parameter.port == *port) {
                        let message = format!(
                            "`{name}` has a schedule in [inputs], and a value in `parameters`"
                        );
                        return Err(opened[*fmu].table.key.error(message).help("keep one"));
                    }
                    *schedule = Some(fed);
                }
                _ => {}
            }
        }
        files.append(&mut inputs.files);
        warnings.append(&mut inputs.warnings);
        let mut resolved = root.to_json();
        resolved["analysis"]["seed"] = analysis.seed.into();

        let (in_turn, on_stop) = (fmus::order(root).is_some(), analysis::on_stop(root));
        let model = Model {
            clock,
            fmus,
            in_turn,
            signals,
            faults,
            formulas,
            on_stop,
            warmup,
            random: inputs.random,
            measures,
        };
        warnings.extend(cautions::of_schedules(&model));
        warnings.extend(life::caution(root, &model.faults));
        for (property, formula) in properties.iter_mut().zip(&model.formulas) {
            property.warnings = cautions::of_property(property, formula, &model);
        }
        let suggested =
            || suggested_stop(&opened, (clock, fmus::start(root)), inputs.recorded_until);
        Ok(Design {
            study: study.name.clone(),
            path: study.path.clone(),
            name: name.into(),
            model: Arc::new(model),
            properties,
            levels,
            named_signals,
            units: scope.signals.units(),
            analysis,
            stop: root.get("stop").map(Node::time).or_else(suggested),
            resolved,
            files,
            warnings,
            life,
            upkeep,
        })
    }

    fn fmus<'a>(
        &mut self,
        layers: &'a Layers,
    ) -> Result<(Vec<Opened<'a>>, Vec<UsedFile>), Diagnostic> {
        let fmu = |(name, table, node): (&'a str, &'a Node, &Node)| {
            let file = node.text();
            let path =
                if file.starts_with(BUILTIN) { file.into() } else { layers.study.locate(file) };
            let (mut package, mut binary) = match self.opened.entry((path, name.into())) {
                Entry::Occupied(known) => known.get().clone(),
                Entry::Vacant(new) => {
                    let both = open(&new.key().0, &self.scratch)
                        .and_then(|package| package.binary().map(|binary| (package, binary)));
                    new.insert(both.map_err(|error| error.at(&node.place))?).clone()
                }
            };
            let structure = parameters::structure(table, &package.description)?;
            if !structure.is_empty() {
                package = package.with_structure(structure)?;
                binary = package.binary()?;
            }
            let sha256 = package.sha256.clone();
            let used = UsedFile { key: format!("fmus.{name}"), file: file.into(), sha256 };
            Ok((Opened { name, table, package, binary }, used))
        };
        fmus::listed(layers)?.into_iter().map(fmu).collect()
    }
}

fn open(file: &Path, scratch: &Path) -> Result<Package, Diagnostic> {
    match file.to_str().and_then(|file| file.strip_prefix(BUILTIN)) {
        Some(name) => {
            let fmu = bundled_fmu(name)?;
            Package::from_parts(fmu.description, fmu.identifier, fmu.library, scratch)
        }
        None => Package::open(file, scratch),
    }
}

/// The FMU that `builtin:NAME` means.
fn bundled_fmu(name: &str) -> Result<&'static bundled::BundledFmu, Diagnostic> {
    bundled::FMUS.iter().find(|fmu| fmu.name == name).ok_or_else(|| {
        let error = Diagnostic::new(format!("there is no bundled FMU `{name}`"));
        error.suggest(name, bundled::FMUS.iter().map(|fmu| fmu.name))
    })
}

/// The longest default experiment of the FMUs that can be run, as far as the inputs reach.
fn suggested_stop(
    fmus: &[Opened],
    (clock, start): (Clock, Seconds),
    recorded_until: Option<Seconds>,
) -> Option<Seconds> {
    let stops =
        fmus.iter().filter_map(|fmu| Some(Seconds(fmu.description().default_stop?.0 - start.0)));
    let longest = stops
        .filter(|stop| stop.0 > 0.0 && *stop <= clock.time_of(MAX_STEPS))
        .map(|stop| stop.0)
        .reduce(f64::max)?;
    Some(Seconds(recorded_until.map_or(longest, |end| longest.min(end.0))))
}
