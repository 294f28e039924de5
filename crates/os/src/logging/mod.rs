//! Sends `tracing` events to the journal, or to standard error outside systemd, at a level that can change at run time.
//!
//! Logging never blocks. journald stops reading when its disk hangs, so a thread of its own writes the lines, and those
//! that do not fit in its queue are dropped and counted.

mod format;
mod queue;

use std::io::Write;
use std::os::unix::net::UnixDatagram;
use std::sync::OnceLock;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use paneld_base::keyword::keywords;
use tracing::span::{Attributes, Id, Record};
use tracing::subscriber::Interest;
use tracing::{Event, Level, Metadata};

use format::LogLine;
use queue::LineQueue;

/// The environment variable that sets the level at start.
const VARIABLE: &str = "PANELD_LOG";
const JOURNAL_SOCKET: &str = "/run/systemd/journal/socket";
/// How long a program that is ending waits for its last lines to be written.
const FLUSH_TIMEOUT: Duration = Duration::from_millis(500);

static QUEUE: LineQueue = LineQueue::new();
/// How many of [`LogLevel::ALL`] are logged. It is 0 in a program that has not started logging.
static ENABLED_LEVELS: AtomicUsize = AtomicUsize::new(0);
/// This is set only if standard error leads to the journal.
static JOURNAL: OnceLock<UnixDatagram> = OnceLock::new();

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

    fn of(level: Level) -> Self {
        match level {
            Level::ERROR => Self::Error,
            Level::WARN => Self::Warning,
            Level::INFO => Self::Info,
            Level::DEBUG => Self::Debug,
            Level::TRACE => Self::Trace,
        }
    }
}

/// Starts logging. A program calls this once.
pub fn init() {
    let requested = std::env::var(VARIABLE).ok().filter(|word| !word.is_empty());
    let requested = requested.map_or(Ok(LogLevel::Info), |word| LogLevel::from_syslog(&word));
    set_level(requested.clone().unwrap_or(LogLevel::Info));
    if std::env::var_os("JOURNAL_STREAM").is_some()
        && let Ok(socket) = UnixDatagram::unbound()
    {
        let _ = JOURNAL.set(socket);
    }
    if tracing::subscriber::set_global_default(QueueSubscriber).is_ok() {
        // Without the thread the lines are dropped and counted, and the panel still runs.
        let _ = crate::thread::spawn_without_signals("log", || QUEUE.drain_into(write));
    }
    if let Err(expected) = requested {
        tracing::warn!("{VARIABLE} is ignored: {expected}");
    }
}

/// Writes one line, which may block for any length of time.
fn write(line: &LogLine) {
    let is_sent = JOURNAL.get().is_some_and(|socket| socket.send_to(&line.for_journal(), JOURNAL_SOCKET).is_ok());
    if !is_sent {
        // The lock on standard error is held while this blocks, so `flush` keeps others from waiting for it.
        let _ = std::io::stderr().write_all(line.for_terminal().as_bytes());
    }
}

/// Waits briefly until all lines have been written. Returns false if standard error is stalled, so that writing to it
/// would block. Under systemd it is a stream of its own that carries almost nothing, and so never fills.
pub fn flush() -> bool {
    QUEUE.wait_until_written(FLUSH_TIMEOUT) || JOURNAL.get().is_some()
}

/// Returns how many lines this process has dropped because the journal or standard error did not take them.
pub fn dropped_lines() -> u64 {
    QUEUE.dropped()
}

/// Reads one atomic, so a real-time thread may ask before it queues an event for another thread to log.
pub fn is_enabled(level: LogLevel) -> bool {
    (level as usize) < ENABLED_LEVELS.load(Relaxed)
}

pub fn level() -> LogLevel {
    LogLevel::ALL.iter().copied().rfind(|&level| is_enabled(level)).unwrap_or(LogLevel::Error)
}

pub fn set_level(level: LogLevel) {
    ENABLED_LEVELS.store(level as usize + 1, Relaxed);
}

/// Puts events in the queue. paneld has no spans, and those of other crates are ignored.
struct QueueSubscriber;

impl tracing::Subscriber for QueueSubscriber {
    /// The level may change, so no answer of [`Self::enabled`] may be cached.
    fn register_callsite(&self, _: &'static Metadata<'static>) -> Interest {
        Interest::sometimes()
    }

    /// Other crates stay at `info` or less, since their debug events would bury paneld's own.
    fn enabled(&self, metadata: &Metadata) -> bool {
        let level = LogLevel::of(*metadata.level());
        metadata.is_event() && is_enabled(level) && (level <= LogLevel::Info || metadata.target().starts_with("paneld"))
    }

    fn event(&self, event: &Event) {
        QUEUE.push(LogLine::of(event));
    }

    fn new_span(&self, _: &Attributes) -> Id {
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record) {}

    fn record_follows_from(&self, _: &Id, _: &Id) {}

    fn enter(&self, _: &Id) {}

    fn exit(&self, _: &Id) {}
}
