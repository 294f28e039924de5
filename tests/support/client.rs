//! A blocking D-Bus client for paneld.
//!
//! It names members by their strings and shares no code with paneld's own proxy, so it notices a change to the
//! interface.

use std::collections::HashMap;
use std::os::fd::AsFd;
use std::sync::{Arc, LazyLock, Mutex};

use futures_util::StreamExt;
use serde::Serialize;
use serde::de::DeserializeOwned;
use zbus::{Connection, DynamicType, Fd, MatchRule, MessageStream, OwnedVariant, Type, Variant};

use super::eventually;
use super::pictures::Bitmap;

pub const NAME: &str = "org.paneld.Panel1";
pub const PATH: &str = "/org/paneld/Panel1";

/// This limit only ends a hang, so it is far longer than any call should take.
const CALL_LIMIT: std::time::Duration = std::time::Duration::from_secs(90);

/// This runtime runs for ever on a thread of its own, so that connections stay alive between calls.
pub static RUNTIME: LazyLock<tokio::runtime::Handle> = LazyLock::new(|| {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let handle = runtime.handle().clone();
    std::thread::spawn(move || runtime.block_on(std::future::pending::<()>()));
    handle
});

#[derive(Clone)]
pub struct Client(pub Connection);

/// The signals received so far, one line each, such as "PowerState on" and "Fault det: …".
#[derive(Clone, Default)]
pub struct SignalLog(Arc<Mutex<Vec<String>>>);

impl SignalLog {
    /// Returns the lines that start with `with`.
    pub fn starting(&self, with: &str) -> Vec<String> {
        self.0.lock().unwrap().iter().filter(|line| line.starts_with(with)).cloned().collect()
    }

    /// Waits for a line that starts with `start`, and returns the first one.
    #[track_caller]
    pub fn wait_for(&self, start: &str) -> String {
        eventually(start, || !self.starting(start).is_empty());
        self.starting(start).remove(0)
    }
}

impl Client {
    pub fn connect(address: &str) -> Self {
        let connecting = async { zbus::connection::Builder::address(address).method_timeout(CALL_LIMIT).build().await };
        Self(RUNTIME.block_on(connecting).unwrap())
    }

    pub fn system() -> Self {
        Self::connect("unix:path=/run/dbus/system_bus_socket")
    }

    /// Calls a method on paneld's object. An error is returned as its name, a colon and its text.
    pub async fn send<R: DeserializeOwned + Type>(
        &self,
        interface: &str,
        method: &str,
        body: &(impl Serialize + DynamicType),
    ) -> Result<R, String> {
        match self.0.call_method(Some(NAME), PATH, Some(interface), method, body).await {
            Ok(reply) => Ok(reply.body().deserialize().unwrap()),
            Err(zbus::Error::MethodError(name, detail, _)) => Err(format!("{name}: {}", detail.unwrap_or_default())),
            Err(other) => Err(other.to_string()),
        }
    }

    /// Does the same as [`Self::send`], but blocks.
    pub fn ask<R: DeserializeOwned + Type>(
        &self,
        interface: &str,
        method: &str,
        body: impl Serialize + DynamicType,
    ) -> Result<R, String> {
        RUNTIME.block_on(self.send(interface, method, &body))
    }

    /// Calls a method of paneld's interface that returns nothing. The names of paneld's errors lose their prefix.
    pub fn call(&self, method: &str, body: impl Serialize + DynamicType) -> Result<(), String> {
        self.ask(NAME, method, body).map_err(|error| error.replace("org.paneld.Panel1.Error.", ""))
    }

    /// Calls a method that takes a descriptor and a dictionary of options.
    pub fn pass(&self, method: &str, file: &impl AsFd, options: &[(&str, Variant)]) -> Result<(), String> {
        let options: HashMap<_, _> = options.iter().map(|(key, value)| (*key, value)).collect();
        self.call(method, (Fd::from(file.as_fd()), options))
    }

    /// Returns the status document, or null while paneld is not on the bus.
    pub fn status(&self) -> serde_json::Value {
        self.ask::<String>(NAME, "GetStatus", ()).map(|json| serde_json::from_str(&json).unwrap()).unwrap_or_default()
    }

    /// Waits until the status has `value` at `pointer`.
    #[track_caller]
    pub fn wait_for(&self, pointer: &str, value: impl Into<serde_json::Value>) {
        let value = value.into();
        eventually(&format!("{pointer} = {value}"), || self.status().pointer(pointer) == Some(&value));
    }

    pub fn screenshot(&self) -> Result<Bitmap, String> {
        let file = self.ask::<zbus::OwnedFd>(NAME, "Screenshot", ())?;
        let mut png = Vec::new();
        std::io::Read::read_to_end(&mut std::fs::File::from(std::os::fd::OwnedFd::from(file)), &mut png).unwrap();
        Ok(Bitmap::from_png(&png))
    }

    /// Returns each warning in the status as "kind: detail".
    pub fn warnings(&self) -> Vec<String> {
        let all = self.status()["warnings"].as_array().cloned().unwrap_or_default();
        all.iter()
            .map(|warning| format!("{}: {}", warning["kind"].as_str().unwrap(), warning["detail"].as_str().unwrap()))
            .collect()
    }

    #[track_caller]
    pub fn wait_for_warning(&self, start: &str) {
        eventually(start, || self.warnings().iter().any(|warning| warning.starts_with(start)));
    }

    /// Returns the number at a JSON pointer into the status, or 0 if there is none.
    pub fn count(&self, pointer: &str) -> u64 {
        self.status().pointer(pointer).and_then(|count| count.as_u64()).unwrap_or(0)
    }

    /// Starts to record paneld's signals, with a line for each property that changes.
    pub fn listen(&self) -> SignalLog {
        let rule = MatchRule::try_from(format!("type='signal',path='{PATH}'").as_str()).unwrap().into_owned();
        let mut signals = RUNTIME.block_on(MessageStream::for_match_rule(rule, &self.0, None)).unwrap();
        let signal_log = SignalLog::default();
        let lines = signal_log.0.clone();
        RUNTIME.spawn(async move {
            while let Some(Ok(signal)) = signals.next().await {
                let mut lines = lines.lock().unwrap();
                if let Ok((what, detail)) = signal.body().deserialize::<(String, String)>() {
                    lines.push(format!("{} {what}: {detail}", signal.header().member().unwrap()));
                } else if let Ok((_, changed, _)) =
                    signal.body().deserialize::<(String, HashMap<String, OwnedVariant>, Vec<String>)>()
                {
                    for (name, value) in &changed {
                        lines.push(format!("{name} {}", **value).replace('"', "").replace("uint32 ", ""));
                    }
                }
            }
        });
        signal_log
    }
}
