//! Opens the DRM card as its master, and keeps it in the descriptor store so that paneld stays master across restarts.

use std::sync::Arc;

use paneld_core::config::HardwarePlan;
use paneld_protocol::checkpoint::{Checkpoint, Section};

use crate::device::{Context, DeviceError, Result};
use crate::display::card::Card;
use crate::display::locate::ConnectorLocation;
use crate::display::output::Output;
use crate::fd_store::FdStore;

/// The card's name in the descriptor store.
pub const STORED_NAME: &str = "drm";

#[derive(Default)]
pub struct ClaimedCard {
    card: Option<Arc<Card>>,
    pub output: Option<Arc<Output>>,
    /// A card has been closed, and the hardware loop has not been told yet.
    pub released: bool,
}

impl ClaimedCard {
    /// Takes over the card that an earlier process has stored, if there is one.
    pub fn new(store: &FdStore) -> Self {
        Self { card: store.get(STORED_NAME).map(|fd| Card(fd.into()).into()), ..Self::default() }
    }

    /// Makes sure that the configured connector's card is open. A card that has gone, or is the wrong one, is closed.
    pub fn claim(&mut self, hardware: &HardwarePlan, store: &FdStore, checkpoint: &Checkpoint) -> Result<()> {
        let display = &hardware.display.section;
        let location = match ConnectorLocation::find_with(display, checkpoint) {
            Err(error) if checkpoint.read(Section::Connector).is_none() => {
                self.only_connector_like(display.connector.as_deref().unwrap_or("LVDS")).ok_or(error)
            }
            found => found,
        };
        if let Some(card) = &self.card
            && !is_usable(card, location.as_ref().ok())
        {
            *self = Self { released: true, ..Self::default() };
            store.forget(STORED_NAME);
        }
        let location = location?;
        location.record(display, checkpoint);
        let card = match &self.card {
            Some(card) => card.clone(),
            None => open_as_master(&location, store)?,
        };
        self.card = Some(card.clone());
        if self.output.is_none() {
            self.output = Some(Output::new(card, location, hardware)?.into());
        }
        Ok(())
    }

    /// Releases up to 0.5.0 followed a renumbered connector, but left no record of it. The card that they stored shows
    /// which it was, unless that has several of its type.
    fn only_connector_like(&self, name: &str) -> Option<ConnectorLocation> {
        let card = self.card.as_ref().filter(|card| card.is_plugged_in())?;
        let mut candidates = ConnectorLocation::all();
        candidates.retain(|location| location.is_like(name) && card.is_at(location));
        if candidates.len() == 1 { candidates.pop() } else { None }
    }
}

/// A connector that cannot be found at present is no reason to close a card that still works.
fn is_usable(card: &Card, location: Option<&ConnectorLocation>) -> bool {
    card.is_master() && card.is_plugged_in() && location.is_none_or(|location| card.is_at(location))
}

/// Without privileges, the only way to become master is to open the card while it has none.
fn open_as_master(location: &ConnectorLocation, store: &FdStore) -> Result<Arc<Card>> {
    let card = Card::open(location)?;
    if !card.is_master() {
        let advice = "a splash screen or a compositor? `paneld doctor` names it";
        return Err(DeviceError::failed(format!("another program is master of {} ({advice})", location.card)));
    }
    store.keep(STORED_NAME, &card).cannot("keep the card open")?;
    Ok(Arc::new(card))
}
