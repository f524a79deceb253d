//! Whole arrays in a study, spelt out element by element so that nothing else need know of them.

use super::fmus::Opened;
use super::tree::{Entries, Node, Toml};
use crate::diagnostic::Diagnostic;
use crate::fmi::{Array, Description};

/// Added to the entry of an element that a CSV file feeds: its place in its array, and their number.
pub const ELEMENT: &str = "element";

/// `root` with an entry for each element of an array that is fed, connected or targeted.
pub fn spell_out(root: &Node, fmus: &[Opened]) -> Result<Node, Diagnostic> {
    let (mut root, mut written) = (root.clone(), Vec::new());
    let variable = |name: &str| {
        let mut found = lookups(fmus, name)
            .filter_map(|(fmu, own)| Some((fmu.name, fmu.description().find(own)?.port)));
        found.next()
    };
    // What is said of one element wins over what is said of its array.
    for section in ["inputs", "connections"] {
        written.extend(root.section(section).filter_map(|(name, _)| variable(name)));
    }
    let Toml::Table(top) = &mut root.value else { return Ok(root) };
    for (section, Node { value, .. }) in top {
        let Toml::Table(entries) = value else { continue };
        if section == "faults" {
            entries.values_mut().for_each(|fault| spell_out_targets(fault, fmus));
        } else if section == "inputs" || section == "connections" {
            let mut spelt = Entries::new();
            for (name, node) in std::mem::take(entries) {
                let Some((fmu, array)) = find(fmus, &name) else {
                    spelt.insert(name, node);
                    continue;
                };
                let nodes = if section == "inputs" {
                    inputs(&node, &array)?
                } else {
                    connections(&node, &array, fmus)?
                };
                for (element, node) in array.elements.iter().zip(nodes) {
                    if !written.contains(&(fmu, element.port))
                        && let Some(earlier) = spelt.insert(format!("{fmu}.{}", element.name), node)
                    {
                        let error = earlier
                            .key
                            .error(format!("this array is fed twice: here, and as `{name}`"));
                        return Err(error.help("an input has one source: keep one"));
                    }
                }
            }
            *entries = spelt;
        }
    }
    Ok(root)
}

/// An FMU's `parameters`, with one for each element of a whole array.
pub fn parameters(
    entries: Vec<(String, &Node)>,
    description: &Description,
) -> Result<Vec<(String, Node)>, Diagnostic> {
    let mut spelt = Vec::new();
    for (name, node) in &entries {
        let Some(array) = description.array(name) else {
            spelt.push((name.clone(), (*node).clone()));
            continue;
        };
        let each =
            array.elements.iter().map(|element| element.name.clone()).zip(spread(node, &array)?);
        spelt.extend(each.filter(|(element, _)| entries.iter().all(|(own, _)| own != element)));
    }
    Ok(spelt)
}

/// Each FMU with the name that `name` has in it: first as `fmu.variable`, and then as it stands.
fn lookups<'a, 'n>(
    fmus: &'a [Opened<'a>],
    name: &'n str,
) -> impl Iterator<Item = (&'a Opened<'a>, &'n str)> {
    let qualified = fmus
        .iter()
        .filter_map(move |fmu| Some((fmu, name.strip_prefix(fmu.name)?.strip_prefix('.')?)));
    qualified.chain(fmus.iter().map(move |fmu| (fmu, name)))
}

/// The one array that `name` means, unless it means a variable.
fn find<'a>(fmus: &'a [Opened<'a>], name: &str) -> Option<(&'a str, Array<'a>)> {
    if lookups(fmus, name).any(|(fmu, own)| fmu.description().find(own).is_some()) {
        return None;
    }
    let mut arrays = lookups(fmus, name)
        .filter_map(|(fmu, own)| Some((fmu.name, fmu.description().array(own)?, own)));
    let (fmu, array, own) = arrays.next()?;
    (own != name || arrays.next().is_none()).then_some((fmu, array))
}

fn element_names<'a>(
    like: &'a Node,
    fmu: &'a str,
    array: &'a Array,
) -> impl Iterator<Item = Node> + 'a {
    array
        .elements
        .iter()
        .map(move |element| like.holding(Toml::Text(format!("{fmu}.{}", element.name))))
}

fn spell_out_targets(fault: &mut Node, fmus: &[Opened]) {
    let Some(target) = fault.get("target") else { return };
    let each = target.items().iter().flat_map(|item| match find(fmus, item.text()) {
        Some((fmu, array)) => element_names(item, fmu, &array).collect(),
        None => vec![item.clone()],
    });
    let targets = target.holding(Toml::List(each.collect()));
    fault.set("target", targets);
}

fn connections(node: &Node, inputs: &Array, fmus: &[Opened]) -> Result<Vec<Node>, Diagnostic> {
    let Some(from) = node.get("from").or(Some(node).filter(|node| !node.is_table())) else {
        return Ok(vec![node.clone(); inputs.elements.len()]);
    };
    let Some((fmu, outputs)) =
        find(fmus, from.text()).filter(|(_, own)| own.shape() == inputs.shape())
    else {
        let message =
            format!("`{}` is not an array of {}, as the input is", from.text(), sizes_of(inputs));
        return Err(from
            .place
            .error(message)
            .help("name such an array, or connect single elements such as `x[1]`"));
    };
    let mut each = Vec::from_iter(element_names(from, fmu, &outputs));
    if node.is_table() {
        each = each.into_iter().map(|from| node.with("from", from)).collect();
    }
    ["factor", "offset", "start"]
        .into_iter()
        .try_fold(each, |each, key| with_own_part(each, node, key, inputs))
}

fn inputs(node: &Node, array: &Array) -> Result<Vec<Node>, Diagnostic> {
    let mut each = with_own_part(spread(node, array)?, node, "column", array)?;
    if let Some(points) = node.get("points") {
        let mut lists = vec![Vec::new(); each.len()];
        for point in points.items() {
            let [time, values] = point.pair();
            for (list, value) in lists.iter_mut().zip(spread(values, array)?) {
                list.push(point.holding(Toml::List(vec![time.clone(), value])));
            }
        }
        each.iter_mut()
            .zip(lists)
            .for_each(|(own, list)| own.set("points", points.holding(Toml::List(list))));
    }
    if node.get("csv").is_some() && !node.get("column").is_some_and(Node::is_list) {
        for (at, own) in each.iter_mut().enumerate() {
            let place =
                [at, array.elements.len()].map(|number| node.holding(Toml::Whole(number as i64)));
            own.set(ELEMENT, node.holding(Toml::List(place.into())));
        }
    }
    Ok(each)
}

/// Gives each element its own part of what `node` has under `key`.
fn with_own_part(
    mut each: Vec<Node>,
    node: &Node,
    key: &str,
    array: &Array,
) -> Result<Vec<Node>, Diagnostic> {
    if let Some(whole) = node.get(key) {
        each.iter_mut().zip(spread(whole, array)?).for_each(|(own, part)| own.set(key, part));
    }
    Ok(each)
}

/// A node for each element: those of a list, row by row or with a list for each row; or else itself.
fn spread(node: &Node, array: &Array) -> Result<Vec<Node>, Diagnostic> {
    if !node.is_list() {
        return Ok(vec![node.clone(); array.elements.len()]);
    }
    let (mut level, mut sizes, mut is_even) = (vec![node], Vec::new(), true);
    while is_even && level.iter().any(|node| node.is_list()) {
        let size = level[0].items().len();
        is_even = level.iter().all(|node| node.is_list() && node.items().len() == size);
        sizes.extend(Some(size).filter(|size| *size != 1));
        level = level.into_iter().flat_map(Node::items).collect();
    }
    if is_even
        && level.len() == array.elements.len()
        && (sizes.len() <= 1 || sizes == array.shape())
    {
        return Ok(level.into_iter().cloned().collect());
    }
    let error = node.place.error(format!("this list does not fit an array of {}", sizes_of(array)));
    Err(error.help("give one value for all elements, one for each, or a list for each row"))
}

fn sizes_of(array: &Array) -> String {
    Vec::from_iter(array.sizes.iter().map(usize::to_string)).join(" × ")
}
