//! Checks the manual's commands, configurations and links against the programs and the repository.

use std::path::{Path, PathBuf};

use crate::simulator::{in_tree, panelctl, paneld};
use crate::support::succeed;

fn files_under(path: &Path) -> Vec<PathBuf> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| files_under(&entry.unwrap().path())).collect(),
        Err(_) if path.exists() => vec![path.into()],
        Err(_) => Vec::new(),
    }
}

fn read(path: &Path) -> String {
    std::fs::read_to_string(path).unwrap()
}

fn pages() -> impl Iterator<Item = PathBuf> {
    let all = files_under(&in_tree("docs")).into_iter().chain([in_tree("README.md")]);
    all.filter(|path| path.extension().is_some_and(|extension| extension == "md"))
}

/// Returns the fenced code blocks in `language`, from every page.
fn blocks(language: &str) -> Vec<String> {
    let of_page = |page: PathBuf| -> Vec<String> {
        let text = read(&page);
        let opening = format!("{language}\n");
        text.split("```").skip(1).step_by(2).filter_map(|block| Some(block.strip_prefix(&opening)?.into())).collect()
    };
    let all: Vec<_> = pages().flat_map(of_page).collect();
    assert!(!all.is_empty());
    all
}

#[test]
fn every_command_has_only_subcommands_and_flags_that_exist() {
    let mut checked = 0;
    for command in blocks("sh").concat().split(['\n', '|', '&']) {
        let mut words = command.split(['#', '>']).next().unwrap().split_whitespace().skip_while(|&word| word == "sudo");
        let mut program = match words.next() {
            Some("paneld") => paneld(),
            Some("panelctl") => panelctl(),
            _ => continue,
        };
        succeed(program.args(words).arg("--help"));
        checked += 1;
    }
    assert!(checked > 15);
}

#[test]
fn every_configuration_is_valid() {
    for config in blocks("json") {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, config).unwrap();
        succeed(paneld().arg("check").arg(file.path()));
    }
}

#[test]
fn every_link_leads_somewhere() {
    let anchor =
        |heading: &str| heading.trim_start_matches(['#', ' ']).to_lowercase().replace(['.', ','], "").replace(' ', "-");
    for page in pages() {
        for link in read(&page).split("](").skip(1).map(|rest| rest.split(')').next().unwrap()) {
            let (file, section) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_section = || read(&target).lines().any(|line| line.starts_with('#') && anchor(line) == section);
            assert!(target.exists(), "{link} in {}", page.display());
            assert!(section.is_empty() || has_section(), "{link} in {}", page.display());
        }
    }
}
