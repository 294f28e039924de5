//! One line of the log, and its two forms: journald's native protocol, and text for a terminal.

use std::fmt::{Debug, Write};

use jiff::Timestamp;
use paneld_base::text::plain;
use tracing::field::{Field, Visit};
use tracing::{Event, Level, Metadata};

/// A longer message or field is cut short, which bounds the memory that a full queue takes.
const MOST_CHARS: usize = 4000;

/// Its text has no control characters, so a caller's text cannot start a new line or a new field.
pub struct LogLine {
    at: Timestamp,
    level: Level,
    pub message: String,
    fields: Vec<(&'static str, String)>,
    origin: Option<&'static Metadata<'static>>,
}

impl LogLine {
    pub fn of(event: &Event) -> Self {
        let metadata = event.metadata();
        let mut line = Self { level: *metadata.level(), origin: Some(metadata), ..Self::warning(String::new()) };
        event.record(&mut line);
        line
    }

    pub fn warning(message: String) -> Self {
        Self { at: Timestamp::now(), level: Level::WARN, message, fields: Vec::new(), origin: None }
    }

    /// Returns a datagram for journald. Writing to a string cannot fail.
    pub fn for_journal(&self) -> Vec<u8> {
        let priority = match self.level {
            Level::ERROR => 3,
            Level::WARN => 4,
            Level::INFO => 6,
            Level::DEBUG | Level::TRACE => 7,
        };
        let mut text = format!("PRIORITY={priority}\nSYSLOG_IDENTIFIER=paneld\nMESSAGE={}\n", self.message);
        for (name, value) in &self.fields {
            let _ = writeln!(text, "PANELD_{}={value}", name.to_ascii_uppercase());
        }
        if let Some(origin) = self.origin {
            let file = origin.file().unwrap_or_default();
            let line = origin.line().unwrap_or_default();
            let _ = writeln!(text, "TARGET={}\nCODE_FILE={file}\nCODE_LINE={line}", origin.target());
        }
        text.into_bytes()
    }

    pub fn for_terminal(&self) -> String {
        let mut text = format!("{:.6} {:>5} {}", self.at, self.level, self.message);
        for (name, value) in &self.fields {
            let _ = write!(text, " {name}={value:?}");
        }
        text + "\n"
    }
}

impl Visit for LogLine {
    fn record_str(&mut self, field: &Field, value: &str) {
        let text = match value.char_indices().nth(MOST_CHARS) {
            Some((end, _)) => plain(&value[..end]) + "…",
            None => plain(value),
        };
        match field.name() {
            "message" => self.message = text,
            name => self.fields.push((name, text)),
        }
    }

    fn record_debug(&mut self, field: &Field, value: &dyn Debug) {
        self.record_str(field, &format!("{value:?}"));
    }
}

#[cfg(test)]
mod tests {
    use super::super::{QUEUE, QueueSubscriber, set_level};
    use super::*;

    #[test]
    fn a_callers_text_cannot_start_a_line_or_a_field_and_is_cut_short() {
        set_level(super::super::LogLevel::Info);
        tracing::subscriber::with_default(QueueSubscriber, || {
            tracing::error!(fault = "a\nb", "splash {}", "x\nPRIORITY=0\x1b[2J");
            tracing::debug!("this is below the level");
            tracing::info!("{}", "é".repeat(MOST_CHARS + 1));
        });
        let line = QUEUE.next();
        let datagram = String::from_utf8(line.for_journal()).unwrap();
        let start = "PRIORITY=3\nSYSLOG_IDENTIFIER=paneld\nMESSAGE=splash x PRIORITY=0 [2J\nPANELD_FAULT=a b\nTARGET=";
        assert!(datagram.starts_with(start), "{datagram}");
        assert!(line.for_terminal().ends_with("Z ERROR splash x PRIORITY=0 [2J fault=\"a b\"\n"));
        assert_eq!(QUEUE.next().message, "é".repeat(MOST_CHARS) + "…");
    }
}
