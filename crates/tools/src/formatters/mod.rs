//! Turns paneld's data into the text that the commands print: tables, a timing diagram, metrics and device tree source.
//!
//! The functions here return strings and print nothing, so they can be tested without a daemon.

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

/// Joins the lines, and ends each with a line break.
fn lines(lines: impl IntoIterator<Item = String>) -> String {
    lines.into_iter().map(|line| line + "\n").collect()
}
