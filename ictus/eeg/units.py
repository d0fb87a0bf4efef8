"""Units of voltage, however they are spelt."""

import re

_PREFIXES = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "micro": 1.0, "n": 1e-3, "nano": 1e-3}
# The micro sign, Greek mu in both cases, and what Latin-1 makes of mu in DOS and Shift JIS.
_MICRO = re.compile("\xb5|\u03bc|\u039c|\xe6|\x83\xca|\xc2\xb5|\xce\xbc")


def microvolts_per(unit: str) -> float | None:
    """How many microvolts one `unit` is; None when it is no voltage."""
    word = re.sub(r"[\s()\[\]]", "", _MICRO.sub("u", unit.replace("\xc2\xb5", "u"))).lower()
    found = re.fullmatch(r"(\w*?)(v|volts?)", word)
    return _PREFIXES.get(found[1]) if found else None
