#include <algorithm>

#include "tests/fuzz/native/target.h"

namespace fuzz {
namespace {

constexpr size_t kRecordHeaderSize = 3;

void spoil(Buffer& data, Random& random) {
  if (data.empty()) return data.push_back(random.byte());
  // Headers come first, and hold most of the decisions.
  const size_t at = random.below(random.one_in(2) ? std::min<size_t>(data.size(), 44) : data.size());
  const auto from = data.begin() + at, to = from + std::min<size_t>(random.between(1, 8), data.size() - at);
  const auto extreme = static_cast<uint8_t>(random.pick({0, 0, 1, 0x7F, 0x80, 0xFF, 0xFF}));
  switch (random.below(12)) {
    case 0:
      return data.resize(at);
    case 1:
      return void(data.erase(from, to));
    case 2:
      return void(data.insert(from, random.between(1, 64), extreme));
    case 3:
      return std::fill(from, to, extreme);
    case 4:
      return std::generate(from, random.one_in(4) ? data.end() : to, [&] { return random.byte(); });
    case 5:
      *from = extreme;
      return;
    case 6:
    case 7:
      *from += random.between(-4, 4);
      return;
    default:
      *from ^= 1 << random.below(8);
  }
}

void mutate_once(Input& input, Random& random) {
  Record& record =
      input[random.one_in(8) ? std::min<size_t>(1, input.size() - 1) : random.below(input.size())];
  const int kind = random.below(32);
  if (kind >= 12) return spoil(record.data, random);
  if (kind >= 8 || input.size() == 1) {
    record.control ^= random.one_in(2) ? 1 << random.below(8) : random.byte();
    return;
  }
  const auto place = [&] { return input.begin() + 1 + random.below(input.size()); };
  if (kind == 0) {
    const Input other = sample(random);
    input.insert(place(), other.begin() + 1, other.begin() + 1 + random.below(other.size()));
    return;
  }
  const auto first = input.begin() + 1 + random.below(input.size() - 1);
  const Input run(first, first + std::min<ptrdiff_t>(random.pick({1, 1, 1, 2, 5, 20}), input.end() - first));
  if (kind > 2) input.erase(first, first + run.size());
  if (kind < 5) input.insert(place(), run.begin(), run.end());
}

}  // namespace

void mutate(Input& input, Random& random) {
  for (int count = random.pick({1, 1, 2, 4}); count > 0; --count) mutate_once(input, random);
}

Input parse(Bytes file) {
  Input input;
  while (file.size() >= kRecordHeaderSize) {
    const size_t size = std::min<size_t>(transport::read16(&file[1]), file.size() - kRecordHeaderSize);
    const Bytes data = file.subspan(kRecordHeaderSize, size);
    input.push_back({file[0], {data.begin(), data.end()}});
    file = file.subspan(kRecordHeaderSize + size);
  }
  if (input.empty()) input.emplace_back();
  return input;
}

Buffer serialise(const Input& input, size_t most_bytes) {
  Buffer file;
  for (const auto& [control, data] : input) {
    const size_t at = file.size(), size = std::min<size_t>(data.size(), UINT16_MAX);
    if (at + kRecordHeaderSize + size > most_bytes) break;
    file.resize(at + kRecordHeaderSize, control);
    transport::write16(&file[at + 1], size);
    transport::append(file, Bytes(data).first(size));
  }
  return file;
}

}  // namespace fuzz
