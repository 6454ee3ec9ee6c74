// How lines reach a sender and leave a receiver without passing through Python.
#pragma once

#include <mutex>
#include <optional>
#include <vector>

#include "codec/native/header.h"
#include "transport/native/clock.h"
#include "transport/native/packetizer.h"

namespace gateway {

using transport::Buffer;
using transport::Bytes;
using transport::Field;
using transport::Nanos;

// A picture that is coded already, and is sent as it is.
struct CodedPicture {
  Buffer boxes;
  Bytes codestream;  // its source keeps the memory
  xs::Header header;
  std::vector<size_t> slice_ends;
};

// The next bytes of a picture that is coded already, and is still arriving.
struct CodedPiece {
  Buffer data{};
  transport::Boundary boundary = transport::Boundary::kNone;
  int slice = 0;
  bool after_loss = false;  // it begins its slice, or ends the picture, and bytes are missing before it
  uint32_t timestamp = 0;
  Field field = Field::kProgressive;

  // Of a picture's first piece only, which is its header.
  std::optional<xs::Header> header{};
  Buffer boxes{};
};

// Consecutive lines of one picture: a frame, or one field of it.
struct Lines {
  xs::Planes planes;  // hold at least these lines, at their row numbers within the picture
  int first = 0, count = 0;
  uint32_t timestamp = 0;  // RTP
  Field field = Field::kProgressive;
  const CodedPicture* coded = nullptr;  // instead of planes
  bool lasting = false;  // the planes hold the whole picture, until lines of another are asked for
  Nanos ready = 0;       // since when a source has had them, if it knows
  const CodedPiece* piece = nullptr;  // instead of all the rest
};

// Called on the sender's thread only.
class LineSource {
 public:
  virtual ~LineSource() = default;

  // Waits for lines until `deadline` at the latest. They stay valid until the next call. Line 0 starts a
  // picture and abandons one in progress; other lines must follow on from the last.
  virtual std::optional<Lines> next(Nanos deadline) = 0;

  // Asks for lasting lines from the next picture on, which saves a sender with several threads a copy.
  virtual void make_lasting(bool /*lasting*/) {}

  virtual bool ended() const { return false; }
};

// Gets each picture's codestream as its bytes arrive, on the receiver's thread.
class CodestreamSink {
 public:
  virtual ~CodestreamSink() = default;
  virtual void begin(uint32_t timestamp, Field field, size_t size) = 0;  // the size is 0 if not stated
  virtual void write(Bytes data) = 0;
  virtual void gap() = 0;  // bytes are missing here
  virtual void end() = 0;
};

// Called on the receiver's thread only, which must not be kept waiting.
class LineSink {
 public:
  virtual ~LineSink() = default;

  // Gets every line of each picture once, in order, as soon as it is decoded or concealed.
  virtual void take(const xs::Header& header, const Lines& lines) = 0;

  // Not null if it wants the codestreams.
  virtual CodestreamSink* codestreams() { return nullptr; }

  // Does what is due, such as sending paced packets, and returns when to be called again.
  virtual Nanos service(Nanos /*time*/) { return transport::kNever; }

  std::mutex turn;  // held by the receiver that is using it, which the next waits for at a switch
};

}  // namespace gateway
