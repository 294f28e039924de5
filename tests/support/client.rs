//! A D-Bus client for paneld that blocks, and that knows the interface only by its names.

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

/// Only there to end a hang.
const CALL_LIMIT: std::time::Duration = std::time::Duration::from_secs(90);

/// Runs for ever on a thread of its own, so that connections live between calls.
pub static RUNTIME: LazyLock<tokio::runtime::Handle> = LazyLock::new(|| {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let handle = runtime.handle().clone();
    std::thread::spawn(move || runtime.block_on(std::future::pending::<()>()));
    handle
});

#[derive(Clone)]
pub struct Client(pub Connection);

/// The signals heard so far, such as "PowerState on" and "Fault det: …".
#[derive(Clone, Default)]
pub struct SignalLog(Arc<Mutex<Vec<String>>>);

impl SignalLog {
    pub fn starting(&self, with: &str) -> Vec<String> {
        self.0.lock().unwrap().iter().filter(|line| line.starts_with(with)).cloned().collect()
    }

    #[track_caller]
    pub fn wait_for(&self, start: &str) -> String {
        eventually(start, || !self.starting(start).is_empty());
        self.starting(start).remove(0)
    }
}

impl Client {
    pub fn connect(address: &str) -> Self {
        Self(
            RUNTIME
                .block_on(async {
                    zbus::connection::Builder::address(address).method_timeout(CALL_LIMIT).build().await
                })
                .unwrap(),
        )
    }

    pub fn system() -> Self {
        Self::connect("unix:path=/run/dbus/system_bus_socket")
    }

    /// An error is its name, a colon, and its text.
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

    pub fn ask<R: DeserializeOwned + Type>(
        &self,
        interface: &str,
        method: &str,
        body: impl Serialize + DynamicType,
    ) -> Result<R, String> {
        RUNTIME.block_on(self.send(interface, method, &body))
    }

    /// Paneld's own errors come without their prefix.
    pub fn call(&self, method: &str, body: impl Serialize + DynamicType) -> Result<(), String> {
        self.ask(NAME, method, body).map_err(|error| error.replace("org.paneld.Panel1.Error.", ""))
    }

    pub fn pass(&self, method: &str, file: &impl AsFd, options: &[(&str, Variant)]) -> Result<(), String> {
        let options: HashMap<_, _> = options.iter().map(|(key, value)| (*key, value)).collect();
        self.call(method, (Fd::from(file.as_fd()), options))
    }

    /// Null while paneld is not on the bus.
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
        let (file, mut png) = (self.ask::<zbus::OwnedFd>(NAME, "Screenshot", ())?, Vec::new());
        std::io::Read::read_to_end(&mut std::fs::File::from(std::os::fd::OwnedFd::from(file)), &mut png).unwrap();
        Ok(Bitmap::from_png(&png))
    }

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

    pub fn count(&self, pointer: &str) -> u64 {
        self.status().pointer(pointer).and_then(|count| count.as_u64()).unwrap_or(0)
    }

    pub fn listen(&self) -> SignalLog {
        let rule = MatchRule::try_from(format!("type='signal',path='{PATH}'").as_str()).unwrap().into_owned();
        let mut signals = RUNTIME.block_on(MessageStream::for_match_rule(rule, &self.0, None)).unwrap();
        let heard = SignalLog::default();
        let lines = heard.0.clone();
        RUNTIME.spawn(async move {
            while let Some(Ok(signal)) = signals.next().await {
                let mut lines = lines.lock().unwrap();
                if let Ok((what, detail)) = signal.body().deserialize::<(String, String)>() {
                    lines.push(format!("{} {what}: {detail}", signal.header().member().unwrap()));
                } else if let Ok((_, changed, _)) =
                    signal.body().deserialize::<(String, HashMap<String, OwnedVariant>, Vec<String>)>()
                {
                    lines.extend(
                        changed
                            .iter()
                            .map(|(name, value)| format!("{name} {}", **value).replace('"', "").replace("uint32 ", "")),
                    );
                }
            }
        });
        heard
    }
}
