//! Tests paneld's device trees against the kernel's. `make test-dts` and `make test-device-tree-board` run these.

#[allow(dead_code, reason = "this board's trace is read afterwards")]
#[path = "../board/rig/analyser.rs"]
mod analyser;
mod board;
#[allow(dead_code, reason = "this board has only some of the wires")]
#[path = "../../crates/sim/src/rules.rs"]
mod rules;
#[path = "../board/rig/sheets.rs"]
mod sheets;
mod socs;
#[path = "../support/mod.rs"]
mod support;
