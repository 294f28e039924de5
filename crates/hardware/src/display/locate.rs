//! Finds the connector through sysfs.
//!
//! No card is opened, since opening one can make paneld its master, and closing it can start the fbdev console's video.

use std::path::{Path, PathBuf};

use paneld_core::config::display::DisplayConfig;

use crate::device::{DeviceError, Result, cmdline, sysfs};

const CLASS: &str = "/sys/class/drm";

#[derive(Clone, Debug, PartialEq)]
pub struct ConnectorLocation {
    /// The card's name, such as `card1`.
    pub card: String,
    /// The connector's name, such as `LVDS-1`.
    pub connector: String,
}

/// Identifies a connector in a way that survives a rebinding of its driver, which may renumber the card and the
/// connector.
#[derive(PartialEq)]
pub struct ConnectorSlot {
    parent_device: PathBuf,
    /// The connector's type, such as `LVDS`.
    kind: String,
    /// The connector's place among those of its type on the card.
    index: usize,
}

impl ConnectorLocation {
    /// Returns every card's connectors, but for those that write back to memory.
    pub fn all() -> Vec<Self> {
        let split = |path: PathBuf| {
            let name = sysfs::name(&path);
            let (card, connector) = name.split_once('-')?;
            Some(Self { card: card.into(), connector: connector.into() })
        };
        let all = sysfs::entries(CLASS, "card").into_iter().filter_map(split);
        all.filter(|location| !location.connector.starts_with("Writeback")).collect()
    }

    /// Returns the one connector that the configuration names, or else the one LVDS connector.
    pub fn find(display: &DisplayConfig) -> Result<Self> {
        let all = Self::all();
        let is_wanted = |location: &&Self| {
            let is_right_connector = match &display.connector {
                Some(name) => location.connector.eq_ignore_ascii_case(name),
                None => location.is_lvds(),
            };
            is_right_connector && display.card.as_ref().is_none_or(|card| location.is_on(card))
        };
        let list = |locations: &[&Self]| sysfs::listing(locations.iter().map(ToString::to_string));
        let kind = display.connector.as_deref().unwrap_or("LVDS");
        match all.iter().filter(is_wanted).collect::<Vec<_>>()[..] {
            [only] => Ok(only.clone()),
            [] => {
                let on = display.card.as_ref().map(|card| format!(" on {card}")).unwrap_or_default();
                let known = list(&Vec::from_iter(&all));
                Err(DeviceError::absent(format!("there is no {kind} connector{on}; {known}")))
            }
            ref several => {
                Err(DeviceError::failed(format!("{}; choose with display.connector or display.card", list(several))))
            }
        }
    }

    pub fn slot(&self) -> Option<ConnectorSlot> {
        let kind = |location: &Self| Some(location.connector.rsplit_once('-')?.0.to_string());
        let mut alike = Self::all().into_iter().filter(|other| other.card == self.card && kind(other) == kind(self));
        Some(ConnectorSlot {
            parent_device: self.card_folder().join("device").canonicalize().ok()?,
            kind: kind(self)?,
            index: alike.position(|other| other == *self)?,
        })
    }

    pub fn is_lvds(&self) -> bool {
        self.connector.starts_with("LVDS-")
    }

    /// Whether `card` names this connector's card, by its name, its parent device, its driver or its device node.
    fn is_on(&self, card: &str) -> bool {
        sysfs::is_named(&self.card_folder(), card) || self.driver() == card || self.node() == Path::new(card)
    }

    /// Returns the card's device node.
    pub fn node(&self) -> PathBuf {
        Path::new("/dev/dri").join(&self.card)
    }

    pub fn card_folder(&self) -> PathBuf {
        Path::new(CLASS).join(&self.card)
    }

    /// Returns the connector's folder in sysfs.
    pub fn folder(&self) -> PathBuf {
        Path::new(CLASS).join(format!("{}-{}", self.card, self.connector))
    }

    /// Returns the name of the parent device's driver, or of that device if it has none.
    pub fn driver(&self) -> String {
        let device = self.card_folder().join("device");
        sysfs::link_name(&device.join("driver")).or_else(|| sysfs::link_name(&device)).unwrap_or_default()
    }

    /// Whether anyone is sending video through the connector.
    pub fn is_active(&self) -> Result<bool> {
        let reads = |attribute, word| Ok(sysfs::read::<String>(&self.folder().join(attribute))? == word);
        Ok(reads("enabled", "enabled")? && reads("dpms", "On")?)
    }

    /// Whether the kernel's console has a framebuffer on this card.
    pub fn has_fbdev(&self) -> bool {
        // A kernel without CONFIG_FB_DEVICE shows no device for the framebuffer, so the module parameter counts too.
        // Only root can read that. For other users, the kernel's command line stands in for it.
        let switch = Path::new("/sys/module/drm_kms_helper/parameters/fbdev_emulation");
        let switched_on = match sysfs::read::<char>(switch) {
            Ok(state) => state == 'Y',
            Err(error) => !error.absent && !cmdline::switches_off("drm_kms_helper.fbdev_emulation"),
        };
        switched_on || !sysfs::entries(self.card_folder().join("device/graphics"), "fb").is_empty()
    }
}

impl std::fmt::Display for ConnectorLocation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} on {} ({})", self.connector, self.card, self.driver())
    }
}
