// Keeps the signals that end a process from leaving its files half written. ctrl_c.hpp has what cancels a solve.
#pragma once

#include <vector>

namespace tsvd::cli {

/// While this lasts, a signal that would end the process is only noted. The work hears of it at its next check for an
/// interruption, and removes its drafts as it unwinds. The destructor then lets the signal end the process.
class DeferredSignals {
 public:
  DeferredSignals();
  DeferredSignals(const DeferredSignals&) = delete;
  DeferredSignals& operator=(const DeferredSignals&) = delete;
  ~DeferredSignals();

  static bool one_has_come();

 private:
  std::vector<int> deferred_;
};

}  // namespace tsvd::cli
