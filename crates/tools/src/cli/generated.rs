//! Tests that the man pages, shell completions and JSON Schemas in `generated/` match the code, and that the
//! hand-written `man/paneld.json.5` covers the configuration.

use clap::{Command, CommandFactory};
use clap_complete::Shell;
use paneld_os::generated_files::assert_up_to_date;
use serde_json::Value;

use super::panelctl::Panelctl;
use super::paneld::Paneld;

const DAEMON_EPILOGUE: &str = include_str!("../../../../man/paneld.8.epilogue");
const CLIENT_EPILOGUE: &str = include_str!("../../../../man/panelctl.1.epilogue");
const CONFIG_PAGE: &str = include_str!("../../../../man/paneld.json.5");

/// Renders one man page, with a section for each subcommand. `epilogue` is hand-written roff that ends the page.
fn manual(mut command: Command, section: &str, epilogue: &str) -> Vec<u8> {
    command = command.disable_help_subcommand(true);
    command.build();
    let page = clap_mangen::Man::new(command.clone()).section(section);
    let mut roff = Vec::new();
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

#[test]
fn man_pages_and_completions_are_up_to_date() {
    for (command, section, epilogue) in
        [(Paneld::command(), "8", DAEMON_EPILOGUE), (Panelctl::command(), "1", CLIENT_EPILOGUE)]
    {
        let name = command.get_name().to_string();
        assert_up_to_date(&format!("generated/{name}.{section}"), &manual(command.clone(), section, epilogue));
        // The completions are made from a copy without the hidden commands, so that a shell does not offer those.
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

/// Returns the path of each key that `schema` describes. A path leaves out array indices and names that the user
/// chooses.
fn key_paths<'a>(root: &'a Value, schema: &'a Value, parent: &[&'a str]) -> Vec<Vec<&'a str>> {
    let mut paths = Vec::new();
    for (key, property) in schema["properties"].as_object().into_iter().flatten() {
        let path = [parent, &[key.as_str()]].concat();
        paths.extend(key_paths(root, property, &path));
        paths.push(path);
    }
    let mut nested = Vec::new();
    if let Some(reference) = schema["$ref"].as_str() {
        nested.push(root.pointer(reference.trim_start_matches('#')).unwrap());
    }
    for keyword in ["allOf", "anyOf", "oneOf"] {
        nested.extend(schema[keyword].as_array().into_iter().flatten());
    }
    nested.extend(["items", "additionalProperties"].into_iter().filter_map(|keyword| schema.get(keyword)));
    for schema in nested {
        paths.extend(key_paths(root, schema, parent));
    }
    paths
}

#[test]
fn the_configurations_man_page_names_every_key() {
    // The page sets keys in bold, so a word such as "width" in its prose does not count.
    let bold_words: Vec<_> =
        CONFIG_PAGE.lines().filter(|line| line.starts_with(".B")).flat_map(str::split_whitespace).collect();
    let is_named = |path: &[&str]| match path {
        // An object such as `display` is named by the dotted names of its keys.
        [key] => bold_words.iter().any(|word| word.split('.').next() == Some(*key)),
        // The keys of a GPIO line, and those of objects further down, are listed by their last part alone.
        ["gpio", key] | [_, _, .., key] => bold_words.contains(key),
        _ => bold_words.contains(&path.join(".").as_str()),
    };
    let schema = schemars::schema_for!(paneld_core::config::Config);
    let paths = key_paths(schema.as_value(), schema.as_value(), &[]);
    assert!(paths.contains(&vec!["display", "visible", "width"]) && paths.contains(&vec!["gpio", "active_low"]));
    let missing: Vec<_> = paths.iter().filter(|path| !is_named(path)).map(|path| path.join(".")).collect();
    assert!(missing.is_empty(), "man/paneld.json.5 does not name {missing:?}");
}
