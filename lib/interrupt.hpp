// How a front hears Ctrl-C in any phase. Every long loop calls `check_interrupt`, which does nothing unless a front is
// listening. Unlike Options::cancel, an interruption leaves no result.
#pragma once

#include <functional>

#include <tsvd/lib/block.hpp>

namespace tsvd::detail {

/// Runs `work`, and meanwhile calls `listen` on this thread about twenty times a second. If that throws, the work ends
/// on all its threads, and the exception comes out here.
void interruptibly(const std::function<void()>& listen, const std::function<void()>& work);

/// Throws if the work has been interrupted. It costs as much as reading the clock.
void check_interrupt();

/// The same for a loop whose steps may be very short.
inline void check_interrupt_at(Index step) {
  constexpr Index steps_per_check = 256;
  if (step % steps_per_check == 0) check_interrupt();
}

/// The same without waiting for the next turn: for a system call that a signal has cut short, and that will block
/// again.
void check_interrupt_now();

/// For a long call into a library, which checks nothing. It runs on a thread of its own, and if we are interrupted it
/// is left to end there. So `work` must own all that it touches. The process waits for it when it exits.
void run_abandonably(std::function<void()> work);

class Listener;

/// The listener of this thread's work, or null. A thread that helps with that work sets its own to the same.
Listener*& current_listener();

}  // namespace tsvd::detail
