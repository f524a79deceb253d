//! The importer against the test model, which rejects every call that the standard forbids.

mod descriptions;
#[expect(
    dead_code,
    reason = "some switches act only through the binary, where other tests use them"
)]
#[path = "../../../tests/fmus/mod.rs"]
mod fmus;
mod instances;
mod packages;

use tempfile::TempDir;

use self::fmus::Fmu;
use super::library::Library;
use super::native::NativeInstance;
use super::*;
use crate::quantity::Seconds;

const SETUP: Setup = Setup { start: Seconds(0.0), length: Seconds(100.0), tolerance: None };

/// A loaded FMU, with its variables by name.
struct Rig {
    instance: NativeInstance,
    library: Library,
    package: Package,
    time: f64,
    _folder: Option<TempDir>,
}

fn both_versions() -> [Fmu; 2] {
    [Fmu::fmi2(), Fmu::fmi3()]
}

impl Rig {
    fn new(fmu: &Fmu) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let file = fmu.write(folder.path().join("m.fmu"));
        let rig = Self::load(Package::open(&file, folder.path()).unwrap(), folder.path());
        Self { _folder: Some(folder), ..rig }
    }

    fn load(package: Package, scratch: &std::path::Path) -> Self {
        // The binary travels to the workers in this form.
        let bytes = postcard::to_stdvec(&package.binary_with_cache(None).unwrap()).unwrap();
        let library = Library::load(&postcard::from_bytes(&bytes).unwrap(), scratch).unwrap();
        let instance = NativeInstance::new(&library, "m", SETUP).unwrap();
        Self { instance, library, package, time: 0.0, _folder: None }
    }

    fn port(&self, name: &str) -> Port {
        self.package.description.find(name).unwrap_or_else(|| panic!("no `{name}`")).port
    }

    fn given(mut self, name: &str, value: f64) -> Self {
        self.instance.set_start(self.port(name), &Value::Number(value)).unwrap();
        self
    }

    fn started(mut self) -> Self {
        self.time = 0.0;
        self.instance.enter_initialization().unwrap();
        self.instance.exit_initialization().unwrap();
        self
    }

    fn get<const N: usize>(&mut self, names: [&str; N]) -> [f64; N] {
        let (mut ports, mut values) = (Ports::new(&names.map(|n| self.port(n))), [f64::NAN; N]);
        self.instance.get(&mut ports, &mut values).unwrap();
        values
    }

    fn set<const N: usize>(&mut self, names: [&str; N], values: [f64; N]) {
        self.instance.set(&mut Ports::new(&names.map(|name| self.port(name))), &values).unwrap();
    }

    /// A step of half a second.
    fn step(&mut self) -> Result<Stepped, FmiError> {
        self.time += 0.5;
        self.instance.step(self.time - 0.5, 0.5)
    }

    /// `y` and `x` after one second with `u` = 3.
    fn response(&mut self) -> [f64; 2] {
        self.set(["u"], [3.0]);
        self.step().and_then(|_| self.step()).unwrap();
        self.get(["y", "x"])
    }
}
