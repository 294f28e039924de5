//! The datasheet's rules, held against a record of edges.
//!
//! This judges the simulator and the virtual board's kernel trace alike. It imports nothing, so
//! that a mistake in the sequencer cannot be repeated here. Times are in milliseconds.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Wire {
    Vdd,
    Lvds,
    LdEn,
    Lvdsord,
    Vddb,
    Dimming,
    Vblon,
}
use Wire::{Dimming, LdEn, Lvds, Lvdsord, Vblon, Vdd, Vddb};

#[derive(Clone, Debug, Default)]
pub struct Datasheet {
    pub t2: (f64, f64),
    pub t3: f64,
    pub t4: f64,
    pub t5: f64,
    pub t7: f64,
    pub t8: (f64, f64),
    pub t9: f64,
    /// T2, T3, T4 and T5.
    pub backlight: [f64; 4],
    /// As fractions of the period.
    pub duty: (f64, f64),
    pub pwm_hz: (f64, f64),
    pub vdd_rise: f64,
    pub vdd_fall: f64,
    pub vddb_rise: f64,
    /// The wires that the record cannot see.
    pub unseen: Vec<Wire>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Measurement {
    pub symbol: &'static str,
    pub from: Wire,
    pub to: Wire,
    pub ms: f64,
    pub min: f64,
    pub max: f64,
}

pub struct Checker {
    sheet: Datasheet,
    high: [bool; 7],
    /// None for a wire that has not moved since before the record.
    moved_at: [Option<f64>; 7],
    /// The wires that have gone high since VDD did.
    risen: [bool; 7],
    framed: bool,
    pwm: (f64, f64),
    pub edges: u64,
    /// Wrong orders and cut minima.
    pub violations: Vec<String>,
    /// Missed maxima.
    pub overruns: Vec<String>,
    /// The latest of each interval.
    pub measurements: Vec<Measurement>,
}

impl Checker {
    /// `high` are the wires that were high before the record began.
    pub fn new(sheet: Datasheet, high: &[Wire]) -> Self {
        let high = [Vdd, Lvds, LdEn, Lvdsord, Vddb, Dimming, Vblon].map(|wire| high.contains(&wire));
        Self {
            pwm: (sheet.duty.1, sheet.pwm_hz.0),
            sheet,
            high,
            moved_at: [None; 7],
            risen: high,
            framed: high[Lvds as usize],
            edges: 0,
            violations: Vec::new(),
            overruns: Vec::new(),
            measurements: Vec::new(),
        }
    }

    pub fn is_high(&self, wire: Wire) -> bool {
        self.high[wire as usize]
    }

    fn sees(&self, wire: Wire) -> bool {
        !self.sheet.unseen.contains(&wire)
    }

    /// Without VBLON, anything that feeds the backlight may be making light.
    fn makes_light(&self, wire: Wire) -> bool {
        wire == Vblon || (!self.sees(Vblon) && matches!(wire, Vddb | Dimming))
    }

    /// A whole frame has reached the panel.
    pub fn frame(&mut self) {
        self.framed = self.is_high(Lvds);
    }

    pub fn pwm(&mut self, at: f64, duty: f64, hz: f64) {
        self.pwm = (duty, hz);
        self.edge(at, Dimming, duty > 0.0);
        self.check_pwm(at);
    }

    fn check_pwm(&mut self, at: f64) {
        let ((duty, hz), Datasheet { duty: duties, pwm_hz, .. }) = (self.pwm, &self.sheet);
        let within = |value: f64, (min, max): (f64, f64)| value >= min * (1.0 - 1e-6) && value <= max * (1.0 + 1e-6);
        let lit = self.is_high(Dimming) && (self.is_high(Vblon) || !self.sees(Vblon));
        if lit && !(within(duty, *duties) && within(hz, *pwm_hz)) {
            self.violations.push(format!("duty: lit at {duty} of {hz} Hz, at {at:.3} ms"));
        }
    }

    pub fn edge(&mut self, at: f64, wire: Wire, high: bool) {
        if self.is_high(wire) == high || !self.sees(wire) {
            return;
        }
        if high {
            self.rising(at, wire)
        } else {
            self.falling(at, wire)
        }
        (self.high[wire as usize], self.moved_at[wire as usize]) = (high, Some(at));
        self.risen[wire as usize] |= high;
        self.edges += 1;
        if wire == Vblon {
            self.check_pwm(at);
        }
    }

    fn rising(&mut self, at: f64, wire: Wire) {
        let Datasheet { t2, t3, t7, t8, backlight: [lead, strike, ..], vdd_rise, vdd_fall, vddb_rise, .. } = self.sheet;
        let at_least = |min| (min, f64::INFINITY);
        match wire {
            Vdd => {
                self.after("t7", (Vdd, false), vdd_fall, (wire, at), at_least(t7));
                self.risen = [false; 7];
            }
            Lvds if !self.sees(Vdd) => self.after("t7", (Lvds, false), vdd_fall, (wire, at), at_least(t7)),
            Lvds => self.after("t2", (Vdd, true), vdd_rise, (wire, at), t2),
            LdEn | Lvdsord => {
                // The maximum is for the power-up. Later, a pin may be switched at any time.
                let running = self.risen[wire as usize] || self.risen[Vblon as usize];
                self.after("t8", (Vdd, true), vdd_rise, (wire, at), if running { at_least(t8.0) } else { t8 });
            }
            Dimming => self.after("T2", (Vddb, true), vddb_rise, (wire, at), at_least(lead)),
            Vblon if self.sees(Dimming) => self.after("T3", (Dimming, true), 0.0, (wire, at), at_least(strike)),
            Vblon => self.after("T2+T3", (Vddb, true), vddb_rise, (wire, at), at_least(lead + strike)),
            Vddb => {}
        }
        if self.makes_light(wire) {
            self.after("t3", (Lvds, true), 0.0, (wire, at), at_least(t3));
            if !self.framed {
                self.violations.push(format!("frame: {wire:?} rose before any frame, at {at:.3} ms"));
            }
        }
    }

    fn falling(&mut self, at: f64, wire: Wire) {
        let Datasheet { t4, t5, t9, backlight: [.., quench, lag], .. } = self.sheet;
        let earlier = match wire {
            Lvds => {
                [Vblon, Dimming, Vddb].into_iter().filter(|&w| self.makes_light(w)).map(|w| ("t4", w, t4)).collect()
            }
            Vdd => vec![("t5", Lvds, t5), ("t9", LdEn, t9), ("t9", Lvdsord, t9)],
            Dimming => vec![("T4", Vblon, quench)],
            Vddb if self.sees(Dimming) => vec![("T5", Dimming, lag)],
            Vddb => vec![("T4+T5", Vblon, quench + lag)],
            LdEn | Lvdsord | Vblon => vec![],
        };
        for (symbol, other, min) in earlier {
            self.after(symbol, (other, false), 0.0, (wire, at), (min, f64::INFINITY));
        }
        self.framed &= wire != Lvds;
    }

    /// The edge of `to` must find `from` at `level`, for between `min` and `max` after its `ramp`.
    fn after(
        &mut self,
        symbol: &'static str,
        (from, level): (Wire, bool),
        ramp: f64,
        (to, at): (Wire, f64),
        (min, max): (f64, f64),
    ) {
        // Finer than any clock here, and coarser than the rounding of these sums.
        const RESOLUTION: f64 = 1e-4;
        if !self.sees(from) {
            return;
        }
        if self.is_high(from) != level {
            let state = if level { "low" } else { "high" };
            return self.violations.push(format!("{symbol}: {to:?} moved while {from:?} was {state}, at {at:.3} ms"));
        }
        let Some(since) = self.moved_at[from as usize] else { return };
        let ms = at - since - ramp;
        let finding = || format!("{symbol}: {from:?} to {to:?} took {ms:.3} ms, at {at:.3} ms");
        if ms < min - RESOLUTION {
            self.violations.push(finding());
        } else if ms > max + RESOLUTION {
            self.overruns.push(finding());
        }
        self.measurements.retain(|old| (old.symbol, old.from, old.to) != (symbol, from, to));
        self.measurements.push(Measurement { symbol, from, to, ms, min, max });
    }
}
