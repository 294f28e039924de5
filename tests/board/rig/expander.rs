//! The board's I2C expander, which drives on when released and reads its outputs as low.

use serde_json::{Value, json};

use super::{BoardRig, P650, Undo, analyser, example, sh, temporarily};

const DRIVER: &str = "/sys/bus/i2c/drivers/pca953x";
const WRITES: &str = "/sys/kernel/tracing/events/smbus/smbus_write";
const ABILITIES: &str = "/sys/module/i2c_stub/parameters/functionality";
/// The driver is kept from these, since the stub mirrors only a read of one byte.
const BLOCK_TRANSFERS: u32 = 0x0c00_0000;
pub const EXPANDER: u8 = 0x20;
pub const PWM: u8 = 0x40;
/// What a reset or a brown-out does to the chip.
pub const RESET: &str = "i2cset -f -y 0 0x20 3 0xff; i2cset -f -y 0 0x20 1 0xff";

/// Switches on one of the stub bus's faults, `stalled`, `failing` or `mirroring`, for one chip.
pub fn bus_fault(fault: &str, address: u8) -> Undo {
    let parameter = format!("/sys/module/i2c_stub/parameters/{fault}");
    temporarily(&format!("echo {address} >{parameter}"), &format!("echo 0 >{parameter}"))
}

/// The example, with all its outputs on the expander.
pub fn config() -> Value {
    let mut config = example(P650);
    for (line, offset) in [("vdd", 0), ("vddb", 1), ("vblon", 2), ("ld_en", 4)] {
        config["gpio"][line] = json!({ "chip": "0-0020", "offset": offset });
    }
    config
}

/// An idle board whose expander is as at power-on, and is traced until the guard is dropped.
pub fn idle(config: &Value) -> (BoardRig, Undo) {
    let rig = BoardRig::idle(config);
    let traced = temporarily(
        &format!(
            "echo 0-0020 >{DRIVER}/unbind; {RESET}; i2cset -y 0 0x20 0 0
             all=$(cat {ABILITIES}); echo $((all & ~{BLOCK_TRANSFERS})) >{ABILITIES}
             echo 0-0020 >{DRIVER}/bind; echo $all >{ABILITIES}; udevadm settle
             echo 'addr == 0x20' >{WRITES}/filter; echo 1 >{WRITES}/enable"
        ),
        &format!("echo 0 >{WRITES}/enable; echo 0 >{WRITES}/filter"),
    );
    analyser::restart();
    (rig, traced)
}

pub fn lit() -> (BoardRig, Undo) {
    let (rig, traced) = idle(&config());
    rig.start();
    assert_eq!(rig.assert_legal().edges, 6);
    (rig, traced)
}

/// The pins that the chip drives high, from its own registers.
pub fn high_pins() -> u8 {
    let register = |number| u8::from_str_radix(&sh(&format!("i2cget -f -y 0 0x20 {number}"))[2..], 16).unwrap();
    register(1) & !register(3)
}
