//! Why a request was not carried out. On the bus, each is an error of the same name.

#[derive(Debug, Clone, PartialEq, zbus::DBusError, serde::Serialize, serde::Deserialize)]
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
    pub fn detail(&self) -> &str {
        zbus::DBusError::description(self).unwrap_or_default()
    }
}

impl From<std::io::Error> for Refusal {
    fn from(error: std::io::Error) -> Self {
        Self::Failed(error.to_string())
    }
}
