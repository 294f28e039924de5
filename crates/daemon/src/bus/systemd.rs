//! Asks systemd over the bus about units and processes. Any user may make these calls.

use serde::Serialize;
use serde::de::DeserializeOwned;
use zbus::{Connection, DynamicType, MatchRule, MessageStream, OwnedObjectPath, OwnedVariant, Result, Type};

const NAME: &str = "org.freedesktop.systemd1";
const PATH: &str = "/org/freedesktop/systemd1";
const MANAGER: &str = "org.freedesktop.systemd1.Manager";
const UNIT: &str = "org.freedesktop.systemd1.Unit";
const PROPERTIES: &str = "org.freedesktop.DBus.Properties";

async fn call_manager<R: DeserializeOwned + Type>(
    connection: &Connection,
    method: &str,
    body: &(impl Serialize + DynamicType),
) -> Result<R> {
    connection.call_method(Some(NAME), PATH, Some(MANAGER), method, body).await?.body().deserialize()
}

/// Has systemd send its signals for as long as this connection lasts. Call it only once.
pub async fn subscribe(connection: &Connection) -> Result<()> {
    call_manager(connection, "Subscribe", &()).await
}

/// Returns the command line of a process in the unit `name`, unless the process has ended.
pub async fn command_line(connection: &Connection, name: &str, pid: u32) -> Result<Option<String>> {
    let processes: Vec<(String, u32, String)> = call_manager(connection, "GetUnitProcesses", &name).await?;
    Ok(processes.into_iter().find(|(_, listed, _)| *listed == pid).map(|(_cgroup, _, command)| command))
}

pub struct SystemdUnit<'a> {
    connection: &'a Connection,
    path: OwnedObjectPath,
}

impl<'a> SystemdUnit<'a> {
    pub async fn named(connection: &'a Connection, name: &str) -> Result<Self> {
        Ok(Self { connection, path: call_manager(connection, "LoadUnit", &name).await? })
    }

    pub async fn of_process(connection: &'a Connection, pid: u32) -> Result<Self> {
        Ok(Self { connection, path: call_manager(connection, "GetUnitByPID", &pid).await? })
    }

    /// Reads a property whose value is a string.
    pub async fn property(&self, name: &str) -> Result<String> {
        let reply = self.connection.call_method(Some(NAME), &self.path, Some(PROPERTIES), "Get", &(UNIT, name)).await?;
        reply.body().deserialize::<OwnedVariant>()?.try_into()
    }

    /// Returns a stream with a message for each change of the unit. It needs [`subscribe`]. A stream that is neither
    /// read nor dropped fills up, and then stalls its connection.
    pub async fn changes(&self) -> Result<MessageStream> {
        let rule = format!("type='signal',sender='{NAME}',interface='{PROPERTIES}',path='{}'", self.path.as_str());
        MessageStream::for_match_rule(MatchRule::try_from(rule.as_str())?.into_owned(), self.connection, None).await
    }
}
