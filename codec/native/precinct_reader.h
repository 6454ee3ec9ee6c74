// Entropy decoding: a precinct's bytes in, its coefficients out.
#pragma once

#include "codec/native/syntax.h"
#include "codec/native/synthesis.h"
#include "codec/native/temporal_syntax.h"

namespace xs {

class PrecinctReader {
 public:
  // Packets that only the first `reduction` levels need are stepped over.
  PrecinctReader(const Header& header, const Geometry& geometry, const Kernels& kernels, int reduction);

  // `bytes` is exactly the precinct, and `offset` its place in the codestream. Throws CodestreamError.
  // A precinct of a TDC slice, and no other, needs `runs` to fill.
  void read(Bytes bytes, size_t offset, int row, int column, Synthesis& synthesis, Runs* runs);

 private:
  // What vertical prediction needs of the precinct above.
  struct Column {
    Buffer<uint8_t> planes;
    std::vector<uint8_t> truncations;
  };

  bool needed(const Packet& packet) const;

  const Header& header_;
  const Geometry& geometry_;
  const Kernels& kernels_;
  const PacketSyntax syntax_;
  int reduction_;
  std::vector<Column> columns_;
  std::vector<uint8_t> truncations_;
  std::vector<CodedLine> lines_;
  Buffer<uint8_t> scratch_;
};

}  // namespace xs
