//! Checks that paneld's helper programs are installed.
//!
//! The daemon and `paneld-tools` look for a helper relative to their own executables. Both searches end in the same
//! folder, whether paneld is installed or runs from a build.

use std::io;
use std::path::PathBuf;

use paneld_os::programs::Program;

use super::Diagnosis;

/// Records a problem for each helper that is missing, and nothing otherwise. `locate` is [`Program::locate`] outside
/// tests.
pub fn examine(locate: impl Fn(Program) -> io::Result<PathBuf>, diagnosis: &mut Diagnosis) {
    for &program in Program::ALL {
        let Err(error) = locate(program) else { continue };
        let consequence = match program {
            Program::Keeper => "nothing powers the panel down if the daemon dies",
            Program::Devices => "the daemon must wait for udev at boot before it can open its devices",
            Program::Wayland => "apps cannot be shown",
            Program::Image => "pictures cannot be shown, nor screenshots taken",
            Program::Files => "a stalled disk can keep the daemon from ending",
            Program::Tools => "commands such as `paneld check` do not work",
        };
        let advice = format!("Reinstall paneld. Without {program}, {consequence}.");
        diagnosis.problem("programs", error, advice);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_missing_helper_is_reported() {
        let mut diagnosis = Diagnosis::default();
        examine(|program| Ok(program.word().into()), &mut diagnosis);
        assert!(diagnosis.findings.is_empty());

        let without_keeper = |program: Program| match program {
            Program::Keeper => Err(io::ErrorKind::NotFound.into()),
            _ => Ok(program.word().into()),
        };
        examine(without_keeper, &mut diagnosis);
        assert_eq!((diagnosis.problems, diagnosis.findings.len()), (1, 1));
        assert!(diagnosis.findings[0].advice.contains("Without paneld-keeper"));
    }
}
