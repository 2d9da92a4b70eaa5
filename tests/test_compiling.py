import os
import shutil
import subprocess
import sys
from pathlib import Path

from ersim import errors
from ersim._support import compiling

HEAD = "from ersim._support.compiling import kernel\n"


def test_a_cached_kernel_follows_a_change_two_imports_away(tmp_path):
    package = tmp_path / "ersim"
    shutil.copytree(Path(compiling.__file__).parent, package / "_support")
    shutil.copy(errors.__file__, package)
    (package / "__init__.py").touch()
    (package / "middle.py").write_text(f"{HEAD}from ersim import inner\nvalue = inner.value\n")
    (package / "outer.py").write_text(
        f"{HEAD}from ersim.middle import (\n  value,\n)\n@kernel\ndef twice(): return 2 * value()\n"
    )

    def twice(number):
        (package / "inner.py").write_text(f"{HEAD}@kernel\ndef value(): return {number}\n")
        script = "from ersim.outer import twice; print(twice(), len(twice.stats.cache_hits))"
        environment = os.environ | {"ERSIM_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", script]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert [twice(1), twice(1), twice(4)] == [["2", "0"], ["2", "1"], ["8", "0"]]
