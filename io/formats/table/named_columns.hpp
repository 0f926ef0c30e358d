// The columns that --ids, --label and --drop name. What they say overrides the guess.
#pragma once

#include <tsvd/io/formats/table/layout.hpp>

namespace tsvd::detail {

/// Whether some column is given by its heading, so that the table must have a header.
bool uses_headings(const TableOptions& options);

void name_columns(const Source& source, const TableOptions& options, TableLayout& layout);

/// Leaves two columns of names, and at most one of numbers: those that are named, or else the first that remain.
void name_columns_of_triples(const Source& source, const TableOptions& options, TableLayout& layout);

}  // namespace tsvd::detail
