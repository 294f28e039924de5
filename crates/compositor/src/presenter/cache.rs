//! Something costly that is kept for each buffer in recent use, within limits.

use std::sync::{Arc, Weak};

use crate::buffer::{MOST_BYTES, Pixels};

/// Twice a scene's, so that no buffer of a scene makes way for another.
const BUDGET: u64 = 2 * MOST_BYTES;

/// The least recently used comes first.
pub struct Cache<T>(Vec<(Weak<Pixels>, u64, T)>);

impl<T> Default for Cache<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Cache<T> {
    fn position(&self, pixels: &Arc<Pixels>) -> Option<usize> {
        self.0.iter().position(|(key, ..)| key.as_ptr() == Arc::as_ptr(pixels))
    }

    pub fn get(&self, pixels: &Arc<Pixels>) -> Option<&T> {
        Some(&self.0[self.position(pixels)?].2)
    }

    /// Counts as a use.
    pub fn refresh(&mut self, pixels: &Arc<Pixels>) -> Option<&mut T> {
        let at = self.position(pixels)?;
        self.0[at..].rotate_left(1);
        self.0.last_mut().map(|(.., value)| value)
    }

    pub fn values(&mut self) -> impl Iterator<Item = &mut T> {
        self.0.iter_mut().map(|(.., value)| value)
    }

    pub fn make_room(&mut self, pixels: &Pixels, most: usize, mut evict: impl FnMut(T)) {
        let bytes = |cache: &Self| cache.0.iter().map(|(_, bytes, _)| bytes).sum::<u64>();
        while !self.0.is_empty() && (self.0.len() >= most || bytes(self) + pixels.bytes() > BUDGET) {
            evict(self.0.remove(0).2);
        }
    }

    /// Drops all but the `in_use` most recent entries, and as many before them as fit in `spare` bytes.
    pub fn trim(&mut self, in_use: usize, spare: u64) {
        let unused = self.0.len().saturating_sub(in_use);
        let mut bytes: u64 = self.0[..unused].iter().map(|(_, bytes, _)| bytes).sum();
        while bytes > spare {
            bytes -= self.0.remove(0).1;
        }
    }

    pub fn insert(&mut self, pixels: &Arc<Pixels>, value: T) {
        self.0.push((Arc::downgrade(pixels), pixels.bytes(), value));
    }

    /// Lets go of what belongs to buffers that are no more.
    pub fn prune(&mut self, evict: impl FnMut(T)) {
        self.0.extract_if(.., |(key, ..)| key.strong_count() == 0).map(|(.., value)| value).for_each(evict);
    }
}
