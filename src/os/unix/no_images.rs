//! Stands in for `images.rs` where the loaded libraries are not looked into. With none listed, no
//! process is used for a second run.

use std::ffi::CStr;
use std::ops::Range;

pub struct Image {
    pub address: usize,
    pub name: String,
}

impl Image {
    pub fn writable(&self) -> Vec<Range<usize>> {
        Vec::new()
    }

    pub fn may_call(&self, _: &CStr) -> bool {
        true
    }
}

pub fn loaded() -> Vec<Image> {
    Vec::new()
}

pub fn count() -> usize {
    0
}

pub fn points_to_heap(_: &[u8], _: &[Image]) -> bool {
    true
}

pub fn reset_runtime() {}
