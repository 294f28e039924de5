//! A Wayland client that sends random requests of every interface.
//!
//! Most requests are well formed and use objects that exist, so that the client gets far before it is disconnected.

use std::io::Read;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

use wayland_client::Proxy;
use wayland_client::backend::protocol::{ArgumentType, Interface, MessageDesc};
use wayland_client::protocol::{wl_compositor, wl_data_device_manager, wl_output, wl_seat, wl_shm, wl_subcompositor};
use wayland_protocols::wp::color_representation::v1::client::wp_color_representation_manager_v1::WpColorRepresentationManagerV1;
use wayland_protocols::wp::linux_dmabuf::zv1::client::zwp_linux_dmabuf_v1::ZwpLinuxDmabufV1;
use wayland_protocols::wp::presentation_time::client::wp_presentation::WpPresentation;
use wayland_protocols::wp::viewporter::client::wp_viewporter::WpViewporter;
use wayland_protocols::xdg::shell::client::xdg_wm_base::XdgWmBase;
use wayland_protocols::xdg::xdg_output::zv1::client::zxdg_output_manager_v1::ZxdgOutputManagerV1;
use wayland_protocols_wlr::screencopy::v1::client::zwlr_screencopy_manager_v1::ZwlrScreencopyManagerV1;

use super::{FuzzRng, POOL_SIZE, non_memory_fds, pool, send};

/// Encodes a request in Wayland's wire format. Object 1 is `wl_display`, whose opcodes are `sync` and `get_registry`.
pub fn request(object: u32, opcode: u32, words: &[u32]) -> Vec<u8> {
    let length = 8 + 4 * words.len() as u32;
    let header = [object, length << 16 | opcode];
    bytemuck::cast_slice(&[&header, words].concat()).to_vec()
}

/// Encodes a string argument.
fn text(text: &[u8]) -> Vec<u32> {
    let mut words = vec![0u32; 1 + (text.len() + 1).div_ceil(4)];
    words[0] = text.len() as u32 + 1;
    bytemuck::cast_slice_mut(&mut words[1..])[..text.len()].copy_from_slice(text);
    words
}

#[derive(Clone, Copy)]
struct ProtocolObject {
    id: u32,
    interface: &'static Interface,
    version: u32,
}

struct RequestFuzzer<'a> {
    socket: UnixStream,
    rng: FuzzRng,
    objects: Vec<ProtocolObject>,
    last_id: u32,
    pool: std::fs::File,
    /// Descriptors that are not memory.
    odd: Vec<OwnedFd>,
    dmabufs: &'a [BorrowedFd<'a>],
    /// How many planes have been added to the newest dma-buf parameters.
    planes: u32,
    sent: usize,
}

impl RequestFuzzer<'_> {
    fn new_id(&mut self) -> u32 {
        self.last_id += 1;
        self.last_id
    }

    /// Returns the events so far, each with its object's ID, or `None` if the server has disconnected this client.
    fn round_trip(&mut self) -> Option<Vec<(u32, Vec<u8>)>> {
        let callback = self.new_id();
        let mut events = Vec::new();
        send(&self.socket, &request(1, 0, &[callback]), &[]);
        loop {
            let mut header = [0u32; 2];
            let mut read = |bytes: &mut [u8]| match self.socket.read_exact(bytes) {
                Err(error) if error.kind() == std::io::ErrorKind::WouldBlock => panic!("the server has hung"),
                result => result.ok(),
            };
            read(bytemuck::cast_slice_mut(&mut header))?;
            let mut body = vec![0; (header[1] >> 16) as usize - 8];
            read(&mut body)?;
            if header[0] == callback {
                return Some(events);
            }
            events.push((header[0], body));
        }
    }

    /// Binds every global, some at an older version. A global that is missing from the list fails the test.
    fn bind_all(&mut self) {
        let known = [
            wl_compositor::WlCompositor::interface(),
            wl_subcompositor::WlSubcompositor::interface(),
            wl_shm::WlShm::interface(),
            wl_output::WlOutput::interface(),
            wl_seat::WlSeat::interface(),
            wl_data_device_manager::WlDataDeviceManager::interface(),
            XdgWmBase::interface(),
            WpViewporter::interface(),
            WpPresentation::interface(),
            WpColorRepresentationManagerV1::interface(),
            ZwpLinuxDmabufV1::interface(),
            ZxdgOutputManagerV1::interface(),
            ZwlrScreencopyManagerV1::interface(),
        ];
        let registry = self.new_id();
        send(&self.socket, &request(1, 1, &[registry]), &[]);
        let events = self.round_trip().expect("a well-behaved client was disconnected");
        for (_, global) in events.into_iter().filter(|&(object, _)| object == registry) {
            let words: Vec<u32> = bytemuck::pod_collect_to_vec(&global);
            let name = &global[8..7 + words[1] as usize];
            let interface =
                known.into_iter().find(|known| known.name.as_bytes() == name).expect("a global is not fuzzed");
            let newest = words[words.len() - 1];
            let version = if self.rng.one_in(5) { 1 + self.rng.below(newest as usize) as u32 } else { newest };
            let id = self.new_id();
            send(&self.socket, &request(registry, 0, &[&words[..1], &text(name), &[version, id]].concat()), &[]);
            self.objects.push(ProtocolObject { id, interface, version });
        }
    }

    /// Picks one of the live objects of an interface.
    fn any(&mut self, interface: &str) -> Option<ProtocolObject> {
        let all = Vec::from_iter(self.objects.iter().copied().filter(|object| object.interface.name == interface));
        if all.is_empty() { None } else { Some(self.rng.pick(&all)) }
    }

    /// Returns numeric arguments that are consistent, for the requests that random numbers would hardly ever get past.
    fn likely_numbers(&mut self, request: &str) -> Vec<u32> {
        let rng = &mut self.rng;
        let fourcc = |name: &[u8; 4]| u32::from_le_bytes(*name);
        let width = rng.pick(&[1, 2, 3, 64, 191, 320]);
        let height = rng.pick(&[1, 2, 3, 64, 107, 180]);
        let planes = self.planes;
        let yuv = rng.pick(&[fourcc(b"NV12"), fourcc(b"YU12")]);
        match request {
            "create_pool" | "resize" => vec![POOL_SIZE],
            "create_buffer" => {
                vec![rng.pick(&[0, 4, 4096]), width, height, width * 4 + rng.pick(&[0, 4]), rng.pick(&[0, 1, 1, yuv])]
            }
            "set_buffer_scale" | "set_buffer_transform" => vec![1 + rng.below(7) as u32],
            "set_coefficients_and_range" => vec![rng.pick(&[2, 4, 6]), rng.pick(&[1, 2])],
            "capture_output_region" => vec![0, 5, 5, width, height],
            "set_alpha_mode" => vec![0],
            "add" => {
                self.planes += 1;
                vec![planes, 0, 1280, 0, 0]
            }
            "create_params" => {
                self.planes = 0;
                Vec::new()
            }
            "create" | "create_immed" => {
                vec![width, height, fourcc([b"AR24", b"XR24", b"NV12", b"YU12"][planes as usize % 4]), 0]
            }
            _ => Vec::new(),
        }
    }

    /// Sends request `name` to the object `on`, with the `given` objects and otherwise random arguments.
    ///
    /// Returns the object that the request created, or else `on`. Returns `None` if nothing was sent.
    fn call(&mut self, on: ProtocolObject, name: &str, given: &[ProtocolObject]) -> Option<ProtocolObject> {
        let opcode = on.interface.requests.iter().position(|request| request.name == name)?;
        let description: &MessageDesc = &on.interface.requests[opcode];
        let mut likely = self.likely_numbers(name).into_iter();
        let mut given = given.iter().copied();
        let mut kinds = description.arg_interfaces.iter();
        let mut words = Vec::new();
        let mut made = None;
        for argument in description.signature {
            let is_odd = self.rng.one_in(400);
            match argument {
                ArgumentType::NewId => {
                    let id = self.new_id();
                    made = Some(ProtocolObject { id, interface: description.child_interface?, version: on.version });
                    words.push(id);
                }
                ArgumentType::Object(_) => {
                    let fitting = kinds.next().and_then(|kind| given.next().or_else(|| self.any(kind.name)));
                    words.push(if is_odd { self.rng.number() } else { fitting.map_or(0, |object| object.id) });
                }
                ArgumentType::Str(_) | ArgumentType::Array if self.rng.one_in(30) => {
                    words.push(self.rng.pick(&[0, 1, u32::MAX]))
                }
                ArgumentType::Str(_) | ArgumentType::Array => {
                    words.extend(text(self.rng.pick(&[b"app", &[0xff; 3000][..], b"\x1b[2J\n"])))
                }
                ArgumentType::Fd => {}
                _ => words.push(likely.next().filter(|_| !is_odd).unwrap_or_else(|| self.rng.number())),
            }
        }
        let mut bytes = request(on.id, opcode as u32, &words);
        if self.rng.one_in(600) {
            // Any byte may be corrupted except the length, since a wrong length would leave both sides waiting.
            let at = self.rng.below(bytes.len());
            bytes[if at & !1 == 6 { 4 } else { at }] ^= 1 << self.rng.below(8);
        }
        let usual = self.dmabufs.first().copied().filter(|_| name == "add").unwrap_or(self.pool.as_fd());
        let fd = if self.rng.one_in(40) { self.odd[self.rng.below(self.odd.len())].as_fd() } else { usual };
        let has_fd = description.signature.iter().any(|argument| matches!(argument, ArgumentType::Fd));
        // Now and then a descriptor is left out, or is sent with a request that takes none.
        let sends_fd = has_fd != self.rng.one_in(500);
        send(&self.socket, &bytes, &vec![fd; usize::from(sends_fd)]);
        self.sent += 1;
        self.objects.retain(|object| object.id != on.id || !description.is_destructor);
        self.objects.extend(made.filter(|made| !made.interface.requests.is_empty()));
        Some(made.unwrap_or(on))
    }

    fn call_any(&mut self, interface: &str, name: &str, given: &[ProtocolObject]) -> Option<ProtocolObject> {
        let on = self.any(interface)?;
        self.call(on, name, given)
    }

    /// Attaches a new buffer to `surface`, and commits it.
    fn draw(&mut self, surface: ProtocolObject) -> Option<ProtocolObject> {
        let buffer = match self.any("zwp_linux_dmabuf_v1").filter(|dmabuf| dmabuf.version > 1 && self.rng.one_in(6)) {
            Some(dmabuf) => {
                let params = self.call(dmabuf, "create_params", &[])?;
                for _ in 0..=self.rng.below(3) {
                    self.call(params, "add", &[]);
                }
                self.call(params, "create_immed", &[])
            }
            None => self.call_any("wl_shm_pool", "create_buffer", &[]),
        };
        self.call(surface, "attach", &[buffer?]);
        self.call(surface, "damage", &[]);
        self.call(surface, "commit", &[])
    }

    /// Creates a window, a dialog, a popup or a subsurface, and gives it a buffer.
    fn add_surface(&mut self) -> Option<ProtocolObject> {
        let parent = self.any("wl_surface");
        let shell_parent = self.any("xdg_surface");
        let surface = self.call_any("wl_compositor", "create_surface", &[])?;
        match (self.rng.below(5), parent, shell_parent) {
            (0 | 1, Some(parent), _) => self.call_any("wl_subcompositor", "get_subsurface", &[surface, parent]),
            (2, _, Some(parent)) => {
                let positioner = self.call_any("xdg_wm_base", "create_positioner", &[])?;
                self.call(positioner, "set_size", &[]);
                let shell = self.call_any("xdg_wm_base", "get_xdg_surface", &[surface])?;
                self.call(shell, "get_popup", &[parent, positioner])
            }
            _ => {
                let shell = self.call_any("xdg_wm_base", "get_xdg_surface", &[surface])?;
                self.call(shell, "get_toplevel", &[]).and_then(|toplevel| self.call(toplevel, "set_parent", &[]))
            }
        };
        self.draw(surface)
    }

    /// Does one random thing. Requests that usually end the connection are made less often.
    fn step(&mut self) -> Option<ProtocolObject> {
        const MOSTLY_FATAL: [&str; 7] =
            ["get_subsurface", "get_toplevel", "get_popup", "place_above", "place_below", "create_immed", "start_drag"];
        match self.rng.below(400) {
            0 => {
                // The pool shrinks under the server's mapping.
                let _ = self.pool.set_len(self.rng.pick(&[0, 4096]));
                None
            }
            1..25 => self.add_surface(),
            25..70 => self.any("wl_surface").and_then(|surface| self.draw(surface)),
            70..100 => self.call_any("wl_surface", "commit", &[]),
            _ => {
                let on = self.rng.pick(&self.objects);
                let request = on.interface.requests.get(self.rng.below(on.interface.requests.len().max(1)))?;
                let is_rare = request.is_destructor || MOSTLY_FATAL.contains(&request.name);
                let odds = if request.since > on.version {
                    200
                } else if is_rare {
                    8
                } else {
                    1
                };
                if self.rng.one_in(odds) { self.call(on, request.name, &[]) } else { None }
            }
        }
    }
}

/// Fuzzes one connection, until the server closes it or about 1000 requests are sent. Returns how many were.
pub fn run(path: &Path, seed: u64, dmabufs: &[BorrowedFd]) -> usize {
    let socket = UnixStream::connect(path).unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(90))).unwrap();
    let rng = FuzzRng(seed);
    let objects = Vec::new();
    let mut client = RequestFuzzer {
        socket,
        rng,
        objects,
        last_id: 1,
        pool: pool(),
        odd: non_memory_fds(),
        dmabufs,
        planes: 0,
        sent: 0,
    };
    client.bind_all();
    client.call_any("wl_shm", "create_pool", &[]);
    client.add_surface();
    // The pauses let some of the commits reach the screen.
    while client.round_trip().is_some() && client.sent < 1000 {
        std::thread::sleep(Duration::from_millis(client.rng.pick(&[0, 0, 0, 12])));
        for _ in 0..12 {
            client.step();
        }
    }
    client.sent
}
