//! Writes the output of a command without the panic that `print!` has on a closed pipe.

use std::fmt::Display;
use std::io::Write;

/// Prints to standard output. Errors are ignored, because a reader such as `head` may close the pipe early.
pub fn print(text: impl Display) {
    let mut out = std::io::stdout().lock();
    if write!(out, "{text}").is_ok() {
        let _ = out.flush();
    }
}
