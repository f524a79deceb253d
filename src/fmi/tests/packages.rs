use std::fs;
use std::path::Path;

use sha2::{Digest, Sha256};

use super::fmus::{Quirk::*, Switch::*};
use super::*;

fn open(fmu: &Fmu, name: &str, scratch: &Path) -> Result<Package, String> {
    Package::open(&fmu.write(scratch.join(name)), scratch).map_err(|error| error.to_string())
}

#[test]
fn a_quirk_in_the_packing_gives_the_clean_result() {
    for (quirk, warning) in [
        (Backslashes, "`\\` in file names"),
        (EnclosingFolder, "not in `m/`"),
        (Latin1, "read as ISO-8859-1"),
        (ByteOrderMark, ""),
        (NeighbourLibrary, ""),
    ] {
        let mut rig = Rig::new(&Fmu::fmi2().with(Leaks).packed(quirk)).started();
        assert_eq!(rig.response(), [3.0, 3.0]);
        let Package { description, warnings, .. } = &rig.package;
        assert_eq!(description.find("y").unwrap().unit.as_deref(), Some("°C"));
        let warnings = warnings.concat() + &description.warnings.concat();
        assert!(warnings.contains(warning) && warnings.is_empty() == warning.is_empty());
    }
}

#[test]
fn no_entry_lands_outside_its_folder() {
    let folder = tempfile::tempdir().unwrap();
    let scratch = folder.path().join("a/b");
    let absolute = folder.path().join("stray");
    for name in ["../stray", "resources\\..\\..\\stray", absolute.to_str().unwrap(), "C:/stray"] {
        let error = open(&Fmu::fmi2().file(name, "x"), "m.fmu", &scratch).unwrap_err();
        assert!(error.contains("outside its folder"), "{error}");
    }
    assert_eq!((scratch.read_dir().unwrap().count(), absolute.exists()), (1, false));
}

#[test]
fn the_listed_sizes_are_limited_and_binding() {
    let folder = tempfile::tempdir().unwrap();
    let file = Fmu::fmi2().file("resources/z", [0; 5000]).write(folder.path().join("m.fmu"));
    let mut bytes = fs::read(&file).unwrap();
    // The last mention of a name is in the central directory, 22 bytes after the unpacked size.
    let size = bytes.windows(11).rposition(|name| name == b"resources/z").unwrap() - 22;
    for (listed, reason) in [(300 << 20, "100 times its own size"), (10u32, "cannot be unpacked")] {
        bytes[size..size + 4].copy_from_slice(&listed.to_le_bytes());
        fs::write(&file, &bytes).unwrap();
        let error = Package::open(&file, folder.path()).unwrap_err();
        assert!(error.message.contains(reason), "{error}");
    }
    let unpacked = Fmu::fmi2().file("resources/z", []).write(folder.path().join("m"));
    fs::File::create(unpacked.join("resources/z")).unwrap().set_len(5 << 30).unwrap();
    assert!(Package::open(&unpacked, folder.path()).unwrap_err().message.contains("4 GB"));
}

#[test]
fn a_file_that_is_no_fmu_is_named_for_what_it_is() {
    let folder = tempfile::tempdir().unwrap();
    let whole = fs::read(Fmu::fmi2().write(folder.path().join("m.fmu"))).unwrap();
    let error = |name: &str| Package::open(&folder.path().join(name), folder.path()).unwrap_err();
    for (bytes, reason) in [
        (&b"version https://git-lfs.github.com/spec/v1"[..], "Git LFS"),
        (&whole[..whole.len() / 2], "damaged"),
        (b"", "not an FMU"),
    ] {
        fs::write(folder.path().join("m.fmu"), bytes).unwrap();
        assert!(error("m.fmu").message.contains(reason), "{reason}");
    }
    assert!(error("n.fmu").help.unwrap().contains("m.fmu"));
    assert!(error("").message.contains("folder with no `modelDescription.xml`"));
}

#[test]
fn a_missing_binary_or_dependency_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let binary = |fmu: Fmu| open(&fmu, "m.fmu", folder.path()).unwrap().binary_with_cache(None);
    let error = binary(Fmu::fmi3().packed(WindowsOnly)).unwrap_err().message;
    assert!(error.contains("-linux/m.so`") && error.contains("only `binaries/x86_64-windows`"));

    let broken = Fmu::fmi2().packed(WindowsOnly).packed(Sources).file("sources/two.c", "#error oh");
    assert!(binary(broken).unwrap_err().message.contains("#error oh"));

    // A library of that name must not be loaded already, as it may be by another test.
    let incomplete = binary(Fmu::fmi3().packed(MissingLibrary)).unwrap();
    let library = folder.path().join(&incomplete.library);
    let mut bytes = fs::read(&library).unwrap();
    let name = bytes.windows(11).position(|name| name == b"libextra.so").unwrap();
    for (needed, remedy) in [("libother.so", "LD_LIBRARY_PATH"), ("libpython.x", "needs Python")] {
        bytes[name..name + 11].copy_from_slice(needed.as_bytes());
        fs::write(&library, &bytes).unwrap();
        let error = Library::load(&incomplete, folder.path()).err().unwrap().to_string();
        assert!(error.contains(needed) && error.contains(remedy) && !error.contains("m.so"));
    }
}

#[test]
fn resources_are_found_under_any_path_and_after_a_move() {
    for fmu in both_versions() {
        let folder = tempfile::tempdir().unwrap();
        let (scratch, moved) = (folder.path().join("a"), folder.path().join("modèle 100%41 #?"));
        let package = open(&fmu.with(ReadsResource), "m.fmu", &scratch).unwrap();
        fs::rename(scratch, &moved).unwrap();
        assert_eq!(Rig::load(package, &moved).started().get(["resource"]), [42.0]);
    }
}

#[test]
fn two_packages_of_one_fmu_share_no_statics() {
    let plain = Fmu::fmi2().with(StaticGain).with(OncePerProcess);
    let source = |fmu: Fmu| fmu.with(StaticGain).packed(WindowsOnly).packed(Sources);
    let [source2, source3] = both_versions().map(source);
    for (fmu, name) in [(&plain, "m.fmu"), (&plain, "m"), (&source2, "m.fmu"), (&source3, "m")] {
        let folder = tempfile::tempdir().unwrap();
        let (file, cache) = (fmu.write(folder.path().join(name)), folder.path().join("cache"));
        let rigs = [1.0, 2.0].map(|gain| {
            let package = Package::open(&file, folder.path()).unwrap();
            package.binary_with_cache(Some(&cache)).unwrap();
            Rig::load(package, folder.path()).given("gain", gain).started()
        });
        assert_eq!(rigs[0].package.sha256, rigs[1].package.sha256);
        assert_eq!(rigs.map(|mut rig| rig.response()), [[3.0, 3.0], [6.0, 6.0]]);
    }
}

#[test]
fn a_compiled_library_is_taken_from_the_cache_unless_it_is_damaged() {
    let folder = tempfile::tempdir().unwrap();
    let fmu = Fmu::fmi2().packed(WindowsOnly).packed(Sources).file("sources/two.c", "int a;");
    let cache = folder.path().join("cache");
    let library = |fmu: &Fmu| {
        let binary = open(fmu, "m", folder.path()).unwrap().binary_with_cache(Some(&cache));
        fs::read(folder.path().join(binary.unwrap().library)).unwrap()
    };
    let (built, entry) = (library(&fmu), cache.read_dir().unwrap().next().unwrap().unwrap().path());
    let whole = fs::read(&entry).unwrap();
    fs::write(&entry, [&b"kept"[..], &Sha256::digest(b"kept")].concat()).unwrap();
    assert_eq!(library(&fmu), b"kept");
    assert_ne!(library(&fmu.clone().file("sources/two.c", "int b;")), b"kept");
    for damaged in [&whole[..whole.len() / 2], &[&[0; 9], &whole[9..]].concat()] {
        fs::write(&entry, damaged).unwrap();
        assert_eq!(library(&fmu), built);
    }
}

#[test]
fn a_bundled_fmu_runs_from_its_parts_and_from_its_archive() {
    let folder = tempfile::tempdir().unwrap();
    let (scratch, fmu) = (folder.path(), Fmu::fmi2());
    let binary = open(&fmu, "m", scratch).unwrap().binary().unwrap();
    let library = fs::read(scratch.join(binary.library)).unwrap();
    write_archive(&fmu.description(), "m", &library, &scratch.join("m.fmu")).unwrap();
    for package in [
        Package::from_parts(&fmu.description(), "m", &library, scratch),
        Package::open(&scratch.join("m.fmu"), scratch),
    ] {
        assert_eq!(Rig::load(package.unwrap(), scratch).started().response(), [3.0, 3.0]);
    }
}

#[test]
fn the_hash_is_the_standard_one() {
    let folder = tempfile::tempdir().unwrap();
    let package = open(&Fmu::fmi2(), "m.fmu", folder.path()).unwrap();
    let mut command = std::process::Command::new("sha256sum");
    let output = command.arg(folder.path().join("m.fmu")).output().unwrap();
    assert_eq!(package.sha256.as_bytes(), &output.stdout[..64]);
}
