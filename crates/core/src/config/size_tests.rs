//! Tests that a file of any shape takes memory and time in proportion to its size.

use std::path::Path;

use super::Strictness;
use super::tests::LOADER;
use crate::document::{Document, SIZE_LIMIT};
use crate::panel::profile::Profile;

/// A value can be written in two bytes, and its node in the syntax tree alone has about fifty.
const MOST_HELD_PER_BYTE: u64 = 200;
/// All that is ever allocated stands in for the time, which a busy machine would make too noisy to test.
const MOST_ALLOCATED_PER_BYTE: u64 = 4000;

/// Joins numbered items with commas, until they have `bytes`.
fn list(bytes: usize, item: impl Fn(usize) -> String) -> String {
    let mut text = item(0);
    for index in 1.. {
        if text.len() >= bytes {
            break;
        }
        text += &format!(",{}", item(index));
    }
    text
}

#[track_caller]
fn assert_refused_in_proportion(text: &str, expected: &str) {
    assert!(text.len() <= SIZE_LIMIT, "{expected}");
    let mut error = String::new();
    let used = allocation_counter::measure(|| {
        let outcome = Document::parse("f", text.as_bytes()).and_then(|document| {
            if Profile::is_in(&document) {
                Profile::from_document(&document).map(drop)
            } else {
                LOADER.setup_in(&document, Path::new("/nowhere"), Strictness::Workable).map(drop)
            }
        });
        error = outcome.unwrap_err().0;
    });
    let size = text.len() as u64;
    assert!(error.len() < 50_000 && error.contains(expected), "{expected}: {error:.2000}");
    assert!(used.bytes_max < size * MOST_HELD_PER_BYTE, "{expected}: {} times held", used.bytes_max / size);
    assert!(used.bytes_total < size * MOST_ALLOCATED_PER_BYTE, "{expected}: {} times in all", used.bytes_total / size);
}

#[test]
fn a_configuration_of_any_shape_costs_in_proportion_to_its_size() {
    let long = "k".repeat(120_000);
    let repeated = |item: &'static str| list(120_000, |_| item.into());
    let keys = list(120_000, |index| format!("k{index}:'x'"));
    let deep = |inner: &str| format!("{}{inner}{}", format!("{}:{{", &long[..400]).repeat(250), "}".repeat(250));
    for (members, expected) in [
        (format!("{long}:[{}]", repeated("0")), "unknown key \"kkk"),
        (format!("{long}:[{}]", repeated("1e999")), "is too large a number"),
        (format!("{long}:{{{}}}", repeated("a:0")), "is repeated"),
        (deep(&format!("a:[{}]", repeated("0"))), "unknown key"),
        (deep(&format!("a:[{}]", repeated("1e999"))), "is too large a number"),
        (format!("a:[{}]", repeated("[[[[[[[[0]]]]]]]]")), "unknown key \"a\""),
        (format!("a:[{}]", repeated("{a:{a:{a:{a:0}}}}")), "unknown key \"a\""),
        (format!("gpio:{{{long}:{{{keys}}}}}"), "and more after that"),
        (format!("gpio:{{{keys}}}"), "and more after that"),
        (keys.clone(), "and more after that"),
        (format!("ambient_light:{{sensor:'s',curve:[{}]}}", repeated("0")), "and more after that"),
        (format!("schedule:{{on:[{}]}}", repeated("''")), "and more after that"),
        (format!("touch:{{device:'t',calibration:[{}]}}", repeated("0")), "and needs 6"),
    ] {
        assert_refused_in_proportion(&format!("{{panel:'P650HVN05.1',{members}}}"), expected);
    }
}

#[test]
fn a_profile_of_any_shape_costs_in_proportion_to_its_size() {
    let long = "k".repeat(120_000);
    let repeated = |item: &'static str| list(120_000, |_| item.into());
    let assumed = list(120_000, |index| format!("'notes.{}':''", 10 * index));
    let contradictions = list(15_000, |_| "{from:'video on',to:'V on',min_ms:1}".into());
    for (members, expected) in [
        (format!("signals:{{}},sequence:[{}]", repeated("{}")), "and more after that"),
        (format!("signals:{{}},sequence:[{}]", repeated("{from:'',to:''}")), "the limit is 512"),
        (format!("signals:{{}},sequence:[],notes:[{}],assumed:{{{assumed}}}", repeated("''")), "no such key"),
        (format!("sequence:[],signals:{{{}}}", list(120_000, |index| format!("s{index}:'video'"))), "has that role"),
        (format!("signals:{{V:'lcd-supply'}},sequence:[{{from:'{long} on',to:'V on'}}]"), "no such signal"),
        (
            format!(
                "signals:{{V:'lcd-supply'}},sequence:[{{symbol:'{long}',from:'V on',to:'video on'}},{contradictions}]"
            ),
            "contradicts itself",
        ),
    ] {
        let identity = "format:2,name:'X',pixels:{width:800,height:600},size_mm:{width:80,height:60}";
        let link = "channels:1,bits:6,mappings:['vesa'],timing:{frame_hz:60}";
        assert_refused_in_proportion(&format!("{{{identity},{link},{members}}}"), expected);
    }
}
