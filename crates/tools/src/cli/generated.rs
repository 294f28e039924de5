//! The man pages, shell completions and JSON Schemas in `generated/`.

use clap::{Command, CommandFactory};
use clap_complete::Shell;
use paneld_os::generated_files::assert_up_to_date;

use super::panelctl::Panelctl;
use super::paneld::Paneld;

/// One page, with a section for each subcommand.
fn manual(mut command: Command, section: &str, epilogue: &str) -> Vec<u8> {
    command = command.disable_help_subcommand(true);
    command.build();
    let (page, mut roff) = (clap_mangen::Man::new(command.clone()).section(section), Vec::new());
    page.render_title(&mut roff).unwrap();
    page.render_name_section(&mut roff).unwrap();
    page.render_synopsis_section(&mut roff).unwrap();
    page.render_options_section(&mut roff).unwrap();
    roff.extend(b".SH COMMANDS\n");
    for subcommand in command.get_subcommands_mut().filter(|subcommand| !subcommand.is_hide_set()) {
        let help = subcommand.clone().term_width(70).render_help().to_string().replace('\\', "\\e").replace('-', "\\-");
        roff.extend(format!(".SS {}\n.nf\n{help}.fi\n", subcommand.get_name()).bytes());
    }
    roff.extend(epilogue.bytes());
    roff
}

const DAEMON_EPILOGUE: &str = "\
.SH SIGNALS
SIGTERM and SIGINT power the panel down in order, and exit.
SIGHUP reloads the configuration.
Under systemd, SIGUSR2 exits and leaves the panel lit for the next process.
.SH EXIT STATUS
0 on success, 78 for a bad configuration, 2 for bad arguments, and 1 otherwise.
.SH FILES
/etc/paneld/paneld.json, /var/lib/paneld/state.json, /run/paneld/wayland\\-0
.SH SEE ALSO
panelctl(1), and the manual in /usr/share/doc/paneld.
";

const CLIENT_EPILOGUE: &str = "\
.SH ACCESS
Anyone may read. Only root and members of group panel may change anything.
.SH SEE ALSO
paneld(8), busctl(1)
";

#[test]
fn man_pages_and_completions_are_up_to_date() {
    for (command, section, epilogue) in
        [(Paneld::command(), "8", DAEMON_EPILOGUE), (Panelctl::command(), "1", CLIENT_EPILOGUE)]
    {
        let name = command.get_name().to_string();
        assert_up_to_date(&format!("generated/{name}.{section}"), &manual(command.clone(), section, epilogue));
        let visible = command.get_subcommands().filter(|subcommand| !subcommand.is_hide_set()).cloned();
        let offered = Command::new(name.clone())
            .version(env!("CARGO_PKG_VERSION"))
            .args(command.get_arguments().cloned())
            .subcommands(visible);
        for shell in [Shell::Bash, Shell::Zsh, Shell::Fish] {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut offered.clone(), &name, &mut script);
            assert_up_to_date(&format!("generated/{name}.{shell}"), &script);
        }
    }
}

#[test]
fn schemas_are_up_to_date() {
    for (name, schema) in [
        ("config", schemars::schema_for!(paneld_core::config::Config)),
        ("profile", schemars::schema_for!(paneld_core::panel::file::ProfileFile)),
    ] {
        assert_up_to_date(&format!("generated/{name}.schema.json"), format!("{:#}\n", schema.as_value()).as_bytes());
    }
}
