//! A few kilobytes in memory that are whole whenever the process dies.
//!
//! There are two pages. The one that is not current is written, and then the first byte turns to it.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use super::Custody;

pub const NAME: &str = "memory";
const PAGE: usize = 4000;

pub struct Notebook {
    file: File,
    current: u8,
}

fn start_of(page: u8) -> u64 {
    1 + u64::from(page) * PAGE as u64
}

impl Notebook {
    pub fn open(custody: &Custody) -> io::Result<Self> {
        let file = custody.get(NAME).map_or_else(|| custody.keep_file(NAME, &[0; 1 + 2 * PAGE]), |fd| Ok(fd.into()))?;
        let mut first = [0];
        file.read_exact_at(&mut first, 0)?;
        Ok(Self { file, current: first[0] & 1 })
    }

    /// Empty if nothing has been written.
    pub fn read(&self) -> Vec<u8> {
        let mut page = [0; PAGE];
        let _ = self.file.read_exact_at(&mut page, start_of(self.current));
        page.into_iter().take_while(|&byte| byte != 0).collect()
    }

    /// `text` holds no zero byte. One that is too long for a page leaves the earlier text.
    pub fn write(&mut self, text: &[u8]) {
        let (mut page, next) = ([0; PAGE], self.current ^ 1);
        let Some(room) = page.get_mut(..text.len()) else { return };
        room.copy_from_slice(text);
        if self.file.write_all_at(&page, start_of(next)).and_then(|()| self.file.write_all_at(&[next], 0)).is_ok() {
            self.current = next;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_next_process_reads_the_last_text_that_was_finished() {
        let custody = Custody::new(Default::default()).unwrap();
        let mut notebook = Notebook::open(&custody).unwrap();
        assert_eq!(notebook.read(), b"");
        for text in ["a long first text", "second", "third"] {
            notebook.write(text.as_bytes());
            notebook.file.write_all_at(b"a torn fourth te", start_of(notebook.current ^ 1)).unwrap();
            assert_eq!(Notebook::open(&custody).unwrap().read(), text.as_bytes());
        }
    }
}
