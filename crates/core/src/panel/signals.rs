//! A panel's signals, as its profile names them.

use std::ops::{BitAnd, BitOr, BitOrAssign, Index, Sub};

use paneld_base::keyword::keywords;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Besides the video and the dimming signal. Each has a thread and a descriptor in the descriptor store.
pub const MOST_SIGNALS: usize = 40;

keywords! {
    /// In the usual order of switching on.
    pub enum Role {
        LcdSupply = "lcd-supply",
        Video = "video",
        Pin = "pin",
        BacklightSupply = "backlight-supply",
        Dimming = "dimming",
        /// The backlight's enable.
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
    /// On is the level that a running panel has, whether that is high or low.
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
    /// What a pin asks of the panel, if it is not simply on whenever the panel is.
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
    #[serde(skip_serializing_if = "String::is_empty")]
    pub symbol: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub min: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max: Option<f64>,
    /// What a board is taken to have unless its configuration says. By default, max.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub usual: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SignalSpec {
    pub role: Role,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rise_ms: Option<Ramp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fall_ms: Option<Ramp>,
    /// For the board's designer; paneld does nothing with it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dip_ms: Option<Ramp>,
    /// What the panel makes of this input when nothing drives it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub open: Option<Level>,
    /// The pin is on only when this is chosen.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub selects: Option<Selection>,
}

impl From<Role> for SignalSpec {
    fn from(role: Role) -> Self {
        Self { role, rise_ms: None, fall_ms: None, dip_ms: None, open: None, selects: None }
    }
}

impl SignalSpec {
    pub fn ramp(&self, level: Level) -> Option<&Ramp> {
        if level == Level::On { self.rise_ms.as_ref() } else { self.fall_ms.as_ref() }
    }
}

/// A place in one profile's [`Signals`].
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
            let first = (self.0 != 0).then(|| Signal(self.0.trailing_zeros() as u8))?;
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

#[derive(Clone, Debug, PartialEq)]
pub struct Signals(Vec<(String, SignalSpec)>);

impl Signals {
    /// Numbers the signals by role and name, so that their order in the file means nothing.
    pub fn new(mut named: Vec<(String, SignalSpec)>) -> Self {
        for (name, role) in [("LVDS", Role::Video), ("DIM", Role::Dimming)] {
            if !named.iter().any(|(_, traits)| traits.role == role) {
                named.push((name.into(), role.into()));
            }
        }
        let rank = |role| (!matches!(role, Role::Video | Role::Dimming), role == Role::Pin, role);
        named.sort_by_key(|(name, traits)| (rank(traits.role), name.to_lowercase()));
        named.truncate(MOST_SIGNALS + 2);
        Self(named)
    }

    pub fn all(&self) -> SignalSet {
        (0..self.0.len()).map(Signal::at).collect()
    }

    pub fn with_role(&self, role: Role) -> SignalSet {
        self.all().filter(|signal| self[signal].role == role)
    }

    /// In the order in which a datasheet draws them.
    pub fn in_order(&self, signals: SignalSet) -> Vec<Signal> {
        let mut ordered: Vec<_> = signals.iter().collect();
        ordered.sort_by_key(|&signal| self[signal].role);
        ordered
    }

    pub fn name(&self, signal: Signal) -> &str {
        &self.0[signal.index()].0
    }

    /// In any letter case.
    pub fn named(&self, name: &str) -> Option<Signal> {
        self.0.iter().position(|(own, _)| own.eq_ignore_ascii_case(name)).map(Signal::at)
    }

    pub fn selecting(&self, selection: Selection) -> SignalSet {
        self.all().filter(|signal| self[signal].selects == Some(selection))
    }
}

impl Index<Signal> for Signals {
    type Output = SignalSpec;

    fn index(&self, signal: Signal) -> &SignalSpec {
        &self.0[signal.index()].1
    }
}
