// Octave's text format is rows of numbers under comments, so any table reader takes it. That is right for one plain
// matrix only: the other types have other layouts, and several variables would run together.
#pragma once

#include <tsvd/io/bytes/source.hpp>
#include <tsvd/io/formats/table/records.hpp>

namespace tsvd::detail {

/// Watches a table's comments, and refuses a file of Octave's that is anything but one plain matrix.
class OctaveGuard {
 public:
  void see(const Source& source, const Record& comment);

 private:
  Index name_line_ = -1;  ///< of the last "# name:"
  Index type_line_ = -1;  ///< of the "# type:" of the variable that is being read
};

}  // namespace tsvd::detail
