// What every harness shares. Python calls the EXPORT functions through ctypes.
#pragma once

#include <cstdint>
#include <cstring>
#include <vector>

#include "Vtop.h"
#include "verilated.h"

#define EXPORT extern "C" __attribute__((visibility("default")))

// Gives Python `create`, `destroy` and `take_notes` for a harness class.
#define HARNESS(Class)                              \
  EXPORT Class* create() { return new Class; }      \
  EXPORT void destroy(Class* self) { delete self; } \
  EXPORT int64_t take_notes(Class* self, void* target) { return take(self->notes, target); }

// Gives the size of a record in bytes, and moves it to `target` if there is one.
template <class Record>
int64_t take(Record& record, void* target) {
  int64_t size = record.size() * sizeof record[0];
  if (target && size) std::memcpy(target, record.data(), size), record.clear();
  return size;
}

struct SingleThreaded : VerilatedContext {
  SingleThreaded() {
    threads(1);
    traceEverOn(VM_TRACE);
  }
};

void Vtop___024root___eval(Vtop___024root* root);

struct Design {
  SingleThreaded context;
  Vtop top{&context};
  std::vector<uint8_t> notes;  // of the design's insides; see `netlist.py` and `probed.py`

  // The first evaluation also sets every register to its initial value.
  void power_up() { top.eval(); }

  // Without the locks and message queues of `top.eval()`, which take a third of the time.
  void eval() {
    Vtop___024root___eval(top.rootp);
    keep_note(top, 0);
  }

  // Verilator finds the context through a thread-local, which another instance may have left.
  ~Design() { Verilated::threadContextp(&context); }

 private:
  bool noted = false;

  // The compiler picks the first for a design that has these ports.
  template <class Top>
  auto keep_note(Top& top, int) -> decltype(void(top.noted)) {
    if (top.noted == noted) return;
    noted = top.noted;
    auto bytes = reinterpret_cast<const uint8_t*>(&top.note);
    notes.insert(notes.end(), bytes, bytes + sizeof top.note);
  }

  template <class Top>
  void keep_note(Top&, long) {}
};
