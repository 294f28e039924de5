//! Finding the GPU, which on most SoCs is another DRM device than the display controller.

use std::path::Path;

/// Drivers that render. Some display controllers have a render node too, which Mesa cannot draw with.
const GPUS: [&str; 17] = [
    "adreno",
    "amdgpu",
    "etnaviv",
    "i915",
    "lima",
    "msm",
    "msm_dpu",
    "nouveau",
    "panfrost",
    "panthor",
    "powervr",
    "pvrsrvkm",
    "radeon",
    "v3d",
    "vc4-drm",
    "virtio-pci",
    "xe",
];

struct RenderNode {
    number: u64,
    driver: String,
    is_the_cards: bool,
}

/// The device number of the render node that clients should draw with, or else `card` itself.
pub fn find(card: u64) -> u64 {
    let own =
        std::fs::canonicalize(format!("/sys/dev/char/{}:{}/device", nix::libc::major(card), nix::libc::minor(card)));
    let entries = std::fs::read_dir("/sys/class/drm").into_iter().flatten().flatten();
    let nodes = entries.filter(|entry| entry.file_name().to_string_lossy().starts_with("renderD"));
    choose(nodes.filter_map(|entry| read(&entry.path(), own.as_deref().ok()))).unwrap_or(card)
}

fn read(folder: &Path, card: Option<&Path>) -> Option<RenderNode> {
    let number = std::fs::read_to_string(folder.join("dev")).ok()?;
    let (major, minor) = number.trim().split_once(':')?;
    // vgem has no driver, and renders nothing.
    let driver = std::fs::read_link(folder.join("device/driver")).ok()?;
    Some(RenderNode {
        number: nix::libc::makedev(major.parse().ok()?, minor.parse().ok()?),
        driver: driver.file_name()?.to_string_lossy().into(),
        is_the_cards: std::fs::canonicalize(folder.join("device")).ok().as_deref() == card,
    })
}

fn choose(nodes: impl Iterator<Item = RenderNode>) -> Option<u64> {
    nodes
        .min_by_key(|node| (!GPUS.contains(&node.driver.as_str()), !node.is_the_cards, node.number))
        .map(|node| node.number)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gpu_comes_before_the_cards_own_node_and_that_before_a_stranger() {
        let chosen = |nodes: &[(&str, bool)]| {
            let numbered = nodes.iter().zip(128..);
            choose(numbered.map(|(&(driver, is_the_cards), number)| RenderNode {
                number,
                driver: driver.into(),
                is_the_cards,
            }))
        };
        assert_eq!(chosen(&[("exynos-drm", true), ("lima", false)]), Some(129));
        assert_eq!(chosen(&[("amdgpu", false), ("i915", true)]), Some(129));
        assert_eq!(chosen(&[("new", false), ("newer", true)]), Some(129));
        assert_eq!((chosen(&[("new", false)]), chosen(&[])), (Some(128), None));
    }
}
