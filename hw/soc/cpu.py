"""SERV, a bit-serial RV32I core, with its RAM."""

from typing import Any

import numpy as np
from amaranth import ClockSignal, Const, Instance, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ictus.hw.idioms import block_ram
from ictus.hw.soc.interface import RAM_BYTES

_OUTSIDE_RAM_BIT = 30


class Cpu(wiring.Component):
    """Starts at address 0 of `memory`. An instruction takes about 35 or 70 cycles.

    Attributes:
        request: A load or store outside RAM. It and the next three stay until the cycle of `done`.
        address: The byte address.
        write: High for a store.
        w_data: The word to store.
        r_data: The word that is loaded, taken in the cycle of `done`.
        done: High for one cycle, to end the request.
    """

    def __init__(self, memory: bytes) -> None:
        self._words = np.frombuffer(memory, "<u4").tolist()
        super().__init__(
            {
                "request": Out(1),
                "address": Out(32),
                "write": Out(1),
                "w_data": Out(32),
                "r_data": In(32),
                "done": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.ram = ram = block_ram(32, RAM_BYTES // 4, self._words)
        write, read = ram.write_port(granularity=8), ram.read_port()
        fetching, accessing, answered = Signal(), Signal(), Signal()
        instruction_address, lanes = Signal(32), Signal(4)
        outside = self.address[_OUTSIDE_RAM_BIT]
        in_ram = accessing & ~outside
        started = Signal(2)
        m.d.sync += [started.eq(started << 1 | 1), answered.eq(read.en)]
        # SERV never fetches and accesses data at once, so one port serves both.
        m.d.comb += [
            self.request.eq(accessing & outside),
            read.addr.eq(Mux(fetching, instruction_address, self.address)[2:]),
            read.en.eq((fetching | in_ram) & ~answered),
            write.addr.eq(self.address[2:]),
            write.data.eq(self.w_data),
            write.en.eq(Mux(in_ram & self.write, lanes, 0)),
        ]
        m.submodules.serv = Instance(
            "serv_rf_top",
            p_WITH_CSR=0,
            i_clk=ClockSignal(),
            i_i_rst=~started[-1],
            i_i_timer_irq=0,
            o_o_ibus_adr=instruction_address,
            o_o_ibus_cyc=fetching,
            i_i_ibus_rdt=read.data,
            i_i_ibus_ack=answered & fetching,
            o_o_dbus_adr=self.address,
            o_o_dbus_dat=self.w_data,
            o_o_dbus_sel=lanes,
            o_o_dbus_we=self.write,
            o_o_dbus_cyc=accessing,
            i_i_dbus_rdt=Mux(outside, self.r_data, read.data),
            i_i_dbus_ack=(answered & ~fetching) | self.done,
            i_i_ext_rd=Const(0, 32),
            i_i_ext_ready=0,
        )
        return m
