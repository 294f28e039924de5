//! `org.freedesktop.LogControl1`, through which `systemctl service-log-level` and `panelctl log-level` turn on debug events.

use paneld_base::text::quote;
use paneld_os::logging::{self, LogLevel};
use zbus::fdo;

pub const LOG_CONTROL_PATH: &str = "/org/freedesktop/LogControl1";

pub struct LogControl;

#[zbus::interface(name = "org.freedesktop.LogControl1", introspection_docs = false)]
impl LogControl {
    #[zbus(property(emits_changed_signal = "false"))]
    fn log_level(&self) -> &str {
        logging::level().word()
    }

    #[zbus(property)]
    fn set_log_level(&self, word: &str) -> fdo::Result<()> {
        let level = LogLevel::from_syslog(word)
            .map_err(|expected| fdo::Error::InvalidArgs(format!("{} is no log level: {expected}", quote(word))))?;
        logging::set_level(level);
        tracing::info!("the log level is now {level}");
        Ok(())
    }

    /// The target cannot be changed: it is the journal under systemd, and otherwise standard error.
    #[zbus(property(emits_changed_signal = "const"))]
    fn log_target(&self) -> &str {
        "auto"
    }

    #[zbus(property(emits_changed_signal = "const"))]
    fn syslog_identifier(&self) -> &str {
        "paneld"
    }
}
