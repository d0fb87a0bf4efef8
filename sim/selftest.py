"""A board's first check, step by step, with the likely cause of the step that fails."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

from ictus.boards.driver import Board, BoardEngine
from ictus.boards.frames import NoAnswer
from ictus.errors import CheckFailed, IctusError
from ictus.golden import Model
from ictus.run.check import Comparison, check
from ictus.sim.engines import connect
from ictus.sim.netlist_check import trials_of
from ictus.targets import find_target

_SILENT = (
    "If the green LED does not flash, the FPGA has no bitstream or no clock: flash it again, and "
    "on an UPduino bridge R16. If it flashes, this is the wrong port, baud rate or target"
)
_MEMORY = "A table does not keep its values: check the supply, and `ictus verify --bitstream`"
_ARITHMETIC = (
    "If `ictus verify --bitstream` passes, the chip is too slow or its supply too weak: try "
    "another cable, or the link target"
)


@dataclass
class SelfTest:
    passed: list[str] = field(default_factory=list)
    comparison: Comparison = field(default_factory=Comparison)
    retries: int = 0
    failed: str | None = None
    error: IctusError | None = None

    @contextmanager
    def step(self, name: str, cause: str = "") -> Iterator[None]:
        try:
            yield
        except IctusError as error:
            self.failed = name
            if cause and isinstance(error, CheckFailed):
                error = CheckFailed(f"{error}. {cause}")
            self.error = type(error)(f"the step '{name}' failed: {error}")
            raise
        self.passed.append(name)


def selftest(model: Model, port: str, link: str, baud: int | None, target: str) -> SelfTest:
    """The netlist check's trials. The board is left with `model`, and reset."""
    result = SelfTest()
    try:
        with ExitStack() as stack:
            try:
                with result.step("open the port"):
                    board = stack.enter_context(connect(port, model, link, baud, target))
            except NoAnswer as silence:
                result.passed.append("open the port")
                with result.step("get an answer"):
                    raise NoAnswer(f"{silence}. {_SILENT}") from silence
            result.passed.append("get an answer")
            _try_out(result, board, model, target)
    except IctusError:
        if not result.error:
            raise
    return result


def _try_out(result: SelfTest, board: Board, model: Model, target: str) -> None:
    with result.step("match the topology"):
        board.attach(model)
    with result.step("load the model", _MEMORY):
        board.load(model)
    for trial in trials_of(model, find_target(target)):
        with result.step(f"run {trial.name}", _ARITHMETIC):
            board.load(trial.model)
            found = check(trial.model, BoardEngine(board), [trial.samples])
            result.comparison.extend(found)
            result.retries = board.link.retries
            if found.first:
                raise CheckFailed(f"the board differs at {found.first}")
    with result.step("restore the model", _MEMORY):
        board.load(model)
