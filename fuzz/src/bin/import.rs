//! Fuzzes the import of device tree blobs, device tree source and EDIDs, which are told apart by their content.
#![no_main]
#![allow(dead_code, reason = "other commands use the rest of the modules")]

// These are private to `paneld-tools`, which would also bring the whole daemon into the build.
#[path = "../../../crates/tools/src/device_tree/mod.rs"]
mod device_tree;
#[path = "../../../crates/tools/src/import/mod.rs"]
mod import;

const EDID_HEADER: [u8; 8] = [0, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut bytes = bytes.to_vec();
    // A mutation would almost never keep an EDID's checksum right.
    if bytes.starts_with(&EDID_HEADER) && bytes.len() >= 128 {
        bytes[127] = bytes[..127].iter().fold(0, |sum: u8, &byte| sum.wrapping_sub(byte));
    }
    if let Err(reason) = import::profile_of_bytes(&bytes, None, Some("1")) {
        assert!(!reason.is_empty());
    }
});
