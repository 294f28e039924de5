//! The nodes that each transmitter needs besides the panel's. They refer to the labels in the kernel's own files for
//! each SoC.

use super::source::SourceNode;
use crate::transmitter::Transmitter;

/// The labels of the endpoints at the two ends of one LVDS link.
pub struct LinkLabels {
    pub panel: &'static str,
    pub transmitter: &'static str,
}

#[derive(Default)]
pub struct TransmitterNodes {
    /// These new nodes go under the root, beside the panel.
    pub under_root: Vec<SourceNode>,
    /// These change existing nodes, which they name as `&label`.
    pub amendments: Vec<SourceNode>,
    /// These go in the comment at the top, and say what the user must still do.
    pub remarks: Vec<&'static str>,
}

impl LinkLabels {
    fn endpoint(&self) -> SourceNode {
        SourceNode::endpoint(self.transmitter, Some(self.panel))
    }

    fn port(&self, number: u32) -> SourceNode {
        SourceNode::port(number).with_children([self.endpoint()])
    }

    /// Adds the endpoint to a port that the SoC's file defines already, so the port needs no `reg`.
    fn existing_port(&self, number: u32) -> SourceNode {
        SourceNode::new(format!("port@{number}")).with_children([self.endpoint()])
    }
}

/// Returns the node of a parallel-to-LVDS encoder. `source` is the label of the endpoint that feeds it, if that is
/// known.
fn encoder(link: &LinkLabels, source: Option<&str>) -> SourceNode {
    let input = SourceNode::port(0).with_children([SourceNode::endpoint("encoder_in", source)]);
    SourceNode::new("lvds-encoder")
        .with_property("compatible = \"lvds-encoder\"")
        .with_children([SourceNode::ports([input, link.port(1)])])
}

/// Returns the nodes for `transmitter`. `links` must not be empty. It has one entry even for two channels if the driver
/// does not use port markers. `mapping` is the panel's `data-mapping`.
pub fn transmitter_nodes(
    transmitter: Transmitter,
    links: &[LinkLabels],
    channels: u32,
    mapping: &str,
) -> TransmitterNodes {
    let first = &links[0];
    let is_dual = channels == 2;
    let amend = |amendments, remarks: &[&'static str]| TransmitterNodes {
        amendments,
        remarks: remarks.into(),
        under_root: vec![],
    };
    match transmitter {
        Transmitter::Imx6 => {
            let (order, width) = mapping.split_once('-').unwrap_or_default();
            // The driver says "spwg" for VESA, and also for the only 18-bit mapping.
            let order = if order == "jeida" && width != "18" { "jeida" } else { "spwg" };
            let channel = SourceNode::new("lvds-channel@0")
                .with_properties([
                    "status = \"okay\"".into(),
                    format!("fsl,data-mapping = \"{order}\""),
                    format!("fsl,data-width = <{width}>"),
                ])
                .with_children([first.port(4)]);
            amend(
                vec![
                    SourceNode::enable("ldb")
                        .with_properties(is_dual.then_some("fsl,dual-channel"))
                        .with_children([channel]),
                ],
                &[],
            )
        }
        Transmitter::Imx8mp => {
            let ports = SourceNode::new("ports")
                .with_children(links.iter().zip(1..).map(|(link, number)| link.existing_port(number)));
            amend(
                vec![SourceNode::enable("lcdif2"), SourceNode::enable("lvds_bridge").with_children([ports])],
                &[
                    "The LDB's clock must be 7 times each link's. If the kernel says that it is not, set VIDEO_PLL1's rate.",
                ],
            )
        }
        Transmitter::Imx93 => amend(
            vec![
                SourceNode::enable("media_blk_ctrl"),
                SourceNode::enable("lcdif"),
                SourceNode::enable("lvds_bridge")
                    .with_children([SourceNode::new("ports").with_children([first.existing_port(1)])]),
            ],
            &[
                "Linux 6.12 has the drivers, but its imx93.dtsi lacks the LCDIF's and the LDB's nodes: your tree must bring them.",
            ],
        ),
        Transmitter::Rcar | Transmitter::RcarSingle => {
            let encoders = links.iter().zip(["lvds0", "lvds1"]);
            let encoders = encoders.map(|(link, label)| {
                SourceNode::enable(label)
                    .with_children([SourceNode::new("ports").with_children([link.existing_port(1)])])
            });
            let clocks = [
                "Give each encoder the board's reference clock beside its own, as \"extal\" or \"dclkin.0\" in clock-names.",
            ];
            let remarks: &[_] = if transmitter == Transmitter::Rcar { &clocks } else { &[] };
            amend([SourceNode::enable("du")].into_iter().chain(encoders).collect(), remarks)
        }
        Transmitter::Rk3288 => {
            let output = format!("rockchip,output = \"{}\"", if is_dual { "duallvds" } else { "lvds" });
            let encoder = SourceNode::enable("lvds")
                .with_property(output)
                .with_children([SourceNode::new("ports").with_children([first.existing_port(1)])]);
            amend(
                vec![SourceNode::enable("vopb"), SourceNode::enable("vopb_mmu"), encoder],
                &["Give &lvds the board's avdd1v0-supply, avdd1v8-supply and avdd3v3-supply."],
            )
        }
        Transmitter::Sn65dsi83 | Transmitter::Sn65dsi84 => amend(
            vec![
                SourceNode::new("&lvds_bridge")
                    .with_children([SourceNode::ports(links.iter().zip(2..).map(|(link, number)| link.port(number)))]),
            ],
            &["Label the bridge's node lvds_bridge. Its address, its enable line and its DSI input are the board's."],
        ),
        Transmitter::Allwinner => {
            let endpoint = SourceNode::new(format!("{}: endpoint@0", first.transmitter))
                .with_properties(["reg = <0>".into(), format!("remote-endpoint = <&{}>", first.panel)]);
            amend(
                vec![
                    SourceNode::enable("de"),
                    SourceNode::enable("tcon0"),
                    SourceNode::new("&tcon0_out").with_children([endpoint]),
                ],
                &["Give &tcon0 the SoC's LVDS pins, with pinctrl-0."],
            )
        }
        Transmitter::Stm32mp1 => TransmitterNodes {
            under_root: vec![encoder(first, Some("ltdc_out"))],
            amendments: vec![SourceNode::enable("ltdc").with_children([
                SourceNode::new("port").with_children([SourceNode::endpoint("ltdc_out", Some("encoder_in"))]),
            ])],
            remarks: vec![NAME_THE_CHIP, "Give &ltdc the board's pins, with pinctrl-0."],
        },
        Transmitter::Encoder => TransmitterNodes {
            under_root: vec![encoder(first, None)],
            amendments: vec![],
            remarks: vec![
                NAME_THE_CHIP,
                "Join encoder_in and the display controller's output, with a remote-endpoint on each.",
            ],
        },
        Transmitter::Rk356x | Transmitter::Am62 => TransmitterNodes::default(),
    }
}

const NAME_THE_CHIP: &str = "Put the encoder chip's own compatible string before \"lvds-encoder\".";
