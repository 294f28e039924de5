//! A panel's signals: their roles, their numbering within a profile, and sets of them.
//!
//! A profile names its signals as the datasheet does. [`Signals`] gives each a small index, so that the power sequence
//! can keep sets and maps of them without allocating.

use std::ops::{BitAnd, BitOr, BitOrAssign, Index, Sub};

use paneld_base::keyword::keywords;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The most signals that a profile may have besides the video and the dimming signal. Each needs a thread, and a place
/// in systemd's file descriptor store.
pub const MOST_SIGNALS: usize = 40;

/// The rise time of an LCD supply if neither the profile nor the configuration gives one.
pub const USUAL_LCD_RISE_MS: f64 = 1.0;
/// The rise time of a backlight supply if neither the profile nor the configuration gives one.
pub const USUAL_BACKLIGHT_RISE_MS: f64 = 20.0;

keywords! {
    /// What a signal does. The roles are listed in the usual order of switching on.
    pub enum Role {
        LcdSupply = "lcd-supply",
        Video = "video",
        /// A control input of the LCD, such as a reset.
        Pin = "pin",
        BacklightSupply = "backlight-supply",
        Dimming = "dimming",
        /// The backlight enable, VBLON.
        Light = "light",
    }
}

impl Role {
    pub fn is_backlight(self) -> bool {
        self >= Self::BacklightSupply
    }

    pub fn is_supply(self) -> bool {
        matches!(self, Self::LcdSupply | Self::BacklightSupply)
    }
}

keywords! {
    /// A signal's logical level. On is the level that it has while the panel runs, whether that is high or low.
    #[derive(enum_map::Enum)]
    pub enum Level {
        Off = "off",
        On = "on",
    }
}

impl From<bool> for Level {
    fn from(on: bool) -> Self {
        if on { Self::On } else { Self::Off }
    }
}

keywords! {
    /// The option that a pin selects while it is on. Any other pin is on whenever the panel is.
    pub enum Selection {
        LocalDimming = "local-dimming",
        Vesa = "vesa",
        Jeida = "jeida",
    }
}

/// The datasheet's limits on a supply's rise, fall or dip, which the board must keep.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Ramp {
    /// The datasheet's name for this time, such as t1.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub symbol: String,
    /// The shortest time allowed, in milliseconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min: Option<f64>,
    /// The longest time allowed, in milliseconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max: Option<f64>,
    /// The time that is assumed unless the configuration gives the board's own. The default is `max`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub usual: Option<f64>,
}

/// A signal's role, with what else the datasheet says about it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SignalSpec {
    /// What the signal does. "light" is the backlight enable, and "pin" is a control input of the LCD.
    pub role: Role,
    /// The limits on the signal's rise time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rise_ms: Option<Ramp>,
    /// The limits on the signal's fall time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fall_ms: Option<Ramp>,
    /// The limits on a dip of the supply. They are for the board's designer, and paneld does not act on them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dip_ms: Option<Ramp>,
    /// The level that the panel sees when nothing drives this input.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub open: Option<Level>,
    /// The option that this pin selects. The pin is on only while that option is chosen.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub selects: Option<Selection>,
}

impl From<Role> for SignalSpec {
    fn from(role: Role) -> Self {
        Self { role, rise_ms: None, fall_ms: None, dip_ms: None, open: None, selects: None }
    }
}

impl SignalSpec {
    /// Returns the limits on the rise or the fall that takes the signal to `level`.
    pub fn ramp(&self, level: Level) -> Option<&Ramp> {
        if level == Level::On { self.rise_ms.as_ref() } else { self.fall_ms.as_ref() }
    }
}

/// An index into one profile's [`Signals`]. The video and the dimming signal always come first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Signal(u8);

impl Signal {
    pub const VIDEO: Self = Self(0);
    pub const DIMMING: Self = Self(1);

    pub const fn at(index: usize) -> Self {
        Self(index as u8)
    }

    pub fn index(self) -> usize {
        self.0.into()
    }

    /// Whether the signal can be on a GPIO line, which all but the video and the dimming signal can.
    pub fn is_line(self) -> bool {
        self > Self::DIMMING
    }
}

impl enum_map::Enum for Signal {
    const LENGTH: usize = MOST_SIGNALS + 2;

    fn from_usize(index: usize) -> Self {
        Self::at(index)
    }

    fn into_usize(self) -> usize {
        self.index()
    }
}

impl<V> enum_map::EnumArray<V> for Signal {
    type Array = [V; MOST_SIGNALS + 2];
}

pub type BySignal<T> = enum_map::EnumMap<Signal, T>;

/// A set of signals, with one bit for each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SignalSet(u64);

impl SignalSet {
    pub const NONE: Self = Self(0);

    pub fn has(self, signal: Signal) -> bool {
        self.0 >> signal.0 & 1 == 1
    }

    pub fn set(&mut self, signal: Signal, is_in: bool) {
        *self = if is_in { *self | signal } else { *self - signal };
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn intersects(self, other: impl Into<Self>) -> bool {
        !(self & other).is_empty()
    }

    pub fn iter(mut self) -> impl Iterator<Item = Signal> + Clone {
        std::iter::from_fn(move || {
            if self.is_empty() {
                return None;
            }
            let first = Signal(self.0.trailing_zeros() as u8);
            // This clears the lowest bit that is set.
            self.0 &= self.0 - 1;
            Some(first)
        })
    }

    pub fn filter(self, mut keep: impl FnMut(Signal) -> bool) -> Self {
        self.iter().filter(|&signal| keep(signal)).collect()
    }
}

impl From<Signal> for SignalSet {
    fn from(signal: Signal) -> Self {
        Self(1 << signal.0)
    }
}

impl<T: Into<Self>> FromIterator<T> for SignalSet {
    fn from_iter<I: IntoIterator<Item = T>>(parts: I) -> Self {
        parts.into_iter().fold(Self::NONE, BitOr::bitor)
    }
}

impl<T: Into<Self>> BitOr<T> for SignalSet {
    type Output = Self;

    fn bitor(self, other: T) -> Self {
        Self(self.0 | other.into().0)
    }
}

impl<T: Into<Self>> BitOrAssign<T> for SignalSet {
    fn bitor_assign(&mut self, other: T) {
        self.0 |= other.into().0;
    }
}

impl<T: Into<Self>> BitAnd<T> for SignalSet {
    type Output = Self;

    fn bitand(self, other: T) -> Self {
        Self(self.0 & other.into().0)
    }
}

impl<T: Into<Self>> Sub<T> for SignalSet {
    type Output = Self;

    fn sub(self, other: T) -> Self {
        Self(self.0 & !other.into().0)
    }
}

/// The signals of one profile, indexed by [`Signal`].
#[derive(Clone, Debug, PartialEq)]
pub struct Signals {
    named: Vec<NamedSignal>,
}

#[derive(Clone, Debug, PartialEq)]
struct NamedSignal {
    name: String,
    spec: SignalSpec,
}

impl Signals {
    /// Numbers the signals by role and name, so that their order in the file does not matter. Adds the video and the
    /// dimming signal if they are missing.
    pub fn new(mut named: Vec<(String, SignalSpec)>) -> Self {
        for (name, role) in [("LVDS", Role::Video), ("DIM", Role::Dimming)] {
            if !named.iter().any(|(_, spec)| spec.role == role) {
                named.push((name.into(), role.into()));
            }
        }
        // The video and the dimming signal come first, and the pins last.
        let rank = |role| (!matches!(role, Role::Video | Role::Dimming), role == Role::Pin, role);
        named.sort_by_key(|(name, spec)| (rank(spec.role), name.to_lowercase()));
        named.truncate(MOST_SIGNALS + 2);
        Self { named: named.into_iter().map(|(name, spec)| NamedSignal { name, spec }).collect() }
    }

    pub fn all(&self) -> SignalSet {
        (0..self.named.len()).map(Signal::at).collect()
    }

    pub fn with_role(&self, role: Role) -> SignalSet {
        self.all().filter(|signal| self[signal].role == role)
    }

    /// Sorts `signals` by role, which is the order in which a datasheet draws them.
    pub fn in_order(&self, signals: SignalSet) -> Vec<Signal> {
        let mut ordered: Vec<_> = signals.iter().collect();
        ordered.sort_by_key(|&signal| self[signal].role);
        ordered
    }

    pub fn name(&self, signal: Signal) -> &str {
        &self.named[signal.index()].name
    }

    /// Finds a signal by its name, in any letter case.
    pub fn named(&self, name: &str) -> Option<Signal> {
        self.named.iter().position(|signal| signal.name.eq_ignore_ascii_case(name)).map(Signal::at)
    }

    /// Returns the pins that select this option.
    pub fn selecting(&self, selection: Selection) -> SignalSet {
        self.all().filter(|signal| self[signal].selects == Some(selection))
    }
}

impl Index<Signal> for Signals {
    type Output = SignalSpec;

    fn index(&self, signal: Signal) -> &SignalSpec {
        &self.named[signal.index()].spec
    }
}
