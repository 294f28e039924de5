//! For tests: files that are made from the code but kept in the tree, so that a cross build need not run that code.

/// Fails unless the file at `path` holds `content`. `make generate` has it written first.
pub fn assert_up_to_date(path: &str, content: &[u8]) {
    let file = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path);
    if std::env::var_os("GENERATE").is_some() {
        std::fs::write(&file, content).unwrap();
    }
    assert!(std::fs::read(file).is_ok_and(|kept| kept == content), "{path} is out of date: run `make generate`");
}
