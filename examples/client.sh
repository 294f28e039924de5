#!/bin/sh
# Lights the panel with colour bars, through busctl.
# Usage: client.sh [--user]
set -eu

bus=${1:---system}
panel() {
    verb=$1
    shift
    busctl "$bus" "$verb" org.paneld.Panel1 /org/paneld/Panel1 org.paneld.Panel1 "$@"
}

panel call ShowPattern s color-bars
panel call SetBrightness u 60
panel call SetPower b true
panel get-property PowerState Brightness
