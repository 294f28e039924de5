//! Runs every command of `paneld` but the daemon: the bring-up tools, the simulator and the demo.

fn main() -> std::process::ExitCode {
    paneld_tools::cli::paneld::main()
}
