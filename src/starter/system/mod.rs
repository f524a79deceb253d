//! Systems that their owners have written down already: in SSP, or for the Open Simulation Platform.
//!
//! Either reader builds a `network` of connectors, which is then traced back from each FMU's inputs.

mod network;
mod osp;
mod signal;
mod sources;
mod ssp;
mod ssv;
#[cfg(test)]
mod tests;

use std::path::Path;

use self::network::Network;
use self::sources::Sources;
use super::blueprint::Blueprint;
use crate::diagnostic::Diagnostic;
use crate::study::Loader;

/// Whether `file` is meant as a system. `x.ssp#Variant.ssd` picks one of several in an archive.
pub fn is_system(file: &Path) -> bool {
    let extension = file.extension().unwrap_or_default().to_ascii_lowercase();
    let is_unpacked = file.join(sources::DEFAULT_SYSTEM).is_file();
    is_unpacked
        || ["ssp", "ssd", "xml"].iter().any(|own| extension == *own)
            && !file.ends_with("modelDescription.xml")
}

/// Archives are unpacked into the folder `unpacked`.
pub fn read(file: &Path, unpacked: &Path, loader: &mut Loader) -> Result<Blueprint, Diagnostic> {
    let (mut network, mut sources) = (Network::new(loader), Sources::new(unpacked));
    let location = sources.system(file, &mut network.blueprint)?;
    location.read(|file| match file.root.tag_name().name() {
        "OspSystemStructure" => osp::read(file, &mut network),
        "SystemStructureDescription" => ssp::read(file, &mut network, &mut sources),
        _ => {
            let error = file.error(file.root, "describes no system");
            Err(error
                .help("give a .ssp, a .ssd, an OspSystemStructure.xml, or the FMUs themselves"))
        }
    })?;
    let mut blueprint = network.trace()?;
    if blueprint.fmus.is_empty() {
        let error = Diagnostic::new(format!("`{}` has no component with an FMU", file.display()));
        return Err(error.help("give each component the `source` of its FMU"));
    }
    blueprint.origin = file.file_name().map(|name| name.to_string_lossy().into_owned());
    Ok(blueprint)
}
