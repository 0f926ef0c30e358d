#include <tsvd/lib/io/hdf5/rehearsal.hpp>

#include <sys/resource.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cmath>
#include <csignal>

namespace tsvd::detail {
namespace {

constexpr std::array signs_of_failure{SIGSEGV, SIGBUS, SIGFPE, SIGABRT, SIGPROF};

[[noreturn]] void rehearse(const std::function<void()>& work, unsigned seconds) {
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

}  // namespace

bool survives_rehearsal(const std::function<void()>& work, double seconds) {
  const pid_t copy = _Fork();  // fork would run other libraries' handlers, and OpenBLAS's stops its threads
  if (copy == 0) rehearse(work, static_cast<unsigned>(std::ceil(seconds)));
  int status = 0;
  while (copy > 0 && waitpid(copy, &status, 0) < 0 && errno == EINTR) continue;
  return !WIFSIGNALED(status) || std::ranges::count(signs_of_failure, WTERMSIG(status)) == 0;
}

}  // namespace tsvd::detail
