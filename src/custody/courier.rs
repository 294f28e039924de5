//! The daemon's side of the keeper: taking over from it, and keeping its copies up to date.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use super::Custody;
use super::channel::{self, Channel, Word};
use crate::common::systemd::Inherited;
use crate::common::time::back_off;
use crate::common::wake::{self, lock};

const FIRST_RETRY: Duration = Duration::from_millis(50);
const LONGEST_RETRY: Duration = Duration::from_secs(2);
/// About ten seconds, which no restart of the keeper takes.
const QUIET_RETRIES: u32 = 10;

/// It is never given back, for the workers may switch a signal until the very end.
fn take_baton() -> bool {
    channel::baton().and_then(|baton| baton.lock().map(|()| std::mem::forget(baton))).is_ok()
}

impl Custody {
    /// Also takes the baton, and holds it until the process ends.
    pub fn join_keeper(self: &Arc<Self>) -> io::Result<()> {
        let mut channel = Channel::connect();
        if self.names().is_empty() {
            channel =
                channel.and_then(|mut channel| channel.send(Word::EmptyHanded, Inherited::new()).map(|()| channel));
        }
        lock(&self.holdings).delivered = channel.is_ok().then_some(0);
        let (has_baton, custody) = (take_baton(), self.clone());
        wake::spawn("courier", move || custody.stay_in_touch(channel, has_baton)).map(drop)
    }

    fn stay_in_touch(&self, mut channel: io::Result<Channel>, mut has_baton: bool) {
        let mut failures = 0;
        loop {
            match channel {
                Ok(channel) => {
                    // The baton is the keeper's folder, which is there only once a keeper has run.
                    has_baton = has_baton || take_baton();
                    let _ = self.deliver_changes(channel);
                    failures = 0;
                }
                Err(error) if failures == QUIET_RETRIES => tracing::warn!(
                    "cannot reach paneld-keeper.service, so a stop after a crash would leave the panel powered: {error}"
                ),
                Err(_) => {}
            }
            self.note_delivery(None);
            std::thread::sleep(back_off(FIRST_RETRY, failures, LONGEST_RETRY));
            (channel, failures) = (Channel::connect(), failures.saturating_add(1));
        }
    }

    /// Returns when the keeper has gone.
    fn deliver_changes(&self, mut channel: Channel) -> io::Result<()> {
        self.note_delivery(Some(0));
        loop {
            self.changed.silence();
            let holdings = lock(&self.holdings);
            let (word, version) = (holdings.word, holdings.version);
            let needed = holdings.descriptors.iter().filter(|_| word != Word::Finished);
            let copies = needed.map(|(name, fd)| Ok((name.clone(), fd.try_clone()?))).collect::<io::Result<_>>()?;
            drop(holdings);
            channel.send(word, copies)?;
            self.note_delivery(Some(version));
            let mut watched = [wake::readable(&self.changed), wake::readable(&channel.0)];
            wake::sleep(&mut watched, None);
            if wake::fired(&watched[1]) {
                return Ok(());
            }
        }
    }

    fn note_delivery(&self, version: Option<u64>) {
        lock(&self.holdings).delivered = version;
        self.delivered.notify_all();
    }
}
