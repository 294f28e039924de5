//! The daemon.

fn main() -> std::process::ExitCode {
    paneld_daemon::program::main()
}
