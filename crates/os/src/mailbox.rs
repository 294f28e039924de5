//! Passing values between threads of different priority. Neither side ever waits for the other.
//!
//! The locks here are never shared between a sender and a receiver. They only make each end usable
//! through a shared reference.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::wake::lock;

/// Holds the latest value. Of its three slots each side owns one, and they trade the third.
pub struct Mailbox<T> {
    slots: [Mutex<Option<T>>; 3],
    senders: Mutex<usize>,
    receivers: Mutex<usize>,
    traded: AtomicUsize,
}

impl<T> Default for Mailbox<T> {
    fn default() -> Self {
        Self { slots: Default::default(), senders: 0.into(), receivers: 1.into(), traded: 2.into() }
    }
}

impl<T> Mailbox<T> {
    /// Drops a value that has not been taken.
    pub fn put(&self, value: T) {
        let mut own = lock(&self.senders);
        *lock(&self.slots[*own]) = Some(value);
        *own = self.traded.swap(*own, Ordering::AcqRel);
        *lock(&self.slots[*own]) = None;
    }

    pub fn take(&self) -> Option<T> {
        let mut own = lock(&self.receivers);
        *own = self.traded.swap(*own, Ordering::AcqRel);
        lock(&self.slots[*own]).take()
    }
}

/// Holds values in order. The standard channels spin on a sender that was preempted, which starves it.
pub struct BoundedQueue<T> {
    senders: Mutex<rtrb::Producer<T>>,
    receivers: Mutex<rtrb::Consumer<T>>,
}

impl<T> BoundedQueue<T> {
    pub fn new(capacity: usize) -> Self {
        let (senders, receivers) = rtrb::RingBuffer::new(capacity);
        Self { senders: senders.into(), receivers: receivers.into() }
    }

    /// Drops `value` if the queue is full.
    pub fn push(&self, value: T) {
        let _ = lock(&self.senders).push(value);
    }

    pub fn pop(&self) -> Option<T> {
        lock(&self.receivers).pop().ok()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    #[test]
    fn only_the_latest_value_is_kept_and_it_is_taken_once() {
        let (mailbox, first) = (Mailbox::default(), Arc::new(1));
        mailbox.put(first.clone());
        mailbox.put(Arc::new(2));
        assert_eq!(Arc::strong_count(&first), 1);
        assert_eq!([mailbox.take(), mailbox.take(), mailbox.take()], [Some(Arc::new(2)), None, None]);
    }

    #[test]
    fn a_receiver_never_goes_back_and_gets_the_last() {
        const LAST: u32 = 200_000;
        let mailbox = Mailbox::default();
        std::thread::scope(|scope| {
            let (sender, mut seen) = (scope.spawn(|| (1..=LAST).for_each(|value| mailbox.put(value))), 0);
            while !sender.is_finished() {
                mailbox.take().into_iter().for_each(|value| assert!(std::mem::replace(&mut seen, value) < value));
            }
            assert_eq!(mailbox.take().unwrap_or(seen), LAST);
        });
    }

    #[test]
    fn a_side_that_is_preempted_half_way_does_not_hold_up_the_other() {
        let mailbox = Mailbox::default();
        let stuck = (lock(&mailbox.receivers), lock(&mailbox.slots[1]));
        (0..5).for_each(|value| mailbox.put(value));
        drop(stuck);
        let own = lock(&mailbox.senders);
        let _stuck = lock(&mailbox.slots[*own]);
        assert_eq!([mailbox.take(), mailbox.take()], [Some(4), None]);
    }
}
