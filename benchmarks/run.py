"""Print the table of docs/benchmarks.md, or the parts named on the command line. Needs AUSTOMO_DATA."""

import subprocess
import sys
from pathlib import Path

from timing import row

PARTS = ("solver", "sampler", "maps", "filtering", "noise", "waveform", "marching", "query", "scaling")

if __name__ == "__main__":
    row("Task", "austomo", "Beside it", "Ratio")
    row(*["---"] * 4)
    for part in sys.argv[1:] or PARTS:
        subprocess.run([sys.executable, Path(__file__).with_name(f"{part}.py")], check=True)
