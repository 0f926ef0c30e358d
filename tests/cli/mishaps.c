// Preloaded into the command by test_outputs.py, to have something happen at an exact step of writing a file.
//
//   NO_NAMELESS_FILES   if set, O_TMPFILE is refused, as it is by NFS
//   SIGNAL, AT_STEP     that signal comes before that call, counting from 1 those that write, link, rename or remove
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdlib.h>
#include <unistd.h>

#define REAL(function) ((__typeof__(&function))dlsym(RTLD_NEXT, #function))

static void step(void) {
  static int steps = 0;
  const char* const chosen = getenv("AT_STEP");
  if (chosen && ++steps == atoi(chosen)) raise(atoi(getenv("SIGNAL")));
}

int open(const char* path, int flags, ...) {
  const int nameless = (flags & O_TMPFILE) == O_TMPFILE;
  if (nameless && getenv("NO_NAMELESS_FILES")) {
    errno = EOPNOTSUPP;
    return -1;
  }
  va_list rest;
  va_start(rest, flags);
  const int mode = nameless || (flags & O_CREAT) ? va_arg(rest, int) : 0;
  va_end(rest);
  return REAL(open)(path, flags, mode);
}

ssize_t pwrite(int descriptor, const void* bytes, size_t count, off_t offset) {
  step();
  return REAL(pwrite)(descriptor, bytes, count, offset);
}

int linkat(int from_folder, const char* from, int to_folder, const char* to, int flags) {
  step();
  return REAL(linkat)(from_folder, from, to_folder, to, flags);
}

int rename(const char* from, const char* to) {
  step();
  return REAL(rename)(from, to);
}

int unlink(const char* path) {
  step();
  return REAL(unlink)(path);
}
