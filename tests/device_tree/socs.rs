//! Tests `paneld dts` on the kernel's own SoC files.
//!
//! Its output is compiled with dtc, validated with dt-schema, and given back to `paneld doctor`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};

use crate::support::{EXIT_BAD_CONFIG, outcome, succeed};

/// A panel with two LVDS links.
const DUAL: &str = "P650HVN05.1";
/// A panel with one link.
const SINGLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/device_tree/panel.json");

fn here(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/device_tree").join(name)
}

fn paneld() -> Command {
    Command::new(env!("CARGO_BIN_EXE_paneld"))
}

/// A compiled device tree, in a temporary folder.
struct SocBoard {
    folder: tempfile::TempDir,
}

impl SocBoard {
    /// Compiles `socs/SOC.dts` with `nodes` included. dtc must give no warning about those nodes.
    fn new(soc: &str, nodes: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("panel.dtsi"), nodes).unwrap();
        let warnings = succeed(Command::new(here("compile")).arg(here(&format!("socs/{soc}.dts"))).arg(folder.path()));
        assert!(!warnings.contains("panel.dtsi"), "{soc}: {warnings}");
        Self { folder }
    }

    fn blob(&self) -> PathBuf {
        self.folder.path().join("board.dtb")
    }

    /// Returns dt-schema's complaints. Their digits are removed, because new nodes renumber the phandles.
    fn complaints(&self) -> BTreeSet<String> {
        let output = succeed(Command::new(here("validate")).arg(self.blob()));
        // dt-schema says this of each property that no display binding knows, such as a fuse's or the i.MX6 LDB's.
        let lines = output.lines().filter(|line| !line.contains("is not of type 'object', 'integer'"));
        lines.filter_map(|line| Some(line.split_once("board.dtb: ")?.1.replace(char::is_numeric, ""))).collect()
    }

    /// Returns doctor's findings about the tree, each as its severity, check and message.
    fn doctor(&self, panel: &str) -> Vec<String> {
        let config = self.folder.path().join("paneld.json");
        std::fs::write(&config, json!({ "panel": panel }).to_string()).unwrap();
        let (_, output) =
            outcome(paneld().args(["doctor", "--json", "--config"]).arg(config).arg("--device-tree").arg(self.blob()));
        let diagnosis: Value = serde_json::from_str(&output).unwrap();
        let line =
            |finding: &Value| ["severity", "check", "message"].map(|key| finding[key].as_str().unwrap()).join(" ");
        let findings = diagnosis["findings"].as_array().unwrap().iter().map(line);
        findings.filter(|line| line.contains(" transmitter ") || line.contains(" dt-")).collect()
    }
}

fn dts(panel: &str, transmitter: &str) -> String {
    succeed(paneld().args(["dts", panel, "--transmitter", transmitter])) + "\n"
}

/// The bindings accept only the panels and encoders that they list, so this gives ours the names of listed ones.
fn under_listed_names(nodes: &str) -> String {
    let nodes = nodes.replace("\"lvds-encoder\";", "\"ti,sn75lvds83\", \"lvds-encoder\";");
    if !nodes.contains("dual-lvds-odd-pixels") {
        return nodes.replace("auo,p650hvn051", "tbs,a711-panel").replace("example,xga", "tbs,a711-panel");
    }
    // The only binding for two ports also fixes its panel's size and mapping.
    let renamed = nodes.replace("auo,p650hvn051", "advantech,idk-2121wr").replace("jeida-24", "vesa-24");
    renamed.replace("<1428>", "<476>").replace("<804>", "<268>")
}

/// Each row has a transmitter, its file in `socs`, and whether it can carry two links at 148.5 MHz.
const TRANSMITTERS: [(&str, &str, bool); 10] = [
    ("imx6", "imx6q", true),
    ("imx8mp", "imx8mp", true),
    ("rcar", "r8a77990", true),
    ("rk3288", "rk3288", true),
    ("sn65dsi84", "imx8mm-sn65dsi84", true),
    ("sn65dsi83", "imx8mm-sn65dsi83", false),
    ("imx93", "imx93", false),
    ("rcar-single", "r8a77951", false),
    ("allwinner", "sun7i-a20", false),
    ("stm32mp1", "stm32mp157", false),
];

#[test]
fn what_a_transmitter_can_carry_compiles_keeps_to_the_bindings_and_passes_doctor() {
    for (transmitter, soc, is_dual) in TRANSMITTERS {
        let before = SocBoard::new(soc, "").complaints();
        let panels: &[&str] = if is_dual { &[SINGLE, DUAL] } else { &[SINGLE] };
        for &panel in panels {
            let nodes = dts(panel, transmitter);
            let complaints = SocBoard::new(soc, &under_listed_names(&nodes)).complaints();
            assert_eq!(complaints.difference(&before).collect::<Vec<_>>(), [""; 0], "{soc}, {panel}");
            let board = SocBoard::new(soc, &nodes);
            let findings = board.doctor(panel);
            assert!(findings.len() >= 2, "{soc}: {findings:?}");
            assert!(
                findings.iter().all(|line| line.starts_with("ok") || line.starts_with("note")),
                "{soc}: {findings:?}"
            );
            // Given the compiled tree, `paneld dts` must recognise the transmitter by itself.
            let detected = succeed(paneld().args(["dts", panel, "--device-tree"]).arg(board.blob())) + "\n";
            assert_eq!(detected, nodes, "{soc}");
        }
    }
}

#[test]
fn dt_schema_does_see_a_mistake_in_the_panel_and_in_the_transmitter() {
    let nodes = under_listed_names(&dts(DUAL, "rk3288"));
    for (right, wrong) in [("jeida-24", "jeida-wide"), ("duallvds", "twolvds"), ("hactive", "hactiv")] {
        let complaints = SocBoard::new("rk3288", &nodes.replace(right, wrong)).complaints();
        assert!(complaints.iter().any(|complaint| complaint.contains(wrong)), "{wrong}: {complaints:?}");
    }
}

#[test]
fn doctor_and_dts_refuse_what_a_soc_cannot_carry_before_the_panel_has_a_node() {
    for (transmitter, soc, complaint) in [
        (
            "sn65dsi83",
            "imx8mm-sn65dsi83",
            "the SN65DSI83 cannot carry P650HVN05.1: it has one link, and the panel takes two",
        ),
        ("imx93", "imx93", "two; its pixel clock reaches 80 MHz, and the mode has 148.5 MHz"),
        ("rcar-single", "r8a77951", "it has one link"),
        ("allwinner", "sun7i-a20", "two; its driver sends only the VESA mapping"),
        ("stm32mp1", "stm32mp157", "P650HVN05.1: its pixel clock reaches 90 MHz"),
    ] {
        let findings = SocBoard::new(soc, "").doctor(DUAL);
        assert!(findings[0].starts_with("problem transmitter"), "{findings:?}");
        assert!(findings[0].contains(complaint), "{findings:?}");
        let (code, message) = outcome(paneld().args(["dts", DUAL, "--transmitter", transmitter]));
        assert_eq!(code, EXIT_BAD_CONFIG, "{message}");
        assert!(message.contains(complaint), "{message}");
    }
    for (transmitter, soc) in [("rk356x", "rk3568"), ("am62", "k3-am625")] {
        assert!(SocBoard::new(soc, "").doctor(DUAL)[0].contains("Linux 6.12 has no LVDS driver for the"), "{soc}");
        assert!(dts(DUAL, transmitter).contains("has no LVDS driver"));
    }
}

#[test]
fn doctor_reads_each_transmitters_own_properties() {
    for (transmitter, soc, right, wrong, complaint) in [
        ("imx6", "imx6q", "fsl,dual-channel;", "", "dt-link-order by fsl,dual-channel, the number of links is 1"),
        ("imx6", "imx6q", "\"jeida\"", "\"spwg\"", "dt-mapping fsl,data-mapping and fsl,data-width make vesa-24"),
        ("rk3288", "rk3288", "duallvds", "lvds", "dt-link-order by rockchip,output, the number of links is 1"),
        ("imx8mp", "imx8mp", "dual-lvds-odd-pixels;", "", "dt-link-order the node does not describe two links"),
        ("imx8mp", "imx8mp", "\"okay\"", "\"disabled\"", "transmitter the i.MX8MP's LDB is disabled"),
    ] {
        let findings = SocBoard::new(soc, &dts(DUAL, transmitter).replace(right, wrong)).doctor(DUAL);
        let problems: Vec<_> = findings.iter().filter_map(|line| line.strip_prefix("problem ")).collect();
        assert_eq!(problems.len(), 1, "{complaint}: {findings:?}");
        assert!(problems[0].starts_with(complaint), "{complaint}: {findings:?}");
    }
}
