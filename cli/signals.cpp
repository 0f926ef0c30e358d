#include "signals.hpp"

#include <array>
#include <atomic>
#include <csignal>

namespace tsvd::cli {
namespace {

/// What a terminal, a user, a timer or a batch system may send.
constexpr std::array ending_signals{SIGHUP,  SIGINT,  SIGQUIT, SIGTERM,   SIGUSR1,
                                    SIGUSR2, SIGALRM, SIGXCPU, SIGVTALRM, SIGPROF};

std::atomic<int> noted_signal = 0;

void note_signal(int signal) { noted_signal = signal; }

}  // namespace

DeferredSignals::DeferredSignals() {
  for (const int signal : ending_signals) {
    struct sigaction action {};
    sigaction(signal, nullptr, &action);
    if (action.sa_handler != SIG_DFL) continue;  // it is ignored, as under nohup, or has a handler already
    action.sa_handler = note_signal;
    action.sa_flags = SA_RESTART;
    sigaction(signal, &action, nullptr);
    deferred_.push_back(signal);
  }
}

DeferredSignals::~DeferredSignals() {
  for (const int signal : deferred_) std::signal(signal, SIG_DFL);
  if (one_has_come()) std::raise(noted_signal);
}

bool DeferredSignals::one_has_come() { return noted_signal != 0; }

}  // namespace tsvd::cli
