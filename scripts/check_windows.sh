#!/bin/sh
# Run the tests that need no window with Windows' own Python and wheels, under Wine. It is not Windows itself.
# It needs micromamba, and Debian's wine, wine64 and gcc-mingw-w64-x86-64-win32. Arguments go to pytest.
set -eu
cd "$(dirname "$0")/.."
top="${HSIN_WINDOWS:-$HOME/.cache/napari-hsin-windows}"
python="$top/python"
export WINEPREFIX="$top/prefix" WINEDEBUG=-all WINEPATH="$python/Library/bin" WINEDLLOVERRIDES="ucrtbase=n;mscoree=;mshtml="

if [ ! -f "$python/python.exe" ]; then
    mkdir -p "$top"
    WINEDLLOVERRIDES="mscoree=;mshtml=" winecfg -v win10
    micromamba create --yes --quiet --prefix "$python" --platform win-64 --channel conda-forge python=3.11
    # Wine 8 lacks this library, which those written in Rust need.
    x86_64-w64-mingw32-gcc -shared -x c -o "$python/bcryptprimitives.dll" - -ladvapi32 <<'END'
unsigned char __stdcall SystemFunction036(void *, unsigned long);
__declspec(dllexport) int __stdcall ProcessPrng(void *bytes, unsigned long long count) { return SystemFunction036(bytes, count); }
END
fi

# The newest PyQt6 does not load in Wine 8.
"${PYTHON:-python3}" -m uv pip install --quiet --python-platform x86_64-pc-windows-msvc --python-version 3.11 \
    --target "$python/Lib/site-packages" --reinstall-package napari-hsin ".[all,test]" "PyQt6==6.7.*" "PyQt6-Qt6==6.7.*"

[ $# -gt 0 ] || set -- tests
# Python needs a pipe for its output there, which would hide its exit status.
status="$top/status"
{ wine "$python/python.exe" -m pytest -q -p no:cacheprovider --ignore tests/widgets "$@" </dev/null 2>&1 && echo 0 >"$status" || echo 1 >"$status"; } | cat
exit "$(cat "$status")"
