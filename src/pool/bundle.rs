//! Folders of the scratch folder as one file, for nodes that do not share it.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

/// An archive that lies in a node's scratch folder, under the name of its SHA-256.
#[derive(Clone, Serialize, Deserialize)]
pub struct Bundle {
    pub digest: String,
}

impl Bundle {
    /// Packs the `folders` of `scratch` into the file `archive`.
    pub fn pack(scratch: &Path, folders: &[PathBuf], archive: &Path) -> io::Result<Self> {
        let mut writer = ZipWriter::new(File::create(archive)?);
        let options = SimpleFileOptions::default()
            .compression_method(CompressionMethod::Stored)
            .unix_permissions(0o700)
            .large_file(true);
        let mut pending = folders.to_vec();
        while let Some(name) = pending.pop() {
            let path = scratch.join(&name);
            if path.is_dir() {
                writer.add_directory(name.to_string_lossy(), options)?;
                for entry in path.read_dir()? {
                    pending.push(name.join(entry?.file_name()));
                }
            } else {
                writer.start_file(name.to_string_lossy(), options)?;
                io::copy(&mut File::open(path)?, &mut writer)?;
            }
        }
        writer.finish()?;
        Ok(Self { digest: file_digest(archive)? })
    }

    /// Unpacks it where it lies, unless another worker of the node has.
    pub fn unpack(&self, scratch: &Path) -> io::Result<()> {
        let path = scratch.join(&self.digest);
        let (archive, receipt) = (File::open(&path)?, path.with_extension("unpacked"));
        archive.lock()?;
        if receipt.exists() {
            return Ok(());
        }
        if file_digest(&path)? != self.digest {
            return Err(io::Error::other("the FMUs were damaged on their way to the node"));
        }
        ZipArchive::new(&archive)?.extract(scratch)?;
        fs::write(receipt, "")
    }
}

/// The SHA-256 of a file, in hexadecimal.
pub fn file_digest(path: &Path) -> io::Result<String> {
    let (mut file, mut hasher, mut buffer) = (File::open(path)?, Sha256::new(), vec![0; 1 << 16]);
    loop {
        match file.read(&mut buffer)? {
            0 => return Ok(hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect()),
            count => hasher.update(&buffer[..count]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bundle_is_unpacked_only_if_it_arrived_whole() {
        let [home, node] = [(); 2].map(|()| tempfile::tempdir().unwrap());
        let (home, node) = (home.path(), node.path());
        fs::create_dir_all(home.join("fmu/resources")).unwrap();
        fs::write(home.join("fmu/modèle.so"), "code").unwrap();
        let bundle = Bundle::pack(home, &["fmu".into()], &home.join("bundle")).unwrap();
        let bytes = fs::read(home.join("bundle")).unwrap();

        fs::write(node.join(&bundle.digest), &bytes[1..]).unwrap();
        assert!(bundle.unpack(node).unwrap_err().to_string().contains("damaged"));

        fs::write(node.join(&bundle.digest), &bytes).unwrap();
        bundle.unpack(node).unwrap();
        assert_eq!(fs::read(node.join("fmu/modèle.so")).unwrap(), b"code");
        assert!(node.join("fmu/resources").is_dir());
    }
}
