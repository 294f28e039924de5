//! Requests on their way to the hardware loop. A flood of them must not spend its real-time budget.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use paneld_base::time::Time;
use paneld_os::mailbox::Mailbox;

/// Between two looks, while the loop is short of processor time.
const PAUSE: Duration = Duration::from_millis(25);

pub struct Inbox<T> {
    latest: Mailbox<T>,
    is_polled: AtomicBool,
}

/// The loop's side.
pub struct Reader<'a, T> {
    inbox: &'a Inbox<T>,
    /// When it must look, since nobody will wake it.
    pub due: Option<Time>,
}

impl<T> Default for Inbox<T> {
    fn default() -> Self {
        Self { latest: Mailbox::default(), is_polled: AtomicBool::new(false) }
    }
}

impl<T> Inbox<T> {
    /// Returns whether the loop has to be woken to see it soon.
    pub fn put(&self, requests: T) -> bool {
        self.latest.put(requests);
        !self.is_polled.load(SeqCst)
    }

    pub fn reader(&self) -> Reader<'_, T> {
        Reader { inbox: self, due: None }
    }
}

impl<T> Reader<'_, T> {
    pub fn fetch(&mut self, is_short_of_time: bool, now: Time) -> Option<T> {
        if self.due.is_some_and(|due| now < due) {
            return None;
        }
        self.due = is_short_of_time.then(|| now + PAUSE);
        // First, so that whatever was put without a wake-up is found.
        self.inbox.is_polled.store(is_short_of_time, SeqCst);
        self.inbox.latest.take()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn requests_are_gathered_only_while_time_is_short_and_the_last_is_never_lost() {
        let (inbox, at) = (Inbox::default(), |ms| Time(Duration::from_millis(ms)));
        let mut reader = inbox.reader();
        assert_eq!((inbox.put(1), reader.fetch(false, at(0)), reader.due), (true, Some(1), None));
        assert_eq!((inbox.put(2), reader.fetch(true, at(1)), reader.due), (true, Some(2), Some(at(26))));
        assert_eq!((inbox.put(3), reader.fetch(true, at(2)), reader.due), (false, None, Some(at(26))));
        assert_eq!((inbox.put(4), reader.fetch(false, at(25)), reader.due), (false, None, Some(at(26))));
        assert_eq!((reader.fetch(false, at(26)), reader.due, inbox.put(5)), (Some(4), None, true));
    }
}
