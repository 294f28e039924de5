//! The error of every device. Its message names the operation, the device and the cause.

use std::fmt::Display;
use std::io;

use nix::errno::Errno;

pub type Result<T> = std::result::Result<T, DeviceError>;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{message}")]
pub struct DeviceError {
    message: String,
    /// Whether the device is missing, as opposed to being there and failing.
    pub absent: bool,
}

impl DeviceError {
    pub fn absent(message: impl Display) -> Self {
        Self { message: message.to_string(), absent: true }
    }

    pub fn failed(message: impl Display) -> Self {
        Self { message: message.to_string(), absent: false }
    }

    /// Prefixes the message with the signal or the configuration key that the device stands for.
    pub fn of(self, what: impl Display) -> Self {
        Self { message: format!("{what}: {}", self.message), ..self }
    }
}

pub trait Context<T> {
    /// Turns an error into "cannot `operation`: cause". `ENOENT` and `ENODEV` mark the device as absent.
    fn cannot(self, operation: impl Display) -> Result<T>;
}

impl<T, E: Into<io::Error>> Context<T> for std::result::Result<T, E> {
    fn cannot(self, operation: impl Display) -> Result<T> {
        self.map_err(|error| {
            let error = error.into();
            let errno = error.raw_os_error().map(Errno::from_raw);
            let message = format!("cannot {operation}: {error}");
            DeviceError { message, absent: matches!(errno, Some(Errno::ENOENT | Errno::ENODEV)) }
        })
    }
}
