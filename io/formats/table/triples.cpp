// Edge lists and (row, column, value) tables, as sparse matrices. Any text is an id.
#include <array>
#include <numeric>
#include <unordered_map>

#include <tsvd/io/formats/formats.hpp>
#include <tsvd/io/formats/table/layout.hpp>
#include <tsvd/io/formats/table/numbers.hpp>
#include <tsvd/io/formats/table/record_reader.hpp>
#include <tsvd/lib/interrupt.hpp>
#include <tsvd/lib/system/limits.hpp>

namespace tsvd::detail {
namespace {

/// Numbers the ids of one side as they come, and sorts them at the end, so that the order of the lines does not matter.
class Ids {
 public:
  Index number(std::string_view id) {
    if (last_ < 0 || id != last_id_) {  // files are often grouped by one side
      last_id_ = id;
      if (numbers_.size() == numbers_.bucket_count()) require_memory(bytes_of<void*>(2 * numbers_.size()), "the ids");
      last_ = numbers_.try_emplace(last_id_, std::ssize(numbers_)).first->second;
    }
    return last_;
  }

  struct Sorted {
    std::vector<std::string> names;
    std::vector<Index> place_of;  ///< by the number that an id was given
  };

  /// By value if all are integers, and otherwise as text.
  Sorted sorted() const {
    using Key = std::tuple<Index, std::string_view, Index>;
    const auto count = std::ssize(numbers_);
    require_memory(bytes_of<Key>(count) + bytes_of<Index>(count), "sorting the ids");
    std::vector<Key> ids;
    ids.reserve(count);
    bool numeric = true;
    for (const auto& [id, number] : numbers_) {
      check_interrupt_at(number);
      const std::optional<Index> value = numeric ? to_integer(id) : std::nullopt;
      numeric = value.has_value();
      ids.emplace_back(value.value_or(0), id, number);
    }
    if (!numeric)
      for (Key& key : ids) std::get<0>(key) = 0;
    Index comparisons = 0;
    std::ranges::sort(ids, [&](const Key& a, const Key& b) {
      check_interrupt_at(++comparisons);
      return a < b;
    });
    Sorted out{.names = {}, .place_of = std::vector<Index>(count)};
    out.names.reserve(count);
    for (const auto& [value, id, number] : ids) {
      check_interrupt_at(number);
      out.place_of[number] = std::ssize(out.names);
      append_within_memory(out.names, to_name(id), "the ids");
    }
    return out;
  }

 private:
  std::unordered_map<std::string, Index> numbers_;
  std::string last_id_;
  Index last_ = -1;
};

class TripleReader {
 public:
  TripleReader(const Source& source, const TableOptions& options, const TableLayout& layout, const EmitEntry& emit)
      : source_(source), options_(options), layout_(layout), emit_(emit), numbers_(source, options.missing) {}

  void take(const Record& record) {
    if (record.line < layout_.first_row_line) return;
    if (record.comment()) {
      const bool spaced = record.text.size() == 1 || is_blank(record.text[1]);
      if (!spaced && std::ssize(layout_.cells_of(record)) == layout_.width)
        source_.refuse_at(record.line, "this may be a comment or a row; quote its first cell, or remove the line");
      return;
    }
    const Cells cells = layout_.row_of(source_, record);
    const std::string_view row = cells[ids_[0]];
    const std::string_view col = cells[ids_[1]];
    const double value =
        values_.empty() ? 1 : numbers_.read(cells[values_[0]], record.line, layout_.number_of(values_[0]));
    if (options_.missing == Missing::drop_rows && (row.empty() || col.empty() || std::isnan(value))) {
      ++dropped_;
      return;
    }
    if (row.empty() || col.empty())
      source_.refuse_at(record.line, "an id is empty; for missing cells there is --missing drop-rows");
    lost_banner_.see(std::array{to_number(row).value_or(-1), to_number(col).value_or(-1), value});
    const Index i = rows_.number(row);
    const Index j = (options_.undirected ? rows_ : cols_).number(col);
    emit_({i, j, value});
    if (options_.undirected && i != j) emit_({j, i, value});
    ++entries_;
  }

  Listing finish() const {
    if (entries_ == 0) source_.refuse("no entries were found");
    if (layout_.delimiter != ';') numbers_.require_clear_commas();
    if (layout_.header_line == 0 && !options_.header) lost_banner_.check(source_, layout_.first_row_line, entries_);
    Ids::Sorted rows = rows_.sorted();
    Ids::Sorted cols = options_.undirected ? rows : cols_.sorted();
    auto renumber = [row_of = std::move(rows.place_of), col_of = std::move(cols.place_of)](Entry& e) {
      e = {row_of[e.i], col_of[e.j], e.value};
    };
    Listing listing{.rows = std::ssize(rows.names),
                    .cols = std::ssize(cols.names),
                    .labels = {.row_names = std::move(rows.names),
                               .col_names = std::move(cols.names),
                               .note = note(),
                               .of_rows = {.heading = layout_.heading(ids_[0]), .listed = true},
                               .of_cols = {.heading = layout_.heading(ids_[1]), .listed = true}},
                    .renumber = std::move(renumber)};
    if (options_.undirected) take_each_edge_once(listing);
    return listing;
  }

 private:
  /// An edge that is listed in both directions is one edge. With weights, it might also be two that add up.
  void take_each_edge_once(Listing& listing) const {
    listing.repeats = Duplicates::any;
    listing.on_repeats = [file = source_.name, weighted = !values_.empty()](Index /*merged*/, std::string& note) {
      require(!weighted,
              "{}: an edge is listed twice, and its weights may or may not add up; list it once, or if every edge is "
              "in both directions, say --triples and not --undirected",
              file);
      note += ", an edge that is listed twice as one";
    };
  }

  std::string note() const {
    std::vector<std::string> notes = layout_.notes;
    if (options_.undirected) {
      notes.push_back(layout_.describe(ids_) + " as the ends of undirected edges");
    } else {
      notes.push_back(layout_.describe({ids_[0]}) + " as the rows' ids");
      notes.push_back(layout_.describe({ids_[1]}) + " as the columns' ids");
    }
    notes.push_back(values_.empty() ? "each pair as a 1" : layout_.describe(values_) + " as the values");
    const std::vector<Index> others = layout_.columns_with(Role::dropped);
    if (!others.empty()) notes.push_back(layout_.describe(others) + " as dropped");
    if (numbers_.saw_commas()) notes.emplace_back("commas as decimal marks");
    if (dropped_ > 0) notes.push_back(fmt::format("the {} of {} lines that are whole", entries_, entries_ + dropped_));
    return note_on(source_.name, notes);
  }

  const Source& source_;
  const TableOptions& options_;
  const TableLayout& layout_;
  const EmitEntry& emit_;
  const std::vector<Index> ids_ = layout_.columns_with(Role::names);
  const std::vector<Index> values_ = layout_.columns_with(Role::number);  ///< one column, or none
  NumberReader numbers_;
  LostBannerDetector lost_banner_;
  Ids rows_, cols_;  ///< the nodes of an undirected graph are all in the first
  Index entries_ = 0;
  Index dropped_ = 0;
};

}  // namespace

Listing parse_triples(Source& source, const TableOptions& options, const EmitEntry& emit) {
  RecordReader records(source);
  const std::vector<Record> sample = records.sample();
  const TableLayout layout = infer_layout(source, sample, options);
  TripleReader triples(source, options, layout, emit);
  for (const Record& record : sample) triples.take(record);
  while (const std::optional<Record> record = records.next()) triples.take(*record);
  return triples.finish();
}

}  // namespace tsvd::detail
