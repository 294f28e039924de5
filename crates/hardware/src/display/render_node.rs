//! Finds the GPU that Wayland clients should render with. On most SoCs it is not the display controller's DRM device.

use std::path::Path;

/// These drivers render. Some display controllers have a render node too, but Mesa cannot draw with it.
const GPU_DRIVERS: [&str; 17] = [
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
    belongs_to_card: bool,
}

/// Returns the device number of the render node that clients should draw with, or else `card` itself.
pub fn find(card: u64) -> u64 {
    let link = format!("/sys/dev/char/{}:{}/device", nix::libc::major(card), nix::libc::minor(card));
    let cards_parent = std::fs::canonicalize(link).ok();
    let entries = std::fs::read_dir("/sys/class/drm").into_iter().flatten().flatten();
    let nodes = entries.filter(|entry| entry.file_name().to_string_lossy().starts_with("renderD"));
    choose(nodes.filter_map(|entry| read(&entry.path(), cards_parent.as_deref()))).unwrap_or(card)
}

fn read(folder: &Path, cards_parent: Option<&Path>) -> Option<RenderNode> {
    let number = std::fs::read_to_string(folder.join("dev")).ok()?;
    let (major, minor) = number.trim().split_once(':')?;
    // vgem has no driver, and renders nothing.
    let driver = std::fs::read_link(folder.join("device/driver")).ok()?;
    Some(RenderNode {
        number: nix::libc::makedev(major.parse().ok()?, minor.parse().ok()?),
        driver: driver.file_name()?.to_string_lossy().into(),
        belongs_to_card: std::fs::canonicalize(folder.join("device")).ok().as_deref() == cards_parent,
    })
}

/// Prefers a known GPU, then the card's own node, and then the lowest number.
fn choose(nodes: impl Iterator<Item = RenderNode>) -> Option<u64> {
    nodes
        .min_by_key(|node| (!GPU_DRIVERS.contains(&node.driver.as_str()), !node.belongs_to_card, node.number))
        .map(|node| node.number)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gpu_comes_before_the_cards_own_node_and_that_before_any_other() {
        let chosen = |nodes: &[(&str, bool)]| {
            let numbered = nodes.iter().zip(128..);
            choose(numbered.map(|(&(driver, belongs_to_card), number)| RenderNode {
                number,
                driver: driver.into(),
                belongs_to_card,
            }))
        };
        assert_eq!(chosen(&[("exynos-drm", true), ("lima", false)]), Some(129));
        assert_eq!(chosen(&[("amdgpu", false), ("i915", true)]), Some(129));
        assert_eq!(chosen(&[("new", false), ("newer", true)]), Some(129));
        assert_eq!((chosen(&[("new", false)]), chosen(&[])), (Some(128), None));
    }
}
