//! Passes values between a real-time thread and an ordinary one, so that neither ever waits for the other.
//!
//! Each end has a mutex of its own, which only makes that end usable through a shared reference. No lock is shared
//! between a sender and a receiver, so there is no priority inversion.

use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use triple_buffer::{Input, Output, TripleBuffer};

use crate::thread::lock;

/// Holds the latest value that was put, until it is taken.
pub struct Mailbox<T: Send> {
    sender: Mutex<Input<Option<T>>>,
    receiver: Mutex<Output<Option<T>>>,
}

impl<T: Send> Default for Mailbox<T> {
    fn default() -> Self {
        let (sender, receiver) = TripleBuffer::default().split();
        Self { sender: sender.into(), receiver: receiver.into() }
    }
}

impl<T: Send> Mailbox<T> {
    /// A value that has not been taken is dropped at once, since it may hold a framebuffer or a device.
    pub fn put(&self, value: T) {
        let mut sender = lock(&self.sender);
        sender.write(Some(value));
        *sender.input_buffer_mut() = None;
    }

    pub fn take(&self) -> Option<T> {
        let mut receiver = lock(&self.receiver);
        receiver.update();
        receiver.output_buffer_mut().take()
    }
}

/// Holds values in order. It is used in place of the standard channels, whose receiver spins while a sender is
/// preempted half way: a real-time receiver would then starve that sender.
pub struct BoundedQueue<T> {
    sender: Mutex<rtrb::Producer<T>>,
    receiver: Mutex<rtrb::Consumer<T>>,
    capacity: usize,
    dropped: AtomicUsize,
}

impl<T> BoundedQueue<T> {
    pub fn new(capacity: usize) -> Self {
        let (sender, receiver) = rtrb::RingBuffer::new(capacity);
        Self { sender: sender.into(), receiver: receiver.into(), capacity, dropped: AtomicUsize::new(0) }
    }

    /// Drops `value` if the queue is full, and counts that.
    pub fn push(&self, value: T) {
        if lock(&self.sender).push(value).is_err() {
            self.dropped.fetch_add(1, Relaxed);
        }
    }

    /// This uses the sender's end, so only the sender may call it.
    pub fn is_empty(&self) -> bool {
        lock(&self.sender).slots() == self.capacity
    }

    pub fn pop(&self) -> Option<T> {
        lock(&self.receiver).pop().ok()
    }

    /// Pops the values that are waiting. It ends after a whole queue of them, so a fast sender cannot hold the caller.
    pub fn drain(&self) -> impl Iterator<Item = T> {
        std::iter::from_fn(|| self.pop()).take(self.capacity)
    }

    /// Returns how many values have been dropped since the last call.
    pub fn take_dropped(&self) -> usize {
        self.dropped.swap(0, Relaxed)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    #[test]
    fn only_the_latest_value_is_kept_and_it_is_taken_once() {
        let mailbox = Mailbox::default();
        let first = Arc::new(1);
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
            let sender = scope.spawn(|| (1..=LAST).for_each(|value| mailbox.put(value)));
            let mut seen = 0;
            while !sender.is_finished() {
                if let Some(value) = mailbox.take() {
                    assert!(value > seen);
                    seen = value;
                }
            }
            assert_eq!(mailbox.take().unwrap_or(seen), LAST);
        });
    }

    #[test]
    fn a_full_queue_keeps_the_oldest_values_and_counts_the_others() {
        let queue = BoundedQueue::new(3);
        (0..5).for_each(|value| queue.push(value));
        assert_eq!([queue.take_dropped(), queue.take_dropped()], [2, 0]);
        assert_eq!(queue.pop(), Some(0));
        assert!(!queue.is_empty());
        queue.push(9);
        assert_eq!(Vec::from_iter(queue.drain()), [1, 2, 9]);
        assert!(queue.is_empty());
    }

    #[test]
    fn a_side_that_is_preempted_half_way_does_not_hold_up_the_other() {
        let mailbox = Mailbox::default();
        let preempted_receiver = lock(&mailbox.receiver);
        (0..5).for_each(|value| mailbox.put(value));
        drop(preempted_receiver);
        let _preempted_sender = lock(&mailbox.sender);
        assert_eq!([mailbox.take(), mailbox.take()], [Some(4), None]);
    }
}
