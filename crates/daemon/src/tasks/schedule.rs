//! Keeping the schedule up with the clock: at each change, and when the clock is stepped, wakes, or gets another zone.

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

/// For what nothing announces, such as new rules for the zone.
const LONGEST_WAIT: SignedDuration = SignedDuration::from_mins(10);
/// Where the kernel gives no alarm.
const POLL: Duration = Duration::from_secs(1);
/// A zone may be replaced by removing it first, and a missing one means UTC.
const ZONE_SETTLES: Duration = Duration::from_millis(300);

/// It also rings when the clock is set, and after a suspend.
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

    async fn rung(alarm: io::Result<Self>) {
        match alarm {
            Ok(alarm) => drop(alarm.0.readable().await),
            Err(_) => tokio::time::sleep(POLL).await,
        }
    }
}

pub async fn keep(service: Arc<Service>) {
    loop {
        if service.setup().schedule.is_none() {
            service.set_warning(FaultKind::Clock, None);
            service.rescheduled.notified().await;
            continue;
        }
        // Both watch from before the clock is read, so that no change falls in between.
        let (zones, any_step) =
            (FolderWatch::new("/etc").unwrap_or_default(), Alarm::at(Timestamp::now() + LONGEST_WAIT));
        service.clock.forget_zone();
        let (verdict, clock) = (service.keep_schedule(), service.clock.read());
        let midnight = clock.date().tomorrow().ok().and_then(|day| clock.zone.to_timestamp(day.into()).ok());
        let due = verdict.and_then(|verdict| verdict.next_change).into_iter().chain(midnight).min();
        let due = due.and_then(|due| due.checked_sub(service.clock.lead()).ok()).unwrap_or(Timestamp::MAX);
        let trouble = match service.clock.zone() {
            _ if !clock.is_plausible() => {
                Some(format!("the clock says {}, so the schedule waits until it is set", clock.date()))
            }
            zone => zone.err().map(|why| format!("{why}; the schedule runs on UTC")),
        };
        service.set_warning(FaultKind::Clock, trouble);
        tokio::select! {
            () = Alarm::rung(any_step) => {}
            () = Alarm::rung(Alarm::at(due)) => {}
            () = zones.changed(&["localtime"]) => tokio::time::sleep(ZONE_SETTLES).await,
            () = service.rescheduled.notified() => {}
        }
    }
}
