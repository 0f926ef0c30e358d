#include <tsvd/lib/interrupt.hpp>

#include <unistd.h>

#include <atomic>
#include <chrono>
#include <future>
#include <thread>
#include <utility>

#include <tsvd/lib/trace.hpp>

namespace tsvd::detail {
namespace {

/// Listening more often would fight Python's other threads for its lock.
constexpr std::chrono::duration<double> listening_interval{0.05};

/// The threads of `run_abandonably`. Libraries free their buffers at exit, which must therefore wait for these.
struct Stragglers {
  ~Stragglers() {
    while (count > 0 && process == getpid()) std::this_thread::sleep_for(listening_interval);
  }

  std::atomic<int> count = 0;
  const pid_t process = getpid();  // a forked child has none of them
};

}  // namespace

class Listener {
 public:
  explicit Listener(const std::function<void()>& listen)
      : listen_(listen), outer_(std::exchange(current_listener(), this)) {}
  ~Listener() { current_listener() = outer_; }
  Listener(const Listener&) = delete;
  Listener& operator=(const Listener&) = delete;

  void check(bool at_once) {
    rethrow_interruption();
    if (std::this_thread::get_id() != owner_ || (!at_once && now() < next_turn_)) return;
    try {
      listen_();
    } catch (...) {
      interruption_ = std::current_exception();
      interrupted_ = true;
      throw;
    }
    next_turn_ = now() + listening_interval.count();
  }

  void rethrow_interruption() const {
    if (interrupted_) std::rethrow_exception(interruption_);
  }

 private:
  const std::function<void()>& listen_;
  Listener* outer_;
  std::thread::id owner_ = std::this_thread::get_id();
  double next_turn_ = now() + listening_interval.count();
  std::exception_ptr interruption_;  // written once, before the flag
  std::atomic<bool> interrupted_ = false;
};

Listener*& current_listener() {
  thread_local Listener* listener = nullptr;
  return listener;
}

void interruptibly(const std::function<void()>& listen, const std::function<void()>& work) {
  Listener listener(listen);
  try {
    work();
  } catch (...) {
    listener.rethrow_interruption();  // on its way through a C library it may have become another error
    throw;
  }
  listener.rethrow_interruption();
}

void check_interrupt() {
  if (Listener* const listener = current_listener()) listener->check(/*at_once=*/false);
}

void check_interrupt_now() {
  if (Listener* const listener = current_listener()) listener->check(/*at_once=*/true);
}

void run_abandonably(std::function<void()> work) {
  static Stragglers stragglers;
  std::promise<void> promise;
  std::future<void> done = promise.get_future();
  std::thread thread([work = std::move(work), promise = std::move(promise)]() mutable {
    try {
      std::exchange(work, nullptr)();
      promise.set_value();
    } catch (...) {
      promise.set_exception(std::current_exception());
    }
    --stragglers.count;
  });
  ++stragglers.count;
  try {
    while (done.wait_for(listening_interval) == std::future_status::timeout) check_interrupt();
  } catch (...) {
    thread.detach();
    throw;
  }
  thread.join();
  done.get();
}

}  // namespace tsvd::detail
