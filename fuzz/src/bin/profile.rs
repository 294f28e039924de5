//! Fuzzes profiles in both formats. One that loads is planned for a board, and must load again once it is printed.
#![no_main]

use paneld_core::config::Setup;
use paneld_core::document::{Document, DocumentError};
use paneld_core::panel::profile::Profile;

fn read(bytes: &[u8]) -> Result<Profile, DocumentError> {
    Profile::from_document(&Document::parse("input", bytes)?)
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    match read(bytes) {
        Ok(profile) => {
            read(profile.in_format_2().as_bytes()).unwrap();
            let _ = Setup::fully_wired("input", profile);
        }
        Err(error) => assert!(!error.0.is_empty()),
    }
});
