//! An object of atomic KMS, such as a connector, a CRTC or a plane, with its properties by name.

use drm::control::atomic::AtomicModeReq;
use drm::control::{RawResourceHandle, ResourceHandle, property};

use super::card::{Card, Properties};
use crate::device::Result;

pub struct KmsObject {
    pub id: RawResourceHandle,
    properties: Properties,
}

impl KmsObject {
    pub fn read(card: &Card, handle: impl ResourceHandle) -> Result<Self> {
        Ok(Self { id: handle.into(), properties: card.properties(handle)? })
    }

    /// Returns a property's value as it was when the object was read.
    pub fn value(&self, name: &str) -> Option<u64> {
        self.properties.get(name).map(|&(_, value)| value)
    }

    pub fn property(&self, name: &str) -> Option<property::Handle> {
        self.properties.get(name).map(|&(handle, _)| handle)
    }

    /// Adds `values` to `request`, and skips any property that the object lacks.
    pub fn set(&self, request: &mut AtomicModeReq, values: &[(&str, u64)]) {
        for &(name, value) in values {
            if let Some(property) = self.property(name) {
                request.add_raw_property(self.id, property, value);
            }
        }
    }
}
