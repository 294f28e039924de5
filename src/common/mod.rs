//! Small words and tools that every other module uses.

pub mod allowance;
pub mod fault;
#[cfg(test)]
pub mod generated;
pub mod keyword;
pub mod mailbox;
pub mod realtime;
pub mod refusal;
pub mod residence;
pub mod socket;
pub mod systemd;
pub mod text;
pub mod time;
pub mod wake;
