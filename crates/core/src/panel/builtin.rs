//! The profiles that are compiled in from `panels/`, and how a panel's name finds one.

use paneld_base::text::fold;

use super::profile::Profile;
use crate::document::Document;

/// Pairs each name with the text of its profile, so that a search need not parse them all.
macro_rules! sources {
    ($($name:literal),+) => { [$(($name, include_str!(concat!("../../../../panels/", $name, ".json")))),+] };
}

const SOURCES: [(&str, &str); 7] =
    sources!("B116XW03", "HSD123KPW2-D10", "HV150UX2-100", "LP097X02-SLQ1", "P645HW04", "P650HVN05.1", "V645H1-LE1");

fn read(source: &'static str) -> Option<(Profile, &'static str)> {
    let document = Document::parse("built-in profile", source.as_bytes()).ok()?;
    Some((Profile::from_document(&document).ok()?, source))
}

/// Every built-in profile, with its source text.
pub fn all() -> impl Iterator<Item = (Profile, &'static str)> {
    SOURCES.into_iter().filter_map(|(_, source)| read(source))
}

/// Finds a profile by its name or an alias, in any letter case, with or without its maker. Also returns its text.
pub fn find(name: &str) -> Option<(Profile, &'static str)> {
    let typed = fold(name);
    // Every alias contains the profile's name, so the other profiles are not parsed.
    let likely = SOURCES.into_iter().filter(|(file_name, _)| typed.contains(&fold(file_name)));
    likely.filter_map(|(_, source)| read(source)).find(|(profile, _)| {
        let model = typed.strip_prefix(&fold(&profile.maker)).unwrap_or(&typed);
        fold(&profile.name) == model || profile.aliases.iter().any(|alias| fold(alias) == model)
    })
}

/// Lists the built-in panels, for a message.
pub fn names() -> String {
    SOURCES.map(|(name, _)| name).join(", ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_is_valid_and_found_by_all_its_names() {
        assert_eq!(all().map(|(profile, _)| profile.name).collect::<Vec<_>>().join(", "), names());
        for (profile, source) in all() {
            assert!(profile.aliases.iter().chain([&profile.title()]).all(|name| find(name).unwrap().1 == source));
        }
    }

    #[test]
    fn names_are_found_as_labels_print_them() {
        let found = |name| find(name).map(|(profile, _)| profile.name);
        for name in ["p645hw04", "P645HW04 V0", "P645HW04-V.0", "AUO P645HW04 V0"] {
            assert_eq!(found(name).as_deref(), Some("P645HW04"), "{name}");
        }
        assert_eq!(found("v645h1 le1").as_deref(), Some("V645H1-LE1"));
        // Another revision has another datasheet.
        assert_eq!(found("P645HW04 V3"), None);
        assert_eq!(found("P650HVN05.2"), None);
    }

    #[test]
    fn assumed_figures_are_marked() {
        let assumed = |name, key| find(name).unwrap().0.is_assumed(key);
        assert!(assumed("V645H1-LE1", "sequence_ms.lcd.t3"));
        assert!(assumed("V645H1-LE1", "timing.clock_mhz"));
        assert!(!assumed("V645H1-LE1", "care.life_hours"));
        assert!(!assumed("P650HVN05.1", "sequence_ms.lcd.t3"));
        assert!(assumed("P650HVN05.1", "backlight.det_settle_ms"));
    }
}
