// Drives the decoder as a receiver does, for the native tests and the fuzzer.
#pragma once

#include "codec/native/decoder.h"
#include "codec/native/framing.h"
#include "codec/native/kernels/dispatch.h"
#include "tests/codec/native/check.h"

namespace xs::testing {

// Each plane is an allocation of exactly its size, so that the sanitizer sees any overrun.
struct Picture {
  Picture(const Header& header, int reduction) {
    for (int p = 0; p < header.plane_count(); ++p) {
      strides.push_back(header.plane_width(p, reduction) * header.sample_size());
      samples.emplace_back(strides[p] * header.plane_height(p, reduction));
    }
  }
  Planes planes() {
    Planes views;
    for (size_t p = 0; p < samples.size(); ++p) views[p] = {samples[p].data(), strides[p], 0};
    return views;
  }
  bool operator==(const Picture&) const = default;

  std::vector<ptrdiff_t> strides;
  std::vector<std::vector<uint8_t>> samples;
  std::vector<int> damaged_slices;
};

// Decodes every slice that can be found from `at` onwards.
inline void salvage_rest(Decoder& decoder, Bytes data, size_t at) {
  const Header& header = decoder.header();
  while (!decoder.finished()) {
    try {
      at += decoder.feed(data.subspan(at));
    } catch (const CodestreamError&) {
      at = std::min(at + 1, data.size());
    }
    const std::optional<SliceStart> next = find_slice(header, data.subspan(at), decoder.next_slice() + 1);
    at += next ? next->offset : 0;
    decoder.skip_to_slice(next ? next->slice : header.slice_count(), at);
  }
}

inline Picture salvage(const Header& header, Bytes data, const DecoderOptions& options) {
  Picture picture(header, options.reduction);
  Decoder decoder(options);
  decoder.begin(header, picture.planes());
  salvage_rest(decoder, data, header.header_size);
  CHECK(decoder.lines_ready() == Header::reduced(header.height, options.reduction));
  picture.damaged_slices.assign(decoder.damaged_slices().begin(), decoder.damaged_slices().end());
  return picture;
}

// Any bytes at all must give an error, or the same picture and the same losses with every kernel table.
inline std::optional<Picture> check_any_bytes(Bytes data, const DecoderOptions& options,
                                              const Limits& limits) {
  std::optional<Header> header;
  try {
    header = parse_header(data, limits);
  } catch (const CodestreamError&) {
  }
  if (!header) return std::nullopt;
  try {
    CHECK(codestream_size(*header, data).value_or(0) <= data.size());
  } catch (const CodestreamError&) {
  }
  std::optional<Picture> first;
  for (const Kernels* kernels : supported_kernels()) {
    use_kernels(kernels->name);
    const Picture picture = salvage(*header, data, options);
    if (!first) first = picture;
    CHECK(picture == *first);
  }
  return first;
}

}  // namespace xs::testing
