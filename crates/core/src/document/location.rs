//! Records the line of each value in a file, and finds a value and its line by the path of its key.
//!
//! The record is a tree of the same shape as the JSON value. No node holds its whole path, so the tree's size is in
//! proportion to the file's.

use serde_json::Value;

pub struct Location {
    /// The key in lower case. It is empty for an item of a list.
    pub name: Box<str>,
    pub line: usize,
    /// The locations of the value's members or items, in their order.
    pub inner: Box<[Location]>,
}

/// What a file has at a path.
pub struct Located<'a> {
    /// A key that is left out gets the line of the nearest object around it.
    pub line: usize,
    pub value: Option<&'a Value>,
}

impl Location {
    /// Looks in `value`, which this location describes, for a path in lower case such as `.sequence[2].min_ms`.
    pub fn find<'a>(&self, value: &'a Value, path: &str) -> Located<'a> {
        match self.step(value, path) {
            Some((location, inner, remainder)) => location.find(inner, remainder),
            None => Located { line: self.line, value: path.is_empty().then_some(value) },
        }
    }

    /// Returns the member or the item that `path` starts with, and the remainder of the path.
    fn step<'a, 'p>(&self, value: &'a Value, path: &'p str) -> Option<(&Self, &'a Value, &'p str)> {
        if let Value::Array(items) = value {
            let (index, remainder) = path.strip_prefix('[')?.split_once(']')?;
            let index: usize = index.parse().ok()?;
            return Some((self.inner.get(index)?, items.get(index)?, remainder));
        }
        // A key may contain a dot, so the path cannot simply be split there. The longest key that fits is taken.
        let path = path.strip_prefix('.')?;
        let members = self.inner.iter().zip(value.as_object()?.values());
        members
            .filter_map(|(location, member)| Some((location, member, path.strip_prefix(&*location.name)?)))
            .filter(|(.., remainder)| remainder.is_empty() || remainder.starts_with(['.', '[']))
            .min_by_key(|(.., remainder)| remainder.len())
    }
}
