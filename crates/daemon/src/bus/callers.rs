//! Names the callers who make the panel dark, in the journal and in the status.
//!
//! The bus knows a caller's PID and user. The unit and the command line come from systemd, since /proc may hide other
//! users' processes. The user stays a number, because looking up its name would read the disk.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use paneld_base::text::plain_truncated;
use paneld_base::time::Time;
use paneld_base::token_bucket::TokenBucket;
use paneld_os::thread::lock;
use tokio::time::timeout;
use zbus::Connection;
use zbus::message::Header;

use super::systemd::{self, SystemdUnit};
use crate::service::report::{CallerIdentity, DarkRequest, DarkRequestReport};

/// How long a reply waits for the lookup. A caller such as busctl exits at its reply, and cannot be looked up then.
const REPLY_DELAY_LIMIT: Duration = Duration::from_millis(300);
/// After this long, the journal gets as much as has been found.
const LOOKUP_LIMIT: Duration = Duration::from_secs(2);
/// New callers are looked up and logged in a burst of this many, and then at one in each interval.
const LOOKUP_BURST: u32 = 20;
const LOOKUP_INTERVAL: Duration = Duration::from_secs(10);
const REMEMBERED_CALLERS: usize = 16;
const MAX_TEXT_CHARS: usize = 200;

/// What is to be done about one request.
#[derive(Debug, PartialEq)]
enum CallerAction {
    /// The caller is new, and is logged once it has been looked up.
    LookUp,
    Log(CallerIdentity),
    LeaveOut,
}

/// Decides which requests are logged. New and known callers have separate limits, so that a connection that floods
/// paneld cannot hide another caller.
struct CallerHistory {
    /// The latest callers that have been looked up, oldest first. One whose lookup is under way has only its name.
    known: VecDeque<CallerIdentity>,
    lookups: TokenBucket,
    repeats: TokenBucket,
    left_out: u64,
    last: Option<(DarkRequest, CallerIdentity, Time)>,
}

impl Default for CallerHistory {
    fn default() -> Self {
        Self {
            known: VecDeque::new(),
            lookups: TokenBucket::new(LOOKUP_INTERVAL, LOOKUP_BURST),
            repeats: TokenBucket::for_log(),
            left_out: 0,
            last: None,
        }
    }
}

impl CallerHistory {
    fn note_request(&mut self, request: DarkRequest, bus_name: &str, now: Time) -> CallerAction {
        let known = self.known.iter().find(|caller| caller.bus_name == bus_name).cloned();
        let caller = known.clone().unwrap_or_else(|| unidentified(bus_name));
        self.last = Some((request, caller.clone(), now));
        match known {
            Some(_) if self.repeats.take(now) => CallerAction::Log(caller),
            None if self.lookups.take(now) => {
                if self.known.len() == REMEMBERED_CALLERS {
                    self.known.pop_front();
                }
                self.known.push_back(caller);
                CallerAction::LookUp
            }
            _ => {
                self.left_out += 1;
                CallerAction::LeaveOut
            }
        }
    }

    fn note_identity(&mut self, found: &CallerIdentity) {
        let last = self.last.iter_mut().map(|(_, caller, _)| caller);
        for caller in self.known.iter_mut().chain(last).filter(|caller| caller.bus_name == found.bus_name) {
            caller.clone_from(found);
        }
    }

    fn line(&mut self, request: DarkRequest, caller: &CallerIdentity) -> String {
        match std::mem::take(&mut self.left_out) {
            0 => request.describe(caller),
            count => format!("{} ({count} such lines were left out)", request.describe(caller)),
        }
    }
}

/// The callers on one connection to the bus. The next bus would give their names to others.
#[derive(Clone, Default)]
pub struct Callers(Arc<Mutex<CallerHistory>>);

impl Callers {
    /// Records who sent the call that has this header. Await this before replying, but after passing the request on.
    pub async fn record(&self, request: DarkRequest, connection: &Connection, header: &Header<'_>) {
        let Some(bus_name) = header.sender() else { return };
        let action = lock(&self.0).note_request(request, bus_name, Time::now());
        match action {
            CallerAction::LookUp => {
                let lookup = self.clone().look_up_and_log(request, connection.clone(), unidentified(bus_name));
                // The task goes on if this wait ends first.
                let _ = timeout(REPLY_DELAY_LIMIT, tokio::spawn(lookup)).await;
            }
            CallerAction::Log(caller) => self.log(request, &caller),
            CallerAction::LeaveOut => {}
        }
    }

    pub fn last_request(&self) -> Option<DarkRequestReport> {
        let (request, caller, at) = lock(&self.0).last.clone()?;
        Some(DarkRequestReport { request, caller, seconds_ago: (Time::now() - at).as_secs() })
    }

    async fn look_up_and_log(self, request: DarkRequest, connection: Connection, mut caller: CallerIdentity) {
        // A lookup that fails leaves what it had found until then.
        let _ = timeout(LOOKUP_LIMIT, identify(&connection, &mut caller)).await;
        lock(&self.0).note_identity(&caller);
        self.log(request, &caller);
    }

    fn log(&self, request: DarkRequest, caller: &CallerIdentity) {
        let line = lock(&self.0).line(request, caller);
        tracing::info!("{line}");
    }
}

fn unidentified(bus_name: &str) -> CallerIdentity {
    CallerIdentity { bus_name: bus_name.into(), ..CallerIdentity::default() }
}

/// Fills in `caller`, one step at a time.
async fn identify(connection: &Connection, caller: &mut CallerIdentity) -> zbus::Result<()> {
    let bus = Some("org.freedesktop.DBus");
    let name = caller.bus_name.as_str();
    let reply = connection.call_method(bus, "/org/freedesktop/DBus", bus, "GetConnectionCredentials", &name).await?;
    let credentials: zbus::fdo::ConnectionCredentials = reply.body().deserialize()?;
    caller.uid = credentials.unix_user_id();
    // systemd takes PID 0 to mean whoever asks.
    caller.pid = credentials.process_id().filter(|&pid| pid != 0);
    let Some(pid) = caller.pid else { return Ok(()) };

    let text = |text: &str| plain_truncated(text.trim_end(), MAX_TEXT_CHARS);
    // Unlike `cmdline`, this file is read without the process's memory, which may have to come from a disk.
    caller.command = std::fs::read_to_string(format!("/proc/{pid}/comm")).ok().as_deref().map(text);
    if paneld_os::systemd::is_managing() {
        let unit = SystemdUnit::of_process(connection, pid).await?.property("Id").await?;
        caller.unit = Some(text(&unit));
        if let Some(command) = systemd::command_line(connection, &unit, pid).await? {
            caller.command = Some(text(&command));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    const OFF: DarkRequest = DarkRequest::PowerOff;

    fn at(second: u64) -> Time {
        Time(Duration::from_secs(second))
    }

    #[test]
    fn a_connection_that_floods_is_looked_up_once_and_hides_no_other_caller() {
        let mut history = CallerHistory::default();
        assert_eq!(history.note_request(OFF, ":1.1", at(0)), CallerAction::LookUp);
        let flooder = CallerIdentity { pid: Some(7), ..unidentified(":1.1") };
        history.note_identity(&flooder);
        let mut actions = Vec::from_iter((0..1000).map(|_| history.note_request(OFF, ":1.1", at(1))));
        actions.retain(|action| *action != CallerAction::LeaveOut);
        assert_eq!(actions, [(); 10].map(|()| CallerAction::Log(flooder.clone())));

        assert_eq!(history.note_request(OFF, ":1.2", at(1)), CallerAction::LookUp);
        let line = history.line(OFF, &unidentified(":1.2"));
        assert_eq!(line, "caller :1.2 asked for power off (990 such lines were left out)");
    }

    #[test]
    fn a_flood_of_new_connections_costs_few_lookups_and_little_memory() {
        let mut history = CallerHistory::default();
        let actions = (0..6000).map(|call| history.note_request(OFF, &format!(":1.{call}"), at(call / 100)));
        assert_eq!(actions.filter(|action| *action == CallerAction::LookUp).count(), 25);
        assert_eq!(history.known.len(), REMEMBERED_CALLERS);
    }

    #[test]
    fn a_slow_lookup_does_not_take_the_place_of_a_later_caller() {
        let mut history = CallerHistory::default();
        history.note_request(OFF, ":1.1", at(0));
        history.note_request(DarkRequest::BrightnessZero, ":1.2", at(1));
        history.note_identity(&CallerIdentity { pid: Some(7), ..unidentified(":1.1") });
        assert_eq!(history.last, Some((DarkRequest::BrightnessZero, unidentified(":1.2"), at(1))));
    }

    #[test]
    fn a_command_line_cannot_pose_as_the_rest_of_the_line() {
        let caller = CallerIdentity { uid: Some(5), command: Some("x\", UID 0)\n".into()), ..unidentified(":1.1") };
        assert_eq!(OFF.describe(&caller), r#"caller :1.1 (UID 5, command "x\", UID 0)\n") asked for power off"#);
    }
}
