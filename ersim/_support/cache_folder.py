"""Where things that can be made again are kept."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    return Path(os.environ.get("ERSIM_CACHE_DIR") or platformdirs.user_cache_path("ersim"))
