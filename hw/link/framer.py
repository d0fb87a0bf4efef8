"""Frames: flags, escapes, the CRC, and a buffer for each direction."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ictus.hw.idioms import block_ram, round_up, successor
from ictus.hw.link import protocol
from ictus.hw.link.sizes import REQUEST_OVERHEAD
from ictus.hw.link.uart import BYTES, RECEIVED_BYTES


class Framer(wiring.Component):
    """Stores a request whole, and shows it only if its CRC is right. Then sends the reply.

    It is deaf from the end of a good request to the end of its reply, and needs 12 cycles
    between bytes. The reply stays stored, so it can be sent again.

    Attributes:
        rx: The bytes that arrive on the wire.
        tx: The bytes to send on it.
        request: The good request's bytes without the CRC, at most one every other cycle.
        exhausted: `request` has no more bytes.
        whole_steps: The payload is a whole number of steps.
        step_ends: The byte on `request` is the last of a step.
        discard: Forget the stored reply.
        reply: Append a byte to the reply, unless it is `full`.
        full: The reply has no room for another byte.
        send: The request is dealt with, so the reply may leave.
    """

    def __init__(self, step_bytes: int, max_payload: int, reply_bytes: int) -> None:
        self._step_bytes = step_bytes
        self._limit = REQUEST_OVERHEAD + max_payload
        self._reply_bytes = reply_bytes
        super().__init__(
            {
                "rx": In(RECEIVED_BYTES),
                "tx": Out(BYTES),
                "request": Out(BYTES),
                "exhausted": Out(1),
                "whole_steps": Out(1),
                "step_ends": Out(1),
                "discard": In(1),
                "reply": In(stream.Signature(8, always_ready=True)),
                "full": Out(1),
                "send": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # One pointer, one byte and one CRC serve both directions.
        pointer = Signal(range(max(self._limit, self._reply_bytes) + 1))
        rewind = Signal()
        forward = Signal()
        stale = Signal()
        phase = self._move_pointer(m, pointer, rewind, forward)
        m.d.sync += stale.eq(rewind | forward)

        byte = Signal(8)
        escaped = Signal()
        toggled = byte ^ escaped << protocol.ESCAPE_BIT
        is_flag, is_escape = byte == protocol.FLAG, byte == protocol.ESCAPE

        crc = Signal(32)
        place = Signal(3)
        mixing = Signal()
        trailer = Signal()
        with m.If(rewind):
            m.d.sync += crc.eq(0)  # kept inverted: it starts at 0, and is sent as it stands
        with m.Elif(mixing):
            feedback = ~trailer & ~(crc[0] ^ toggled.bit_select(place, 1))
            m.d.sync += [
                crc.eq(Cat(crc[1:], 1) ^ Mux(feedback, protocol.CRC_POLYNOMIAL, 0)),
                place.eq(place + 1),
            ]

        m.submodules.requests = requests = block_ram(8, self._limit)
        store, load = requests.write_port(), requests.read_port()
        end = Signal.like(pointer)
        too_long = Signal()
        fetching = Signal()
        reply_length, reply_byte = self._keep_reply(m, pointer, fetching)
        trailer_bytes = Signal(2)
        m.d.comb += [
            store.addr.eq(pointer),
            store.data.eq(toggled),
            load.addr.eq(pointer),
            self.request.payload.eq(load.data),
            self.step_ends.eq(phase == (protocol.REQUEST_HEADER.size - 1) % self._step_bytes),
            self.tx.payload.eq(protocol.FLAG),
        ]

        with m.FSM() as self.fsm:
            with m.State("RESTART"):
                m.d.comb += rewind.eq(1)
                m.d.sync += [escaped.eq(0), too_long.eq(0), trailer.eq(0)]
                m.next = "LISTEN"
            with m.State("LISTEN"):
                m.d.sync += byte.eq(self.rx.payload)
                with m.If(self.rx.valid):
                    m.next = "DECODE"
            with m.State("DECODE"):
                m.next = "LISTEN"
                with m.If(is_flag):
                    m.next = "CHECK"
                with m.Elif(is_escape):
                    m.d.sync += escaped.eq(1)
                with m.Elif(pointer == self._limit):
                    m.d.sync += too_long.eq(1)
                with m.Else():
                    m.next = "STORE"
            with m.State("STORE"):
                m.d.comb += mixing.eq(1)
                with m.If(place.all()):
                    m.d.comb += [store.en.eq(1), forward.eq(1)]
                    m.d.sync += escaped.eq(0)
                    m.next = "LISTEN"
            with m.State("CHECK"):
                m.d.comb += rewind.eq(1)
                m.d.sync += [
                    end.eq(pointer - protocol.CRC_BYTES),
                    self.whole_steps.eq(phase == REQUEST_OVERHEAD % self._step_bytes),
                ]
                long_enough = pointer[exact_log2(REQUEST_OVERHEAD) :].any()
                intact = crc == ~Const(protocol.CRC_RESIDUE, 32)
                m.next = "RESTART"
                with m.If(intact & long_enough & ~too_long & ~escaped):
                    m.next = "SHOW"
            with m.State("SHOW"):
                m.d.comb += [
                    self.request.valid.eq(~stale & ~self.exhausted),
                    forward.eq(self.request.valid & self.request.ready),
                ]
                m.d.sync += self.exhausted.eq(pointer == end)
                with m.If(self.send):
                    m.next = "OPEN"
            with m.State("OPEN"):
                m.d.comb += [rewind.eq(1), self.tx.valid.eq(1)]
                m.d.sync += self.exhausted.eq(0)
                with m.If(self.tx.ready):
                    m.next = "FETCH"
            with m.State("FETCH"), m.If(~stale):
                finished = pointer[: len(reply_length)] == reply_length
                m.d.sync += [byte.eq(Mux(finished, crc[:8], reply_byte)), trailer.eq(finished)]
                m.next = "MIX"
            with m.State("MIX"):
                m.d.comb += mixing.eq(1)
                with m.If(place.all()):
                    m.next = "PUT"
                    with m.If(is_flag | is_escape):
                        m.next = "ESCAPE"
            with m.State("ESCAPE"):
                m.d.comb += [self.tx.valid.eq(1), self.tx.payload.eq(protocol.ESCAPE)]
                m.d.sync += escaped.eq(1)
                with m.If(self.tx.ready):
                    m.next = "PUT"
            with m.State("PUT"):
                m.d.comb += [self.tx.valid.eq(1), self.tx.payload.eq(toggled)]
                with m.If(self.tx.ready):
                    m.d.comb += forward.eq(~trailer)
                    m.d.sync += [escaped.eq(0), trailer_bytes.eq(trailer_bytes + trailer)]
                    m.next = "FETCH"
                    with m.If(trailer_bytes == protocol.CRC_BYTES - 1):
                        m.next = "CLOSE"
            with m.State("CLOSE"):
                m.d.comb += self.tx.valid.eq(1)
                with m.If(self.tx.ready):
                    m.next = "RESTART"
        state = self.fsm.ongoing
        m.d.comb += [load.en.eq(state("SHOW") & stale), fetching.eq(state("FETCH"))]
        return m

    def _move_pointer(self, m: Module, pointer: Signal, rewind: Signal, forward: Signal) -> Value:
        """Returns the pointer modulo the bytes of a step."""
        phase = Signal(range(self._step_bytes))
        with m.If(rewind):
            m.d.sync += [pointer.eq(0), phase.eq(0)]
        with m.Elif(forward):
            m.d.sync += [pointer.eq(pointer + 1), phase.eq(successor(phase, self._step_bytes))]
        return pointer[: len(phase)] if self._step_bytes == round_up(self._step_bytes) else phase

    def _keep_reply(self, m: Module, pointer: Signal, fetching: Signal) -> tuple[Signal, Signal]:
        """Returns the reply's length, and its byte at the pointer."""
        m.submodules.replies = replies = block_ram(8, self._reply_bytes)
        write, read = replies.write_port(), replies.read_port()
        length = Signal(exact_log2(self._reply_bytes) + 1)
        m.d.comb += [
            self.full.eq(length[-1]),
            write.addr.eq(length),
            write.data.eq(self.reply.payload),
            write.en.eq(self.reply.valid),
            read.addr.eq(pointer),
            read.en.eq(fetching),
        ]
        with m.If(self.discard):
            m.d.sync += length.eq(0)
        with m.Elif(self.reply.valid):
            m.d.sync += length.eq(length + 1)
        return length, read.data
