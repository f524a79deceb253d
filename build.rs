//! Builds what the binary embeds: the bundled FMUs, the example studies and the FMI logger.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Mutex;
use std::{env, fs, thread};

// The models describe themselves here, on the host, so a library built for the target is never run.
#[allow(unsafe_code)]
#[path = "fmus/lib.rs"]
pub mod fmus;

use fmus::export::{Model, identifier, model_description};

struct Fmu {
    name: &'static str,
    /// The model's type, as a path inside `fmus`.
    model: &'static str,
    identifier: String,
    description: String,
}

macro_rules! fmus {
    ($($module:ident::$model:ident),+ $(,)?) => {
        [$(Fmu {
            name: fmus::$module::$model::NAME,
            model: stringify!($module::$model),
            identifier: identifier::<fmus::$module::$model>(),
            description: model_description::<fmus::$module::$model>(),
        }),+]
    };
}

fn main() {
    let fmus = fmus![
        ffcs_engine::Engine,
        ffcs_controller::Controller,
        elevator_plant::Plant,
        elevator_controller::Controller,
        atcs_plant::Plant,
        atcs_controller::ShiftLogic,
        abs_plant::Plant,
        abs_controller::Controller,
        following::Car,
        heated_tank::HeatedTank,
        water_tank::Tank
    ];
    let (root, out) = (directory("CARGO_MANIFEST_DIR"), directory("OUT_DIR"));
    println!("cargo::rerun-if-changed=fmus");
    println!("cargo::rerun-if-changed=fault_models");
    match compile_logger() {
        Ok(()) => compile_fmus(&fmus, &root, &out, &compile_shim()),
        Err(error) if env::var("HOST") == env::var("TARGET") => panic!("{error}"),
        // `cargo check` then works for any target. A build fails to link, for want of the logger.
        Err(_) => {
            println!(
                "cargo::warning=with no C compiler for the target, it can be checked but not built"
            );
            fmus.iter().for_each(|fmu| write(&out.join(format!("{}.library", fmu.identifier)), ""));
        }
    }
    write(&out.join("fmus.rs"), &list_fmus(&fmus));
    write(&out.join("examples.rs"), &list_examples(&root));
}

/// FMI's logger is variadic, and stable Rust cannot define such a function.
fn compile_logger() -> Result<(), cc::Error> {
    const LOGGER: &str = "src/fmi/logger.c";
    println!("cargo::rerun-if-changed={LOGGER}");
    cc::Build::new().file(LOGGER).cargo_warnings(false).try_compile("fmi_logger")
}

/// Links the program with the C file that stands in for functions of the system, if it has one. Returns
/// the arguments with which the FMUs must be linked.
fn compile_shim() -> Vec<String> {
    let object = |source: &str| {
        println!("cargo::rerun-if-changed={source}");
        cc::Build::new().file(source).compile_intermediates()[0].display().to_string()
    };
    let target = env::var("TARGET").expect("cargo sets TARGET");
    if target.ends_with("-linux-gnu") {
        println!("cargo::rustc-link-arg-bins={}", object("src/os/unix/clock.c"));
    }
    if !target.ends_with("-windows-gnu") {
        return Vec::new();
    }
    let wrap = "-Wl,--wrap=ProcessPrng,--wrap=__imp_ProcessPrng";
    let arguments = vec![object("src/os/windows/random.c"), wrap.into(), "-ladvapi32".into()];
    arguments.iter().for_each(|argument| println!("cargo::rustc-link-arg={argument}"));
    arguments
}

/// Compiles the models once, then links each with the FMI entry points into a library of its own.
fn compile_fmus(fmus: &[Fmu], root: &Path, out: &Path, shim: &[String]) {
    let models = out.join("libfmus.rlib");
    run(rustc("fmus", "rlib", &root.join("fmus/lib.rs"), &models));
    let link = |Fmu { model, identifier, .. }: &Fmu| {
        let source = out.join(format!("{identifier}.rs"));
        let entry = root.join("fmus/entry.rs");
        let code =
            format!("use fmus::{{export, {model} as Fmu}};\n#[path = {entry:?}]\nmod entry;\n");
        write(&source, &code);
        let mut command = rustc(identifier, "cdylib", &source, &source.with_extension("library"));
        command.arg("--extern").arg(format!("fmus={}", models.display()));
        command.args(shim.iter().map(|argument| format!("-Clink-arg={argument}")));
        run(command);
    };
    let waiting = Mutex::new(fmus.iter());
    let next = || waiting.lock().ok()?.next();
    let jobs = env::var("NUM_JOBS").ok().and_then(|jobs| jobs.parse().ok()).unwrap_or(1);
    thread::scope(|scope| {
        for _ in 0..fmus.len().min(jobs) {
            scope.spawn(|| std::iter::from_fn(next).for_each(link));
        }
    });
}

/// The flags are the same in every profile, so that a debug build gives a release build's traces.
fn rustc(name: &str, kind: &str, source: &Path, output: &Path) -> Command {
    let mut command = Command::new(env::var_os("RUSTC").expect("cargo sets RUSTC"));
    command.args(["--edition=2024", "--crate-name", name, "--crate-type", kind]);
    command.args(["-Copt-level=3", "-Ccodegen-units=1", "-Cpanic=abort", "-Cstrip=symbols"]);
    command.arg("--target").arg(env::var_os("TARGET").expect("cargo sets TARGET"));
    // Without this, an FMU's bytes and its SHA-256 would depend on where it was built.
    for place in ["CARGO_MANIFEST_DIR", "OUT_DIR"] {
        command.arg(format!("--remap-path-prefix={}=.", directory(place).display()));
    }
    // And on Windows, on when.
    if env::var("TARGET").is_ok_and(|target| target.ends_with("-windows-gnu")) {
        command.arg("-Clink-arg=-Wl,--no-insert-timestamp,--image-base=0x180000000");
    }
    if let Ok(linker) = env::var("RUSTC_LINKER") {
        command.arg(format!("-Clinker={linker}"));
    }
    command.arg(source).arg("-o").arg(output);
    command
}

fn run(mut command: Command) {
    let status = command.status().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    assert!(status.success(), "{command:?} failed");
}

fn list_fmus(fmus: &[Fmu]) -> String {
    let entries = fmus.iter().map(|Fmu { name, identifier, description, .. }| {
        format!(
            "BundledFmu {{ name: {name:?}, identifier: {identifier:?}, description: {description:?}, \
             library: include_bytes!(\"{identifier}.library\") }},\n"
        )
    });
    format!("&[\n{}]", entries.collect::<String>())
}

fn list_examples(root: &Path) -> String {
    let folder = fs::read_dir(root.join("fault_models")).expect("fault_models/ can be listed");
    let mut studies: Vec<_> = folder.flatten().map(|entry| entry.path()).collect();
    studies.retain(|path| path.extension() == Some(OsStr::new("toml")));
    studies.sort();
    let entries = studies.iter().map(|path| {
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        let text = fs::read_to_string(path).expect("a bundled study is UTF-8 text");
        format!("Example {{ name: {name:?}, text: {text:?} }},\n")
    });
    format!("&[\n{}]", entries.collect::<String>())
}

fn directory(variable: &str) -> PathBuf {
    env::var_os(variable).unwrap_or_else(|| panic!("cargo sets {variable}")).into()
}

fn write(path: &Path, text: &str) {
    fs::write(path, text).unwrap_or_else(|error| panic!("cannot write {path:?}: {error}"));
}
