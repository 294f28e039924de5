//! Tests the bring-up tools, `paneld doctor` and `paneld dts`, and the reading of the panel's EEPROM.

use serde_json::{Value, json};

use crate::rig::scanout::{DrmCard, connector_of};
use crate::rig::{
    BoardRig, CONFIG, EDGES_PER_SEQUENCE, P645, P650, PWM, V645, analyser, example, sh, shell, temporarily, try_sh,
};
use crate::support::{Running, eventually};

/// Runs `paneld doctor`. Returns its exit code, and each problem as "check: message".
fn doctor(arguments: &str) -> (i32, Vec<String>) {
    let (code, output) = try_sh(&format!("paneld doctor --json {arguments}"));
    let diagnosis: Value = serde_json::from_str(&output).unwrap();
    let problems = diagnosis["findings"].as_array().unwrap().iter().filter(|finding| finding["severity"] == "problem");
    let describe = |problem: &Value| {
        assert_ne!(problem["advice"], "");
        format!("{}: {}", problem["check"].as_str().unwrap(), problem["message"].as_str().unwrap())
    };
    (code, problems.map(describe).collect())
}

/// Asserts that doctor fails with exactly one problem, whose text begins with `start`.
#[track_caller]
fn assert_names(arguments: &str, start: &str) {
    let (code, problems) = doctor(arguments);
    assert_eq!(code, 1, "{start}: {problems:?}");
    assert_eq!(problems.len(), 1, "{start}: {problems:?}");
    assert!(problems[0].starts_with(start), "{start}: {problems:?}");
}

#[test]
fn doctor_passes_a_good_board_and_moves_nothing_whether_the_service_runs_or_not() {
    let rig = BoardRig::idle(&example(P650));
    assert_eq!(doctor(""), (0, vec![]));
    assert!(analyser::changes_since(0.0).is_empty());
    assert!(!std::path::Path::new(PWM).exists());
    rig.start();
    let since = analyser::now();
    let text = sh("paneld doctor");
    assert!(text.contains("paneld is master"), "{text}");
    assert!(text.contains("held by paneld"), "{text}");
    assert!(text.contains("which is in the panel's window"), "{text}");
    assert_eq!(analyser::changes_since(since), []);
}

#[test]
fn without_a_configuration_doctor_prints_one_that_lights_this_board() {
    let rig = BoardRig::idle(&json!({}));
    std::fs::remove_file(CONFIG).unwrap();
    let diagnosis: Value = serde_json::from_str(&sh("paneld doctor --json")).unwrap();
    assert_eq!(diagnosis["starting_configuration"]["gpio"], example(P650)["gpio"]);
    rig.configure(&diagnosis["starting_configuration"]);
    rig.start();
    rig.finish();
}

#[test]
fn doctor_names_mistakes_in_the_configuration() {
    let rig = BoardRig::idle(&example(P650));
    for (key, value, start) in [
        ("display", json!({ "refresh_hz": 75 }), "config: /etc/paneld/paneld.json, line"),
        (
            "display",
            json!({ "connector": "LVDS-2" }),
            "connector: there is no LVDS-2 connector; there is LVDS-1 on card0",
        ),
        ("gpio", json!({ "vblon": "BLON" }), "gpio.vblon: there is no line BLON; the nearest name is BL_ON"),
        (
            "gpio",
            json!({ "vblon": { "chip": "signage-board", "offset": 9 } }),
            "gpio.vblon: there is no line 9 of signage-board",
        ),
        (
            "gpio",
            json!({ "vblon": "BL_ON", "vdd": { "chip": "signage-board", "offset": 2 } }),
            "gpio.vdd: it is the same line as gpio.vblon",
        ),
        ("gpio", json!({ "vblon": { "sysfs": 17 } }), "gpio.vblon: there is no sysfs GPIO 17"),
        ("backlight", json!({ "pwm": "0-0041" }), "pwm: there is no PWM chip \"0-0041\"; there is 0-0040"),
        (
            "backlight",
            json!({ "pwm": { "chip": "0-0040", "channel": 17 } }),
            "pwm: PWM chip \"0-0040\" has channels 0 to 16",
        ),
        ("backlight", json!("acpi_video0"), "backlight: there is no backlight device"),
        ("thermal", json!("lm57"), "thermal: there is no temperature sensor \"lm57\"; there is lm75"),
        ("splash", json!("/nothing.png"), "splash: /nothing.png is missing"),
    ] {
        let mut config = example(P650);
        config[key] = value;
        rig.configure(&config);
        assert_names("", start);
    }
    rig.configure(&json!({ "panel": P650 }));
    assert_names("", "open-vblon: an open VBLON lights");
}

#[test]
fn doctor_names_mistakes_on_the_board() {
    let rig = BoardRig::idle(&example(P650));
    let splash = DrmCard::open("LVDS-1");
    assert_names("", "master: ");
    drop(splash);
    let holder = Running::start(&mut shell("exec gpioset --mode=signal gpiochip0 2=0"));
    eventually("it is held", || sh("gpioinfo gpiochip0").contains("gpioset"));
    assert_names("", "gpio.vblon: line BL_ON is held by \"gpioset\"");
    drop(holder);
    for (file, check) in [("/dev/dri/card0", "connector"), ("/sys/class/pwm/pwmchip0/export", "pwm")] {
        let _closed = temporarily(&format!("chown root {file}"), &format!("chown paneld {file}"));
        assert_names("", &format!("{check}: user paneld may not write {file}"));
    }

    let mut config = example(P650);
    config["backlight"] = json!("arctic_bl");
    rig.configure(&config);
    let _device = crate::backlight::backlight_device();
    assert_names("", "systemd-backlight: ");
    let unit = "--runtime -q systemd-backlight@backlight:arctic_bl.service";
    let _masked = temporarily(&format!("systemctl mask {unit}"), &format!("systemctl unmask {unit}"));
    assert_eq!(doctor(""), (0, vec![]));
}

#[test]
fn doctor_names_a_console_and_paneld_starts_from_what_it_left() {
    let mut config = example(P650);
    let rig = BoardRig::idle(&config);
    let driver = "/sys/bus/pci/drivers/bochs-drm";
    let rebind = |emulation| {
        format!(
            "systemctl stop paneld; echo {emulation} >/sys/module/drm_kms_helper/parameters/fbdev_emulation
                 cd {driver}; device=$(echo 0000*); echo $device >unbind; echo $device >bind; udevadm settle"
        )
    };
    let _console = temporarily(&rebind(1), &rebind(0));
    config["display"]["connector"] = json!(connector_of("bochs-drm"));
    rig.configure(&config);
    assert_names("", "fbdev: fbdev emulation is on");
    analyser::restart();
    rig.start();
    let checker = rig.judge_from(&[crate::rig::rules::Wire::VIDEO]);
    // The console's video is stopped first, and a whole power-up follows.
    assert_eq!(checker.violations, [""; 0]);
    assert_eq!(checker.edges, 1 + EDGES_PER_SEQUENCE);
}

/// Compiles the output of `paneld dts`, edited by `sed`, and unpacks it into files as /proc/device-tree does.
fn unpacked_tree(panel: &str, sed: &str) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    let script = r#"
        unpack() {
            mkdir -p "tree$1"
            for property in $(fdtget -p blob "$1"); do
                for byte in $(fdtget -t bu blob "$1" "$property"); do printf "\\$(printf %o "$byte")"; done >"tree$1/$property"
            done
            for child in $(fdtget -l blob "$1"); do unpack "$1/$child"; done
        }
        unpack /panel"#;
    let compile = format!(
        "cd {}; {{ echo '/dts-v1/;'; paneld dts {panel}; }} | sed '{sed}' | dtc -o blob - 2>&1",
        folder.path().display()
    );
    assert_eq!(sh(&format!("{compile}; {script}")), "", "dtc has no warning");
    folder
}

#[test]
fn the_device_tree_compiles_and_keeps_to_the_kernels_bindings() {
    let binding = |name: &str| std::fs::read_to_string(format!("/host/bindings/{name}.yaml")).unwrap();
    let required = |name| {
        let text = binding(name);
        let list = text.split_once("\nrequired:\n").unwrap().1.lines().map_while(|line| line.strip_prefix("  - "));
        list.map(String::from).collect::<Vec<_>>()
    };
    let known = [
        "panel/panel-lvds",
        "panel/panel-common",
        "panel/panel-timing",
        "panel/advantech,idk-2121wr",
        "lvds-data-mapping",
    ]
    .map(binding)
    .concat();
    for panel in [P645, P650, V645] {
        let tree = unpacked_tree(panel, "");
        let node = tree.path().join("tree/panel");
        // The IDK-2121WR's is the only binding for a dual-link panel-lvds.
        assert!(required("panel/advantech,idk-2121wr").iter().all(|property| node.join(property).exists()));
        assert!(
            required("panel/panel-timing").iter().all(|property| node.join("panel-timing").join(property).exists())
        );
        for property in sh(&format!("find {} -type f -printf '%f\\n'", node.display())).lines() {
            assert!(
                known.contains(&format!("{property}:")) || known.contains(&format!("{property} = ")),
                "{property} is in no binding"
            );
        }
        let mapping = sh(&format!("tr -d '\\0' <{}/data-mapping", node.display()));
        assert!(binding("lvds-data-mapping").contains(&format!("- {mapping}\n")));
        assert_eq!(std::fs::read(node.join("panel-timing/clock-frequency")).unwrap(), 148_500_000u32.to_be_bytes());
    }
}

#[test]
fn doctor_names_mistakes_in_the_device_tree() {
    let _rig = BoardRig::idle(&example(P650));
    let examine = |tree: &tempfile::TempDir| format!("--device-tree {}/tree", tree.path().display());
    assert_eq!(doctor(&examine(&unpacked_tree(P650, ""))), (0, vec![]));
    for (sed, start) in [
        ("s/jeida-24/vesa-24/", "dt-mapping: data-mapping is \"vesa-24\""),
        ("s/-odd-/-x-/; s/-even-/-odd-/; s/-x-/-even-/", "dt-link-order: even pixels go to"),
        (
            "s/<148500000>/<123750000>/",
            "dt-timing: the node's panel-timing is outside the window: its line rate is 56.25 kHz",
        ),
        ("s/width-mm/power-supply = <1>; &/", "dt-ownership: the node names power-supply"),
    ] {
        assert_names(&examine(&unpacked_tree(P650, sed)), start);
    }
}

#[test]
fn the_eeprom_is_read_once_powered_never_written_and_held_against_the_profile() {
    let mut config = example(V645);
    config["identity"] = json!({ "i2c_bus": 0 });
    let rig = BoardRig::idle(&config);
    assert_names("", "identity: /dev/i2c-0");
    let _access = temporarily("chown paneld /dev/i2c-0", "chown root /dev/i2c-0");
    let program = |start: usize, bytes: &[u8]| {
        sh(&(start..).zip(bytes).map(|(at, byte)| format!("i2cset -y 0 0x55 {at} {byte}\n")).collect::<String>())
    };
    program(0, &[2, 65, 0x07, 0x80, 0x04, 0x38, 2, 2]);
    program(0xe0, b"V645HQ1-PE1");

    let events = "/sys/kernel/tracing/events/smbus";
    let _traced = temporarily(
        &format!("echo 1 >{events}/smbus_read/enable; echo 1 >{events}/smbus_write/enable"),
        &format!("echo 0 >{events}/enable"),
    );
    rig.start();
    rig.wait_for("/identity/part_number", "V645HQ1-PE1");
    assert!(sh("panelctl status").contains("V645HQ1-PE1, 65\", 1920x1080, 10 bits, 200/240 Hz"));
    assert!(rig.status()["warnings"] == json!([]));
    // VDD (GPIO 512) must come first, and be followed by nothing but 24 reads.
    let traffic = sh("grep -E 'smbus_|512 set 1' /sys/kernel/tracing/trace");
    assert!(traffic.lines().skip(1).all(|line| line.contains("smbus_read: i2c-0 a=055")), "{traffic}");
    assert_eq!(traffic.lines().count(), 25, "{traffic}");

    // An EEPROM that names another model brings a warning, and the panel still lights.
    program(0xe1, b"5");
    sh("panelctl power off; panelctl power on");
    rig.wait_for("/warnings/0/kind", "identity");
    assert_eq!(rig.status()["lit"], true);
}

#[test]
fn a_reload_reaches_the_sensors() {
    let mut config = example(V645);
    config["thermal"] = json!("lm75");
    let rig = BoardRig::lit(&config);
    for (key, value, complaint) in [
        ("thermal", json!("lm57"), "no temperature sensor \"lm57\""),
        ("thermal", json!({ "sensor": "lm75", "channel": 9 }), "temp9_input"),
        ("identity", json!({ "i2c_bus": 7 }), "/dev/i2c-7"),
    ] {
        let mut changed = config.clone();
        changed[key] = value;
        rig.configure(&changed);
        sh("systemctl reload paneld");
        eventually(complaint, || rig.status()["warnings"].to_string().replace('\\', "").contains(complaint));
    }
    rig.configure(&config);
    sh("systemctl reload paneld");
    rig.wait_for("/warnings", json!([]));
    // The V645H1-LE1's example has four signals, and each went on and off once.
    assert_eq!(rig.finish().edges, 8);
}
