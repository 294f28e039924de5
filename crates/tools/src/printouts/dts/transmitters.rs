//! What each transmitter needs beside the panel's node. The labels are those of the kernel's own files.

use super::source::Node;
use crate::transmitter::Transmitter;

/// One LVDS link, by the labels of its two endpoints.
pub struct Link {
    pub panel: &'static str,
    pub transmitter: &'static str,
}

#[derive(Default)]
pub struct Additions {
    /// New nodes under the root.
    pub beside: Vec<Node>,
    pub amendments: Vec<Node>,
    pub remarks: Vec<&'static str>,
}

impl Link {
    fn endpoint(&self) -> Node {
        Node::endpoint(self.transmitter, Some(self.panel))
    }

    fn port(&self, number: u32) -> Node {
        Node::port(number).holding([self.endpoint()])
    }

    /// For a port that the SoC's file has already.
    fn in_port(&self, number: u32) -> Node {
        Node::new(format!("port@{number}")).holding([self.endpoint()])
    }
}

fn encoder(link: &Link, source: Option<&str>) -> Node {
    let input = Node::port(0).holding([Node::endpoint("encoder_in", source)]);
    Node::new("lvds-encoder").with("compatible = \"lvds-encoder\"").holding([Node::ports([input, link.port(1)])])
}

/// `links` is not empty, and `mapping` is the panel's `data-mapping`.
pub fn additions(transmitter: Transmitter, links: &[Link], is_dual: bool, mapping: &str) -> Additions {
    let first = &links[0];
    let amend =
        |amendments, remarks: &[&'static str]| Additions { amendments, remarks: remarks.into(), beside: vec![] };
    match transmitter {
        Transmitter::Imx6 => {
            let (order, width) = mapping.split_once('-').unwrap_or_default();
            // The driver's name for VESA, and for the one 18-bit mapping.
            let order = if order == "jeida" && width != "18" { "jeida" } else { "spwg" };
            let channel = Node::new("lvds-channel@0")
                .with_all([
                    "status = \"okay\"".into(),
                    format!("fsl,data-mapping = \"{order}\""),
                    format!("fsl,data-width = <{width}>"),
                ])
                .holding([first.port(4)]);
            amend(vec![Node::enable("ldb").with_all(is_dual.then_some("fsl,dual-channel")).holding([channel])], &[])
        }
        Transmitter::Imx8mp => {
            let ports = Node::new("ports").holding(links.iter().zip(1..).map(|(link, number)| link.in_port(number)));
            amend(
                vec![Node::enable("lcdif2"), Node::enable("lvds_bridge").holding([ports])],
                &[
                    "The LDB's clock must be 7 times each link's. If the kernel says that it is not, set VIDEO_PLL1's rate.",
                ],
            )
        }
        Transmitter::Imx93 => amend(
            vec![
                Node::enable("media_blk_ctrl"),
                Node::enable("lcdif"),
                Node::enable("lvds_bridge").holding([Node::new("ports").holding([first.in_port(1)])]),
            ],
            &[
                "Linux 6.12 has the drivers, but its imx93.dtsi lacks the LCDIF's and the LDB's nodes: your tree must bring them.",
            ],
        ),
        Transmitter::Rcar | Transmitter::RcarSingle => {
            let encoders = links.iter().zip(["lvds0", "lvds1"]);
            let encoders = encoders
                .map(|(link, label)| Node::enable(label).holding([Node::new("ports").holding([link.in_port(1)])]));
            let clocks = [
                "Give each encoder the board's reference clock beside its own, as \"extal\" or \"dclkin.0\" in clock-names.",
            ];
            let remarks: &[_] = if transmitter == Transmitter::Rcar { &clocks } else { &[] };
            amend([Node::enable("du")].into_iter().chain(encoders).collect(), remarks)
        }
        Transmitter::Rk3288 => {
            let output = format!("rockchip,output = \"{}\"", if is_dual { "duallvds" } else { "lvds" });
            let encoder = Node::enable("lvds").with(output).holding([Node::new("ports").holding([first.in_port(1)])]);
            amend(
                vec![Node::enable("vopb"), Node::enable("vopb_mmu"), encoder],
                &["Give &lvds the board's avdd1v0-supply, avdd1v8-supply and avdd3v3-supply."],
            )
        }
        Transmitter::Sn65dsi83 | Transmitter::Sn65dsi84 => amend(
            vec![
                Node::new("&lvds_bridge")
                    .holding([Node::ports(links.iter().zip(2..).map(|(link, number)| link.port(number)))]),
            ],
            &["Label the bridge's node lvds_bridge. Its address, its enable line and its DSI input are the board's."],
        ),
        Transmitter::Allwinner => {
            let endpoint = Node::new(format!("{}: endpoint@0", first.transmitter))
                .with_all(["reg = <0>".into(), format!("remote-endpoint = <&{}>", first.panel)]);
            amend(
                vec![Node::enable("de"), Node::enable("tcon0"), Node::new("&tcon0_out").holding([endpoint])],
                &["Give &tcon0 the SoC's LVDS pins, with pinctrl-0."],
            )
        }
        Transmitter::Stm32mp1 => Additions {
            beside: vec![encoder(first, Some("ltdc_out"))],
            amendments: vec![
                Node::enable("ltdc")
                    .holding([Node::new("port").holding([Node::endpoint("ltdc_out", Some("encoder_in"))])]),
            ],
            remarks: vec![NAME_THE_CHIP, "Give &ltdc the board's pins, with pinctrl-0."],
        },
        Transmitter::Encoder => Additions {
            beside: vec![encoder(first, None)],
            amendments: vec![],
            remarks: vec![
                NAME_THE_CHIP,
                "Join encoder_in and the display controller's output, with a remote-endpoint on each.",
            ],
        },
        Transmitter::Rk356x | Transmitter::Am62 => Additions::default(),
    }
}

const NAME_THE_CHIP: &str = "Put the encoder chip's own compatible string before \"lvds-encoder\".";
