//! The logic analyser: ftrace's record of every GPIO, PWM and CRTC change.

use std::io::Write;
use std::path::Path;

use super::rules::{Checker, Wire};

/// The board's lines, by what they are for on the first three panels.
impl Wire {
    pub const VDD: Self = Self(2);
    pub const VDDB: Self = Self(3);
    pub const VBLON: Self = Self(4);
    pub const LD_EN: Self = Self(5);
    pub const LVDSORD: Self = Self(6);
}

const TRACING: &str = "/sys/kernel/tracing";
/// The simulated chip's lines, from sysfs number 512.
const FIRST_GPIO: u32 = 512;
const LINES: [Option<Wire>; 6] =
    [Some(Wire::VDD), Some(Wire::VDDB), Some(Wire::VBLON), None, Some(Wire::LD_EN), Some(Wire::LVDSORD)];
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
const SECOND_ARGUMENT: &str = if cfg!(target_arch = "arm") { "%r1" } else { "%si" };

/// How the panel is wired to what the trace sees.
#[derive(Default)]
pub struct Probes {
    pub pwm_inverted: bool,
    /// How many lines of other chips are numbered before the panel's.
    pub earlier_lines: u32,
    /// These are low on the chip when high at the panel, and pulled up when released.
    pub active_low: Vec<Wire>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum What {
    Edge(Wire, bool),
    Pwm { duty: f64, hz: f64 },
    Frame,
}

#[derive(Clone, Copy, Debug)]
pub struct Event {
    pub ms: f64,
    pub what: What,
}

impl Event {
    pub fn apply(&self, checker: &mut Checker) {
        match self.what {
            What::Edge(wire, high) => checker.edge(self.ms, wire, high),
            What::Pwm { duty, hz } => checker.pwm(self.ms, duty, hz),
            What::Frame => checker.frame(),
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

/// The trace's clock, in milliseconds.
pub fn now() -> f64 {
    std::time::Duration::from(nix::time::ClockId::CLOCK_MONOTONIC.now().unwrap()).as_secs_f64() * 1000.0
}

pub fn events(probes: &Probes) -> Vec<Event> {
    decode(&std::fs::read_to_string(format!("{TRACING}/trace")).unwrap(), probes)
}

pub fn decode(trace: &str, probes: &Probes) -> Vec<Event> {
    let (kept, written) =
        trace.split_once("entries-written: ").unwrap().1.split_whitespace().next().unwrap().split_once('/').unwrap();
    // Entries that arrive between the two counts differ by a few; an overflow, by a whole page.
    assert!(written.parse::<u64>().unwrap().abs_diff(kept.parse().unwrap()) < 20, "the trace overflowed");
    let (mut events, mut expander) = (Vec::new(), Expander::AFTER_RESET);
    for line in trace.lines().filter(|line| !line.starts_with('#')) {
        let [head, name, details] = line.splitn(3, ": ").collect::<Vec<_>>()[..] else { panic!("cannot read {line}") };
        let ms = head.rsplit(' ').next().unwrap().parse::<f64>().unwrap() * 1000.0;
        let changes = match name {
            "smbus_write" if details.contains("a=020") => expander.write(details, probes),
            _ => Vec::from_iter(parse(name, details, probes)),
        };
        events.extend(changes.into_iter().map(|what| Event { ms, what }));
    }
    events
}

/// A PCA9554, followed by the writes to its registers. Its pins are wired as the simulated chip's.
#[derive(Clone, Copy)]
struct Expander {
    output: u8,
    is_input: u8,
}

impl Expander {
    const AFTER_RESET: Self = Self { output: 0xff, is_input: 0xff };

    /// The board pulls each input to off.
    fn is_on(self, pin: usize, wire: Wire, probes: &Probes) -> bool {
        self.is_input >> pin & 1 == 0 && (self.output >> pin & 1 == 1) != probes.active_low.contains(&wire)
    }

    fn write(&mut self, details: &str, probes: &Probes) -> Vec<What> {
        let (before, value) =
            (*self, u8::from_str_radix(details.trim_end_matches(']').rsplit(['[', '-']).next().unwrap(), 16).unwrap());
        match details.split_whitespace().find_map(|word| word.strip_prefix("c=")) {
            Some("1") => self.output = value,
            Some("3") => self.is_input = value,
            _ => {}
        }
        let wires = LINES.iter().enumerate().filter_map(|(pin, wire)| Some((pin, (*wire)?)));
        let moved = wires.filter(|&(pin, wire)| before.is_on(pin, wire, probes) != self.is_on(pin, wire, probes));
        moved.map(|(pin, wire)| What::Edge(wire, self.is_on(pin, wire, probes))).collect()
    }
}

fn parse(name: &str, details: &str, probes: &Probes) -> Option<What> {
    let number = |key: &str| {
        details.split_once(&format!("{key}=")).unwrap().1.split(' ').next().unwrap().parse::<f64>().unwrap()
    };
    let wire = |offset: u32| LINES.get(offset as usize).copied().flatten();
    Some(match name {
        _ if name.starts_with("video_on") => What::Edge(Wire::VIDEO, true),
        _ if name.starts_with("video_off") => What::Edge(Wire::VIDEO, false),
        _ if name.starts_with("frame") => What::Frame,
        "released" => What::Edge(wire(number("offset") as u32)?, false),
        "backlight" => What::Pwm { duty: number("level") / 4095.0, hz: 180.0 },
        "gpio_value" => {
            let wire =
                wire(details.split(' ').next()?.parse::<u32>().ok()?.checked_sub(FIRST_GPIO + probes.earlier_lines)?)?;
            What::Edge(wire, details.ends_with('1') != probes.active_low.contains(&wire))
        }
        "pwm_apply" if number("err") == 0.0 => {
            let high = number("duty_cycle") / number("period");
            let duty = if probes.pwm_inverted { 1.0 - high } else { high };
            What::Pwm { duty: duty * number("enabled"), hz: 1e9 / number("period") }
        }
        _ => return None,
    })
}

/// What happened from `ms` on, apart from frames, and from writes of the level that a line had.
pub fn changes_since(ms: f64) -> Vec<What> {
    let mut levels = [None; 7];
    let is_change = |event: &Event| match event.what {
        What::Edge(wire, high) => levels[wire.0].replace(high) != Some(high),
        what => what != What::Frame,
    };
    let changes = events(&Probes::default()).into_iter().filter(is_change);
    changes.filter(|event| event.ms >= ms).map(|event| event.what).collect()
}

pub fn times_of(what: What, since_ms: f64) -> Vec<f64> {
    events(&Probes::default())
        .iter()
        .filter(|event| event.ms >= since_ms && event.what == what)
        .map(|event| event.ms)
        .collect()
}
