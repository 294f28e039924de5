//! Flips that always end on a vblank, even with a driver that has none.

use paneld_base::time::Time;

use crate::display::Vblank;
use crate::display::output::Output;

#[derive(Default)]
pub struct FlipEvents {
    /// Learnt at the first flip. Without vblanks a flip ends at once, which would spin the painter.
    has_vblanks: bool,
    paced: Option<Vblank>,
}

impl FlipEvents {
    /// When `next` must be called even if the card stays quiet.
    pub fn deadline(&self) -> Option<Time> {
        self.paced.map(|vblank| vblank.at)
    }

    /// `readable` is the output, if its card has an event.
    pub fn next(&mut self, readable: Option<&Output>) -> Option<Vblank> {
        if let Some((output, vblank)) = readable.and_then(|output| Some((output, output.finished_flip()?))) {
            self.has_vblanks = self.has_vblanks || output.last_vblank().is_some();
            if self.has_vblanks {
                return Some(vblank);
            }
            let period = output.timing.period();
            self.paced = Some(Vblank::on_grid(Time::default(), period, Time::now() + period));
        }
        self.paced.take_if(|vblank| vblank.at <= Time::now())
    }
}
