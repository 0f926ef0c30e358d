// A thread pool. OpenMP says how many threads to use, and where, but does not run them: its regions end in a barrier at
// which every thread spins for the slowest, so a busy or sleeping core stalls each kernel, and GCC's OpenMP hangs in a
// forked child. Here the caller takes back any part that a worker has not begun.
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

using Job = std::function<void(Index)>;

thread_local bool in_job = false;

/// How long a waiting thread stays awake: about as long as the serial work between two kernels.
constexpr double spin_seconds = 0.005;

/// Two cache lines, so that threads that poll different slots never contend.
constexpr std::size_t slot_alignment = 128;

/// Hands one part of each job from the calling thread to one worker. Whichever of the two claims the part runs it.
///
///     empty -> offered -> running -> empty -> ... -> closed
class alignas(slot_alignment) TaskSlot {
 public:
  explicit TaskSlot(Index part) : part_(part) {}

  void offer(const Job& job) {
    job_ = &job;
    listener_ = current_listener();
    publish(State::offered);
  }

  /// Runs the part on offer, unless the other thread has claimed it.
  void try_run() {
    State expected = State::offered;
    if (!state_.compare_exchange_strong(expected, State::running)) return;
    current_listener() = listener_;
    try {
      (*job_)(part_);
    } catch (...) {
      error_ = std::current_exception();
    }
    publish(State::empty);
  }

  /// Waits for a part that has been claimed, and returns its exception if it threw.
  std::exception_ptr finish() {
    wait_while(State::running);
    if (!error_) return nullptr;
    return std::exchange(error_, nullptr);
  }

  /// The worker's loop: runs what is offered until the slot is closed.
  void serve() {
    for (State seen = state_; seen != State::closed; seen = state_) {
      if (seen == State::offered)
        try_run();
      else
        wait_while(seen);
    }
  }

  void close() { publish(State::closed); }

 private:
  enum class State { empty, offered, running, closed };

  void publish(State next) {
    state_ = next;
    state_.notify_one();
  }

  void wait_while(State old) const {
    const double sleep_at = now() + spin_seconds;
    while (state_ == old) {
      if (now() < sleep_at)
        std::this_thread::yield();
      else
        state_.wait(old);
    }
  }

  std::atomic<State> state_ = State::empty;
  Index part_;
  const Job* job_ = nullptr;
  Listener* listener_ = nullptr;  // the caller's
  std::exception_ptr error_;
};

/// Moves this thread to its own OpenMP place. With OMP_PROC_BIND it would otherwise inherit the caller's.
void bind_to_place([[maybe_unused]] Index part) {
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

void run_worker(const std::shared_ptr<TaskSlot>& slot, Index part) {
  in_job = true;
  bind_to_place(part);
  slot->serve();
}

/// A worker shares its slot's ownership, so nobody has to join it.
void start_worker(const std::shared_ptr<TaskSlot>& slot, Index part) {
  try {
    std::thread(run_worker, slot, part).detach();
  } catch (const std::system_error&) {
    // The system has no thread to give. The caller then runs this slot's parts itself.
  }
}

/// The workers of one calling thread, which end when it does. Slot p carries part p, and slot 0 has no worker.
class ThreadPool {
 public:
  ~ThreadPool() { stop_workers(); }

  void run(Index parts, const Job& job) {
    reserve(parts);
    in_job = true;
    for (Index part = 0; part < parts; ++part) slots_[part]->offer(job);
    for (Index part = 0; part < parts; ++part) slots_[part]->try_run();
    in_job = false;
    std::exception_ptr first_error;
    for (Index part = parts - 1; part >= 0; --part) {
      const std::exception_ptr error = slots_[part]->finish();
      if (error) first_error = error;
    }
    if (first_error) std::rethrow_exception(first_error);
  }

 private:
  using Slots = std::vector<std::shared_ptr<TaskSlot>>;

  /// Makes sure that there are that many slots. Inside an OpenMP region the cores are taken, so they get no workers.
  void reserve(Index parts) {
    const bool wants_workers = !omp_in_parallel();
    const bool forked = process_ != getpid();  // threads do not survive a fork
    if (forked || has_workers_ != wants_workers) {
      stop_workers();
      process_ = getpid();
      has_workers_ = wants_workers;
    }
    for (Index part = std::ssize(slots_); part < parts; ++part) {
      slots_.push_back(std::make_shared<TaskSlot>(part));
      if (part > 0 && has_workers_) start_worker(slots_.back(), part);
    }
  }

  void stop_workers() {
    for (const auto& slot : slots_) slot->close();
    slots_ = Slots();
  }

  pid_t process_ = getpid();
  bool has_workers_ = true;
  Slots slots_;
};

}  // namespace

void parallel(Index parts, const Job& job) {
  if (parts == 1 || in_job) {
    for (Index part = 0; part < parts; ++part) job(part);
    return;
  }
  thread_local ThreadPool pool;
  pool.run(parts, job);
}

bool in_parallel() { return in_job; }

}  // namespace tsvd::detail
