from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictus.boards.driver import Board, BoardEngine
from ictus.boards.frames import decode_frame, encode_frame
from ictus.errors import InputError, ToolError
from ictus.golden import Detector, Trace
from ictus.hw.image import model_digest
from ictus.hw.link.protocol import FLAG, REQUEST_HEADER, Command
from ictus.run.check import check
from ictus.sim.faults import Faults
from ictus.sim.random_models import random_model
from ictus.sim.virtual import VirtualBoard

MODEL, OTHER = random_model(1), random_model(2, alarm_threshold=0)
SAMPLES = MODEL.encoder.stimulus(4400)
both_links = pytest.mark.parametrize("link", ["uart", "spi"])


def loaded(link="uart", model=MODEL, timeout_s=0.25, **settings):
    virtual = VirtualBoard(model, loaded=False, **settings)
    board = Board(virtual.transport(link), timeout_s)
    board.load(model)
    return virtual, board


@given(st.binary(min_size=1, max_size=40), st.data())
def test_a_frame_survives_the_wire_but_not_a_flipped_bit(body, data):
    wire = bytearray(encode_frame(body + b"\x7e\x7d\x5e")[1:-1])
    assert FLAG not in wire
    assert decode_frame(bytes(wire)) == body + b"\x7e\x7d\x5e"
    wire[data.draw(st.integers(0, len(wire) - 1))] ^= 1 << data.draw(st.integers(0, 7))
    assert decode_frame(bytes(wire)) is None


def test_a_frame_keeps_its_bytes():
    frame = encode_frame(REQUEST_HEADER.pack(Command.RESET, 0x7E, 0))
    assert frame.hex(" ") == "7e 03 7d 5e 00 00 a8 35 9e 6d 7e"


def test_loaded_windows_of_any_length_share_a_board():
    def with_window(window):
        model = random_model(1, window=window, loads_window=True)
        counts = Detector(model).run(SAMPLES).count[window:]
        return replace(model, alarm_threshold=int(np.median(counts)) + 1)

    models = [with_window(window) for window in (1024, 4096, 77)]
    _, board = loaded(model=models[0])
    for model in models:
        board.load(model)
        expected = Detector(model).run(SAMPLES)
        assert 0 < expected.alarm.mean() < 1
        got = board.run(SAMPLES)
        assert (got.count == expected.count).all() and (got.alarm == expected.alarm).all()
    with pytest.raises(InputError, match="window 8192"):
        board.load(with_window(4097))


@both_links
def test_runs_and_models_follow_each_other_without_a_rebuild(link):
    virtual, board = loaded(link)
    for model in (MODEL, MODEL, OTHER):
        board.load(model)
        comparison = check(model, BoardEngine(board), [SAMPLES[:1], SAMPLES[1:4200]])
        assert (comparison.steps, comparison.mismatches) == (4200, 0), comparison.first
        assert board.identify().digest == model_digest(model)
    assert virtual.alarm
    assert not board.holds(MODEL)
    assert not board.link.retries


def test_alarms_alone_are_the_same_alarms():
    counts = Detector(MODEL).run(SAMPLES).count[4096:]
    model = replace(MODEL, alarm_threshold=int(np.median(counts)))
    golden = Detector(model).run(SAMPLES).alarm
    assert np.count_nonzero(np.diff(golden)) > 2
    np.testing.assert_array_equal(loaded(model=model)[1].alarms(SAMPLES), golden)


def test_the_protocol_carries_twenty_times_real_time():
    virtual, board = loaded()
    seconds, requests = virtual.seconds, board.link.requests
    board.run(SAMPLES)
    wire_s = virtual.seconds - seconds + 0.016 * (board.link.requests - requests)
    assert len(SAMPLES) / 256 / wire_s > 20


@pytest.mark.slow
@both_links
def test_a_thousand_faults_never_give_a_wrong_answer(link):
    golden, samples = Detector(MODEL), SAMPLES[:600]
    expected = golden.run(samples)
    virtual, _ = loaded(link)
    chance = 1e-3 if link == "uart" else 4e-4
    made, finished, stopped = Counter(), 0, []
    while made.total() < 1000:
        seed = finished + len(stopped)
        virtual.use_cable(Faults(chance, chance, chance, chance / 4, stall_s=0.003, seed=seed))
        try:
            board = Board(virtual.transport(link), timeout_s=0.002)
            board.attach(MODEL)
            board.reset()
            answer = Trace.join([board.run(batch) for batch in np.split(samples, 100)])
            counters = board.counters()
        except ToolError as error:
            stopped.append(str(error))
        else:
            np.testing.assert_equal(vars(answer), vars(expected))
            assert counters == golden.counters
            finished += 1
        for wire in ("to_board", "to_host"):
            made.update((wire, kind) for kind in getattr(virtual, wire).made.elements())
    assert len(made) == 8
    assert all("no intact answer" in message for message in stopped)
    assert finished > 4 * len(stopped)


def test_noise_and_overlong_frames_change_nothing():
    virtual, board = loaded()
    board.run(SAMPLES[:10])
    before = board.counters()
    virtual.send(np.random.default_rng(0).bytes(3000))
    virtual.send(encode_frame(REQUEST_HEADER.pack(Command.SAMPLES, 0, 0) + bytes(2024)))
    virtual.send(encode_frame(bytes([Command.RESET])))
    assert not virtual.receive(0.1)
    assert board.counters() == before


def test_the_identity_cannot_be_overwritten():
    _, board = loaded()
    board.write(0, bytes(64))
    assert board.identify() == board.identity


def test_another_topology_is_refused_and_both_are_named():
    with pytest.raises(InputError, match=r"built for 64-8-1.*model is 64-4-1"):
        loaded()[1].load(random_model(0, neurons=(4, 1)))


def test_a_board_that_restarts_is_noticed():
    _, board = loaded()
    board.link.transport = VirtualBoard(MODEL, loaded=False)
    with pytest.raises(ToolError, match="restarted"):
        board.run(SAMPLES)


def test_a_port_that_only_echoes_is_no_board():
    with pytest.raises(ToolError):
        Board.open("loop://", timeout_s=0.01)


def test_many_outputs_and_packed_spikes_cross_the_link():
    model = random_model(3, "spikes", (6, 250), channels=21, window=20)
    _, board = loaded(model=model, target="fast", baud=3_000_000)
    assert check(model, BoardEngine(board), [model.encoder.stimulus(100)]).mismatches == 0


def test_spi_goes_through_pyftdi_in_mode_0(monkeypatch):
    virtual, settings = VirtualBoard(MODEL, loaded=False), {}

    class Adapter:
        def configure(self, url):
            settings["url"] = url

        def get_port(self, **port):
            settings.update(port)
            return self

        def exchange(self, content, duplex):
            assert duplex
            return bytearray(virtual.exchange(content))

        def close(self):
            settings["closed"] = True

    monkeypatch.setattr("pyftdi.spi.SpiController", Adapter)
    with Board.open("ftdi:///1", "spi") as board:
        board.load(MODEL)
        assert check(MODEL, BoardEngine(board), [SAMPLES[:300]]).mismatches == 0
    assert settings == {"url": "ftdi:///1", "cs": 0, "freq": 10**6, "mode": 0, "closed": True}
