//! Warns while apps wait for a Wayland process that does not come, or have no socket to wait at.
//!
//! The Wayland process runs only when it is needed, so its absence alone means nothing. Whoever listens on the apps'
//! socket publishes a [`SocketState`], and this compares that with the relay. An idle sign needs no timer here.

use std::sync::Arc;
use std::time::Duration;

use paneld_base::time::Time;
use paneld_core::fault::FaultKind;
use tokio::sync::watch;

use crate::service::Service;

/// How long the Wayland process may take to start and to connect, even on a busy player.
const START_TIMEOUT: Duration = Duration::from_secs(10);
/// The socket listens for a moment between two failed starts. Only this long a time shows that no app is waiting.
const SETTLE_TIME: Duration = Duration::from_secs(3);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SocketState {
    /// No app is waiting.
    Idle,
    /// An app has connected, so the Wayland process should be running.
    Triggered,
    /// Apps cannot connect.
    Closed,
}

#[derive(Default)]
struct StartWatch {
    idle_since: Option<Time>,
    /// Since when apps have needed a Wayland process, and had none.
    unserved_since: Option<Time>,
    warning: Option<&'static str>,
}

impl StartWatch {
    /// Updates the warning, and returns when it may next change by itself.
    fn update(&mut self, socket: SocketState, is_connected: bool, now: Time) -> Option<Time> {
        self.idle_since = if socket == SocketState::Idle { self.idle_since.or(Some(now)) } else { None };
        let settled_at = self.idle_since.map(|since| since + SETTLE_TIME);
        if is_connected || settled_at.is_some_and(|at| at <= now) {
            self.unserved_since = None;
            self.warning = None;
            return None;
        }
        let warning = match socket {
            SocketState::Idle => return settled_at,
            SocketState::Triggered => {
                "an app is waiting, but the Wayland process does not start or cannot reach paneld"
            }
            SocketState::Closed => "apps cannot connect, because their socket is not listening",
        };
        let due = *self.unserved_since.get_or_insert(now) + START_TIMEOUT;
        if now < due {
            return Some(due);
        }
        self.warning = Some(warning);
        None
    }
}

/// Keeps the `wayland` warning current. `advice` says where to look for the cause.
pub async fn warn_while_unserved(
    service: Arc<Service>,
    mut socket: watch::Receiver<SocketState>,
    mut is_connected: watch::Receiver<bool>,
    advice: &'static str,
) {
    let mut watch = StartWatch::default();
    loop {
        let now = Time::now();
        let due = watch.update(*socket.borrow_and_update(), *is_connected.borrow_and_update(), now);
        service.set_warning(FaultKind::Wayland, watch.warning.map(|warning| format!("{warning}; {advice}")));
        tokio::select! {
            Ok(()) = socket.changed() => {}
            Ok(()) = is_connected.changed() => {}
            () = tokio::time::sleep(due.unwrap_or(now) - now), if due.is_some() => {}
            else => return,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Plays a script with a letter for each second: Idle, Triggered, Closed, or Served by a connected process. Returns
    /// '!' for each second with a warning, '?' for one that only asks for a timer, and otherwise '.'.
    fn play(script: &str) -> String {
        let mut watch = StartWatch::default();
        let step = |(second, letter)| {
            let socket = match letter {
                'I' => SocketState::Idle,
                'C' => SocketState::Closed,
                _ => SocketState::Triggered,
            };
            let due = watch.update(socket, letter == 'S', Time(Duration::from_secs(second)));
            match (watch.warning, due) {
                (Some(_), _) => '!',
                (None, Some(_)) => '?',
                (None, None) => '.',
            }
        };
        (0..).zip(script.chars()).map(step).collect()
    }

    #[test]
    fn only_a_need_that_lasts_is_a_warning_and_an_idle_sign_has_no_timer() {
        for (script, expected) in [
            ("IIIIITTSSSTIIIIIIIIIIIIII", "???..??...????..........."),
            ("TTTTTTTTTTTTSSTTTTTTTTTTT", "??????????!!..??????????!"),
            ("TITTIITTTTTIITTTIIIIITTTT", "??????????!!!!!!!!!..????"),
            ("CCCCCCCCCCCCIIIIIIIIIIIII", "??????????!!!!!.........."),
        ] {
            assert_eq!(play(script), expected, "{script}");
        }
    }
}
