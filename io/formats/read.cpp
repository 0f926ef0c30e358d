// Reads a whole file into memory.
#include <tsvd/io/formats/read.hpp>

#include <tsvd/io/formats/cell_ranger.hpp>
#include <tsvd/io/formats/coordinates.hpp>
#include <tsvd/io/formats/hdf5/h5ad.hpp>
#include <tsvd/io/formats/npz.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd {
namespace detail {
namespace {

/// Collects an unknown count of items. It grows by adding a chunk, so nothing is copied until the end.
template <class Item>
class ChunkedArray {
 public:
  void push_back(const Item& item) {
    if (chunks_.empty() || used_in_last_ == chunks_.back().size()) add_chunk();
    chunks_.back()[used_in_last_] = item;
    ++used_in_last_;
    ++size_;
  }

  Index size() const { return size_; }

  template <class Visit>
  void for_each(const Visit& visit) const {
    for (const Array<Item>& chunk : chunks_) {
      check_interrupt();
      std::for_each_n(chunk.begin(), &chunk == &chunks_.back() ? used_in_last_ : chunk.size(), visit);
    }
  }

 private:
  /// Each chunk doubles the capacity, so that there are few. The cap limits what the last one may waste.
  void add_chunk() {
    constexpr Index smallest = 1 << 10;
    constexpr Index largest = 1 << 22;
    require_memory(2 * bytes_of<Item>(size_), "the rest of this file");  // the new chunk, and the matrix at the end
    chunks_.emplace_back(std::clamp(size_, smallest, largest));
    used_in_last_ = 0;
  }

  std::vector<Array<Item>> chunks_;
  Index used_in_last_ = 0;
  Index size_ = 0;
};

Loaded read_table(Source& source, const TableOptions& options) {
  ChunkedArray<double> numbers;
  Index cols = 0;
  Table table = parse_table(source, options, [&](std::span<const double> row) {
    cols = std::ssize(row);
    for (const double x : row) numbers.push_back(x);
  });
  const Array<double> values(numbers.size());
  double* next = values.data();
  numbers.for_each([&](double x) { *next++ = x; });
  for (double* row = values.begin(); row < values.end(); row += cols) table.fill_missing({row, row + cols});
  return {std::move(table.labels), own_dense(values.size() / cols, cols, values)};
}

Loaded read_listing(const ParseListing& parse) {
  ChunkedArray<Entry> entries;
  Listing listing = parse([&](const Entry& e) { entries.push_back(e); });
  if (listing.renumber) entries.for_each(listing.renumber);
  const auto each = [&](const auto& visit) { entries.for_each([&](const Entry& e) { visit(e.i, e.j, e.value); }); };
  const Input<double> A = assemble<double>(listing.rows, listing.cols, entries.size(), each, listing.repeats);
  listing.see_repeats(entries.size(), A.nonzeros());
  return {std::move(listing.labels), A};
}

Loaded read_hdf5(Source& source, const ReadOptions& options) {
  const Hdf5File file(source);
  if (!is_cell_ranger_h5(file.root())) return read_h5ad(file.root(), options);
  return read_listing([&](const EmitEntry& emit) { return parse_cell_ranger_h5(file.root(), options, emit); });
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
  if (format == Format::table) return read_table(source, options.table);
  if (format == Format::market) return {Labels{}, read_market(source, thread_count(options.threads))};
  if (format == Format::mat) return {Labels{}, read_mat(source, options.variable, available_memory())};
  if (format == Format::npy) return {Labels{}, read_npy(source)};
  if (format == Format::npz) return {Labels{}, read_npz(source, options.variable)};
  if (format == Format::hdf5) return read_hdf5(source, options);
  return read_listing(listing_parser(format, source, options));
}

ParseListing listing_parser(Format format, Source& source, const ReadOptions& options) {
  return [&, format](const EmitEntry& emit) {
    if (format == Format::triples) return parse_triples(source, options.table, emit);
    if (format == Format::libsvm) return parse_libsvm(source, emit);
    return parse_cell_ranger_folder(source.name, options, emit);
  };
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
