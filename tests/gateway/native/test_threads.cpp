// Runs every native thread of a link over loopback, while other threads do all that Python does to them. It
// is for the sanitizers, so it waits for counts and never for times.
#include <arpa/inet.h>
#include <unistd.h>

#include <list>
#include <numeric>

#include "gateway/native/datagrams.h"
#include "gateway/native/frame_player.h"
#include "gateway/native/packed_input.h"
#include "gateway/native/packed_output.h"
#include "gateway/native/receiver.h"
#include "gateway/native/sdi_input.h"
#include "gateway/native/sdi_output.h"
#include "gateway/native/sender.h"
#include "gateway/native/uncompressed.h"
#include "tests/codec/native/check.h"
#include "transport/native/srt_pump.h"

namespace gateway {
namespace {

using namespace transport;

constexpr int kWidth = 64;
constexpr Rate kRate{20, 1};

// 4:2:2 at 10 bits, with three horizontal wavelet levels, one vertical, and slices of 16 lines.
Coding coding_of(int height, int size, bool temporal, int threads) {
  Buffer header{0xFF, 0x10, 0xFF, 0x50, 0,      4, 0,  0,    0xFF, 0x12, 0,  26,   0,    0,    0,  0,    0,
                0,    0,    0,    0,    kWidth, 0, 0,  0,    0,    0,    8,  3,    4,    8,    20, 0x84, 0,
                0x31, 0x15, 0xFF, 0x13, 0,      8, 10, 0x11, 10,   0x21, 10, 0x21, 0xFF, 0x14, 0,  38};
  header[7] = temporal ? 0xC0 : 0;
  write32(&header[12], size);
  write16(&header[22], height);
  for (uint8_t band = 0; band < 18; ++band) append(header, Buffer{band < 3, band});
  return {header, {}, {.thorough = false, .buffer_lines = 8, .threads = threads, .refresh_period = 4}};
}

class Socket {
 public:
  explicit Socket(int port = 0) : port_(port) {
    sockaddr_in address{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {}};
    socklen_t size = sizeof address;
    auto* general = reinterpret_cast<sockaddr*>(&address);
    const bool bound = bind(descriptor, general, size) == 0 && getsockname(descriptor, general, &size) == 0;
    port_ = bound ? ntohs(address.sin_port) : 0;
  }
  Socket(const Socket&) = delete;
  ~Socket() { close(descriptor); }

  int port() const { return port_; }  // 0 if it was taken
  Destination to(const Socket& other) const { return {descriptor, "127.0.0.1", other.port()}; }

  const int descriptor = socket(AF_INET, SOCK_DGRAM, 0);

 private:
  int port_;
};

// A media port with those that go with it: RTCP one up, column parity two, and row parity four.
struct Ports {
  Ports() {
    while (sockets.empty() || !std::ranges::all_of(sockets, &Socket::port)) {
      sockets.clear();
      const int first = sockets.emplace_back().port();
      for (const int step : {1, 2, 4}) sockets.emplace_back(std::min(first + step, 65535));
    }
  }
  const Socket& operator[](int index) const { return *std::next(sockets.begin(), index); }

  std::list<Socket> sockets;
};

// Does something over and over on a thread of its own, for as long as it lives.
std::jthread repeat(std::function<void()> action, Nanos pause = 3 * kMillisecond) {
  return std::jthread([=](std::stop_token stop) {
    for (; !stop.stop_requested(); sleep_until(now() + pause)) action();
  });
}

void wait_until(const std::function<bool()>& condition) {
  while (!condition()) sleep_until(now() + 2 * kMillisecond);
}

void wait_for_frames(const Receiver& receiver, uint64_t more) {
  const uint64_t count = receiver.counters().frames.received + more;
  wait_until([&] { return receiver.counters().frames.received >= count; });
}

// Reads every byte, as a sink or a preview does.
void look_at(const std::shared_ptr<Frame>& frame) {
  if (!frame) return;
  const auto sum = [](Bytes bytes) { return std::accumulate(bytes.begin(), bytes.end(), size_t{0}); };
  CHECK(sum({frame->planes[0].data, frame->size()}) > 0);
  CHECK(frame->damaged || sum(frame->pictures[0].codestream) > 0);
}

SourceFrame make_frame(int height, int number) {
  const auto samples = std::make_shared<std::vector<uint16_t>>(kWidth * height);
  for (int i = 0; uint16_t& sample : *samples) sample = 64 + (++i % 999 < 300 ? i * number : i) % 800;
  const xs::Plane plane{reinterpret_cast<uint8_t*>(samples->data()), 2 * kWidth};
  return {{plane, plane, plane}, height, {}, samples};
}

struct SendingEnd {
  SendingEnd(const SenderOptions& given, int picture_height, std::shared_ptr<ThreadGroup> threads)
      : options(given), height(picture_height), sender(options, player, threads) {}
  ~SendingEnd() { player.close(); }

  void start() {
    sender.start();
    feeder = repeat([this, number = 0]() mutable { player.push(make_frame(height, ++number)); });
    supervisor = repeat([this, turn = 0]() mutable {
      const SenderCounters counters = sender.counters();
      CHECK(counters.frames <= counters.pictures && sender.output_counters().paths.size() == 2);
      CHECK(counters.frames == 0 || !sender.latest_codestream().empty());
      player.counters();
      player.set_step(8 << turn % 6);
      sender.set_carrier(1, turn % 2);
      sender.report_pictures({Buffer(28), 0});
      if (++turn % 64 == 0) sender.recode(options.coding);
    });
    previewer = repeat([this] { sender.preview(); }, 50 * kMillisecond);
  }

  const SenderOptions options;
  const int height;
  FramePlayer player{{.rate = kRate}};
  Sender sender;
  std::jthread feeder, supervisor, previewer;
};

struct ReceivingEnd {
  ReceivingEnd(const std::array<Ports, 2>& paths, LineSink& sink, std::shared_ptr<ThreadGroup> threads)
      : receiver({.media_sockets = {paths[0][0].descriptor, paths[1][0].descriptor},
                  .parity_sockets = {paths[0][2].descriptor, paths[0][3].descriptor},
                  .sequencer = {.repairs = true},
                  .frames = {},
                  .threads = 2,
                  .asks_for_refresh = true},
                 &sink, threads) {}

  Receiver receiver;
  std::jthread writer = repeat([this] { look_at(receiver.next_frame(kMillisecond)); });
  std::jthread supervisor = repeat(
      [this] {
        const ReceiverCounters counters = receiver.counters();
        CHECK(counters.frames.damaged <= counters.frames.received);
        look_at(counters.latest), look_at(counters.latest_intact);
        receiver.set_clock_offset(0, true);
        receiver.trim();
        receiver.preview();
      },
      40 * kMillisecond);
};

// Two paths with FEC and several coding threads; then each end is replaced while the stream flows.
void check_take_overs(bool temporal) {
  constexpr int kHeight = 768;  // several segments, for the encoder's helpers
  const auto threads = std::make_shared<ThreadGroup>(Placement{});
  const std::jthread watcher = repeat([&] { threads->standing(); });
  const std::array<Ports, 2> paths, other_paths;
  const std::array<Socket, 2> sources;
  const auto options_for = [&](const std::array<Ports, 2>& ports) {
    return SenderOptions{.coding = coding_of(kHeight, 24000, temporal, 3),
                         .packets = {.ssrc = 1, .slice_mode = temporal},
                         .fec = {4, 4},
                         .destinations = {sources[0].to(ports[0][0]), sources[1].to(ports[1][0])},
                         .picture_period = kRate.period(),
                         .pacing_thread = !temporal,
                         .refreshes_on_request = temporal};
  };
  PackedOutput sink(Packing::kV210, "/dev/null");
  const std::jthread sink_watcher = repeat([&] { sink.counters(), sink.wait_for(0, kMillisecond); });

  SendingEnd first_sender(options_for(paths), kHeight, threads),
      second_sender(options_for(paths), kHeight, threads);
  ReceivingEnd first(paths, sink, threads), second(paths, sink, threads), third(other_paths, sink, threads);
  first.receiver.start();
  first_sender.start();
  wait_for_frames(first.receiver, 4);

  first_sender.sender.end_at(now());
  first_sender.sender.join();
  second_sender.sender.number_after(first_sender.sender);
  second_sender.start();
  wait_for_frames(first.receiver, 3);

  const auto hand_over = [](Receiver& from, Receiver& to) {
    const Nanos instant = now() + 20 * kMillisecond;
    to.begin_at(instant);
    from.end_at(instant);
  };
  hand_over(first.receiver, second.receiver);  // on the same sockets
  second.receiver.inherit(first.receiver);
  second.receiver.start();
  wait_for_frames(second.receiver, 3);

  SendingEnd other_sender(options_for(other_paths), kHeight, threads);
  third.receiver.begin_at(kNever);  // stands by for another stream
  third.receiver.start();
  other_sender.start();
  wait_until([&] { return third.receiver.heard() > 0; });
  hand_over(second.receiver, third.receiver);
  second.receiver.join();
  wait_for_frames(third.receiver, 3);
  wait_until([&] { return sink.counters().frames > 0; });
  CHECK(first.receiver.counters().decode.errors + third.receiver.counters().decode.errors == 0);
}

// A pipe of v210, to JPEG XS, into the SDI mapping on ST 2110-20, and back to JPEG XS.
void check_bridges() {
  constexpr int kHeight = 32, kSdiHeight = 48;
  const auto threads = std::make_shared<ThreadGroup>(Placement{});
  const std::array<Socket, 6> sockets;
  const auto sending = [&](Coding coding, int hop) {
    return SenderOptions{.coding = coding,
                         .packets = {},
                         .fec = {},
                         .destinations = {sockets[hop].to(sockets[hop + 1])},
                         .picture_period = kRate.period()};
  };
  const auto receiving = [&](int hop) {
    ReceiverOptions options;
    options.media_sockets = {sockets[hop + 1].descriptor};
    options.frames.deliver = false;
    return options;
  };
  int pipe_ends[2];
  CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, pipe_ends) == 0);
  const Raster raster{PixelFormat::kYCbCr422Depth10, 4 * kWidth, kSdiHeight};
  const SdiRaster sdi{raster.width, raster.height, kRate};

  PackedInput input(pipe_ends[0], {.width = kWidth, .height = kHeight, .rate = kRate}, threads);
  Sender encoder(sending(coding_of(kHeight, 1500, false, 1), 0), input, threads);
  St2110Output carrier_out(raster, sockets[2].to(sockets[3]), 96, 1, kRate.period());
  SdiOutput mapper(sdi, 1, carrier_out);
  Receiver to_sdi(receiving(0), &mapper, threads);
  St2110Input carrier_in(raster, {sockets[3].descriptor}, {});
  SdiInput demapper(sdi, carrier_in);
  Sender from_sdi(sending({}, 4), demapper, threads);
  Receiver decoder(receiving(4), nullptr, threads);
  for (Receiver* receiver : {&decoder, &to_sdi}) receiver->start();
  for (Sender* sender : {&from_sdi, &encoder}) sender->start();
  {
    const Buffer frame(packed_row_bytes(Packing::kV210, kWidth) * kHeight, 0x21);
    const std::jthread camera =
        repeat([&] { CHECK(send(pipe_ends[1], frame.data(), frame.size(), 0) > 0); }, kRate.period());
    bool heard_audio = false;
    wait_until([&] {
      input.outcome(), input.stalls(), carrier_out.counters(), carrier_in.counters(), mapper.counters();
      demapper.counters(), demapper.evidence(), demapper.stream(), demapper.set_boxes({});
      from_sdi.latest_codestream();
      if (const auto latest = to_sdi.counters().latest) {
        mapper.describe({.rate_numerator = kRate.numerator, .channels = 1});
        mapper.add_audio(latest->timestamp, Buffer(30));
      }
      heard_audio |= !demapper.take_audio().empty();
      const FrameCounters frames = decoder.counters().frames;
      return heard_audio && frames.received - frames.damaged >= 5;
    });
  }
  close(pipe_ends[1]);
  encoder.join();  // at the pipe's end
  CHECK(input.outcome().ended && input.outcome().error == 0);
  close(pipe_ends[0]);
}

// The threads of audio and ancillary data, and those between SRT and its lanes, here with no connection.
void check_datagrams() {
  const auto threads = std::make_shared<ThreadGroup>(Placement{});
  const Socket source, target;
  int lane[2];
  CHECK(socketpair(AF_UNIX, SOCK_DGRAM, 0, lane) == 0);
  {
    SrtPump pump({lane[1]});
    Inlet inlet({.sockets = {target.descriptor},
                 .sequencer = {},
                 .keep = true,
                 .forward = {{lane[0], "127.0.0.1", 1}}},
                *threads);
    Outlet outlet({source.to(target)}, *threads);
    const std::jthread feeder = repeat([&, header = RtpHeader{}]() mutable {
      Buffer packet(100);
      ++header.sequence;
      write_rtp(packet.data(), header);
      outlet.add(packet, packet.size(), tai_now() + kMillisecond, 0);
    });
    const std::jthread supervisor =
        repeat([&] { outlet.counters(), inlet.counters(), pump.route(0, 0), pump.use(nullptr); });
    size_t taken = 0;
    wait_until([&] {
      return (taken += inlet.take(kMillisecond).data.size()) >= 50 && pump.counters().unsent >= 50;
    });
  }
  close(lane[0]), close(lane[1]);
}

}  // namespace
}  // namespace gateway

// A receiver takes its turn at a sink under its own mutex, and that mutex again in its turn. Whoever has the
// turn never wants another receiver's mutex, so the two orders cannot meet.
extern "C" [[gnu::visibility("default")]] const char* __tsan_default_suppressions() {
  return "deadlock:gateway::Receiver::in_turn\n";
}

int main() {
  for (const bool temporal : {false, true}) gateway::check_take_overs(temporal);
  gateway::check_bridges();
  gateway::check_datagrams();
}
