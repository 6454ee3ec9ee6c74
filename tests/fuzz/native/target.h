// What a native fuzz target is. Each is linked with libFuzzer (scripts/fuzz) or with seeded.cpp (ctest).
#pragma once

#include <initializer_list>
#include <random>

#include "tests/codec/native/check.h"
#include "transport/native/bytes.h"

namespace fuzz {

using transport::Buffer;
using transport::Bytes;

// A datagram, a line or a piece of a codestream, in an allocation of exactly its size.
struct Record {
  uint8_t control = 0;  // how it is delivered; each target gives the bits their meaning
  Buffer data{};

  bool flag(int bit) const { return control >> bit & 1; }
  int bits(int lowest, int count) const { return control >> lowest & ((1 << count) - 1); }
  int byte(size_t index) const { return index < data.size() ? data[index] : 0; }
};

// Never empty: the first record holds the settings.
using Input = std::vector<Record>;

// The same numbers with every standard library.
class Random {
 public:
  explicit Random(uint32_t seed) : engine_(seed) {}

  uint32_t any() { return engine_(); }
  uint8_t byte() { return static_cast<uint8_t>(any()); }
  int below(size_t end) { return static_cast<int>(any() % end); }
  int between(int least, int most) { return least + below(most - least + 1); }
  bool one_in(int count) { return below(count) == 0; }
  int pick(std::initializer_list<int> values) { return values.begin()[below(values.size())]; }

 private:
  std::mt19937 engine_;
};

// Each target defines these two.
Input sample(Random& random);  // what a sender and a network could produce
void check(const Input& input);

// Loses, repeats, moves, splices or spoils a few records.
void mutate(Input& input, Random& random);

// As a file, a record is its control byte, its size in 16 bits, and its data. Any bytes are an input.
Input parse(Bytes file);
Buffer serialise(const Input& input, size_t most_bytes);

}  // namespace fuzz
