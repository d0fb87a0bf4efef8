import pickle
import subprocess
import sys

import pytest

from ictus.errors import InputError
from ictus.golden import widths
from ictus.settings import parse_words
from ictus.train import preset


def test_the_default_is_the_papers_recipe():
    recipe = preset()
    assert (recipe.encoder, recipe.levels, recipe.hidden) == ("amplitude", 16, (8,))
    assert (recipe.training_window, recipe.batch, recipe.learning_rate / 32) == (2048, 32, 0.001)
    assert (recipe.normal_rate, recipe.seizure_rate) == (0.03, 0.35)
    assert (recipe.patience, recipe.epochs) == (20, 500)


def test_settings_become_a_hashable_picklable_recipe():
    words = ["hidden=16,4", "gains = 2", "patience=none", "learn-decay=false", "channels=1"]
    recipe = preset("slope", **parse_words(words))
    assert (recipe.hidden, recipe.gains, recipe.channels) == ((16, 4), (2.0,), ("1",))
    assert recipe.patience is None and recipe.learn_decay is False
    assert {pickle.loads(pickle.dumps(recipe))} == {recipe}


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("levels=6", "quartets"),
        ("levels=16.5", "levels: .*integer.*16.5"),
        ("hidden=0", "hidden"),
        ("hidden=1,1,1,1,1,1,1,1", "hidden.*at most 7"),
        ("lag=64", "lag: .*63"),
        ("learning_rate=nan", "learning_rate"),
        ("epochs=none", "epochs"),
        ("epochs=true", "epochs"),
        ("reset=late", "'subtract' or 'zero'"),
        ("bias=maybe", "bias: .*boolean"),
        ("channels=C3,c3", "twice"),
        ("channels=", "channels"),
        ("seed=-1", "seed"),
        ("normal_rate=0.9", "above"),
        ("colour=red", "no setting"),
        ("name=other", "no setting"),
        ("encoder=spikes", "cannot be trained"),
        ("encoder=morse", "expected one of amplitude"),
        ("epochs", "KEY=VALUE"),
    ],
)
def test_a_wrong_setting_is_named(word, message):
    with pytest.raises(InputError, match=message):
        preset("paper", **parse_words([word]))


def test_none_means_no_hidden_layer_and_a_truth_value_is_no_number():
    assert preset(hidden="none").hidden == preset(hidden="").hidden == ()
    with pytest.raises(InputError, match="not True"):
        preset(epochs=True)


def test_a_batch_too_large_for_memory_is_refused():
    with pytest.raises(InputError, match="memory"):
        preset(hidden=(256, 256), batch=256)


def test_importing_the_packages_loads_neither_torch_nor_numba():
    code = "import sys, ictus.train, ictus.quant; print({'torch', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("key", "lowest", "highest"),
    [
        ("seed", 0, 2**63 - 1),
        ("lag", 1, 63),
        ("weight_bits", 2, 8),
        ("batch", 2, 256),
        ("epochs", 1, 100_000),
        ("caution", 0, 1),
        ("normal_weight", 0.01, 100),
        ("false_alarms_per_hour", 0, 360),
        ("microvolts_per_count", 1e-6, 1e6),
        ("rate_hz", 1, widths.MAX_RATE_HZ),
        ("window", 2, widths.MAX_WINDOW),
        ("gains", -16, 16),
        ("hidden", 1, widths.MAX_NEURONS),
        ("training_window", 64, widths.MAX_WINDOW),
        ("held_hours", 0.01, 10_000),
        ("least_separation", 0, 100),
        ("postictal_s", 0, 3600),
        ("everyday_share", 0.01, 0.99),
    ],
)
def test_a_setting_takes_both_ends_of_its_range_and_nothing_beyond(key, lowest, highest):
    check_range(key, lowest, highest, lambda value: preset(**{key: str(value)}))


@pytest.mark.parametrize(
    ("key", "lowest", "highest"),
    [
        ("onset_s", 1, 3600),
        ("channel_gain", 1, 16),
        ("worn_allowance", 1, 100),
        ("trusted_hours", 0.01, 10_000),
        ("judged_s", 2, 600),
        ("retries", 0, 10),
        ("normal_weight", 0.01, 100),
        ("held_hours", 0.01, 10_000),
        ("microvolts_per_count", 1e-6, 1e6),
        ("everyday_share", 0.01, 0.9),
    ],
)
def test_so_does_a_setting_of_wearable_that_is_given_as_a_number(key, lowest, highest):
    check_range(key, lowest, highest, lambda value: preset("wearable", **{key: value}))


def check_range(key, lowest, highest, recipe_with):
    below = lowest - 0.001 if lowest % 1 else lowest - 1
    for end, beyond in ((lowest, below), (highest, highest + 1)):
        assert getattr(recipe_with(end), key) == ((end,) if key in ("gains", "hidden") else end)
        with pytest.raises(InputError, match=f"{key}.*(less|greater) than or equal"):
            recipe_with(beyond)


def test_two_bands_need_a_quartet_each():
    assert preset("wearable", levels=8).levels == 8
    with pytest.raises(InputError, match=r"12 levels .* bands4 encoder: use 8, 16, 24"):
        preset("wearable", levels=12)


@pytest.mark.parametrize(
    "setting",
    [
        "mirror",
        "bad_share",
        "movement_share",
        "onset_share",
        "faded_share",
        "quiet_share",
        "search_after",
    ],
)
def test_what_only_online_augmentation_can_do_is_refused_offline(setting):
    value = {setting: "true" if setting == "mirror" else "0.1"}
    assert getattr(preset(augmentation="online", **value), setting)
    with pytest.raises(InputError, match=f"augmentation=online is needed for {setting}"):
        preset(**value)


def test_the_shares_must_leave_room_for_the_patients_own_signal():
    assert preset("wearable", everyday_share=0.7, quiet_share=0.25)
    with pytest.raises(InputError, match="leave none of the patient's own"):
        preset("wearable", everyday_share=0.5, quiet_share=0.25, movement_share=0.25)


def test_the_limit_of_memory_counts_the_output_and_at_least_32_windows():
    largest = {"training_window": 8192, "batch": 2}
    assert preset(hidden=(256, 255), **largest).hidden == (256, 255)
    with pytest.raises(InputError, match="memory"):
        preset(hidden=(256, 256), **largest)
