//! The two command lines.

#[cfg(test)]
mod generated;
pub mod panelctl;
pub mod paneld;
mod proxy;
mod remote;
