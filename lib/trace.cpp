#include <tsvd/lib/trace.hpp>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <chrono>

namespace tsvd {
namespace {

/// One row of the table.
struct StepTotals {
  std::string step;
  Index calls = 0;
  Index transfers = 0;
  double seconds = 0;
  double flops = 0;
  double moved = 0;

  void add(const Event& event) {
    seconds += event.seconds;
    flops += event.flops;
    if (event.kind == Event::Kind::transfer) {
      ++transfers;
      moved += event.bytes;
    } else {
      ++calls;
    }
  }
};

}  // namespace

double detail::now() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

void Trace::start() {
  events_.clear();
  open_calls_ = 0;
  on_ = true;
}

void Trace::record(Event event) {
  if (open_calls_ > 0 && event.kind == Event::Kind::call) return;
  if (open_calls_ > 0) event.seconds = 0;
  event.step = fmt::format("{}", fmt::join(steps_, "/"));
  events_.push_back(std::move(event));
}

std::string Trace::table() const {
  std::vector<StepTotals> rows;
  StepTotals total{"total"};
  for (const Event& event : events_) {
    if (event.kind != Event::Kind::call && event.kind != Event::Kind::transfer) continue;
    const auto found = std::ranges::find(rows, event.step, &StepTotals::step);
    StepTotals& row = found != rows.end() ? *found : rows.emplace_back(StepTotals{event.step});
    row.add(event);
    total.add(event);
  }
  rows.push_back(total);
  std::size_t width = 0;
  for (const StepTotals& row : rows) width = std::max(width, row.step.size());
  std::string text = fmt::format("{:{}}  {:>7} {:>9} {:>10} {:>9} {:>11}\n", "step", width, "calls", "seconds", "flops",
                                 "transfers", "bytes moved");
  for (const StepTotals& row : rows)
    text += fmt::format("{:{}}  {:7} {:9.4f} {:10.3e} {:9} {:11.0f}\n", row.step, width, row.calls, row.seconds,
                        row.flops, row.transfers, row.moved);
  return text;
}

}  // namespace tsvd
