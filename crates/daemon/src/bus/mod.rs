//! Serves the D-Bus interfaces, emits their signals, and reconnects whenever the bus goes. The panel never depends on
//! it.

mod callers;
mod log_control;
mod options;
mod panel;
pub(crate) mod systemd;

use std::sync::Arc;
use std::time::Duration;

use paneld_base::time::back_off;
use tokio::sync::broadcast::error::RecvError;
use zbus::connection::Builder;
use zbus::{Connection, Result};

use crate::service::Service;
use callers::Callers;
use log_control::{LOG_CONTROL_PATH, LogControl};
use panel::{PanelInterface, PanelInterfaceSignals};

pub const NAME: &str = "org.paneld.Panel1";
pub const PATH: &str = "/org/paneld/Panel1";
/// This many attempts to connect, about a minute of them, follow each other quickly. Later ones are seconds apart.
const QUICK_TRIES: u32 = 300;
const CONNECT_LIMIT: Duration = Duration::from_secs(30);

/// Serves paneld's objects under its name, on the bus that `builder` is for.
pub async fn connect(service: &Arc<Service>, builder: Builder<'static>) -> Result<Connection> {
    let builder = builder
        .serve_at(PATH, PanelInterface { service: service.clone(), callers: Callers::default() })
        .serve_at(LOG_CONTROL_PATH, LogControl)
        .name(NAME);
    let building = builder.allow_name_replacements(false).replace_existing_names(false).build();
    tokio::time::timeout(CONNECT_LIMIT, building)
        .await
        .map_err(|_| zbus::Error::Failure("the bus does not answer".into()))?
}

/// Serves for ever on the bus that `bus` makes builders for, starting with the connection `first` if there is one.
/// `on_bus` is called after each connection.
pub async fn serve(
    service: Arc<Service>,
    bus: impl Fn() -> Builder<'static>,
    mut first: Option<Connection>,
    on_bus: impl Fn(),
) {
    let mut failures = 0;
    loop {
        let connected = match first.take() {
            Some(connection) => Ok(connection),
            None => connect(&service, bus()).await,
        };
        match connected {
            Ok(connection) => {
                tracing::info!("answering on the bus as {NAME}");
                on_bus();
                failures = 0;
                tokio::select! {
                    () = connection.closed() => {}
                    _ = emit_signals(&service, &connection) => {}
                }
                tracing::warn!("the bus has gone; the panel is not affected");
                let _ = connection.close().await;
            }
            Err(error) if failures == 0 => {
                tracing::warn!("cannot get on the bus, and will keep trying; the panel is not affected: {error}");
                failures = 1;
            }
            Err(_) => failures = u32::saturating_add(failures, 1),
        }
        // The first attempts are quick, because at boot every unit that is ordered after paneld waits for one to
        // succeed.
        let longest = Duration::from_millis(if failures < QUICK_TRIES { 200 } else { 3000 });
        tokio::time::sleep(back_off(Duration::from_millis(100), failures, longest)).await;
    }
}

/// Emits `PropertiesChanged` and `Fault`, until the connection fails.
async fn emit_signals(service: &Service, connection: &Connection) -> Result<()> {
    let object = connection.object_server().interface::<_, PanelInterface>(PATH).await?;
    let mut snapshots = service.watch();
    let mut faults = service.faults();
    let mut old = service.status();
    let mut conditions = service.render.condition.subscribe();
    let mut content_state = panel::content_word(*conditions.borrow());
    let mut touch_states = service.touch_state.subscribe();
    loop {
        tokio::select! {
            // The branches are tried in order, so that a property changes before the fault that explains it is sent.
            biased;
            Ok(()) = snapshots.changed() => {
                let new = service.status();
                let panel = object.get().await;
                let emitter = object.signal_emitter();
                if new.det_status != old.det_status {
                    panel.det_status_changed(emitter).await?;
                }
                if new.power_state != old.power_state {
                    panel.power_state_changed(emitter).await?;
                }
                if new.reason != old.reason {
                    panel.reason_changed(emitter).await?;
                }
                if new.brightness != old.brightness {
                    panel.brightness_changed(emitter).await?;
                }
                if new.local_dimming != old.local_dimming {
                    panel.local_dimming_changed(emitter).await?;
                }
                let [why, was] = [&new, &old].map(|status| status.scheduled.map(|schedule| schedule.why));
                if why != was {
                    panel.schedule_state_changed(emitter).await?;
                }
                let [due, was] = [&new, &old].map(|status| status.scheduled.and_then(|schedule| schedule.next_change));
                if due != was {
                    panel.next_change_changed(emitter).await?;
                }
                if new.ambient_level != old.ambient_level {
                    panel.ambient_light_changed(emitter).await?;
                }
                old = new;
            }
            Ok(()) = conditions.changed() => {
                let new = panel::content_word(*conditions.borrow());
                if new != content_state {
                    object.get().await.content_state_changed(object.signal_emitter()).await?;
                }
                content_state = new;
            }
            Ok(()) = touch_states.changed() => object.get().await.touch_state_changed(object.signal_emitter()).await?,
            fault = faults.recv() => match fault {
                Ok(fault) => object.fault(fault.kind.word(), &fault.detail).await?,
                Err(RecvError::Lagged(_)) => {}
                Err(RecvError::Closed) => return Ok(()),
            },
        }
    }
}
