//! Whether the service's user may use a file, whoever is asking.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

use nix::unistd::{Gid, User, getgrouplist};

use super::Diagnosis;

const USER: &str = "paneld";
const WAYLAND_USER: &str = "paneld-wayland";
pub const READ: u32 = 4;
pub const WRITE: u32 = 2;

/// None if there is no such user.
pub struct ServiceUser(Option<(u32, Vec<Gid>)>);

impl ServiceUser {
    pub fn find(diagnosis: &mut Diagnosis) -> Self {
        let user = User::from_name(USER).ok().flatten().ok_or("there is no user paneld");
        let user = diagnosis.require(
            "user",
            user,
            "Run `systemd-sysusers`, then `udevadm control --reload` and `udevadm trigger`.",
        );
        let user = user.map(|user| (user.uid.as_raw(), getgrouplist(c"paneld", user.gid).unwrap_or_default()));
        let relay = User::from_name(WAYLAND_USER).ok().flatten().map(|wayland| wayland.gid);
        if user.as_ref().is_some_and(|(_, groups)| relay.is_none_or(|relay| !groups.contains(&relay))) {
            let problem = format!("user {USER} is not in the group of user {WAYLAND_USER}, so apps cannot be shown");
            diagnosis.problem("user", problem, "Run `systemd-sysusers`, then `systemctl restart paneld`.");
        }
        Self(user)
    }

    /// Judged by owner and mode; access control lists are not read.
    pub fn may(&self, access: u32, path: &Path) -> bool {
        let (Some((uid, groups)), Ok(file)) = (&self.0, path.metadata()) else { return path.exists() };
        let shift = match () {
            () if file.uid() == *uid => 6,
            () if groups.contains(&Gid::from_raw(file.gid())) => 3,
            () => 0,
        };
        file.mode() >> shift & access == access
    }

    /// Records a device as in order, or as closed to the service.
    pub fn check_device(
        &self,
        diagnosis: &mut Diagnosis,
        check: &str,
        path: &Path,
        description: impl std::fmt::Display,
    ) {
        if self.may(WRITE, path) {
            return diagnosis.ok(check, description);
        }
        let advice = "Install paneld's udev rules, then run `udevadm control --reload` and `udevadm trigger`.";
        diagnosis.problem(check, format!("user {USER} may not write {}", path.display()), advice);
    }
}
