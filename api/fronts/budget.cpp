#include <tsvd/api/fronts/budget.hpp>

#include <optional>

#include <tsvd/algorithms/solver/plan.hpp>
#include <tsvd/lib/io/text.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {

double workspace(Index m, Index n, Index parts, std::size_t scalar_bytes, const Job& job) {
  const Plan plan({m, n, m * 1000, 8, 0, 0}, job.rank, job.options);
  const auto [long_vectors, short_vectors] =
      plan.vectors(job.options.method == Method::automatic ? Method::gram : job.options.method);
  const Index threads = thread_count(job.options.threads);
  return flops(m / parts, long_vectors + (job.center ? 2 : 0), static_cast<Index>(scalar_bytes)) +
         flops(n, short_vectors + 48 * threads + job.rank.k * (threads - 1), 8);
}

template <Scalar T>
RowTiles<T> stream(const RowFile& S, Job& job, bool to_gpu) {
  double& budget = job.memory;
  const Index rank = job.ranks ? job.ranks->rank : 0, size = job.ranks ? job.ranks->size : 1;
  const Index first = S.share(rank, size), last = S.share(rank + 1, size);
  // Packing makes a second copy, and centring a third.
  const double copies = 1 + (S.sparse() ? 1 : 0) + (job.center || job.scale ? 1 : 0),
               entry = sizeof(T) + (S.sparse() ? 4 : 0);
  const double whole = entry * static_cast<double>(S.entries_before(last) - S.entries_before(first)) +
                       flops(S.sparse() ? 12 : 0, last - first, 1);
  const double held = flops(8, S.offsets.size(), 1) +
                      flops(job.center || job.scale ? 160 : 0, S.transposed != job.transpose ? S.rows : S.cols, 1) +
                      6e6;
  const double spare = budget - held - workspace(S.rows, S.cols, size, sizeof(T), job),
               least = copies * std::max(1e6, entry * static_cast<double>(S.cols));
  if (spare < least)
    fail<TooLarge>(
        "the memory budget is {} short: the basis, the result and one tile need {} beside the program's own {}",
        format_bytes(least - spare), format_bytes(budget - spare + least), format_bytes(resident_memory()));
  const int threads = thread_count(job.options.threads);
  if (copies * whole <= spare) return budget -= held + copies * whole, tile_rows<T>(S, first, last, 1e18, threads);
  // A dense tile is best used while it is still in cache. A sparse one must be large enough to pay for its panels.
  const double best =
      S.sparse() ? std::max(4e6, flops(S.cols, 1000, 1)) : std::max(1.5e6, flops(S.cols, 30, sizeof(T)));
  const double room = spare / (job.center || job.scale ? 2 * copies : 1.25);  // these tiles are not packed
  const Index lanes = !to_gpu && room >= threads * (least + 2e6) ? threads : 1;
  // A buffer is rounded up to whole huge pages.
  const double share = room / static_cast<double>(lanes), most = std::max(share / 2, share - 2e6);
  const double tile = std::min(lanes == 1 ? best * threads : best, most);
  budget -= held + tile * static_cast<double>(lanes) * spare / room;
  RowTiles<T> stack = tile_rows<T>(S, first, last, tile, threads);
  return stack.lanes = lanes, stack;
}

double parse_size(const std::string& text) {
  const std::size_t digits = std::min(text.find_last_of("0123456789.") + 1, text.size());
  const std::string unit = lowercase(trim(std::string_view(text).substr(digits)));
  const std::size_t power = unit.empty() || unit == "b" ? 0 : std::string_view("bkmgt").find(unit[0]);
  const std::string rest = unit.empty() ? "" : unit.substr(1);
  const std::optional<double> number = to_number(std::string_view(text).substr(0, digits));
  require(
      number && *number > 0 && std::isfinite(*number) && power <= 4 && (rest.empty() || rest == "b" || rest == "ib"),
      "'{}' is no size; write one like 512M or 2GB", text);
  return *number * std::pow(rest == "ib" ? 1024 : 1000, power);
}

template RowTiles<float> stream(const RowFile&, Job&, bool);
template RowTiles<double> stream(const RowFile&, Job&, bool);

}  // namespace tsvd::detail
