//! Requests for content.

use std::fs::File;
use std::os::fd::OwnedFd;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use nix::fcntl::{F_GETFL, OFlag, fcntl};
use paneld_graphics::drawing::fit::Fit;
use paneld_os::wake::lock;
use paneld_protocol::image::DecodeJob;
use tokio::sync::{Semaphore, oneshot};

use super::Service;
use crate::content::handle::SourceOffer;
use crate::content::pattern::{Pattern, PatternSource};
use crate::content::picture::Picture;
use crate::content::stream::{self, StreamChannel, StreamEnd};
use crate::refusal::Refusal;

const MOST_DECODERS: usize = 4;
/// One plays and one waits for its first frame; the others are readers stuck in a file system.
const MOST_STREAMS: usize = 8;
/// How long a call waits to see its source on screen. The source stands either way.
const SCREEN_TIMEOUT: Duration = Duration::from_secs(5);

pub struct Limits {
    decoders: Semaphore,
    streams: Arc<Semaphore>,
    last_stream: Mutex<(u64, Weak<StreamChannel>)>,
    /// The newest picture, for whoever saves it against a crash.
    picture: Mutex<Option<(u64, Picture)>>,
    /// The serial of the splash, or of the black that stands for none.
    splash: Mutex<Option<u64>>,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            decoders: Semaphore::new(MOST_DECODERS),
            streams: Semaphore::new(MOST_STREAMS).into(),
            last_stream: Mutex::default(),
            picture: Mutex::default(),
            splash: Mutex::default(),
        }
    }
}

fn check_readable(input: &OwnedFd) -> Result<(), Refusal> {
    let flags = OFlag::from_bits_retain(fcntl(input, F_GETFL).map_err(std::io::Error::from)?);
    if flags.intersects(OFlag::O_WRONLY | OFlag::O_PATH) {
        return Err(Refusal::InvalidArgs("the descriptor is not open for reading".into()));
    }
    Ok(())
}

impl Service {
    pub(super) fn check_drawing(&self) -> Result<(), Refusal> {
        if self.setup().hardware.display.is_owned {
            Ok(())
        } else {
            Err(Refusal::NotSupported("the compositor owns the display".into()))
        }
    }

    /// Takes a place in line for a source, which a later one can overtake.
    pub fn reserve(&self) -> Result<u64, Refusal> {
        self.check_drawing().map(|()| self.render.reserve())
    }

    pub fn reserve_for_splash(&self) -> Result<u64, Refusal> {
        self.reserve().inspect(|&serial| *lock(&self.sources.splash) = Some(serial))
    }

    /// Whether no caller's source has taken the screen yet.
    pub fn shows_splash(&self) -> bool {
        lock(&self.sources.splash).is_some_and(|serial| self.render.newest_serial() <= serial)
    }

    /// Returns once the source is on screen, or at once while there is no video.
    pub async fn show(&self, serial: u64, offer: SourceOffer) -> Result<(), Refusal> {
        let _place = self.admit()?;
        if !self.render.offer(serial, offer) {
            return Err(Refusal::Superseded("a later source took the screen first".into()));
        }
        self.changed.notify_one();
        let shown = self.until(|status| status.source_on_screen >= serial || !status.is_flipping);
        let _ = tokio::time::timeout(SCREEN_TIMEOUT, shown).await;
        Ok(())
    }

    pub async fn show_pattern(&self, serial: u64, pattern: Pattern) -> Result<(), Refusal> {
        self.show(serial, SourceOffer::Source(Box::new(PatternSource::new(pattern)))).await
    }

    pub async fn show_app(&self) -> Result<(), Refusal> {
        let serial = self.reserve()?;
        if self.render.presence().windows == 0 {
            return Err(Refusal::NotSupported("no Wayland app has a window".into()));
        }
        self.show(serial, SourceOffer::App { newest: true }).await
    }

    pub async fn show_image(&self, serial: u64, input: OwnedFd, fit: Fit) -> Result<(), Refusal> {
        check_readable(&input)?;
        let busy = |_| Refusal::Busy(format!("{MOST_DECODERS} pictures are being decoded already"));
        let decoder = self.sources.decoders.try_acquire().map_err(busy)?;
        let setup = self.setup();
        let picture = Picture::load(
            input,
            DecodeJob { screen: setup.hardware.display.picture_size(), depth: setup.config.display.depth, fit },
        )
        .await?;
        drop(decoder);
        self.show_picture(serial, picture).await
    }

    pub async fn show_picture(&self, serial: u64, picture: Picture) -> Result<(), Refusal> {
        if serial >= self.render.newest_serial() {
            *lock(&self.sources.picture) = Some((serial, picture.clone()));
        }
        self.show(serial, SourceOffer::Source(Box::new(picture))).await
    }

    /// The picture that is the newest source, with its serial. An older one is let go.
    pub fn picture(&self) -> Option<(u64, Picture)> {
        let mut picture = lock(&self.sources.picture);
        picture.take_if(|(serial, _)| *serial != self.render.newest_serial());
        picture.clone()
    }

    /// Returns as soon as reading has begun.
    pub fn play(
        &self,
        input: OwnedFd,
        options: stream::StreamOptions,
    ) -> Result<oneshot::Receiver<(StreamEnd, String)>, Refusal> {
        self.check_drawing()?;
        check_readable(&input)?;
        let busy = |_| Refusal::Busy(format!("{MOST_STREAMS} streams are being read already"));
        let permit = self.sources.streams.clone().try_acquire_owned().map_err(busy)?;
        let started = stream::play(File::from(input), options, self.render.clone(), permit)?;
        let (serial, earlier) = std::mem::replace(
            &mut *lock(&self.sources.last_stream),
            (started.serial, Arc::downgrade(&started.channel)),
        );
        // One that is playing goes on until the new one has a frame; one that never began gives way.
        if let Some(earlier) = earlier.upgrade().filter(|_| serial != self.render.newest_serial()) {
            earlier.cancel();
        }
        Ok(started.ended)
    }
}
