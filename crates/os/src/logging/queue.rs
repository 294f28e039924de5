//! The bounded queue between the threads that log and the one that writes.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

use super::format::LogLine;
use crate::thread::lock;

/// This holds about twenty power cycles at `debug`.
const CAPACITY: usize = 1024;

struct QueueContents {
    lines: VecDeque<LogLine>,
    /// The writer has taken a line, and has not come back for another.
    is_writing: bool,
    dropped: u64,
    /// How many of the dropped lines the log has been told of.
    reported: u64,
}

impl QueueContents {
    /// Puts a line where the dropped ones would have been.
    fn report_drops(&mut self) {
        let count = self.dropped - self.reported;
        if count > 0 {
            self.lines.push_back(LogLine::warning(format!("{count} log lines were dropped while the log was stalled")));
            self.reported = self.dropped;
        }
    }
}

/// The lock is never held while a line is written.
pub struct LineQueue {
    contents: Mutex<QueueContents>,
    changed: Condvar,
}

impl LineQueue {
    pub const fn new() -> Self {
        let contents = QueueContents { lines: VecDeque::new(), is_writing: false, dropped: 0, reported: 0 };
        Self { contents: Mutex::new(contents), changed: Condvar::new() }
    }

    /// If the queue is full, the new line is dropped, since the first lines of a failure say most about its cause.
    pub fn push(&self, line: LogLine) {
        let mut contents = lock(&self.contents);
        if contents.lines.len() >= CAPACITY {
            contents.dropped += 1;
            return;
        }
        contents.report_drops();
        contents.lines.push_back(line);
        self.changed.notify_all();
    }

    /// Waits for a line. The one that was returned before then counts as written.
    pub fn next(&self) -> LogLine {
        let mut contents = lock(&self.contents);
        loop {
            if contents.lines.is_empty() {
                contents.report_drops();
            }
            let line = contents.lines.pop_front();
            contents.is_writing = line.is_some();
            if let Some(line) = line {
                return line;
            }
            self.changed.notify_all();
            contents = self.changed.wait(contents).unwrap_or_else(PoisonError::into_inner);
        }
    }

    pub fn drain_into(&self, mut write: impl FnMut(&LogLine)) {
        loop {
            write(&self.next());
        }
    }

    /// Returns false if lines are still waiting after `timeout`.
    pub fn wait_until_written(&self, timeout: Duration) -> bool {
        let is_busy = |contents: &mut QueueContents| contents.is_writing || !contents.lines.is_empty();
        let waited = self.changed.wait_timeout_while(lock(&self.contents), timeout, is_busy);
        waited.is_ok_and(|(_, result)| !result.timed_out())
    }

    pub fn dropped(&self) -> u64 {
        lock(&self.contents).dropped
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc;

    use super::*;

    #[test]
    fn a_stalled_writer_blocks_nobody_and_every_line_is_written_or_counted() {
        static QUEUE: LineQueue = LineQueue::new();
        let push = |number: usize| QUEUE.push(LogLine::warning(number.to_string()));
        (0..CAPACITY + 7).for_each(push);
        assert_eq!(QUEUE.dropped(), 7);
        assert_eq!(QUEUE.next().message, "0");
        assert!(!QUEUE.wait_until_written(Duration::from_millis(10)));
        // There is room for one more line, and the next two are dropped again.
        (5000..5003).for_each(push);

        let (sender, written) = mpsc::channel();
        std::thread::spawn(move || QUEUE.drain_into(|line| sender.send(line.message.clone()).unwrap()));
        assert!(QUEUE.wait_until_written(Duration::from_secs(60)));
        let mut expected = Vec::from_iter((1..CAPACITY).map(|number| number.to_string()));
        let dropped = |count| format!("{count} log lines were dropped while the log was stalled");
        expected.extend([dropped(7), "5000".into(), dropped(2)]);
        assert_eq!(Vec::from_iter(written.try_iter()), expected);
    }
}
