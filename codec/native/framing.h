// Finds slices and the ends of codestreams without decoding them.
#pragma once

#include "codec/native/header.h"

namespace xs {

// The size of the slice whose header starts `data`, or nothing if `data` ends inside it.
// `offset` is the slice's place in the codestream, for errors.
std::optional<size_t> slice_size(const Header& header, Bytes data, int slice, size_t offset = 0);

// The size, EOC included, of the codestream that starts `data`, or nothing if `data` ends inside it.
std::optional<size_t> codestream_size(const Header& header, Bytes data);

// Throw unless `data` starts with the header of `slice`, or with EOC. It must be long enough for that.
bool check_slice_header(const Header& header, Bytes data, int slice, size_t offset);  // whether it is TDC
void check_end(Bytes data, size_t offset);

// The size of the precinct that starts `data`, or nothing if `data` ends inside it.
std::optional<size_t> precinct_size(const Header& header, bool temporal, Bytes data, size_t offset);

struct SliceStart {
  size_t offset;
  int slice;
};

// After a loss: the first place in `data` where a slice numbered `first_slice` or later begins. Coded data
// can imitate a marker, so a place counts only if the precinct and packet headers behind it agree. Those may
// not have arrived yet: search again with more data.
std::optional<SliceStart> find_slice(const Header& header, Bytes data, int first_slice);

}  // namespace xs
