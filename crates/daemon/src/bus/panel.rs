//! The interface `org.paneld.Panel1`, a thin layer over the [`Service`].
//!
//! `dbus/org.paneld.Panel1.xml` documents each member, and a test checks that file against this one.

use std::sync::Arc;
use std::time::Duration;

use paneld_base::text::quote;
use paneld_core::care::liveness::ContentHealth;
use paneld_core::power::Level;
use zbus::message::Header;
use zbus::object_server::SignalEmitter;
use zbus::{Connection, OwnedFd, fdo};

use super::callers::Callers;
use super::options::{self, CallOptions};
use crate::content::monitor::ContentCondition;
use crate::refusal::Refusal;
use crate::service::Service;
use crate::service::report::{DarkRequest, Report};

/// The state of a feature that is not configured.
const UNUSED: &str = "unused";

/// Returns the value of the property `ContentState`.
pub fn content_word(condition: Option<ContentCondition>) -> &'static str {
    match condition {
        None | Some(ContentCondition { is_watched: false, .. }) => UNUSED,
        Some(ContentCondition { health: ContentHealth::Normal, is_black: true, .. }) => "black",
        Some(condition) => condition.health.word(),
    }
}

pub struct PanelInterface {
    pub service: Arc<Service>,
    pub callers: Callers,
}

impl PanelInterface {
    /// Records the caller if the brightness that it has set is 0.
    async fn note_brightness(&self, level: u32, connection: &Connection, header: &Header<'_>) {
        if level == 0 {
            self.callers.record(DarkRequest::BrightnessZero, connection, header).await;
        }
    }

    /// Records the caller while the panel powers down. `power_down` is polled first, so that nothing delays it.
    async fn power_down(
        &self,
        power_down: impl Future<Output = Result<(), Refusal>>,
        request: DarkRequest,
        connection: &Connection,
        header: &Header<'_>,
    ) -> Result<(), Refusal> {
        let (result, ()) = tokio::join!(biased; power_down, self.callers.record(request, connection, header));
        result
    }
}

#[zbus::interface(name = "org.paneld.Panel1", introspection_docs = false)]
impl PanelInterface {
    async fn set_power(
        &self,
        on: bool,
        #[zbus(connection)] connection: &Connection,
        #[zbus(header)] header: Header<'_>,
    ) -> Result<(), Refusal> {
        let switch = self.service.set_power(on.into());
        if on { switch.await } else { self.power_down(switch, DarkRequest::PowerOff, connection, &header).await }
    }

    #[zbus(name = "SetBrightness")]
    async fn change_brightness(
        &self,
        level: u32,
        #[zbus(connection)] connection: &Connection,
        #[zbus(header)] header: Header<'_>,
    ) -> Result<(), Refusal> {
        self.fade_brightness(level, 0, connection, header).await
    }

    async fn fade_brightness(
        &self,
        level: u32,
        ms: u32,
        #[zbus(connection)] connection: &Connection,
        #[zbus(header)] header: Header<'_>,
    ) -> Result<(), Refusal> {
        self.service.fade(level, Duration::from_millis(ms.into())).await?;
        self.note_brightness(level, connection, &header).await;
        Ok(())
    }

    async fn step_brightness(
        &self,
        by: i32,
        ms: u32,
        #[zbus(connection)] connection: &Connection,
        #[zbus(header)] header: Header<'_>,
    ) -> Result<u32, Refusal> {
        let fade = Duration::from_millis(ms.into());
        let level = self.service.change_brightness(|brightness| brightness.step(by), fade).await?.into();
        self.note_brightness(level, connection, &header).await;
        Ok(level)
    }

    fn get_brightness(&self) -> u32 {
        self.brightness()
    }

    fn get_power_state(&self) -> &'static str {
        self.power_state()
    }

    fn get_det_status(&self) -> &'static str {
        self.det_status()
    }

    fn get_status(&self) -> String {
        let report = Report { last_dark_request: self.callers.last_request(), ..self.service.report() };
        serde_json::json!(report).to_string()
    }

    fn get_trace(&self) -> String {
        serde_json::json!(self.service.trace()).to_string()
    }

    async fn clear_fault(&self) -> Result<(), Refusal> {
        self.service.clear_fault().await
    }

    async fn set_local_dimming(&self, enabled: bool) -> Result<(), Refusal> {
        self.service.set_local_dimming(enabled).await
    }

    async fn reset_wear(&self) -> Result<(), Refusal> {
        self.service.reset_wear().await
    }

    async fn prepare_for_sleep(
        &self,
        sleeping: bool,
        #[zbus(connection)] connection: &Connection,
        #[zbus(header)] header: Header<'_>,
    ) -> Result<(), Refusal> {
        let switch = self.service.prepare_for_sleep(sleeping);
        if sleeping { self.power_down(switch, DarkRequest::Sleep, connection, &header).await } else { switch.await }
    }

    async fn show_pattern(&self, name: &str) -> Result<(), Refusal> {
        let pattern = name
            .parse()
            .map_err(|expected| Refusal::InvalidArgs(format!("there is no pattern {}; {expected}", quote(name))))?;
        self.service.show_pattern(self.service.reserve()?, pattern).await
    }

    async fn show_image(&self, file: OwnedFd, options: CallOptions) -> Result<(), Refusal> {
        let fit = options::for_image(&options)?;
        self.service.show_image(self.service.reserve()?, file.into(), fit).await
    }

    async fn play_stream(
        &self,
        frames: OwnedFd,
        options: CallOptions,
        #[zbus(header)] header: Header<'_>,
        #[zbus(signal_emitter)] emitter: SignalEmitter<'_>,
    ) -> Result<(), Refusal> {
        let ended = self.service.play(frames.into(), options::for_stream(&options)?)?;
        if let Some(caller) = header.sender() {
            let emitter = emitter.into_owned().set_destination(caller.to_owned().into());
            tokio::spawn(async move {
                if let Ok((ending, detail)) = ended.await {
                    // The caller may have left the bus, and nobody else needs to know.
                    let _ = Self::stream_ended(&emitter, ending.word(), &detail).await;
                }
            });
        }
        Ok(())
    }

    async fn show_app(&self) -> Result<(), Refusal> {
        self.service.show_app().await
    }

    async fn screenshot(&self) -> Result<OwnedFd, Refusal> {
        Ok(std::os::fd::OwnedFd::from(self.service.screenshot().await?).into())
    }

    #[zbus(property)]
    fn brightness(&self) -> u32 {
        self.service.status().brightness.into()
    }

    #[zbus(property)]
    async fn set_brightness(
        &self,
        level: u32,
        #[zbus(connection)] connection: &Connection,
        #[zbus(header)] header: Option<Header<'_>>,
    ) -> fdo::Result<()> {
        self.service.fade(level, Duration::ZERO).await.map_err(|refusal| match refusal {
            Refusal::InvalidArgs(detail) => fdo::Error::InvalidArgs(detail),
            other => fdo::Error::Failed(other.detail().into()),
        })?;
        if let Some(header) = header {
            self.note_brightness(level, connection, &header).await;
        }
        Ok(())
    }

    #[zbus(property)]
    fn power_state(&self) -> &'static str {
        self.service.status().power_state.word()
    }

    #[zbus(property)]
    fn det_status(&self) -> &'static str {
        self.service.status().det_status.word()
    }

    #[zbus(property)]
    fn reason(&self) -> String {
        self.service.status().reason_text()
    }

    #[zbus(property)]
    fn local_dimming(&self) -> bool {
        self.service.status().local_dimming == Level::On
    }

    #[zbus(property)]
    fn schedule_state(&self) -> &'static str {
        self.service.status().scheduled.map_or(UNUSED, |schedule| schedule.why.word())
    }

    #[zbus(property)]
    fn next_change(&self) -> i64 {
        self.service.status().scheduled.and_then(|schedule| schedule.next_change).map_or(0, |at| at.as_second())
    }

    #[zbus(property)]
    fn ambient_light(&self) -> f64 {
        self.service.status().ambient_level.unwrap_or(-1.0)
    }

    #[zbus(property)]
    fn content_state(&self) -> &'static str {
        content_word(*self.service.render.condition.borrow())
    }

    #[zbus(property)]
    fn touch_state(&self) -> &'static str {
        self.service.touch_state.borrow().word()
    }

    #[zbus(signal)]
    async fn fault(emitter: &SignalEmitter<'_>, kind: &str, detail: &str) -> zbus::Result<()>;

    #[zbus(signal)]
    async fn stream_ended(emitter: &SignalEmitter<'_>, how: &str, detail: &str) -> zbus::Result<()>;
}
