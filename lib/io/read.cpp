// Reads a whole file into memory.
#include <tsvd/lib/io/read.hpp>

#include <tsvd/lib/io/coordinates.hpp>
#include <tsvd/lib/io/npz.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd {
namespace detail {
namespace {

/// Collects an unknown count of numbers. It grows by adding a chunk, so nothing is copied until the end.
class ChunkedArray {
 public:
  void push_back(double x) {
    if (chunks_.empty() || used_in_last_ == chunks_.back().size()) add_chunk();
    chunks_.back()[used_in_last_] = x;
    ++used_in_last_;
    ++size_;
  }

  /// A copy in one piece.
  Array<double> joined() const {
    Array<double> all(size_);
    Index done = 0;
    for (const Array<double>& chunk : chunks_) {
      const Index count = std::min(chunk.size(), size_ - done);
      std::copy_n(chunk.data(), count, all.data() + done);
      done += count;
    }
    return all;
  }

 private:
  /// Each chunk doubles the capacity, so that there are few. The cap limits what the last one may waste.
  void add_chunk() {
    constexpr Index smallest = 1 << 10;
    constexpr Index largest = 1 << 22;
    require_memory(2 * bytes_of<double>(size_), "the rest of this file");  // the new chunk, and the joined copy
    chunks_.emplace_back(std::clamp(size_, smallest, largest));
    used_in_last_ = 0;
  }

  std::vector<Array<double>> chunks_;
  Index used_in_last_ = 0;
  Index size_ = 0;
};

Loaded read_table(Source& source) {
  ChunkedArray numbers;
  Index cols = 0;
  Labels labels = parse_table(source, [&](std::span<const double> row) {
    cols = std::ssize(row);
    for (const double x : row) numbers.push_back(x);
  });
  const Array<double> values = numbers.joined();
  return {std::move(labels), own_dense(values.size() / cols, cols, values)};
}

bool fits_32_bits(const MarketHeader& header) {
  return std::max({header.rows, header.cols, header.most_entries()}) <= std::numeric_limits<std::int32_t>::max();
}

Input<double> read_market(Source& source, int threads) {
  // Only the header tells which of the two is used.
  Coordinates<std::int32_t> narrow;
  Coordinates<std::int64_t> wide;
  const auto collect = [&](const MarketHeader& header, std::span<const Entry> entries) {
    if (fits_32_bits(header))
      narrow.add(header, entries);
    else
      wide.add(header, entries);
  };
  const MarketHeader header = parse_market(source, threads, collect);
  return fits_32_bits(header) ? narrow.finish(header) : wide.finish(header);
}

}  // namespace

Loaded read_whole(Format format, Source& source, const ReadOptions& options) {
  if (format == Format::table) return read_table(source);
  if (format == Format::market) return {Labels{}, read_market(source, thread_count(options.threads))};
  if (format == Format::mat) return {Labels{}, read_mat(source, options.variable, available_memory())};
  if (format == Format::npy) return {Labels{}, read_npy(source)};
  return {Labels{}, read_npz(source, options.variable)};
}

}  // namespace detail

Loaded read(const std::string& path, const ReadOptions& options) {
  Loaded loaded;
  detail::locate_in_file(path, options, [&](detail::Format format, detail::Source& bytes) {
    loaded = detail::read_whole(format, bytes, options);
  });
  return loaded;
}

}  // namespace tsvd
