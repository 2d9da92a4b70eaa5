"""The system libraries that Qt needs on Linux. Its wheels for Windows and macOS need none."""

import ctypes
import os
import shutil
import subprocess
import sys
from pathlib import Path

INSTALLERS = ("apt-get install -y", "dnf install -y", "pacman -S --noconfirm --needed")

# For each library, its package under each installer above.
FOR_DRAWING = {
    "libEGL.so.1": ("libegl1", "libglvnd-egl", "libglvnd"),
    "libGL.so.1": ("libgl1", "libglvnd-glx", "libglvnd"),
    "libglib-2.0.so.0": ("libglib2.0-0", "glib2", "glib2"),
    "libxkbcommon.so.0": ("libxkbcommon0", "libxkbcommon", "libxkbcommon"),
    "libdbus-1.so.3": ("libdbus-1-3", "dbus-libs", "dbus"),
    "libfontconfig.so.1": ("libfontconfig1", "fontconfig", "fontconfig"),
}
FOR_A_WINDOW = {
    "libxkbcommon-x11.so.0": ("libxkbcommon-x11-0", "libxkbcommon-x11", "libxkbcommon-x11"),
    "libxcb-cursor.so.0": ("libxcb-cursor0", "xcb-util-cursor", "xcb-util-cursor"),
    "libxcb-icccm.so.4": ("libxcb-icccm4", "xcb-util-wm", "xcb-util-wm"),
    "libxcb-keysyms.so.1": ("libxcb-keysyms1", "xcb-util-keysyms", "xcb-util-keysyms"),
    "libxcb-shape.so.0": ("libxcb-shape0", "libxcb", "libxcb"),
    "libxcb-image.so.0": ("libxcb-image0", "xcb-util-image", "xcb-util-image"),
    "libxcb-render-util.so.0": (
        "libxcb-render-util0",
        "xcb-util-renderutil",
        "xcb-util-renderutil",
    ),
}
A_FONT = ("fonts-dejavu-core", "dejavu-sans-fonts", "ttf-dejavu")


def ensure(*, for_a_window: bool) -> bool:
    """Install what is missing if that needs no password; else print the line that would."""
    if sys.platform != "linux" or not (missing := find_missing(for_a_window=for_a_window)):
        return True
    line = install_line(missing)
    if line is None:
        print(f"Install the packages that provide: {', '.join(missing)}", file=sys.stderr)
        return False
    runner = ["sh", "-c"] if os.geteuid() == 0 else ["sudo", "-n", "sh", "-c"]
    if shutil.which(runner[0]):
        print(f"Installing what Qt needs: {line}", file=sys.stderr)
        subprocess.call([*runner, line], stdout=sys.stderr, stdin=subprocess.DEVNULL)
        if not find_missing(for_a_window=for_a_window):
            return True
    print(f"The window needs system libraries. Run:\n  sudo sh -c '{line}'", file=sys.stderr)
    return False


def find_missing(*, for_a_window: bool) -> dict[str, tuple[str, ...]]:
    wanted = FOR_DRAWING | (FOR_A_WINDOW if for_a_window else {})
    missing: dict[str, tuple[str, ...]] = {
        name: packages for name, packages in wanted.items() if not _loads(name)
    }
    if not any(Path("/usr/share/fonts").rglob("*.[ot]t[fc]")):
        missing["a font"] = A_FONT
    return missing


def install_line(missing: dict[str, tuple[str, ...]]) -> str | None:
    for column, installer in enumerate(INSTALLERS):
        if shutil.which(installer.split()[0]):
            packages = " ".join(dict.fromkeys(names[column] for names in missing.values()))
            return f"{'apt-get update; ' if column == 0 else ''}{installer} {packages}"
    return None


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True
