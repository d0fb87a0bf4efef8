"""Train one fold, run it on its test records, and score them."""

import json
import threading
import warnings
from dataclasses import dataclass, field, replace

import numpy as np
from pydantic import TypeAdapter

from ictus.eeg.events import merged
from ictus.errors import CheckFailed, IctusWarning, InputError, warn
from ictus.golden import model_to_json
from ictus.score.curve import Outcome, outcomes, settings_for
from ictus.score.negatives import NegativesResult, found_at_factors, run_on_negatives
from ictus.score.plot_data import PlotData, plot_data
from ictus.score.presets import ModelOutput
from ictus.score.splits import Case, Fold
from ictus.score.system import System, Trained
from ictus.score.tally import Tally, plain_figures, tally
from ictus.score.worn import found_when_worn

FINE_TUNED = "fine-tuned"

# Seeds and warning filters belong to the process, and a Dask worker may have several threads.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True, eq=False)
class CaseResult:
    tallies: dict[str, Tally] = field(default_factory=dict)
    """By variant, the main one first."""
    plot_data: PlotData | None = None
    failure: str | None = None
    bad_input: bool = True
    """Whether the failure lies with the records, and not with a network that learnt nothing."""
    found_at_factors: dict[str, tuple[int, ...]] = field(default_factory=dict)
    """By variant, in a study with test negatives."""
    curve: tuple[Outcome, ...] = ()
    """What other windows and thresholds make of an FPGA model's spikes."""
    worn: dict[str, float] = field(default_factory=dict)
    """The seizures that an FPGA model finds in each worn condition."""


@dataclass(frozen=True, eq=False)
class FoldResult:
    cases: tuple[CaseResult, ...]
    """One for each of the fold's tests."""
    figures: dict[str, float | None] = field(default_factory=dict)
    model: str | None = None
    """The text of the FPGA model's file."""
    warnings: tuple[str, ...] = ()
    negatives: NegativesResult | None = None

    def to_bytes(self) -> bytes:
        # Not `dump_json`, which refuses a message that names a file whose name is not UTF-8.
        return json.dumps(_JSON.dump_python(self), separators=(",", ":")).encode()

    @staticmethod
    def from_bytes(stored: bytes) -> "FoldResult":
        return _JSON.validate_python(json.loads(stored))


_JSON = TypeAdapter(FoldResult)


def run_fold(system: System, fold: Fold) -> FoldResult:
    """Records that cannot be scored carry a failure; our own warnings travel with the result."""
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", IctusWarning)
        result = _run(system, fold)
    ours = [str(w.message) for w in caught if issubclass(w.category, IctusWarning)]
    return replace(result, warnings=tuple(dict.fromkeys(ours)))


def _run(system: System, fold: Fold) -> FoldResult:
    try:
        if fold.negatives:
            trained = system.train_against(fold.train, fold.validation, fold.negatives)
        else:
            trained = system.train(fold.train, fold.validation)
    except (InputError, CheckFailed) as error:
        bad_input = isinstance(error, InputError)
        failed = CaseResult(failure=f"training failed: {error}", bad_input=bad_input)
        return FoldResult((failed,) * len(fold.tests))
    cases = []
    attributed = set()
    for case in fold.tests:
        attribute = bool(case.record.seizures) and case.patient not in attributed
        try:
            cases.append(_run_case(system, trained, case, attribute, bool(fold.test_negatives)))
        except InputError as error:
            cases.append(CaseResult(failure=str(error)))
        if attribute:
            attributed.add(case.patient)
    model = model_to_json(trained.model) if trained.model else None
    negatives = run_on_negatives(trained, fold) if fold.test_negatives else None
    return FoldResult(tuple(cases), plain_figures(trained.figures()), model, negatives=negatives)


def _run_case(
    system: System, trained: Trained, case: Case, attribute: bool, trade_off: bool
) -> CaseResult:
    seizures = case.record.seizures or ()
    outputs = trained.run(case.record)
    main = next(iter(outputs.values()))
    if not len(main.score):
        raise InputError("holds no samples")
    tallies = {variant: tally(output, seizures) for variant, output in outputs.items()}
    drawn = plot_data(main, next(iter(tallies.values())), case.record, trained, attribute=attribute)
    if system.fine_tunes and case.others:
        try:
            tuned = trained.fine_tune(case.others).run(case.record)
            tallies[FINE_TUNED] = tally(next(iter(tuned.values())), seizures)
        except (InputError, CheckFailed) as error:
            warn(f"{case.record.name}: not fine-tuned: {error}")
    if not case.ranked:
        tallies = {name: replace(t, normal_windows=np.zeros(0)) for name, t in tallies.items()}
    found = {name: found_at_factors(out, seizures) for name, out in outputs.items() if trade_off}
    result, model = CaseResult(tallies, drawn, found_at_factors=found), trained.model
    if not (model and isinstance(main, ModelOutput)) or case.background or case.record.group:
        return result
    spikes, events = np.asarray(main.evidence), merged(seizures)
    curve = outcomes(spikes, main.stream, events, settings_for(model), model.alarms_early)
    return replace(result, curve=tuple(curve), worn=found_when_worn(model, main.stream, events))
