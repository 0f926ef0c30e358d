#include <tsvd/io/budget.hpp>

#include <tsvd/algorithms/solver/policy.hpp>
#include <tsvd/algorithms/solver/workspace.hpp>
#include <tsvd/lib/input/columns.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

/// The bytes of a file's matrix, in the forms that it takes on its way to a kernel.
struct Footprint {
  double entry;   ///< with its index
  double whole;   ///< this rank's rows
  double copies;  ///< of a tile or of the whole that are held at once
  double fixed;   ///< whatever the tiles' size
};

template <Scalar T>
Footprint footprint(const RowFile& S, const FileJob& job, Index first, Index last) {
  constexpr double sparse_row = 12;  // its offset, and its length and place in a packed tile
  constexpr double buffers_and_stack = 6e6;
  const double entry = sizeof(T) + (S.sparse() ? sizeof(std::int32_t) : 0);
  const auto entries = static_cast<double>(S.entries_before(last) - S.entries_before(first));
  const auto columns_of_A = static_cast<double>(S.transposed != job.transpose ? S.rows : S.cols);
  return {.entry = entry,
          .whole = entry * entries + (S.sparse() ? sparse_row * static_cast<double>(last - first) : 0),
          .copies = 1.0 + (S.sparse() ? 1 : 0) + (job.center ? 1 : 0),  // as read, packed and centred
          .fixed = bytes_of<Index>(S.offsets.size()) + (job.center ? centring_bytes_per_column * columns_of_A : 0) +
                   buffers_and_stack};
}

/// A dense tile is best used while it is still in cache. A sparse one must be large enough to pay for its panels.
template <Scalar T>
double best_tile_bytes(const RowFile& S) {
  constexpr double sparse_tile = 4e6;
  constexpr Index sparse_bytes_per_column = 1000;
  constexpr double dense_tile = 1.5e6;
  constexpr Index fewest_dense_rows = 30;
  return S.sparse() ? std::max(sparse_tile, bytes_of<char>(S.cols, sparse_bytes_per_column))
                    : std::max(dense_tile, bytes_of<T>(S.cols, fewest_dense_rows));
}

double bytes_of_text(const std::vector<std::string>& cells) {
  constexpr std::size_t in_place = 16;  // what a string holds itself, and about what malloc adds to a longer one
  double bytes = bytes_of<std::string>(cells.size());
  for (const std::string& cell : cells)
    if (cell.capacity() >= in_place) bytes += bytes_of<char>(cell.capacity() + in_place);  // on the heap
  return bytes;
}

/// Bytes for the bases, the result and the kernels' panels of one rank, for a matrix whose long side is m.
double bytes_of_solve(Index m, Index n, Index scalar_bytes, const Job& job) {
  // The operator does not exist yet, so this takes one that is large and wants the widest block that a CPU uses.
  constexpr Index long_row = 1000;
  constexpr Index widest_block = 8;
  const Shape shape{.m = m, .n = n, .entries = m * long_row, .block = widest_block, .scalar_bytes = scalar_bytes};
  const Request request(shape, job.rank_for(m, n), job.options, /*with_u=*/!job.options.values_only);
  Workspace workspace = workspace_of(request, first_iteration(request));
  workspace.long_side += job.center ? 2 : 0;  // the vector of ones, and a product
  // Each thread has three panels of up to 16 doubles in a row, and all but one their own sum for the result.
  constexpr Index panels = 48;
  const Index threads = thread_count(job.options.threads);
  const double kernels = bytes_of<double>(n, panels * threads + request.rank.k * (threads - 1));
  return workspace.bytes(m / job.rank_count(), n, scalar_bytes) + workspace.host_bytes + kernels;
}

}  // namespace

double bytes_of_labels(const Labels& labels) {
  double bytes = bytes_of_text(labels.row_names) + bytes_of_text(labels.col_names);
  for (const Annotations* side : {&labels.of_rows, &labels.of_cols})
    for (const TextColumn& column : side->text) bytes += bytes_of_text(column.cells);
  return bytes;
}

template <Scalar T>
RowTiles<T> stream(const RowFile& S, FileJob& job) {
  const bool flips = S.transposed != job.transpose;
  check_options(flips ? S.cols : S.rows, flips ? S.rows : S.cols, job.rank_for(S.rows, S.cols), job.options);
  const Index rank = job.ranks ? job.ranks->rank : 0;
  const Index first = S.share(rank, job.rank_count());
  const Index last = S.share(rank + 1, job.rank_count());
  const Footprint needs = footprint<T>(S, job, first, last);

  constexpr double smallest_tile = 1e6;
  const double least = needs.copies * std::max(smallest_tile, needs.entry * static_cast<double>(S.cols));
  const auto spare_bytes = [&] { return job.memory - needs.fixed - bytes_of_solve(S.rows, S.cols, sizeof(T), job); };
  job.options.threads = thread_count(job.options.threads);
  while (job.options.threads > 1 && spare_bytes() < least) --job.options.threads;  // each has panels of its own
  const int threads = job.options.threads;
  const double spare = spare_bytes();
  if (spare < least)
    fail<TooLarge>(
        "the memory budget is {} short: the basis, the result and one tile need {} beside the program's own {}",
        format_bytes(least - spare), format_bytes(job.memory - spare + least), format_bytes(resident_memory()));
  if (job.may_hold_whole && needs.copies * needs.whole <= spare) {
    job.memory -= needs.fixed + needs.copies * needs.whole;
    return tile_rows<T>(S, first, last, std::numeric_limits<double>::infinity(), threads);
  }

  // Streamed tiles are not packed, but a centred one is made anew while the last is still held.
  constexpr double row_overhead = 1.25;
  constexpr double huge_page = 2e6;  // which a tile's buffer is rounded up to
  const double overhead = job.center ? 2 * needs.copies : row_overhead;
  const double room = spare / overhead;
  const Index lanes = job.device != "cuda" && room >= threads * (least + huge_page) ? threads : 1;
  const double share = room / static_cast<double>(lanes);
  const double best = best_tile_bytes<T>(S) * (lanes == 1 ? threads : 1);
  const double tile = std::min(best, std::max(share / 2, share - huge_page));
  job.memory -= needs.fixed + tile * static_cast<double>(lanes) * overhead;
  RowTiles<T> tiles = tile_rows<T>(S, first, last, tile, threads);
  tiles.lanes = lanes;
  return tiles;
}

template RowTiles<float> stream(const RowFile&, FileJob&);
template RowTiles<double> stream(const RowFile&, FileJob&);

}  // namespace tsvd::detail
