//! The records that releases 0.1.0 to 0.5.0 left for their successor, and how they become a [`Checkpoint`].

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use nix::sys::memfd::{MFdFlags, memfd_create};
use serde_json::{Value, json};

use super::{Checkpoint, Section};

/// The stored name of a memfd that holds the setup as JSON.
pub const SETUP_NAME: &str = "setup";
/// The stored name of a memfd that holds the controller's state.
pub const MEMORY_NAME: &str = "memory";
/// A file in the runtime folder that holds the setup as JSON.
pub const SETUP_FILE: &str = "setup.json";
/// A file in the runtime folder that holds the user's choices, the wear counters and the source on screen.
pub const STATE_FILE: &str = "state.json";
/// If this file is in the runtime folder, the other two are valid only together with stored descriptors. It is missing
/// up to release 0.3.0, in which a stop removed the whole folder.
pub const MARKER_FILE: &str = "tied-to-descriptors";
/// All the files in the runtime folder. The marker is last, so that the others never outlast it.
pub const FILES: [&str; 3] = [SETUP_FILE, STATE_FILE, MARKER_FILE];
/// No record comes near this size.
pub const SIZE_LIMIT: usize = 1 << 20;

/// The memory record is one byte that selects a page, and then two pages of JSON that end at a zero byte.
const MEMORY_PAGE: usize = 4000;

const PWM_KEYS: &[&str] = &["chip", "channel", "frequency_hz", "inverted"];
const LINE_KEYS: &[&str] = &["name", "chip", "offset", "sysfs", "active_low", "bias"];
/// For each object in a setup, the keys that release 0.5.0 knows and that a power-down needs. Never add to these.
const POWER_DOWN_KEYS: [(&str, &[&str]); 8] = [
    ("", &["config", "profile"]),
    ("/config", &["panel", "display", "board", "gpio", "backlight", "local_dimming"]),
    ("/config/display", &["connector", "card", "refresh_hz", "timing", "mapping", "kms", "owner"]),
    ("/config/display/timing", &["clock_khz", "htotal", "vtotal"]),
    ("/config/board", &["vdd_rise_ms", "vdd_fall_ms", "vddb_rise_ms", "rise_ms", "fall_ms"]),
    ("/config/backlight", &["pwm", "vdim", "vdim_rail_volts", "device", "curve", "default_brightness"]),
    ("/config/backlight/pwm", PWM_KEYS),
    ("/config/backlight/vdim", PWM_KEYS),
];

/// The contents of an earlier release's records.
pub struct LegacyRecords {
    pub setup: Vec<u8>,
    pub memory: Option<Vec<u8>>,
    pub state: Option<Vec<u8>>,
}

impl LegacyRecords {
    /// Writes the sections that these records have something for. Doing that again gives the same result.
    pub fn import_into(&self, checkpoint: &Checkpoint) -> io::Result<()> {
        let parse = |text: &[u8]| serde_json::from_slice(text).ok().filter(Value::is_object);
        let mut controller = self.memory.as_deref().and_then(current_page).and_then(parse);
        if let Some(state) = self.state.as_deref().and_then(parse) {
            let saved = &state["saved"];
            // The memory record was written first, so its choices are never the older ones. Release 0.1.0 had none.
            let controller = controller.get_or_insert_with(|| json!({}));
            if controller["choices"].is_null() {
                let keys = ["power", "brightness", "local_dimming", "power_asked_at"];
                controller["choices"] = keys.map(|key| (key, saved[key].clone())).into_iter().collect();
            }
            let session = json!({
                "wear": saved["wear"],
                "source": state["source"],
                "shows_splash": state["shows_splash"] == true,
                "asleep": state["asleep"] == true,
            });
            checkpoint.write(Section::Session, session.to_string().as_bytes())?;
        }
        if let Some(controller) = controller {
            checkpoint.write(Section::Controller, controller.to_string().as_bytes())?;
        }
        // A plan from before a downgrade is for another setup.
        checkpoint.write(Section::PowerDownPlan, &[])?;
        checkpoint.write(Section::Setup, &self.setup)
    }
}

fn current_page(memory: &[u8]) -> Option<&[u8]> {
    let (selector, pages) = memory.split_first()?;
    let page = pages.chunks(MEMORY_PAGE).nth(usize::from(selector & 1))?;
    page.split(|&byte| byte == 0).next()
}

/// Reads a stored memfd without moving its file offset, which other processes share.
pub fn read_record(file: &File) -> io::Result<Vec<u8>> {
    let mut content = vec![0; file.metadata()?.len().min(SIZE_LIMIT as u64) as usize];
    file.read_exact_at(&mut content, 0)?;
    Ok(content)
}

/// Parses a setup, and leaves of its configuration only what a keeper of release 0.5.0 knows and a power-down needs.
/// The profile stays whole, since that release knows both of its formats.
pub fn setup_for_power_down(text: &[u8]) -> serde_json::Result<Value> {
    let mut setup: Value = serde_json::from_slice(text)?;
    let keep_only = |object: &mut Value, keys: &[&str]| {
        if let Some(members) = object.as_object_mut() {
            members.retain(|key, _| keys.contains(&key.as_str()));
        }
    };
    for (pointer, keys) in POWER_DOWN_KEYS {
        if let Some(object) = setup.pointer_mut(pointer) {
            keep_only(object, keys);
        }
    }
    if let Some(lines) = setup.pointer_mut("/config/gpio").and_then(Value::as_object_mut) {
        lines.values_mut().for_each(|line| keep_only(line, LINE_KEYS));
    }
    Ok(setup)
}

/// Makes the record in which a keeper of release 0.5.0 looks for the setup. That keeper refuses any unknown key.
pub fn setup_record(checkpoint: &Checkpoint) -> io::Result<Option<File>> {
    let Some(setup) = checkpoint.read(Section::Setup) else { return Ok(None) };
    let file = File::from(memfd_create(SETUP_NAME, MFdFlags::MFD_CLOEXEC)?);
    file.write_all_at(setup_for_power_down(&setup)?.to_string().as_bytes(), 0)?;
    Ok(Some(file))
}
