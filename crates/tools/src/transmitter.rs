//! What the LVDS transmitters can carry, as their drivers in Linux 6.12 have it.

use std::ops::RangeInclusive;

use paneld_base::keyword::keywords;
use paneld_core::config::Setup;
use paneld_core::panel::profile::Mapping;

use crate::device_tree::{Node, Tree};

keywords! {
    /// Bridges first: where a board has one, the SoC's own transmitter is seldom in use.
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

/// How the device tree asks for two links.
#[derive(Clone, Copy, PartialEq)]
pub enum DualLink {
    Never,
    /// By two ports on the panel, marked odd and even.
    Markers,
    /// By this property of the transmitter. The panel has one port.
    Property(&'static str),
    /// The chip is strapped for it, and the driver knows of one link.
    Straps,
}

pub struct Facts {
    pub title: &'static str,
    /// The starts of its node's `compatible` strings, and of its SoCs'.
    nodes: &'static [&'static str],
    socs: &'static [&'static str],
    /// Its name in sysfs, its module, and its kernel option. None if Linux 6.12 has no driver.
    pub driver: Option<[&'static str; 3]>,
    pub dual_link: DualLink,
    /// The pixel clock in MHz, over one link and over two. None if the driver sets no limit.
    clock_mhz: Option<[RangeInclusive<f64>; 2]>,
}

/// What stands in the way of a panel.
pub enum Verdict {
    Fits,
    Cannot(String),
    /// Linux 6.12 cannot, and says nothing of what another kernel can.
    NoDriver,
}

impl Transmitter {
    pub fn facts(self) -> Facts {
        use DualLink::{Markers, Never, Property, Straps};
        let facts = |title, nodes, socs, driver, dual_link, clock_mhz| Facts {
            title,
            nodes,
            socs,
            driver,
            dual_link,
            clock_mhz,
        };
        let sn65 = Some(["sn65dsi83", "ti-sn65dsi83", "DRM_TI_SN65DSI83"]);
        let codec = Some(["lvds-codec", "lvds-codec", "DRM_LVDS_CODEC"]);
        let ldb = Some(["fsl-ldb", "fsl-ldb", "DRM_FSL_LDB"]);
        let rcar = Some(["rcar-lvds", "rcar_lvds", "DRM_RCAR_LVDS"]);
        match self {
            Self::Sn65dsi83 => {
                facts("the SN65DSI83", &["ti,sn65dsi83"], &[], sn65, Never, Some([25.0..=154.0, 25.0..=154.0]))
            }
            Self::Sn65dsi84 => {
                facts("the SN65DSI84", &["ti,sn65dsi84"], &[], sn65, Markers, Some([25.0..=154.0, 25.0..=154.0]))
            }
            Self::Encoder => facts("a parallel-to-LVDS encoder", &["lvds-encoder"], &[], codec, Straps, None),
            Self::Imx6 => facts(
                "the i.MX6's LDB",
                &["fsl,imx6q-ldb"],
                &["fsl,imx6q", "fsl,imx6dl"],
                Some(["imx-ldb", "imx-ldb", "DRM_IMX_LDB"]),
                Property("fsl,dual-channel"),
                Some([0.0..=85.0, 0.0..=170.0]),
            ),
            Self::Imx8mp => facts(
                "the i.MX8MP's LDB",
                &["fsl,imx8mp-ldb"],
                &["fsl,imx8mp"],
                ldb,
                Markers,
                Some([0.0..=80.0, 0.0..=160.0]),
            ),
            Self::Imx93 => facts(
                "the i.MX93's LDB",
                &["fsl,imx93-ldb"],
                &["fsl,imx93"],
                ldb,
                Never,
                Some([0.0..=80.0, 0.0..=80.0]),
            ),
            Self::Rcar => {
                const DUAL: &[&str] = &["renesas,r8a77990", "renesas,r8a77995", "renesas,r8a774c0"];
                facts(
                    "the LVDS encoder of R-Car D3, E3 or RZ/G2E",
                    DUAL,
                    DUAL,
                    rcar,
                    Markers,
                    Some([5.0..=148.5, 5.0..=148.5]),
                )
            }
            Self::RcarSingle => {
                const OTHERS: &[&str] = &["renesas,r8a779", "renesas,r8a774"];
                facts("this R-Car's LVDS encoder", OTHERS, OTHERS, rcar, Never, Some([31.0..=148.5, 31.0..=148.5]))
            }
            Self::Rk3288 => facts(
                "the RK3288's LVDS encoder",
                &["rockchip,rk3288-lvds"],
                &["rockchip,rk3288"],
                Some(["rockchip-lvds", "rockchipdrm", "ROCKCHIP_LVDS"]),
                Property("rockchip,output"),
                None,
            ),
            Self::Rk356x => facts("the RK356x", &["rockchip,rk3568-lvds"], &["rockchip,rk356"], None, Straps, None),
            Self::Allwinner => {
                let driver = Some(["sun4i-tcon", "sun4i-tcon", "DRM_SUN4I"]);
                facts("Allwinner's TCON", &["allwinner,sun"], &["allwinner,sun"], driver, Never, None)
            }
            Self::Stm32mp1 => {
                let clock = Some([0.0..=90.0, 0.0..=90.0]);
                facts("the STM32MP1's LTDC", &["st,stm32-ltdc"], &["st,stm32mp1"], codec, Straps, clock)
            }
            Self::Am62 => facts("the AM62", &["ti,am625-dss"], &["ti,am62"], None, Straps, None),
        }
    }

    fn of_node(node: Node) -> Option<Self> {
        Self::ALL.iter().copied().find(|transmitter| {
            node.strings("compatible").any(|compatible| {
                // These two's prefixes are their whole SoCs'.
                let is_the_part = match transmitter {
                    Self::Rcar | Self::RcarSingle => compatible.ends_with("-lvds"),
                    Self::Allwinner => compatible.contains("-tcon") && !compatible.contains("-tcon-t"),
                    _ => true,
                };
                is_the_part && transmitter.facts().nodes.iter().any(|start| compatible.starts_with(start))
            })
        })
    }

    /// The one that the panel is joined to, or else one that is enabled, or else the SoC's own.
    pub fn find<'a>(tree: &'a Tree, panel: Option<Node<'a>>) -> Option<(Self, Option<Node<'a>>)> {
        let known = |node| Some((Self::of_node(node)?, Some(node)));
        let soc = Self::ALL.iter().copied().find(|transmitter| {
            let mut names = tree.nodes().take(1).flat_map(|root| root.strings("compatible"));
            names.any(|name| transmitter.facts().socs.iter().any(|start| name.starts_with(start)))
        });
        let found = match panel.and_then(Node::remote_endpoint) {
            Some(endpoint) => endpoint.and_ancestors().find_map(known),
            None => (tree.nodes().filter_map(known))
                .min_by_key(|&(transmitter, node)| (!node.is_some_and(Node::is_enabled), transmitter))
                .or(soc.map(|soc| (soc, None))),
        };
        // An STM32MP1 has only a parallel output, and its limit holds behind the encoder too.
        found.map(|(own, node)| (soc.filter(|&soc| (own, soc) == (Self::Encoder, Self::Stm32mp1)).unwrap_or(own), node))
    }

    pub fn judge(self, setup: &Setup) -> Verdict {
        let (facts, profile) = (self.facts(), &setup.profile);
        let (mhz, is_dual) = (f64::from(setup.hardware.display.mode.timing.clock_khz) / 1000.0, profile.channels == 2);
        let mut obstacles = Vec::new();
        if is_dual && facts.dual_link == DualLink::Never {
            obstacles.push("it has one link, and the panel takes two".to_string());
        }
        if let Some(range) = facts.clock_mhz.as_ref().map(|ranges| &ranges[usize::from(is_dual)]) {
            if mhz > *range.end() {
                obstacles.push(format!("its pixel clock reaches {} MHz, and the mode has {mhz} MHz", range.end()));
            } else if mhz < *range.start() {
                obstacles.push(format!("its pixel clock starts at {} MHz, and the mode has {mhz} MHz", range.start()));
            }
        }
        if self == Self::Allwinner && profile.bits > 6 && setup.hardware.display.mapping == Mapping::Jeida {
            obstacles.push("its driver sends only the VESA mapping".into());
        }
        match facts.driver {
            None => Verdict::NoDriver,
            Some(_) if obstacles.is_empty() => Verdict::Fits,
            Some(_) => {
                Verdict::Cannot(format!("{} cannot carry {}: {}", facts.title, profile.name, obstacles.join("; ")))
            }
        }
    }
}
