//! Video modes, held against a panel's timing window.
//!
//! A DRM mode counts both LVDS channels and a datasheet counts one, so the clock and every
//! horizontal figure differ by the number of channels.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::profile::{Profile, Range};

/// How near a mode's rate must be to count as the one asked for: 59.94 Hz is not 60.
const SAME_RATE: f64 = 0.0005;

/// The figures of a DRM mode that a DE-only panel sees.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Timing {
    pub width: u16,
    pub height: u16,
    pub clock_khz: u32,
    pub htotal: u16,
    pub vtotal: u16,
}

/// How one direction's blanking is divided. The panel ignores sync, but DRM wants a pulse.
#[derive(Debug, PartialEq)]
pub struct Blanking {
    pub front: u16,
    pub sync: u16,
    pub back: u16,
}

/// One row of the window, with a mode's value for it.
pub struct Row {
    pub name: &'static str,
    pub unit: &'static str,
    pub value: f64,
    pub range: Range,
}

impl Row {
    pub fn rounded(&self) -> f64 {
        (self.value * 1000.0).round() / 1000.0
    }
}

impl Timing {
    pub fn typical(profile: &Profile) -> Self {
        let (window, channels) = (&profile.timing, f64::from(profile.channels));
        Self::of(
            profile,
            (window.clock_mhz.typ * 1000.0 * channels).round() as u32,
            (window.line_clocks.typ * channels).round() as u16,
            window.frame_lines.typ.round() as u16,
        )
    }

    pub fn of(profile: &Profile, clock_khz: u32, htotal: u16, vtotal: u16) -> Self {
        Self { width: profile.pixels.width, height: profile.pixels.height, clock_khz, htotal, vtotal }
    }

    /// The mode for `hz` whose clock, and then whose line period, is nearest the typical one.
    /// A PLL that makes the typical clock then serves the film rates too.
    pub fn for_refresh(profile: &Profile, hz: f64) -> Result<Self, String> {
        let window = &profile.timing;
        if !window.frame_hz.contains(hz) {
            return Err(format!("{} allows a frame rate of {}", profile.name, window.frame_hz.describe("Hz")));
        }
        let typical = Self::typical(profile);
        let whole = |range: Range| range.min.ceil() as u16..=range.max as u16;
        let totals =
            whole(window.line_clocks).flat_map(|clocks| whole(window.frame_lines).map(move |lines| (clocks, lines)));
        totals
            .map(|(clocks, vtotal)| {
                let htotal = clocks * profile.channels as u16;
                let clock_khz = (f64::from(htotal) * f64::from(vtotal) * hz / 1000.0).round();
                Self::of(profile, clock_khz as u32, htotal, vtotal)
            })
            .filter(|mode| mode.broken_row(profile).is_none())
            .min_by_key(|mode| (mode.clock_khz.abs_diff(typical.clock_khz), mode.htotal.abs_diff(typical.htotal)))
            .ok_or_else(|| format!("no mode at that rate keeps all five rows of {}'s timing table", profile.name))
    }

    pub fn refresh_hz(&self) -> f64 {
        f64::from(self.clock_khz) * 1000.0 / (f64::from(self.htotal) * f64::from(self.vtotal))
    }

    pub fn period(&self) -> Duration {
        Duration::try_from_secs_f64(1.0 / self.refresh_hz()).unwrap_or_default()
    }

    pub fn has_rate(&self, hz: f64) -> bool {
        (self.refresh_hz() / hz - 1.0).abs() < SAME_RATE
    }

    pub fn rows(&self, profile: &Profile) -> [Row; 5] {
        let (window, channels) = (&profile.timing, f64::from(profile.channels));
        let (clock_khz, htotal) = (f64::from(self.clock_khz), f64::from(self.htotal));
        let row = |name, unit, value, range| Row { name, unit, value, range };
        [
            row("clock", "MHz", clock_khz / 1000.0 / channels, window.clock_mhz),
            row("line period Th", "clocks", htotal / channels, window.line_clocks),
            row("frame period Tv", "lines", self.vtotal.into(), window.frame_lines),
            row("line rate", "kHz", clock_khz / htotal, window.line_khz),
            row("frame rate", "Hz", self.refresh_hz(), window.frame_hz),
        ]
    }

    fn broken_row(&self, profile: &Profile) -> Option<Row> {
        self.rows(profile).into_iter().find(|row| !row.range.contains(row.value))
    }

    /// Holds the mode against the window, and names the first row that it breaks.
    pub fn check(&self, profile: &Profile) -> Result<(), String> {
        let (name, pixels) = (&profile.name, profile.pixels);
        if (self.width, self.height) != (pixels.width, pixels.height) {
            let Self { width, height, .. } = self;
            return Err(format!("it is {width}x{height}, and {name} is {}x{}", pixels.width, pixels.height));
        }
        if let Some(row) = self.broken_row(profile) {
            let allowed = row.range.describe(row.unit);
            return Err(format!("its {} is {} {}, and {name} allows {allowed}", row.name, row.rounded(), row.unit));
        }
        if !u32::from(self.htotal).is_multiple_of(profile.channels) {
            return Err(format!("its line of {} pixels does not divide between two channels", self.htotal));
        }
        Ok(())
    }

    /// In the proportions of the usual 1080p mode, 88/44/148, and even where there is room.
    pub fn horizontal(&self) -> Blanking {
        let blank = self.htotal.saturating_sub(self.width);
        let part = |of_280: u32| ((u32::from(blank) * of_280 / 280) as u16 & !1).max(1);
        Blanking::around(blank, part(88), part(44))
    }

    pub fn vertical(&self) -> Blanking {
        let blank = self.vtotal.saturating_sub(self.height);
        Blanking::around(blank, (blank / 3).clamp(1, 4), (blank / 3).clamp(1, 5))
    }
}

impl Blanking {
    fn around(blank: u16, front: u16, sync: u16) -> Self {
        Self { front, sync, back: blank.saturating_sub(front + sync) }
    }
}

impl std::fmt::Display for Timing {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { width, height, htotal, vtotal, .. } = self;
        let (hz, mhz) = (self.refresh_hz(), f64::from(self.clock_khz) / 1000.0);
        write!(f, "{width}x{height} at {hz:.2} Hz ({mhz} MHz, {htotal}x{vtotal})")
    }
}

/// What the configuration asks of the mode.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Wanted {
    Any,
    Refresh(f64),
    Exactly(Timing),
}

impl Wanted {
    /// The mode to set when the connector offers none that will do.
    pub fn build(self, profile: &Profile) -> Result<Timing, String> {
        match self {
            Self::Any => Ok(Timing::typical(profile)),
            Self::Refresh(hz) if Timing::typical(profile).refresh_hz() == hz => Ok(Timing::typical(profile)),
            Self::Refresh(hz) => Timing::for_refresh(profile, hz),
            Self::Exactly(timing) => timing.check(profile).map(|()| timing),
        }
    }

    pub fn accepts(self, profile: &Profile, offered: Timing) -> bool {
        offered.check(profile).is_ok()
            && match self {
                Self::Any => true,
                Self::Refresh(hz) => offered.has_rate(hz),
                Self::Exactly(timing) => offered == timing,
            }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::panel::builtin;

    fn p650() -> Profile {
        builtin::find("P650HVN05.1").unwrap().0
    }

    #[test]
    fn usual_rates_keep_the_typical_clock() {
        for (hz, htotal, vtotal) in [(60.0, 2200, 1125), (50.0, 2200, 1350), (48.0, 2250, 1375)] {
            let expected = Timing::of(&p650(), 148_500, htotal, vtotal);
            assert_eq!(Timing::for_refresh(&p650(), hz), Ok(expected));
        }
    }

    #[test]
    fn every_rate_in_the_window_has_a_legal_mode() {
        let profile = p650();
        for hz in [47.0, 47.952, 53.3, 59.94, 63.0] {
            let mode = Timing::for_refresh(&profile, hz).unwrap();
            assert_eq!(mode.check(&profile), Ok(()));
            assert!(mode.has_rate(hz), "{mode} for {hz}");
            assert!(mode.horizontal().back > 0 && mode.vertical().back > 0);
        }
    }

    #[test]
    fn a_refusal_names_the_row() {
        let refusal = |clock, h, v| Timing::of(&p650(), clock, h, v).check(&p650()).unwrap_err();
        assert_eq!(
            refusal(148_500, 2060, 1125),
            "its frame rate is 64.078 Hz, and P650HVN05.1 allows 47 to 63 Hz (typical 60)"
        );
        assert!(refusal(123_750, 2200, 1125).starts_with("its line rate is 56.25 kHz"));
        assert!(refusal(170_000, 2400, 1200).starts_with("its clock is 85 MHz"));
        assert!(refusal(138_500, 2000, 1125).starts_with("its line period Th is 1000 clocks"));
        assert!(refusal(148_500, 2200, 1095).starts_with("its frame period Tv is 1095 lines"));
        assert!(refusal(148_500, 2201, 1125).contains("two channels"));
    }

    #[test]
    fn the_typical_mode_has_the_usual_porches() {
        let mode = Timing::typical(&p650());
        assert_eq!(mode.horizontal(), Blanking { front: 88, sync: 44, back: 148 });
        assert_eq!(mode.vertical(), Blanking { front: 4, sync: 5, back: 36 });
    }

    #[test]
    fn an_offered_mode_must_be_legal_and_at_the_rate_asked_for() {
        let profile = p650();
        let ntsc = Timing::of(&profile, 148_352, 2200, 1125);
        assert!(Wanted::Any.accepts(&profile, ntsc));
        assert!(Wanted::Refresh(59.94).accepts(&profile, ntsc));
        assert!(!Wanted::Refresh(60.0).accepts(&profile, ntsc));
        // Television's 1080p50 has too slow a line rate for these panels.
        assert!(!Wanted::Refresh(50.0).accepts(&profile, Timing::of(&profile, 148_500, 2640, 1125)));
        assert!(!Wanted::Any.accepts(&profile, Timing { width: 1024, ..ntsc }));
    }
}
