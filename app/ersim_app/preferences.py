"""What the app remembers between runs, and where it keeps its own files."""

from pathlib import Path
from typing import Any

import platformdirs
from PySide6.QtCore import QByteArray, QSettings

_MOST_RECENT = 8


class Preferences:
    """The user's choices, kept in a folder between runs."""

    def __init__(self, folder: Path) -> None:
        self.log_file = folder / "errors.log"
        self.recovery_folder = folder / "recovery"
        self.tile_folder = folder / "tiles"
        self._settings = QSettings(str(folder / "window.ini"), QSettings.Format.IniFormat)

    @classmethod
    def of_this_user(cls) -> "Preferences":
        """Return the preferences in the system's usual place."""
        return cls(platformdirs.user_data_path("ersim", appauthor=False))

    def text(self, key: str, default: str = "") -> str:
        """Return a remembered text, or the default."""
        value = self._settings.value(key)
        return value if isinstance(value, str) else default

    def layout(self, key: str) -> QByteArray:
        """Return the remembered geometry of a window or splitter."""
        value = self._settings.value(f"layout/{key}")
        return value if isinstance(value, QByteArray) else QByteArray()

    def remember(self, key: str, value: Any) -> None:
        """Keep a value for later runs."""
        self._settings.setValue(key, value)
        self._settings.sync()

    @property
    def cluster(self) -> str | None:
        """The address of the cluster that studies run on, or None."""
        return self.text("cluster") or None

    @cluster.setter
    def cluster(self, address: str | None) -> None:
        self.remember("cluster", address or "")

    @property
    def goal_share(self) -> float | None:
        """The share of calls that should be on time: an agency's standard outlasts any project."""
        percent = self.text("goal_percent")
        return int(percent) / 100 if percent.isdecimal() and 0 < int(percent) <= 100 else None

    @goal_share.setter
    def goal_share(self, share: float) -> None:
        self.remember("goal_percent", str(round(100 * share)))

    @property
    def recent(self) -> list[Path]:
        """The projects that were opened last, the latest first."""
        return [Path(line) for line in self.text("recent").splitlines()]

    def add_recent(self, path: Path) -> None:
        """Put a project at the top of the recent ones."""
        paths = list(dict.fromkeys([path.resolve(), *self.recent]))
        self.remember("recent", "\n".join(map(str, paths[:_MOST_RECENT])))
