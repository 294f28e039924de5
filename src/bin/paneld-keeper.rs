//! Powers the panel down when the daemon cannot.

fn main() -> std::process::ExitCode {
    paneld_hardware::keeper::main()
}
