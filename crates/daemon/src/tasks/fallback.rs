//! The fallback's two tasks: one gives the painter the picture and the limits, and one reports what the painter finds.

use crate::refusal::Refusal;
use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use paneld_core::care::liveness::ContentHealth;
use paneld_core::fault::FaultKind;
use paneld_graphics::drawing::fit::Fit;
use tokio::sync::watch;

use crate::content::handle::RenderCommand;
use crate::content::monitor::MonitorSettings;
use crate::content::picture::Picture;
use crate::service::Service;

/// Decodes the fallback picture at the start and after each reload. If the file has gone bad, the last good picture
/// stays.
pub async fn load_settings(service: Arc<Service>, mut reloads: watch::Receiver<()>) {
    let mut picture = None;
    loop {
        let setup = service.setup();
        let mut warning = None;
        match setup.config.fallback_picture() {
            Some(path) => match decode(&service, path).await {
                Ok(loaded) => picture = Some(loaded),
                Err(refusal) => warning = Some(format!("fallback.picture {}: {}", path.display(), refusal.detail())),
            },
            None => picture = None,
        }
        service.set_warning(FaultKind::Fallback, warning);
        let fallback = setup.config.fallback.as_ref();
        let settings = fallback.map(|fallback| MonitorSettings { limits: fallback.limits(), picture: picture.clone() });
        service.render.send(RenderCommand::SetMonitorSettings(settings));
        if reloads.changed().await.is_err() {
            return;
        }
    }
}

async fn decode(service: &Service, path: &Path) -> Result<Picture, Refusal> {
    Picture::load(File::open(path)?.into(), service.decode_job(Fit::Whole)).await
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
