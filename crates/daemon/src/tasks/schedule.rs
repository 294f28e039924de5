//! Evaluates the schedule again whenever its result may have changed: at each opening and closing, at midnight, and
//! when the clock is set, the system resumes or the time zone changes.

use std::io;
use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::time::Duration;

use jiff::{SignedDuration, Timestamp};
use paneld_core::fault::FaultKind;
use rustix::time::{Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec};
use tokio::io::unix::AsyncFd;

use super::folder_watch::FolderWatch;
use crate::async_fd;
use crate::service::Service;

/// The schedule is evaluated at least this often, for changes that nothing announces, such as new rules for the zone.
const LONGEST_WAIT: SignedDuration = SignedDuration::from_mins(10);
/// The schedule is evaluated this often if the kernel refuses a timerfd.
const POLL: Duration = Duration::from_secs(1);
/// How long to wait after /etc/localtime has changed. A tool may remove it before making the new one, and a missing
/// file means UTC.
const ZONE_SETTLES: Duration = Duration::from_millis(300);

/// A timerfd on the wall clock. It also fires when the clock is set, and after a suspend.
struct Alarm(AsyncFd<OwnedFd>);

impl Alarm {
    fn at(moment: Timestamp) -> io::Result<Self> {
        let timer =
            rustix::time::timerfd_create(TimerfdClockId::Realtime, TimerfdFlags::CLOEXEC | TimerfdFlags::NONBLOCK)?;
        let it_value = Timespec { tv_sec: moment.as_second().max(1), tv_nsec: moment.subsec_nanosecond().max(0) as _ };
        let flags = TimerfdTimerFlags::ABSTIME | TimerfdTimerFlags::CANCEL_ON_SET;
        rustix::time::timerfd_settime(&timer, flags, &Itimerspec { it_interval: Timespec::default(), it_value })?;
        async_fd::readable(timer).map(Self)
    }

    async fn wait(alarm: io::Result<Self>) {
        match alarm {
            Ok(alarm) => drop(alarm.0.readable().await),
            Err(_) => tokio::time::sleep(POLL).await,
        }
    }
}

pub async fn follow(service: Arc<Service>) {
    loop {
        if service.setup().schedule.is_none() {
            service.set_warning(FaultKind::Clock, None);
            service.rescheduled.notified().await;
            continue;
        }
        // Both watches start before the clock is read, so that no change can fall in between.
        let zones = FolderWatch::new("/etc").unwrap_or_default();
        let any_step = Alarm::at(Timestamp::now() + LONGEST_WAIT);
        let reader = service.clone();
        let _ = tokio::task::spawn_blocking(move || reader.clock.reload_zone()).await;
        let status = service.evaluate_schedule();
        let clock = service.clock.read();
        let midnight = clock.date().tomorrow().ok().and_then(|day| clock.zone.to_timestamp(day.into()).ok());
        let due = status.and_then(|status| status.next_change).into_iter().chain(midnight).min();
        let due = due.and_then(|due| due.checked_sub(service.clock.offset()).ok()).unwrap_or(Timestamp::MAX);
        let warning = match service.clock.zone() {
            _ if !clock.is_plausible() => {
                Some(format!("the clock says {}, so the schedule waits until it is set", clock.date()))
            }
            zone => zone.err().map(|why| format!("{why}; the schedule runs on {}", clock.zone_name())),
        };
        service.set_warning(FaultKind::Clock, warning);
        tokio::select! {
            () = Alarm::wait(any_step) => {}
            () = Alarm::wait(Alarm::at(due)) => {}
            () = zones.changed(&["localtime"]) => tokio::time::sleep(ZONE_SETTLES).await,
            () = service.rescheduled.notified() => {}
        }
    }
}
