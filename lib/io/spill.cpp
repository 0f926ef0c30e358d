// From any file to rows on disk, in bounded memory.
#include <tsvd/lib/input/storage.hpp>
#include <tsvd/lib/io/archive.hpp>
#include <tsvd/lib/io/rows.hpp>
#include <tsvd/lib/system/parallel.hpp>

namespace tsvd::detail {
namespace {

constexpr Index batch = 16384;

/// Entries in any order, kept in a temporary file.
class Spill {
 public:
  explicit Spill(Duplicates rule = Duplicates::sum) : rule_(rule) {}

  void add(Index i, Index j, double value) {
    pending_.push_back({i, j, value});
    if (std::ssize(pending_) == batch) flush();
  }

  /// A bucket sort: the entries go to bands of rows on disk, and each band is then assembled in memory.
  RowFile sort(Index m, Index n, double budget) {
    flush();
    RowFile S{std::max(m, n), std::min(m, n), m < n, DiskArray::temporary<double>()};
    const bool narrow = S.cols <= std::numeric_limits<std::int32_t>::max();
    S.indices = narrow ? DiskArray::temporary<std::int32_t>() : DiskArray::temporary<Index>();
    S.offsets = Array<Index>(S.rows + 1);
    std::fill(S.offsets.begin(), S.offsets.end(), 0);
    each(*file_, 0, count_, [&](Entry e) { ++S.offsets[(S.transposed ? e.j : e.i) + 1]; });
    std::vector<Index> tops{0}, starts{0};  // of each band: its first row, and its first entry
    for (Index i = 1, most = std::max(batch, static_cast<Index>(budget / 64)); i <= S.rows; ++i) {
      S.offsets[i] += S.offsets[i - 1];
      if (i == S.rows || S.offsets[i] - starts.back() + i - tops.back() >= most)
        tops.push_back(i), starts.push_back(S.offsets[i]);
    }
    const std::shared_ptr<File> banded = to_bands(S.transposed, tops, starts, budget);
    for (std::size_t band = 0; band + 1 < tops.size(); ++band) {
      const Index top = tops[band], rows = tops[band + 1] - top;
      const Input<double> part = assemble<double>(
          rows, S.cols, starts[band + 1] - starts[band],
          [&](const auto& visit) {
            each(*banded, starts[band], starts[band + 1], [&](Entry e) { visit(e.i - top, e.j, e.value); });
          },
          rule_);
      std::visit(
          [&]<class Stored>(const Stored& csr) {
            if constexpr (Compressed<Stored>) {
              for (Index i = 1; i <= rows; ++i) S.offsets[top + i] = S.offsets[top] + csr.offsets[i];
              S.values.file->append(csr.values, part.nonzeros() * 8);
              S.indices.file->append(csr.indices, part.nonzeros() * sizeof(*csr.indices));
            }
          },
          part.stored);
    }
    return S;
  }

 private:
  void flush() {
    file_->append(pending_.data(), std::ssize(pending_) * Index{sizeof(Entry)});
    count_ += std::ssize(pending_), pending_.clear();
  }

  template <class Visit>
  static void each(const File& file, Index first, Index last, const Visit& visit) {
    for (std::vector<Entry> some; first < last; first += batch) {
      some.resize(std::min(batch, last - first));
      file.read_at(first * Index{sizeof(Entry)}, some.data(), std::ssize(some) * Index{sizeof(Entry)});
      std::for_each(some.begin(), some.end(), visit);
    }
  }

  std::shared_ptr<File> to_bands(bool transposed, const std::vector<Index>& tops, std::vector<Index> next,
                                 double budget) {
    auto banded = File::temporary();
    std::vector<std::vector<Entry>> buckets(tops.size());
    const auto most = std::clamp<Index>(static_cast<Index>(budget / 200) / std::ssize(tops), 16, batch);
    const auto empty = [&](std::size_t band) {
      banded->write_at(next[band] * Index{sizeof(Entry)}, buckets[band].data(),
                       std::ssize(buckets[band]) * Index{sizeof(Entry)});
      next[band] += std::ssize(buckets[band]), buckets[band].clear();
    };
    each(*file_, 0, count_, [&](Entry e) {
      if (transposed) std::swap(e.i, e.j);
      const std::size_t band = std::upper_bound(tops.begin(), tops.end(), e.i) - tops.begin() - 1;
      buckets[band].push_back(e);
      if (std::ssize(buckets[band]) == most) empty(band);
    });
    for (std::size_t band = 0; band < buckets.size(); ++band) empty(band);
    file_.reset();
    return banded;
  }

  Duplicates rule_;
  std::shared_ptr<File> file_ = File::temporary();
  std::vector<Entry> pending_;
  Index count_ = 0;
};

/// The same A from a sparse S, in a temporary copy with its long side as the rows and its duplicates merged.
RowFile sorted_copy(const RowFile& S, double budget) {
  Spill spill(S.values.items.duplicates());
  const RowTiles<double> stack = tile_rows<double>(S, 0, S.rows, budget / 8, 1);
  for (Index t = 0; t < stack.tiles(); ++t)
    for_each_entry(stack.load(t), [&](Index i, Index j, double value) { spill.add(stack.cuts[t] + i, j, value); });
  RowFile copy = spill.sort(S.rows, S.cols, budget / 2);
  copy.transposed = copy.transposed != S.transposed;
  return copy;
}

bool has_sorted_rows(const RowFile& S, double budget) {
  const RowTiles<double> stack = tile_rows<double>(S, 0, S.rows, budget / 8, 1);
  for (Index t = 0; t < stack.tiles(); ++t)
    if (!scan(stack.load(t), 1).sorted) return false;
  return true;
}

/// The same A, from the columns of S.
RowFile turned(const RowFile& S, double budget) {
  if (S.sparse()) return sorted_copy(S, budget);
  RowFile other{S.cols, S.rows, !S.transposed, DiskArray::temporary<double>()};
  const Index width = std::clamp<Index>(static_cast<Index>(budget / 32) / std::max<Index>(S.rows, 1), 1, S.cols);
  std::vector<double> piece(width), band(width * S.rows);
  for (Index first = 0; first < S.cols; first += width) {
    const Index count = std::min(width, S.cols - first);
    for (Index i = 0; i < S.rows; ++i) {
      S.values.read(i * S.cols + first, count, piece.data());
      for (Index j = 0; j < count; ++j) band[j * S.rows + i] = piece[j];
    }
    other.values.file->append(band.data(), 8 * count * S.rows);
  }
  return other;
}

/// The .npy array that `source` holds: where it is, if it lies at `offset` in `file`, or else in a copy.
DiskArray on_disk(Source& source, const std::shared_ptr<File>& file, Index offset) {
  const NpyHeader header = read_npy_header(source);
  require(header.real(), "{}: {}", source.name,
          header.kind == 'c' ? "complex matrices are not supported" : "this array does not hold plain numbers");
  if (file && offset >= 0) return {file, offset + source.position(), header};
  const std::shared_ptr<File> copy = as_file(source);
  if (copy->size() < header.count * header.item_bytes)
    source.refuse(0, "the header declares {} bytes of numbers, and {} are found", header.count * header.item_bytes,
                  copy->size());
  return {copy, 0, header};
}

RowFile dense_rows(const DiskArray& array, const std::string& name) {
  const auto [m, n] = array.items.matrix_shape(name);
  return array.items.fortran ? RowFile{n, m, true, array} : RowFile{m, n, false, array};
}

RowFile spill_whole(const AnyInput& stored, double budget) {
  Spill spill;
  return std::visit(
      [&](const auto& A) {
        for_each_entry(A, [&](Index i, Index j, double value) { spill.add(i, j, value); });
        return spill.sort(A.rows(), A.cols(), budget / 2);
      },
      stored);
}

RowFile npz_rows(Source& source, const std::string& variable, double budget) {
  const NpzMatrix matrix = choose_in_npz(source.file, source.name, variable);
  std::map<std::string, DiskArray> arrays;
  for_each_member(source.file, source.name, [&](Member& member) {
    for (const auto& entry : matrix.arrays)
      if (member.name == matrix.prefix + entry.first + ".npy")
        arrays[entry.first] = on_disk(member.bytes, source.file, member.offset);
  });
  if (matrix.format == "dense") return dense_rows(arrays.at(""), source.name);
  const DiskArray& data = arrays.at("data");
  const auto has = [&](const char* key, Index count) {
    return arrays.contains(key) && arrays.at(key).items.count == count;
  };
  const Index count = data.items.count, lines = matrix.format == "csc" ? matrix.cols : matrix.rows;
  if ((matrix.format == "csr" || matrix.format == "csc") && has("indices", count) && has("indptr", lines + 1)) {
    RowFile S{lines,
              matrix.rows + matrix.cols - lines,
              matrix.format == "csc",
              data,
              arrays.at("indices"),
              Array<Index>(lines + 1)};
    arrays.at("indptr").read(0, lines + 1, S.offsets.data());
    require(S.offsets[0] == 0 && S.offsets[lines] <= count && std::is_sorted(S.offsets.begin(), S.offsets.end()),
            "{}: 'indptr' must rise from 0 to at most {}", source.name, count);
    const bool must_merge = data.items.duplicates() == Duplicates::any && !has_sorted_rows(S, budget);
    return must_merge ? sorted_copy(S, budget) : S;
  }
  if (matrix.format != "coo" || !has("row", count) || !has("col", count)) {
    if (40 * static_cast<double>(count) > budget)
      fail<TooLarge>("{}: this {} matrix is read whole, which needs {}; save it as CSR", source.name, matrix.format,
                     format_bytes(40 * static_cast<double>(count)));
    return spill_whole(read_npz(source, variable), budget);
  }
  Spill spill(data.items.duplicates());
  std::vector<Index> i(batch), j(batch);
  std::vector<double> values(batch);
  for (Index first = 0; first < count; first += batch) {
    const Index some = std::min(batch, count - first);
    arrays.at("row").read(first, some, i.data()), arrays.at("col").read(first, some, j.data()),
        data.read(first, some, values.data());
    for (Index p = 0; p < some; ++p) {
      require(i[p] >= 0 && i[p] < matrix.rows && j[p] >= 0 && j[p] < matrix.cols,
              "{}: entry ({}, {}), counting from 0, is outside the matrix", source.name, i[p], j[p]);
      spill.add(i[p], j[p], values[p]);
    }
  }
  return spill.sort(matrix.rows, matrix.cols, budget);
}

RowFile rows_of(Format format, Source& source, const ReadOptions& options, double budget) {
  if (format == Format::npy) return dense_rows(on_disk(source, source.file, 0), source.name);
  if (format == Format::npz) return npz_rows(source, options.variable, budget);
  if (format == Format::mat) return spill_whole(read_mat(source, options.variable, budget / 2), budget);
  if (format == Format::market) {
    Spill spill;
    const MarketHeader header =
        parse_market(source, thread_count(options.threads), [&](const MarketHeader&, std::span<const Entry> entries) {
          for (const Entry& e : entries) spill.add(e.i, e.j, e.value);
        });
    return spill.sort(header.rows, header.cols, budget);
  }
  RowFile S{0, 0, false, DiskArray::temporary<double>()};
  Labels labels = parse_table(source, [&](std::span<const double> row) {
    S.values.file->append(row.data(), 8 * std::ssize(row)), ++S.rows, S.cols = std::ssize(row);
  });
  return S.labels = std::move(labels), S;
}

}  // namespace

RowFile open_rows(const std::string& path, const ReadOptions& options, double budget) {
  Source source(File::open(path));
  if (options.watch) source.watch = [&](Index done) { options.watch(done, source.size); };
  budget = std::min(budget, 4e9);  // more gains nothing, and a band's indices stay within 32 bits
  RowFile S;
  locate(source, options.variable, [&](Format format, Source& bytes) { S = rows_of(format, bytes, options, budget); });
  return long_side_first(std::move(S), budget);
}

RowFile long_side_first(RowFile S, double budget) {
  if (S.rows >= S.cols) return S;
  RowFile other = turned(S, budget);
  return other.labels = std::move(S.labels), other;
}

}  // namespace tsvd::detail
