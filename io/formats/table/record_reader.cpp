#include <tsvd/io/formats/table/record_reader.hpp>

#include <tsvd/io/bytes/words.hpp>
#include <tsvd/lib/system/limits.hpp>

namespace tsvd::detail {
namespace {

/// Only blanks, delimiters, quotes, or the Ctrl-Z that ends a DOS file.
bool is_empty_line(std::string_view line) { return line.find_first_not_of(" \t,;|\"\x1a") == std::string_view::npos; }

/// The Gene Expression Omnibus describes a series on such lines, above and below its table.
bool is_geo_remark(std::string_view line) {
  return line.starts_with("!Series_") || line.starts_with("!Sample_") || line.starts_with("!series_");
}

/// word2vec's format has the line "count dimension", and then lines of a word and that many numbers.
bool has_word_vectors(Source& source) {
  constexpr Index two_lines = 1 << 16;
  const std::string_view head = source.peek(two_lines);
  const std::string_view rest = head.substr(head.find('\n') + 1);
  const Cells sizes = split(head.substr(0, head.find('\n')), ' ');
  if (sizes.size() != 2 || !to_integer(sizes[0])) return false;
  Words line(rest);
  if (classify(line.take_word()) == Cell::number) return false;
  Index numbers = 0;
  while (to_number(line.take_word())) ++numbers;
  return numbers > 1 && to_integer(sizes[1]) == numbers;
}

std::string with_first_word_quoted(std::string_view line) {
  const std::size_t end = std::min(line.find(' '), line.size());
  return in_quotes(line.substr(0, end)).append(line.substr(end));
}

}  // namespace

RecordReader::RecordReader(Source& source) : source_(source), word_vectors_(has_word_vectors(source)), lines_(source) {}

std::optional<Record> RecordReader::next() {
  while (const auto line = lines_.next()) {
    if (is_empty_line(*line) || is_excel_hint(*line) || is_geo_remark(*line)) continue;
    require_memory(bytes_of<char>(line->size()), "a line");
    Record record{lines_.number, std::string(line->substr(line->find_first_not_of(' ')))};
    if (word_vectors_)
      record.text = with_first_word_quoted(record.text);
    else if (record.comment())
      octave_.see(source_, record);
    else
      join_quoted_lines(record);
    return record;
  }
  return {};
}

std::vector<Record> RecordReader::sample() {
  constexpr std::size_t most_records = 1000;
  constexpr std::size_t fewest_records = 10;
  constexpr std::size_t enough_bytes = 1'000'000;
  std::vector<Record> sample;
  std::size_t bytes = 0;
  while (sample.size() < most_records && (bytes < enough_bytes || sample.size() < fewest_records)) {
    std::optional<Record> record = next();
    if (!record) break;
    bytes += record->text.size();
    sample.push_back(std::move(*record));
  }
  return sample;
}

/// A first line such as "sep=;" tells Excel the delimiter.
bool RecordReader::is_excel_hint(std::string_view line) const {
  constexpr std::string_view hint = "sep=";
  return lines_.number == 1 && line.starts_with(hint) && line.size() == hint.size() + 1;
}

void RecordReader::join_quoted_lines(Record& record) {
  constexpr int most_joined = 100;  // so that a stray quote does not swallow the rest of the file
  for (int joined = 0; has_open_quote(record.text); ++joined) {
    const auto line = joined < most_joined ? lines_.next() : std::nullopt;
    if (!line) source_.refuse_at(record.line, "a quote opens here and does not close");
    record.text += '\n';
    record.text += *line;
  }
}

}  // namespace tsvd::detail
