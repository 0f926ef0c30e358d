#include <tsvd/lib/trace.hpp>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <chrono>

namespace tsvd {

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
  struct Row {
    std::string step;
    Index calls = 0, transfers = 0;
    double seconds = 0, flops = 0, moved = 0;
  };
  std::vector<Row> rows;
  Row total{"total"};
  for (const Event& event : events_) {
    const bool transfer = event.kind == Event::Kind::transfer;
    if (!transfer && event.kind != Event::Kind::call) continue;
    auto found = std::find_if(rows.begin(), rows.end(), [&](const Row& row) { return row.step == event.step; });
    for (Row* row : {found == rows.end() ? &rows.emplace_back(Row{event.step}) : &*found, &total}) {
      ++(transfer ? row->transfers : row->calls);
      row->seconds += event.seconds;
      row->flops += event.flops;
      row->moved += transfer ? event.bytes : 0;
    }
  }
  rows.push_back(total);
  std::size_t width = 0;
  for (const Row& row : rows) width = std::max(width, row.step.size());
  std::string text = fmt::format("{:{}}  {:>7} {:>9} {:>10} {:>9} {:>11}\n", "step", width, "calls", "seconds", "flops",
                                 "transfers", "bytes moved");
  for (const Row& row : rows)
    text += fmt::format("{:{}}  {:7} {:9.4f} {:10.3e} {:9} {:11.0f}\n", row.step, width, row.calls, row.seconds,
                        row.flops, row.transfers, row.moved);
  return text;
}

}  // namespace tsvd
