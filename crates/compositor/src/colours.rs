//! color-representation: the matrix and range of a surface's YUV.

use paneld_graphics::pixels::yuv::{SampleRange, YuvEncoding, YuvMatrix};
use wayland_protocols::wp::color_representation::v1::server::wp_color_representation_manager_v1::{
    self as manager, WpColorRepresentationManagerV1,
};
use wayland_protocols::wp::color_representation::v1::server::wp_color_representation_surface_v1::{
    self as protocol, AlphaMode, Coefficients, Error, Request, WpColorRepresentationSurfaceV1,
};
use wayland_server::backend::ObjectId;
use wayland_server::{Resource, WEnum};

use crate::CompositorState;
use crate::client::{Caller, Object};

/// None is RGB.
fn supported() -> impl Iterator<Item = (Coefficients, protocol::Range, Option<YuvEncoding>)> {
    let matrices = [
        (Coefficients::Bt601, YuvMatrix::Bt601),
        (Coefficients::Bt709, YuvMatrix::Bt709),
        (Coefficients::Bt2020, YuvMatrix::Bt2020),
    ];
    let ranges = [(protocol::Range::Limited, SampleRange::Limited), (protocol::Range::Full, SampleRange::Full)];
    let yuv = matrices.into_iter().flat_map(move |(coefficients, matrix)| {
        ranges.map(|(named, range)| (coefficients, named, Some(YuvEncoding { matrix, range })))
    });
    yuv.chain([(Coefficients::Identity, protocol::Range::Full, None)])
}

impl Object for WpColorRepresentationManagerV1 {
    type Value = ();

    fn bound(&self, _: &mut CompositorState) {
        self.supported_alpha_mode(AlphaMode::PremultipliedElectrical);
        supported().for_each(|(coefficients, range, _)| self.supported_coefficients_and_ranges(coefficients, range));
        self.done();
    }

    fn request(&self, request: manager::Request, (): &(), _: &mut CompositorState, caller: &mut Caller) {
        if let manager::Request::GetSurface { id, surface } = request {
            caller.create(id, surface.id());
        }
    }
}

impl Object for WpColorRepresentationSurfaceV1 {
    /// Its surface.
    type Value = ObjectId;

    fn request(&self, request: Request, surface: &ObjectId, state: &mut CompositorState, _: &mut Caller) {
        let Some(shape) = state.surfaces.get_mut(surface).map(|surface| &mut surface.pending.shape) else { return };
        match request {
            Request::SetCoefficientsAndRange { coefficients, range } => {
                match supported()
                    .find(|&(own, own_range, _)| (WEnum::Value(own), WEnum::Value(own_range)) == (coefficients, range))
                {
                    Some((.., colours)) => shape.colours = colours,
                    None => {
                        self.post_error(Error::Coefficients, "paneld takes BT.601, BT.709, BT.2020 and full-range RGB")
                    }
                }
            }
            Request::SetAlphaMode { alpha_mode } if alpha_mode != WEnum::Value(AlphaMode::PremultipliedElectrical) => {
                self.post_error(Error::AlphaMode, "paneld takes only premultiplied alpha")
            }
            Request::Destroy => shape.colours = None,
            _ => {}
        }
    }
}
