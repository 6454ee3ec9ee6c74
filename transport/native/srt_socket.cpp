#include "transport/native/srt_socket.h"

#include <dlfcn.h>
#include <netinet/in.h>

#include <cstddef>
#include <stdexcept>
#include <utility>

namespace transport {
namespace {

static_assert(offsetof(SrtStatistics, round_trip_ms) == 328 &&
              offsetof(SrtStatistics, receive_latency_ms) == 392);

constexpr size_t kMostCallers = 256;
constexpr int kReadable = 1, kFailed = 8;

struct MessageControl {
  int32_t flags = 0, lifetime = -1, in_order = 0, boundary = 0;
  int64_t time_us = 0;
  int32_t sequence = -1, number = -1;
  void* group = nullptr;
  size_t group_size = 0;
};

struct PollEvent {
  int id, events;
};

struct Library {
  void* handle = open();
  bool complete = handle != nullptr;

  template <typename Signature>
  Signature* find(const char* name) {
    void* found = handle ? dlsym(handle, name) : nullptr;
    complete &= found != nullptr;
    return reinterpret_cast<Signature*>(found);
  }

  using Screen = int(void*, int, int, const sockaddr*, const char*);
  using LogHandler = void(void*, int, const char*, int, const char*, const char*);
#define XS_SRT_FUNCTION(name, ...) std::add_pointer_t<__VA_ARGS__> name = find<__VA_ARGS__>("srt_" #name)
  XS_SRT_FUNCTION(startup, int());
  XS_SRT_FUNCTION(setloglevel, void(int));
  XS_SRT_FUNCTION(setloghandler, void(void*, LogHandler*));
  XS_SRT_FUNCTION(getlasterror_str, const char*());
  XS_SRT_FUNCTION(time_now, int64_t());
  XS_SRT_FUNCTION(create_socket, int());
  XS_SRT_FUNCTION(setsockflag, int(int, int, const void*, int));
  XS_SRT_FUNCTION(bind_acquire, int(int, int));
  XS_SRT_FUNCTION(connect, int(int, const sockaddr*, int));
  XS_SRT_FUNCTION(listen, int(int, int));
  XS_SRT_FUNCTION(listen_callback, int(int, Screen*, void*));
  XS_SRT_FUNCTION(accept, int(int, sockaddr*, int*));
  XS_SRT_FUNCTION(getsockstate, int(int));
  XS_SRT_FUNCTION(getrejectreason, int(int));
  XS_SRT_FUNCTION(setrejectreason, int(int, int));
  XS_SRT_FUNCTION(bistats, int(int, SrtStatistics*, int, int));
  XS_SRT_FUNCTION(sendmsg2, int(int, const void*, int, MessageControl*));
  XS_SRT_FUNCTION(recvmsg2, int(int, void*, int, MessageControl*));
  XS_SRT_FUNCTION(epoll_create, int());
  XS_SRT_FUNCTION(epoll_add_usock, int(int, int, const int*));
  XS_SRT_FUNCTION(epoll_uwait, int(int, PollEvent*, int, int64_t));
  XS_SRT_FUNCTION(epoll_release, int(int));
  XS_SRT_FUNCTION(close, int(int));
#undef XS_SRT_FUNCTION

  Library() {
    if (!complete) return;
    // It would print a line for each packet that is too late; its statistics say the same.
    setloglevel(0);
    setloghandler(nullptr, [](void*, int, const char*, int, const char*, const char*) {});
    complete = startup() >= 0;
  }

  static void* open() {
    for (const char* name : {"libsrt-gnutls.so.1.5", "libsrt.so.1.5"}) {
      if (void* found = dlopen(name, RTLD_NOW | RTLD_LOCAL)) return found;
    }
    return nullptr;
  }
};

const Library& srt() {
  static const Library library;
  return library;
}

int checked(int result) {
  if (result < 0) throw std::runtime_error(srt().getlasterror_str());
  return result;
}

int new_socket() {
  if (!srt_is_installed()) throw std::runtime_error("libsrt 1.5 is not installed");
  return checked(srt().create_socket());
}

}  // namespace

bool srt_is_installed() { return srt().complete; }

SrtSocket::SrtSocket() : id_(new_socket()) {}

SrtSocket::~SrtSocket() {
  close();
  if (poller_ >= 0) srt().epoll_release(poller_);
}

void SrtSocket::set_option(int option, Bytes value) {
  checked(srt().setsockflag(id_, option, value.data(), static_cast<int>(value.size())));
}

void SrtSocket::bind(int udp_socket) { checked(srt().bind_acquire(id_, udp_socket)); }

void SrtSocket::connect(const std::string& host, int port) {
  const SocketAddress address(host, port);
  checked(srt().connect(id_, reinterpret_cast<const sockaddr*>(&address.storage),
                        static_cast<int>(address.size)));
}

int SrtSocket::state() const { return srt().getsockstate(id_); }

int SrtSocket::rejection() const { return srt().getrejectreason(id_); }

std::optional<SrtStatistics> SrtSocket::statistics() const {
  SrtStatistics statistics{};
  return srt().bistats(id_, &statistics, 0, 1) == 0 ? std::optional(statistics) : std::nullopt;
}

void SrtSocket::close() {
  if (!closed_.exchange(true)) srt().close(id_);
}

void SrtSocket::listen(const std::string& stream_id) {
  stream_id_ = stream_id;
  checked(srt().listen_callback(id_, &SrtSocket::screen, this));
  checked(srt().listen(id_, 8));
}

// Runs on libsrt's receiving thread, before the passphrase is checked or any buffer is made.
int SrtSocket::screen(void* listener, int id, int, const sockaddr* address, const char* stream_id) {
  auto& self = *static_cast<SrtSocket*>(listener);
  const bool foreign = !self.stream_id_.empty() && self.stream_id_ != (stream_id ? stream_id : "");
  const int rejection = foreign ? kWrongStreamId : self.busy_ ? kBusy : 0;
  sockaddr_storage storage{};
  std::memcpy(&storage, address, address->sa_family == AF_INET6 ? sizeof(sockaddr_in6) : sizeof(sockaddr_in));
  std::lock_guard lock(self.mutex_);
  if (self.callers_.size() == kMostCallers) return -1;
  self.callers_.push_back({id, endpoint_of(storage), rejection});
  if (rejection != 0) srt().setrejectreason(id, rejection);
  return rejection != 0 ? -1 : 0;
}

std::vector<SrtSocket::Caller> SrtSocket::take_callers() {
  std::lock_guard lock(mutex_);
  return std::exchange(callers_, {});
}

int SrtSocket::accept() { return srt().accept(id_, nullptr, nullptr); }

bool SrtSocket::send(Bytes message) const {
  MessageControl control;
  return srt().sendmsg2(id_, message.data(), static_cast<int>(message.size()), &control) > 0;
}

size_t SrtSocket::receive(std::span<uint8_t> room, Nanos& late) const {
  MessageControl control;
  const int size = srt().recvmsg2(id_, room.data(), static_cast<int>(room.size()), &control);
  if (size <= 0) return 0;
  late = (srt().time_now() - control.time_us) * kMicrosecond;
  return size;
}

bool SrtSocket::wait_for_message(Nanos timeout) {
  if (poller_ < 0) {
    const int events = kReadable | kFailed;
    poller_ = srt().epoll_create();
    srt().epoll_add_usock(poller_, id_, &events);
  }
  PollEvent event{};
  return srt().epoll_uwait(poller_, &event, 1, timeout / kMillisecond) >= 0 && !(event.events & kFailed);
}

}  // namespace transport
