//! Works out whether the daemon's user may use a file. Doctor usually runs as root, so it cannot find out by opening
//! the file.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

use nix::unistd::{Gid, User, getgrouplist};

use super::Diagnosis;

const USER: &str = "paneld";
const WAYLAND_USER: &str = "paneld-wayland";
/// The permission bits for [`ServiceUser::may`], as in one octal digit of a file's mode.
pub const READ: u32 = 4;
pub const WRITE: u32 = 2;

/// The user that the daemon runs as.
pub struct ServiceUser {
    /// `None` if the user does not exist.
    account: Option<UserIds>,
}

struct UserIds {
    uid: u32,
    groups: Vec<Gid>,
}

impl ServiceUser {
    /// Looks the user up. Records a problem if it is missing, or is not in the Wayland process's group.
    pub fn find(diagnosis: &mut Diagnosis) -> Self {
        let Ok(Some(user)) = User::from_name(USER) else {
            let advice = "Run `systemd-sysusers`, then `udevadm control --reload` and `udevadm trigger`.";
            diagnosis.problem("user", "there is no user paneld", advice);
            return Self { account: None };
        };
        let groups = getgrouplist(c"paneld", user.gid).unwrap_or_default();
        let wayland_user = User::from_name(WAYLAND_USER).ok().flatten();
        if !wayland_user.is_some_and(|wayland| groups.contains(&wayland.gid)) {
            let problem = format!("user {USER} is not in the group of user {WAYLAND_USER}, so apps cannot be shown");
            diagnosis.problem("user", problem, "Run `systemd-sysusers`, then `systemctl restart paneld`.");
        }
        Self { account: Some(UserIds { uid: user.uid.as_raw(), groups }) }
    }

    /// Returns whether the file's owner, group and mode grant `access`. Access control lists are not read. A missing
    /// user has been reported already, so in that case any file that exists passes.
    pub fn may(&self, access: u32, path: &Path) -> bool {
        let Ok(file) = path.metadata() else { return false };
        let Some(account) = &self.account else { return true };
        let granted = if file.uid() == account.uid {
            file.mode() >> 6
        } else if account.groups.contains(&Gid::from_raw(file.gid())) {
            file.mode() >> 3
        } else {
            file.mode()
        };
        granted & access == access
    }

    /// Records `description` as good if the user may write to `path`, and a problem otherwise.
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
