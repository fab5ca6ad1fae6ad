#!/bin/sh
# Install the Linux libraries that Qt and OpenGL need, or print the command that does.
# With --xvfb, also what the tests need: a browser, and a virtual screen if there is no display.
set -eu
[ "$(uname)" = Linux ] || exit 0

packages="libgl1 libgl1-mesa-dri libegl1 libglib2.0-0 libdbus-1-3 libfontconfig1 fonts-dejavu-core
libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0 libxcb-xinerama0
libxcb-image0 libxcb-render-util0"
headless=false
if [ "${1:-}" = --xvfb ] && [ -z "${DISPLAY:-}" ]; then
    headless=true
    packages="xvfb xauth $packages"
fi

if [ "${1:-}" = --xvfb ] && ! command -v chromedriver >/dev/null; then
    packages="chromium chromium-driver $packages"
fi

if ! command -v dpkg-query >/dev/null; then
    if $headless && ! command -v Xvfb >/dev/null; then
        echo "The GUI tests need Xvfb, Mesa and Qt's xcb libraries. On Fedora:" >&2
        echo "  sudo dnf install xorg-x11-server-Xvfb mesa-dri-drivers mesa-libEGL mesa-libGL libxkbcommon-x11 xcb-util-cursor xcb-util-wm xcb-util-keysyms" >&2
        exit 1
    fi
    exit 0
fi

missing=""
for package in $packages; do
    # Newer releases add "t64" to some names.
    dpkg-query -W -f '${Status}\n' "$package" "${package}t64" 2>/dev/null | grep -q "ok installed" || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

if [ "$(id -u)" = 0 ]; then
    root=""
elif sudo -n true 2>/dev/null; then
    root="sudo -n"
else
    echo "Some system libraries are missing. Run this, then try again:" >&2
    echo "  sudo apt-get update && sudo apt-get install -y$missing" >&2
    exit 1
fi
$root apt-get update -qq
$root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
