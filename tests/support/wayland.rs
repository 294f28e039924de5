//! A Wayland client that does exactly what a test says, including things that no real one should.
//!
//! Each object is given a tag when it is made. Its events are recorded as text that starts with that tag, so a test can
//! wait for "frame Done" or "toplevel Configure".

use std::fs::File;
use std::io::Write;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::path::Path;

use nix::fcntl::{F_ADD_SEALS, SealFlag, fcntl};
use nix::sys::memfd::{MFdFlags, memfd_create};
use wayland_client::globals::{GlobalList, GlobalListContents, registry_queue_init};
use wayland_client::protocol::wl_buffer::WlBuffer;
use wayland_client::protocol::wl_compositor::WlCompositor;
use wayland_client::protocol::wl_registry::WlRegistry;
use wayland_client::protocol::wl_seat::WlSeat;
use wayland_client::protocol::wl_shm::{Format, WlShm};
use wayland_client::protocol::wl_subcompositor::WlSubcompositor;
use wayland_client::protocol::wl_subsurface::WlSubsurface;
use wayland_client::protocol::wl_surface::WlSurface;
use wayland_client::{Connection, Dispatch, EventQueue, Proxy, QueueHandle};
use wayland_protocols::wp::color_representation::v1::client::wp_color_representation_manager_v1::WpColorRepresentationManagerV1;
use wayland_protocols::wp::color_representation::v1::client::wp_color_representation_surface_v1::WpColorRepresentationSurfaceV1;
use wayland_protocols::xdg::shell::client::xdg_surface::XdgSurface;
use wayland_protocols::xdg::shell::client::xdg_toplevel::XdgToplevel;
use wayland_protocols::xdg::shell::client::xdg_wm_base::XdgWmBase;

use super::eventually;
use super::pictures::Bitmap;
use super::video::{Chroma, Colours};

/// Every event that has not been taken yet, as its object's tag followed by the event's `Debug` text.
#[derive(Default)]
pub struct Events(pub Vec<String>);

impl<I: Proxy<Event: std::fmt::Debug>> Dispatch<I, &'static str> for Events {
    fn event(events: &mut Self, _: &I, event: I::Event, tag: &&'static str, _: &Connection, _: &QueueHandle<Self>) {
        events.0.push(format!("{tag} {event:?}"));
    }
}

impl Dispatch<WlRegistry, GlobalListContents> for Events {
    fn event(
        _: &mut Self,
        _: &WlRegistry,
        _: <WlRegistry as Proxy>::Event,
        _: &GlobalListContents,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
    }
}

/// A connection with one xdg-shell window.
pub struct App {
    socket: UnixStream,
    globals: GlobalList,
    queue: EventQueue<Events>,
    pub handle: QueueHandle<Events>,
    pub events: Events,
    pub compositor: WlCompositor,
    pub window: WlSurface,
    pub shell: XdgSurface,
    pub toplevel: XdgToplevel,
    /// The buffer that [`Self::show`] attached last.
    shown: Option<WlBuffer>,
}

/// Whether a memfd is sealed against shrinking. paneld can scan out only sealed memory, and copies any other.
#[derive(Clone, Copy, PartialEq)]
pub enum Sealing {
    Sealed,
    Unsealed,
}

/// Returns a memfd that holds the picture.
pub fn memory(picture: &Bitmap, sealing: Sealing) -> File {
    memory_of(picture.bytes(), sealing)
}

/// Returns a memfd that holds `bytes`, padded to whole pages as /dev/udmabuf requires.
pub fn memory_of(bytes: &[u8], sealing: Sealing) -> File {
    let mut file = File::from(memfd_create("app", MFdFlags::MFD_CLOEXEC | MFdFlags::MFD_ALLOW_SEALING).unwrap());
    file.write_all(bytes).unwrap();
    file.set_len(bytes.len().next_multiple_of(4096) as u64).unwrap();
    if sealing == Sealing::Sealed {
        fcntl(&file, F_ADD_SEALS(SealFlag::F_SEAL_SHRINK)).unwrap();
    }
    file
}

impl App {
    /// Connects and makes a window, which has no buffer yet.
    pub fn connect(socket: impl AsRef<Path>, name: &str) -> Self {
        let socket = UnixStream::connect(socket).unwrap();
        let connection = Connection::from_socket(socket.try_clone().unwrap()).unwrap();
        let (globals, queue) = registry_queue_init(&connection).unwrap();
        let handle = queue.handle();
        let compositor: WlCompositor = globals.bind(&handle, 4..=4, "").unwrap();
        let window = compositor.create_surface(&handle, "window");
        let base: XdgWmBase = globals.bind(&handle, 1..=1, "").unwrap();
        let shell = base.get_xdg_surface(&window, &handle, "shell");
        let toplevel = shell.get_toplevel(&handle, "toplevel");
        toplevel.set_app_id(name.into());
        let mut app = Self {
            socket,
            globals,
            queue,
            handle,
            events: Events::default(),
            compositor,
            window,
            shell,
            toplevel,
            shown: None,
        };
        app.window.commit();
        app.wait_for("shell Configure");
        app.shell.ack_configure(1);
        app
    }

    pub fn bind<I: Proxy<Event: std::fmt::Debug> + 'static>(&self, version: u32) -> I {
        self.globals.bind(&self.handle, version..=version, I::interface().name).unwrap()
    }

    /// Makes a `wl_shm` buffer from `file`. Only the size of `picture` is used.
    pub fn buffer_in(&self, file: &File, picture: &Bitmap, format: Format, tag: &'static str) -> WlBuffer {
        let width = picture.width as i32;
        let height = picture.height as i32;
        let pool = self.bind::<WlShm>(1).create_pool(file.as_fd(), width * height * 4, &self.handle, "");
        let buffer = pool.create_buffer(0, width, height, width * 4, format, &self.handle, tag);
        pool.destroy();
        buffer
    }

    pub fn buffer(&self, picture: &Bitmap) -> WlBuffer {
        self.buffer_in(&memory(picture, Sealing::Sealed), picture, Format::Xrgb8888, "buffer")
    }

    /// Makes a `wl_shm` buffer that holds `picture` as NV12 or I420.
    pub fn video(&self, picture: &Bitmap, colours: Colours, layout: Chroma) -> WlBuffer {
        let bytes = colours.planes(picture, layout).concat();
        let width = picture.width as i32;
        let pool = self.bind::<WlShm>(1).create_pool(
            memory_of(&bytes, Sealing::Sealed).as_fd(),
            bytes.len() as i32,
            &self.handle,
            "",
        );
        let format = match layout {
            Chroma::Nv12 => Format::Nv12,
            Chroma::I420 => Format::Yuv420,
        };
        pool.create_buffer(0, width, picture.height as i32, width, format, &self.handle, "")
    }

    pub fn representation(&self) -> WpColorRepresentationSurfaceV1 {
        self.bind::<WpColorRepresentationManagerV1>(1).get_surface(&self.window, &self.handle, "")
    }

    pub fn listen_for_touch(&mut self) {
        let seat = self.bind::<WlSeat>(5);
        self.wait_for("wl_seat Capabilities { capabilities: Value(Capability(Touch))");
        seat.get_touch(&self.handle, "touch");
        self.sync().unwrap();
    }

    /// Waits for a touch event of this kind. Returns its finger, x and y; the position is zero if the event has none.
    #[track_caller]
    pub fn touch(&mut self, kind: &str) -> (u32, f64, f64) {
        let event = self.wait_for(&format!("touch {kind}"));
        let figure =
            |name| event.rsplit_once(name).and_then(|(_, rest)| rest.split([',', ' ']).next()?.parse::<f64>().ok());
        (figure(" id: ").unwrap() as u32, figure(" x: ").unwrap_or_default(), figure(" y: ").unwrap_or_default())
    }

    /// Commits `buffers` in rotation, for as long as `goes_on` returns true.
    pub fn keep_committing(&mut self, buffers: &[WlBuffer], mut goes_on: impl FnMut() -> bool) {
        let mut buffers = buffers.iter().cycle();
        eventually("the app may stop", || {
            self.attach(&self.window, buffers.next().unwrap());
            self.present();
            !goes_on()
        });
    }

    pub fn subsurface(&self) -> (WlSurface, WlSubsurface) {
        let child = self.compositor.create_surface(&self.handle, "");
        (child.clone(), self.bind::<WlSubcompositor>(1).get_subsurface(&child, &self.window, &self.handle, ""))
    }

    /// Attaches a buffer and damages all of it, without committing.
    pub fn attach(&self, surface: &WlSurface, buffer: &WlBuffer) {
        surface.attach(Some(buffer), 0, 0);
        surface.damage(0, 0, i32::MAX, i32::MAX);
    }

    /// Commits the window, and returns once that is on screen.
    pub fn present(&mut self) {
        self.window.frame(&self.handle, "frame");
        self.window.commit();
        self.wait_for("frame Done");
    }

    /// Shows `picture` in a new buffer, and returns once it is on screen.
    pub fn show(&mut self, picture: &Bitmap) {
        let buffer = self.buffer(picture);
        self.attach(&self.window, &buffer);
        self.present();
        if let Some(previous) = self.shown.replace(buffer) {
            previous.destroy();
        }
    }

    /// Commits `picture` in memory that has shrunk since the server mapped it.
    pub fn commit_shrunken(&mut self, picture: &Bitmap) {
        let file = memory(picture, Sealing::Unsealed);
        let buffer = self.buffer_in(&file, picture, Format::Xrgb8888, "");
        self.sync().unwrap();
        file.set_len(4096).unwrap();
        self.attach(&self.window, &buffer);
        self.window.commit();
    }

    /// Commits six subsurfaces whose memory has been truncated.
    ///
    /// They are tall and narrow, so that reading them touches every other page.
    pub fn commit_six_shrunken_strips(&mut self) {
        let file = memory_of(&[], Sealing::Unsealed);
        let shm = self.bind::<WlShm>(1);
        file.set_len(6 * 8192 * 8192).unwrap();
        let pool = shm.create_pool(file.as_fd(), 6 * 8192 * 8192, &self.handle, "");
        for index in 0..6 {
            let (child, role) = self.subsurface();
            role.set_position(index * 16, 0);
            self.attach(
                &child,
                &pool.create_buffer(index * 8192 * 8192, 16, 8192, 8192, Format::Xrgb8888, &self.handle, ""),
            );
            child.commit();
        }
        self.sync().unwrap();
        file.set_len(0).unwrap();
        self.window.commit();
    }

    /// Writes bytes straight to the socket, with this many descriptors attached.
    pub fn send_raw(&mut self, bytes: &[u8], descriptors: usize) {
        super::fuzz::send(&self.socket, bytes, &vec![memory_of(&[], Sealing::Unsealed).as_fd(); descriptors]);
    }

    /// Makes a round trip. Fails with the protocol error if the server has disconnected this client.
    pub fn sync(&mut self) -> Result<(), String> {
        self.queue.roundtrip(&mut self.events).map(drop).map_err(|error| error.to_string())
    }

    /// Waits for the server to disconnect this client, and returns the reason that it gave.
    pub fn wait_for_disconnect(&mut self) -> String {
        let mut answer = Ok(());
        eventually("it is disconnected", || {
            answer = self.sync();
            answer.is_err()
        });
        // A write that meets the hang-up fails before the message has been read.
        let mut unread = Vec::new();
        self.socket.set_nonblocking(true).unwrap();
        let _ = std::io::Read::read_to_end(&mut self.socket, &mut unread);
        format!("{} {}", answer.unwrap_err(), String::from_utf8_lossy(&unread))
    }

    /// Removes and returns the first event whose text begins with `start`, if one has arrived.
    pub fn take(&mut self, start: &str) -> Option<String> {
        self.sync().unwrap();
        let at = self.events.0.iter().position(|event| event.starts_with(start))?;
        Some(self.events.0.remove(at))
    }

    /// Does the same as [`Self::take`], but waits for the event.
    #[track_caller]
    pub fn wait_for(&mut self, start: &str) -> String {
        let mut event = None;
        eventually(start, || {
            event = self.take(start);
            event.is_some()
        });
        event.unwrap()
    }
}
