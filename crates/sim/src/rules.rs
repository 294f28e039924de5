//! The datasheet's rules, held against a record of edges.
//!
//! This judges the simulator and the virtual board's kernel trace alike. It imports nothing and
//! plans nothing, so that a mistake in the sequencer cannot be repeated here: at each edge it only
//! looks back. Times are in milliseconds.

/// A place in [`Datasheet::wires`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Wire(pub usize);

impl Wire {
    pub const VIDEO: Self = Self(0);
    pub const DIMMING: Self = Self(1);
}

/// A wire, and whether it goes high.
pub type Edge = (Wire, bool);

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum WireKind {
    LcdSupply,
    Lcd,
    /// A pin that a running panel may have at either level.
    Optional,
    Backlight,
    Enable,
}

#[derive(Clone, Debug)]
pub struct WireSpec {
    pub name: String,
    pub kind: WireKind,
    pub rise: f64,
    pub fall: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Interval {
    pub symbol: String,
    pub from: Edge,
    pub to: Edge,
    pub min: f64,
    pub max: f64,
}

impl Interval {
    pub fn new(symbol: &str, from: Edge, to: Edge, min: f64, max: f64) -> Self {
        Self { symbol: symbol.into(), from, to, min, max }
    }

    fn is_an_order(&self) -> bool {
        self.from.1 == self.to.1
    }
}

#[derive(Clone, Debug)]
pub struct Datasheet {
    pub wires: Vec<WireSpec>,
    pub intervals: Vec<Interval>,
    /// As fractions of the period.
    pub duty: (f64, f64),
    pub pwm_hz: (f64, f64),
    /// The wires that the record cannot see.
    pub unseen: Vec<Wire>,
}

impl Datasheet {
    fn sees(&self, wire: Wire) -> bool {
        wire.0 < self.wires.len() && !self.unseen.contains(&wire)
    }

    fn seen(&self, is_wanted: impl Fn(WireKind) -> bool) -> Vec<Wire> {
        (0..self.wires.len()).map(Wire).filter(|&wire| self.sees(wire) && is_wanted(self.wires[wire.0].kind)).collect()
    }

    fn ramp(&self, (wire, high): Edge) -> f64 {
        if high { self.wires[wire.0].rise } else { self.wires[wire.0].fall }
    }

    /// What can be judged of the intervals without the unseen wires.
    fn as_seen(&self) -> Vec<Interval> {
        let mut all = self.intervals.clone();
        let kind = |(wire, _): Edge| self.wires[wire.0].kind;
        for own in &self.intervals {
            let without_maximum = |from, to| Interval::new(&own.symbol, from, to, own.min, f64::INFINITY);
            // Without an enable, anything that feeds the backlight may be making light.
            for wire in self
                .seen(|kind| kind == WireKind::Backlight)
                .into_iter()
                .filter(|_| self.seen(|kind| kind == WireKind::Enable).is_empty())
            {
                match (kind(own.from), kind(own.to), own.from.1, own.to.1) {
                    (other, WireKind::Enable, true, true) if other < WireKind::Backlight => {
                        all.push(without_maximum(own.from, (wire, true)))
                    }
                    (WireKind::Enable, other, false, false) if other < WireKind::Backlight => {
                        all.push(without_maximum((wire, false), own.to))
                    }
                    _ => {}
                }
            }
            // The kernel switches an unseen supply with the video.
            if kind(own.from) == WireKind::LcdSupply
                && own.to == (own.from.0, true)
                && self.seen(|kind| kind == WireKind::LcdSupply).is_empty()
            {
                all.push(Interval {
                    min: own.min + self.ramp(own.from),
                    ..without_maximum((Wire::VIDEO, false), (Wire::VIDEO, true))
                });
            }
        }
        for &gone in &self.unseen {
            let (touching, rest): (Vec<_>, _) = all.into_iter().partition(|own| own.from.0 == gone || own.to.0 == gone);
            let (orders, kept) = (|| touching.iter().filter(|own| own.is_an_order()), Vec::len(&rest));
            all = rest;
            for (first, second) in orders().flat_map(|first| orders().map(move |second| (first, second))) {
                let min = first.min + self.ramp(second.from) + second.min;
                let is_known = |known: &Interval| (known.from, known.to) == (first.from, second.to) && known.min >= min;
                if first.to.0 == gone
                    && first.to == second.from
                    && first.from != second.to
                    && !all[..kept].iter().any(is_known)
                {
                    all.push(Interval::new(
                        &format!("{}+{}", first.symbol, second.symbol),
                        first.from,
                        second.to,
                        min,
                        f64::INFINITY,
                    ));
                }
            }
        }
        all
    }
}

pub struct Checker {
    sheet: Datasheet,
    intervals: Vec<Interval>,
    enables: Vec<Wire>,
    /// The wires whose rise may be seen as light.
    light_enables: Vec<Wire>,
    high: Vec<bool>,
    /// When each wire last fell and rose, unless that was before the record.
    moved_at: Vec<[Option<f64>; 2]>,
    framed: bool,
    pwm: (f64, f64),
    pub edges: u64,
    /// Wrong orders and cut minima.
    pub violations: Vec<String>,
    /// Missed maxima.
    pub overruns: Vec<String>,
    /// Rises under a wire that is meant to come later. Only others than paneld should ever leave such a state.
    pub reversals: Vec<String>,
    /// The latest length of each interval.
    lengths: Vec<Option<f64>>,
}

impl Checker {
    /// `high` are the wires that were high before the record began.
    pub fn new(sheet: Datasheet, high: &[Wire]) -> Self {
        let (intervals, enables) = (sheet.as_seen(), sheet.seen(|kind| kind == WireKind::Enable));
        let is_before_pwm =
            |&wire: &Wire| intervals.iter().any(|own| (own.from, own.to) == ((wire, true), (Wire::DIMMING, true)));
        let light_enables = match enables.is_empty() {
            true => sheet.seen(|kind| kind == WireKind::Backlight),
            false => enables.iter().map(|enable| if is_before_pwm(enable) { Wire::DIMMING } else { *enable }).collect(),
        };
        Self {
            pwm: (sheet.duty.1, sheet.pwm_hz.0),
            high: (0..sheet.wires.len()).map(|wire| high.contains(&Wire(wire))).collect(),
            moved_at: vec![[None; 2]; sheet.wires.len()],
            framed: high.contains(&Wire::VIDEO),
            lengths: vec![None; intervals.len()],
            sheet,
            intervals,
            enables,
            light_enables,
            edges: 0,
            violations: Vec::new(),
            overruns: Vec::new(),
            reversals: Vec::new(),
        }
    }

    pub fn is_high(&self, wire: Wire) -> bool {
        self.high.get(wire.0) == Some(&true)
    }

    pub fn name(&self, wire: Wire) -> &str {
        &self.sheet.wires[wire.0].name
    }

    pub fn high_wires(&self) -> impl Iterator<Item = &str> {
        (0..self.high.len()).map(Wire).filter(|&wire| self.is_high(wire)).map(|wire| self.name(wire))
    }

    /// The intervals that have occurred, each with its latest length.
    pub fn measurements(&self) -> impl Iterator<Item = (&Interval, f64)> {
        self.intervals.iter().zip(&self.lengths).filter_map(|(interval, length)| Some((interval, (*length)?)))
    }

    /// A whole frame has reached the panel.
    pub fn frame(&mut self) {
        self.framed = self.is_high(Wire::VIDEO);
    }

    pub fn pwm(&mut self, at: f64, duty: f64, hz: f64) {
        self.pwm = (duty, hz);
        self.edge(at, Wire::DIMMING, duty > 0.0);
        self.check_pwm(at);
    }

    fn check_pwm(&mut self, at: f64) {
        let ((duty, hz), Datasheet { duty: duties, pwm_hz, .. }) = (self.pwm, &self.sheet);
        let within = |value: f64, (min, max): (f64, f64)| value >= min * (1.0 - 1e-6) && value <= max * (1.0 + 1e-6);
        let lit = self.is_high(Wire::DIMMING) && self.enables.iter().all(|&enable| self.is_high(enable));
        if lit && !(within(duty, *duties) && within(hz, *pwm_hz)) {
            self.violations.push(format!("duty: lit at {duty} of {hz} Hz, at {at:.3} ms"));
        }
    }

    pub fn edge(&mut self, at: f64, wire: Wire, high: bool) {
        self.edges_at_once(at, &[wire], high);
    }

    /// For wires that share a line.
    pub fn edges_at_once(&mut self, at: f64, wires: &[Wire], high: bool) {
        let moving: Vec<_> =
            wires.iter().copied().filter(|&wire| self.sheet.sees(wire) && self.is_high(wire) != high).collect();
        for wire in &moving {
            (self.high[wire.0], self.moved_at[wire.0][usize::from(high)]) = (high, Some(at));
        }
        for &wire in &moving {
            self.edges += 1;
            for place in 0..self.intervals.len() {
                let Interval { symbol, from, to, .. } = &self.intervals[place];
                if high && *from == (wire, true) && to.1 && self.is_high(to.0) && !moving.contains(&to.0) {
                    self.reversals.push(format!(
                        "{symbol}: {} rose under {}, at {at:.3} ms",
                        self.name(wire),
                        self.name(to.0)
                    ));
                } else if *to == (wire, high) {
                    self.look_back(place, at);
                }
            }
            if high && self.light_enables.contains(&wire) && !self.framed {
                self.violations.push(format!("frame: {} rose before any frame, at {at:.3} ms", self.name(wire)));
            }
            self.framed &= wire != Wire::VIDEO;
            if self.enables.contains(&wire) {
                self.check_pwm(at);
            }
        }
    }

    /// Judges an interval whose second edge has just come.
    fn look_back(&mut self, place: usize, at: f64) {
        // Finer than any clock here, and coarser than the rounding of these sums.
        const RESOLUTION: f64 = 1e-4;
        let interval @ &Interval { ref symbol, from: (from, level), to: (to, _), min, max } = &self.intervals[place];
        let is_optional = |wire: Wire| self.sheet.wires[wire.0].kind == WireKind::Optional;
        if interval.is_an_order() && self.is_high(from) != level {
            let finding = format!(
                "{symbol}: {} moved while {} was {}, at {at:.3} ms",
                self.name(to),
                self.name(from),
                if level { "low" } else { "high" }
            );
            return self.violations.extend((!is_optional(if level { from } else { to })).then_some(finding));
        }
        let Some(since) = self.moved_at[from.0][usize::from(level)] else { return };
        let ms = at - since - self.sheet.ramp(interval.from);
        let has_risen_since = |wire: Wire| self.moved_at[wire.0][1].is_some_and(|rose| rose > since && rose < at);
        let has_fallen_since = |wire: Wire| self.moved_at[wire.0][0].is_some_and(|fell| fell > since);
        let is_out_of_a_sequence = match level {
            // An optional pin's maximum is for the power-up. Later, it may be switched at any time.
            true => {
                is_optional(to)
                    && (has_fallen_since(to) || self.light_enables.iter().any(|&wire| has_risen_since(wire)))
            }
            // A power-up that was called off before `from` rose has no such edge to count from.
            false => {
                has_risen_since(to)
                    || (is_optional(from) && self.light_enables.iter().any(|&wire| has_fallen_since(wire)))
            }
        };
        let finding = || format!("{symbol}: {} to {} took {ms:.3} ms, at {at:.3} ms", self.name(from), self.name(to));
        if ms < min - RESOLUTION {
            self.violations.push(finding());
        } else if ms > max + RESOLUTION && !is_out_of_a_sequence {
            self.overruns.push(finding());
        }
        if !is_out_of_a_sequence || max.is_infinite() {
            self.lengths[place] = Some(ms);
        }
    }
}
