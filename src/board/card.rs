//! Becoming the card's master, and staying it across restarts.

use std::sync::Arc;

use crate::config::Setup;
use crate::custody::Custody;
use crate::display::card::Card;
use crate::display::locate::{Location, Slot};
use crate::display::output::Output;
use crate::hw::{Context, DeviceError, Result};

/// The card's name in custody.
pub const STORED_NAME: &str = "drm";

#[derive(Default)]
pub struct CardHold {
    card: Option<Arc<Card>>,
    pub output: Option<Arc<Output>>,
    pub released: bool,
    last_seen: Option<Slot>,
}

impl CardHold {
    pub fn new(custody: &Custody) -> Self {
        Self { card: custody.get(STORED_NAME).map(|fd| Card(fd.into()).into()), ..Self::default() }
    }

    pub fn claim(&mut self, setup: &Setup, custody: &Custody) -> Result<()> {
        let location = Location::find(&setup.config.display).or_else(|error| self.returned().ok_or(error));
        let is_ours = |card: &Card| {
            card.is_master() && card.is_plugged_in() && location.iter().all(|location| card.is_at(location))
        };
        if self.card.as_ref().is_some_and(|card| !is_ours(card)) {
            *self = Self { released: true, last_seen: self.last_seen.take(), ..Self::default() };
            custody.forget(STORED_NAME);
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
                custody.keep(STORED_NAME, &card).cannot("keep the card open")?;
                self.card.insert(card.into()).clone()
            }
        };
        if self.output.is_none() {
            self.output = Some(Output::new(card, location, setup)?.into());
        }
        Ok(())
    }

    /// A card that comes back before its old self was closed gets new connector numbers.
    fn returned(&self) -> Option<Location> {
        Location::all().into_iter().find(|location| self.last_seen.is_some() && location.slot() == self.last_seen)
    }
}
