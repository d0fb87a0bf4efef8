"""`ictus selftest`."""

from ictus.cli.hardware import PortOption, VirtualTargetOption, WireOptions
from ictus.cli.inputs import ModelArgument, load_fpga_model
from ictus.cli.output import JsonFlag, print_json


def command(
    *,
    model: ModelArgument,
    port: PortOption = "auto",
    wire: WireOptions,
    target: VirtualTargetOption = "link",
    json: JsonFlag = False,
) -> None:
    """Check a board step by step, with no recording.

    The alarm pin and the red LED come on during the test.
    """
    from ictus.sim.selftest import selftest

    result = selftest(load_fpga_model(model), port, wire.link, wire.baud, target)
    steps, mismatches = result.comparison.steps, result.comparison.mismatches
    if json:
        outcome = {"passed": result.passed, "failed": result.failed, "retries": result.retries}
        print_json({"steps": steps, "mismatches": mismatches, **outcome})
    else:
        for name in result.passed:
            print(f"ok: {name}")
        if steps:
            print(f"{steps} steps, {mismatches} mismatches, {result.retries} retries")
        if result.retries:
            print("Retries mean damaged bytes: try another cable, or build with --baud 115200.")
    if result.error:
        raise result.error
