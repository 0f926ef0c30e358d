#pragma once

#include <tsvd/io/bytes/lines.hpp>
#include <tsvd/io/formats/table/octave.hpp>

namespace tsvd::detail {

/// Hands out the records of a table that have something in them, comments included.
class RecordReader {
 public:
  explicit RecordReader(Source& source);

  std::optional<Record> next();

  /// The next records, from which a layout is inferred. They are held in memory, so very wide ones are fewer.
  std::vector<Record> sample();

 private:
  bool is_excel_hint(std::string_view line) const;
  void join_quoted_lines(Record& record);

  Source& source_;
  bool word_vectors_;  ///< each line after the first starts with a word, which may be # or a quote
  Lines lines_;
  OctaveGuard octave_;
};

}  // namespace tsvd::detail
