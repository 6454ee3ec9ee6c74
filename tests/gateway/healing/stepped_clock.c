// Preloaded into a process, this shifts its system clock, and the kernel's stamps on its datagrams, by the
// nanoseconds in the file that STEPPED_CLOCK names. The host's own clock is left alone.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <time.h>

#define REAL(name)               \
  static __typeof__(name)* real; \
  if (!real) real = dlsym(RTLD_NEXT, #name)

static const volatile int64_t* offset;

__attribute__((constructor)) static void map_offset(void) {
  offset = mmap(NULL, sizeof *offset, PROT_READ, MAP_SHARED, open(getenv("STEPPED_CLOCK"), O_RDONLY), 0);
}

static void shift(struct timespec* time) {
  const int64_t nanoseconds = time->tv_sec * 1000000000 + time->tv_nsec + (offset ? *offset : 0);
  *time = (struct timespec){nanoseconds / 1000000000, nanoseconds % 1000000000};
}

static void shift_stamp(struct msghdr* message) {
  for (struct cmsghdr* control = CMSG_FIRSTHDR(message); control; control = CMSG_NXTHDR(message, control)) {
    if (control->cmsg_level == SOL_SOCKET && control->cmsg_type == SCM_TIMESTAMPNS)
      shift((struct timespec*)CMSG_DATA(control));
  }
}

int clock_gettime(clockid_t clock, struct timespec* time) {
  REAL(clock_gettime);
  const int result = real(clock, time);
  if (clock == CLOCK_REALTIME || clock == CLOCK_TAI) shift(time);
  return result;
}

ssize_t recvmsg(int socket, struct msghdr* message, int flags) {
  REAL(recvmsg);
  const ssize_t size = real(socket, message, flags);
  if (size >= 0) shift_stamp(message);
  return size;
}

int recvmmsg(int socket, struct mmsghdr* messages, unsigned most, int flags, struct timespec* timeout) {
  REAL(recvmmsg);
  const int count = real(socket, messages, most, flags, timeout);
  for (int i = 0; i < count; ++i) shift_stamp(&messages[i].msg_hdr);
  return count;
}
