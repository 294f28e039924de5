//! Makes the system around paneld fail: the journal, the root file system, `/run` and the disk of the saved state.
//!
//! Each fault lasts until its guard is dropped. Make the guard after the [`BoardRig`](super::BoardRig), so that a
//! failed test undoes the fault before the rig reads the journal.

use std::io::ErrorKind;
use std::os::unix::net::UnixDatagram;

use super::processes::unit_pid;
use super::{STATE_FOLDER, Undo, sh, temporarily};
use crate::support::eventually;

const UNITS: &str = "/run/systemd/system";

/// Stops journald and fills its socket, as a card that hangs does. `journalctl --sync` waits meanwhile.
pub fn stalled_journal() -> Undo {
    let journald = unit_pid("systemd-journald");
    assert_ne!(journald, 0);
    let resume = temporarily(&format!("kill -STOP {journald}"), &format!("kill -CONT {journald}"));
    eventually("journald has stopped", || {
        std::fs::read_to_string(format!("/proc/{journald}/status")).unwrap().contains("State:\tT")
    });
    // Each entry has a socket of its own, so that a refusal is due to journald's queue and not to the sender's buffer.
    loop {
        let socket = UnixDatagram::unbound().unwrap();
        socket.set_nonblocking(true).unwrap();
        if let Err(error) = socket.send_to(b"\n", "/run/systemd/journal/socket") {
            assert_eq!(error.kind(), ErrorKind::WouldBlock);
            return resume;
        }
    }
}

/// Freezes the root file system, so that whoever writes to it waits and cannot be killed.
///
/// Programs still start, since reading goes on. But the test itself must write nothing there meanwhile. That rules out
/// temporary files, `mkdir -p`, `rm -f` and `journalctl --sync`. Stall the journal first if both are wanted.
pub fn frozen_root() -> Undo {
    temporarily("fsfreeze --freeze /", "fsfreeze --unfreeze /")
}

/// Has journald close its files on the root file system, and log to `/run`.
pub fn journal_in_memory() -> Undo {
    temporarily("journalctl --relinquish-var", "journalctl --flush")
}

/// Remounts the root read-only. This needs [`journal_in_memory`], since no file there may be open for writing.
pub fn read_only_root() -> Undo {
    let remount = "for try in $(seq 50); do mount -n -o remount,ro / && exit; sleep 0.2; done; exit 1";
    temporarily(remount, "mount -n -o remount,rw /")
}

/// Fills the root file system. Half of the 200 MB that are reserved for root stay free, so only other users notice.
pub fn full_root() -> Undo {
    let fill = "available() { df -k --output=avail / | tail -n 1; }
                fallocate -l $(($(available) + 100000))KiB /var/filler; [ $(available) = 0 ]";
    temporarily(fill, "rm /var/filler")
}

/// Fills `/run`, after shrinking it so that this is quick. systemd refuses a `daemon-reload` meanwhile.
pub fn full_run() -> Undo {
    let size = sh("df -k --output=size /run | tail -n 1");
    temporarily(
        "mount -n -o remount,size=$(($(df -k --output=used /run | tail -n 1) + 16384))k /run
         cat /dev/zero 2>&1 >/run/filler | grep -q 'No space left'",
        &format!("rm /run/filler; mount -n -o remount,size={}k /run", size.trim()),
    )
}

/// Replaces a file with a FIFO that has no writer, so that opening it waits as it does on a share that has stalled.
pub fn stalled_file(path: &str) -> Undo {
    // Opening the FIFO for writing releases whoever still waits for it.
    temporarily(&format!("rm -f {path}; mkfifo -m 644 {path}"), &format!("exec 3<>{path}; rm {path}"))
}

/// Deletes the folder of the saved state, as in a system image that has never run paneld.
pub fn no_state_folder() -> Undo {
    temporarily(&format!("rm -rf {STATE_FOLDER}"), &format!("install -d -o paneld -g paneld {STATE_FOLDER}"))
}

/// Installs a unit until the guard is dropped.
fn runtime_unit(name: &str, text: &str) -> Undo {
    std::fs::write(format!("{UNITS}/{name}"), text).unwrap();
    Undo(format!("rm {UNITS}/{name}"))
}

/// The contents of the [`DataDisk`]. At first the folder is empty and belongs to root, as a new file system does.
pub const DISK_CONTENTS: &str = "/srv/data";
const DISK_MOUNT: &str = "var-lib-paneld.mount";
const DISK_DEVICE: &str = "board-disk.service";
/// This file exists while the disk is plugged in.
const DISK_PLUGGED: &str = "/run/board-disk";

/// A `nofail` disk for the saved state.
///
/// The board has no second disk, so a mount unit binds a folder. It requires a service that stands in for the device
/// unit: that waits for the disk to arrive, and fails after the same 90 s.
pub struct DataDisk {
    guards: [Undo; 3],
}

impl DataDisk {
    /// Leaves the system as a boot without the disk does: the mount point is empty, and the mount's job is waiting.
    pub fn absent() -> Self {
        let device = format!(
            "[Unit]\nDefaultDependencies=no\nStartLimitIntervalSec=0\n[Service]\nType=oneshot\nTimeoutStartSec=90s\n\
             ExecStart=sh -c 'until test -e {DISK_PLUGGED}; do sleep 0.5; done'\n"
        );
        let mount = format!(
            "[Unit]\nRequires={DISK_DEVICE}\nAfter={DISK_DEVICE}\nStartLimitIntervalSec=0\n\
             [Mount]\nWhat={DISK_CONTENTS}\nWhere={STATE_FOLDER}\nOptions=bind,nofail\nLazyUnmount=yes\n"
        );
        let device = runtime_unit(DISK_DEVICE, &device);
        let mount = runtime_unit(DISK_MOUNT, &mount);
        let waiting = temporarily(
            &format!(
                "systemctl stop 'paneld-state*.service'
                 install -d -o root -g root -m 755 {DISK_CONTENTS} {STATE_FOLDER}; rm -rf {STATE_FOLDER}/*
                 systemctl daemon-reload; systemctl start --no-block {DISK_MOUNT}"
            ),
            &format!(
                "systemctl daemon-reload; systemctl stop 'paneld-state*.service' {DISK_MOUNT} {DISK_DEVICE}
                 umount -nl {STATE_FOLDER}; rm -rf {DISK_CONTENTS} {DISK_PLUGGED}; chown paneld: {STATE_FOLDER}"
            ),
        );
        // The units' files go first, so that the last guard's reload forgets them.
        Self { guards: [device, mount, waiting] }
    }

    /// A waiting job may time out just as the disk comes, so the mount is tried again.
    fn arrival_script() -> String {
        format!(
            "touch {DISK_PLUGGED}
             for try in 1 2 3; do systemctl start {DISK_MOUNT} && mountpoint -q {STATE_FOLDER} && exit; sleep 1; done
             exit 1"
        )
    }

    /// Plugs the disk in, and returns once it is mounted. systemd itself would hang on that while the root is frozen.
    pub fn arrive(&self) {
        sh(&Self::arrival_script());
    }

    /// Pulls the disk out. It arrives again when the guard is dropped.
    pub fn remove(&self) -> Undo {
        temporarily(&format!("rm {DISK_PLUGGED}; umount -nl {STATE_FOLDER}"), &Self::arrival_script())
    }
}

const VOLATILE_BINDS: &str = "board-volatile-binds.service";

/// A service that mounts memory over `/var/lib`, as Yocto's volatile-binds does. No mount unit announces that mount.
pub struct VolatileBinds {
    unit: Undo,
}

impl VolatileBinds {
    pub fn install() -> Self {
        let text = "[Unit]\nDefaultDependencies=no\nBefore=local-fs.target\nStartLimitIntervalSec=0\n\
                    [Service]\nType=oneshot\nRemainAfterExit=yes\n\
                    ExecStart=mount -n -t tmpfs -o mode=755 volatile /var/lib\nExecStop=umount -nl /var/lib\n";
        Self { unit: runtime_unit(VOLATILE_BINDS, text) }
    }

    pub fn mount(&self) -> Undo {
        temporarily(&format!("systemctl start {VOLATILE_BINDS}"), &format!("systemctl stop {VOLATILE_BINDS}"))
    }
}
