//! Acts as a logic analyser: ftrace records every GPIO, PWM and CRTC change, and this module turns the trace into
//! events.
//!
//! The kernel takes the timestamps, so the record does not depend on anything that paneld reports.

use std::io::Write;
use std::path::Path;

use super::rules::{Checker, Wire};

/// These name the board's lines by what they do on the P645HW04, the P650HVN05.1 and the V645H1-LE1.
impl Wire {
    pub const VDD: Self = Self(2);
    pub const VDDB: Self = Self(3);
    pub const VBLON: Self = Self(4);
    pub const LD_EN: Self = Self(5);
    pub const LVDSORD: Self = Self(6);
}

const TRACING: &str = "/sys/kernel/tracing";
/// The global number of the simulated chip's first line, as sysfs and the trace count.
const FIRST_GPIO: u32 = 512;
/// The wire at each offset of the chip. Offset 3 is DET, which is an input.
const LINES: [Option<Wire>; 6] =
    [Some(Wire::VDD), Some(Wire::VDDB), Some(Wire::VBLON), None, Some(Wire::LD_EN), Some(Wire::LVDSORD)];
/// Probes for what has no tracepoint: each card's modesets and flips, a GPIO line's release, and the backlight driver.
const KPROBES: &str = "\
p:board/video_on vkms_crtc_atomic_enable
p:board/video_off vkms_crtc_atomic_disable
p:board/frame vkms_plane_atomic_update
p:board/video_on_bochs bochs_pipe_enable
p:board/video_off_bochs bochs_pipe_disable
p:board/frame_bochs bochs_pipe_update
p:board/video_on_virtio virtio_gpu_crtc_mode_set_nofb
p:board/video_off_virtio virtio_gpu_crtc_atomic_disable
p:board/frame_virtio virtio_gpu_primary_plane_update
p:board/released gpio_sim_free offset=SECOND_ARGUMENT:u32
p:board/backlight arcxcnn_set_brightness level=SECOND_ARGUMENT:u32
";
/// The register that holds a kernel function's second argument.
const SECOND_ARGUMENT: &str = if cfg!(target_arch = "arm") { "%r1" } else { "%si" };
/// The `max_brightness` of the board's backlight class device.
const MAX_BACKLIGHT_LEVEL: f64 = 4095.0;

/// Describes how the panel is wired to the signals that the trace records.
#[derive(Default)]
pub struct Probes {
    pub pwm_inverted: bool,
    /// How many lines of other chips are numbered before the panel's.
    pub earlier_lines: u32,
    /// These wires are low on the chip when they are high at the panel, and are pulled up when released.
    pub active_low: Vec<Wire>,
}

/// The change that an [`Event`] records.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TracedChange {
    /// A wire was driven high (`true`) or low. It may have had that level already.
    Edge(Wire, bool),
    /// The dimming was set. `duty` is a fraction of the period.
    Pwm { duty: f64, hz: f64 },
    /// A plane was updated.
    Frame,
}

#[derive(Clone, Copy, Debug)]
pub struct Event {
    /// The time of the change, on the clock of [`now`].
    pub ms: f64,
    pub change: TracedChange,
}

impl Event {
    pub fn apply(&self, checker: &mut Checker) {
        match self.change {
            TracedChange::Edge(wire, high) => checker.edge(self.ms, wire, high),
            TracedChange::Pwm { duty, hz } => checker.pwm(self.ms, duty, hz),
            TracedChange::Frame => checker.frame(),
        }
    }
}

fn set(file: &str, value: &str) {
    std::fs::write(Path::new(TRACING).join(file), value).unwrap();
}

/// Empties the trace, setting it up the first time.
pub fn restart() {
    if !Path::new(TRACING).join("events/board").exists() {
        std::fs::File::options()
            .append(true)
            .open(format!("{TRACING}/kprobe_events"))
            .unwrap()
            .write_all(KPROBES.replace("SECOND_ARGUMENT", SECOND_ARGUMENT).as_bytes())
            .unwrap();
        set("trace_clock", "mono");
        set("buffer_size_kb", "16384");
        set("events/gpio/gpio_value/filter", "get == 0");
        for events in ["board", "gpio/gpio_value", "pwm/pwm_apply"] {
            set(&format!("events/{events}/enable"), "1");
        }
    }
    set("trace", "");
}

/// Reads the trace's clock, in milliseconds.
pub fn now() -> f64 {
    std::time::Duration::from(nix::time::ClockId::CLOCK_MONOTONIC.now().unwrap()).as_secs_f64() * 1000.0
}

/// Returns every event since the last [`restart`].
pub fn events(probes: &Probes) -> Vec<Event> {
    decode(&std::fs::read_to_string(format!("{TRACING}/trace")).unwrap(), probes)
}

/// Parses the text of ftrace's `trace` file. Panics if the kernel's buffer overflowed.
pub fn decode(trace: &str, probes: &Probes) -> Vec<Event> {
    let counts = trace.split_once("entries-written: ").unwrap().1.split_whitespace().next().unwrap();
    let (kept, written) = counts.split_once('/').unwrap();
    // The counts differ by a few if entries arrived between them. An overflow loses a whole page of entries.
    assert!(written.parse::<u64>().unwrap().abs_diff(kept.parse().unwrap()) < 20, "the trace overflowed");
    let mut events = Vec::new();
    let mut expander = Expander::AFTER_RESET;
    for line in trace.lines().filter(|line| !line.starts_with('#')) {
        let [head, name, details] = line.splitn(3, ": ").collect::<Vec<_>>()[..] else { panic!("cannot read {line}") };
        let ms = head.rsplit(' ').next().unwrap().parse::<f64>().unwrap() * 1000.0;
        let changes = match name {
            "smbus_write" if details.contains("a=020") => expander.write(details, probes),
            _ => Vec::from_iter(parse(name, details, probes)),
        };
        events.extend(changes.into_iter().map(|change| Event { ms, change }));
    }
    events
}

/// Models the PCA9554 expander from the writes to its registers. Its pins are wired like the simulated chip's lines.
#[derive(Clone, Copy)]
struct Expander {
    output: u8,
    is_input: u8,
}

impl Expander {
    const AFTER_RESET: Self = Self { output: 0xff, is_input: 0xff };

    /// A pin that is an input counts as off, because the board pulls it to that level.
    fn is_on(self, pin: usize, wire: Wire, probes: &Probes) -> bool {
        let is_output = self.is_input >> pin & 1 == 0;
        let is_high = self.output >> pin & 1 == 1;
        is_output && is_high != probes.active_low.contains(&wire)
    }

    /// Applies one `smbus_write` entry, and returns the edges that it caused.
    fn write(&mut self, details: &str, probes: &Probes) -> Vec<TracedChange> {
        let before = *self;
        let last_byte = details.trim_end_matches(']').rsplit(['[', '-']).next().unwrap();
        let value = u8::from_str_radix(last_byte, 16).unwrap();
        // `c=` is the SMBus command, which selects the register.
        match details.split_whitespace().find_map(|word| word.strip_prefix("c=")) {
            Some("1") => self.output = value,
            Some("3") => self.is_input = value,
            _ => {}
        }
        let wires = LINES.iter().enumerate().filter_map(|(pin, wire)| Some((pin, (*wire)?)));
        let moved = wires.filter(|&(pin, wire)| before.is_on(pin, wire, probes) != self.is_on(pin, wire, probes));
        moved.map(|(pin, wire)| TracedChange::Edge(wire, self.is_on(pin, wire, probes))).collect()
    }
}

/// Parses one entry of the trace. Returns `None` if it does not concern the panel.
fn parse(name: &str, details: &str, probes: &Probes) -> Option<TracedChange> {
    let number = |key: &str| {
        details.split_once(&format!("{key}=")).unwrap().1.split(' ').next().unwrap().parse::<f64>().unwrap()
    };
    let wire = |offset: u32| LINES.get(offset as usize).copied().flatten();
    Some(match name {
        _ if name.starts_with("video_on") => TracedChange::Edge(Wire::VIDEO, true),
        _ if name.starts_with("video_off") => TracedChange::Edge(Wire::VIDEO, false),
        _ if name.starts_with("frame") => TracedChange::Frame,
        "released" => TracedChange::Edge(wire(number("offset") as u32)?, false),
        // A backlight class device has no frequency that can be seen, so it is given a legal one.
        "backlight" => TracedChange::Pwm { duty: number("level") / MAX_BACKLIGHT_LEVEL, hz: 180.0 },
        "gpio_value" => {
            let gpio: u32 = details.split(' ').next()?.parse().ok()?;
            let wire = wire(gpio.checked_sub(FIRST_GPIO + probes.earlier_lines)?)?;
            TracedChange::Edge(wire, details.ends_with('1') != probes.active_low.contains(&wire))
        }
        "pwm_apply" if number("err") == 0.0 => {
            let high = number("duty_cycle") / number("period");
            let duty = if probes.pwm_inverted { 1.0 - high } else { high };
            TracedChange::Pwm { duty: duty * number("enabled"), hz: 1e9 / number("period") }
        }
        _ => return None,
    })
}

/// Returns the changes from `ms` on. Frames are left out, and so are writes of the level that a wire already had.
pub fn changes_since(ms: f64) -> Vec<TracedChange> {
    let mut levels = [None; Wire::LVDSORD.0 + 1];
    let mut changes = Vec::new();
    for event in events(&Probes::default()) {
        let is_change = match event.change {
            TracedChange::Edge(wire, high) => {
                let previous = levels[wire.0];
                levels[wire.0] = Some(high);
                previous != Some(high)
            }
            TracedChange::Pwm { .. } => true,
            TracedChange::Frame => false,
        };
        if is_change && event.ms >= ms {
            changes.push(event.change);
        }
    }
    changes
}

/// Returns each time at which `change` happened, from `since_ms` on.
pub fn times_of(change: TracedChange, since_ms: f64) -> Vec<f64> {
    events(&Probes::default())
        .iter()
        .filter(|event| event.ms >= since_ms && event.change == change)
        .map(|event| event.ms)
        .collect()
}
