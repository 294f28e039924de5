//! Which pixel formats can be read, and which each client is offered.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsFd;

use drm::buffer::DrmFourcc;
use nix::fcntl::{F_ADD_SEALS, SealFlag, fcntl};
use nix::sys::memfd::{MFdFlags, memfd_create};
use paneld_base::geometry::Size;
use paneld_graphics::pixels::yuv::YuvLayout;
use paneld_protocol::relay::{DrmDevices, DrmFormat, LINEAR};
use wayland_protocols::wp::linux_dmabuf::zv1::server::zwp_linux_dmabuf_feedback_v1::{
    TrancheFlags, ZwpLinuxDmabufFeedbackV1,
};
use wayland_server::backend::ObjectId;

use crate::CompositorState;

#[derive(Clone, Copy, PartialEq)]
pub enum Encoding {
    Rgb,
    Yuv(YuvLayout),
}

const READABLE: [(DrmFourcc, Encoding); 4] = [
    (DrmFourcc::Xrgb8888, Encoding::Rgb),
    (DrmFourcc::Argb8888, Encoding::Rgb),
    (DrmFourcc::Nv12, Encoding::Yuv(YuvLayout::Nv12)),
    (DrmFourcc::Yuv420, Encoding::Yuv(YuvLayout::I420)),
];

pub fn linear(fourcc: DrmFourcc) -> DrmFormat {
    DrmFormat { fourcc: fourcc as u32, modifier: LINEAR }
}

impl Encoding {
    pub fn of(format: DrmFormat) -> Option<Self> {
        READABLE.into_iter().find(|&(fourcc, _)| linear(fourcc) == format).map(|(_, encoding)| encoding)
    }

    /// The bytes in a row, and the rows, of each plane.
    pub fn planes(self, size: Size) -> Vec<Size> {
        match self {
            Self::Rgb => vec![Size::new(size.width * 4, size.height)],
            Self::Yuv(packing) => packing.planes(size).collect(),
        }
    }
}

/// By its name, such as NV12, YU12, UYVY, P010 or AYUV.
pub fn is_yuv(format: DrmFormat) -> bool {
    matches!(format.fourcc.to_le_bytes(), [b'N' | b'Y' | b'U' | b'V' | b'P' | b'Q' | b'S', ..] | [_, b'Y' | b'V', ..])
}

/// The same with its alpha ignored: AR24 becomes XR24, and RA24 RX24.
pub fn opaque(format: DrmFormat) -> DrmFormat {
    let name = match format.fourcc.to_le_bytes() {
        [b'A', b, c, d] => [b'X', b, c, d],
        [a, b'A', c, d] => [a, b'X', c, d],
        other => other,
    };
    DrmFormat { fourcc: u32::from_le_bytes(name), ..format }
}

/// What linux-dmabuf says.
#[derive(Default)]
pub struct Offer {
    devices: DrmDevices,
    /// The readable formats, and then the others that the planes take.
    all: Vec<DrmFormat>,
    table: Option<File>,
    /// Each with the surface that it is for.
    pub listeners: Vec<(ZwpLinuxDmabufFeedbackV1, Option<ObjectId>)>,
}

impl Offer {
    fn new(devices: DrmDevices) -> Self {
        let others = devices.formats.iter().copied().filter(|&format| Encoding::of(format).is_none());
        let all = Vec::from_iter(READABLE.map(|(fourcc, _)| linear(fourcc)).into_iter().chain(others));
        Self { table: table(&all).ok(), all, devices, listeners: Vec::new() }
    }

    pub fn on_planes(&self) -> &[DrmFormat] {
        &self.devices.formats
    }

    pub fn has(&self, format: DrmFormat) -> bool {
        self.all.contains(&format)
    }

    /// For a client that cannot be told otherwise later. A GPU can always draw linear RGB, which can go beneath a
    /// popup.
    pub fn general(&self) -> impl Iterator<Item = DrmFormat> {
        self.all.iter().copied().filter(|&format| is_general(format))
    }

    fn send(&self, feedback: &ZwpLinuxDmabufFeedbackV1, suits: fn(DrmFormat) -> bool) {
        let Some(table) = &self.table else { return };
        feedback.format_table(table.as_fd(), self.all.len() as u32 * 16);
        feedback.main_device(self.devices.renderer.to_ne_bytes().into());
        let tranche = |device: u64, flags, has: &dyn Fn(DrmFormat) -> bool| {
            let listed = self.all.iter().zip(0u16..).filter(|&(&format, _)| has(format));
            let indices = Vec::from_iter(listed.flat_map(|(_, index)| index.to_ne_bytes()));
            if !indices.is_empty() {
                feedback.tranche_target_device(device.to_ne_bytes().into());
                feedback.tranche_flags(flags);
                feedback.tranche_formats(indices);
                feedback.tranche_done();
            }
        };
        tranche(self.devices.card, TrancheFlags::Scanout, &|format| {
            suits(format) && self.on_planes().contains(&format)
        });
        tranche(self.devices.renderer, TrancheFlags::empty(), &is_readable);
        feedback.done();
    }
}

fn is_readable(format: DrmFormat) -> bool {
    Encoding::of(format).is_some()
}

fn is_general(format: DrmFormat) -> bool {
    is_readable(format) || is_yuv(format)
}

/// Each entry is a format, padding, and a modifier. All clients get this one file, so none may change it.
fn table(formats: &[DrmFormat]) -> io::Result<File> {
    let mut table = File::from(memfd_create("formats", MFdFlags::MFD_CLOEXEC | MFdFlags::MFD_ALLOW_SEALING)?);
    let entries = formats.iter().map(|format| [bytemuck::cast([format.fourcc, 0]), format.modifier]);
    table.write_all(bytemuck::cast_slice::<[u64; 2], u8>(&Vec::from_iter(entries)))?;
    fcntl(&table, F_ADD_SEALS(SealFlag::F_SEAL_SHRINK | SealFlag::F_SEAL_GROW | SealFlag::F_SEAL_WRITE))?;
    Ok(table)
}

impl CompositorState {
    pub(super) fn change_devices(&mut self, devices: DrmDevices) {
        if devices != self.offer.devices {
            self.offer = Offer { listeners: std::mem::take(&mut self.offer.listeners), ..Offer::new(devices) };
            self.offer.listeners.iter().for_each(|(feedback, surface)| self.send_offer(feedback, surface.as_ref()));
        }
    }

    pub(super) fn send_offer(&self, feedback: &ZwpLinuxDmabufFeedbackV1, surface: Option<&ObjectId>) {
        match surface.and_then(|id| self.surfaces.get(id)) {
            Some(surface) if surface.must_be_readable => self.offer.send(feedback, is_readable),
            Some(_) => self.offer.send(feedback, |_| true),
            None => self.offer.send(feedback, is_general),
        }
    }

    /// A buffer of this surface was of no use to any plane.
    pub(super) fn ask_for_readable(&mut self, id: &ObjectId) {
        let Some(surface) = self.surfaces.get_mut(id).filter(|surface| !surface.must_be_readable) else { return };
        surface.must_be_readable = true;
        let listeners = self.offer.listeners.iter().filter(|(_, surface)| surface.as_ref() == Some(id));
        if listeners.map(|(feedback, _)| self.send_offer(feedback, Some(id))).count() == 0 {
            tracing::warn!(
                "an app's buffers need a plane, and none is free or able; it must use linear XRGB8888, NV12 or I420"
            );
        }
    }
}
