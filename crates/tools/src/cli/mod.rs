//! The command lines of `paneld` and `panelctl`.

#[cfg(test)]
mod generated;
pub mod panelctl;
pub mod paneld;
mod proxy;
mod remote;
