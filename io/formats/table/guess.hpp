#pragma once

#include <tsvd/io/formats/table/layout.hpp>

namespace tsvd::detail {

/// Given a table's extent, guesses its titles, its header and the roles of its columns, where `said` leaves them open.
/// docs/tables.md has the rules. Returns the rows of the sample.
std::vector<Cells> guess_layout(const Source& source, const std::vector<Record>& sample, const TableOptions& said,
                                TableLayout& layout);

}  // namespace tsvd::detail
