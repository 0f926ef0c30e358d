#include <tsvd/io/formats/hdf5/rehearsal.hpp>

#include <sys/resource.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cmath>
#include <csignal>

#include <tsvd/lib/interrupt.hpp>

namespace tsvd::detail {
namespace {

constexpr std::array signs_of_failure{SIGSEGV, SIGBUS, SIGFPE, SIGABRT, SIGPROF};

[[noreturn]] void rehearse(const std::function<void()>& work, unsigned seconds) {
  current_listener() = nullptr;
  close(STDERR_FILENO);
  const rlimit no_core_file{0, 0};
  setrlimit(RLIMIT_CORE, &no_core_file);
  for (const int sign : signs_of_failure) std::signal(sign, SIG_DFL);
  const itimerval processor_time{.it_interval = {}, .it_value = {.tv_sec = seconds, .tv_usec = 0}};
  setitimer(ITIMER_PROF, &processor_time, nullptr);

  // Another thread may have held a lock at the fork. The copy then waits in vain, and ends without a verdict.
  constexpr unsigned patience = 10;
  std::signal(SIGALRM, SIG_DFL);
  alarm(patience * seconds);
  try {
    work();
  } catch (...) {
    _exit(1);
  }
  _exit(0);
}

/// fork runs other libraries' handlers, and an OpenBLAS on pthreads then stops its threads. _Fork does not.
pid_t copy_process() {
#if defined(__GLIBC__) && __GLIBC_MINOR__ >= 34
  return _Fork();
#else
  return fork();
#endif
}

/// How the copy ended. An interruption ends it too.
int wait_for(pid_t copy) try {
  int status = 0;
  while (waitpid(copy, &status, 0) < 0 && errno == EINTR) check_interrupt_now();
  return status;
} catch (...) {
  kill(copy, SIGKILL);
  waitpid(copy, nullptr, 0);
  throw;
}

}  // namespace

bool survives_rehearsal(const std::function<void()>& work, double seconds) {
  const pid_t copy = copy_process();
  if (copy == 0) rehearse(work, static_cast<unsigned>(std::ceil(seconds)));
  const int status = copy > 0 ? wait_for(copy) : 0;
  return !WIFSIGNALED(status) || std::ranges::count(signs_of_failure, WTERMSIG(status)) == 0;
}

}  // namespace tsvd::detail
