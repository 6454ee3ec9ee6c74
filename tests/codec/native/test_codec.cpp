// Runs the native codec without Python, so that it can run under sanitizers and on emulated processors.
// Prints a digest of all that it coded, which must be the same on every machine.
#include <algorithm>
#include <atomic>
#include <filesystem>
#include <fstream>
#include <random>
#include <set>
#include <utility>

#include "codec/native/encoder.h"
#include "codec/native/syntax.h"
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
void check_encoder(const Header& header, const Data& header_bytes, Picture& picture) {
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

// Lines come in uneven amounts, and faster than the stints use them up.
void check_following(Bytes header, Picture& picture, int threads, std::mt19937& random) {
  std::atomic<int> helpers = 0;
  const Enrol enrol = [&] { return ++helpers, nullptr; };
  Encoder alone(header, {true, 1, 8, 1});
  auto owned = std::make_unique<Encoder>(
      header, EncoderOptions{.lookahead_rows = 1, .buffer_lines = 8, .threads = threads, .enrol = enrol});
  Encoder& encoder = *owned;
  const int height = alone.header().height;
  Data expected(alone.capacity()), out(encoder.capacity());
  expected.resize(alone.push(picture.planes(), height, expected.data()));
  encoder.follow(picture.planes(), height / 2, out.data(), 4);
  encoder.reset();
  for (const int most_at_once : {12, 150}) {
    std::ranges::fill(out, 0);
    size_t size = 0;
    int lines = 0;
    do {
      lines = std::min<int>(lines + 1 + random() % most_at_once, height);
      const size_t before = std::exchange(size, encoder.follow(picture.planes(), lines, out.data(), 16));
      CHECK(before <= size && std::equal(&out[0] + before, &out[0] + size, &expected[0] + before));
      CHECK(std::ranges::equal(encoder.slice_ends(), alone.slice_ends().first(encoder.slice_ends().size())));
      CHECK(most_at_once > 12 || threads > 1 || !encoder.behind());
      CHECK(threads > 1 || !encoder.helped());
      CHECK(lines < height || (encoder.behind() || encoder.helped()) == (encoder.lines_taken() > 0));
    } while (encoder.lines_taken() > 0);
    CHECK(size == expected.size() && encoder.slice_ends().size() == alone.slice_ends().size());
  }
  owned.reset();
  CHECK(helpers < threads && (helpers > 0) == (threads > 1));
}

// Bytes come in uneven amounts, so that the threads share backlogs of every length.
void check_backlogs(const Data& data, const DecoderOptions& options, std::mt19937& random) {
  const Header header = *parse_header(data);
  Picture picture(header, options.reduction), expected(header, options.reduction);
  Decoder decoder(options), alone({options.reduction, 1});
  decoder.begin(header, picture.planes());
  alone.begin(header, expected.planes());
  for (size_t used = header.header_size, end = used; !decoder.finished();) {
    end = std::min(end + 1 + random() % (data.size() / 5), data.size());
    const Bytes rest = Bytes(data).first(end).subspan(used);
    const size_t taken = decoder.feed(rest);
    CHECK(taken == alone.feed(rest) && decoder.lines_ready() == alone.lines_ready());
    CHECK(picture == expected);
    used += taken;
  }
  Data damaged = data;
  for (int hit = 0; hit < 6; ++hit) {
    std::fill_n(&damaged[header.header_size + random() % (data.size() - header.header_size - 16)], 16, 0xFF);
    CHECK(salvage(header, damaged, options) == salvage(header, damaged, {options.reduction, 1}));
  }
}

// Threads need a picture of several segments, so this one is stacked on itself.
void check_threads(const Header& header, Data header_bytes, Picture& picture) {
  const int copies = 1100 / header.height + 1;
  uint8_t* const picture_header = &header_bytes[4 + header_bytes[5]];
  write_big_endian(picture_header + 4, header.codestream_size * copies, 4);
  write_big_endian(picture_header + 14, header.height * copies, 2);
  Picture tall(parse_header_segment(header_bytes, {}), 0);
  for (size_t p = 0; p < tall.samples.size(); ++p) {
    for (size_t i = 0; i < tall.samples[p].size(); ++i)
      tall.samples[p][i] = picture.samples[p][i % picture.samples[p].size()];
  }
  std::mt19937 random(header.codestream_size);
  const int threads = 1 + random() % 4;
  check_following(header_bytes, tall, threads, random);
  const Data data = encode(header_bytes, tall, {}, header.height * copies);
  check_backlogs(data, {static_cast<int>(random() % 3), threads + 1}, random);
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
  Data header_bytes(data.begin(), data.begin() + header.header_size);
  const size_t last_field = 4 + header_bytes[5] + 27;
  header_bytes[last_field] = (header_bytes[last_field] & ~3) | 1;  // the encoder's run mode
  check_encoder(header, header_bytes, picture);
  if (!header.bayer()) check_threads(header, header_bytes, picture);

  std::mt19937 random(data.size());
  for (int round = 0; round < 40; ++round) {
    Data damaged(data.begin(), data.end() - random() % (round % 4 ? 35 : data.size() - 1));
    for (int hit = 0; hit < 1 + round % 5; ++hit) {
      const size_t at = random() % (round % 3 ? damaged.size() : std::min<size_t>(damaged.size(), 160));
      damaged[at] ^= 1 << random() % 8;
    }
    check_any_bytes(damaged, {std::max(round % 5 - 2, 0), round % 7 ? 1 : 2, round % 2 == 0},
                    {4096, 1 << 16});
  }
}

// Grey pictures: TDC444.12 of 640x24 at 3 bpp, and MLS.16 of 70x24.
constexpr std::string_view kThirdEditionHeaders[] = {
    "ff10ff50000400c0ff12001a000016804a45076402800018000000040104081484005255ff1300040811ff1400160304020302"
    "080100010601070005000100020009ff1a001808000007000700070007000700070007000700070007",
    "ff10ff5000040280ff12001a000000006ed0040000460018000000040104081005005255ff1300041011ff1400160304020302"
    "080100010601070005000100020009"};

// The codestreams and samples of a noisy picture whose left quarter keeps changing.
Data code_sequence(const Data& header_bytes, bool thorough) {
  Encoder encoder(header_bytes, {.thorough = thorough, .buffer_lines = 8, .refresh_period = 9});
  Decoder decoder;
  Picture picture(encoder.header(), 0), decoded = picture;
  const size_t stride = picture.strides[0];
  std::mt19937 random;
  Data all;
  for (int index = 0; index < 24; ++index) {
    for (size_t i = 0; i < picture.samples[0].size(); ++i) {
      if (index == 0 || i % stride < stride / 4) picture.samples[0][i] = random();
    }
    Data data(encoder.capacity());
    data.resize(encoder.push(picture.planes(), encoder.header().height, data.data()));
    const Header header = *parse_header(data);
    decoder.begin(header, decoded.planes());
    decoder.feed(Bytes(data).subspan(header.header_size));
    CHECK(decoder.finished() && !decoder.recovering());
    CHECK(header.fraction_bits || decoded == picture);
    for (const Data* part : {&data, &decoded.samples[0]}) all.insert(all.end(), part->begin(), part->end());
  }
  return all;
}

void check_sequence(std::string_view hex) {
  Data header;
  for (size_t at = 0; at < hex.size(); at += 2)
    header.push_back(std::stoi(std::string(hex.substr(at, 2)), nullptr, 16));
  for (const bool thorough : {false, true}) {
    use_kernels("scalar");
    const Data expected = code_sequence(header, thorough);
    add_to_digest(expected);
    for (const Kernels* kernels : supported_kernels()) {
      use_kernels(kernels->name);
      CHECK(code_sequence(header, thorough) == expected);
    }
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
  std::ranges::for_each(xs::testing::kThirdEditionHeaders, xs::testing::check_sequence);
  std::printf("%zu codestreams, digest %016llx\n", paths.size(),
              static_cast<unsigned long long>(xs::testing::digest));
}
