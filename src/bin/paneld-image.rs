//! Decodes a picture or takes a screenshot for the daemon.

fn main() -> std::process::ExitCode {
    paneld_image::main()
}
