//! Sends `tracing` events to the journal, or to standard error outside systemd, at a level that can change at run time.

use std::sync::OnceLock;

use paneld_base::keyword::keywords;
use tracing_journald::{Priority, PriorityMappings};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;
use tracing_subscriber::{Registry, reload};

/// The environment variable that sets the level at start.
const VARIABLE: &str = "PANELD_LOG";

static FILTER: OnceLock<reload::Handle<Targets, Registry>> = OnceLock::new();

keywords! {
    /// The least important events that are logged. The words are syslog's, as `systemctl service-log-level` sends them.
    pub enum LogLevel {
        Error = "err",
        Warning = "warning",
        Info = "info",
        /// Adds each decision and each edge.
        Debug = "debug",
        /// Adds each job and each frame.
        Trace = "trace",
    }
}

impl LogLevel {
    /// Also takes the syslog levels that paneld does not use, each as the nearest one that it does.
    pub fn from_syslog(word: &str) -> Result<Self, String> {
        match word {
            "emerg" | "alert" | "crit" | "error" => Ok(Self::Error),
            "notice" | "warn" => Ok(Self::Warning),
            other => other.parse(),
        }
    }

    fn as_filter(self) -> LevelFilter {
        match self {
            Self::Error => LevelFilter::ERROR,
            Self::Warning => LevelFilter::WARN,
            Self::Info => LevelFilter::INFO,
            Self::Debug => LevelFilter::DEBUG,
            Self::Trace => LevelFilter::TRACE,
        }
    }

    /// Other crates stay at `info` or less, since their debug events would bury paneld's own.
    fn as_targets(self) -> Targets {
        Targets::new().with_default(self.min(Self::Info).as_filter()).with_target("paneld", self.as_filter())
    }
}

/// Starts logging. A program calls this once, before it starts any thread.
pub fn init() {
    let requested = std::env::var(VARIABLE).ok().filter(|word| !word.is_empty());
    let requested = requested.map_or(Ok(LogLevel::Info), |word| LogLevel::from_syslog(&word));
    let (filter, handle) = reload::Layer::new(requested.clone().unwrap_or(LogLevel::Info).as_targets());
    let _ = FILTER.set(handle);

    let priorities =
        PriorityMappings { info: Priority::Informational, debug: Priority::Debug, ..PriorityMappings::default() };
    let journal = std::env::var_os("JOURNAL_STREAM").and_then(|_| tracing_journald::layer().ok());
    let journal = journal.map(|layer| {
        let layer = layer.with_field_prefix(Some("PANELD".into())).with_priority_mappings(priorities);
        layer.with_syslog_identifier("paneld".into())
    });
    let terminal = journal.is_none().then(|| {
        tracing_subscriber::fmt::layer().with_target(false).with_writer(std::io::stderr).log_internal_errors(false)
    });
    let _ = tracing_subscriber::registry().with(filter).with(journal).with(terminal).try_init();
    if let Err(expected) = requested {
        tracing::warn!("{VARIABLE} is ignored: {expected}");
    }
}

/// Reads one atomic, so a real-time thread may ask before it queues an event for another thread to log.
pub fn is_enabled(level: LogLevel) -> bool {
    LevelFilter::current() >= level.as_filter()
}

pub fn level() -> LogLevel {
    LogLevel::ALL.iter().copied().rfind(|&level| is_enabled(level)).unwrap_or(LogLevel::Error)
}

pub fn set_level(level: LogLevel) {
    if let Some(filter) = FILTER.get() {
        // This fails only if the subscriber has gone, and it is global.
        let _ = filter.reload(level.as_targets());
    }
}
