//! Wires the panel to the board's I2C GPIO expander.
//!
//! This chip is harder on paneld than the simulated one: a line keeps its level when it is released, and an output
//! always reads back as low.

use serde_json::{Value, json};

use super::{BoardRig, EDGES_PER_SEQUENCE, P650, Undo, analyser, example, sh, temporarily};

const DRIVER: &str = "/sys/bus/i2c/drivers/pca953x";
const WRITES: &str = "/sys/kernel/tracing/events/smbus/smbus_write";
const FUNCTIONALITY: &str = "/sys/module/i2c_stub/parameters/functionality";
/// These functionality bits are hidden from the driver, because the stub's `mirroring` works only for one-byte reads.
const BLOCK_TRANSFERS: u32 = 0x0c00_0000;
/// The expander's I2C address.
pub const EXPANDER: u8 = 0x20;
/// The PWM chip's I2C address.
pub const PWM: u8 = 0x40;
/// The value of [`high_pins`] while the panel is lit: VDD, VDDB, VBLON and LD_EN.
pub const PINS_WHEN_LIT: u8 = 0b10111;
/// This script does to the chip's registers what a reset or a brown-out would.
pub const RESET: &str = "i2cset -f -y 0 0x20 3 0xff; i2cset -f -y 0 0x20 1 0xff";

/// Switches on one of the stub bus's faults for the chip at `address`.
///
/// `stalled` hangs the bus, `failing` gives no answer, and `mirroring` makes the expander's outputs readable.
pub fn bus_fault(fault: &str, address: u8) -> Undo {
    let parameter = format!("/sys/module/i2c_stub/parameters/{fault}");
    temporarily(&format!("echo {address} >{parameter}"), &format!("echo 0 >{parameter}"))
}

/// Returns the P650HVN05.1's example configuration, with all its outputs moved to the expander.
pub fn config() -> Value {
    let mut config = example(P650);
    for (line, offset) in [("vdd", 0), ("vddb", 1), ("vblon", 2), ("ld_en", 4)] {
        config["gpio"][line] = json!({ "chip": "0-0020", "offset": offset });
    }
    config
}

/// Prepares an idle board whose expander is in its power-on state. Writes to it are traced until the guard is dropped.
pub fn idle(config: &Value) -> (BoardRig, Undo) {
    let rig = BoardRig::idle(config);
    let traced = temporarily(
        &format!(
            "echo 0-0020 >{DRIVER}/unbind; {RESET}; i2cset -y 0 0x20 0 0
             all=$(cat {FUNCTIONALITY}); echo $((all & ~{BLOCK_TRANSFERS})) >{FUNCTIONALITY}
             echo 0-0020 >{DRIVER}/bind; echo $all >{FUNCTIONALITY}; udevadm settle
             echo 'addr == 0x20' >{WRITES}/filter; echo 1 >{WRITES}/enable"
        ),
        &format!("echo 0 >{WRITES}/enable; echo 0 >{WRITES}/filter"),
    );
    analyser::restart();
    (rig, traced)
}

/// Does the same as [`idle`] with [`config`], and then lights the panel.
pub fn lit() -> (BoardRig, Undo) {
    let (rig, traced) = idle(&config());
    rig.start();
    assert_eq!(rig.assert_legal().edges, EDGES_PER_SEQUENCE);
    (rig, traced)
}

/// Reads from the chip's registers which pins it drives high, as a bit mask.
pub fn high_pins() -> u8 {
    let register = |number| u8::from_str_radix(&sh(&format!("i2cget -f -y 0 0x20 {number}"))[2..], 16).unwrap();
    let output = register(1);
    let is_input = register(3);
    output & !is_input
}
