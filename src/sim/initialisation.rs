//! Initialisation mode: values pass along the connections in the order that the FMUs declare.
//!
//! First each output is read once the inputs that it depends on have come. Then values are passed on
//! until they agree, since loops need that, and some FMUs depend on more than they say. Last the FMUs
//! leave the mode, sources first, since some compute their first outputs only then.

use itertools::Itertools;
use petgraph::algo::tarjan_scc;
use petgraph::graphmap::DiGraphMap;

use super::model::{Feed, Model, Origin};
use super::wiring::Wiring;
use crate::fmi::{Conversion, FmiError, Instance, Port, Ports};

/// Connections are passed on this often at most, in search of values that agree.
const MAX_PASSES: usize = 100;

/// Values this near to each other agree: an algebraic loop may never repeat its last digits.
const SETTLED: f64 = 1e-13;

/// A variable of an FMU, and where its value is kept.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Terminal {
    fmu: usize,
    port: Port,
    slot: usize,
}

/// A connection, with no fault on it.
struct Link {
    from: Terminal,
    to: Terminal,
    /// The signal of its input.
    input: usize,
    conversion: Option<Conversion>,
    has_own_start: bool,
    /// Whether its output may depend on a connected input.
    has_feedthrough: bool,
}

/// Variables that are read or written together, in one call for each FMU and type.
#[derive(Default)]
struct Exchange(Vec<(usize, Ports, Vec<usize>)>);

/// Links whose outputs can be read at the same moment.
struct Wave {
    links: Vec<usize>,
    /// The inputs on a loop among them, which keep their start values until it has been read.
    looped: Exchange,
    outputs: Exchange,
    inputs: Exchange,
}

pub struct Initialisation {
    links: Vec<Link>,
    /// With the connected inputs that are given a start value.
    unconnected: Exchange,
    waves: Vec<Wave>,
    whole: Wave,
    /// The FMUs, sources first. Those in one group feed each other.
    groups: Vec<Vec<usize>>,
    buffer: Vec<f64>,
}

impl Initialisation {
    pub fn new(model: &Model, wiring: &Wiring) -> Self {
        let (mut links, mut unconnected) = (Vec::new(), Vec::new());
        for (input, (signal, &slot)) in model.signals.iter().zip(&wiring.slots).enumerate() {
            let Origin::Input { fmu, port, feed } = &signal.origin else { continue };
            let to = Terminal { fmu: *fmu, port: *port, slot };
            if let Feed::Wire { from, conversion, has_own_start, .. } = *feed
                && let Origin::Read { fmu, port, .. } = model.signals[from].origin
            {
                links.push(Link {
                    from: Terminal { fmu, port, slot: wiring.newest[from] },
                    to,
                    input,
                    conversion,
                    has_own_start,
                    has_feedthrough: false,
                });
                unconnected.extend(has_own_start.then_some(to));
            } else if wiring.fmu_ports[*fmu].inputs.contains(&slot) {
                unconnected.push(to);
            }
        }
        let inputs = Vec::from_iter(links.iter().map(|link| link.to));
        for Link { from, has_feedthrough, .. } in &mut links {
            let mut own = inputs.iter().filter(|input| input.fmu == from.fmu);
            *has_feedthrough =
                own.any(|input| model.fmus[from.fmu].binary.may_depend(from.port, input.port));
        }
        let mut feeds = DiGraphMap::<usize, ()>::new();
        (0..model.fmus.len()).for_each(|fmu| _ = feeds.add_node(fmu));
        feeds.extend(links.iter().map(|link| (link.to.fmu, link.from.fmu)));
        let mut groups = tarjan_scc(&feeds);
        groups.iter_mut().for_each(|group| group.sort_unstable());
        Self {
            unconnected: Exchange::of(unconnected.into_iter()),
            waves: waves(model, &links),
            whole: Wave::new(&links, (0..links.len()).collect(), &[]),
            links,
            groups,
            buffer: Vec::new(),
        }
    }

    /// Takes the FMUs through the mode and reads them. Returns the signals of the inputs that were
    /// left with another value than their outputs have.
    pub fn perform(
        &mut self,
        instances: &mut [Instance],
        wiring: &mut Wiring,
        values: &mut [f64],
    ) -> Result<Vec<usize>, FmiError> {
        let Self { links, unconnected, waves, whole, buffer, .. } = self;
        instances.iter_mut().try_for_each(Instance::enter_initialization)?;
        unconnected.write(instances, values, buffer)?;
        for wave in waves {
            wave.looped.write(instances, values, buffer)?;
            wave.outputs.read(instances, values, buffer)?;
            wave.links.iter().for_each(|&link| _ = links[link].pass_early(values));
            wave.inputs.write(instances, values, buffer)?;
        }
        let (mut moving, mut first_pass) = (Vec::new(), None);
        for _ in 0..MAX_PASSES {
            whole.outputs.read(instances, values, buffer)?;
            if first_pass.is_none()
                && links.iter().any(|link| link.has_come(values) && link.is_behind(values))
            {
                first_pass = Some(values.to_vec());
            }
            moving = Vec::from_iter(
                links.iter().filter(|link| link.pass_early(values)).map(|link| link.input),
            );
            if moving.is_empty() {
                break;
            }
            whole.inputs.write(instances, values, buffer)?;
        }
        if let Some(first_pass) = first_pass.filter(|_| !moving.is_empty()) {
            values.copy_from_slice(&first_pass);
            whole.inputs.write(instances, values, buffer)?;
        }
        let late = self.leave(instances, wiring, values)?;
        Ok(if moving.is_empty() { late } else { moving })
    }

    /// Returns the inputs whose outputs changed after their own FMUs had left the mode.
    fn leave(
        &self,
        instances: &mut [Instance],
        wiring: &mut Wiring,
        values: &mut [f64],
    ) -> Result<Vec<usize>, FmiError> {
        let (mut turns, mut late) = (vec![(usize::MAX, 0); instances.len()], Vec::new());
        let links_from = |fmu| self.links.iter().filter(move |link| link.from.fmu == fmu);
        for (place, group) in self.groups.iter().enumerate() {
            // On a loop, an FMU that has given only zeros is likely to have computed nothing yet, so it
            // goes early: first of all if it needs no input. Where nothing tells two apart, they leave together.
            for &fmu in group {
                let has_computed = links_from(fmu).any(|link| values[link.from.slot] != 0.0);
                let needs_input = links_from(fmu).any(|link| link.has_feedthrough);
                turns[fmu] = (place, if has_computed { 2 } else { u8::from(needs_input) });
            }
            for &fmu in group.iter().sorted_by_key(|&&fmu| turns[fmu]) {
                let ports = &mut wiring.fmu_ports[fmu];
                instances[fmu].exit_initialization()?;
                instances[fmu].get(&mut ports.reads, &mut values[ports.newest.clone()])?;
                for link in links_from(fmu) {
                    let Terminal { fmu: reader, port, slot } = link.to;
                    if turns[reader] <= turns[fmu] {
                        let is_provided_for = link.has_own_start && link.has_come(values);
                        late.extend(
                            (link.is_behind(values) && !is_provided_for).then_some(link.input),
                        );
                    } else if link.pass(values) {
                        instances[reader].set(&mut Ports::new(&[port]), &[values[slot]])?;
                    }
                }
            }
        }
        Ok(late)
    }
}

/// The links in the order in which their outputs can be read. Those of a loop are read together.
fn waves(model: &Model, links: &[Link]) -> Vec<Wave> {
    let mut into = vec![Vec::new(); model.fmus.len()];
    links.iter().enumerate().for_each(|(index, link)| into[link.to.fmu].push(index));
    let needs = |link: usize| {
        let Terminal { fmu, port, .. } = links[link].from;
        let binary = &model.fmus[fmu].binary;
        into[fmu]
            .iter()
            .copied()
            .filter(move |&input| binary.may_depend(port, links[input].to.port))
    };
    let mut graph = DiGraphMap::<usize, ()>::new();
    for link in 0..links.len() {
        graph.add_node(link);
        graph.extend(needs(link).map(|earlier| (link, earlier)));
    }
    let (mut depths, mut layers) = (vec![None; links.len()], Vec::<[Vec<usize>; 2]>::new());
    for component in tarjan_scc(&graph) {
        let earlier = component.iter().flat_map(|&link| graph.neighbors(link));
        let depth =
            earlier.filter_map(|link| depths[link]).max().map_or(0, |deepest: usize| deepest + 1);
        layers.resize(layers.len().max(depth + 1), Default::default());
        let [all, looped] = &mut layers[depth];
        if component.len() > 1 || graph.contains_edge(component[0], component[0]) {
            looped.extend(&component);
        }
        all.extend(&component);
        component.into_iter().for_each(|link| depths[link] = Some(depth));
    }
    layers.into_iter().map(|[all, looped]| Wave::new(links, all, &looped)).collect()
}

impl Wave {
    fn new(all: &[Link], links: Vec<usize>, looped: &[usize]) -> Self {
        Self {
            looped: Exchange::of(looped.iter().map(|&link| all[link].to)),
            outputs: Exchange::of(links.iter().map(|&link| all[link].from)),
            inputs: Exchange::of(links.iter().map(|&link| all[link].to)),
            links,
        }
    }
}

impl Link {
    /// What its input is to get. An output may be undefined until its own inputs have come.
    fn offered(&self, values: &[f64]) -> Option<f64> {
        let value = values[self.from.slot];
        self.to
            .port
            .kind
            .narrow(self.conversion.map_or(value, |own| own.apply(value)))
            .filter(|value| value.is_finite())
    }

    fn is_behind(&self, values: &[f64]) -> bool {
        let differs = |value: f64| (value - values[self.to.slot]).abs() > SETTLED * value.abs();
        self.offered(values).is_some_and(differs)
    }

    /// In initialisation mode a zero may mean that nothing is computed yet, so it does not replace a
    /// start value that the study gives.
    fn has_come(&self, values: &[f64]) -> bool {
        !self.has_own_start || values[self.from.slot] != 0.0
    }

    fn pass_early(&self, values: &mut [f64]) -> bool {
        self.has_come(values) && self.pass(values)
    }

    /// Tells whether that changed anything.
    fn pass(&self, values: &mut [f64]) -> bool {
        let was_behind = self.is_behind(values);
        values[self.to.slot] = self.offered(values).unwrap_or(values[self.to.slot]);
        was_behind
    }
}

impl Exchange {
    fn of(terminals: impl Iterator<Item = Terminal>) -> Self {
        let mut terminals = Vec::from_iter(terminals);
        terminals.sort_unstable();
        terminals.dedup();
        let of_one = |own: &[Terminal]| {
            let (ports, slots): (Vec<_>, _) = own.iter().map(|own| (own.port, own.slot)).unzip();
            (own[0].fmu, Ports::new(&ports), slots)
        };
        Self(terminals.chunk_by(|one, other| one.fmu == other.fmu).map(of_one).collect())
    }

    fn read(
        &mut self,
        instances: &mut [Instance],
        values: &mut [f64],
        buffer: &mut Vec<f64>,
    ) -> Result<(), FmiError> {
        for (fmu, ports, slots) in &mut self.0 {
            buffer.resize(slots.len(), 0.0);
            instances[*fmu].get(ports, buffer)?;
            slots.iter().zip(&*buffer).for_each(|(&slot, &value)| values[slot] = value);
        }
        Ok(())
    }

    fn write(
        &mut self,
        instances: &mut [Instance],
        values: &[f64],
        buffer: &mut Vec<f64>,
    ) -> Result<(), FmiError> {
        self.0.iter_mut().try_for_each(|(fmu, ports, slots)| {
            buffer.clear();
            buffer.extend(slots.iter().map(|&slot| values[slot]));
            instances[*fmu].set(ports, buffer)
        })
    }
}
