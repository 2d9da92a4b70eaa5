import runpy
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]

REACHED = """
import types
from numba.extending import is_jitted
from ersim.precompile.child import loaded_kernels
from ersim.precompile.exercises import EXERCISES

for exercise in EXERCISES:
    exercise()
# A kernel that comes from the cache holds those that it calls, which are then not loaded.
waiting = [kernel for kernel in loaded_kernels() if kernel.signatures]
reached = set(waiting)
while waiting:
    function = waiting.pop().py_func
    names = function.__code__.co_names
    values = [function.__globals__.get(name) for name in names]
    modules = [value for value in values if isinstance(value, types.ModuleType)]
    values += [vars(module).get(name) for module in modules for name in names]
    waiting += {value for value in values if is_jitted(value)} - reached
    reached.update(waiting)
print(*{kernel.py_func.__module__ for kernel in reached})
"""


def test_every_file_of_kernels_is_compiled_in_the_background():
    modules = runpy.run_path(str(ROOT / "packaging" / "bundle" / "contents.py"))["own_modules"]()
    marks = (b"\n@kernel", b"\n@lean_kernel", b"\n@inlined", b"\n@inner_kernel")
    wanted = {name for name, path in modules.items() if any(m in path.read_bytes() for m in marks)}
    # In a process of its own, where no other test has called a kernel.
    reached = subprocess.check_output([sys.executable, "-c", REACHED], text=True).split()
    assert "ersim.engine.loop" in wanted
    assert wanted - set(reached) == set(), "Add to ersim/precompile/exercises.py"
