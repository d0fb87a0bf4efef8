// Drives the probed detector one step at a time, and records all that it does.
#include <algorithm>

#include "harness.h"

// What is recorded once a step. `harness.py` has the same layout.
struct StepRecord {
  uint32_t outputs[8];
  int32_t count, alarm, alarm_pin, inference_cycles, sample_cycles;
};

// How far a step has come.
struct StepProgress {
  int64_t words_sent = 0, last_input = -1, output = -1, result = -1;
  int64_t neurons[8] = {};
};

struct Harness : Design {
  int64_t layers = 0, neurons[8] = {}, first_neuron[8] = {}, all_neurons = 0;
  int64_t words = 0, quartets = 0, patience = 0, watched_bytes = 0;

  Harness() { power_up(); }

  void cycle() {
    top.clk = 0;
    eval();
    top.clk = 1;
    eval();
    if (!watched_bytes) return;
    auto bytes = reinterpret_cast<const uint8_t*>(&top.note);
    notes.insert(notes.end(), bytes, bytes + watched_bytes);
  }

  // Returns false if a layer updates more neurons than it has.
  bool record_neurons(StepProgress& step, uint8_t* spikes, int16_t* stored) {
    for (int layer = 0; layer < layers; layer++) {
      if (!(top.updated >> layer & 1)) continue;
      if (step.neurons[layer] == neurons[layer]) return false;
      const int64_t neuron = first_neuron[layer] + step.neurons[layer]++;
      spikes[neuron] = top.spikes >> layer & 1;
      stored[neuron] = top.membranes[layer / 2] >> 16 * (layer % 2);
    }
    return true;
  }

  // Returns false if the design hangs, or does not update each neuron once.
  bool step(const int16_t* in, uint8_t* masks, uint8_t* spikes, int16_t* stored, StepRecord& out) {
    StepProgress step;
    for (int64_t now = 0; now < patience; now++) {
      top.sample_valid = step.words_sent < words;
      if (top.sample_valid) top.sample = in[step.words_sent];
      cycle();
      step.words_sent += top.sample_taken;
      if (top.quartet_valid) {
        if (top.quartet_index >= quartets) return false;
        masks[top.quartet_index] |= top.quartet_mask;
        if (top.quartet_last && step.last_input < 0) step.last_input = now;
      }
      if (top.updated && !record_neurons(step, spikes, stored)) return false;
      if (top.output_last && step.output < 0) step.output = now;
      if (step.result >= 0 && now == step.result + 1) out.alarm_pin = top.alarm;
      // The layers store their neurons after the result has left.
      if (step.result >= 0 && !top.busy) {
        out.inference_cycles = step.output - step.last_input;
        out.sample_cycles = step.result + 1;
        return step.words_sent == words && std::equal(neurons, neurons + layers, step.neurons);
      }
      if (top.result_taken) {
        std::copy_n(top.result_spikes.data(), 8, out.outputs);
        out.count = top.result_count;
        out.alarm = top.result_alarm;
        step.result = now;
      }
    }
    return false;
  }
};

HARNESS(Harness)

EXPORT void configure(Harness* self, int64_t words, int64_t quartets, int64_t patience,
                      const int64_t* neurons, int64_t layers) {
  self->words = words;
  self->quartets = quartets;
  self->patience = patience;
  self->layers = layers;
  for (int layer = 0; layer < layers; layer++) {
    self->first_neuron[layer] = self->all_neurons;
    self->all_neurons += self->neurons[layer] = neurons[layer];
  }
}

EXPORT void idle(Harness* self, int64_t cycles) {
  self->top.sample_valid = 0;
  while (cycles--) self->cycle();
}

EXPORT void clear(Harness* self) {
  self->top.clear = 1;
  idle(self, 1);
  self->top.clear = 0;
  idle(self, 1);
  for (int64_t left = self->patience; left && self->top.busy; left--) self->cycle();
}

EXPORT void bus_write(Harness* self, int64_t address, const uint8_t* bytes, int64_t length) {
  self->top.w_en = 1;
  for (int64_t n = 0; n < length; n++) {
    self->top.addr = address + n;
    self->top.w_data = bytes[n];
    self->cycle();
  }
  self->top.w_en = 0;
  idle(self, 1);
}

EXPORT void bus_read(Harness* self, int64_t address, uint8_t* bytes, int64_t length) {
  self->top.r_en = 1;
  for (int64_t n = 0; n < length; n++) {
    self->top.addr = address + n;
    self->cycle();
    self->cycle();
    bytes[n] = self->top.r_data;
  }
  self->top.r_en = 0;
  idle(self, 1);
}

// Returns the number of steps that finished.
EXPORT int64_t run(Harness* self, const int16_t* words, int64_t steps, uint8_t* masks,
                   uint8_t* spikes, int16_t* membranes, StepRecord* records) {
  for (int64_t n = 0; n < steps; n++) {
    const int64_t neuron = n * self->all_neurons;
    if (!self->step(words + n * self->words, masks + n * self->quartets, spikes + neuron,
                    membranes + neuron, records[n]))
      return n;
  }
  return steps;
}

EXPORT void watch(Harness* self, int64_t bytes) { self->watched_bytes = bytes; }
