"""Networks from other frameworks, and ours for other flows."""

from typing import TYPE_CHECKING, Any

from ictus.exchange.agreement import LayerAgreement
from ictus.exchange.convert import Imported
from ictus.exchange.nir_export import export_nir
from ictus.exchange.nir_import import import_nir
from ictus.exchange.verilog import export_verilog

if TYPE_CHECKING:
    from ictus.exchange.snntorch_import import import_snntorch

__all__ = [
    "Imported",
    "LayerAgreement",
    "export_nir",
    "export_verilog",
    "import_nir",
    "import_snntorch",
]


def __getattr__(name: str) -> Any:
    if name != "import_snntorch":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from ictus.exchange.snntorch_import import import_snntorch  # brings PyTorch with it

    return import_snntorch
