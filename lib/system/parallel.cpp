// OpenMP says how many threads to use, and where, but does not run them. Its regions end in a barrier at which every
// thread spins for the slowest, so a busy or sleeping core stalls each kernel, and GCC's hangs in a forked child.
// Here the caller takes back any part that a helper has not begun.
#include <tsvd/lib/system/parallel.hpp>

#include <omp.h>
#include <sched.h>
#include <unistd.h>

#include <atomic>
#include <memory>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

#include <tsvd/lib/trace.hpp>

namespace tsvd::detail {
namespace {

thread_local bool in_job = false;

/// One part of a job, between a caller and one helper.
struct alignas(128) Desk {
  enum State { empty, offered, taken, closed };
  std::atomic<State> state = empty;
  const std::function<void(Index)>* job = nullptr;
  std::exception_ptr error;

  void post(State next) { state = next, state.notify_one(); }

  /// Runs the part, unless the other side has taken it.
  void attempt(Index part) {
    if (State expected = offered; !state.compare_exchange_strong(expected, taken)) return;
    try {
      (*job)(part);
    } catch (...) {
      error = std::current_exception();
    }
    post(empty);
  }

  /// Waits while the state is `old`, awake for about as long as the serial work between two kernels.
  void wait(State old) const {
    for (const double until = now() + 0.005; state == old;) now() < until ? std::this_thread::yield() : state.wait(old);
  }
};

/// With OMP_PROC_BIND the caller is tied to one place, which a new thread inherits.
void take_place([[maybe_unused]] Index part) {
#ifdef __linux__
  if (omp_get_num_places() == 0) return;
  const int place = static_cast<int>(part % omp_get_num_places());
  std::vector<int> cpus(omp_get_place_num_procs(place));
  omp_get_place_proc_ids(place, cpus.data());
  cpu_set_t set{};
  for (const int cpu : cpus) CPU_SET(cpu, &set);
  sched_setaffinity(0, sizeof set, &set);
#endif
}

void help(const std::shared_ptr<Desk>& desk, Index part) {
  in_job = true, take_place(part);
  for (Desk::State seen; (seen = desk->state) != Desk::closed;)
    seen == Desk::offered ? desk->attempt(part) : desk->wait(seen);
}

void hire(const std::shared_ptr<Desk>& desk, Index part) try {
  std::thread(help, desk, part).detach();
} catch (const std::system_error&) {  // the caller will take that part
}

/// A calling thread's helpers, which leave when it ends. The first desk is its own.
struct Crew {
  pid_t process = getpid();
  bool staffed = true;
  std::vector<std::shared_ptr<Desk>> desks;

  ~Crew() { dismiss(); }

  void dismiss() {
    for (const auto& desk : std::exchange(desks, {})) desk->post(Desk::closed);
  }

  void grow(Index size, bool helped) {
    // Threads do not survive a fork.
    if (process != getpid() || staffed != helped) dismiss(), process = getpid(), staffed = helped;
    for (Index part = std::ssize(desks); part < size; ++part) {
      desks.push_back(std::make_shared<Desk>());
      if (part > 0 && helped) hire(desks.back(), part);
    }
  }
};

}  // namespace

void parallel(Index parts, const std::function<void(Index)>& job) {
  if (parts == 1 || in_job) {
    for (Index part = 0; part < parts; ++part) job(part);
    return;
  }
  thread_local Crew crew;
  crew.grow(parts, !omp_in_parallel());
  const auto& desks = crew.desks;
  in_job = true;
  for (Index part = 0; part < parts; ++part) desks[part]->job = &job, desks[part]->post(Desk::offered);
  for (Index part = 0; part < parts; ++part) desks[part]->attempt(part);
  in_job = false;
  std::exception_ptr first;
  for (Index part = parts - 1; part >= 0; --part) {
    desks[part]->wait(Desk::taken);
    if (desks[part]->error) first = std::exchange(desks[part]->error, nullptr);
  }
  if (first) std::rethrow_exception(first);
}

bool in_parallel() { return in_job; }

int thread_count(int asked) { return asked > 0 ? asked : omp_get_max_threads(); }

}  // namespace tsvd::detail
