#include "gateway/native/codestream_cutter.h"

#include <utility>

#include "codec/native/framing.h"

namespace gateway {
namespace {

using transport::Boundary;

constexpr std::array<uint8_t, 2> kEndMarker{0xFF, 0x11};
constexpr size_t kLongestSearch = 1 << 20;  // behind the newest byte, for a slice's first precinct

}  // namespace

void CodestreamCutter::begin(uint32_t timestamp, Field field, bool related) {
  if (!related) header_.reset();
  timestamp_ = timestamp;
  field_ = field;
  phase_ = Phase::kHeader;
  bytes_.clear();
  given_ = 0;
  slice_ = 0;
  after_loss_ = false;
}

void CodestreamCutter::write(Bytes data) {
  if (phase_ == Phase::kDone) return;
  transport::append(bytes_, data);
  try {
    while (step()) continue;
  } catch (const xs::CodestreamError&) {
    gap();
  }
}

// Returns true if the bytes may allow another step.
bool CodestreamCutter::step() {
  const auto forget = [&](size_t count) {
    bytes_.erase(bytes_.begin(), bytes_.begin() + static_cast<ptrdiff_t>(count));
    given_ = 0;
  };
  if (phase_ == Phase::kHeader) {
    auto parsed = xs::parse_header(bytes_);
    if (!parsed) return false;
    header_ = std::move(parsed);
    header_bytes_.assign(bytes_.data(), bytes_.data() + header_->header_size);
    forget(header_->header_size);
    give_header();
    return true;
  }
  if (phase_ == Phase::kSearching) {
    const auto found = xs::find_slice(*header_, bytes_, first_to_find_);
    forget(found ? found->offset : bytes_.size() - std::min(bytes_.size(), kLongestSearch));
    if (!found) return false;
    after_loss_ = std::exchange(slice_, found->slice) != found->slice;
    phase_ = Phase::kSlices;
  }
  const bool last = slice_ + 1 == header_->slice_count();
  const size_t size =
      xs::slice_size(*header_, bytes_, slice_).value_or(bytes_.size() + 1) + last * kEndMarker.size();
  if (size > bytes_.size()) {
    if (given_ < bytes_.size()) give(bytes_.size(), Boundary::kNone);
    return false;
  }
  give(size, last ? Boundary::kPicture : Boundary::kUnit);
  forget(size);
  ++slice_;
  if (last) phase_ = Phase::kDone;
  return !last;
}

void CodestreamCutter::give_header() {
  pieces_.push_back({.data = header_bytes_,
                     .boundary = Boundary::kUnit,
                     .timestamp = timestamp_,
                     .field = field_,
                     .header = header_});
  phase_ = Phase::kSlices;
}

void CodestreamCutter::give(size_t end, Boundary boundary) {
  if (pieces_.empty() || pieces_.back().boundary != Boundary::kNone || after_loss_) {
    pieces_.push_back({.slice = slice_,
                       .after_loss = std::exchange(after_loss_, false),
                       .timestamp = timestamp_,
                       .field = field_});
  }
  transport::append(pieces_.back().data, Bytes(bytes_).subspan(given_, end - given_));
  pieces_.back().boundary = boundary;
  given_ = end;
}

void CodestreamCutter::gap() {
  if (phase_ == Phase::kHeader && header_) give_header();
  if (phase_ == Phase::kSlices) first_to_find_ = slice_ + (given_ > 0);
  phase_ = phase_ == Phase::kSlices || phase_ == Phase::kSearching ? Phase::kSearching : Phase::kDone;
  bytes_.clear();
  given_ = 0;
}

void CodestreamCutter::end() {
  if (phase_ == Phase::kSlices || phase_ == Phase::kSearching) {
    bytes_.assign(kEndMarker.begin(), kEndMarker.end());
    given_ = 0;
    after_loss_ = true;
    give(bytes_.size(), Boundary::kPicture);
  }
  phase_ = Phase::kDone;
}

std::map<int, Bytes> whole_slices(const xs::Header& header, Bytes run) {
  std::map<int, Bytes> slices;
  for (int next = 0; const auto found = xs::find_slice(header, run, next);) {
    run = run.subspan(found->offset);
    try {
      for (next = found->slice; next < header.slice_count(); ++next) {
        const auto size = xs::slice_size(header, run, next);
        if (!size) return slices;
        slices[next] = run.first(*size);
        run = run.subspan(*size);
      }
    } catch (const xs::CodestreamError&) {
      ++next;
    }
  }
  return slices;
}

}  // namespace gateway
