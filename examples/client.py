#!/usr/bin/python3
"""Lights the panel and shows a picture. Needs dbus-python (Debian: python3-dbus).

Usage: client.py [--session] PICTURE
"""

import json
import sys

import dbus  # type: ignore[import]

NAME = "org.paneld.Panel1"


def main(arguments: list[str]) -> None:
    bus = dbus.SessionBus() if "--session" in arguments else dbus.SystemBus()
    panel = dbus.Interface(bus.get_object(NAME, "/org/paneld/Panel1"), NAME)
    with open(arguments[-1], "rb") as picture:
        panel.ShowImage(dbus.types.UnixFd(picture), {"fit": "fill"})
    panel.SetPower(True)
    panel.FadeBrightness(80, 500)
    status = json.loads(panel.GetStatus())
    print(f"{status['panel']} is {status['power_state']} at brightness {status['brightness']}")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    try:
        main(sys.argv[1:])
    except dbus.DBusException as error:
        sys.exit(f"{error.get_dbus_name()}: {error.get_dbus_message()}")
