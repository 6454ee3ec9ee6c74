// Runs the native codec without Python, so that it can run under sanitizers and on emulated processors.
// Prints a digest of all that it coded, which must be the same on every machine.
#include <algorithm>
#include <filesystem>
#include <fstream>
#include <random>
#include <set>

#include "codec/native/encoder.h"
#include "tests/codec/native/exercise.h"

namespace xs::testing {
namespace {

using Data = std::vector<uint8_t>;

uint64_t digest = 0;

void add_to_digest(const Data& data) {
  for (const uint8_t byte : data) digest = (digest ^ byte) * 0x100000001B3;
}

Data encode(Bytes header, Picture& picture, const EncoderOptions& options, int lines_at_once) {
  Encoder encoder(header, options);
  Data all;
  const int height = encoder.header().height;
  for (int line = 0; line < height; line += lines_at_once) {
    const int count = std::min(lines_at_once, height - line);
    Data out(encoder.max_output(count));
    all.insert(all.end(), out.begin(), out.begin() + encoder.push(picture.planes(), count, out.data()));
  }
  CHECK(all.size() <= encoder.capacity());
  CHECK(encoder.slice_ends().back() + 2 == all.size());
  return all;
}

// Codes a picture again with the header that it came with.
void check_encoder(const Header& header, Data header_bytes, Picture& picture) {
  const size_t last_field = 4 + header_bytes[5] + 27;
  header_bytes[last_field] = (header_bytes[last_field] & ~3) | 1;  // the encoder's run mode
  for (const bool thorough : {false, true}) {
    const EncoderOptions options{thorough, 1, 8, 1};
    use_kernels("scalar");
    const Data expected = encode(header_bytes, picture, options, header.height);
    add_to_digest(expected);
    CHECK(!header.codestream_size || expected.size() == header.codestream_size);
    const Picture decoded = salvage(*parse_header(expected), expected, {});
    CHECK(decoded.damaged_slices.empty());
    CHECK(header.fraction_bits || decoded == picture);
    for (const Kernels* kernels : supported_kernels()) {
      use_kernels(kernels->name);
      CHECK(encode(header_bytes, picture, options, 1 + 2 * thorough) == expected);
    }
  }
}

void check_vector(const Data& data) {
  const Header header = *parse_header(data);
  use_kernels("scalar");
  Picture picture = salvage(header, data, {});
  CHECK(picture.damaged_slices.empty());
  for (const Data& plane : picture.samples) add_to_digest(plane);
  for (const Kernels* kernels : supported_kernels()) {
    use_kernels(kernels->name);
    CHECK(salvage(header, data, {0, 1}) == picture);
    CHECK(salvage(header, data, {0, 3}) == picture);
  }
  check_encoder(header, {data.begin(), data.begin() + header.header_size}, picture);

  std::mt19937 random(data.size());
  for (int round = 0; round < 40; ++round) {
    Data damaged(data.begin(), data.end() - random() % (round % 4 ? 35 : data.size() - 1));
    for (int hit = 0; hit < 1 + round % 5; ++hit) {
      const size_t at = random() % (round % 3 ? damaged.size() : std::min<size_t>(damaged.size(), 160));
      damaged[at] ^= 1 << random() % 8;
    }
    check_any_bytes(damaged);
  }
}

}  // namespace
}  // namespace xs::testing

int main(int argc, char** argv) {
  CHECK(argc == 2);
  std::set<std::filesystem::path> paths;
  for (const auto& entry : std::filesystem::directory_iterator(argv[1])) {
    if (entry.path().extension() == ".jxs") paths.insert(entry.path());
  }
  CHECK(!paths.empty());
  for (const auto& path : paths) {
    std::fprintf(stderr, "%s\n", path.filename().c_str());
    std::ifstream file(path, std::ios::binary);
    xs::testing::check_vector({std::istreambuf_iterator<char>(file), {}});
  }
  std::printf("%zu codestreams, digest %016llx\n", paths.size(),
              static_cast<unsigned long long>(xs::testing::digest));
}
