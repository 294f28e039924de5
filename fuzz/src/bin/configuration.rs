//! Fuzzes configuration files. One that loads must survive the handover to the next process.
#![no_main]

use std::io;
use std::path::Path;
use std::sync::Mutex;

use paneld_core::config::{Loader, StoredSetup};

const PATH: &str = "/paneld.json";
static CONTENT: Mutex<Vec<u8>> = Mutex::new(Vec::new());

/// The input is the only file, so that no path in it leads to the real disk.
fn read(path: &Path, _: usize) -> io::Result<Vec<u8>> {
    if path == Path::new(PATH) { Ok(CONTENT.lock().unwrap().clone()) } else { Err(io::ErrorKind::NotFound.into()) }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    *CONTENT.lock().unwrap() = bytes.into();
    let loader = Loader { read };
    match loader.check(Path::new(PATH)) {
        Ok(setup) => {
            let stored = serde_json::to_value(StoredSetup::of(&setup)).unwrap();
            let restored = serde_json::from_value::<StoredSetup>(stored).unwrap().restore().ok();
            assert!(restored == Some(setup));
        }
        Err(error) => {
            assert!(!error.0.is_empty());
            assert!(loader.load_after_rollback(Path::new(PATH), &serde_json::Value::Null).is_none());
        }
    }
});
