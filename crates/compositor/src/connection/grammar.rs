//! The globals, and a check of each request's form before the library sees it. The library waits for ever on a
//! request that is short, hoards descriptors that none uses, and panics at a null string.

use wayland_protocols::wp::color_representation::v1::server::wp_color_representation_manager_v1::WpColorRepresentationManagerV1;
use wayland_protocols::wp::linux_dmabuf::zv1::server::zwp_linux_dmabuf_v1::ZwpLinuxDmabufV1;
use wayland_protocols::wp::presentation_time::server::wp_presentation::WpPresentation;
use wayland_protocols::wp::viewporter::server::wp_viewporter::WpViewporter;
use wayland_protocols::xdg::shell::server::xdg_wm_base::XdgWmBase;
use wayland_protocols::xdg::xdg_output::zv1::server::zxdg_output_manager_v1::ZxdgOutputManagerV1;
use wayland_protocols_wlr::screencopy::v1::server::zwlr_screencopy_manager_v1::ZwlrScreencopyManagerV1;
use wayland_server::backend::protocol::{AllowNull, ArgumentType, Interface};
use wayland_server::protocol::__interfaces::{WL_BUFFER_INTERFACE, WL_DISPLAY_INTERFACE};
use wayland_server::protocol::wl_compositor::WlCompositor;
use wayland_server::protocol::wl_data_device_manager::WlDataDeviceManager;
use wayland_server::protocol::wl_output::WlOutput;
use wayland_server::protocol::wl_seat::WlSeat;
use wayland_server::protocol::wl_shm::WlShm;
use wayland_server::protocol::wl_subcompositor::WlSubcompositor;
use wayland_server::{DisplayHandle, Resource};

use crate::CompositorState;

pub const LONGEST_REQUEST: usize = 4096;
const HEADER: usize = 8;
/// Clients reuse their numbers, so this bounds the objects that the library keeps to itself, such as registries.
const HIGHEST_ID: u32 = 32_768;
/// From here on are the server's own, which are all buffers.
const FIRST_SERVER_ID: u32 = 0xff00_0000;

macro_rules! globals {
    ($($global:ty = $version:literal,)+) => {
        pub fn offer_globals(display: &DisplayHandle) {
            $(display.create_global::<CompositorState, $global, ()>($version, ());)+
        }

        /// linux-dmabuf is offered later, once there is a card.
        fn global_named(name: &[u8]) -> Option<&'static Interface> {
            let all = [$(<$global>::interface(),)+ ZwpLinuxDmabufV1::interface()];
            all.into_iter().find(|interface| interface.name.as_bytes() == name)
        }
    };
}

globals! {
    WlCompositor = 5,
    WlSubcompositor = 1,
    WlShm = 1,
    WlOutput = 4,
    WlSeat = 7,
    WlDataDeviceManager = 3,
    XdgWmBase = 3,
    WpViewporter = 1,
    WpPresentation = 1,
    WpColorRepresentationManagerV1 = 1,
    ZxdgOutputManagerV1 = 2,
    ZwlrScreencopyManagerV1 = 1,
}

/// What a whole request takes.
pub struct RequestSize {
    pub bytes: usize,
    pub descriptors: usize,
}

/// The interface that each of a client's numbers last stood for.
pub struct Grammar(Vec<Option<&'static Interface>>);

impl Default for Grammar {
    fn default() -> Self {
        Self(vec![None, Some(&WL_DISPLAY_INTERFACE)])
    }
}

fn take_word(bytes: &mut &[u8]) -> Option<u32> {
    let (word, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(u32::from_ne_bytes(*word))
}

impl Grammar {
    /// Checks the request at the start of `bytes`. None if it has not all come yet.
    pub fn check(&mut self, bytes: &[u8]) -> Result<Option<RequestSize>, String> {
        let mut header = bytes;
        let (Some(id), Some(word)) = (take_word(&mut header), take_word(&mut header)) else { return Ok(None) };
        let (length, opcode) = ((word >> 16) as usize, word as u16);
        if !(HEADER..=LONGEST_REQUEST).contains(&length) {
            return Err(format!("a request has {length} bytes, but must have {HEADER} to {LONGEST_REQUEST}"));
        }
        let Some(mut body) = bytes.get(HEADER..length) else { return Ok(None) };
        let known =
            if id >= FIRST_SERVER_ID { Some(&WL_BUFFER_INTERFACE) } else { self.0.get(id as usize).copied().flatten() };
        let interface = known.ok_or_else(|| format!("there is no object {id}"))?;
        let request = interface.requests.get(usize::from(opcode));
        let request = request.ok_or_else(|| format!("{} has no request {opcode}", interface.name))?;
        let refuse = |fault: &str| format!("{}.{} {fault}", interface.name, request.name);

        let (mut descriptors, mut text) = (0, &[][..]);
        for &argument in request.signature {
            if let ArgumentType::Fd = argument {
                descriptors += 1;
                continue;
            }
            let word = take_word(&mut body).ok_or_else(|| refuse("is cut short"))?;
            match argument {
                ArgumentType::Str(AllowNull::No) if word == 0 => return Err(refuse("has a null string")),
                ArgumentType::Str(_) | ArgumentType::Array => {
                    let padded =
                        word.checked_next_multiple_of(4).and_then(|padded| body.split_at_checked(padded as usize));
                    let (own, rest) = padded.ok_or_else(|| refuse("is cut short"))?;
                    (text, body) = (&own[..(word as usize).saturating_sub(1)], rest);
                }
                ArgumentType::NewId if word > HIGHEST_ID => {
                    return Err(format!("paneld allows a client {HIGHEST_ID} object numbers"));
                }
                ArgumentType::NewId => {
                    let child = request.child_interface.or_else(|| global_named(text));
                    self.0.resize(self.0.len().max(word as usize + 1), None);
                    self.0[word as usize] = Some(child.ok_or_else(|| refuse("names an interface that paneld lacks"))?);
                }
                _ => {}
            }
        }
        Ok(Some(RequestSize { bytes: length, descriptors }))
    }
}
