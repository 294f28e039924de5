fn main() -> std::process::ExitCode {
    paneld::paneld_main()
}
