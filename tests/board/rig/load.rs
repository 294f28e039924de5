//! Puts the board under load, by saturating its cores or by flooding paneld with D-Bus calls.

use futures_util::future::join_all;

use super::{Undo, sh, shell, temporarily};
use crate::support::Running;
use crate::support::client::{Client, NAME, RUNTIME};

/// Gives a process SCHED_FIFO priority 1, which is below paneld's real-time threads and above all ordinary ones.
pub fn raise(process: u32) -> Undo {
    temporarily(&format!("chrt -a -f -p 1 {process}"), &format!("chrt -a -o -p 0 {process}"))
}

/// Starts sixteen busy loops at nice -10. This program and the bus are raised above them, so that the test still runs.
pub fn saturate() -> (Vec<Running>, [Undo; 2]) {
    let raised = [std::process::id(), sh("systemctl show -P MainPID dbus").parse().unwrap()].map(raise);
    let spin = || Running::start(&mut shell("exec nice -n -10 chrt -o 0 sh -c 'while :; do :; done'"));
    let loops = Vec::from_iter(std::iter::repeat_with(spin).take(16));
    crate::support::eventually("all spin", || {
        sh("ps -eo cls=,ni=,stat=,comm= | grep -c 'TS -10 R.* sh$' || true") == "16"
    });
    (loops, raised)
}

const FLOOD_CLIENTS: u32 = 16;

/// Clients of the system bus that all call paneld at once.
pub struct Flood {
    clients: Vec<Client>,
}

impl Flood {
    pub fn connect() -> Self {
        Self { clients: (0..FLOOD_CLIENTS).map(|_| Client::system()).collect() }
    }

    /// Makes `calls` calls in all, and returns when each has been answered.
    pub fn run(&self, calls: u32) {
        let shares = (0..).zip(&self.clients).map(|(number, client)| flood(client, number, calls / FLOOD_CLIENTS));
        RUNTIME.block_on(join_all(shares));
    }
}

/// Sends one client's share of the flood. Every call must be answered, and only as the interface allows.
async fn flood(client: &Client, number: u32, calls: u32) {
    for call in 0..calls {
        let level = (call * 7 + number) % 100 + 1;
        let result = match (call + number) % 8 {
            0 | 1 => client.send(NAME, "SetBrightness", &level).await,
            2 => client.send(NAME, "FadeBrightness", &(level, 50u32)).await,
            3 => client.send(NAME, "SetPower", &true).await,
            4 => client.send::<u32>(NAME, "GetBrightness", &()).await.map(drop),
            5 => {
                let method = if call % 64 < 8 { "GetStatus" } else { "GetDetStatus" };
                client.send::<String>(NAME, method, &()).await.map(drop)
            }
            6 => client.send(NAME, "ClearFault", &()).await,
            _ => match client.send::<()>(NAME, "SetBrightness", &999u32).await {
                Err(error) if error.contains("InvalidArgs") => Ok(()),
                other => Err(format!("a bad call got {other:?}")),
            },
        };
        result.unwrap();
    }
}
