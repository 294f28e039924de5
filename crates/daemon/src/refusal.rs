//! The errors with which the service refuses a request. On the bus, each is a D-Bus error of the same name.

use paneld_protocol::image::ImageError;

#[derive(Debug, Clone, PartialEq, zbus::DBusError)]
#[zbus(prefix = "org.paneld.Panel1.Error")]
pub enum Refusal {
    InvalidArgs(String),
    /// A later request took this one's place.
    Superseded(String),
    /// The request stands, but something keeps the panel from following it.
    Fault(String),
    /// This panel or this configuration cannot do it.
    NotSupported(String),
    /// Too many such requests are under way.
    Busy(String),
    BadImage(String),
    TooLarge(String),
    TimedOut(String),
    /// The system would not give paneld what it needed.
    Failed(String),
}

impl Refusal {
    /// Returns the message for the caller, without the name of the error.
    pub fn detail(&self) -> &str {
        zbus::DBusError::description(self).unwrap_or_default()
    }
}

impl From<std::io::Error> for Refusal {
    fn from(error: std::io::Error) -> Self {
        Self::Failed(error.to_string())
    }
}

impl From<ImageError> for Refusal {
    fn from(error: ImageError) -> Self {
        match error {
            ImageError::BadImage(detail) => Self::BadImage(detail),
            ImageError::TooLarge(detail) => Self::TooLarge(detail),
            ImageError::NotSupported(detail) => Self::NotSupported(detail),
            ImageError::TimedOut(detail) => Self::TimedOut(detail),
            ImageError::Failed(detail) => Self::Failed(detail),
        }
    }
}
