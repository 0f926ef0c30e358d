// Python's global interpreter lock, the GIL. A solve runs without it, and takes it for each call into Python.
//
// A daemon thread may still be solving when the interpreter ends, which brings two dangers. Before 3.14, Python ends a
// thread that then asks for the GIL by pthread_exit, whose unwinding aborts the process in C++; so that thread sleeps
// for good instead. And the BLAS frees its buffers at exit; so the exit first stops the solves that are computing.
#pragma once

#include <nanobind/nanobind.h>
#include <pthread.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <optional>
#include <stdexcept>
#include <thread>
#include <utility>

#include <tsvd/lib/interrupt.hpp>

namespace tsvd::python {

namespace nb = nanobind;

inline std::atomic<int> threads_computing = 0;
inline std::atomic<bool> interpreter_has_ended = false;
inline thread_local PyThreadState* released_state = nullptr;  ///< null while this thread holds the GIL

/// Makes a call that may wait for the GIL. It never returns if Python ends this thread meanwhile.
template <class Call>
auto or_sleep_for_good(const Call& call) try {
  return call();
} catch (const std::exception&) {
  throw;
} catch (...) {  // pthread_exit's unwinding
  while (true) pause();
}

inline void release_gil() {
  ++threads_computing;
  released_state = PyEval_SaveThread();
}

inline void take_gil() {
  --threads_computing;
  or_sleep_for_good([] { PyEval_RestoreThread(std::exchange(released_state, nullptr)); });
}

template <auto begin, auto end>
struct Scope {
  Scope() { begin(); }
  ~Scope() { end(); }
  Scope(const Scope&) = delete;
  Scope& operator=(const Scope&) = delete;
};

/// Calls into Python from the work of `without_gil`, on that work's own thread. Such calls may nest, since any of
/// them may listen for Ctrl-C.
template <class Call>
auto with_gil(const Call& call) {
  if (released_state == nullptr) return call();
  const Scope<take_gil, release_gil> held;
  return or_sleep_for_good(call);
}

inline bool on_main_thread() {
  const nb::module_ threading = nb::module_::import_("threading");
  return threading.attr("current_thread")().is(threading.attr("main_thread")());
}

/// Runs the work while other threads run Python. What a signal's handler raises, as for Ctrl-C, comes out here.
template <class Work>
auto without_gil(const Work& work) {
  // Only the main thread handles signals. Another must not ask for the GIL here, in the middle of a parallel loop.
  const bool handles_signals = or_sleep_for_good(on_main_thread);
  const auto listen = [handles_signals] {
    if (interpreter_has_ended) throw std::runtime_error("the interpreter has ended");
    if (!handles_signals) return;
    with_gil([] {
      if (PyErr_CheckSignals() != 0) throw nb::python_error();
    });
  };
  std::optional<decltype(work())> result;
  const Scope<release_gil, take_gil> released;
  detail::interruptibly(listen, [&] { result.emplace(work()); });
  return std::move(*result);
}

/// To be called once, by the module's import.
inline void stop_solves_at_exit() {
  nb::set_leak_warnings(false);  // a thread that sleeps for good keeps its references
  pthread_atfork(nullptr, nullptr, [] { threads_computing = 0; });
  Py_AtExit([] {
    interpreter_has_ended = true;
    while (threads_computing > 0) std::this_thread::sleep_for(std::chrono::milliseconds(1));
  });
}

}  // namespace tsvd::python
