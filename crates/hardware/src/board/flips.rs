//! Reads the card's flip events, and makes up vblanks for a driver that has none.
//!
//! Without vblanks a flip finishes at once, and the painter would spin. Such a flip is held back until the next
//! multiple of the mode's frame period.

use paneld_base::time::Time;

use crate::display::Vblank;
use crate::display::output::Output;

#[derive(Default)]
pub struct FlipEvents {
    /// This is found out at the first flip.
    has_vblanks: bool,
    /// The made-up vblank that a finished flip is waiting for.
    simulated: Option<Vblank>,
}

impl FlipEvents {
    /// Returns when [`Self::next`] must be called even if the card has no event.
    pub fn deadline(&self) -> Option<Time> {
        self.simulated.map(|vblank| vblank.at)
    }

    /// Returns the vblank on which a flip has finished, if one has. `readable` is the output if its card has an event.
    pub fn next(&mut self, readable: Option<&Output>) -> Option<Vblank> {
        if let Some(output) = readable
            && let Some(vblank) = output.finished_flip()
        {
            self.has_vblanks = self.has_vblanks || output.last_vblank().is_some();
            if self.has_vblanks {
                return Some(vblank);
            }
            let period = output.timing.period();
            self.simulated = Some(Vblank::on_grid(Time::default(), period, Time::now() + period));
        }
        self.simulated.take_if(|vblank| vblank.at <= Time::now())
    }
}
