//! Tests that whatever number is put into a profile, `paneld check` either refuses it by name or explains a setup that
//! can run.

use paneld_core::config::Setup;
use paneld_core::document::Document;
use paneld_core::panel::builtin;
use paneld_core::panel::profile::Profile;
use paneld_daemon::service::clock::WallClock;
use proptest::prelude::*;
use serde_json::{Value, json};

use super::explain;

fn read_profile(text: String) -> Result<Profile, String> {
    Document::parse("f", text.as_bytes())
        .and_then(|document| Profile::from_document(&document))
        .map_err(|error| error.0)
}

/// Returns the JSON pointer of every number in `value`, whose own pointer is `at`.
fn numbers(value: &Value, at: String) -> Vec<String> {
    match value {
        Value::Object(members) => {
            members.iter().flat_map(|(key, member)| numbers(member, format!("{at}/{key}"))).collect()
        }
        Value::Array(items) => {
            items.iter().enumerate().flat_map(|(place, item)| numbers(item, format!("{at}/{place}"))).collect()
        }
        Value::Number(_) => vec![at],
        _ => Vec::new(),
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1000, rng_seed: proptest::test_runner::RngSeed::Fixed(65), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_figure_in_a_profile_is_refused_by_name_or_can_be_run(
        panel in any::<prop::sample::Index>(),
        which in any::<prop::sample::Index>(),
        figure in prop::sample::select(vec![-1.0, 0.0, 0.5, 1.0, 2.0, 63.0, 1081.0, 65536.0, 1e12, 1e300]),
    ) {
        let mut profile: Value = serde_json::from_str(panel.get(&Vec::from_iter(builtin::all())).1).unwrap();
        let pointer = which.get(&numbers(&profile, String::new())).clone();
        *profile.pointer_mut(&pointer).unwrap() = json!(figure);
        match read_profile(profile.to_string()) {
            Err(error) => prop_assert!(error.starts_with("f, line 1: "), "{error}"),
            Ok(profile) => {
                let setup = Setup::fully_wired("f", profile).unwrap();
                prop_assert_eq!(setup.hardware.display.mode.check(&setup.profile), Ok(()));
                prop_assert_eq!(explain::text(&setup, &WallClock::default().read()).matches(" ms  ").count(), 2 * (setup.hardware.power.wired - setup.hardware.power.unselected).iter().count());
            }
        }
    }
}
