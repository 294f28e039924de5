//! A Wayland server for one full-screen app at a time. It has no input and manages no windows.
//!
//! It runs on the painter's thread. A commit makes a [`scene::Scene`], which is a source like any
//! other; frame callbacks are answered when that scene's frame reaches the panel.

mod buffer;
mod client;
mod compositor;
mod dmabuf;
mod feedback;
mod output;
mod scene;
mod shell;
mod shm;
mod surface;
mod viewport;

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::{Arc, Weak};
use std::time::Duration;

use wayland_protocols::wp::linux_dmabuf::zv1::server::zwp_linux_dmabuf_v1::ZwpLinuxDmabufV1;
use wayland_protocols::wp::presentation_time::server::wp_presentation::WpPresentation;
use wayland_protocols::wp::viewporter::server::wp_viewporter::WpViewporter;
use wayland_protocols::xdg::shell::server::xdg_wm_base::XdgWmBase;
use wayland_server::backend::ObjectId;
use wayland_server::protocol::{
    wl_compositor::WlCompositor, wl_output::WlOutput, wl_seat::WlSeat, wl_shm::WlShm, wl_subcompositor::WlSubcompositor,
};
use wayland_server::{Display, ListeningSocket};

use super::Change;
use crate::common::time::Time;
use crate::common::wake::{self, Bell};
use crate::config::Setup;
use crate::display::buffer::Screen;
use crate::display::frame_queue::Outcome;
use crate::pixels::Size;
use client::Account;
use feedback::Waiters;
use scene::Scene;
use surface::Surface;

/// The group whose members may connect.
const GROUP: &str = "panel";
const MOST_CLIENTS: usize = 16;
const ACCEPT_RETRY: Duration = Duration::from_millis(250);

/// What the protocol handlers share.
pub struct State {
    size: Size,
    monitor: output::Monitor,
    outputs: Vec<WlOutput>,
    surfaces: HashMap<ObjectId, Surface>,
    /// The surfaces of the mapped windows, oldest first.
    windows: Vec<ObjectId>,
    /// The window whose commits are shown, and whether it has any that have not been.
    front: Option<ObjectId>,
    commits: u32,
    has_new_window: bool,
    udmabuf: Option<Arc<File>>,
    /// The card's device number, once there is one.
    device: u64,
}

pub struct Server {
    display: Display<State>,
    socket: ListeningSocket,
    state: State,
    clients: Vec<Weak<Account>>,
    /// Whether any has sent something. Asking the library allocates, and frames must not.
    has_requests: bool,
    /// Set while accepting fails, as it does when descriptors run out.
    accept_at: Option<Time>,
    /// The layout of the last scene, which tells whether damage alone describes the next.
    layout: scene::Layout,
    /// The memory of the last scene.
    reading: Vec<Weak<buffer::Memory>>,
    /// A buffer that a GPU is still writing.
    awaited: Option<Arc<buffer::Memory>>,
    waiters: Waiters,
}

impl Server {
    pub fn bind(path: &Path, setup: &Setup) -> io::Result<Self> {
        let socket = ListeningSocket::bind_absolute(path.into()).map_err(io::Error::other)?;
        // Where the group is missing, or paneld is not in it, the socket is only its owner's.
        let group = nix::unistd::Group::from_name(GROUP).ok().flatten();
        let shared = group.is_some_and(|group| std::os::unix::fs::chown(path, None, Some(group.gid.as_raw())).is_ok());
        std::fs::set_permissions(path, PermissionsExt::from_mode(if shared { 0o660 } else { 0o600 }))?;

        let display = Display::new().map_err(io::Error::other)?;
        let handle = display.handle();
        handle.create_global::<State, WlCompositor, ()>(5, ());
        handle.create_global::<State, WlSubcompositor, ()>(1, ());
        handle.create_global::<State, WlShm, ()>(1, ());
        handle.create_global::<State, WlOutput, ()>(4, ());
        handle.create_global::<State, WlSeat, ()>(7, ());
        handle.create_global::<State, XdgWmBase, ()>(3, ());
        handle.create_global::<State, WpViewporter, ()>(1, ());
        handle.create_global::<State, WpPresentation, ()>(1, ());
        let state = State {
            size: setup.picture_size(),
            monitor: output::Monitor::new(setup),
            outputs: Vec::new(),
            surfaces: HashMap::new(),
            windows: Vec::new(),
            front: None,
            commits: 0,
            has_new_window: false,
            udmabuf: File::options().read(true).write(true).open("/dev/udmabuf").ok().map(Arc::new),
            device: 0,
        };
        let (clients, accept_at, layout, reading, awaited, waiters) = Default::default();
        Ok(Self { display, socket, state, clients, has_requests: false, accept_at, layout, reading, awaited, waiters })
    }

    pub(super) fn announce(&mut self, screen: &Screen) {
        self.state.monitor.refresh_hz = screen.description.mode.refresh_hz();
        if std::mem::replace(&mut self.state.device, screen.device) == 0 && screen.device != 0 {
            self.display.handle().create_global::<State, ZwpLinuxDmabufV1, ()>(4, ());
        }
    }

    /// Handles all that clients have sent. Returns whether a new window wants the screen.
    pub(super) fn serve(&mut self) -> bool {
        let connected = self.clients.len();
        self.clients.retain(|client| {
            client.upgrade().inspect(|account| account.new_round()).is_some_and(|account| account.is_connected())
        });
        if std::mem::take(&mut self.has_requests) || self.clients.len() < connected {
            let _ = self.display.dispatch_clients(&mut self.state);
        }
        std::mem::take(&mut self.state.has_new_window)
    }

    fn accept(&mut self) {
        match self.socket.accept() {
            Ok(Some(stream)) if self.clients.len() < MOST_CLIENTS => {
                let account = Arc::new(Account::default());
                self.clients.push(Arc::downgrade(&account));
                let _ = self.display.handle().insert_client(stream, account);
            }
            Ok(_) => {}
            Err(_) => self.accept_at = Some(Time::now() + ACCEPT_RETRY),
        }
    }

    pub(super) fn sleep(&mut self, bell: &Bell) {
        let _ = self.display.flush_clients();
        self.accept_at.take_if(|at| *at <= Time::now());
        let mut watched =
            [wake::readable(bell), wake::readable(&self.display), wake::readable(bell), wake::readable(bell)];
        if self.accept_at.is_none() {
            watched[2] = wake::readable(&self.socket);
        }
        if let Some(memory) = &self.awaited {
            watched[3] = wake::readable(&memory.file);
        }
        wake::sleep(&mut watched, self.accept_at);
        let [_, has_requests, knocked, finished] = watched.map(|source| wake::fired(&source));
        self.has_requests = has_requests;
        if finished {
            self.awaited = None;
        }
        if knocked && self.accept_at.is_none() {
            self.accept();
        }
    }

    pub(super) fn windows(&self) -> usize {
        self.state.windows.len()
    }

    /// Shows the newest window, or none. A hidden window gets no frame callbacks, and so idles.
    pub(super) fn set_visible(&mut self, visible: bool) {
        self.state.front = self.state.windows.last().filter(|_| visible).cloned();
        (self.state.commits, self.layout, self.awaited) = (visible.into(), scene::Layout::default(), None);
    }

    pub(super) fn next_scene(&mut self) -> Option<(Scene, Change)> {
        let front = self.state.front.clone().filter(|_| self.state.commits > 0)?;
        let scene = Scene::of(&self.state, &front)?;
        // A flip would wait for the fence, and a stuck one would stall the display.
        self.awaited = scene.memory().find(|memory| !memory.is_finished()).cloned();
        if self.awaited.is_some() {
            return None;
        }
        let layout = scene.layout();
        let damage = if layout == self.layout { scene.damage() } else { self.state.size.rect() };
        self.layout = layout;
        self.reading.clear();
        self.reading.extend(scene.memory().map(Arc::downgrade));
        self.state.collect_waiters(&front, &mut self.waiters);
        let skipped = std::mem::take(&mut self.state.commits) - 1;
        Some((scene, Change { damage, after: None, skipped }))
    }

    pub(super) fn submitted(&mut self, ticket: u64) {
        self.waiters.assign(ticket);
    }

    pub(super) fn resolve(&mut self, outcome: Outcome, period: Duration) {
        self.waiters.resolve(outcome, period, &self.state.outputs);
    }

    /// Disconnects the client whose memory vanished at `address`. Returns whether there was one.
    pub(super) fn expel_owner_of(&mut self, address: usize) -> bool {
        let memory = self.reading.iter().filter_map(Weak::upgrade).find(|memory| memory.contains(address));
        memory.inspect(|memory| memory.expel_owner(&self.display.handle())).is_some()
    }
}
