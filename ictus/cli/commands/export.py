"""`ictus export`."""

from pathlib import Path
from typing import Annotated, Any, Literal

from ictus.cli.hardware import CoresOption, NarrowFlag, TargetOption
from ictus.cli.inputs import ModelArgument, ReadOptions, is_reference_model, load_fpga_model
from ictus.cli.options import option
from ictus.cli.output import JsonFlag, print_json, print_table
from ictus.errors import InputError
from ictus.files import check_writable

Format = Literal["verilog", "nir", "onnx"]
_BY_SUFFIX: dict[str, Format] = {".nir": "nir", ".onnx": "onnx"}


def command(
    *,
    model: ModelArgument,
    output: Annotated[Path, option("-o --output PATH", "A file, or a folder for Verilog.")],
    kind: Annotated[
        Format | None, option("--format", "Default: nir for .nir, onnx for .onnx, or else verilog.")
    ] = None,
    recording: Annotated[
        Path | None, option("--recording FILE", "Verilog's test vectors. Default: synthetic ones.")
    ] = None,
    name: Annotated[
        str | None,
        option(
            "--name NAME",
            "Verilog's top module, which also starts the other modules' and the files' names. "
            "Default: ictus_detector.",
        ),
    ] = None,
    dt: Annotated[
        float | None,
        option("--dt SECONDS", "The step that NIR's reader takes. snnTorch's is 0.0001."),
    ] = None,
    target: TargetOption = "link",
    cores: CoresOption = None,
    narrow: NarrowFlag = False,
    reading: ReadOptions,
    json: JsonFlag = False,
) -> None:
    """Write a model as Verilog or NIR, or a reference model as ONNX."""
    kind = kind or _BY_SUFFIX.get(output.suffix.lower(), "verilog")
    result: dict[str, Any] = {"format": kind, "output": output}
    if (name is not None or narrow) and kind != "verilog":
        raise InputError(
            f"{'--narrow' if narrow else '--name'} is for Verilog, and the format is {kind}"
        )
    if dt is not None and kind != "nir":
        raise InputError(f"--dt is for NIR, and the format is {kind}")
    if kind != "verilog":
        check_writable(output)
    if kind == "onnx":
        if not is_reference_model(model):
            load_fpga_model(model)
            raise InputError(f"ONNX is for the reference models; export {model} as NIR or Verilog")
        from ictus.zoo import export_onnx

        result |= export_onnx(model, output)
    else:
        from ictus.exchange import export_nir, export_verilog
        from ictus.exchange.verilog_names import DEFAULT_NAME

        detector = load_fpga_model(model)
        if kind == "nir":
            result["needs"] = export_nir(detector, output, dt=dt)
        else:
            samples = reading.feed(detector, recording).read().pieces()[0] if recording else None
            top = DEFAULT_NAME if name is None else name
            result["files"] = export_verilog(
                detector, output, samples, target, cores, name=top, narrow=narrow
            )
    if json:
        print_json(result)
        return
    needs = result.pop("needs", ())
    print_table(
        (k, ", ".join(map(str, v)) if isinstance(v, list) else v) for k, v in result.items()
    )
    for need in needs:
        print(f"note: {need}")
