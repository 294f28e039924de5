//! Puts up what is shown before any caller has asked for something: the splash, or what the previous process showed.

use std::os::fd::OwnedFd;
use std::sync::Arc;

use paneld_core::fault::FaultKind;

use crate::content::handle::SourceOffer;
use crate::content::pattern::PatternSource;
use crate::content::picture::Picture;
use crate::content::{SourceKind, SourceLabel};
use crate::service::Service;

fn blank() -> SourceOffer {
    SourceOffer::Source(Box::new(PatternSource::blank()))
}

/// Shows the splash. Without one, or if it cannot be decoded, the screen is black.
pub fn show_splash(service: &Arc<Service>) {
    let Ok(serial) = service.reserve_for_splash() else { return };
    let setup = service.setup();
    let service = service.clone();
    service.clear_warning(FaultKind::Content, "splash ");
    tokio::spawn(async move {
        if let Some(splash) = &setup.config.splash {
            let loaded = tokio::select! {
                loaded = service.load_configured_picture("splash", splash, FaultKind::Content) => loaded,
                () = service.until_splash_is_replaced(serial) => return Ok(()),
            };
            if let Some(picture) = loaded {
                return service.show_picture(serial, picture).await;
            }
        }
        service.show(serial, blank()).await
    });
}

/// Brings back the source that an earlier process showed. `picture` is the decoded picture that it stored, if any.
/// A stream or an app cannot be drawn again, so its last frame stays on screen.
pub fn show_again(
    service: &Arc<Service>,
    SourceLabel { kind, name }: SourceLabel,
    is_splash: bool,
    picture: Option<OwnedFd>,
) {
    let Ok(serial) = (if is_splash { service.reserve_for_splash() } else { service.reserve() }) else { return };
    let setup = service.setup();
    let service = service.clone();
    tokio::spawn(async move {
        let picture = picture.and_then(|pixels| {
            Picture::adopt(pixels, name.clone(), setup.hardware.display.picture_size(), setup.config.display.depth)
        });
        match (kind, name.parse(), picture) {
            (SourceKind::Pattern, ..) if is_splash => service.show(serial, blank()).await,
            (SourceKind::Pattern, Ok(pattern), _) => service.show_pattern(serial, pattern).await,
            (SourceKind::Image, _, Some(picture)) => service.show_picture(serial, picture).await,
            _ => service.show(serial, SourceOffer::Inherited).await,
        }
    });
}
