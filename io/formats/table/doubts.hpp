#pragma once

#include <tsvd/io/formats/table/layout.hpp>
#include <tsvd/io/formats/table/signs.hpp>

namespace tsvd::detail {

/// Refuses a layout in which a column of numbers may be no data: ids, positions or times. The error names the flag
/// that decides.
void refuse_doubtful_columns(const Source& source, SampleRows rows, const TableOptions& said,
                             const TableLayout& layout);

}  // namespace tsvd::detail
