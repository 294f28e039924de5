//! Tests the formatters on a released trace and status, and with names that contain each format's special characters.

use paneld_core::power::timeline::{Trace, TracedInterval, TracedMiss};
use paneld_daemon::program::LOADER;
use paneld_daemon::service::report::Report;
use serde_json::json;

use super::{diagram, dts, metrics, status, trace};

const SPECIAL_CHARACTERS: &str = "a\"b\\c\n</text><script>&*/\u{1b}[2J";

fn released_trace() -> Trace {
    serde_json::from_str(include_str!("../../../../tests/released/0.1.0/trace.json")).unwrap()
}

fn report_with_special_characters() -> Report {
    let mut report: serde_json::Value =
        serde_json::from_str(include_str!("../../../../tests/released/0.1.0/status.json")).unwrap();
    report["source"]["name"] = json!(SPECIAL_CHARACTERS);
    serde_json::from_value(report).unwrap()
}

#[test]
fn the_readmes_diagram_is_up_to_date() {
    paneld_os::generated_files::assert_up_to_date(
        "docs/images/sequence.svg",
        diagram::svg(&released_trace(), "the simulated board").as_bytes(),
    );
}

#[test]
fn the_diagram_is_xml_with_every_interval_and_a_name_stays_text() {
    let trace = Trace { panel: SPECIAL_CHARACTERS.into(), ..released_trace() };
    let svg = diagram::svg(&trace, "test");
    let document = roxmltree::Document::parse(&svg).unwrap();
    let texts: Vec<_> =
        document.descendants().filter(|node| node.has_tag_name("text")).filter_map(|node| node.text()).collect();
    for interval in trace.power_up.intervals.iter().chain(&trace.power_down.intervals) {
        assert!(texts.iter().any(|text| text.starts_with(&format!("{} ", interval.symbol))), "{interval:?}");
    }
    assert!(texts.iter().any(|text| text.contains("</text><script>&")));
    let empty = Trace { power_up: Default::default(), power_down: Default::default(), ..released_trace() };
    assert!(roxmltree::Document::parse(&diagram::svg(&empty, "test")).is_ok());
}

#[test]
fn the_dump_has_each_edge_at_its_time() {
    let recorded = released_trace();
    let dump = trace::vcd(&recorded);
    let times: Vec<u64> = dump.lines().filter_map(|line| line.strip_prefix('#')?.parse().ok()).collect();
    assert!(times.is_sorted_by(|a, b| a < b));
    let light = (recorded.power_up.edges.last().unwrap().at_ms * 1000.0).round() as u64 + 100_000;
    assert!(
        dump.contains("$var wire 1 g VBLON $end")
            && dump.contains(&format!("#{light}\n1g\n#{}\n0g\n", light + 100_000))
    );
}

#[test]
fn a_clients_name_stays_text_in_metrics_and_status() {
    assert!(
        metrics::text(&report_with_special_characters(), &released_trace())
            .contains(r#"name="a\"b\\c </text><script>&*/ [2J"} 1"#)
    );
    assert!(!status::text(&report_with_special_characters()).contains(['\u{1b}']));
}

#[test]
fn a_sheets_symbol_stays_text_in_the_metrics_the_table_and_the_diagram() {
    let mut recorded = released_trace();
    recorded.power_up.intervals[0].symbol = SPECIAL_CHARACTERS.into();
    let page = metrics::text(&report_with_special_characters(), &recorded);
    assert!(page.contains(
        r#"paneld_interval_met{sequence="up",symbol="a\"b\\c </text><script>&*/ [2J",from="VDD",to="LVDS"} 1"#
    ));
    assert!(!trace::table(&recorded).contains('\u{1b}'));
    roxmltree::Document::parse(&diagram::svg(&recorded, "test")).unwrap();
}

#[test]
fn a_failed_sensor_has_no_temperature_metric() {
    let mut report = report_with_special_characters();
    assert!(metrics::text(&report, &released_trace()).contains("\npaneld_temperature_celsius "));
    report.temperature.as_mut().unwrap().celsius = None;
    assert!(!metrics::text(&report, &released_trace()).contains("paneld_temperature_celsius"));
}

#[test]
fn a_profiles_name_cannot_break_out_of_the_device_tree() {
    let mut setup = LOADER.fully_wired("V645H1-LE1").unwrap();
    assert!(dts::text(&setup, None).unwrap().contains("compatible = \"innolux,v645h1le1\", \"panel-lvds\";"));
    setup.profile.name = SPECIAL_CHARACTERS.into();
    assert!(dts::text(&setup, None).unwrap().contains("compatible = \"innolux,abctextscript2j\", \"panel-lvds\";"));
}

#[test]
fn a_miss_is_marked_in_the_diagram_and_the_table_even_after_a_good_repeat() {
    let mut trace = released_trace();
    assert!(!diagram::svg(&trace, "test").contains('▲') && !trace::table(&trace).contains("Missed"));
    let interval = TracedInterval { measured_ms: 149.0, met: false, ..trace.power_up.intervals[0].clone() };
    trace.missed.push(TracedMiss { in_power_up: true, seconds_ago: 12, interval });
    let svg = diagram::svg(&trace, "test");
    let words = "Missed 12 s ago, in a power-up: t2 (VDD to LVDS) took 149.0 ms";
    assert!(svg.contains(words) && svg.matches('▲').count() == 2 && trace::table(&trace).contains(words));
}
