//! Checks that the running kernel has what a device tree's panel needs: the drivers, and enough contiguous memory (CMA)
//! for the framebuffers.

use std::path::Path;

use paneld_core::config::Setup;
use paneld_hardware::display::locate::ConnectorLocation;
use paneld_hardware::display::screen::CANVAS_COUNT;

use super::{Diagnosis, Severity};
use crate::transmitter::{KernelDriver, Transmitter};

const PANEL_LVDS: KernelDriver = KernelDriver { name: "panel-lvds", module: "panel-lvds", option: "DRM_PANEL_LVDS" };
const MIB: u64 = 1 << 20;

/// Returns whether the driver is loaded, or installed as a module of the running kernel. `root` is `/` outside tests.
fn has_driver(root: &Path, KernelDriver { name, module, .. }: KernelDriver) -> bool {
    let read = |path: &str| std::fs::read_to_string(root.join(path)).unwrap_or_default();
    let modules = read(&format!("lib/modules/{}/modules.dep", read("proc/sys/kernel/osrelease").trim()));
    let is_loaded = |bus| root.join(format!("sys/bus/{bus}/drivers/{name}")).exists();
    is_loaded("platform") || is_loaded("i2c") || modules.contains(&format!("/{module}.ko"))
}

pub fn check_drivers(
    root: &Path,
    transmitter: Option<Transmitter>,
    connector: Option<&ConnectorLocation>,
    diagnosis: &mut Diagnosis,
) {
    let transmitter_driver = transmitter.and_then(|transmitter| transmitter.info().driver);
    for driver in [PANEL_LVDS].into_iter().chain(transmitter_driver) {
        let KernelDriver { name, option, .. } = driver;
        if has_driver(root, driver) {
            diagnosis.ok("kernel", format!("it has the {name} driver"));
        } else {
            // A connector shows that some other driver does the work.
            let severity = if connector.is_some() { Severity::Warning } else { Severity::Problem };
            let advice = format!("Build it with CONFIG_{option}. A distribution's stock kernel may lack it.");
            diagnosis.add(severity, "kernel", format!("it has no {name} driver"), advice);
        }
    }
}

/// Returns whether framebuffers come from CMA. They do on a SoC whose display controller has neither an IOMMU nor
/// reserved memory. Without a connector to look at, the answer is inferred from the transmitter.
pub fn needs_cma(connector: Option<&ConnectorLocation>, transmitter: Option<Transmitter>) -> bool {
    let Some(device) = connector.map(|location| location.card_folder().join("device")) else {
        return !matches!(transmitter, Some(Transmitter::Rk3288 | Transmitter::Rk356x));
    };
    let has = |entry: &str| device.join(entry).exists();
    // Rockchip's IOMMU belongs to the VOP, and not to the card's own device.
    let has_iommu = has("iommu_group") || connector.is_some_and(|location| location.driver().starts_with("rockchip"));
    has("of_node") && !has("of_node/memory-region") && !has_iommu
}

pub fn check_cma(root: &Path, setup: &Setup, diagnosis: &mut Diagnosis) {
    let memory = std::fs::read_to_string(root.join("proc/meminfo")).unwrap_or_default();
    let kib = memory.lines().find_map(|line| line.strip_prefix("CmaTotal:")?.split_whitespace().next()?.parse().ok());
    let total = kib.unwrap_or(0) * 1024u64;
    let size = setup.hardware.display.panel_size;
    // CMA aligns a large buffer to 1 MiB.
    let buffer = (u64::from(size.width) * u64::from(size.height) * 4).next_multiple_of(MIB);
    let to_run = buffer * CANVAS_COUNT as u64;
    // A restarted daemon allocates its buffers while the last picture is still on screen.
    let to_restart = to_run + buffer;
    let message = format!("it has {} MiB of CMA, and paneld's buffers take {} MiB", total / MIB, to_restart / MIB);
    let advice = format!(
        "Add cma={}M to the kernel's arguments, with CONFIG_DMA_CMA.",
        (2 * to_restart / MIB).next_power_of_two()
    );
    if total >= to_restart {
        diagnosis.ok("cma", message);
    } else if total >= to_run {
        diagnosis.warning("cma", format!("{message} during a restart"), advice);
    } else {
        diagnosis.problem("cma", message, advice);
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;

    /// Makes a folder that stands for `/`, from pairs of a path and its content.
    pub fn fake_root(files: &[(&str, &str)]) -> tempfile::TempDir {
        let root = tempfile::tempdir().unwrap();
        for (path, content) in files {
            let path = root.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, content).unwrap();
        }
        root
    }

    #[test]
    fn a_driver_counts_if_it_is_loaded_or_a_module_of_this_kernel() {
        let root = fake_root(&[
            ("proc/sys/kernel/osrelease", "6.12.1\n"),
            ("lib/modules/6.12.1/modules.dep", "kernel/drivers/gpu/drm/bridge/fsl-ldb.ko.xz: kernel/drm.ko.xz\n"),
            ("lib/modules/6.1.0/modules.dep", "kernel/drivers/gpu/drm/panel/panel-lvds.ko:\n"),
            ("sys/bus/i2c/drivers/sn65dsi83/bind", ""),
        ]);
        for (transmitter, found) in
            [(Transmitter::Imx8mp, true), (Transmitter::Sn65dsi84, true), (Transmitter::Imx6, false)]
        {
            let mut diagnosis = Diagnosis::default();
            check_drivers(root.path(), Some(transmitter), None, &mut diagnosis);
            assert_eq!(diagnosis.findings[0].message, "it has no panel-lvds driver");
            assert_eq!(diagnosis.problems, 2 - usize::from(found), "{transmitter}");
        }
    }

    #[test]
    fn full_hd_takes_32_mib_of_cma() {
        let setup = paneld_daemon::program::LOADER.fully_wired("P650HVN05.1").unwrap();
        for (line, severity) in [
            ("", Severity::Problem),
            ("CmaTotal:   16384 kB", Severity::Problem),
            ("CmaTotal:   24576 kB", Severity::Warning),
            ("CmaTotal:   32768 kB", Severity::Ok),
        ] {
            let mut diagnosis = Diagnosis::default();
            check_cma(
                fake_root(&[("proc/meminfo", &format!("MemTotal: 9 kB\n{line}\n"))]).path(),
                &setup,
                &mut diagnosis,
            );
            assert_eq!(diagnosis.findings[0].severity, severity, "{line}");
            assert!(severity == Severity::Ok || diagnosis.findings[0].advice.contains("cma=64M"));
        }
    }
}
