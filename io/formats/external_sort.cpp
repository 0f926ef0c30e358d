// A bucket sort in three passes over the entries:
//   1. count each row's entries, and cut the rows into bands that fit in memory;
//   2. move each entry to its band's part of a second file;
//   3. assemble each band in memory, and append it to the result.
#include <tsvd/io/formats/external_sort.hpp>

#include <numeric>

namespace tsvd::detail {
namespace {

constexpr Index entry_bytes = sizeof(Entry);

/// Calls `visit` on the entries [first, last) of a file of entries.
template <class Visit>
void for_each_in_file(const File& file, Index first, Index last, const Visit& visit) {
  std::vector<Entry> batch;
  for (Index at = first; at < last; at += disk_batch) {
    batch.resize(std::min(disk_batch, last - at));
    file.read_at(at * entry_bytes, batch.data(), std::ssize(batch) * entry_bytes);
    for (const Entry& e : batch) visit(e);
  }
}

/// The offsets of CSR for the first `count` entries of a file, duplicates included.
Array<Index> count_rows(const File& file, Index count, Index rows, bool transposed) {
  Array<Index> offsets(rows + 1);
  std::fill(offsets.begin(), offsets.end(), 0);
  for_each_in_file(file, 0, count, [&](const Entry& e) {
    const Index row = transposed ? e.j : e.i;
    ++offsets[row + 1];
  });
  std::partial_sum(offsets.begin(), offsets.end(), offsets.begin());
  return offsets;
}

/// Band b has the rows [first_row[b], first_row[b + 1]) and the entries [first_entry[b], first_entry[b + 1]).
struct Bands {
  std::vector<Index> first_row = {0};
  std::vector<Index> first_entry = {0};

  Index count() const { return std::ssize(first_row) - 1; }
  Index containing(Index row) const { return std::ranges::upper_bound(first_row, row) - first_row.begin() - 1; }
};

Bands cut_into_bands(const Array<Index>& offsets, double budget) {
  constexpr double budget_per_entry = 64;  // bytes: a few times what an entry takes in CSR
  const Index band_size = std::max(disk_batch, static_cast<Index>(budget / budget_per_entry));
  const Index rows = offsets.size() - 1;
  Bands bands;
  for (Index i = 1; i <= rows; ++i) {
    const Index size = (offsets[i] - bands.first_entry.back()) + (i - bands.first_row.back());  // entries and offsets
    if (size >= band_size || i == rows) {
      bands.first_row.push_back(i);
      bands.first_entry.push_back(offsets[i]);
    }
  }
  return bands;
}

/// A new file that has the same entries, band after band. If `transposed`, each has its i and j exchanged.
std::shared_ptr<File> group_by_band(const File& unsorted, const Bands& bands, bool transposed, double budget) {
  constexpr double budget_per_entry = 200;  // bytes: the buckets together get about an eighth of the budget
  constexpr Index smallest_bucket = 16;     // whatever the budget, entries are not written one by one
  const Index bucket_size =
      std::clamp(static_cast<Index>(budget / budget_per_entry) / (bands.count() + 1), smallest_bucket, disk_batch);

  auto grouped = File::temporary();
  std::vector<std::vector<Entry>> buckets(bands.count());
  std::vector<Index> next_entry = bands.first_entry;
  const auto write_bucket = [&](Index band) {
    std::vector<Entry>& bucket = buckets[band];
    grouped->write_at(next_entry[band] * entry_bytes, bucket.data(), std::ssize(bucket) * entry_bytes);
    next_entry[band] += std::ssize(bucket);
    bucket.clear();
  };
  for_each_in_file(unsorted, 0, bands.first_entry.back(), [&](Entry e) {
    if (transposed) std::swap(e.i, e.j);
    const Index band = bands.containing(e.i);
    buckets[band].push_back(e);
    if (std::ssize(buckets[band]) == bucket_size) write_bucket(band);
  });
  for (Index band = 0; band < bands.count(); ++band) write_bucket(band);
  return grouped;
}

Input<double> assemble_band(const File& grouped, const Bands& bands, Index band, Index cols, Duplicates rule) {
  const Index top = bands.first_row[band];
  const Index first = bands.first_entry[band];
  const Index last = bands.first_entry[band + 1];
  const auto each = [&](const auto& visit) {
    for_each_in_file(grouped, first, last, [&](const Entry& e) { visit(e.i - top, e.j, e.value); });
  };
  return assemble<double>(bands.first_row[band + 1] - top, cols, last - first, each, rule);
}

/// Appends a band as the rows of S from `top` on. Their offsets are set anew, since merged duplicates shorten rows.
void append_band(const Input<double>& band, Index top, RowFile& S) {
  const auto append = [&]<class Stored>(const Stored& rows) {
    if constexpr (Compressed<Stored>) {
      for (Index i = 1; i <= rows.rows; ++i) S.offsets[top + i] = S.offsets[top] + rows.offsets[i];
      S.values.append(rows.values, band.nonzeros());
      S.indices.append(rows.indices, band.nonzeros());
    }
  };
  std::visit(append, band.stored);
}

}  // namespace

void ExternalSort::flush() {
  unsorted_->append(pending_.data(), std::ssize(pending_) * entry_bytes);
  count_ += std::ssize(pending_);
  pending_.clear();
}

void ExternalSort::change_each(const std::function<void(Entry&)>& change) {
  flush();
  const std::shared_ptr<File> before = std::exchange(unsorted_, File::temporary());
  for_each_in_file(*before, 0, std::exchange(count_, 0), [&](Entry e) {
    change(e);
    add(e.i, e.j, e.value);
  });
}

RowFile ExternalSort::finish(Index m, Index n, double budget, Duplicates rule) {
  flush();
  RowFile S{.rows = std::max(m, n), .cols = std::min(m, n), .transposed = m < n};
  const bool narrow = S.cols <= std::numeric_limits<std::int32_t>::max();
  S.values = DiskArray::temporary<double>();
  S.indices = narrow ? DiskArray::temporary<std::int32_t>() : DiskArray::temporary<Index>();
  S.offsets = count_rows(*unsorted_, count_, S.rows, S.transposed);

  const Bands bands = cut_into_bands(S.offsets, budget);
  const std::shared_ptr<File> grouped = group_by_band(*unsorted_, bands, S.transposed, budget);
  unsorted_.reset();  // frees its disk space for the result
  for (Index band = 0; band < bands.count(); ++band)
    append_band(assemble_band(*grouped, bands, band, S.cols, rule), bands.first_row[band], S);
  return S;
}

}  // namespace tsvd::detail
