// From a file of any format to a RowFile, in bounded memory.
#include <tsvd/io/bytes/archive.hpp>
#include <tsvd/io/formats/cell_ranger.hpp>
#include <tsvd/io/formats/external_sort.hpp>
#include <tsvd/io/formats/hdf5/h5ad.hpp>
#include <tsvd/io/formats/npz.hpp>
#include <tsvd/io/formats/rows.hpp>
#include <tsvd/lib/input/storage.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

// Shares of the memory budget.
constexpr double tile_share = 1.0 / 8;    // a tile of a matrix that is being checked or copied
constexpr double band_share = 1.0 / 4;    // the part of a dense matrix that is transposed or expanded at one time
constexpr double matrix_share = 1.0 / 2;  // a matrix that has to be read whole
constexpr double sort_share = 1.0 / 2;    // a sort whose entries come from a tile or a matrix in memory

RowTiles<double> all_tiles(const RowFile& S, double budget) {
  return tile_rows<double>(S, 0, S.rows, tile_share * budget, /*threads=*/1);
}

/// The same A from a sparse S, in a temporary copy with its long side as the rows and its duplicates merged.
RowFile sorted_copy(const RowFile& S, double budget) {
  ExternalSort sort;
  const RowTiles<double> tiles = all_tiles(S, budget);
  for (Index t = 0; t < tiles.tiles(); ++t)
    for_each_entry(tiles.load(t), [&](Index i, Index j, double value) { sort.add(tiles.cuts[t] + i, j, value); });
  RowFile copy = sort.finish(S.rows, S.cols, sort_share * budget, S.values.items.duplicates());
  if (S.transposed) copy.transposed = !copy.transposed;
  return copy;
}

/// Whether the indices rise strictly in each row, which rules out duplicates.
bool has_sorted_rows(const RowFile& S, double budget) {
  const RowTiles<double> tiles = all_tiles(S, budget);
  for (Index t = 0; t < tiles.tiles(); ++t)
    if (!scan(tiles.load(t), /*threads=*/1).sorted) return false;
  return true;
}

/// The same A from a dense S, in a temporary copy of the transpose of S. It is made a band of columns at a time.
RowFile transposed_copy(const RowFile& S, double budget) {
  RowFile copy{.rows = S.cols, .cols = S.rows, .transposed = !S.transposed, .values = DiskArray::temporary<double>()};
  const auto band_entries = static_cast<Index>(band_share * budget / sizeof(double));
  const Index width = std::clamp<Index>(band_entries / std::max<Index>(S.rows, 1), 1, S.cols);
  const Array<double> part_of_row(width);
  const Array<double> band(width * S.rows);
  for (Index first = 0; first < S.cols; first += width) {
    const Index count = std::min(width, S.cols - first);
    for (Index i = 0; i < S.rows; ++i) {
      S.values.read(i * S.cols + first, count, part_of_row.data());
      for (Index j = 0; j < count; ++j) band[j * S.rows + i] = part_of_row[j];
    }
    copy.values.append(band.data(), count * S.rows);
  }
  return copy;
}

/// The .npy array that `source` holds. If `file` is set and has the same bytes from `offset` on, the array is used in
/// place. Otherwise, or if `offset` is -1, it is copied to a temporary file.
DiskArray array_on_disk(Source& source, const std::shared_ptr<File>& file, Index offset) {
  const NpyHeader header = read_npy_header(source);
  header.require_real(source.name);
  if (file && offset >= 0) return {file, offset + source.position(), header};
  const std::shared_ptr<File> copy = as_file(source);
  const Index declared = header.count * header.item_bytes;
  if (copy->size() < declared)
    source.refuse("the header declares {} bytes of numbers, and {} are found", declared, copy->size());
  return {copy, 0, header};
}

RowFile dense_rows(const DiskArray& array, const std::string& name) {
  const MatrixShape shape = array.items.matrix_shape(name);
  if (array.items.fortran) return {.rows = shape.cols, .cols = shape.rows, .transposed = true, .values = array};
  return {.rows = shape.rows, .cols = shape.cols, .transposed = false, .values = array};
}

/// Moves a matrix that had to be read whole to disk.
RowFile rows_from_memory(const AnyInput& matrix, double budget) {
  ExternalSort sort;
  const auto sort_entries = [&](const auto& A) {
    for_each_entry(A, [&](Index i, Index j, double value) { sort.add(i, j, value); });
    return sort.finish(A.rows(), A.cols(), sort_share * budget);
  };
  return std::visit(sort_entries, matrix);
}

/// The chosen matrix of an .npz, with its arrays on disk under the keys of NpzMatrix::arrays.
struct NpzOnDisk {
  std::string name;  ///< the file's
  NpzMatrix matrix;
  std::map<std::string, DiskArray> arrays = {};

  const DiskArray& data() const { return arrays.at("data"); }
  Index entries() const { return data().items.count; }
  bool has(const char* key, Index count) const { return arrays.contains(key) && arrays.at(key).items.count == count; }

  bool by_columns() const { return matrix.format == "csc"; }
  Index compressed_lines() const { return by_columns() ? matrix.cols : matrix.rows; }
  bool is_compressed() const {
    return (matrix.format == "csr" || by_columns()) && has("indices", entries()) &&
           has("indptr", compressed_lines() + 1);
  }
  bool is_coordinates() const { return matrix.format == "coo" && has("row", entries()) && has("col", entries()); }
};

void skip_rest(Source& source) {
  std::vector<char> bytes(disk_batch * sizeof(double));
  while (source.read(bytes.data(), std::ssize(bytes)) > 0) continue;
}

NpzOnDisk open_npz(const Source& source, const std::string& variable) {
  NpzOnDisk npz{.name = source.name, .matrix = choose_in_npz(source.file, source.name, variable)};
  for_each_member(source.file, source.name, [&](Member& member) {
    for (const auto& [key, header] : npz.matrix.arrays)
      if (member.name == npz.matrix.member_name(key)) {
        npz.arrays[key] = array_on_disk(member.bytes, source.file, member.offset);
        skip_rest(member.bytes);  // its checksum is compared at its end
      }
  });
  return npz;
}

RowFile compressed_rows(const NpzOnDisk& npz, double budget) {
  const Index lines = npz.compressed_lines();
  RowFile S{.rows = lines,
            .cols = npz.by_columns() ? npz.matrix.rows : npz.matrix.cols,
            .transposed = npz.by_columns(),
            .values = npz.data(),
            .indices = npz.arrays.at("indices"),
            .offsets = Array<Index>(lines + 1)};
  npz.arrays.at("indptr").read(0, lines + 1, S.offsets.data());
  require_rising_offsets(npz.name, S.offsets, npz.entries());
  // The solver adds duplicates, which is wrong for booleans.
  if (S.values.items.duplicates() == Duplicates::any && !has_sorted_rows(S, budget)) return sorted_copy(S, budget);
  return S;
}

RowFile coordinate_rows(const NpzOnDisk& npz, double budget) {
  const Index m = npz.matrix.rows;
  const Index n = npz.matrix.cols;
  ExternalSort sort;
  std::vector<Index> i(disk_batch);
  std::vector<Index> j(disk_batch);
  std::vector<double> values(disk_batch);
  for (Index first = 0; first < npz.entries(); first += disk_batch) {
    const Index count = std::min(disk_batch, npz.entries() - first);
    npz.arrays.at("row").read(first, count, i.data());
    npz.arrays.at("col").read(first, count, j.data());
    npz.data().read(first, count, values.data());
    for (Index p = 0; p < count; ++p) {
      require(i[p] >= 0 && i[p] < m && j[p] >= 0 && j[p] < n,
              "{}: entry ({}, {}), counting from 0, is outside the matrix", npz.name, i[p], j[p]);
      sort.add(i[p], j[p], values[p]);
    }
  }
  return sort.finish(m, n, budget, npz.data().items.duplicates());
}

RowFile npz_rows(Source& source, const std::string& variable, double budget) {
  const NpzOnDisk npz = open_npz(source, variable);
  if (npz.matrix.format == "dense") return dense_rows(npz.arrays.at(""), source.name);
  if (npz.is_compressed()) return compressed_rows(npz, budget);
  if (npz.is_coordinates()) return coordinate_rows(npz, budget);

  // The other formats are read whole. So is a matrix whose arrays do not match, and read_npz then says what is wrong.
  constexpr double bytes_per_entry = 40;  // at most: a value and two indices as read, and a value and an index in CSR
  const double needed = bytes_per_entry * static_cast<double>(npz.entries());
  if (needed > budget)
    fail<TooLarge>("{}: this {} matrix is read whole, which needs {}; save it as CSR", source.name, npz.matrix.format,
                   format_bytes(needed));
  return rows_from_memory(read_npz(source, variable), budget);
}

RowFile market_rows(Source& source, int threads, double budget) {
  ExternalSort sort;
  const MarketHeader header = parse_market(source, threads, [&](const MarketHeader&, std::span<const Entry> entries) {
    for (const Entry& e : entries) sort.add(e.i, e.j, e.value);
  });
  return sort.finish(header.rows, header.cols, budget);
}

RowFile table_rows(Source& source, const TableOptions& options) {
  RowFile S{.values = DiskArray::temporary<double>()};
  Table table = parse_table(source, options, [&](std::span<const double> row) {
    S.values.append(row.data(), std::ssize(row));
    S.cols = std::ssize(row);
    ++S.rows;
  });
  S.labels = std::move(table.labels);
  if (table.fill.empty()) return S;

  const DiskArray with_gaps = std::exchange(S.values, DiskArray::temporary<double>());
  const Array<double> row(S.cols);
  for (Index i = 0; i < S.rows; ++i) {
    with_gaps.read(i * S.cols, S.cols, row.data());
    table.fill_missing({row.begin(), row.end()});
    S.values.append(row.data(), S.cols);
  }
  return S;
}

RowFile listing_rows(const ParseListing& parse, double budget) {
  ExternalSort sort;
  Index emitted = 0;
  Listing listing = parse([&](const Entry& e) {
    sort.add(e.i, e.j, e.value);
    ++emitted;
  });
  if (listing.renumber) sort.change_each(listing.renumber);
  RowFile S = sort.finish(listing.rows, listing.cols, budget, listing.repeats);
  listing.see_repeats(emitted, S.entries_before(S.rows));
  S.labels = std::move(listing.labels);
  return S;
}

/// A temporary copy of a dataset's first `slices` items or rows, each of that width. The solver reads it many times,
/// and HDF5 would look up and expand its chunks every time. A chunk is expanded for each batch that it reaches into, so
/// a batch is as tall as the chunks if the budget allows.
template <class Item>
DiskArray copy_to_disk(const Hdf5Node& array, Index slices, Index width, double budget) {
  const DiskArray copy = DiskArray::temporary<Item>();
  const Index row = std::max<Index>(width, 1);
  const Index usual = ceil_div(hdf5_batch, row);
  const auto affordable = static_cast<Index>(band_share * budget / bytes_of<Item>(row));
  const Index batch = std::max(usual, std::min(round_up(usual, array.chunk_height()), affordable));
  const Array<Item> items(std::min(batch, slices) * width);
  for (Index first = 0; first < slices; first += batch) {
    const Index count = std::min(batch, slices - first);
    array.read(first, count, items.data());
    copy.append(items.data(), count * width);
    array.tell_progress(first, slices);
  }
  return copy;
}

RowFile h5ad_rows(Hdf5Matrix stored, double budget) {
  RowFile S{.rows = stored.rows, .cols = stored.cols, .transposed = stored.transposed, .offsets = stored.offsets};
  S.labels = std::move(stored.labels);
  const Index slices = S.sparse() ? S.offsets[S.rows] : S.rows;
  const auto copy_values = stored.values.single() ? copy_to_disk<float> : copy_to_disk<double>;
  const auto copy_indices = std::in_range<std::int32_t>(S.cols) ? copy_to_disk<std::int32_t> : copy_to_disk<Index>;
  S.values = copy_values(stored.values, slices, S.sparse() ? 1 : S.cols, budget);
  if (stored.indices) S.indices = copy_indices(*stored.indices, slices, 1, budget);
  return S;
}

RowFile hdf5_rows(Source& source, const ReadOptions& options, double budget) {
  const Hdf5File file(source);
  if (!is_cell_ranger_h5(file.root())) return h5ad_rows(open_h5ad(file.root(), options), budget);
  return listing_rows([&](const EmitEntry& emit) { return parse_cell_ranger_h5(file.root(), options, emit); }, budget);
}

RowFile rows_of(Format format, Source& source, const ReadOptions& options, double budget) {
  if (format == Format::table) return table_rows(source, options.table);
  if (format == Format::market) return market_rows(source, thread_count(options.threads), budget);
  if (format == Format::mat) return rows_from_memory(read_mat(source, options.variable, matrix_share * budget), budget);
  if (format == Format::npy) return dense_rows(array_on_disk(source, source.file, 0), source.name);
  if (format == Format::npz) return npz_rows(source, options.variable, budget);
  if (format == Format::hdf5) return hdf5_rows(source, options, budget);
  return listing_rows(listing_parser(format, source, options), budget);
}

}  // namespace

RowFile open_rows(const std::string& path, const ReadOptions& options, double budget) {
  constexpr double most_budget = 4e9;  // more gains nothing, and the offsets of a sorted band stay within 32 bits
  budget = std::min(budget, most_budget);
  RowFile S;
  locate_in_file(path, options, [&](Format format, Source& bytes) { S = rows_of(format, bytes, options, budget); });
  return long_side_first(std::move(S), budget);
}

RowFile long_side_first(RowFile S, double budget) {
  if (S.rows >= S.cols) return S;
  RowFile copy = S.sparse() ? sorted_copy(S, budget) : transposed_copy(S, budget);
  copy.labels = std::move(S.labels);
  return copy;
}

}  // namespace tsvd::detail
