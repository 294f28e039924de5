//! The daemon's side of the keeper: taking over from it, and keeping its copies up to date.

use std::fs::File;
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

impl Custody {
    /// Returns the baton, which must be held for as long as this process may switch a signal.
    pub fn join_keeper(self: &Arc<Self>) -> io::Result<Option<File>> {
        let mut channel = Channel::connect();
        if self.names().is_empty() {
            channel =
                channel.and_then(|mut channel| channel.send(Word::EmptyHanded, Inherited::new()).map(|()| channel));
        }
        lock(&self.holdings).delivered = channel.is_ok().then_some(0);
        let baton = channel::baton().and_then(|baton| baton.lock().map(|()| baton)).ok();
        let custody = self.clone();
        wake::spawn("courier", move || custody.stay_in_touch(channel))?;
        Ok(baton)
    }

    fn stay_in_touch(&self, mut channel: io::Result<Channel>) {
        let mut failures = 0;
        loop {
            match channel {
                Ok(channel) => {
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
