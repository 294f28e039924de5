//! The `sd_notify` protocol: readiness and status, the watchdog, and the file descriptor store.
//!
//! Outside systemd every function here does nothing.

use std::collections::HashMap;
use std::os::fd::{AsFd, FromRawFd, OwnedFd};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::time::Duration;

use paneld_base::time::Time;
use sd_notify::NotifyState;

use crate::poll;

/// File descriptors by the names that they have in systemd's store.
pub type NamedFds = HashMap<String, OwnedFd>;

/// Whether a service manager listens to this process.
pub fn is_managing() -> bool {
    std::env::var_os("NOTIFY_SOCKET").is_some()
}

/// A daemon whose manager does not listen still has a panel to run, so errors are dropped.
pub fn notify(states: &[NotifyState]) {
    let _ = sd_notify::notify(states);
}

/// The unit's `WatchdogSec=`. It has a non-blocking socket of its own, because the hardware loop pings it and must not
/// wait for a manager that is too busy to read.
pub struct Watchdog {
    socket: UnixDatagram,
    address: SocketAddr,
    limit: Duration,
    fed_at: Time,
}

impl Watchdog {
    /// Returns None if the unit has no watchdog.
    pub fn find() -> Option<Self> {
        let limit = sd_notify::watchdog_enabled()?;
        let name = std::env::var_os("NOTIFY_SOCKET")?;
        let abstract_name = name.as_bytes().strip_prefix(b"@");
        let address = abstract_name.map_or_else(|| SocketAddr::from_pathname(&name), SocketAddr::from_abstract_name);
        let socket = UnixDatagram::unbound().ok()?;
        socket.set_nonblocking(true).ok()?;
        Some(Self { socket, address: address.ok()?, limit, fed_at: Time::default() })
    }

    /// Pings the watchdog if that is due, and returns the latest time for the next call. A ping is due well before
    /// then, so that it usually falls on a wake-up that happens anyway. One that could not be sent is tried again soon.
    pub fn feed(&mut self, now: Time) -> Time {
        if now - self.fed_at >= self.limit / 4 && self.socket.send_to_addr(b"WATCHDOG=1", &self.address).is_ok() {
            self.fed_at = now;
        }
        (self.fed_at + self.limit / 2).max(now + self.limit / 16)
    }
}

/// Takes over the stored descriptors. Only the first call gets them.
pub fn inherit() -> NamedFds {
    static TAKEN: std::sync::Once = std::sync::Once::new();
    let mut inherited = NamedFds::new();
    TAKEN.call_once(|| {
        for (fd, name) in sd_notify::listen_fds_with_names().into_iter().flatten() {
            #[allow(unsafe_code)]
            // SAFETY: systemd passed this descriptor to this process, and `TAKEN` gives it one owner.
            inherited.insert(name, unsafe { OwnedFd::from_raw_fd(fd) });
        }
    });
    inherited
}

/// Has systemd hold `fd` open under `name`, so that it outlives this process.
pub fn keep(name: &str, fd: &impl AsFd) {
    forget(name);
    // With polling on, systemd would drop a descriptor that once reports an error.
    let states = [NotifyState::FdStore, NotifyState::FdName(name), NotifyState::Custom("FDPOLL=0")];
    let _ = sd_notify::notify_with_fds(&states, &[fd.as_fd()]);
}

/// Has systemd close the descriptor of this name, if it holds one.
pub fn forget(name: &str) {
    notify(&[NotifyState::FdStoreRemove, NotifyState::FdName(name)]);
}

/// Waits, for two seconds at most, until systemd has acted on every earlier notification.
pub fn barrier() {
    // systemd closes the descriptor that comes with a barrier once it has got to that message.
    let Ok((reader, writer)) = std::io::pipe() else { return };
    let _ = sd_notify::notify_with_fds(&[NotifyState::Custom("BARRIER=1")], &[writer.as_fd()]);
    drop(writer);
    poll::wait(&mut [poll::readable(&reader)], Some(Time::now() + Duration::from_secs(2)));
}
