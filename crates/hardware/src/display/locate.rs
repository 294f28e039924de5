//! Finds the connector through sysfs.
//!
//! No card is opened, since opening one can make paneld its master, and closing it can start the fbdev console's video.
//!
//! Names do not last: a driver that is bound again may get LVDS-2 for what was LVDS-1, and another card may take the
//! free name. So once a name has been found, its place on its device is recorded, and counts for the rest of the boot.
//! The record is in the checkpoint. A copy in /run serves after a stop, and the programs that have no checkpoint.

use std::path::{Path, PathBuf};

use paneld_core::config::display::DisplayConfig;
use paneld_os::files::read_up_to;
use paneld_protocol::checkpoint::{Checkpoint, Section};
use serde::{Deserialize, Serialize};

use crate::device::{DeviceError, Result, cmdline, sysfs};

const CLASS: &str = "/sys/class/drm";
const RECORD_FILE: &str = "/run/paneld/connector.json";
const RECORD_SIZE_LIMIT: usize = 4096;

#[derive(Clone, Debug, PartialEq)]
pub struct ConnectorLocation {
    /// The card's name, such as `card1`.
    pub card: String,
    /// The connector's name, such as `LVDS-1`.
    pub connector: String,
}

/// Identifies a connector in a way that survives a rebinding of its driver, which may renumber the card and the
/// connector.
#[derive(PartialEq, Serialize, Deserialize)]
struct ConnectorSlot {
    parent_device: PathBuf,
    /// The connector's type, such as `LVDS`.
    kind: String,
    /// The connector's place among those of its type on the card.
    index: usize,
}

/// Where a connector was found. Other releases read it too, so it may only gain keys.
#[derive(Serialize, Deserialize)]
struct ConnectorRecord {
    /// The configuration's `display.connector` and `display.card`. The record says nothing of any other choice.
    connector: Option<String>,
    card: Option<String>,
    slot: ConnectorSlot,
}

impl ConnectorRecord {
    /// Returns the recorded slot, unless `text` is unreadable or is about another connector than `display` names.
    fn slot_for(text: &[u8], display: &DisplayConfig) -> Option<ConnectorSlot> {
        let record: Self = serde_json::from_slice(text).ok()?;
        (record.connector == display.connector && record.card == display.card).then_some(record.slot)
    }
}

fn read_record_file() -> Vec<u8> {
    read_up_to(Path::new(RECORD_FILE), RECORD_SIZE_LIMIT).unwrap_or_default()
}

/// Returns the type in a connector's name, such as `LVDS`.
fn kind_of(name: &str) -> &str {
    name.rsplit_once('-').map_or(name, |(kind, _)| kind)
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

    /// Returns the configured connector, under whatever name it has now.
    pub fn find(display: &DisplayConfig) -> Result<Self> {
        match ConnectorRecord::slot_for(&read_record_file(), display) {
            Some(slot) => Self::find_in_slot(&slot, display),
            None => Self::find_by_name(display),
        }
    }

    /// Does the same as [`Self::find`], but prefers the checkpoint's record, which does not need room in /run.
    pub fn find_with(display: &DisplayConfig, checkpoint: &Checkpoint) -> Result<Self> {
        match checkpoint.read(Section::Connector).and_then(|text| ConnectorRecord::slot_for(&text, display)) {
            Some(slot) => Self::find_in_slot(&slot, display),
            None => Self::find(display),
        }
    }

    /// Records that this is the configured connector. Without a record it is found by its name, so errors are dropped.
    pub fn record(&self, display: &DisplayConfig, checkpoint: &Checkpoint) {
        let Some(slot) = self.slot() else { return };
        let record = ConnectorRecord { connector: display.connector.clone(), card: display.card.clone(), slot };
        let Ok(text) = serde_json::to_vec(&record) else { return };
        let _ = checkpoint.write(Section::Connector, &text);
        // A good copy is left alone, since a write to a full /run would lose it.
        if read_record_file() != text {
            let _ = std::fs::write(RECORD_FILE, text);
        }
    }

    fn find_in_slot(slot: &ConnectorSlot, display: &DisplayConfig) -> Result<Self> {
        if let Some(found) = Self::all().into_iter().find(|location| location.slot().as_ref() == Some(slot)) {
            return Ok(found);
        }
        let namesake = Self::find_by_name(display)?;
        Err(DeviceError::absent(format!(
            "the panel's {} connector on {} has gone; if the panel is now at {namesake}, set display.card to say so",
            slot.kind,
            sysfs::name(&slot.parent_device)
        )))
    }

    /// Returns the one connector that the configuration names, or else the one LVDS connector.
    fn find_by_name(display: &DisplayConfig) -> Result<Self> {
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

    fn slot(&self) -> Option<ConnectorSlot> {
        let kind = kind_of(&self.connector);
        let mut alike = Self::all().into_iter().filter(|other| other.card == self.card && other.is_of_kind(kind));
        Some(ConnectorSlot {
            parent_device: self.card_folder().join("device").canonicalize().ok()?,
            kind: kind.into(),
            index: alike.position(|other| other == *self)?,
        })
    }

    /// Whether the connector is of the type that `name` has. The name's number, if it has one, is ignored.
    pub fn is_like(&self, name: &str) -> bool {
        self.is_of_kind(kind_of(name))
    }

    fn is_of_kind(&self, kind: &str) -> bool {
        kind_of(&self.connector).eq_ignore_ascii_case(kind)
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

#[cfg(test)]
mod tests {
    use super::*;

    const RECORD: &str = r#"{"connector":"LVDS-1","card":null,"later":1,
        "slot":{"parent_device":"/sys/devices/platform/lcdif","kind":"LVDS","index":0}}"#;

    fn display(connector: &str, card: Option<&str>) -> DisplayConfig {
        DisplayConfig { connector: Some(connector.into()), card: card.map(Into::into), ..DisplayConfig::default() }
    }

    #[test]
    fn a_record_counts_only_if_it_is_whole_and_for_the_same_choice_of_connector() {
        let counts = |text: &str, display| ConnectorRecord::slot_for(text.as_bytes(), &display).is_some();
        assert!(counts(RECORD, display("LVDS-1", None)));
        assert!(!counts(RECORD, display("LVDS-2", None)));
        assert!(!counts(RECORD, display("LVDS-1", Some("card1"))));
        assert!((0..RECORD.len()).all(|length| !counts(&RECORD[..length], display("LVDS-1", None))));
    }

    #[test]
    fn a_connectors_type_is_its_name_without_the_number() {
        let location = ConnectorLocation { card: "card0".into(), connector: "HDMI-A-2".into() };
        assert_eq!(["hdmi-a-1", "HDMI-B-2", "LVDS"].map(|name| location.is_like(name)), [true, false, false]);
    }
}
