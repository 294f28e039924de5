//! wl_output and xdg-output, which describe the panel.

use paneld_base::text::plain;
use paneld_protocol::relay::OutputInfo;
use wayland_protocols::xdg::xdg_output::zv1::server::zxdg_output_manager_v1::{Request, ZxdgOutputManagerV1};
use wayland_protocols::xdg::xdg_output::zv1::server::zxdg_output_v1::ZxdgOutputV1;
use wayland_server::Resource;
use wayland_server::protocol::wl_output::{Mode, Subpixel, Transform, WlOutput};

use crate::CompositorState;
use crate::client::{Caller, Object};

const NAME: &str = "panel";

/// A turned panel is announced as an upright one of the turned size, so clients need not care.
fn describe(output: &WlOutput, OutputInfo { maker, model, size, millimetres, refresh_hz }: &OutputInfo) {
    let (maker, model) = (plain(maker), plain(model));
    if output.version() >= 4 {
        output.description(format!("{maker} {model}"));
    }
    let (width, height) = (millimetres.width as i32, millimetres.height as i32);
    output.geometry(0, 0, width, height, Subpixel::Unknown, maker, model, Transform::Normal);
    output.mode(
        Mode::Current | Mode::Preferred,
        size.width as i32,
        size.height as i32,
        (refresh_hz * 1000.0).round() as i32,
    );
    if output.version() >= 2 {
        output.scale(1);
        output.done();
    }
}

fn place(output: &ZxdgOutputV1, OutputInfo { size, .. }: &OutputInfo) {
    output.logical_position(0, 0);
    output.logical_size(size.width as i32, size.height as i32);
    output.done();
}

impl CompositorState {
    /// A new daemon may have another rotation, or another panel.
    pub(super) fn change_monitor(&mut self, monitor: OutputInfo) {
        let old = std::mem::replace(&mut self.monitor, monitor);
        if old != self.monitor {
            self.outputs.iter().for_each(|output| describe(output, &self.monitor));
        }
        if old.size != self.monitor.size {
            self.xdg_outputs.iter().for_each(|output| place(output, &self.monitor));
            self.resize_windows();
            self.commits = self.commits.max(1);
        }
    }
}

impl Object for WlOutput {
    type Value = ();

    fn bound(&self, state: &mut CompositorState) {
        if self.version() >= 4 {
            self.name(NAME.into());
        }
        describe(self, &state.monitor);
        state.outputs.push(self.clone());
    }

    fn destroyed(&self, (): &(), state: &mut CompositorState) {
        state.outputs.retain(|output| output != self);
    }
}

impl Object for ZxdgOutputManagerV1 {
    type Value = ();

    fn request(&self, request: Request, (): &(), state: &mut CompositorState, caller: &mut Caller) {
        let Request::GetXdgOutput { id, .. } = request else { return };
        let output = caller.create(id, ());
        if output.version() >= 2 {
            output.name(NAME.into());
        }
        place(&output, &state.monitor);
        state.xdg_outputs.push(output);
    }
}

impl Object for ZxdgOutputV1 {
    type Value = ();

    fn destroyed(&self, (): &(), state: &mut CompositorState) {
        state.xdg_outputs.retain(|output| output != self);
    }
}
