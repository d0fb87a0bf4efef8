"""Runs IceStorm's `icebox_vlog`, which is the first argument, past a fault of its own.

On the UP5K it asks for a bit of the PLL by the name that the other chips have for it.
"""

import importlib
import runpy
import sys
from pathlib import Path

if __name__ == "__main__":
    del sys.argv[0]
    sys.path[0] = str(Path(sys.argv[0]).resolve().parent)
    for pll in importlib.import_module("icebox").pllinfo_db.values():
        pll.setdefault("SHIFTREG_DIV_MODE", pll.get("SHIFTREG_DIV_MODE_0"))
    runpy.run_path(sys.argv[0], run_name="__main__")
