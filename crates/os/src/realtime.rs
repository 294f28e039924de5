//! Real-time priority (`SCHED_FIFO`) for the threads that keep the panel's time, with a guard against a runaway.
//!
//! Threads that share locks form a [`PriorityGroup`], and gain and lose their priority together, so that none waits for
//! a lock held at a lower priority. If one of them runs for [`LONGEST_RUN`] without sleeping, the kernel raises
//! `SIGXCPU` and its group is *demoted*: it runs at normal priority for a second. So a bug cannot freeze the player.

use std::io;
use std::marker::PhantomData;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU64};
use std::time::Duration;

use nix::errno::Errno;
use nix::libc;
use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, sigaction};
use paneld_base::time::Time;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::thread;

/// The hardware loop and its workers. They stay far below the kernel's interrupt threads at 50, since they wait for
/// those.
pub static HARDWARE: PriorityGroup = PriorityGroup::new(10);
/// The painter, and a worker for as long as it is allocating buffers.
pub static RENDERING: PriorityGroup = PriorityGroup::new(5);

/// How long a thread may run without sleeping. The kernel enforces this as `RLIMIT_RTTIME`.
const LONGEST_RUN: Duration = Duration::from_millis(200);
const DEMOTION_TIME: Duration = Duration::from_secs(1);
/// This allows a worker for each signal, and a few more threads.
const MOST_MEMBERS: usize = 64;
/// The priority that stands for the normal policy, `SCHED_OTHER`.
const NORMAL: i32 = 0;

static IS_GRANTED: AtomicBool = AtomicBool::new(false);

/// Finds out whether this process may have real-time priority. Until this has succeeded, joining a group does nothing.
pub fn request() -> io::Result<()> {
    // The trial has a thread of its own, because `SCHED_RESET_ON_FORK` would take the unit's `Nice=` from every thread
    // that the calling one starts later.
    let trial = thread::spawn("realtime", || set_priority(0, HARDWARE.priority))?;
    trial.join().unwrap_or(Err(Errno::EPERM))?;
    let action = SigAction::new(SigHandler::Handler(demote_runaway), SaFlags::SA_RESTART, SigSet::empty());
    #[allow(unsafe_code)]
    // SAFETY: the handler uses only atomics and plain system calls.
    let _ = unsafe { sigaction(Signal::SIGXCPU, &action) }?;
    limit_run_time()?;
    IS_GRANTED.store(true, SeqCst);
    Ok(())
}

pub fn is_granted() -> bool {
    IS_GRANTED.load(SeqCst)
}

/// Makes a helper process the first to lose when memory or processor time is short, ahead of the daemon that started
/// it.
pub fn lower_own_priority(nice: i32) {
    let _ = std::fs::write("/proc/self/oom_score_adj", "1000");
    let _ = setrlimit(Resource::Rtprio, Rlimit { current: Some(0), maximum: Some(0) });
    let _ = rustix::process::setpriority_process(None, nice);
}

/// All fields are atomics, because a signal handler uses them.
pub struct PriorityGroup {
    priority: i32,
    /// The members' thread numbers. A free slot holds 0.
    members: [AtomicI32; MOST_MEMBERS],
    /// When the demotion ends, in nanoseconds of the monotonic clock. It is 0 while the group has its priority.
    demoted_until: AtomicU64,
    demotions: AtomicU64,
}

/// The calling thread's membership of a group, until this is dropped.
pub struct GroupMember {
    group: &'static PriorityGroup,
    /// This is None without the right to real-time priority, or if the group is full.
    slot: Option<&'static AtomicI32>,
    /// A membership must stay on its thread, and a raw pointer makes it so.
    _not_send: PhantomData<*const ()>,
}

impl PriorityGroup {
    const fn new(priority: i32) -> Self {
        Self {
            priority,
            members: [const { AtomicI32::new(0) }; MOST_MEMBERS],
            demoted_until: AtomicU64::new(0),
            demotions: AtomicU64::new(0),
        }
    }

    /// Gives the calling thread the group's priority.
    pub fn join(&'static self) -> GroupMember {
        let take = |slot: &&AtomicI32| slot.compare_exchange(0, own_thread(), SeqCst, SeqCst).is_ok();
        let slot = if is_granted() { self.members.iter().find(take) } else { None };
        if slot.is_some() {
            let _ = set_priority(0, if self.is_demoted() { NORMAL } else { self.priority });
        }
        GroupMember { group: self, slot, _not_send: PhantomData }
    }

    /// Returns how often the group has lost its priority.
    pub fn demotions(&self) -> u64 {
        self.demotions.load(SeqCst)
    }

    pub fn is_demoted(&self) -> bool {
        self.demoted_until.load(SeqCst) != 0
    }

    /// Has the group run at normal priority for a while.
    pub fn demote(&self, now: Time) {
        if self.demoted_until.swap(nanoseconds(now + DEMOTION_TIME), SeqCst) == 0 {
            self.demotions.fetch_add(1, SeqCst);
        }
        self.set_all(NORMAL);
    }

    fn restore_if_due(&self, now: Time) {
        let until = self.demoted_until.load(SeqCst);
        let is_due = until != 0 && nanoseconds(now) >= until;
        if is_due && self.demoted_until.compare_exchange(until, 0, SeqCst, SeqCst).is_ok() {
            // Without the limit a runaway could not be stopped, so the threads then stay at normal priority.
            if limit_run_time().is_err() {
                return;
            }
            self.set_all(self.priority);
        }
    }

    fn threads(&self) -> impl Iterator<Item = i32> {
        self.members.iter().map(|member| member.load(SeqCst)).filter(|&thread| thread != 0)
    }

    fn set_all(&self, priority: i32) {
        for thread in self.threads() {
            let _ = set_priority(thread, priority);
        }
    }
}

impl GroupMember {
    /// Gives the group its priority back, if a demotion has run out. Call this after each piece of work. If a thread is
    /// still stuck in a loop when another member does that, the kernel has the group demoted again.
    pub fn restore_if_due(&self) {
        if self.slot.is_some() {
            self.group.restore_if_due(Time::now());
        }
    }

    /// Does long `work` as a member of `other`, and then joins this group again.
    pub fn run_in<T>(self, other: &'static PriorityGroup, work: impl FnOnce() -> T) -> (Self, T) {
        let group = self.group;
        drop(self);
        let guest = other.join();
        let result = work();
        drop(guest);
        (group.join(), result)
    }
}

impl Drop for GroupMember {
    /// The thread keeps its priority, because it is about to end or to join another group.
    fn drop(&mut self) {
        if let Some(slot) = self.slot {
            slot.store(0, SeqCst);
        }
    }
}

/// Handles `SIGXCPU`. The kernel delivers that to the thread that has run for too long, if that thread can take it.
extern "C" fn demote_runaway(_: libc::c_int) {
    let errno = Errno::last_raw();
    let groups = [&HARDWARE, &RENDERING];
    let culprit = groups.iter().find(|group| group.threads().any(|thread| thread == own_thread()));
    match culprit {
        Some(group) => group.demote(Time::now()),
        None => groups.iter().for_each(|group| group.demote(Time::now())),
    }
    Errno::set_raw(errno);
}

/// This is needed again after each `SIGXCPU`, since the kernel then adds a second to the limit.
fn limit_run_time() -> io::Result<()> {
    let wanted = LONGEST_RUN.as_micros() as u64;
    let maximum = getrlimit(Resource::Rttime).maximum;
    // At the hard limit the kernel kills the process, so the soft one must come well before.
    let current = Some(maximum.map_or(wanted, |hard| wanted.min(hard / 2)));
    Ok(setrlimit(Resource::Rttime, Rlimit { current, maximum })?)
}

/// Thread 0 is the calling one. Threads that it starts, such as a GPU driver's, do not inherit the priority.
fn set_priority(thread: i32, priority: i32) -> nix::Result<()> {
    let policy = if priority == NORMAL { libc::SCHED_OTHER } else { libc::SCHED_FIFO };
    let policy = policy | libc::SCHED_RESET_ON_FORK;
    #[allow(unsafe_code)]
    // SAFETY: the kernel's `sched_param` is this one number, and it only reads it. musl has no wrapper for the call.
    Errno::result(unsafe { libc::syscall(libc::SYS_sched_setscheduler, thread, policy, &raw const priority) }).map(drop)
}

fn own_thread() -> i32 {
    rustix::thread::gettid().as_raw_nonzero().get()
}

fn nanoseconds(time: Time) -> u64 {
    time.0.as_nanos() as u64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_demotion_lasts_a_second_from_its_last_cause_and_counts_once() {
        let group = PriorityGroup::new(1);
        let at = |ms| Time(Duration::from_millis(ms));
        group.demote(at(1000));
        group.demote(at(1500));
        group.restore_if_due(at(2499));
        assert!(group.is_demoted());
        group.restore_if_due(at(2500));
        assert!(!group.is_demoted());
        assert_eq!(group.demotions(), 1);
    }
}
