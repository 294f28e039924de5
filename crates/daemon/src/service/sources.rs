//! The service's requests for content: patterns, pictures, streams and apps.
//!
//! Each request first reserves a serial number. A source that is ready later, such as a picture that is still being
//! decoded, takes the screen only if no source with a higher serial has done so.

use std::fs::File;
use std::os::fd::OwnedFd;
use std::path::Path;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use nix::fcntl::{F_GETFL, OFlag, fcntl};
use paneld_core::fault::FaultKind;
use paneld_graphics::drawing::fit::Fit;
use paneld_os::thread::lock;
use paneld_protocol::image::DecodeJob;
use tokio::sync::{Notify, Semaphore, oneshot};

use super::Service;
use crate::content::FrameSource;
use crate::content::handle::SourceOffer;
use crate::content::pattern::{Pattern, PatternSource};
use crate::content::picture::Picture;
use crate::content::splash::Splash;
use crate::content::stream::{self, StreamChannel, StreamEnd};
use crate::files::ImageInput;
use crate::refusal::Refusal;

/// How many pictures may be decoded at once. Each takes a process.
const MOST_DECODERS: usize = 4;
/// How many streams may be read at once. One plays and one waits for its first frame. The others allow for readers that
/// are stuck in a file system.
const MOST_STREAMS: usize = 8;
/// How long a call waits to see its source on screen. The source stays selected even if the wait ends first.
const SCREEN_TIMEOUT: Duration = Duration::from_secs(5);
/// A configured picture that takes longer than this gets a warning, while the wait for it goes on.
const SLOW_PICTURE: Duration = Duration::from_secs(10);

pub struct SourceRequests {
    decoders: Semaphore,
    streams: Arc<Semaphore>,
    /// The stream that was started last, with its serial.
    last_stream: Mutex<(u64, Weak<StreamChannel>)>,
    /// The newest picture, with its serial. It is stored with systemd, so that a restart can show it again.
    picture: Mutex<Option<(u64, Picture)>>,
    /// The serial of the splash, or of the black screen that is shown in its place.
    splash: Mutex<Option<u64>>,
    /// This is notified when a newer splash replaces one that may still be loading.
    splash_replaced: Notify,
}

impl Default for SourceRequests {
    fn default() -> Self {
        Self {
            decoders: Semaphore::new(MOST_DECODERS),
            streams: Semaphore::new(MOST_STREAMS).into(),
            last_stream: Mutex::default(),
            picture: Mutex::default(),
            splash: Mutex::default(),
            splash_replaced: Notify::new(),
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
    /// Refuses a request for content while a compositor owns the display.
    pub(super) fn check_drawing(&self) -> Result<(), Refusal> {
        if self.setup().hardware.display.is_owned {
            Ok(())
        } else {
            Err(Refusal::NotSupported("the compositor owns the display".into()))
        }
    }

    /// Returns the serial for a new source.
    pub fn reserve(&self) -> Result<u64, Refusal> {
        self.check_drawing()?;
        Ok(self.render.reserve())
    }

    pub fn reserve_for_splash(&self) -> Result<u64, Refusal> {
        let serial = self.reserve()?;
        *lock(&self.sources.splash) = Some(serial);
        self.sources.splash_replaced.notify_waiters();
        Ok(serial)
    }

    /// Returns once the splash of this serial is no longer the newest one.
    pub async fn until_splash_is_replaced(&self, serial: u64) {
        while *lock(&self.sources.splash) == Some(serial) {
            self.sources.splash_replaced.notified().await;
        }
    }

    /// Whether no caller's source has taken the screen yet.
    pub fn shows_splash(&self) -> bool {
        lock(&self.sources.splash).is_some_and(|serial| self.render.newest_serial() <= serial)
    }

    /// Returns once the source is on screen, or at once while there is no video.
    pub async fn show(&self, serial: u64, offer: SourceOffer) -> Result<(), Refusal> {
        let _permit = self.waiter_permit()?;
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

    /// Describes the screen for the decoder.
    pub fn decode_job(&self, fit: Fit) -> DecodeJob {
        let setup = self.setup();
        DecodeJob { screen: setup.hardware.display.picture_size(), depth: setup.config.display.depth, fit }
    }

    pub async fn show_image(&self, serial: u64, input: OwnedFd, fit: Fit) -> Result<(), Refusal> {
        check_readable(&input)?;
        let busy = |_| Refusal::Busy(format!("{MOST_DECODERS} pictures are being decoded already"));
        let decoder = self.sources.decoders.try_acquire().map_err(busy)?;
        let picture = Picture::load(ImageInput::Descriptor(input), self.decode_job(fit)).await?;
        drop(decoder);
        self.show_picture(serial, picture).await
    }

    /// Decodes a picture that the configuration names under `key`. One that is slow or fails gets a warning of this
    /// `kind`, which starts with `key`.
    pub async fn load_configured_picture(&self, key: &str, path: &Path, kind: FaultKind) -> Option<Picture> {
        let warn = |problem: &str| self.set_warning(kind, Some(format!("{key} {}: {problem}", path.display())));
        let mut loading = std::pin::pin!(Picture::load(ImageInput::Path(path), self.decode_job(Fit::Whole)));
        let loaded = match tokio::time::timeout(SLOW_PICTURE, &mut loading).await {
            Ok(loaded) => loaded,
            Err(_) => {
                warn(&format!("it has not been read after {SLOW_PICTURE:?}; its disk may be stalled"));
                loading.await
            }
        };
        match &loaded {
            Ok(_) => self.clear_warning(kind, key),
            Err(refusal) => warn(refusal.detail()),
        }
        loaded.ok()
    }

    pub async fn show_picture(&self, serial: u64, picture: Picture) -> Result<(), Refusal> {
        if serial >= self.render.newest_serial() {
            *lock(&self.sources.picture) = Some((serial, picture.clone()));
        }
        let is_splash = *lock(&self.sources.splash) == Some(serial);
        let source: Box<dyn FrameSource> = if is_splash { Box::new(Splash(picture)) } else { Box::new(picture) };
        self.show(serial, SourceOffer::Source(source)).await
    }

    /// Returns the picture and its serial, if it is still the newest source. One that has been replaced is freed.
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
        // An earlier stream that is playing goes on until the new one has a frame. One that has shown nothing is
        // cancelled.
        if let Some(earlier) = earlier.upgrade().filter(|_| serial != self.render.newest_serial()) {
            earlier.cancel();
        }
        Ok(started.ended)
    }
}
