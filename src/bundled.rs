//! The FMUs and studies inside the binary. `build.rs` makes them from `fmus/` and `fault_models/`.

/// What starts the `file` of a bundled FMU.
pub const BUILTIN: &str = "builtin:";

/// An FMI 2.0 co-simulation FMU for this platform.
pub struct BundledFmu {
    /// A study uses it as `file = "builtin:NAME"`. Checkpoints know it by this name in every
    /// release, so a model that behaves differently needs another.
    pub name: &'static str,
    /// The model identifier, which names the library's file.
    pub identifier: &'static str,
    /// The text of `modelDescription.xml`.
    pub description: &'static str,
    /// The shared library.
    pub library: &'static [u8],
}

/// A study of `fault_models/`.
pub struct Example {
    /// The file's name, without `.toml`.
    pub name: &'static str,
    pub text: &'static str,
}

impl Example {
    /// The first command that its comments show.
    pub fn command(&self) -> Option<&'static str> {
        self.text.split_once("#   rarefault ")?.1.split(' ').next()
    }
}

pub static FMUS: &[BundledFmu] = include!(concat!(env!("OUT_DIR"), "/fmus.rs"));

pub static EXAMPLES: &[Example] = include!(concat!(env!("OUT_DIR"), "/examples.rs"));
