"""A blue GTK window with a green dialog, which has a red menu open."""

import gi

gi.require_version("Gtk", "3.0")
gi.require_version("Gdk", "3.0")
from gi.repository import Gdk, GLib, Gtk  # noqa: E402

STYLE = b"""
#main { background: #0000ff } dialog { background: #00ff00 }
menu, menuitem { background: #ff0000; min-width: 200px; min-height: 100px }
"""
provider = Gtk.CssProvider()
provider.load_from_data(STYLE)
Gtk.StyleContext.add_provider_for_screen(Gdk.Screen.get_default(), provider, Gtk.STYLE_PROVIDER_PRIORITY_USER)
window = Gtk.Window(name="main")
dialog = Gtk.Dialog(transient_for=window, default_width=640, default_height=400)
menu = Gtk.Menu()
menu.append(Gtk.MenuItem(visible=True))
window.show_all()
GLib.timeout_add_seconds(3, dialog.show_all)
MIDDLE = Gdk.Gravity.CENTER
GLib.timeout_add_seconds(8, menu.popup_at_widget, dialog.get_content_area(), MIDDLE, MIDDLE, None)
Gtk.main()
