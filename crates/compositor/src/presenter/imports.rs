//! Handing clients' buffers to the daemon, as dma-bufs, for a plane.

use std::fs::File;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::Arc;

use nix::fcntl::{F_GET_SEALS, FallocateFlags, SealFlag, fallocate, fcntl};
use paneld_graphics::drawing::dmabuf::{self, CpuAccess};
use paneld_protocol::relay::{DmabufLayout, DrmFormat, MAX_IMPORTS, PlaneRequest, RelaySocket, ToDaemon};

use super::cache::Cache;
use crate::buffer::Pixels;
use crate::formats::{self, Encoding};
use crate::scene::Part;

struct BufferImport {
    id: u32,
    /// The dma-buf that was made of an shm buffer.
    wrapper: Option<OwnedFd>,
    refused: Option<PlaneRequest>,
}

#[derive(Default)]
pub struct BufferImports {
    /// None stands for a buffer that cannot be imported.
    cache: Cache<Option<BufferImport>>,
    issued: u32,
    pub udmabuf: Option<OwnedFd>,
}

fn forget(line: &mut RelaySocket) -> impl FnMut(Option<BufferImport>) {
    |import| import.into_iter().for_each(|import| line.post(&ToDaemon::DestroyBuffer { id: import.id }))
}

fn is_sealed(file: &File) -> bool {
    fcntl(file, F_GET_SEALS).is_ok_and(|seals| SealFlag::from_bits_retain(seals).contains(SealFlag::F_SEAL_SHRINK))
}

impl BufferImports {
    /// How to ask for `part` on a plane, unless that is known to fail.
    pub fn wish(
        &mut self,
        part: &Part,
        is_alone: bool,
        formats: &[DrmFormat],
        line: &mut RelaySocket,
    ) -> Option<PlaneRequest> {
        let pixels = &part.held.pixels;
        // Over black, premultiplied alpha changes nothing.
        let format =
            [formats::opaque(pixels.format), pixels.format].into_iter().find(|format| formats.contains(format))?;
        if self.cache.get(pixels).is_none() {
            self.cache.make_room(pixels, MAX_IMPORTS, forget(line));
            let import = self.import(pixels, format, line);
            self.cache.insert(pixels, import);
        }
        let import = self.cache.refresh(pixels)?.as_ref()?;
        let wish = PlaneRequest { import: import.id, placement: part.placement, colours: part.colours, is_alone };
        (import.refused != Some(wish)).then(|| {
            // The client drew through the processor's caches, which the display may not see.
            import.wrapper.iter().for_each(dmabuf::flush_writes);
            wish
        })
    }

    fn import(&mut self, pixels: &Arc<Pixels>, format: DrmFormat, line: &mut RelaySocket) -> Option<BufferImport> {
        let (first, last) = (pixels.planes.first()?, pixels.planes.last()?);
        let (page, mut start, mut wrapper) = (rustix::param::page_size() as u64, 0, None);
        if !first.memory.is_dmabuf {
            start = u64::from(first.offset) / page * page;
            let end = (u64::from(last.offset) + last.length).next_multiple_of(page);
            // The kernel takes only memory that cannot shrink, and only whole pages of it.
            let (device, file) = (self.udmabuf.as_ref()?, Some(&first.memory.file).filter(|file| is_sealed(file))?);
            // GStreamer's file ends with its frame. Unlike setting its length, this cannot undo the client's own
            // growing.
            if matches!(pixels.encoding, Some(Encoding::Yuv(_))) {
                let _ = fallocate(file, FallocateFlags::empty(), (end - page) as _, page as _);
            }
            let made = dmabuf::from_memfd(device.as_fd(), file.as_fd(), start, end - start);
            // udmabuf tends the caches only once an access has begun.
            drop(CpuAccess::begin(wrapper.insert(made.ok()?), dmabuf::WRITE));
        }
        let fds = pixels.planes.iter().map(|plane| wrapper.as_ref().map_or(plane.memory.file.as_fd(), AsFd::as_fd));
        let planes = pixels.planes.iter().map(|plane| (plane.offset - start as u32, plane.pitch)).collect();
        self.issued = self.issued.wrapping_add(1);
        line.post_with_fds(
            &ToDaemon::ImportBuffer { id: self.issued, layout: DmabufLayout { format, size: pixels.size, planes } },
            &Vec::from_iter(fds),
        );
        Some(BufferImport { id: self.issued, wrapper, refused: None })
    }

    pub fn note_refusal(&mut self, wish: PlaneRequest) {
        self.cache
            .values()
            .flatten()
            .filter(|import| import.id == wish.import)
            .for_each(|import| import.refused = Some(wish));
    }

    pub fn prune(&mut self, line: &mut RelaySocket) {
        self.cache.prune(forget(line));
    }
}
