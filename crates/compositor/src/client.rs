//! What each client may use, and the glue that charges it for every object.

use std::ffi::CString;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use wayland_server::backend::{ClientData, ClientId, DisconnectReason};
use wayland_server::protocol::__interfaces::WL_DISPLAY_INTERFACE;
use wayland_server::{Client, DataInit, Dispatch, DisplayHandle, GlobalDispatch, New, Resource};

use crate::CompositorState;

#[derive(Clone, Copy)]
pub enum Quota {
    Objects,
    Surfaces,
    /// Pools and dma-bufs, which each hold a descriptor.
    Memory,
    /// dma-buf feedback, each of which is sent a descriptor.
    Feedback,
}

impl Quota {
    fn limit(self) -> (u32, &'static str) {
        match self {
            Self::Objects => (8192, "objects"),
            Self::Surfaces => (64, "surfaces"),
            Self::Memory => (256, "pools and dma-bufs"),
            Self::Feedback => (128, "objects for dma-buf feedback"),
        }
    }
}

#[derive(Default)]
pub struct Account {
    used: [Arc<AtomicU32>; 4],
    ending: OnceLock<Option<String>>,
}

impl ClientData for Account {
    fn disconnected(&self, _: ClientId, reason: DisconnectReason) {
        self.ending.get_or_init(|| match reason {
            DisconnectReason::ProtocolError(error) => Some(error.message),
            DisconnectReason::ConnectionClosed => None,
        });
    }
}

impl Account {
    /// Once the connection has ended: why the client was thrown out, if it was.
    pub fn ending(&self) -> Option<&Option<String>> {
        self.ending.get()
    }
}

/// One unit of a quota, given back when dropped.
pub struct Charge(Arc<AtomicU32>);

impl Drop for Charge {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Relaxed);
    }
}

/// Tells a client why, and disconnects it.
pub fn expel(client: &Client, display: &DisplayHandle, why: &str) {
    const DISPLAY_ID: u32 = 1;
    const IMPLEMENTATION_ERROR: u32 = 3;
    let backend = display.backend_handle();
    if let Ok(object) = backend.object_for_protocol_id(client.id(), &WL_DISPLAY_INTERFACE, DISPLAY_ID) {
        backend.post_error(object, IMPLEMENTATION_ERROR, CString::new(why).unwrap_or_default());
    }
}

/// What every object carries.
pub struct Data<T> {
    pub value: T,
    _charge: Charge,
}

/// The client whose request is being handled.
pub struct Caller<'a, 'b> {
    pub client: &'a Client,
    pub display: &'a DisplayHandle,
    init: &'a mut DataInit<'b, CompositorState>,
}

impl Caller<'_, '_> {
    pub fn charge(&self, quota: Quota) -> Charge {
        let used =
            self.client.get_data::<Account>().map(|account| account.used[quota as usize].clone()).unwrap_or_default();
        let (limit, what) = quota.limit();
        if used.fetch_add(1, Relaxed) >= limit {
            self.refuse(format!("paneld allows a client {limit} {what}"));
        }
        Charge(used)
    }

    pub fn refuse(&self, why: impl AsRef<str>) {
        expel(self.client, self.display, why.as_ref());
    }

    pub fn data<T>(&self, value: T) -> Data<T> {
        Data { value, _charge: self.charge(Quota::Objects) }
    }

    pub fn create<I: Object>(&mut self, id: New<I>, value: I::Value) -> I {
        let data = self.data(value);
        self.init.init(id, data)
    }
}

/// An interface that paneld implements.
pub trait Object: Resource + 'static {
    type Value: Send + Sync + 'static;

    fn request(
        &self,
        _request: Self::Request,
        _value: &Self::Value,
        _state: &mut CompositorState,
        _caller: &mut Caller,
    ) {
    }

    fn destroyed(&self, _value: &Self::Value, _state: &mut CompositorState) {}

    /// For a global: a client has bound it.
    fn bound(&self, _state: &mut CompositorState) {}

    fn value(&self) -> Option<&Self::Value> {
        self.data::<Data<Self::Value>>().map(|data| &data.value)
    }
}

impl<I: Object> Dispatch<I, Data<I::Value>> for CompositorState {
    fn request(
        state: &mut Self,
        client: &Client,
        object: &I,
        request: I::Request,
        data: &Data<I::Value>,
        display: &DisplayHandle,
        init: &mut DataInit<Self>,
    ) {
        object.request(request, &data.value, state, &mut Caller { client, display, init });
    }

    fn destroyed(state: &mut Self, _: ClientId, object: &I, data: &Data<I::Value>) {
        object.destroyed(&data.value, state);
    }
}

impl<I: Object<Value = ()>> GlobalDispatch<I, ()> for CompositorState {
    fn bind(
        state: &mut Self,
        display: &DisplayHandle,
        client: &Client,
        id: New<I>,
        (): &(),
        init: &mut DataInit<Self>,
    ) {
        Caller { client, display, init }.create(id, ()).bound(state);
    }
}
