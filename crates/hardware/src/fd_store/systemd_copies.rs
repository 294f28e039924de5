//! The keeper's side of systemd's store. A thread of its own keeps that up to date, so that nothing on the way to a
//! power-down waits for PID 1.

use std::io;
use std::sync::Arc;

use paneld_os::systemd::{self, NamedFds};
use paneld_os::thread::{lock, spawn_without_signals};
use paneld_os::{open_file, poll};

use super::FdStore;

impl FdStore {
    /// Makes a store in which only [`Self::barrier`] waits for systemd.
    pub(crate) fn for_keeper(inherited: NamedFds) -> io::Result<Arc<Self>> {
        let store = Arc::new(Self { tells_systemd: false, ..Self::new(inherited)? });
        let in_systemd = lock(&store.contents).duplicates()?;
        store.set_acknowledged(Some(0));
        let store_in_thread = store.clone();
        spawn_without_signals("fd-store", move || store_in_thread.update_systemd(in_systemd))?;
        Ok(store)
    }

    /// Has the keeper's store hold exactly these descriptors. If that drops any, it waits until they are closed.
    pub(crate) fn replace_all(&self, descriptors: NamedFds) {
        let drops_any = self.names().iter().any(|name| !descriptors.contains_key(name));
        self.change(|contents| std::mem::replace(&mut contents.descriptors, descriptors));
        if drops_any {
            self.barrier();
        }
    }

    fn update_systemd(&self, mut in_systemd: NamedFds) {
        loop {
            self.changed.reset();
            let contents = lock(&self.contents);
            let revision = contents.revision;
            let wanted = contents.duplicates();
            drop(contents);
            if let Ok(wanted) = wanted {
                send_differences(&in_systemd, &wanted);
                in_systemd = wanted;
            }
            self.set_acknowledged(Some(revision));
            poll::wait(&mut [poll::readable(&self.changed)], None);
        }
    }
}

/// Every message of the daemon brings all its descriptors, and few of them have changed.
fn send_differences(in_systemd: &NamedFds, wanted: &NamedFds) {
    for (name, fd) in wanted {
        if !in_systemd.get(name).is_some_and(|stored| open_file::is_same(stored, fd)) {
            systemd::keep(name, fd);
        }
    }
    let dropped = Vec::from_iter(in_systemd.keys().filter(|&name| !wanted.contains_key(name)));
    for name in &dropped {
        systemd::forget(name);
    }
    if !dropped.is_empty() {
        systemd::barrier();
    }
}
