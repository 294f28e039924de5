//! Real-time priority for the threads that keep the panel's time, within a budget of processor time.
//!
//! Threads that share locks form a band, and gain and lose their priority together. A band that
//! overspends, or has a thread that never sleeps, runs at the usual priority for a while.

use std::io;
use std::marker::PhantomData;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU64};
use std::time::Duration;

use nix::errno::Errno;
use nix::libc;
use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, sigaction};
use paneld_base::time::{Time, thread_time};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::wake;

/// The hardware loop and the workers. It is far below the 50 of the kernel's interrupt threads, on which they wait.
pub static HARDWARE: Band = Band::new(10, 2);
/// The painter, and whoever allocates its buffers.
pub static DRAWING: Band = Band::new(5, 4);

/// How far ahead of its share a band may get.
const SAVINGS: Duration = Duration::from_millis(500);
/// How long a thread may run without sleeping. The kernel enforces it.
const LONGEST_RUN: Duration = Duration::from_millis(200);
const EASED_FOR: Duration = Duration::from_secs(1);
/// A worker for each signal, and a few more.
const MOST_MEMBERS: usize = 64;

static IS_GRANTED: AtomicBool = AtomicBool::new(false);

pub struct Band {
    pub priority: i32,
    /// It may use one core for one part in this many.
    parts: u32,
    /// Thread numbers, or 0.
    members: [AtomicI32; MOST_MEMBERS],
    /// When all that it has spent will have been earned. This and the next are in nanoseconds.
    earned_at: AtomicU64,
    /// 0 while it has its priority.
    eased_until: AtomicU64,
    easings: AtomicU64,
}

/// The calling thread's place in a band, until it is dropped.
pub struct Member {
    band: &'static Band,
    place: Option<&'static AtomicI32>,
    spent: Duration,
    _of_this_thread: PhantomData<*const ()>,
}

/// Asks for the right. Until it has been granted, joining a band does nothing.
pub fn ask() -> io::Result<()> {
    // On a thread of its own, since what that starts afterwards would lose the unit's `Nice=`.
    let trial = wake::spawn("realtime", || schedule(0, HARDWARE.priority))?;
    trial.join().unwrap_or(Err(Errno::EPERM))?;
    let action = SigAction::new(SigHandler::Handler(ease_a_runaway), SaFlags::SA_RESTART, SigSet::empty());
    #[allow(unsafe_code)]
    // SAFETY: the handler uses only atomics and plain system calls.
    let _ = unsafe { sigaction(Signal::SIGXCPU, &action) }?;
    limit_runs()?;
    IS_GRANTED.store(true, SeqCst);
    Ok(())
}

pub fn is_granted() -> bool {
    IS_GRANTED.load(SeqCst)
}

/// For a child process: if memory or time is short it should lose, and not the daemon.
pub fn step_back(nice: i32) {
    let _ = std::fs::write("/proc/self/oom_score_adj", "1000");
    let _ = setrlimit(Resource::Rtprio, Rlimit { current: Some(0), maximum: Some(0) });
    let _ = rustix::process::setpriority_process(None, nice);
}

/// The kernel adds a second to the limit each time that it is reached.
fn limit_runs() -> io::Result<()> {
    let (maximum, wanted) = (getrlimit(Resource::Rttime).maximum, LONGEST_RUN.as_micros() as u64);
    // At a hard limit the kernel kills, so the warning must come before.
    let current = Some(maximum.map_or(wanted, |hard| wanted.min(hard / 2)));
    Ok(setrlimit(Resource::Rttime, Rlimit { current, maximum })?)
}

/// A priority of 0 is the usual policy. What the thread starts, such as a GPU driver's threads, inherits nothing.
fn schedule(thread: i32, priority: i32) -> nix::Result<()> {
    let policy = if priority == 0 { libc::SCHED_OTHER } else { libc::SCHED_FIFO } | libc::SCHED_RESET_ON_FORK;
    #[allow(unsafe_code)]
    // SAFETY: the kernel's `sched_param` is this one number, and it only reads it. musl has no wrapper.
    Errno::result(unsafe { libc::syscall(libc::SYS_sched_setscheduler, thread, policy, &raw const priority) }).map(drop)
}

fn own_number() -> i32 {
    rustix::thread::gettid().as_raw_nonzero().get()
}

fn nanos(time: Time) -> u64 {
    time.0.as_nanos() as u64
}

/// The kernel sends the signal to the thread that has run for too long, if that can take it.
extern "C" fn ease_a_runaway(_: libc::c_int) {
    let (errno, own, bands) = (Errno::last_raw(), own_number(), [&HARDWARE, &DRAWING]);
    match bands.iter().find(|band| band.threads().any(|thread| thread == own)) {
        Some(band) => band.ease(Time::now()),
        None => bands.iter().for_each(|band| band.ease(Time::now())),
    }
    Errno::set_raw(errno);
}

impl Band {
    const fn new(priority: i32, parts: u32) -> Self {
        Self {
            priority,
            parts,
            members: [const { AtomicI32::new(0) }; MOST_MEMBERS],
            earned_at: AtomicU64::new(0),
            eased_until: AtomicU64::new(0),
            easings: AtomicU64::new(0),
        }
    }

    pub fn join(&'static self) -> Member {
        let take = |place: &&AtomicI32| place.compare_exchange(0, own_number(), SeqCst, SeqCst).is_ok();
        let place = self.members.iter().filter(|_| is_granted()).find(take);
        if place.is_some() {
            let _ = schedule(0, if self.is_eased() { 0 } else { self.priority });
        }
        Member { band: self, place, spent: thread_time(), _of_this_thread: PhantomData }
    }

    /// How often it has lost its priority.
    pub fn easings(&self) -> u64 {
        self.easings.load(SeqCst)
    }

    /// Whether it has used a quarter of its savings, so that work that can wait should.
    pub fn is_short_of_time(&self, now: Time) -> bool {
        self.earned_at.load(SeqCst) > nanos(now + SAVINGS / 4)
    }

    fn is_eased(&self) -> bool {
        self.eased_until.load(SeqCst) != 0
    }

    fn threads(&self) -> impl Iterator<Item = i32> {
        self.members.iter().map(|member| member.load(SeqCst)).filter(|&thread| thread != 0)
    }

    fn ease(&self, now: Time) {
        if self.eased_until.swap(nanos(now + EASED_FOR), SeqCst) == 0 {
            self.easings.fetch_add(1, SeqCst);
        }
        self.threads().for_each(|thread| _ = schedule(thread, 0));
    }

    fn spend(&self, cost: Duration, now: Time) {
        let eased_until = self.eased_until.load(SeqCst);
        if eased_until == 0 {
            let earn = |earned_at: u64| earned_at.max(nanos(now)) + (cost * self.parts).as_nanos() as u64;
            let before = self.earned_at.fetch_update(SeqCst, SeqCst, |earned_at| Some(earn(earned_at)));
            if before.is_ok_and(|before| earn(before) > nanos(now + SAVINGS)) {
                self.ease(now);
            }
        } else if nanos(now) >= eased_until && self.eased_until.compare_exchange(eased_until, 0, SeqCst, SeqCst).is_ok()
        {
            self.threads().for_each(|thread| _ = limit_runs().map(|()| schedule(thread, self.priority)));
        }
    }
}

impl Member {
    /// To be called after each piece of work. It also gives the band its priority back, when that is due.
    pub fn account(&mut self) {
        if self.place.is_some() {
            let before = std::mem::replace(&mut self.spent, thread_time());
            self.band.spend(self.spent.saturating_sub(before), Time::now());
        }
    }

    /// Does long `work` as a member of `other`, at no cost to either band.
    pub fn visit<T>(self, other: &'static Band, work: impl FnOnce() -> T) -> (Self, T) {
        let own = self.band;
        drop(self);
        let guest = other.join();
        let result = work();
        drop(guest);
        (own.join(), result)
    }
}

impl Drop for Member {
    /// The thread keeps its priority, for it is about to end or to join another band.
    fn drop(&mut self) {
        self.place.inspect(|place| place.store(0, SeqCst));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For how many of 60,000 milliseconds a band runs with its priority, if it wants `busy` of every ten.
    fn with_priority(parts: u32, busy: u64) -> (u64, u64) {
        let (band, mut run) = (Band::new(1, parts), 0);
        for ms in (0..60_000).step_by(10) {
            run += if band.is_eased() { 0 } else { busy };
            band.spend(Duration::from_millis(busy), Time(Duration::from_millis(ms + busy)));
        }
        (run, band.easings())
    }

    #[test]
    fn a_band_is_short_of_time_well_before_it_loses_its_priority_and_only_until_it_has_caught_up() {
        let (band, at) = (Band::new(1, 2), |ms| Time(Duration::from_millis(ms)));
        band.spend(Duration::from_millis(50), at(1000));
        assert!(!band.is_short_of_time(at(1000)));
        band.spend(Duration::from_millis(50), at(1000));
        assert_eq!([1000, 1100].map(|ms| band.is_short_of_time(at(ms))), [true, false]);
        assert_eq!(band.easings(), 0);
    }

    #[test]
    fn a_band_within_its_share_keeps_its_priority_and_no_band_gets_more() {
        assert_eq!([with_priority(2, 5), with_priority(4, 2)], [(30_000, 0), (12_000, 0)]);
        for (parts, busy) in [(2, 6), (2, 10), (4, 3), (4, 10)] {
            let (run, easings) = with_priority(parts, busy);
            assert!(easings > 1 && (6000..=60_500 / u64::from(parts)).contains(&run), "{parts}, {busy}: {run}");
        }
    }
}
