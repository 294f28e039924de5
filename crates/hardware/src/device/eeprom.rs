//! The identity EEPROM of a Chimei Innolux panel: a 24C02 in the maker's layout, not EDID.
//!
//! The bus may also carry the panel's VCOM trimmer, so only the one address is ever spoken to,
//! and only with reads.

use i2cdev::core::I2CDevice;
use i2cdev::linux::LinuxI2CDevice;
use paneld_core::panel::profile::Profile;
use serde::{Deserialize, Serialize};

use super::{Context, DeviceError, Result};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PanelIdentity {
    pub part_number: String,
    /// 2 is Chimei Innolux.
    pub vendor: u8,
    pub inches: u8,
    pub width: u16,
    pub height: u16,
    /// The panel's own refresh: 50/60, 100/120 or 200/240 Hz.
    pub rate_class: String,
    /// 0 if the EEPROM's code is not a known one.
    pub bits: u8,
}

/// Reads the identity, for as long as the panel stays `powered`.
pub fn read(bus: u32, address: u8, powered: impl Fn() -> bool) -> Result<PanelIdentity> {
    let path = format!("/dev/i2c-{bus}");
    let mut device =
        LinuxI2CDevice::new(&path, address.into()).cannot(format_args!("open {path} for address {address:#x}"))?;
    let mut bytes = |range: std::ops::Range<u8>| {
        let byte = |offset| match powered() {
            true => device.smbus_read_byte_data(offset).cannot(format_args!("read address {address:#x} on {path}")),
            false => Err(DeviceError::failed("the panel was switched off meanwhile")),
        };
        range.map(byte).collect::<Result<Vec<u8>>>()
    };
    let (head, name) = (bytes(0x00..0x08)?, bytes(0xe0..0xf0)?);
    let name = name.split(|&byte| byte == 0).next().unwrap_or_default();
    Ok(PanelIdentity {
        part_number: name.trim_ascii().escape_ascii().to_string(),
        vendor: head[0],
        inches: head[1],
        width: u16::from_be_bytes([head[2], head[3]]),
        height: u16::from_be_bytes([head[4], head[5]]),
        rate_class: ["50/60", "100/120", "200/240"].get(usize::from(head[6])).copied().unwrap_or("unknown").into(),
        bits: [6, 8, 10].get(usize::from(head[7])).copied().unwrap_or(0),
    })
}

impl PanelIdentity {
    /// How the EEPROM and the profile disagree, if they do.
    pub fn disagreement(&self, profile: &Profile) -> Option<String> {
        let describe = |part: &str, width, height, bits| format!("{part}, {width}x{height}, {bits} bits");
        let found = describe(&self.part_number, self.width, self.height, self.bits);
        let expected =
            describe(&profile.eeprom.as_ref()?.part_number, profile.pixels.width, profile.pixels.height, profile.bits);
        (found != expected)
            .then(|| format!("the panel's EEPROM says {found}, but {} should say {expected}", profile.name))
    }
}
