//! Gives user paneld the configured devices early at boot. It is the only program that runs as root.

fn main() -> std::process::ExitCode {
    paneld_hardware::device_access::main()
}
