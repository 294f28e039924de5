//! Follows the state of the systemd unit that listens on the apps' socket.
//!
//! The daemon cannot watch that socket itself: connecting to it would start the Wayland process, and systemd starts no
//! service for a socket that it has passed to one that is running. It does signal each change of the unit on the bus.

use std::convert::Infallible;
use std::time::Duration;

use futures_util::StreamExt;
use paneld_base::time::back_off;
use tokio::sync::watch;
use zbus::connection::Builder;

use super::start_watch::SocketState;
use crate::bus::systemd::{self, SystemdUnit};

const UNIT: &str = "paneld-wayland.socket";
/// A service that keeps failing changes its socket's state many times a second. It is read at most this often.
const READ_GAP: Duration = Duration::from_millis(500);
const CALL_LIMIT: Duration = Duration::from_secs(25);
const LONGEST_RETRY_GAP: Duration = Duration::from_secs(30);

/// Publishes the socket's state for ever. While the bus or systemd does not answer, the last known state stays.
pub async fn follow(state: watch::Sender<SocketState>) {
    let mut failures = 0;
    loop {
        let Err(error) = follow_on_one_connection(&state, &mut failures).await;
        tracing::debug!("cannot follow {UNIT}: {error}");
        tokio::time::sleep(back_off(READ_GAP, failures, LONGEST_RETRY_GAP)).await;
        failures = failures.saturating_add(1);
    }
}

/// The connection is not the one that serves callers, so that the unit's signals cannot hold up a call.
async fn follow_on_one_connection(state: &watch::Sender<SocketState>, failures: &mut u32) -> zbus::Result<Infallible> {
    let connecting = tokio::time::timeout(CALL_LIMIT, Builder::system().method_timeout(CALL_LIMIT).build());
    let connection = connecting.await.map_err(|_| zbus::Error::Failure("the bus does not answer".into()))??;
    systemd::subscribe(&connection).await?;
    let unit = SystemdUnit::named(&connection, UNIT).await?;
    loop {
        // The stream comes first, so that no change is missed.
        let mut changes = unit.changes().await?;
        state.send_replace(read(&unit).await?);
        *failures = 0;
        changes.next().await.ok_or_else(|| zbus::Error::Failure("the bus has gone".into()))??;
        drop(changes);
        tokio::time::sleep(READ_GAP).await;
    }
}

async fn read(unit: &SystemdUnit<'_>) -> zbus::Result<SocketState> {
    Ok(match unit.property("SubState").await?.as_str() {
        "listening" => SocketState::Idle,
        "running" => SocketState::Triggered,
        // Whoever masks the socket wants no apps.
        _ if unit.property("LoadState").await? == "masked" => SocketState::Idle,
        _ => SocketState::Closed,
    })
}
