// The per-sample work, as a table of functions. scalar.cpp is the reference, and vector.cpp is built once
// for each instruction set. All tables give the same results, bit for bit.
//
// The codec's own buffers have kSlack elements to spare after every line, and one before a line of a high
// band, which kernels may overwrite. They touch nothing outside a caller's rows.
#pragma once

#include <cstddef>
#include <cstdint>

namespace xs {

inline constexpr int kGroupSize = 4;   // coefficients in a code group
inline constexpr int kUnitGroups = 8;  // code groups in a significance group, which we call a unit
inline constexpr int kUnitSize = kGroupSize * kUnitGroups;
inline constexpr int kSlack = 64;

// What a line is made of: a caller's samples, or values at the wavelet's precision.
enum class LineType { kBytes, kWords, kValues };

// Samples are `shift` bits below the wavelet's precision. The level offset is not applied here: a constant
// passes through the wavelet unchanged, so it is handled once, in the lowest band.
struct Scaling {
  int shift;
  int highest;  // 2^depth - 1
};

// A caller's row that will be wanted soon, and is prefetched in step with the line in hand. It need not
// exist.
struct RowAhead {
  uintptr_t address = 0;
  ptrdiff_t sample_size = 0;  // 0 for no row
};

// One step of a two-dimensional level, forwards: rows 2k, 2k+1 and 2k+2 give row k of four bands.
// Coefficients past a band's width stay zero.
struct Split {
  LineType type;
  const void *even, *odd, *next;
  int width;
  bool first;      // no row is above
  bool alone;      // `even` is the last row, so there are no LH and HH; the other two rows must equal it
  int32_t* state;  // width + 2 * kSlack, carried from step to step
  int32_t* ll;
  int16_t *hl, *lh, *hh;
  Scaling scaling;
  int fraction_bits;
  RowAhead ahead[2] = {};
};

// The encoder's arithmetic is free, so lossy coding of up to kShortDepth bits goes forwards in 16-bit values.
// They are unsigned and lie around kShortZero, which suits the instructions that average. Samples fill
// kShortPrecision bits, so no low half overflows. High halves and colour differences could, and are halved.
inline constexpr int kShortDepth = 10, kShortPrecision = 14;
inline constexpr uint16_t kShortZero = 0x8000, kShortBlack = kShortZero - (1 << (kShortPrecision - 1));

// The vertical half of a Split: rows 2k, 2k+1 and 2k+2 give a low and a high row.
struct ShortLift {
  LineType type;  // kValues are uint16_t
  const void *even, *odd, *next;
  int width;
  bool first, alone;
  uint16_t *low, *high;  // `high` holds the last step's
  Scaling scaling;
};

// The horizontal half. Coefficients past a band's width stay zero.
struct ShortSplit {
  uint16_t* line;
  int width;
  int fraction_bits;  // that `line` has beyond a coefficient's: 0 to 2
  uint16_t* low;      // may be `line`; if null, the low half goes to `low_band`
  int16_t *low_band, *high_band;
  RowAhead ahead = {};
};

// A Split backwards: row k of four bands gives rows 2k-1 and 2k.
struct Merge {
  LineType type;
  void *odd, *even;
  int width;
  bool first;      // `odd` gets nothing of use
  bool alone;      // LH and HH are ignored
  bool flush;      // no bands are left: `odd` gets the last row, and `even` nothing of use
  int32_t* state;  // 2 * width + 4 * kSlack
  int32_t* ll;
  int16_t *hl, *lh, *hh;
  Scaling scaling;
  int fraction_bits;
  RowAhead ahead[2] = {};
};

// One line of a band in a precinct. Its arrays are zero from its end to the end of the unit.
struct CodedLine {
  int16_t* coefficients;
  uint8_t* planes;  // for each group, the bit-planes that it has above the truncation
  const uint8_t* planes_above;
  uint8_t* residuals;  // the encoder's unary numbers for vertical prediction
  int groups;
  int truncation, truncation_above;
  bool predicted, significance;
  const uint8_t* counts = nullptr;  // the encoder's
};

struct CodedPacket {
  const CodedLine* lines;
  int line_count, units;
  bool uniform, separate_signs, zero_runs;
  uint8_t* scratch;  // kScratchPerUnit bytes for each unit, and 8 * kSlack
};
inline constexpr int kScratchPerUnit = 148;

// The bits of a line's counts in each of the four coding modes.
struct ModeBits {
  int bits[4];
};

// The bands of a precinct, each truncated by `quantisation` less its gain.
struct PricedBand {
  int first_unit, units, gain;
};
struct Pricing {
  const uint8_t* counts;
  const PricedBand* bands;
  int band_count, quantisation;
  const uint8_t* prices;  // 16 of them
  int* totals;
};

// Errors are measured against the quantiser's step, whose square is this; they stop just short of two steps.
inline constexpr int kStepSquared = 64 * 64;

// The counts of a band, chosen for the least squared error plus `bit_price` for each bit. A group may take
// one plane more than it needs, to reach values that round up, or one fewer, which clips or clears it.
struct TradeOff {
  const int16_t* coefficients;
  int units;
  int truncation;  // 1 to 14
  int bit_price;   // 64 to 2048
  bool uniform, separate_signs;
  uint8_t* counts;
  uint8_t* scratch;  // as large as `counts`
};
inline constexpr int kPlaneBits = 5;  // of data and count
inline constexpr int kUnitBits = 6;   // saved in the counts when a whole unit is cleared

// How near the coefficients of at least half a step lie to values that the quantiser gives back.
inline constexpr int kMostFitUnits = 8;
struct Fit {
  int coefficients, squared_error;
};

// Errors are passed on in shares of kWholeShare, and are held to kMostError so that this fits 16 bits.
inline constexpr int kWholeShare = 32, kMostError = 511;

// Quantises a line whose counts are settled. Every second coefficient makes up for its neighbours' errors.
struct Settle {
  const int16_t* coefficients;
  const uint8_t* counts;
  int units;
  int truncation;
  bool uniform;
  int share;          // of the errors beside it
  int dead_zone;      // taken off magnitudes of less than a step, since a zero needs no sign
  int16_t* restored;  // what a decoder gets; may be `coefficients`
  int16_t* errors;
};
inline constexpr int kSettleRun = 8;  // no error passes from one such run of coefficients to the next

// For temporal differential coding: some of up to 64 units, and what is remembered of them. Sums wrap at 16
// bits, which no picture's coefficients reach.
struct Remembering {
  int16_t *coefficients, *memory;
  uint64_t units;      // a bit for each
  int shift;           // coded values are this many bits coarser than coefficients
  bool predicted;      // they are differences from the memory
  int truncation = 0;  // the low bits that are not remembered
};
// The encoder stays within these, so that its quantiser's errors cannot make a sum wrap.
inline constexpr int kMostDifference = 4095, kMostScaled = 0x5000;
inline constexpr int16_t kNeverPredict = -32767;

// The sums of the units' gains above and below zero, and the units of the second kind.
struct Gains {
  int won, lost;
  uint64_t losers;
};

// Adds a hash of each piece of a line to `sums`. The first piece has half the size, and the last what is
// left. Each 64 bits give the product of their halves, to which keys were added (NH, as in UMAC).
struct Fingerprinting {
  const uint8_t* samples;
  int size, piece_size;  // in bytes; the second a multiple of 128
  const uint32_t* keys;  // as many bytes as a piece
  uint64_t* sums;
  uintptr_t ahead;  // a line to prefetch, which need not exist
};

struct Span {
  const uint8_t* data;
  size_t size;
  size_t slack = 0;  // bytes after them that may be read, and do not matter
};

struct SizePair {
  size_t first, second;
};

struct Kernels {
  const char* name;

  // Samples and the wavelet, forwards. Those that read samples return all their bits, or-ed together.
  uint32_t (*load)(LineType type, const void* samples, int width, Scaling scaling, int32_t* out);
  uint32_t (*load_rgb)(LineType type, const void* const* samples, int width, Scaling scaling,
                       int32_t* const* out);
  uint32_t (*split_2d)(const Split& job);
  void (*split_1d)(int32_t* line, int width, int fraction_bits, int16_t* high);  // low replaces `line`
  void (*narrow)(const int32_t* line, int width, int offset, int fraction_bits, int16_t* out);

  // The same in 16 bits.
  uint32_t (*load_short)(LineType type, const void* samples, int width, Scaling scaling, uint16_t* out);
  uint32_t (*load_rgb_short)(LineType type, const void* const* samples, int width, Scaling scaling,
                             uint16_t* const* out);
  uint32_t (*lift_short)(const ShortLift& job);
  void (*split_short)(const ShortSplit& job);

  // Backwards.
  void (*widen)(const int16_t* line, int width, int offset, int fraction_bits, int32_t* out);
  void (*merge_1d)(int32_t* low, int16_t* high, int width, int fraction_bits, int32_t* out);
  void (*merge_2d)(const Merge& job);
  void (*store)(const int32_t* line, int width, Scaling scaling, LineType type, void* samples);
  void (*store_rgb)(const int32_t* const* lines, int width, Scaling scaling, LineType type,
                    void* const* samples);

  // The bit length of each group's largest magnitude.
  void (*count)(const int16_t* coefficients, int units, uint8_t* counts);
  // For each band, adds up prices[planes] for every group, and prices[0] for every unit with any plane.
  void (*price)(const Pricing& job);
  void (*trade_off)(const TradeOff& job);
  Fit (*fit)(const int16_t* coefficients, int units, int truncation, bool uniform);
  void (*add_share)(const int16_t* coefficients, const int16_t* errors, int units, int share, int16_t* out);
  void (*settle)(const Settle& job);
  // Fills each line's `planes` and `residuals` from its counts, in order.
  void (*predict)(const CodedLine* lines, int count, ModeBits* modes);

  // Sub-packets, written back to back; they may scribble kSlack bytes past their end. Return the sizes.
  SizePair (*write_counts)(const CodedPacket& packet, uint8_t* out);  // significance, counts
  size_t (*write_raw_counts)(const CodedPacket& packet, uint8_t* out);
  SizePair (*write_data)(const CodedPacket& packet, uint8_t* out);  // data, signs

  // Return false if the bytes run out or a count is above 15. `flags` must be long enough.
  bool (*read_counts)(const CodedPacket& packet, Span flags, Span counts);
  bool (*read_raw_counts)(const CodedPacket& packet, Span counts);
  bool (*read_data)(const CodedPacket& packet, Span data, Span signs);

  void (*fingerprint)(const Fingerprinting& job);
  // A bit for each of up to 64 units that has a count above the truncation.
  uint64_t (*coded_units)(const uint8_t* counts, int units, int truncation);
  // For each unit, how much smaller its groups become when predicted: eighths of an octave above `floor`.
  Gains (*prediction_gains)(const int16_t* coefficients, const int16_t* memory, uint64_t units, int floor,
                            int16_t* gains);
  void (*subtract_memory)(const Remembering& job);
  void (*add_memory)(const Remembering& job);  // and remembers the sums
  // Remembers what add_memory would make of the coefficients, once quantised with the job's truncation.
  void (*remember_quantised)(const Remembering& job, const uint8_t* counts, bool uniform);
};

extern const Kernels kScalarKernels, kAvx2Kernels, kAvx512Kernels, kNeonKernels;

}  // namespace xs
