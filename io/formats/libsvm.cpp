// LIBSVM's and SVMlight's format: a line for each sample, with its label and then its nonzero features.
//
//   +1 qid:7 1:0.7 13:-1 # a comment
#include <cmath>

#include <tsvd/io/bytes/words.hpp>
#include <tsvd/io/formats/formats.hpp>
#include <tsvd/io/formats/table/layout.hpp>
#include <tsvd/lib/system/memory.hpp>

namespace tsvd::detail {
namespace {

struct Feature {
  Index index;
  double value;
};

std::optional<Feature> to_feature(std::string_view word) {
  const std::size_t colon = word.find(':');
  if (colon == std::string_view::npos) return {};
  const std::optional<Index> index = to_integer(word.substr(0, colon));
  const std::optional<double> value = to_number(word.substr(colon + 1));
  if (!index || *index < 0 || *index > Words::largest_integer || !value) return {};
  return Feature{*index, *value};
}

/// A line, from which the label and then the features are taken.
class Sample {
 public:
  explicit Sample(std::string_view line)
      : words_(line.substr(0, line.find('#'))), indented_(!line.empty() && is_blank(line[0])) {}

  bool empty() { return !words_.find_word(); }

  /// A sample that may have several labels may also have none, and its line then starts with a blank.
  std::string_view take_label() {
    return indented_ && contains(Words(words_).take_word(), ":") ? "" : words_.take_word();
  }

  /// Empty at the end of the line.
  std::string_view take_feature() {
    const std::string_view word = words_.take_word();
    return word.starts_with("qid:") ? words_.take_word() : word;
  }

 private:
  Words words_;
  bool indented_;
};

}  // namespace

bool is_libsvm(Source& text) {
  constexpr Index searched_bytes = 1 << 13;
  std::string_view head = text.peek(searched_bytes);
  if (std::ssize(head) == searched_bytes) head = head.substr(0, head.find_last_of(" \t\n"));  // a word may be cut short
  while (!head.empty()) {
    const std::size_t end = std::min(head.find_first_of("\r\n"), head.size() - 1);
    Sample sample(head.substr(0, end + 1));
    head.remove_prefix(end + 1);
    if (sample.take_label().find_first_not_of("0123456789+-.,:eE") != std::string_view::npos) return false;
    Index features = 0;
    for (std::string_view word = sample.take_feature(); !word.empty(); word = sample.take_feature(), ++features)
      if (!to_feature(word)) return false;
    if (features > 0) return true;
  }
  return false;
}

Listing parse_libsvm(Source& source, const EmitEntry& emit) {
  TextColumn labels{.heading = "label", .is_label = true};
  Index lowest = 1;
  Index highest = 0;
  Lines lines(source);
  while (const auto line = lines.next()) {
    Sample sample(*line);
    if (sample.empty()) continue;
    const Index row = std::ssize(labels.cells);
    const std::string_view label = sample.take_label();
    if (contains(label, ":"))
      source.refuse_at(lines.number,
                       "{} may be a feature or XGBoost's label:weight; start each line with its label alone",
                       excerpt(label));
    append_within_memory(labels.cells, std::string(label), "the labels");
    for (std::string_view word = sample.take_feature(); !word.empty(); word = sample.take_feature()) {
      const std::optional<Feature> feature = to_feature(word);
      if (!feature) source.refuse_at(lines.number, "{} is not LIBSVM's index:value", excerpt(word));
      if (!std::isfinite(feature->value)) source.refuse_at(lines.number, "{} is not a finite number", excerpt(word));
      lowest = std::min(lowest, feature->index);
      highest = std::max(highest, feature->index);
      emit({row, feature->index, feature->value});
    }
  }

  Listing listing{.rows = std::ssize(labels.cells), .cols = highest - lowest + 1};
  listing.labels.note = note_on(source.name, {"LIBSVM's format", fmt::format("features that count from {}", lowest)});
  listing.labels.of_rows.text.push_back(std::move(labels));
  listing.labels.of_cols.listed = true;
  if (lowest == 1) {
    listing.renumber = [](Entry& e) { --e.j; };
  } else {  // columns without names are numbered from 1
    require_memory(bytes_of<std::string>(listing.cols), source.name);
    listing.labels.col_names.reserve(listing.cols);
    for (Index j = 0; j < listing.cols; ++j) listing.labels.col_names.push_back(std::to_string(j));
  }
  return listing;
}

}  // namespace tsvd::detail
