//! The fallback's two tasks: one gives the painter the picture and the limits, and one reports what the painter finds.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use paneld_core::care::liveness::ContentHealth;
use paneld_core::fault::FaultKind;
use tokio::sync::watch;
use tokio::time::timeout;

use crate::content::handle::RenderCommand;
use crate::content::monitor::MonitorSettings;
use crate::content::picture::Picture;
use crate::service::Service;

/// How long the limits wait for the picture. After that they apply without it, since its disk may be stalled.
const PICTURE_TIMEOUT: Duration = Duration::from_secs(10);

/// Decodes the fallback picture at the start and after each reload. If the file has gone bad, the last good picture
/// stays.
pub async fn load_settings(service: Arc<Service>, mut reloads: watch::Receiver<()>) {
    let mut picture = None;
    loop {
        let load_and_wait = async {
            load_once(&service, &mut picture).await;
            std::future::pending::<()>().await
        };
        tokio::select! {
            () = load_and_wait => {}
            reloaded = reloads.changed() => if reloaded.is_err() {
                return;
            }
        }
    }
}

async fn load_once(service: &Service, picture: &mut Option<Picture>) {
    let setup = service.setup();
    let apply = |picture: &Option<Picture>| {
        let fallback = setup.config.fallback.as_ref();
        let settings = fallback.map(|fallback| MonitorSettings { limits: fallback.limits(), picture: picture.clone() });
        service.render.send(RenderCommand::SetMonitorSettings(settings));
    };
    if let Some(path) = setup.config.fallback_picture() {
        let mut loading = pin!(service.load_configured_picture("fallback.picture", path, FaultKind::Fallback));
        let loaded = match timeout(PICTURE_TIMEOUT, &mut loading).await {
            Ok(loaded) => loaded,
            Err(_) => {
                apply(picture);
                loading.await
            }
        };
        *picture = loaded.or(picture.take());
    } else {
        *picture = None;
        service.set_warning(FaultKind::Fallback, None);
    }
    apply(picture);
}

/// Raises a warning for as long as the content is frozen, gone or black.
pub async fn report_condition(service: Arc<Service>) {
    let mut conditions = service.render.condition.subscribe();
    loop {
        let condition = conditions.borrow_and_update().unwrap_or_default();
        let suffix = if condition.shows_fallback { "; the fallback is shown" } else { "" };
        for (kind, applies, what) in [
            (
                FaultKind::Frozen,
                condition.health == ContentHealth::Frozen,
                "the content is frozen: its pixels have not changed for fallback.frozen_s",
            ),
            (FaultKind::Gone, condition.health == ContentHealth::Gone, "the app or stream has gone, or never came"),
            (FaultKind::Black, condition.is_black, "the whole screen is black"),
        ] {
            service.set_warning(kind, applies.then(|| format!("{what}{suffix}")));
        }
        if conditions.changed().await.is_err() {
            return;
        }
    }
}
