// Cuts codestreams that arrive as bytes, perhaps with gaps, into the pieces that a packetizer takes.
#pragma once

#include <deque>
#include <map>

#include "gateway/native/lines.h"

namespace gateway {

class CodestreamCutter {
 public:
  // `related` allows the last header to stand in for one that is lost.
  void begin(uint32_t timestamp, Field field, bool related);
  void write(Bytes data);
  void gap();
  void end();

  std::deque<CodedPiece>& pieces() { return pieces_; }
  const Buffer& header_bytes() const { return header_bytes_; }  // the last that came

 private:
  enum class Phase { kHeader, kSlices, kSearching, kDone };

  bool step();
  void give_header();
  void give(size_t end, transport::Boundary boundary);

  std::deque<CodedPiece> pieces_;
  std::optional<xs::Header> header_;
  Buffer header_bytes_;

  Phase phase_ = Phase::kDone;
  uint32_t timestamp_ = 0;
  Field field_ = Field::kProgressive;
  Buffer bytes_;      // from the start of the header or the slice
  size_t given_ = 0;  // of those
  int slice_ = 0, first_to_find_ = 0;
  bool after_loss_ = false;
};

// The slices that lie whole in some run of a codestream's bytes, by their numbers.
std::map<int, Bytes> whole_slices(const xs::Header& header, Bytes run);

}  // namespace gateway
