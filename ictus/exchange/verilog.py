"""A folder of plain Verilog, with memory files, test vectors and a self-checking bench."""

import os
import re
from collections.abc import Iterable
from functools import reduce
from pathlib import Path

import jinja2
import numpy as np
from amaranth import Shape
from amaranth.lib import wiring
from numpy.typing import ArrayLike

from ictus.boards.driver import counter_totals
from ictus.eeg.convert import HIGH_PASS_HZ
from ictus.errors import InputError, some_of, warn
from ictus.exchange.verilog_names import DEFAULT_NAME, check_name
from ictus.exchange.verilog_stimulus import bench_samples
from ictus.files import whole_folder
from ictus.golden import Detector, Model, Trace
from ictus.golden.detector import blocks, check_samples
from ictus.golden.encoders.base import Samples
from ictus.golden.widths import COUNT_BITS
from ictus.hw.component import START_CYCLES
from ictus.hw.counters import counter_names, settle_cycles
from ictus.hw.datapath import Datapath
from ictus.hw.encoders import slot_class
from ictus.hw.image import MEMBRANES, TAIL, Topology, model_image, register_map
from ictus.hw.latency import worst_case
from ictus.hw.placement import place
from ictus.hw.verilog import PlainDetector, exported, to_verilog
from ictus.targets import find_target

_BUSY_CYCLES = 200_000  # about a minute of Icarus, where a step may take thousands
_STEPS_BETWEEN_READS = 4
_FINGERPRINT_PRIME = 2**31 - 1
_MARKUP = re.compile(r"[^\w .,:+/()-]|\b_|_\b")
_MODULE = re.compile(r"^module \\?([^\s(]+)", re.M)
# The mark would make this the top of the user's design. Nothing reads a wire of no bits.
_UNWANTED = re.compile(r"^(?:\(\* top = +1 +\*\)|  wire \[-1:0\] .*;)\n", re.M)
_STARTER = re.compile(r"^  reg (\\\$auto\$verilog_backend\S+ ) = 0;$", re.M)
_NO_STARTER = re.compile(r"^  always @\*\n    (.*;)$", re.M)
_MEMORY = re.compile(r"  initial begin\n((?:    (\S+) ?\[\d+\] = \d+'[hd][0-9a-f]+;\n)+)  end\n")


def export_verilog(
    model: Model,
    folder: str | os.PathLike[str],
    samples: ArrayLike | None = None,
    target: str = "link",
    cores: int | None = None,
    *,
    name: str = DEFAULT_NAME,
    narrow: bool = False,
) -> list[str]:
    """Write the detector as Verilog-2005, with a README and a bench that checks it.

    Args:
        model: Its values become the memories' initial values, but for weights that need SPRAM.
        folder: Where the files go. Files of other names stay.
        samples: The bench's input, steps x channels. By default synthetic, and chosen so that
            the outputs spike and the alarm comes and goes. It warns of outputs that stay at zero.
        target: Whose datapath to take.
        cores: Cores a layer, in place of the target's.
        name: The top module. Any but the default also starts the name of every other module and
            file, so that several exports can share a design or a folder.
        narrow: Size the layers to this model. The bus must then load only models that fit.

    Returns:
        The files' names.
    """
    check_name(name)
    prefix, macro = "" if name == DEFAULT_NAME else f"{name}_", f"{name}_MEMORY_FOLDER"
    datapath = _datapath(model, target, cores, narrow)
    design = PlainDetector(model, datapath)
    if name in design.signature.members:
        raise InputError(f"the name {name!r} is that of one of the design's ports; choose another")
    placement, latency = place(model, datapath), worst_case(model, datapath)
    if samples is None:
        busy = _BUSY_CYCLES // latency.sample if placement.shared else None
        samples = bench_samples(model, busy)
    counts = check_samples(model, samples)
    if not len(counts):
        raise InputError("the test vectors need at least one step")
    golden = Detector(model)
    trace, membranes = _run(golden, counts)
    # With a threshold of 0, any step raises the alarm once the window is full.
    forces_alarm = datapath.access != "fixed" and len(trace) + 1 >= model.window
    unchecked = _unchecked(model, trace, forces_alarm)
    regions = register_map(model, datapath)
    words = slot_class(model).pack(counts)
    writes = model_image(model, datapath)
    image = [(at + n, byte) for at, content in writes for n, byte in enumerate(content)]
    counters = np.array(list(counter_totals(golden.counters).values())).astype("<u4")

    modules, memories = _modules(design, name, prefix, macro)
    vectors = {
        "samples.hex": _hex(words.view(np.uint16).ravel().tolist()),
        "expected.hex": _hex(_results(trace)),
        "parameters.hex": _hex(address << 8 | byte for address, byte in image),
        "counters.hex": _hex(counters.tobytes()),
    }
    if MEMBRANES in regions:
        vectors["membranes.hex"] = _hex(membranes)
    if placement.spram:
        vectors["weights.hex"] = _hex(dict(writes)[regions[TAIL].offset])
    facts = {
        "top": name,
        "prefix": prefix,
        "memory_macro": macro,
        "modules": modules,
        "memories": [(file, len(rows), _fingerprint(rows)) for file, rows in memories.items()],
        "row_bits": max([32, *(max(rows).bit_length() for rows in memories.values())]),
        "prime": _FINGERPRINT_PRIME,
        "model": model,
        "channels": [_MARKUP.sub(lambda c: f"&#{ord(c[0])};", name) for name in model.channels],
        "high_pass_hz": HIGH_PASS_HZ,
        "spikes": int(trace.outputs.sum()),
        "alarm_steps": int(trace.alarm.sum()),
        "forces_alarm": forces_alarm,
        "unchecked": unchecked,
        "topology": Topology.of(model),
        "datapath": datapath,
        "ports": [
            (pin, port.flow == wiring.In, Shape.cast(port.shape).width, design.descriptions[pin])
            for pin, port in design.signature.members.items()
        ],
        "regions": regions,
        "shared": placement.shared,
        "unloaded": regions[TAIL] if placement.spram else None,
        "membranes": regions.get(MEMBRANES),
        "membrane_bytes": 2 * model.sizes[-1],
        "steps_between_reads": _STEPS_BETWEEN_READS,
        "counters": counter_names(len(model.layers)),
        "counter_bytes": counters.nbytes,
        "settle_cycles": settle_cycles(len(model.layers)),
        "latency": latency,
        "start_cycles": START_CYCLES,
        "steps": len(words),
        "words": words.shape[1],
        "count_bits": COUNT_BITS,
        "result_bits": COUNT_BITS + 1 + model.sizes[-1],
        "parameter_bytes": len(image),
    }
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    files = {file: _hex(rows) for file, rows in memories.items()}
    files |= {prefix + file: text for file, text in vectors.items()}
    files[f"{name}.v"] = templates.get_template("design.v.j2").render(facts)
    for file in ("bench.v", "README.md"):
        files[prefix + file] = templates.get_template(f"{file}.j2").render(facts)
    with whole_folder(Path(folder)) as scratch:
        for file, text in files.items():
            (scratch / file).write_text(text, encoding="utf-8")
    if unchecked:
        warn(
            f"the bench would pass with {unchecked} stuck at zero, as its {len(trace)} steps never "
            "raise them; export with a --recording that does, and is longer than the window"
        )
    return sorted(files)


def _datapath(model: Model, target: str, cores: int | None, narrow: bool) -> Datapath:
    datapath = exported(find_target(target, cores, [model] * narrow).datapath)
    if datapath.access == "fixed" and not model.layers[-1].fires:
        raise InputError(
            f"this model's outputs do not fire, and the {target} target has no bus to read their "
            "membranes; export another target"
        )
    return datapath


def _unchecked(model: Model, trace: Trace, forces_alarm: bool) -> str:
    """The outputs that the bench sees only at zero, though the design can raise them."""
    names = [] if forces_alarm or trace.alarm.any() else ["result_alarm", "alarm"]
    if model.layers[-1].fires:
        silent = np.flatnonzero(~trace.outputs.any(axis=0))
        names += ["result_count"] * (0 in silent) + [f"result_spikes[{n}]" for n in silent]
    return some_of(names, 8)


def _run(golden: Detector, counts: Samples) -> tuple[Trace, bytes]:
    """Also the outputs' membranes at each step, as the bus gives them, if the model shows them."""
    traces, membranes = [], []
    for block in blocks(len(counts)):
        trace, layers = golden.run_detailed(counts[block])
        traces.append(trace)
        if golden.model.shows_membranes:
            membranes.append(layers.membranes[-1].astype("<i2").tobytes())
    return Trace.join(traces), b"".join(membranes)


def _hex(values: Iterable[int]) -> str:
    return "".join(f"{value:x}\n" for value in values)


def _results(trace: Trace) -> Iterable[int]:
    packed = np.packbits(trace.outputs, axis=1, bitorder="little")
    for spikes, alarm, count in zip(
        packed, trace.alarm.tolist(), trace.count.tolist(), strict=True
    ):
        yield (int.from_bytes(spikes.tobytes(), "little") << 1 | alarm) << COUNT_BITS | count


def _modules(
    design: PlainDetector, top: str, prefix: str, macro: str
) -> tuple[str, dict[str, list[int]]]:
    """The Verilog, and each memory's rows by a file name that tells its place in the design."""
    verilog = _started(_UNWANTED.sub("", to_verilog(design, top)))
    # With an idle bus folded in, the tables would be constants, which Yosys 0.71 can get wrong.
    inner = f"module \\{top}.detector ("
    verilog = verilog.replace(inner, f'(* keep_hierarchy = "yes" *)\n{inner}')
    memories = {}

    def or_from_file(block: re.Match[str]) -> str:
        module = _MODULE.findall(verilog, 0, block.start())[-1]
        where = f"{module}.{block[2]}".removeprefix(f"{top}.detector.")
        file = f"{prefix}{where.removesuffix('_table.memory').replace('.', '_')}.mem"
        rows = re.findall(r"'([hd])([0-9a-f]+);", block[1])
        memories[file] = [int(digits, 16 if base == "h" else 10) for base, digits in rows]
        read = f'initial $readmemh({{`{macro}, "/{file}"}}, {block[2]}, 0, {len(rows) - 1});'
        return f"`ifdef {macro}\n  {read}\n`else\n{block[0]}`endif\n"

    return _MEMORY.sub(or_from_file, verilog), memories


def _started(verilog: str) -> str:
    """With an event at time 0 for every `always @*`, whose outputs are unknown until it has run.

    Yosys counts on the values in declarations for that, and in SystemVerilog those make no event.
    """
    verilog = _STARTER.sub(r"  reg \1;\n  initial \1= 0;", verilog)

    def with_starter(block: re.Match[str]) -> str:
        name = f"\\$start{block.start()} "
        body = f"  always @* begin\n    if ({name}) begin end\n    {block[1]}\n  end"
        return f"  reg {name};\n  initial {name}= 0;\n{body}"

    return _NO_STARTER.sub(with_starter, verilog)


def _fingerprint(rows: list[int]) -> int:
    """As the bench computes it."""
    return reduce(lambda sum_, row: (sum_ * 257 + row) % _FINGERPRINT_PRIME, rows, 0)
