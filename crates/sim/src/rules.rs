//! Checks a record of edges against a datasheet's rules.
//!
//! The [`Checker`] is to paneld what a logic analyser is to a board. It checks the simulator's edges, and the system
//! tests also compile this file to check the virtual board's kernel trace. It imports nothing and plans nothing, so
//! that a mistake in the sequencer cannot be repeated here: at each edge it only looks back. Times are in milliseconds.

/// One of the panel's inputs, as an index into [`Datasheet::wires`]. A wire is *high* when it is on, whatever its
/// polarity.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Wire(pub usize);

impl Wire {
    pub const VIDEO: Self = Self(0);
    pub const DIMMING: Self = Self(1);

    pub fn rising(self) -> WireEdge {
        WireEdge { wire: self, high: true }
    }

    pub fn falling(self) -> WireEdge {
        WireEdge { wire: self, high: false }
    }

    fn index(self) -> usize {
        self.0
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WireEdge {
    pub wire: Wire,
    /// The level after the edge.
    pub high: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum WireKind {
    LcdSupply,
    /// The video, or a control pin of the LCD.
    Lcd,
    /// A pin that a running panel may have at either level.
    Optional,
    /// The backlight's supply or its dimming signal.
    Backlight,
    /// The backlight's enable.
    Enable,
}

#[derive(Clone, Debug)]
pub struct WireSpec {
    pub name: String,
    pub kind: WireKind,
    /// How long the wire takes to rise. An interval that it starts counts from the end of that.
    pub rise: f64,
    /// How long the wire takes to fall.
    pub fall: f64,
}

/// The limits on the time between two edges.
#[derive(Clone, Debug, PartialEq)]
pub struct Interval {
    pub symbol: String,
    pub from: WireEdge,
    pub to: WireEdge,
    pub min: f64,
    /// This is infinite if the datasheet gives no maximum.
    pub max: f64,
}

impl Interval {
    pub fn new(symbol: &str, from: WireEdge, to: WireEdge, min: f64, max: f64) -> Self {
        Self { symbol: symbol.into(), from, to, min, max }
    }

    fn at_least(symbol: &str, from: WireEdge, to: WireEdge, min: f64) -> Self {
        Self::new(symbol, from, to, min, f64::INFINITY)
    }

    /// Returns whether this orders a power-up or a power-down. Otherwise it is a minimum off time or on time.
    fn is_an_order(&self) -> bool {
        self.from.high == self.to.high
    }
}

#[derive(Clone, Debug)]
pub struct Datasheet {
    pub wires: Vec<WireSpec>,
    pub intervals: Vec<Interval>,
    /// The lowest and the highest duty, as fractions of the period.
    pub duty: (f64, f64),
    /// The lowest and the highest PWM frequency.
    pub pwm_hz: (f64, f64),
    /// The wires that the record cannot see, because paneld does not switch them.
    pub unseen: Vec<Wire>,
}

impl Datasheet {
    fn sees(&self, wire: Wire) -> bool {
        wire.index() < self.wires.len() && !self.unseen.contains(&wire)
    }

    fn kind(&self, wire: Wire) -> WireKind {
        self.wires[wire.index()].kind
    }

    fn seen_wires(&self, kind: WireKind) -> Vec<Wire> {
        (0..self.wires.len()).map(Wire).filter(|&wire| self.sees(wire) && self.kind(wire) == kind).collect()
    }

    fn ramp(&self, edge: WireEdge) -> f64 {
        let spec = &self.wires[edge.wire.index()];
        if edge.high { spec.rise } else { spec.fall }
    }

    /// Returns the intervals that can be checked without the unseen wires.
    fn observable_intervals(&self) -> Vec<Interval> {
        let mut intervals = self.intervals.clone();
        for interval in &self.intervals {
            intervals.extend(self.substitutes_for(interval));
        }
        for &wire in &self.unseen {
            intervals = self.without_wire(intervals, wire);
        }
        intervals
    }

    /// Returns the minimum of `interval` again for the wires that do the job of an unseen enable or supply.
    fn substitutes_for(&self, interval: &Interval) -> Vec<Interval> {
        let &Interval { ref symbol, from, to, min, .. } = interval;
        let is_enable = |edge: WireEdge| self.kind(edge.wire) == WireKind::Enable;
        let is_lcd = |edge: WireEdge| !matches!(self.kind(edge.wire), WireKind::Backlight | WireKind::Enable);
        let mut substitutes = Vec::new();
        // Without an enable, anything that feeds the backlight may be making light.
        if interval.is_an_order() && self.seen_wires(WireKind::Enable).is_empty() {
            for wire in self.seen_wires(WireKind::Backlight) {
                if to.high && is_lcd(from) && is_enable(to) {
                    substitutes.push(Interval::at_least(symbol, from, wire.rising(), min));
                } else if !to.high && is_enable(from) && is_lcd(to) {
                    substitutes.push(Interval::at_least(symbol, wire.falling(), to, min));
                }
            }
        }
        // The kernel switches an unseen supply with the video, so the video must keep its minimum off time.
        let is_supply_off_time = self.kind(from.wire) == WireKind::LcdSupply && to == from.wire.rising();
        if is_supply_off_time && self.seen_wires(WireKind::LcdSupply).is_empty() {
            let min = min + self.ramp(from);
            substitutes.push(Interval::at_least(symbol, Wire::VIDEO.falling(), Wire::VIDEO.rising(), min));
        }
        substitutes
    }

    /// Removes the intervals that touch `wire`. Each pair that leads through it becomes one interval, with the sum of
    /// the two minima.
    fn without_wire(&self, intervals: Vec<Interval>, wire: Wire) -> Vec<Interval> {
        let (mut touching, mut kept): (Vec<_>, Vec<_>) =
            intervals.into_iter().partition(|interval| interval.from.wire == wire || interval.to.wire == wire);
        touching.retain(Interval::is_an_order);
        let mut joined = Vec::new();
        for first in touching.iter().filter(|first| first.to.wire == wire) {
            for second in touching.iter().filter(|second| second.from == first.to && second.to != first.from) {
                let min = first.min + self.ramp(second.from) + second.min;
                let is_as_strict =
                    |known: &Interval| known.from == first.from && known.to == second.to && known.min >= min;
                if !kept.iter().any(is_as_strict) {
                    let symbol = format!("{}+{}", first.symbol, second.symbol);
                    joined.push(Interval::at_least(&symbol, first.from, second.to, min));
                }
            }
        }
        kept.extend(joined);
        kept
    }
}

#[derive(Clone, Copy)]
struct WireState {
    high: bool,
    /// When the wire last rose. `None` means that it has not since the record began.
    rose_at: Option<f64>,
    fell_at: Option<f64>,
}

/// Takes edges in order of time, and collects a message for each rule that they break.
pub struct Checker {
    sheet: Datasheet,
    intervals: Vec<Interval>,
    /// The latest length of each of `intervals`.
    lengths: Vec<Option<f64>>,
    enables: Vec<Wire>,
    /// The wires whose rise may be seen as light.
    light_enables: Vec<Wire>,
    states: Vec<WireState>,
    /// Whether a whole frame has reached the panel since the video started.
    has_frame: bool,
    duty: f64,
    pwm_hz: f64,
    /// How many edges there have been.
    pub edges: u64,
    /// Edges in the wrong order, minima that were cut short, light before a frame, and a PWM outside its limits.
    pub violations: Vec<String>,
    /// Maxima that were missed.
    pub overruns: Vec<String>,
    /// Wires that rose while a wire that should follow them was high. Only others than paneld should cause such a
    /// state.
    pub reversals: Vec<String>,
}

impl Checker {
    /// `high` lists the wires that were high before the record began.
    pub fn new(sheet: Datasheet, high: &[Wire]) -> Self {
        let intervals = sheet.observable_intervals();
        let enables = sheet.seen_wires(WireKind::Enable);
        // Where an enable comes before the PWM, it is the PWM that makes the light.
        let is_before_pwm = |wire: Wire| {
            intervals.iter().any(|interval| interval.from == wire.rising() && interval.to == Wire::DIMMING.rising())
        };
        let light_enables = if enables.is_empty() {
            sheet.seen_wires(WireKind::Backlight)
        } else {
            enables.iter().map(|&enable| if is_before_pwm(enable) { Wire::DIMMING } else { enable }).collect()
        };
        let initial_state = |index| WireState { high: high.contains(&Wire(index)), rose_at: None, fell_at: None };
        // The PWM counts as legal until it is first reported.
        let (_, highest_duty) = sheet.duty;
        let (lowest_hz, _) = sheet.pwm_hz;
        Self {
            states: (0..sheet.wires.len()).map(initial_state).collect(),
            has_frame: high.contains(&Wire::VIDEO),
            duty: highest_duty,
            pwm_hz: lowest_hz,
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
        self.states.get(wire.index()).is_some_and(|state| state.high)
    }

    pub fn name(&self, wire: Wire) -> &str {
        &self.sheet.wires[wire.index()].name
    }

    pub fn high_wires(&self) -> impl Iterator<Item = &str> {
        (0..self.states.len()).map(Wire).filter(|&wire| self.is_high(wire)).map(|wire| self.name(wire))
    }

    /// Returns the intervals that have occurred, each with its latest length.
    pub fn measurements(&self) -> impl Iterator<Item = (&Interval, f64)> {
        self.intervals.iter().zip(&self.lengths).filter_map(|(interval, length)| Some((interval, (*length)?)))
    }

    /// Records that a whole frame has reached the panel.
    pub fn frame(&mut self) {
        self.has_frame = self.is_high(Wire::VIDEO);
    }

    /// Records a new state of the PWM. The dimming wire is high at any duty above 0.
    pub fn pwm(&mut self, at: f64, duty: f64, hz: f64) {
        self.duty = duty;
        self.pwm_hz = hz;
        self.edge(at, Wire::DIMMING, duty > 0.0);
        self.check_pwm(at);
    }

    fn check_pwm(&mut self, at: f64) {
        let within = |value: f64, (min, max): (f64, f64)| value >= min * (1.0 - 1e-6) && value <= max * (1.0 + 1e-6);
        let is_legal = within(self.duty, self.sheet.duty) && within(self.pwm_hz, self.sheet.pwm_hz);
        let is_lit = self.is_high(Wire::DIMMING) && self.enables.iter().all(|&enable| self.is_high(enable));
        if is_lit && !is_legal {
            self.violations.push(format!("duty: lit at {} of {} Hz, at {at:.3} ms", self.duty, self.pwm_hz));
        }
    }

    /// Records the level of `wire`. Nothing happens if it has that level already.
    pub fn edge(&mut self, at: f64, wire: Wire, high: bool) {
        self.edges_at_once(at, &[wire], high);
    }

    /// Records the level of several wires that share a line.
    pub fn edges_at_once(&mut self, at: f64, wires: &[Wire], high: bool) {
        let moving: Vec<_> =
            wires.iter().copied().filter(|&wire| self.sheet.sees(wire) && self.is_high(wire) != high).collect();
        // All of them move before any is checked, so that none counts as later than another.
        for wire in &moving {
            let state = &mut self.states[wire.index()];
            state.high = high;
            if high {
                state.rose_at = Some(at);
            } else {
                state.fell_at = Some(at);
            }
        }
        for &wire in &moving {
            self.check_edge(at, WireEdge { wire, high }, &moving);
        }
    }

    fn check_edge(&mut self, at: f64, edge: WireEdge, moving: &[Wire]) {
        self.edges += 1;
        for index in 0..self.intervals.len() {
            let Interval { symbol, from, to, .. } = &self.intervals[index];
            let starts_power_up_interval = *from == edge && from.high && to.high;
            if starts_power_up_interval && self.is_high(to.wire) && !moving.contains(&to.wire) {
                self.reversals.push(format!(
                    "{symbol}: {} rose under {}, at {at:.3} ms",
                    self.name(edge.wire),
                    self.name(to.wire)
                ));
            } else if *to == edge {
                self.check_interval(index, at);
            }
        }
        if edge.high && self.light_enables.contains(&edge.wire) && !self.has_frame {
            self.violations.push(format!("frame: {} rose before any frame, at {at:.3} ms", self.name(edge.wire)));
        }
        if edge.wire == Wire::VIDEO {
            self.has_frame = false;
        }
        if self.enables.contains(&edge.wire) {
            self.check_pwm(at);
        }
    }

    /// Checks an interval whose second edge has just come.
    fn check_interval(&mut self, index: usize, at: f64) {
        // This is finer than any clock here, and coarser than the rounding of these sums.
        const RESOLUTION: f64 = 1e-4;
        let interval = &self.intervals[index];
        let &Interval { ref symbol, from, to, min, max } = interval;
        let first = self.name(from.wire);
        let second = self.name(to.wire);
        if interval.is_an_order() && self.is_high(from.wire) != from.high {
            let prerequisite = if from.high { from.wire } else { to.wire };
            if !self.is_optional(prerequisite) {
                let level = if from.high { "low" } else { "high" };
                self.violations.push(format!("{symbol}: {second} moved while {first} was {level}, at {at:.3} ms"));
            }
            return;
        }

        let state = self.states[from.wire.index()];
        let Some(since) = (if from.high { state.rose_at } else { state.fell_at }) else { return };
        let ms = at - since - self.sheet.ramp(from);
        let maximum_applies = self.is_within_one_sequence(interval, since, at);
        let message = || format!("{symbol}: {first} to {second} took {ms:.3} ms, at {at:.3} ms");
        if ms < min - RESOLUTION {
            self.violations.push(message());
        } else if ms > max + RESOLUTION && maximum_applies {
            self.overruns.push(message());
        }
        if maximum_applies || max.is_infinite() {
            self.lengths[index] = Some(ms);
        }
    }

    /// Returns whether the edges of `interval` at `since` and at `at` belong to the same power-up or power-down.
    fn is_within_one_sequence(&self, interval: &Interval, since: f64, at: f64) -> bool {
        let has_risen = |wire: &Wire| self.states[wire.index()].rose_at.is_some_and(|rose| rose > since && rose < at);
        let has_fallen = |wire: &Wire| self.states[wire.index()].fell_at.is_some_and(|fell| fell > since);
        let Interval { from, to, .. } = interval;
        if from.high {
            // An optional pin's maximum is for the power-up. Later, the pin may be switched at any time.
            let power_up_is_over = has_fallen(&to.wire) || self.light_enables.iter().any(has_risen);
            !(self.is_optional(to.wire) && power_up_is_over)
        } else {
            // If a power-up was abandoned before the first wire rose, that wire's last fall belongs to an older
            // sequence.
            let is_from_older_sequence = has_risen(&to.wire);
            let pin_fell_while_lit = self.is_optional(from.wire) && self.light_enables.iter().any(has_fallen);
            !(is_from_older_sequence || pin_fell_while_lit)
        }
    }

    fn is_optional(&self, wire: Wire) -> bool {
        self.sheet.kind(wire) == WireKind::Optional
    }
}
