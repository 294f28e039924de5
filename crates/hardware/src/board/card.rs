//! Becoming the card's master, and staying it across restarts.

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
    pub released: bool,
    last_seen: Option<ConnectorSlot>,
}

impl ClaimedCard {
    pub fn new(store: &FdStore) -> Self {
        Self { card: store.get(STORED_NAME).map(|fd| Card(fd.into()).into()), ..Self::default() }
    }

    pub fn claim(&mut self, hardware: &HardwarePlan, store: &FdStore) -> Result<()> {
        let location = ConnectorLocation::find(&hardware.display.section).or_else(|error| self.returned().ok_or(error));
        let is_ours = |card: &Card| {
            card.is_master() && card.is_plugged_in() && location.iter().all(|location| card.is_at(location))
        };
        if self.card.as_ref().is_some_and(|card| !is_ours(card)) {
            *self = Self { released: true, last_seen: self.last_seen.take(), ..Self::default() };
            store.forget(STORED_NAME);
        }
        let location = location?;
        self.last_seen = location.slot();
        let card = match &self.card {
            Some(card) => card.clone(),
            None => {
                // Without privileges, the way to become master is to open the card while it has none.
                let card = Card::open(&location)?;
                if !card.is_master() {
                    let advice = "a splash screen or a compositor? `paneld doctor` names it";
                    return Err(DeviceError::failed(format!(
                        "another program is master of {} ({advice})",
                        location.card
                    )));
                }
                store.keep(STORED_NAME, &card).cannot("keep the card open")?;
                self.card.insert(card.into()).clone()
            }
        };
        if self.output.is_none() {
            self.output = Some(Output::new(card, location, hardware)?.into());
        }
        Ok(())
    }

    /// A card that comes back before its old self was closed gets new connector numbers.
    fn returned(&self) -> Option<ConnectorLocation> {
        ConnectorLocation::all()
            .into_iter()
            .find(|location| self.last_seen.is_some() && location.slot() == self.last_seen)
    }
}
