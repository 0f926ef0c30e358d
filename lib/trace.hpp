#pragma once

#include <string>
#include <string_view>
#include <vector>

#include <tsvd/lib/block.hpp>

namespace tsvd {

/// One kernel call, transfer, temporary or allocation.
struct Event {
  enum class Kind { call, transfer, temporary, allocation };
  Kind kind = Kind::call;
  std::string_view name;  ///< "gemm", "to_host", ...
  Index rows = 0;         ///< of the result
  Index cols = 0;
  double flops = 0;
  double bytes = 0;  ///< the operands' and the result's, each counted once
  double seconds = 0;
  std::string step = {};  ///< the steps it ran in, outermost first: "LancSVD S5/CGS-CQR2 S1"
};

/// What ran in a context. Off until `start`, and then it costs one test per statement.
class Trace {
 public:
  void start();
  void stop() { on_ = false; }
  bool on() const { return on_; }
  const std::vector<Event>& events() const { return events_; }
  /// Calls, time, flops and transfers by step, as a table.
  std::string table() const;

  /// Calls made while another is open are part of that one, and are not recorded.
  void record(Event event);
  void open_call(int change) { open_calls_ += change; }

 private:
  friend class Steps;
  bool on_ = false;
  int open_calls_ = 0;
  std::vector<Event> events_;
  std::vector<std::string> steps_;
};

/// Labels what follows in the trace, until the next label or the end of the scope: `step("S1"), H = P.t() * Q;`
class Steps {
 public:
  template <class Context>
  Steps(const Context& context, std::string_view algorithm) : trace_(context.active_trace()), algorithm_(algorithm) {
    if (trace_) trace_->steps_.emplace_back(algorithm);
  }
  Steps(const Steps&) = delete;
  Steps& operator=(const Steps&) = delete;
  ~Steps() {
    if (trace_) trace_->steps_.pop_back();
  }
  void operator()(std::string_view step) const {
    if (trace_) trace_->steps_.back().assign(algorithm_).append(" ").append(step);
  }

 private:
  Trace* trace_;
  std::string_view algorithm_;
};

namespace detail {
/// Seconds on a steady clock.
double now();
}  // namespace detail

}  // namespace tsvd
