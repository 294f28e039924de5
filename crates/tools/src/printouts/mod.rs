//! Text and drawings for people and for other tools. Everything here is a pure function, but `say`.

#[cfg(test)]
mod any_profile_tests;
pub mod diagram;
pub mod dts;
pub mod explain;
pub mod metrics;
pub mod status;
#[cfg(test)]
mod tests;
pub mod trace;
mod unattended;

use std::fmt::Display;
use std::io::Write;

/// Prints to standard output. A reader that has gone, such as `head`, is no error.
pub fn say(text: impl Display) {
    let mut out = std::io::stdout().lock();
    let _ = write!(out, "{text}").and_then(|()| out.flush());
}

fn lines(lines: impl IntoIterator<Item = String>) -> String {
    lines.into_iter().map(|line| line + "\n").collect()
}
