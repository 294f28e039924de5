//! The `sd_notify` protocol: readiness, status and the file descriptor store.
//!
//! Outside systemd every function here does nothing. None waits for long, since systemd too can hang on a dying disk.

use std::collections::HashMap;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, FromRawFd, OwnedFd};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::time::Duration;

use paneld_base::time::Time;
use sd_notify::NotifyState;

use crate::{poll, socket};

/// How long a message waits for room in the manager's queue, and a barrier for the manager to reach it.
const MANAGER_TIMEOUT: Duration = Duration::from_secs(2);

/// File descriptors by the names that they have in systemd's store.
pub type NamedFds = HashMap<String, OwnedFd>;

/// Whether a service manager listens to this process.
pub fn is_managing() -> bool {
    std::env::var_os("NOTIFY_SOCKET").is_some()
}

/// Returns the address of the service manager's socket.
pub fn notify_address() -> Option<SocketAddr> {
    let name = std::env::var_os("NOTIFY_SOCKET")?;
    let abstract_name = name.as_bytes().strip_prefix(b"@");
    abstract_name.map_or_else(|| SocketAddr::from_pathname(&name), SocketAddr::from_abstract_name).ok()
}

/// Reports readiness or the status, or pings the watchdog. Only readiness is worth waiting for a manager that is slow
/// to read, since the others are sent again.
pub fn notify(states: &[NotifyState]) {
    let is_ready = states.iter().any(|state| matches!(state, NotifyState::Ready));
    send(states, &[], if is_ready { MANAGER_TIMEOUT } else { Duration::ZERO });
}

/// `sd_notify`'s own function would wait for ever. A daemon whose manager does not listen still has a panel to run, so
/// errors are dropped.
fn send(states: &[NotifyState], fds: &[BorrowedFd], timeout: Duration) {
    let Some(address) = notify_address() else { return };
    let text = String::from_iter(states.iter().map(|state| format!("{state}\n")));
    let _ = send_to(&address, &text, fds, timeout);
}

fn send_to(address: &SocketAddr, text: &str, fds: &[BorrowedFd], timeout: Duration) -> io::Result<usize> {
    let manager = UnixDatagram::unbound()?;
    manager.connect_addr(address)?;
    if timeout.is_zero() {
        manager.set_nonblocking(true)?;
    } else {
        manager.set_write_timeout(Some(timeout))?;
    }
    socket::send(manager, text.as_bytes(), fds)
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
    send(&states, &[fd.as_fd()], MANAGER_TIMEOUT);
}

/// Has systemd close the descriptor of this name, if it holds one.
pub fn forget(name: &str) {
    send(&[NotifyState::FdStoreRemove, NotifyState::FdName(name)], &[], MANAGER_TIMEOUT);
}

/// Waits until systemd has acted on every earlier notification, or has been too slow.
pub fn barrier() {
    // systemd closes the descriptor that comes with a barrier once it has got to that message.
    let Ok((reader, writer)) = io::pipe() else { return };
    send(&[NotifyState::Custom("BARRIER=1")], &[writer.as_fd()], MANAGER_TIMEOUT);
    drop(writer);
    poll::wait(&mut [poll::readable(&reader)], Some(Time::now() + MANAGER_TIMEOUT));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_manager_that_does_not_read_holds_nobody_up() {
        let address = SocketAddr::from_abstract_name(format!("paneld-test-{}", std::process::id())).unwrap();
        let _manager = UnixDatagram::bind_addr(&address).unwrap();
        for timeout in [Duration::ZERO, Duration::from_millis(10)] {
            let error = (0..100_000).find_map(|_| send_to(&address, "STATUS=on", &[], timeout).err());
            assert_eq!(error.unwrap().kind(), io::ErrorKind::WouldBlock);
        }
    }
}
