//! The Wayland server.

fn main() -> std::process::ExitCode {
    paneld_compositor::main()
}
