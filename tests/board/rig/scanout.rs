//! Opens a card beside paneld, to read what is on screen or to leave there what another program might.

use std::fs::File;
use std::os::fd::{AsFd, BorrowedFd};

use drm::buffer::DrmFourcc;
use drm::control::{Device as _, ResourceHandle, connector, crtc};
use drm::{ClientCapability, Device as _};

use crate::support::pictures::Bitmap;

/// The test's own descriptor for the card that has a given connector.
pub struct DrmCard {
    file: File,
    connector: String,
}

impl AsFd for DrmCard {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.file.as_fd()
    }
}

impl drm::Device for DrmCard {}
impl drm::control::Device for DrmCard {}

/// Returns the name of the connector on the card that the PCI driver `driver` is bound to.
pub fn connector_of(driver: &str) -> String {
    super::sh(&format!("cd /sys/bus/pci/drivers/{driver}/*/drm/card*; ls -d card*-* | cut -d- -f2-"))
}

/// Returns the framebuffer that vkms is scanning out on its primary plane.
pub fn screen() -> Bitmap {
    DrmCard::open("LVDS-1").picture()
}

impl DrmCard {
    /// Opens the card that has `connector`. This makes the caller master if the card has none.
    pub fn open(connector: &str) -> Self {
        let mut names =
            std::fs::read_dir("/sys/class/drm").unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
        let card = names.find_map(|name| Some(name.strip_suffix(&format!("-{connector}"))?.to_string())).unwrap();
        let file = File::options().read(true).write(true).open(format!("/dev/dri/{card}")).unwrap();
        let card = Self { file, connector: connector.into() };
        card.set_client_capability(ClientCapability::Atomic, true).unwrap();
        card
    }

    fn connector(&self) -> connector::Info {
        let all = self.resource_handles().unwrap().connectors;
        let mut all = all.iter().map(|&handle| self.get_connector(handle, true).unwrap());
        all.find(|info| format!("{}-{}", info.interface().as_str(), info.interface_id()) == self.connector).unwrap()
    }

    pub fn crtc(&self) -> crtc::Info {
        self.get_crtc(self.resource_handles().unwrap().crtcs[0]).unwrap()
    }

    /// Returns the present mode's clock in kHz, its htotal and its vtotal.
    pub fn mode(&self) -> (u32, u16, u16) {
        self.crtc().mode().map(|mode| (mode.clock(), mode.hsync().2, mode.vsync().2)).unwrap()
    }

    fn property(&self, object: impl ResourceHandle, name: &str) -> Option<(drm::control::property::Handle, u64)> {
        self.get_properties(object)
            .unwrap()
            .into_iter()
            .find(|&(handle, _)| self.get_property(handle).unwrap().name().to_bytes() == name.as_bytes())
    }

    /// Returns the `rotation` property of each plane that is in use.
    pub fn plane_rotations(&self) -> Vec<u64> {
        let used = self
            .plane_handles()
            .unwrap()
            .into_iter()
            .filter(|&plane| self.get_plane(plane).unwrap().framebuffer().is_some());
        used.map(|plane| self.property(plane, "rotation").unwrap().1).collect()
    }

    pub fn leave_planes_turned(&self) {
        for plane in self.plane_handles().unwrap() {
            self.set_property(plane, self.property(plane, "rotation").unwrap().0, drm_ffi::DRM_MODE_ROTATE_90.into())
                .unwrap();
        }
    }

    /// Copies the CRTC's framebuffer.
    pub fn picture(&self) -> Bitmap {
        // A flip between the two calls may remove the framebuffer, so they are repeated until they succeed.
        let info = loop {
            let framebuffer = self.crtc().framebuffer().expect("no picture is on screen");
            if let Ok(info) = self.get_planar_framebuffer(framebuffer) {
                break info;
            }
        };
        let handle = info.buffers()[0].unwrap();
        let (width, height) = info.size();
        let start = info.offsets()[0] as usize;
        let pitch = info.pitches()[0] as usize;
        // An imported buffer is not a dumb buffer, so it is mapped through its dma-buf.
        let (fd, offset) = match drm_ffi::mode::dumbbuffer::map(self.as_fd(), handle.into(), 0, 0) {
            Ok(dumb) => (self.as_fd().try_clone_to_owned().unwrap(), dumb.offset),
            Err(_) => (self.buffer_to_prime_fd(handle, drm::CLOEXEC).unwrap(), 0),
        };
        #[allow(unsafe_code)]
        // SAFETY: the buffer cannot shrink, and any value is a valid pixel.
        let memory =
            unsafe { memmap2::MmapOptions::new().offset(offset).len(start + pitch * height as usize).map(&fd) }
                .unwrap();
        let mask = if info.pixel_format() == DrmFourcc::Xrgb2101010 { 0x3fff_ffff } else { 0xff_ffff };
        let rows =
            memory[start..].chunks(pitch).flat_map(|row| bytemuck::cast_slice::<u8, u32>(&row[..width as usize * 4]));
        Bitmap { width: width as usize, height: height as usize, pixels: rows.map(|pixel| pixel & mask).collect() }
    }

    /// Starts video as a splash screen or a compositor would, with a cursor over it.
    pub fn light(&self, width: u16) {
        let connector = self.connector();
        let mode = *connector
            .modes()
            .iter()
            .find(|mode| mode.size().0 == width && mode.vrefresh() == 60 && (width != 1920 || mode.size().1 == 1080))
            .unwrap();
        let buffer = self.create_dumb_buffer((width.into(), mode.size().1.into()), DrmFourcc::Xrgb8888, 32).unwrap();
        let framebuffer = self.add_framebuffer(&buffer, 24, 32).unwrap();
        for _ in 0..2 {
            self.set_crtc(self.crtc().handle(), Some(framebuffer), (0, 0), &[connector.handle()], Some(mode)).unwrap();
        }
        let cursor = self.create_dumb_buffer((64, 64), DrmFourcc::Argb8888, 32).unwrap();
        #[allow(deprecated, reason = "old programs leave cursors this way")]
        self.set_cursor(self.crtc().handle(), Some(&cursor)).unwrap();
    }

    pub fn stop(&self) {
        self.set_crtc(self.crtc().handle(), None, (0, 0), &[], None).unwrap();
    }
}
