//! The two command lines.

#[cfg(test)]
mod generated;
pub mod panelctl;
pub mod paneld;
mod remote;

fn runtime() -> std::io::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()
}

/// Prints an error. Unlike `eprintln!`, it cannot panic.
fn complain(program: &str, error: impl std::fmt::Display) {
    let _ = std::io::Write::write_all(
        &mut std::io::stderr(),
        format!("{program}: {}\n", crate::common::text::plain(&error.to_string())).as_bytes(),
    );
}
