//! What a library file says of its ties to others. None of its code is run.

use object::elf::{DT_NEEDED, STB_GNU_UNIQUE};
use object::read::elf::{Dyn, ElfFile64, SectionHeader, Sym};
use object::read::pe::PeFile64;
use object::{Endianness, Object};

#[derive(Default)]
pub struct Linkage {
    /// The libraries that it needs, by name.
    pub needs: Vec<String>,
    /// The variables that it shares with every library that has them too, however they are loaded:
    /// in C++, the statics of inline functions and of templates.
    pub unique_symbols: Vec<String>,
    /// The names that it offers.
    pub exports: Vec<String>,
}

impl Linkage {
    /// Of a 64-bit library for Linux or Windows. Any other file has no ties that are known.
    pub fn read(file: &[u8]) -> Self {
        Self::of_elf(file).or_else(|| Self::of_pe(file)).unwrap_or_default()
    }

    fn of_elf(bytes: &[u8]) -> Option<Self> {
        let file = ElfFile64::<Endianness>::parse(bytes).ok()?;
        let (endian, symbols) = (file.endian(), file.elf_dynamic_symbol_table());
        let mut linkage = Self::default();
        for symbol in symbols.iter().filter(|symbol| !symbol.is_undefined(endian)) {
            let name = text(symbol.name(endian, symbols.strings()).ok()?);
            linkage
                .unique_symbols
                .extend((symbol.st_bind() == STB_GNU_UNIQUE).then(|| name.clone()));
            linkage.exports.push(name);
        }
        let mut sections = file.elf_section_table().iter();
        let (entries, _) = sections.find_map(|own| own.dynamic(endian, bytes).ok()?)?;
        for entry in entries.iter().filter(|entry| entry.tag32(endian) == Some(DT_NEEDED)) {
            linkage.needs.push(text(entry.string(endian, symbols.strings()).ok()?));
        }
        Some(linkage)
    }

    fn of_pe(bytes: &[u8]) -> Option<Self> {
        let file = PeFile64::parse(bytes).ok()?;
        let exports = file.exports().ok()?.iter().map(|export| text(export.name())).collect();
        let mut linkage = Self { exports, ..Self::default() };
        if let Some(table) = file.import_table().ok()? {
            for import in table.descriptors().ok()? {
                let name = table.name(import.ok()?.name.get(object::LittleEndian)).ok()?;
                linkage.needs.push(text(name));
            }
        }
        Some(linkage)
    }
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into()
}
