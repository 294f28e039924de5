//! Opens the DRM card as its master, and keeps it in the descriptor store so that paneld stays master across restarts.

use std::sync::Arc;

use paneld_core::config::HardwarePlan;

use crate::device::{Context, DeviceError, Result};
use crate::display::card::Card;
use crate::display::locate::{ConnectorLocation, ConnectorSlot};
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
    /// Where the connector was last found.
    last_seen: Option<ConnectorSlot>,
}

impl ClaimedCard {
    /// Takes over the card that an earlier process has stored, if there is one.
    pub fn new(store: &FdStore) -> Self {
        Self { card: store.get(STORED_NAME).map(|fd| Card(fd.into()).into()), ..Self::default() }
    }

    /// Makes sure that the configured connector's card is open. A card that has gone, or is the wrong one, is closed.
    pub fn claim(&mut self, hardware: &HardwarePlan, store: &FdStore) -> Result<()> {
        let location = match ConnectorLocation::find(&hardware.display.section) {
            Ok(location) => Ok(location),
            Err(error) => self.find_renumbered().ok_or(error),
        };
        if let Some(card) = &self.card
            && !is_usable(card, location.as_ref().ok())
        {
            *self = Self { released: true, last_seen: self.last_seen.take(), ..Self::default() };
            store.forget(STORED_NAME);
        }
        let location = location?;
        self.last_seen = location.slot();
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

    /// Finds the connector where it last was. A card that returns before its old node is closed gets new connector
    /// numbers.
    fn find_renumbered(&self) -> Option<ConnectorLocation> {
        let is_in_same_slot =
            |location: &ConnectorLocation| self.last_seen.is_some() && location.slot() == self.last_seen;
        ConnectorLocation::all().into_iter().find(is_in_same_slot)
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
