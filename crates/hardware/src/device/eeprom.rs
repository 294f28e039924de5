//! Reads the identity EEPROM of a Chimei Innolux panel, to check that the configured profile is the right one.
//!
//! The EEPROM is a 24C02 in the maker's own layout, which is not EDID. The bus may also carry the panel's VCOM trimmer,
//! so only the one address is ever used, and only for reads.

use i2cdev::core::I2CDevice;
use i2cdev::linux::LinuxI2CDevice;
use paneld_core::panel::profile::Profile;
use serde::{Deserialize, Serialize};

use super::{Context, DeviceError, Result};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PanelIdentity {
    pub part_number: String,
    /// The maker's code. Chimei Innolux has 2.
    pub vendor: u8,
    /// The panel's diagonal.
    pub inches: u8,
    pub width: u16,
    pub height: u16,
    /// The panel's own refresh rate: 50/60, 100/120 or 200/240 Hz.
    pub rate_class: String,
    /// The bits for each colour, or 0 if the EEPROM's code is not a known one.
    pub bits: u8,
}

/// Reads the identity. It gives up as soon as the panel is no longer `powered`, which is checked before each byte.
pub fn read(bus: u32, address: u8, powered: impl Fn() -> bool) -> Result<PanelIdentity> {
    let path = format!("/dev/i2c-{bus}");
    let mut device =
        LinuxI2CDevice::new(&path, address.into()).cannot(format_args!("open {path} for address {address:#x}"))?;
    let mut read_bytes = |offsets: std::ops::Range<u8>| {
        let mut bytes = Vec::new();
        for offset in offsets {
            if !powered() {
                return Err(DeviceError::failed("the panel was switched off meanwhile"));
            }
            let byte = device.smbus_read_byte_data(offset);
            bytes.push(byte.cannot(format_args!("read address {address:#x} on {path}"))?);
        }
        Ok(bytes)
    };
    let head = read_bytes(0x00..0x08)?;
    let name = read_bytes(0xe0..0xf0)?;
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
    /// Returns a message that says how the EEPROM and the profile disagree, if they do.
    pub fn disagreement(&self, profile: &Profile) -> Option<String> {
        let describe = |part: &str, width, height, bits| format!("{part}, {width}x{height}, {bits} bits");
        let found = describe(&self.part_number, self.width, self.height, self.bits);
        let expected =
            describe(&profile.eeprom.as_ref()?.part_number, profile.pixels.width, profile.pixels.height, profile.bits);
        (found != expected)
            .then(|| format!("the panel's EEPROM says {found}, but {} should say {expected}", profile.name))
    }
}
