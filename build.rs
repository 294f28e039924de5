//! Asks the linker for what makes the programs lighter, wherever it can do that.

use std::env::var;
use std::path::PathBuf;
use std::process::{Command, Stdio};

fn glibc_version() -> Option<(u32, u32)> {
    let answer = String::from_utf8(Command::new("getconf").arg("GNU_LIBC_VERSION").output().ok()?.stdout).ok()?;
    let mut numbers = answer.strip_prefix("glibc ")?.trim().split('.').map(str::parse);
    Some((numbers.next()?.ok()?, numbers.next()?.ok()?))
}

/// Links an empty program with `argument`. GNU ld and lld take a script that adds to their own; gold and mold do not.
fn links_with(argument: &str) -> Option<bool> {
    let source = PathBuf::from(var("OUT_DIR").ok()?).join("trial.rs");
    std::fs::write(&source, "fn main() {}").ok()?;
    let mut rustc = Command::new(var("RUSTC").ok()?);
    rustc.arg(&source).arg("--out-dir").arg(source.parent()?).args(["--target", &var("TARGET").ok()?]);
    rustc.args(var("CARGO_ENCODED_RUSTFLAGS").ok()?.split('\x1f').filter(|flag| !flag.is_empty()));
    rustc.args(var("RUSTC_LINKER").map(|linker| format!("-Clinker={linker}"))).arg(format!("-Clink-arg={argument}"));
    Some(rustc.stderr(Stdio::null()).status().ok()?.success())
}

fn main() {
    println!("cargo::rerun-if-changed=build.rs\ncargo::rerun-if-changed=layout.ld");
    // Packed relocations save each start 200 kB of reading. Of a cross build's C library nothing is known.
    if var("HOST") == var("TARGET") && glibc_version() >= Some((2, 36)) {
        println!("cargo::rustc-link-arg-bins=-Wl,-z,pack-relative-relocs");
    }
    // A copy, since the checkout may move while its build is kept.
    let layout = format!("{}/layout.ld", var("OUT_DIR").unwrap_or_default());
    let argument = format!("-T{layout}");
    if std::fs::copy("layout.ld", &layout).is_ok() && links_with(&argument) == Some(true) {
        println!("cargo::rustc-link-arg-bins={argument}");
    } else {
        println!("cargo::warning=the linker does not take layout.ld, so paneld will lock all of its code in memory");
    }
}
