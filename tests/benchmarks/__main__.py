"""Runs every benchmark, or those named, each in a process of its own."""

import subprocess
import sys
from pathlib import Path

known = sorted(
    path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
)
if unknown := set(sys.argv[1:]) - set(known):
    sys.exit(f"There is no benchmark {unknown.pop()}. Choose from {', '.join(known)}.")
failed = False
for name in sys.argv[1:] or known:
    print(f"\n== {name}", flush=True)
    failed |= subprocess.call([sys.executable, "-m", f"tests.benchmarks.bench_{name}"]) != 0
sys.exit(failed)
