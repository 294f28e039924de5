//! The LVDS transmitters that paneld knows, and the limits that their drivers in Linux 6.12 set.
//!
//! The daemon does not need this. `paneld doctor` and `paneld dts` use it to find the transmitter in a device tree, and
//! to say whether it can carry a panel.

use std::ops::RangeInclusive;

use paneld_base::keyword::keywords;
use paneld_core::config::Setup;
use paneld_core::panel::profile::Mapping;

use crate::device_tree::{Node, Tree};

keywords! {
    /// The order decides between transmitters in one tree. Bridge chips come first, because a board that has one seldom
    /// uses the transmitter of its SoC.
    pub enum Transmitter {
        Sn65dsi83 = "sn65dsi83",
        Sn65dsi84 = "sn65dsi84",
        Encoder = "lvds-encoder",
        Imx6 = "imx6",
        Imx8mp = "imx8mp",
        Imx93 = "imx93",
        Rcar = "rcar",
        RcarSingle = "rcar-single",
        Rk3288 = "rk3288",
        Rk356x = "rk356x",
        Allwinner = "allwinner",
        Stm32mp1 = "stm32mp1",
        Am62 = "am62",
    }
}

const DUAL_LINK_RCARS: &[&str] = &["renesas,r8a77990", "renesas,r8a77995", "renesas,r8a774c0"];
/// These prefixes also match the SoCs with two links, so `Rcar` must be tried before `RcarSingle`.
const ALL_RCARS: &[&str] = &["renesas,r8a779", "renesas,r8a774"];

/// How a device tree selects two LVDS links.
#[derive(Clone, Copy, PartialEq)]
pub enum DualLink {
    /// The transmitter has only one link.
    Unsupported,
    /// The panel's node has two ports, marked `dual-lvds-odd-pixels` and `dual-lvds-even-pixels`.
    PortMarkers,
    /// This property of the transmitter's node selects two links. The panel's node has one port.
    Property(&'static str),
    /// Pins of the chip select two links, and the device tree describes only one.
    Straps,
}

/// The names of a kernel driver.
#[derive(Clone, Copy)]
pub struct KernelDriver {
    /// The name under `/sys/bus/*/drivers`.
    pub name: &'static str,
    pub module: &'static str,
    /// The Kconfig option, without `CONFIG_`.
    pub option: &'static str,
}

/// The pixel clocks that a driver accepts, in MHz.
struct ClockLimits {
    one_link: RangeInclusive<f64>,
    two_links: RangeInclusive<f64>,
}

/// How to recognise a transmitter, and what it can do.
pub struct TransmitterInfo {
    /// What messages call it.
    pub title: &'static str,
    /// Its node has a `compatible` string that starts with one of these.
    node_prefixes: &'static [&'static str],
    /// The root node of a SoC that contains it has a `compatible` string that starts with one of these.
    soc_prefixes: &'static [&'static str],
    /// `None` if Linux 6.12 has no driver.
    pub driver: Option<KernelDriver>,
    pub dual_link: DualLink,
    /// `None` if the driver sets no limit.
    clock_mhz: Option<ClockLimits>,
}

/// A transmitter in a device tree.
#[derive(Clone, Copy)]
pub struct FoundTransmitter<'a> {
    pub transmitter: Transmitter,
    /// `None` if the tree has no node for it, and it is known only from the SoC's name.
    pub node: Option<Node<'a>>,
}

/// Whether a transmitter can carry a panel.
pub enum Compatibility {
    Compatible,
    /// The string is a message that gives the reasons.
    Incompatible(String),
    /// Linux 6.12 has no driver for the transmitter. Another kernel may be able to drive the panel.
    NoDriver,
}

impl Transmitter {
    pub fn info(self) -> TransmitterInfo {
        let driver = |name, module, option| Some(KernelDriver { name, module, option });
        let clock = |one_link, two_links| Some(ClockLimits { one_link, two_links });
        let sn65dsi8x = driver("sn65dsi83", "ti-sn65dsi83", "DRM_TI_SN65DSI83");
        let lvds_codec = driver("lvds-codec", "lvds-codec", "DRM_LVDS_CODEC");
        let fsl_ldb = driver("fsl-ldb", "fsl-ldb", "DRM_FSL_LDB");
        let rcar_lvds = driver("rcar-lvds", "rcar_lvds", "DRM_RCAR_LVDS");
        match self {
            Self::Sn65dsi83 => TransmitterInfo {
                title: "the SN65DSI83",
                node_prefixes: &["ti,sn65dsi83"],
                soc_prefixes: &[],
                driver: sn65dsi8x,
                dual_link: DualLink::Unsupported,
                clock_mhz: clock(25.0..=154.0, 25.0..=154.0),
            },
            Self::Sn65dsi84 => TransmitterInfo {
                title: "the SN65DSI84",
                node_prefixes: &["ti,sn65dsi84"],
                soc_prefixes: &[],
                driver: sn65dsi8x,
                dual_link: DualLink::PortMarkers,
                clock_mhz: clock(25.0..=154.0, 25.0..=154.0),
            },
            Self::Encoder => TransmitterInfo {
                title: "a parallel-to-LVDS encoder",
                node_prefixes: &["lvds-encoder"],
                soc_prefixes: &[],
                driver: lvds_codec,
                dual_link: DualLink::Straps,
                clock_mhz: None,
            },
            Self::Imx6 => TransmitterInfo {
                title: "the i.MX6's LDB",
                node_prefixes: &["fsl,imx6q-ldb"],
                soc_prefixes: &["fsl,imx6q", "fsl,imx6dl"],
                driver: driver("imx-ldb", "imx-ldb", "DRM_IMX_LDB"),
                dual_link: DualLink::Property("fsl,dual-channel"),
                clock_mhz: clock(0.0..=85.0, 0.0..=170.0),
            },
            Self::Imx8mp => TransmitterInfo {
                title: "the i.MX8MP's LDB",
                node_prefixes: &["fsl,imx8mp-ldb"],
                soc_prefixes: &["fsl,imx8mp"],
                driver: fsl_ldb,
                dual_link: DualLink::PortMarkers,
                clock_mhz: clock(0.0..=80.0, 0.0..=160.0),
            },
            Self::Imx93 => TransmitterInfo {
                title: "the i.MX93's LDB",
                node_prefixes: &["fsl,imx93-ldb"],
                soc_prefixes: &["fsl,imx93"],
                driver: fsl_ldb,
                dual_link: DualLink::Unsupported,
                clock_mhz: clock(0.0..=80.0, 0.0..=80.0),
            },
            Self::Rcar => TransmitterInfo {
                title: "the LVDS encoder of R-Car D3, E3 or RZ/G2E",
                node_prefixes: DUAL_LINK_RCARS,
                soc_prefixes: DUAL_LINK_RCARS,
                driver: rcar_lvds,
                dual_link: DualLink::PortMarkers,
                clock_mhz: clock(5.0..=148.5, 5.0..=148.5),
            },
            Self::RcarSingle => TransmitterInfo {
                title: "this R-Car's LVDS encoder",
                node_prefixes: ALL_RCARS,
                soc_prefixes: ALL_RCARS,
                driver: rcar_lvds,
                dual_link: DualLink::Unsupported,
                clock_mhz: clock(31.0..=148.5, 31.0..=148.5),
            },
            Self::Rk3288 => TransmitterInfo {
                title: "the RK3288's LVDS encoder",
                node_prefixes: &["rockchip,rk3288-lvds"],
                soc_prefixes: &["rockchip,rk3288"],
                driver: driver("rockchip-lvds", "rockchipdrm", "ROCKCHIP_LVDS"),
                dual_link: DualLink::Property("rockchip,output"),
                clock_mhz: None,
            },
            Self::Rk356x => TransmitterInfo {
                title: "the RK356x",
                node_prefixes: &["rockchip,rk3568-lvds"],
                soc_prefixes: &["rockchip,rk356"],
                driver: None,
                dual_link: DualLink::Straps,
                clock_mhz: None,
            },
            Self::Allwinner => TransmitterInfo {
                title: "Allwinner's TCON",
                node_prefixes: &["allwinner,sun"],
                soc_prefixes: &["allwinner,sun"],
                driver: driver("sun4i-tcon", "sun4i-tcon", "DRM_SUN4I"),
                dual_link: DualLink::Unsupported,
                clock_mhz: None,
            },
            Self::Stm32mp1 => TransmitterInfo {
                title: "the STM32MP1's LTDC",
                node_prefixes: &["st,stm32-ltdc"],
                soc_prefixes: &["st,stm32mp1"],
                driver: lvds_codec,
                dual_link: DualLink::Straps,
                clock_mhz: clock(0.0..=90.0, 0.0..=90.0),
            },
            Self::Am62 => TransmitterInfo {
                title: "the AM62",
                node_prefixes: &["ti,am625-dss"],
                soc_prefixes: &["ti,am62"],
                driver: None,
                dual_link: DualLink::Straps,
                clock_mhz: None,
            },
        }
    }

    fn of_node(node: Node) -> Option<Self> {
        Self::ALL.iter().copied().find(|transmitter| {
            node.strings("compatible").any(|compatible| {
                // The prefixes of R-Car and Allwinner match every block of the SoC, so the block's name is checked too.
                let is_lvds_block = match transmitter {
                    Self::Rcar | Self::RcarSingle => compatible.ends_with("-lvds"),
                    Self::Allwinner => compatible.contains("-tcon") && !compatible.contains("-tcon-t"),
                    _ => true,
                };
                is_lvds_block && transmitter.info().node_prefixes.iter().any(|start| compatible.starts_with(start))
            })
        })
    }

    /// Returns the transmitter that is built into the tree's SoC.
    fn of_soc(tree: &Tree) -> Option<Self> {
        let root = tree.nodes().next()?;
        Self::ALL.iter().copied().find(|transmitter| {
            let prefixes = transmitter.info().soc_prefixes;
            root.strings("compatible").any(|name| prefixes.iter().any(|prefix| name.starts_with(prefix)))
        })
    }

    /// Returns the transmitter that the panel's node is linked to. Without such a link, it returns one that has a node,
    /// preferably an enabled one, or else the one that is built into the SoC.
    pub fn find<'a>(tree: &'a Tree) -> Option<FoundTransmitter<'a>> {
        let recognise = |node: Node<'a>| Some(FoundTransmitter { transmitter: Self::of_node(node)?, node: Some(node) });
        let built_in = Self::of_soc(tree);
        let mut found = match tree.lvds_panel().and_then(Node::remote_endpoint) {
            Some(endpoint) => endpoint.self_and_ancestors().find_map(recognise)?,
            None => {
                let with_nodes = tree.nodes().filter_map(recognise);
                let best =
                    with_nodes.min_by_key(|found| (!found.node.is_some_and(Node::is_enabled), found.transmitter));
                best.or(built_in.map(|transmitter| FoundTransmitter { transmitter, node: None }))?
            }
        };
        // An STM32MP1 has only a parallel output, and its clock limit also applies behind an encoder.
        if found.transmitter == Self::Encoder && built_in == Some(Self::Stm32mp1) {
            found.transmitter = Self::Stm32mp1;
        }
        Some(found)
    }

    /// Compares the panel's links, pixel clock and data mapping with this transmitter's limits.
    pub fn compatibility(self, setup: &Setup) -> Compatibility {
        let info = self.info();
        let profile = &setup.profile;
        let mhz = f64::from(setup.hardware.display.mode.timing.clock_khz) / 1000.0;
        let is_dual = profile.channels == 2;
        let mut obstacles = Vec::new();
        if is_dual && info.dual_link == DualLink::Unsupported {
            obstacles.push("it has one link, and the panel takes two".to_string());
        }
        if let Some(limits) = &info.clock_mhz {
            let range = if is_dual { &limits.two_links } else { &limits.one_link };
            if mhz > *range.end() {
                obstacles.push(format!("its pixel clock reaches {} MHz, and the mode has {mhz} MHz", range.end()));
            } else if mhz < *range.start() {
                obstacles.push(format!("its pixel clock starts at {} MHz, and the mode has {mhz} MHz", range.start()));
            }
        }
        if self == Self::Allwinner && profile.bits > 6 && setup.hardware.display.mapping == Mapping::Jeida {
            obstacles.push("its driver sends only the VESA mapping".into());
        }
        match info.driver {
            None => Compatibility::NoDriver,
            Some(_) if obstacles.is_empty() => Compatibility::Compatible,
            Some(_) => Compatibility::Incompatible(format!(
                "{} cannot carry {}: {}",
                info.title,
                profile.name,
                obstacles.join("; ")
            )),
        }
    }
}
