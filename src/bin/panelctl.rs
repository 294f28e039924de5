fn main() -> std::process::ExitCode {
    paneld::panelctl_main()
}
