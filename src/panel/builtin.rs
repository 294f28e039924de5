//! The profiles compiled in from `panels/`.

use super::profile::Profile;
use crate::common::text::fold;
use crate::document::Document;

const SOURCES: [&str; 3] = [
    include_str!("../../panels/P645HW04.json"),
    include_str!("../../panels/P650HVN05.1.json"),
    include_str!("../../panels/V645H1-LE1.json"),
];

/// Every built-in profile, with its source text.
pub fn all() -> impl Iterator<Item = (Profile, &'static str)> {
    SOURCES.into_iter().filter_map(|source| {
        let document = Document::parse("built-in profile", source.as_bytes()).ok()?;
        Some((Profile::from_document(&document).ok()?, source))
    })
}

/// Finds a profile by its name or an alias, in any letter case, with or without its maker.
pub fn find(name: &str) -> Option<(Profile, &'static str)> {
    let typed = fold(name);
    all().find(|(profile, _)| {
        let model = typed.strip_prefix(&fold(&profile.maker)).unwrap_or(&typed);
        std::iter::once(&profile.name).chain(&profile.aliases).any(|name| fold(name) == model)
    })
}

pub fn names() -> String {
    all().map(|(profile, _)| profile.name).collect::<Vec<_>>().join(", ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_three_are_valid() {
        assert_eq!(names(), "P645HW04, P650HVN05.1, V645H1-LE1");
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
