//! Video modes, and the choice of one that suits both the panel and the configuration.
//!
//! Every figure here counts both LVDS channels, as DRM does.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::profile::Profile;
use super::timing_table::{POSSIBLE_FRAME_HZ, Polarity, TimingTable};

/// A mode has the requested rate if it is within this share of it. That keeps 59.94 Hz apart from 60 Hz.
const RATE_TOLERANCE: f64 = 0.0005;

/// The figures of a DRM mode that a DE-only panel sees.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Timing {
    pub width: u16,
    pub height: u16,
    pub clock_khz: u32,
    pub htotal: u16,
    pub vtotal: u16,
}

/// The front porch, the sync pulse and the back porch of one axis, in pixels or lines.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Blanking {
    pub front: u16,
    pub sync: u16,
    pub back: u16,
}

/// A timing with its sync pulses.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mode {
    pub timing: Timing,
    pub horizontal: Blanking,
    pub vertical: Blanking,
    /// A polarity of None leaves the choice to the driver.
    pub hsync: Option<Polarity>,
    pub vsync: Option<Polarity>,
}

impl Mode {
    /// Checks the mode against the profile's timing table. The error names the first row that it breaks.
    pub fn check(&self, profile: &Profile) -> Result<(), String> {
        self.check_against(&profile.timing, &profile.name)
    }

    /// `name` is what the error calls the panel.
    fn check_against(&self, table: &TimingTable, name: &str) -> Result<(), String> {
        let Timing { width, height, htotal, vtotal, .. } = self.timing;
        let panel_width = table.horizontal.active;
        let panel_height = table.vertical.active;
        if width != panel_width || height != panel_height {
            return Err(format!("it is {width}x{height}, and {name} is {panel_width}x{panel_height}"));
        }
        if let Some(row) = table.rows(self).find(|row| !row.holds) {
            return Err(row.describe_violation(name));
        }
        if !table.allows(self.timing) {
            return Err(format!("the porches and sync pulses of {name} cannot make {htotal}x{vtotal} in all"));
        }
        if f64::from(htotal) % table.horizontal.step() != 0.0 {
            return Err(format!("its line of {htotal} pixels does not divide between two channels"));
        }
        let pulses =
            [("Hsync", self.hsync, table.horizontal.sync_active), ("Vsync", self.vsync, table.vertical.sync_active)];
        for (pulse, actual, wanted) in pulses {
            if let (Some(actual), Some(wanted)) = (actual, wanted)
                && actual != wanted
            {
                return Err(format!("its {pulse} is active {actual}, and {name}'s is active {wanted}"));
            }
        }
        Ok(())
    }
}

impl Timing {
    /// Finds a legal timing with a frame rate of `hz`, or says why there is none.
    pub fn for_refresh(profile: &Profile, hz: f64) -> Result<Self, String> {
        let Profile { name, timing: table, .. } = profile;
        if !table.frame_hz.contains(hz) {
            return Err(format!("{name} allows a frame rate of {}", table.frame_hz.describe("Hz")));
        }
        let found = if POSSIBLE_FRAME_HZ.contains(&hz) { table.at_rate(hz) } else { None };
        found.ok_or_else(|| {
            format!("no mode at that rate keeps every row of {name}'s timing table; its own is {}", table.typical)
        })
    }

    pub fn refresh_hz(&self) -> f64 {
        f64::from(self.clock_khz) * 1000.0 / (f64::from(self.htotal) * f64::from(self.vtotal))
    }

    pub fn period(&self) -> Duration {
        Duration::try_from_secs_f64(1.0 / self.refresh_hz()).unwrap_or_default()
    }

    pub fn has_rate(&self, hz: f64) -> bool {
        (self.refresh_hz() / hz - 1.0).abs() < RATE_TOLERANCE
    }

    /// Divides the blanking in the proportions of the usual 1080p mode, 88/44/148 of 280, with an even front porch and
    /// sync where there is room. A DE-only panel ignores the sync pulse, but DRM requires one.
    pub(super) fn usual_horizontal(&self) -> Blanking {
        let blank = self.htotal.saturating_sub(self.width);
        let part = |of_280: u32| ((u32::from(blank) * of_280 / 280) as u16 & !1).max(1);
        Blanking::with_total(blank, part(88), part(44))
    }

    /// Gives the front porch 4 lines and the sync 5, as 1080p does, or fewer if the blanking is short.
    pub(super) fn usual_vertical(&self) -> Blanking {
        let blank = self.vtotal.saturating_sub(self.height);
        Blanking::with_total(blank, (blank / 3).clamp(1, 4), (blank / 3).clamp(1, 5))
    }
}

impl Blanking {
    /// Gives the back porch what is left of `blank`. If that is too short, the front porch shrinks first.
    fn with_total(blank: u16, front: u16, sync: u16) -> Self {
        let front = front.min(blank.saturating_sub(sync));
        Self { front, sync: sync.min(blank), back: blank.saturating_sub(front + sync) }
    }
}

impl std::fmt::Display for Timing {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { width, height, htotal, vtotal, .. } = self;
        let hz = self.refresh_hz();
        let mhz = f64::from(self.clock_khz) / 1000.0;
        write!(f, "{width}x{height} at {hz:.2} Hz ({mhz} MHz, {htotal}x{vtotal})")
    }
}

/// What the configuration asks of the mode.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ModeRequest {
    Any,
    Refresh(f64),
    Exactly(Timing),
}

impl ModeRequest {
    /// Returns the timing to set when the connector offers no acceptable mode.
    pub fn build(self, profile: &Profile) -> Result<Timing, String> {
        let typical = profile.timing.typical;
        match self {
            Self::Any => Ok(typical),
            Self::Refresh(hz) if typical.refresh_hz() == hz => Ok(typical),
            Self::Refresh(hz) => Timing::for_refresh(profile, hz),
            Self::Exactly(timing) => profile.timing.mode(timing).check(profile).map(|()| timing),
        }
    }

    /// Whether a mode that the connector offers is legal for the panel and satisfies this request.
    pub fn accepts(self, table: &TimingTable, offered: Mode) -> bool {
        let wanted = table.mode(offered.timing);
        // A mode without a polarity leaves it to the driver, which will not do if the table gives one.
        let has_polarities =
            wanted.hsync.or(offered.hsync) == offered.hsync && wanted.vsync.or(offered.vsync) == offered.vsync;
        let is_requested = match self {
            Self::Any => true,
            Self::Refresh(hz) => offered.timing.has_rate(hz),
            Self::Exactly(timing) => offered.timing == timing,
        };
        offered.check_against(table, "the panel").is_ok() && has_polarities && is_requested
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::panel::builtin;

    fn p650() -> Profile {
        builtin::find("P650HVN05.1").unwrap().0
    }

    fn mode(profile: &Profile, clock_khz: u32, htotal: u16, vtotal: u16) -> Mode {
        profile.timing.mode(profile.timing.timing(clock_khz, htotal, vtotal))
    }

    #[test]
    fn an_offered_mode_must_have_the_porches_and_polarities_that_the_table_gives() {
        let profile = builtin::find("LP097X02-SLQ1").unwrap().0;
        let typical = profile.timing.mode(profile.timing.typical);
        assert_eq!(typical.horizontal, Blanking { front: 260, sync: 320, back: 480 });
        assert_eq!((typical.vertical, typical.vsync), (Blanking { front: 16, sync: 10, back: 6 }, Some(Polarity::Low)));
        assert!(
            ModeRequest::Any.accepts(&profile.timing, typical)
                && !ModeRequest::Any.accepts(&profile.timing, Mode { hsync: None, ..typical })
        );
        let refusal = |mode: Mode| mode.check(&profile).unwrap_err();
        assert!(refusal(Mode { hsync: Some(Polarity::High), ..typical }).starts_with("its Hsync is active high"));
        let narrow = Blanking { front: 320, sync: 180, back: 560 };
        assert!(refusal(Mode { horizontal: narrow, ..typical }).starts_with("its line sync is 180 clocks"));
        for hz in [54.0, 57.0, 66.0] {
            assert_eq!(profile.timing.mode(Timing::for_refresh(&profile, hz).unwrap()).check(&profile), Ok(()));
        }
    }

    #[test]
    fn usual_rates_keep_the_typical_clock() {
        for (hz, htotal, vtotal) in [(60.0, 2200, 1125), (50.0, 2200, 1350), (48.0, 2250, 1375)] {
            let expected = p650().timing.timing(148_500, htotal, vtotal);
            assert_eq!(Timing::for_refresh(&p650(), hz), Ok(expected));
        }
    }

    #[test]
    fn every_allowed_rate_has_a_legal_mode() {
        let profile = p650();
        for hz in [47.0, 47.952, 53.3, 59.94, 63.0] {
            let mode = Timing::for_refresh(&profile, hz).unwrap();
            assert!(mode.has_rate(hz), "{mode} for {hz}");
            let mode = profile.timing.mode(mode);
            assert_eq!(mode.check(&profile), Ok(()));
            assert!(mode.horizontal.back > 0 && mode.vertical.back > 0);
        }
    }

    #[test]
    fn a_refusal_names_the_row() {
        let refusal = |clock, h, v| mode(&p650(), clock, h, v).check(&p650()).unwrap_err();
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
        let mode = p650().timing.mode(p650().timing.typical);
        assert_eq!(mode.horizontal, Blanking { front: 88, sync: 44, back: 148 });
        assert_eq!(mode.vertical, Blanking { front: 4, sync: 5, back: 36 });
    }

    #[test]
    fn an_offered_mode_must_be_legal_and_at_the_rate_asked_for() {
        let profile = p650();
        let ntsc = mode(&profile, 148_352, 2200, 1125);
        assert!(ModeRequest::Any.accepts(&profile.timing, ntsc));
        assert!(ModeRequest::Refresh(59.94).accepts(&profile.timing, ntsc));
        assert!(!ModeRequest::Refresh(60.0).accepts(&profile.timing, ntsc));
        // Television's 1080p50 has too slow a line rate for these panels.
        assert!(!ModeRequest::Refresh(50.0).accepts(&profile.timing, mode(&profile, 148_500, 2640, 1125)));
        assert!(
            !ModeRequest::Any.accepts(&profile.timing, Mode { timing: Timing { width: 1024, ..ntsc.timing }, ..ntsc })
        );
    }
}
