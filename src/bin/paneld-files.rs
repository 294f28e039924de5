//! Reads and writes files for the daemon, which must never wait for a disk.

fn main() -> std::process::ExitCode {
    paneld_files::main()
}
